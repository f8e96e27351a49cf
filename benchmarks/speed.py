"""Each workflow beside its R original, and the SCAD path beside skglm: one run, one thread, warm."""

import argparse
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.util import find_spec
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import rsbench
from benchmarks.samples import draw, print_header, print_row, seconds
from rsbench.core.registry import load_registry
from rsbench.planning.labels import with_labels
from rsbench.storage.manifest import hardware
from rsbench_designs import contamination, datasets, folds, labels
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.scad_path import PathOptions, scad_path


@dataclass(frozen=True)
class Race:
    """``params`` go to both methods, and ``ours_alone`` to ours alone."""

    method: str
    original: str
    n: int
    p: int
    samples: int
    params: dict[str, Any] = field(default_factory=dict)
    ours_alone: dict[str, Any] = field(default_factory=dict)


# A training fold of the superconductivity data.
_REAL_ROWS = 17_010
RACES = (
    Race("d-mm", "r-rlm-mm", 200, 12, 101),
    Race("mm", "r-rlm-mm", 200, 12, 101),
    Race("lasso-cv", "r-glmnet", 200, 12, 101),
    Race("mm", "r-rlm-mm", 200, 48, 9),
    Race("mm", "r-rlm-mm", 400, 192, 3),
    Race("d-mm", "r-rlm-mm", _REAL_ROWS, 81, 3, ours_alone={"n_lambdas": 250, "min_ratio": 1e-6}),
    Race("lts", "r-ltsreg", 200, 12, 31),
    Race("sparse-lts", "r-sparse-lts", 200, 12, 9),
    Race("sparse-lts", "r-sparse-lts", 200, 240, 3),
    Race("rlars-mm", "r-rlars", 200, 12, 15, {"max_size": 4}),
    Race("median-scad", "r-rqpen", 200, 12, 9),
    Race("median-scad", "r-rqpen", 200, 240, 9),
    Race("huber-penalized", "r-hqreg", 200, 12, 31),
    Race("huber-penalized", "r-hqreg", 200, 240, 31),
    Race("adapense", "r-adapense", 200, 12, 9, ours_alone={"tol": 1e-6, "standardize": False}),
    Race("pense", "r-pense", 200, 12, 5, ours_alone={"tol": 1e-6}),
    Race("rlars-mm", "r-rlars", 100, 200, 5),
    Race("lasso-cv", "r-glmnet", 100, 200, 9),
    Race("enet-cv", "r-glmnet", 100, 200, 9, {"l1_ratio": 0.5}),
    Race("scad-cv", "r-ncvreg", 100, 200, 9),
    Race("huber-cv", "r-hqreg-cv", 100, 200, 5),
    Race("smoothed-quantile", "r-conquer", 100, 200, 5),
    Race("quantile-lasso", "r-quantreg", 100, 200, 3),
    Race("rank-lasso", "r-tfre", 100, 200, 5),
    Race("robust-subset", "r-robustsubsets", 100, 200, 3),
    Race("huber-scad", "r-ilamm", 100, 200, 3),
    Race("adaptive-huber", "r-adahuber", 100, 200, 5),
    Race("cr-lasso", "r-regcell", 100, 200, 3),
    Race("gaussian-rank-lasso", "r-robcovsel", 100, 200, 9),
    Race("gamma-lasso", "r-gamreg", 100, 30, 3),
    Race("logistic-lasso", "r-glmnet-logistic", 100, 50, 15),
    Race("logistic-lasso", "r-glmnet-logistic", 100, 1000, 15),
    Race("bianco-yohai", "r-bylogreg", 200, 12, 15),
    Race("enet-lts", "r-enetlts", 100, 50, 3),
    Race("enet-lts", "r-enetlts", 100, 1000, 3),
)


