"""How often the gate of rsbench track fails on known changes, beside plain asv continuous.

    python -m benchmarks.track_gate [--trials 20] [--load quiet busy] [--log FILE]

The method is a Huber lasso in one file. Each trial has its own seed. asv gets the same scenarios, the mean error over
30 of the same samples, one thread and interleaved rounds. Both tools call 10% a change. A busy machine runs one more
trial at a time than it has cores. With --log, finished trials are kept in that file, and are not run again.
"""

import argparse
import itertools
import json
import os
import queue
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from scipy.optimize import brentq

from rsbench.core.registry import load_registry
from rsbench.execution.machine import local_cores
from rsbench.execution.workers.child_handle import one_thread
from rsbench.planning import study_file
from rsbench.planning.redrawing import plan_scenarios

# Each start does the same work, so five take 25% longer than four.
_SOLVER = """import numpy as np
{comment}

def fit(X, y):
    n, p = X.shape
    for _ in range({starts}):
        Z = np.column_stack((np.ones(n), X))
        step = n / np.linalg.norm(Z, 2) ** 2
        penalty = np.r_[0, np.full(p, {penalty} * np.sqrt(2 * np.log(p) / n))]
        b = np.zeros(p + 1)
        for _ in range(170):
            b = b + step * Z.T @ np.clip(y - Z @ b, -1.345, 1.345) / n
            b = np.sign(b) * np.maximum(np.abs(b) - step * penalty, 0)
    return b
"""
_PLUGIN = """import rsbench
from solver import fit

@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("mine", fit)]
"""
_ASV_SUITE = """import os, pickle
import numpy as np
from solver import fit

class Fit:
    params = [0, 1, 2]

    def setup(self, scenario):
        with open(os.environ["SAMPLES"], "rb") as file:
            self.samples = pickle.load(file)[scenario]

    def time_fit(self, scenario):
        fit(*self.samples[0][:2])

    def peakmem_fit(self, scenario):
        fit(*self.samples[0][:2])

    def track_error(self, scenario):
        gaps = [(fit(X, y)[1:] - beta, cov) for X, y, beta, cov in self.samples]
        return float(np.mean([gap @ cov @ gap for gap, cov in gaps]))
"""
_COPY = "import shutil, sysconfig; shutil.copy('solver.py', sysconfig.get_path('purelib'))"
_ASV_SETTINGS = {
    "version": 1,
    "repo": ".",
    "branches": ["HEAD"],
    "environment_type": "virtualenv",
    "matrix": {"req": {"numpy": [np.__version__]}},
    "build_command": [],
    "uninstall_command": [],
    "install_command": [f'python -c "{_COPY}"'],
    **{f"{name}_dir": f"../asv-{name}" for name in ("env", "results", "html")},
}
_PENALTY, _STARTS = 0.8, 4
_CHANGES = ("a comment", "25% more time", "25% more error, and faster")

Samples = list[list[tuple[Any, ...]]]


def _solver(starts: int = _STARTS, penalty: float = _PENALTY, comment: str = "") -> str:
    return _SOLVER.format(starts=starts, penalty=penalty, comment=comment)


def _samples(study: dict[str, Any], count: int) -> Samples:
    collected: Samples = []
    for source in plan_scenarios(study, load_registry()).sources:
        drawn = [source.draw(k, {}) for k in range(count)]
        truth = drawn[0].truth
        assert truth is not None and truth.beta is not None
        cov = np.array([truth.times_cov(row) for row in np.eye(truth.beta.size)])
        collected.append([(sample.X, sample.y, truth.beta, cov) for sample in drawn])
    return collected


def _worse_penalty(samples: Samples) -> float:
    """The penalty that raises the error by 25%, on average over the scenarios."""

    def errors(penalty: float) -> np.ndarray:
        names: dict[str, Any] = {}
        exec(_solver(1, penalty), names)
        gaps = [[(names["fit"](X, y)[1:] - beta, cov) for X, y, beta, cov in version] for version in samples]
        return np.array([np.mean([gap @ cov @ gap for gap, cov in step]) for step in gaps])

    before = errors(_PENALTY)
    return round(brentq(lambda penalty: np.mean(errors(penalty) / before) - 1.25, _PENALTY, 2, xtol=1e-3), 3)


def _run(folder: Path, *command: str, **variables: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, cwd=folder, env=os.environ | one_thread() | variables, capture_output=True, text=True
    )


