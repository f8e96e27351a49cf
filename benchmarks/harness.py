"""The harness: what a first run costs, how it scales, and how large a cluster one run can feed."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import numpy as np
import psutil
from distributed import Client
from sklearn.datasets import load_diabetes

import rsbench
from benchmarks.samples import print_header, print_row

_STAND_INS = 500


class Nothing:
    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.coef_ = np.zeros(X.shape[1])
        self.intercept_ = 0.0
        return self


def first_compare() -> None:
    """The command twice with a new folder for numba's machine code, so that the difference is the compiling."""
    print_header("compare, on 2 workers", "Seconds", "CPU seconds")
    with tempfile.TemporaryDirectory() as folder:
        load_diabetes(as_frame=True).frame.to_csv(Path(folder, "d.csv"), index=False)
        for title in ("First", "Second"):
            command = [sys.executable, "-m", "rsbench", "compare", "d.csv", "--target", "target", "--workers", "2"]
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            start, before = time.perf_counter(), psutil.cpu_times()
            subprocess.run([*command, "--out", title], cwd=folder, env=environment, check=True, capture_output=True)
            busy = psutil.cpu_times().user + psutil.cpu_times().system - before.user - before.system
            print_row(title, f"{time.perf_counter() - start:.0f}", f"{busy:.0f}")


def _base(workers: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        run = rsbench.run("base", out, workers=workers).manifest.run
        whole = time.perf_counter() - start
    return whole, run.wall_seconds - run.startup_seconds, 1 - run.fit_seconds / run.busy_seconds


def workers() -> None:
    """Medians of five alternating runs. Start-up is the same for any number of workers, so it is also left out."""
    print_header("base study", "Whole call, s", "After start-up, s", "Worker time outside the methods")
    one, two = np.median([[_base(1), _base(2)] for _ in range(5)], axis=0)
    for title, (whole, fitting, share) in (("One worker", one), ("Two workers", two)):
        print_row(title, f"{whole:.1f}", f"{fitting:.1f}", f"{share:.1%}")
    print_row("Ratio", *(f"{value:.2f}" for value in (one / two)[:2]), "")


def trivial(fits: int) -> None:
    """Run in a process of its own, so that the peak is this run's."""
    study = {"replications": fits // 10, "grid": [{"design": {"name": "ar1", "n": list(range(20, 30))}}]}
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        results = rsbench.run({**study, "metrics": ["mse", "exact", "size", "stability"]}, out, methods=[Nothing])
        results.summary()
        elapsed = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print_row(f"{fits:,}", f"{elapsed:.1f}", f"{1e6 * elapsed / fits:.0f}", f"{peak:.0f}")


def volume() -> None:
    print_header("Trivial fits", "Run and summary, s", "Microseconds a fit", "Client's peak, MB")
    for fits in (200_000, 1_000_000):
        subprocess.run([sys.executable, "-m", "benchmarks.harness", "--fits", str(fits)], check=True)


@contextmanager
def _stand_ins(folder: Path, seconds: float) -> Iterator[tuple[Client, psutil.Process]]:
    """A real scheduler, and five worker processes with a hundred stand-ins each."""
    file = str(folder / "scheduler.json")
    dask = [sys.executable, "-m", "dask"]
    common = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", "--nthreads", str(_STAND_INS // 5), "--no-nanny", "--memory-limit", "0", *common]
    commands = [[*dask, "scheduler", "--port", "0", *common], *[[*worker, "--preload", "benchmarks.stand_in"]] * 5]
    environment = {**os.environ, "RSBENCH_STAND_IN_SECONDS": str(seconds)}
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL, env=environment) for command in commands]
    try:
        with Client(scheduler_file=file, set_as_default=False) as client:
            client.wait_for_workers(5)
            yield client, psutil.Process(processes[0].pid)
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()


def capacity() -> None:
    """A simulation: each study is two minutes of work for every stand-in, in ten scenarios with five methods."""
    print_header("One fit, ms", "Fits", "Batches", "Stand-ins busy, of 500", "Client, cores", "Scheduler, cores")
    for seconds in (1.0, 0.1, 0.03):
        study = {
            "replications": round(120 * _STAND_INS / seconds / 50),
            "methods": ["ols", "huber", "mm", "d-mm", "scad-raw"],
            "metrics": ["mse", "exact", "tpr", "fpr", "size", "rmse"],
            "grid": [{"design": {"name": "ar1", "n": list(range(100, 110))}}],
        }
        with tempfile.TemporaryDirectory() as folder, _stand_ins(Path(folder), seconds) as (client, scheduler):
            parts = psutil.Process(), scheduler
            before = [sum(process.cpu_times()[:2]) for process in parts]
            run = rsbench.run(study, Path(folder, "out"), client=client).manifest.run
            cores = [(sum(p.cpu_times()[:2]) - was) / run.wall_seconds for p, was in zip(parts, before, strict=True)]
        busy = f"{run.busy_seconds / run.wall_seconds:.0f}"
        print_row(f"{1e3 * seconds:g}", f"{run.computed:,}", f"{run.batches:,}", busy, *(f"{c:.2f}" for c in cores))


def main() -> None:
    parts = {"compiling": first_compare, "workers": workers, "volume": volume, "capacity": capacity}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--fits", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.fits:
        trivial(options.fits)
        return
    with tempfile.TemporaryDirectory() as out:
        rsbench.run("base", out, replications=1, workers=0)
    for name in [options.only] if options.only else parts:
        parts[name]()
        print()


if __name__ == "__main__":
    main()
