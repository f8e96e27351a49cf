"""Windows and macOS. These run everywhere, by imitation where they must, and on Windows itself by make test-windows."""

import os
import platform
import shlex
import subprocess
import sys
import tempfile
import threading
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import rsbench
from rsbench.core.messages import command
from rsbench.core.software import is_library
from rsbench.execution.workers.child_handle import describe_ending
from rsbench.storage.directory import write_atomically
from support import run, study, write_study

WINDOWS = sys.platform == "win32"


@contextmanager
def held_open(path, monkeypatch):
    """As Excel holds a file. Elsewhere than on Windows, its refusals are imitated."""

    def guarded(real):
        def call(*paths, **options):
            if Path(path).resolve() in [Path(other).resolve() for other in paths]:
                raise PermissionError(13, "Access is denied")
            return real(*paths, **options)

        return call

    with open(path, "rb"), monkeypatch.context() as patch:
        for name in () if WINDOWS else ("replace", "unlink"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        yield


def test_redirected_output_keeps_every_character():
    path = write_study(study([{"name": "null", "label": "β-lasso"}], 2))
    run(path, "results/small")
    code_page = {} if WINDOWS else {"PYTHONIOENCODING": "cp1252"}
    arguments = [sys.executable, "-m", "rsbench", "run", path, "--workers", "0", "--no-report", "--refit", "β-lasso"]
    done = subprocess.run(arguments, capture_output=True, stdin=subprocess.PIPE, env={**os.environ, **code_page})
    assert "β-lasso" in done.stdout.decode() and "β-lasso" in done.stderr.decode()


def test_suggested_commands_suit_the_shell(monkeypatch):
    words = "rsbench", "run", r"results\rank-mine\worst.toml", "--plugin", r"C:\My Files\Bob's, R&D.py"
    monkeypatch.setattr(sys, "platform", "win32")
    assert command(*words) == r'''rsbench run results\rank-mine\worst.toml --plugin "C:\My Files\Bob's, R&D.py"'''
    monkeypatch.setattr(sys, "platform", "darwin")
    assert shlex.split(command(*words)) == list(words)


def test_rank_loses_nothing_to_a_file_that_is_open(cli, monkeypatch):
    def marginal(X, y):
        return X.T @ y / len(y)

    rsbench.rank(marginal, "out", replications=1, workers=0)
    before = {path: path.read_bytes() for path in Path("out").glob("[!.]*.*")}
    with held_open("out/leaderboard.csv", monkeypatch):
        status, _, err = cli("rank", "null", "--out", "out", "--replications", "1", "--workers", "0")
    assert status == 2 and "leaderboard.csv" in err and "close it" in err
    assert {path: path.read_bytes() for path in Path("out").glob("[!.]*.*")} == before
    assert Path("out/profile.png") in before


def test_a_file_that_is_held_for_a_moment_is_replaced(monkeypatch):
    Path("file").write_bytes(b"old")
    holding = held_open("file", monkeypatch)
    holding.__enter__()
    threading.Timer(0.1, holding.__exit__, (None, None, None)).start()
    write_atomically(Path("file"), b"new")
    assert Path("file").read_bytes() == b"new"


def test_a_crash_is_named_and_no_temporary_file_is_left(monkeypatch):
    def crashes(X, y):
        import faulthandler

        faulthandler._sigsegv()

    Path("scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(Path("scratch").resolve()))
    fits = rsbench.run(study([crashes, "null"], 1, grid=[{"design": "ar1"}]), workers=1).fits()
    assert fits["status"].tolist() == ["crashed", "ok"]
    assert "Segmentation fault" in fits["message"][0] and "in crashes" in fits["message"][0]
    assert not list(Path("scratch").glob("rsbench-*"))


@pytest.mark.parametrize(
    ("code", "last_words", "expected"),
    [
        (3, "", "the process exited with status 3"),
        (3, 'Fatal Python error: Aborted\r\n\r\n  File "a.py", line 2\r\n', 'crashed (Aborted) at File "a.py", line 2'),
        (
            0xC0000005,
            'Windows fatal exception: 0x1\n  File "a.py"\nWindows fatal exception: access violation\n  File "b.py"',
            'crashed (access violation) at File "b.py"',
        ),
    ],
)
def test_windows_statuses_are_put_into_words(code, last_words, expected):
    assert describe_ending(code, last_words).endswith(expected)


@pytest.mark.parametrize(("system", "message"), [("Darwin", "real"), ("Linux", "overflow encountered in matmul")])
def test_the_false_warnings_of_apples_processors_do_not_mark_a_fit(system, message, monkeypatch):
    def warns(X, y):
        warnings.warn("overflow encountered in matmul", RuntimeWarning, stacklevel=1)
        warnings.warn("real", RuntimeWarning, stacklevel=1)
        return np.zeros(X.shape[1])

    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "machine", lambda: "arm64")
    assert set(run(study([warns], 1)).fits()["message"]) == {message}


def test_an_older_statsmodels_costs_one_comparator(cli, monkeypatch):
    from importlib import metadata

    real = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "0.14.4" if name == "statsmodels" else real(name))
    status, _, err = cli("run", "quickstart", "--methods", "statsmodels-detsmm")
    assert status == 2 and "needs statsmodels 0.15, and this is 0.14.4" in err


def test_pythons_own_compiled_modules_are_not_taken_for_the_users():
    assert is_library("_ctypes", os.path.join(sys.base_prefix, "DLLs", "_ctypes.pyd"))
    assert not is_library("statistics", os.path.abspath("statistics.py"))
