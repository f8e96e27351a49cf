"""Faults and interruptions, against real ``dask scheduler`` and ``dask worker`` processes on loopback."""

import json
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from distributed import Client

import rsbench
from rsbench import UsageError
from support import PLUGINS, alive, assert_same_results, install, needs, start, study, wait_until, write_study

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SLOW = PLUGINS / "slow.py"
UNEVEN = PLUGINS / "uneven.py"


class Cluster:
    """Its processes run in a folder of their own, so that they find none of the client's files by a relative path."""

    def __init__(self, folder, *options):
        self.folder, self.options, self.processes = folder, options, []
        self.file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0")
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]

    def _start(self, *arguments, **variables):
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", self.file, *LOCAL, *self.options]
        environment = {**os.environ, "XDG_CACHE_HOME": str(self.folder / "cache"), **variables}
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_worker(self, *options, **variables):
        return self._start("worker", "--nthreads", "1", "--no-nanny", *options, **variables)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture
def make_cluster(tmp_path_factory):
    made = []

    def make(*options):
        made.append(Cluster(tmp_path_factory.mktemp("cluster"), *options))
        return made[-1]

    yield make
    for cluster in made:
        cluster.close()


@pytest.fixture
def cluster(make_cluster):
    return make_cluster()


class HeldRun:
    """A run of 160 fits that stalls after 60 until it is released."""

    def __init__(self):
        self.log = Path("log").resolve()
        self.log.touch()
        self.spec = study([{"name": "slow", "log": str(self.log), "hold_after": 60}], 80)
        self.arguments = ["run", write_study(self.spec), "--plugin", SLOW, "--out", "out", "--no-report"]

    def start(self, *options):
        self.process = start(*self.arguments, *options)
        wait_until(
            lambda: (
                self.process.poll() is not None
                or (len(self.callers()) > 60 and any(Path("out/fits").glob("*.parquet")))
            )
        )
        assert self.process.poll() is None, self.process.communicate()

    def callers(self):
        return [int(pid) for pid in self.log.read_text().split()]

    def release(self):
        Path(f"{self.log}.go").touch()

    def finish(self):
        try:
            _, errors = self.process.communicate(timeout=120)
        finally:
            self.process.kill()
        return self.process.returncode, errors

    def assert_undisturbed(self, resume=None):
        self.release()
        if resume is not None:
            done = 160 - rsbench.load("out").missing
            assert done > 0
            assert rsbench.run(self.spec, "out", plugins=SLOW, **resume).manifest.run.computed == 160 - done
        assert_same_results(rsbench.load("out"), rsbench.run(self.spec, "calm", plugins=SLOW, workers=0))


def test_a_worker_is_killed_and_another_joins_late(cluster):
    first, run = cluster.add_worker(), HeldRun()
    run.start("--scheduler", cluster.address)
    fitters = psutil.Process(first.pid).children()
    first.kill()
    wait_until(lambda: not any(map(alive, fitters)))
    late = cluster.add_worker()
    run.release()
    assert run.finish()[0] == 0 and set(run.callers()) == {first.pid, late.pid}
    run.assert_undisturbed()
    assert late.poll() is None and cluster.scheduler.poll() is None and not psutil.Process(late.pid).children()


def test_a_killed_client_resumes(cluster):
    cluster.add_worker()
    run = HeldRun()
    run.start("--scheduler", cluster.file)
    with pytest.raises(UsageError, match="another run is using"):
        rsbench.run(run.spec, "out", plugins=SLOW, workers=0)
    run.process.kill()
    run.finish()
    run.assert_undisturbed(resume={"scheduler": cluster.address})