def _samples(race: Race, data: str | None) -> Iterator[rsbench.Sample]:
    real = datasets.superconductivity(data) if race.n == _REAL_ROWS else None
    for seed in range(race.samples):
        if load_registry().get("methods", race.method).response == "binary":
            rng, clean = np.random.default_rng(seed), draw(race.n, race.p, seed, fraction=0.0)
            yield labels.flipped(with_labels(clean, seed), rng, 0.05)
        elif real is None:
            yield draw(race.n, race.p, seed)
        else:
            yield contamination.vertical(folds.observed(real, 0, seed), np.random.default_rng(seed))


def _median_seconds(model: Any, samples: list[rsbench.Sample], warm: bool) -> float:
    if warm:
        seconds(model, samples[0].X, samples[0].y, 0)
    return median(seconds(model, sample.X, sample.y, seed) for seed, sample in enumerate(samples))


def against_r(data: str | None, only: list[str] | None) -> None:
    entries = load_registry().entries["methods"]
    print_header("Workflow", "n", "p", "Samples", "rsbench, ms", "R, ms", "Times faster")
    for race in RACES:
        if (only and race.method not in only) or (race.n == _REAL_ROWS and data is None):
            continue
        samples = list(_samples(race, data))
        ours = _median_seconds(rsbench.make_method(race.method, **race.params, **race.ours_alone), samples, warm=True)
        against = ["not installed", ""]
        if not entries[race.original].unavailable():
            theirs = _median_seconds(rsbench.make_method(race.original, **race.params), samples, warm=False)
            against = [f"{1e3 * theirs:,.{1 if theirs < 0.1 else 0}f}", f"{theirs / ours:.1f}"]
        time_taken = f"{1e3 * ours:,.{2 if ours < 0.01 else 0}f}"
        print_row(f"`{race.method}`", f"{race.n:,}", race.p, race.samples, time_taken, *against)


def against_skglm() -> None:
    """Both follow rsbench's default grid, and stop when no optimality condition fails by more than one tolerance."""
    from skglm.datafits import Quadratic
    from skglm.penalties import SCAD
    from skglm.solvers import AndersonCD

    print()
    print_header("SCAD path, n = 200", "rsbench, ms", "skglm, ms", "Times faster", "Median ratio of objectives")
    for p in (12, 240, 2000):
        ours = []
        theirs = []
        ratios = []
        for seed in range(8):
            sample = draw(200, p, seed)
            X = np.asfortranarray((sample.X - sample.X.mean(axis=0)) / sample.X.std(axis=0))
            y = sample.y - sample.y.mean()
            start = time.perf_counter()
            problem = prepare(X, y)
            path = scad_path(problem, problem.y, PathOptions())
            ours.append(time.perf_counter() - start)
            lambdas = path.lambdas * problem.y_scale
            penalty = SCAD(alpha=1.0, gamma=3.7)
            solver = AndersonCD(tol=1e-5 * y.std(), fit_intercept=False)
            start = time.perf_counter()
            slopes = solver.path(X, y, Quadratic(), penalty, lambdas)[1]
            theirs.append(time.perf_counter() - start)
            reached = [
                0.5 * np.mean((y - X @ b) ** 2) + SCAD(lam, 3.7).value(b)
                for lam, b in zip(lambdas, slopes.T, strict=True)
            ]
            ratios.append(np.median(path.retained_objective * problem.y_scale**2 / reached))
        mine = median(ours[1:])
        other = median(theirs[1:])
        print_row(
            f"p = {p:,}", f"{1e3 * mine:.2f}", f"{1e3 * other:.1f}", f"{other / mine:.1f}", f"{median(ratios):.4f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the UCI superconductivity archive; without it that row is left out")
    parser.add_argument("--only", nargs="+", help="these methods alone, or 'skglm'")
    options = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    print(", ".join(hardware().values()))
    with threadpool_limits(1):
        against_r(options.data, options.only)
        if not options.only or "skglm" in options.only:
            against_skglm() if find_spec("skglm") else print("\nInstall skglm to compare the SCAD path with it.")


if __name__ == "__main__":
    main()