def _make_repository(folder: Path, penalty: float) -> None:
    """The tag base, and on top of it a branch for each change."""
    (folder / "benchmarks").mkdir(parents=True)
    files = {"mine.py": _PLUGIN, "benchmarks/__init__.py": _ASV_SUITE, "asv.conf.json": json.dumps(_ASV_SETTINGS)}
    for name, text in {**files, ".gitignore": "__pycache__\n"}.items():
        (folder / name).write_text(text)
    git = "git", "-c", "user.name=benchmark", "-c", "user.email=benchmark@localhost"
    _run(folder, *git, "init").check_returncode()
    solvers = _solver(), _solver(comment="# A note."), _solver(_STARTS + 1), _solver(_STARTS - 1, penalty)
    for tag, solver in zip(("base", "change-0", "change-1", "change-2"), solvers, strict=True):
        (folder / "solver.py").write_text(solver)
        for words in (("add", "."), ("commit", "-m", tag), ("tag", tag), ("checkout", "base")):
            _run(folder, *git, *words).check_returncode()


def _prepare(folder: Path, penalty: float, study: dict[str, Any]) -> None:
    """Making asv's environment is no part of a trial."""
    _make_repository(folder, penalty)
    samples = folder.parent / "samples.pickle"
    pd.to_pickle(_samples(study, 1), samples)
    for words in ("machine --yes", "run --quick --dry-run --bench time base^!"):
        done = _run(folder, sys.executable, "-m", "asv", *words.split(), SAMPLES=str(samples))
        if done.returncode:
            sys.exit(done.stdout + done.stderr)


def _trial(folder: Path, tool: str, change: int, study: dict[str, Any]) -> dict[str, Any]:
    _run(folder, "git", "checkout", f"change-{change}").check_returncode()
    (folder.parent / "study.toml").write_text(tomli_w.dumps(study))
    pd.to_pickle(_samples(study, 30), folder.parent / "samples.pickle")
    words = {
        "track": "rsbench track mine --plugin mine.py --against base --study ../study.toml",
        "asv": f"asv continuous --interleave-rounds base change-{change}",
    }[tool]
    start = time.monotonic()
    done = _run(folder, sys.executable, "-m", *words.split(), SAMPLES=str(folder.parent / "samples.pickle"))
    verdicts = [line for line in done.stdout.splitlines() if line.startswith("Verdict") or "BENCHMARKS" in line]
    if not verdicts:
        sys.exit(f"{tool} gave no verdict:\n{done.stdout}\n{done.stderr}")
    return {"failed": done.returncode != 0, "seconds": time.monotonic() - start, "verdict": verdicts[-1]}


def _trials(folders: list[Path], places: list[dict[str, Any]], study: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """As many at a time as there are folders. Spare trials, which are not counted, keep up the load to the end."""
    free = queue.SimpleQueue[Path]()
    for folder in folders:
        free.put(folder)

    def trial(place: dict[str, Any]) -> dict[str, Any]:
        folder = free.get()
        try:
            change = _CHANGES.index(place["change"])
            return place | _trial(folder, place["tool"], change, {**study, "seed": place["trial"] + 1})
        finally:
            free.put(folder)

    with ThreadPoolExecutor(len(folders)) as pool:
        yield from itertools.islice(pool.map(trial, places + places[: 2 * (len(folders) - 1)]), len(places))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--load", nargs="+", choices=("quiet", "busy"), default=["quiet", "busy"])
    parser.add_argument("--log", type=Path)
    arguments = parser.parse_args()
    study = study_file.read(study_file.locate("track", load_registry()))
    penalty = _worse_penalty(_samples({**study, "seed": 0}, 300))
    with tempfile.TemporaryDirectory() as scratch:
        log = arguments.log or Path(scratch, "log")
        log.touch()
        rows = list(map(json.loads, log.read_text().splitlines()))
        for load in arguments.load:
            every = itertools.product([load], range(arguments.trials), _CHANGES, ("track", "asv"))
            places = [dict(zip(("load", "trial", "change", "tool"), place, strict=True)) for place in every]
            places = [place for place in places if not any(place.items() <= row.items() for row in rows)]
            count = (1 + local_cores() * (load == "busy")) * bool(places)
            folders = [Path(scratch, f"{load}-{k}", "repository") for k in range(count)]
            for folder in folders:
                _prepare(folder, penalty, study)
            for row in _trials(folders, places, study) if places else ():
                rows.append(row)
                log.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    groups = pd.DataFrame(rows).groupby(["load", "change", "tool"], sort=False)
    columns = {"trials": ("failed", "size"), "failed": ("failed", "sum")}
    print(
        groups.agg(**columns, median_seconds=("seconds", "median"), most_seconds=("seconds", "max")).round().to_string()
    )


if __name__ == "__main__":
    main()