def test_a_lost_scheduler_is_a_clear_error_and_the_directory_resumes(cluster):
    cluster.add_worker()
    run = HeldRun()
    run.start("--scheduler", cluster.address)
    cluster.scheduler.kill()
    status, errors = run.finish()
    assert status == 1 and "lost the connection to the scheduler" in errors and "Traceback" not in errors
    run.assert_undisturbed(resume={"workers": 0})


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_local_run_listens_on_loopback_and_leaves_no_process_behind(stop, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    run = HeldRun()
    run.start("--workers", "2")
    client = psutil.Process(run.process.pid)
    family = client.children(recursive=True)
    listening = [c.laddr.ip for p in (client, *family) for c in p.net_connections() if c.status == psutil.CONN_LISTEN]
    assert set(listening) == {"127.0.0.1"} and len(family) == 2
    assert all(process.environ()["OPENBLAS_NUM_THREADS"] == "1" for process in family)
    client.send_signal(stop)
    status, errors = run.finish()
    wait_until(lambda: not any(map(alive, family)))
    if stop == signal.SIGINT:
        assert status == 130 and "same command resumes" in errors and "Traceback" not in errors
    run.assert_undisturbed(resume={"workers": 0})


FAULTS = {
    "raises": ("error", "RuntimeError: half finished"),
    "exits": ("error", "SystemExit"),
    "nan": ("error", "NaN"),
    "shape": ("error", "shape (9,)"),
    "writes": ("error", "read-only"),
    "forces-a-write": ("error", "wrote to its input"),
    "prints": ("ok", ""),
    "hangs": ("timeout", "limit of 4 s"),
    "hogs": ("crashed", "memory limit"),
    "segfaults": ("crashed", "Segmentation fault"),
    "dies": ("crashed", "status 7"),
}


def test_a_fault_costs_only_its_own_fit(cluster):
    worker = cluster.add_worker()
    spec = study(
        ["ols", *FAULTS, "huber"], 3, grid=[{"design": {"name": "ar1", "n": 40, "p": 6}}], metrics=["mse", "first"]
    )
    options = {"plugins": PLUGINS / "faulty.py", "timeout": "4s", "memory_limit": "900MB"}
    with Client(cluster.address, set_as_default=False) as client:
        results = rsbench.run(spec, "out", client=client, **options)
        assert client.submit(sum, [1, 2]).result() == 3 and worker.poll() is None
    fits = results.fits()
    cursed = set(fits.query("method == 'ols' and first > 0")["replication"])
    assert 0 < len(cursed) < 3 and len(fits) == 3 * (len(FAULTS) + 2)
    for fit in fits.to_dict("records"):
        status, words = FAULTS.get(fit["method"], ("ok", "")) if fit["replication"] in cursed else ("ok", "")
        assert fit["status"] == status and words in fit["message"], fit
    alone = rsbench.run(spec, "alone", methods=["huber"], workers=0, plugins=options["plugins"])
    assert results.coefficients(0, "huber").equals(alone.coefficients(0, "huber"))
    assert results.summary().query("method == 'hangs' and metric == 'mse'")["n_failed"].item() == len(cursed)


def test_workers_with_other_versions_are_named(cluster, tmp_path):
    (tmp_path / "rsbench-0.0.1.dist-info").mkdir()
    (tmp_path / "rsbench-0.0.1.dist-info" / "METADATA").write_text(
        "Metadata-Version: 2.1\nName: rsbench\nVersion: 0.0.1\n"
    )
    cluster.add_worker(PYTHONPATH=str(tmp_path))
    with Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(1)
        with pytest.raises(UsageError, match=r"worker tcp://127\.0\.0\.1:\d+ has rsbench 0\.0\.1"):
            rsbench.run(study(), "out", client=client)


def test_data_and_plugins_travel_once_and_need_no_shared_files(cluster, monkeypatch):
    from rsbench.execution.client.cluster import DaskExecutor

    cluster.add_worker()
    Path("mine.py").write_text("from parts.registration import rsbench_methods")
    Path("parts").mkdir()
    Path("parts/registration.py").write_text("from beside import rsbench_methods")
    Path("beside.py").write_text(SLOW.read_text())
    loads, real = [], DaskExecutor.load

    def load(self, job):
        for file in Path().rglob("*.py"):
            file.unlink()
        loads.append(len(job.shared))
        real(self, job)

    monkeypatch.setattr(DaskExecutor, "load", load)
    spec = study([{"name": "slow", "log": "log", "pause": 0}], grid=[{"design": {"name": "diabetes", "folds": 20}}])
    results = rsbench.run(spec, "out", plugins="mine.py", scheduler=cluster.address)
    assert (results.fits()["status"] == "ok").all() and results.manifest.run.batches > 1
    assert len(loads) == 1 and loads[0] > 442 * 11 * 8


@needs("openssl")
def test_dasks_tls_settings_are_honoured(make_cluster, tmp_path):
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
    subprocess.run([*request, "-keyout", key, "-out", cert], check=True, capture_output=True)
    cluster = make_cluster("--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key)
    cluster.add_worker()
    settings = {"CA_FILE": cert, "CLIENT__CERT": cert, "CLIENT__KEY": key}
    environment = {
        **os.environ,
        **{f"DASK_DISTRIBUTED__COMM__TLS__{name}": str(path) for name, path in settings.items()},
    }
    arguments = "run", write_study(study(["ols"])), "--scheduler", cluster.address, "--no-report"
    without, with_settings = start(*arguments, "--out", "plain"), start(*arguments, env=environment)
    assert "cannot connect" in without.communicate()[1] and without.returncode == 2
    assert "Computed 8 fits" in with_settings.communicate()[1]


def test_two_processes_compile_a_kernel_once(tmp_path):
    Path("kernels.py").write_text("import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n")
    program = (
        "import sys, kernels; from rsbench.execution.fitting.compiling import watching_compiles\n"
        "print(flush=True); sys.stdin.readline()\n"
        "with watching_compiles(lambda started: None): kernels.double(1.0)\n"
        "print(len(kernels.double.stats.cache_misses))"
    )
    pair = [
        subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in "ab"
    ]
    for process in pair:
        process.stdout.readline()
    for process in pair:
        process.stdin.close()
    assert sorted(int(process.stdout.read()) for process in pair) == [0, 1]


def test_two_processes_compile_different_kernels_at_once():
    """Neither's compiling can end before the other's has begun."""
    Path("kernels.py").write_text(
        "import numba\n" + "".join(f"@numba.njit(cache=True)\ndef {k}(): return 1\n" for k in "ab")
    )
    program = (
        "import sys, kernels; from rsbench.execution.fitting.compiling import watching_compiles\n"
        "with watching_compiles(lambda started: None, lambda: (print(flush=True), sys.stdin.readline())):\n"
        "    getattr(kernels, sys.argv[1])()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with ThreadPoolExecutor() as pool, ExitStack() as stack:
        pair = [stack.enter_context(subprocess.Popen([sys.executable, "-c", program, k], **pipes)) for k in "ab"]
        stack.callback(lambda: [process.kill() for process in pair])
        assert all(pool.map(lambda process: process.stdout.readline(), pair, timeout=60))


@pytest.mark.parametrize(
    ("workers", "methods", "stored"), [(2, "waits,ols", 24), (1, "ols,waits", 1), (0, "ols,waits", 1)]
)
def test_finished_fits_are_stored_while_a_slow_one_runs(workers, methods, stored):
    waits = {"name": "waits", "file": str(Path("go").resolve())}
    spec = study([waits if name == "waits" else name for name in methods.split(",")], 12)
    process = start("run", write_study(spec), "--plugin", UNEVEN, "--out", "out", "--no-report", "--workers", workers)
    try:
        wait_until(lambda: Path("out/manifest.json").exists() and rsbench.load("out").missing == 48 - stored, 60)
    finally:
        Path("go").touch()
        errors = process.communicate(timeout=120)[1]
    assert "Computed 48 fits" in errors


def test_memory_is_counted_for_each_fit_and_a_leak_is_not_blamed_on_the_next(cluster):
    cluster.add_worker("--nthreads", "8", "--memory-limit", "2GB")
    one = [{"design": "ar1"}]
    assert set(rsbench.run(study(["ols"], 2, grid=one), scheduler=cluster.address).fits()["status"]) == {"ok"}
    spec = study(["leaks", "patient"], 4, grid=one)
    assert set(rsbench.run(spec, "leak", plugins=UNEVEN, workers=0, memory_limit="250MB").fits()["status"]) == {"ok"}


def test_a_late_worker_without_rsbench_is_named_and_survives(cluster, tmp_path):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "rsbench.py").write_text("raise ModuleNotFoundError('No module named rsbench')")
    process = start("run", write_study(study()), "--scheduler", cluster.address)
    assert "no workers" in process.stderr.readline()
    worker = cluster.add_worker(PYTHONPATH=str(tmp_path / "broken"))
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1 and re.search(r"the worker tcp://\S+ cannot load rsbench", errors)
    assert worker.poll() is None


def test_a_worker_with_another_library_is_named_and_its_rows_say_so(cluster, tmp_path, capsys):
    install(tmp_path / "other", "scikit_learn", "0.1")
    cluster.add_worker(PYTHONPATH=str(tmp_path / "other"))
    spec = study(["ols", "sklearn.linear_model.Ridge"])
    rsbench.run(spec, scheduler=cluster.address)
    said = capsys.readouterr().err
    assert re.search(r"worker tcp://\S+ has scikit-learn 0\.1 where this machine has 1", said)
    assert re.search(r"Ridge is stopped.*scikit-learn is 0\.1 there, and 1", said)
    results = rsbench.run({**spec, "replications": 5}, workers=0)
    assert results.manifest.run.computed == 10 + 2 and set(results.fits()["status"]) == {"ok"}
    assert "scikit-learn 0.1 and 1" in results.mixed and results.mixed in results.report().read_text()


def test_a_process_is_ended_with_its_children_where_there_are_no_process_groups(monkeypatch):
    monkeypatch.delattr("os.killpg")
    file = Path("pid").resolve()

    def spawns(X, y):
        program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        file.write_text(str(program.pid))
        program.wait()

    results = rsbench.run(study([spawns], 1, grid=[{"design": "ar1"}]), workers=0, timeout=2)
    assert results.fits()["status"].item() == "timeout"
    wait_until(lambda: not psutil.pid_exists(pid := int(file.read_text())) or not alive(psutil.Process(pid)), 10)


def test_a_worker_with_other_inputs_stops_that_method_alone(cluster, monkeypatch, capsys):
    Path("mine.py").write_text(
        "import os, numpy as np, rsbench\n"
        "def by_file(X, y):\n    return X[0] * os.path.exists('settings.json')\n"
        "def by_variable(X, y):\n    return X[0] * float(os.environ['LEVEL'])\n"
        "@rsbench.hookimpl\ndef rsbench_methods():\n"
        "    return [rsbench.Method('by-file', by_file), rsbench.Method('by-variable', by_variable)]\n"
    )
    Path("settings.json").touch()
    os.utime("settings.json", (0, 0))
    monkeypatch.setenv("LEVEL", "1")
    cluster.add_worker(LEVEL="2")
    spec, options = study(["by-file", "by-variable", "ols"], 40), {"plugins": "mine.py", "scheduler": cluster.address}
    fits = rsbench.run(spec, "out", **options).fits().groupby("method")
    assert fits["status"].agg(set).to_dict() == {"by-file": {"error"}, "by-variable": {"error"}, "ols": {"ok"}}
    err = capsys.readouterr().err
    assert "settings.json is missing there" in err and "the environment variable LEVEL differs" in err
    Path("settings.json").unlink()
    monkeypatch.setenv("LEVEL", "2")
    mended = rsbench.run(spec, "out", **options)
    assert mended.manifest.run.computed == 160
    assert_same_results(mended, rsbench.run(spec, "here", plugins="mine.py", workers=0))
