"""Whole workflows with p above n, timed in five-fold fits of cv.glmnet on the same samples: one thread, warm."""

import argparse
import os
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

import rsbench
from benchmarks.objectives import objective
from benchmarks.python_peers import against_python_peers
from benchmarks.samples import draw_wide, print_header, print_row, seconds

ROWS = (
    ("lasso-cv", 100, 1000),
    ("lasso-cv", 500, 1000),
    ("enet-cv", 100, 1000),
    ("enet-cv", 500, 1000),
    ("huber-cv", 500, 1000),
    ("smoothed-quantile", 500, 1000),
    ("quantile-lasso", 500, 1000),
    ("rank-lasso", 500, 1000),
    ("sparse-lts", 100, 1000),
    ("rlars-mm", 500, 1000),
    ("adapense", 50, 500),
    ("mm-lasso", 100, 1000),
    ("robust-subset", 100, 1000),
    ("shooting-s", 100, 1000),
    ("auto", 100, 1000),
)
SCHEMES = ("leverage", "vertical")


@cache
def _unit(n: int, p: int, seed: int, scheme: str) -> float:
    sample = draw_wide(n, p, seed, scheme)
    return min(seconds(rsbench.make_method("r-glmnet"), sample.X, sample.y, seed) for _ in range(2))


def _error(coef: rsbench.Array, sample: rsbench.Sample) -> float:
    assert sample.truth is not None and sample.truth.beta is not None
    error = coef - sample.truth.beta
    return float(error @ sample.truth.times_cov(error))


def against_glmnet(samples: int, only: list[str] | None) -> None:
    print_header(
        "Workflow", "n", "p", *(name for s in SCHEMES for name in (f"{s.title()}: time", "ms", "objective", "MSE"))
    )
    for name, n, p in ROWS:
        if only and name not in only:
            continue
        model = rsbench.make_method(name)
        warm_up = draw_wide(60, 400, 0)
        seconds(model, warm_up.X, warm_up.y, 0)
        cells = []
        for scheme in SCHEMES:
            ratios = []
            for seed in range(samples):
                sample = draw_wide(n, p, seed, scheme)
                took = seconds(model, sample.X, sample.y, seed)
                reached = objective(name, model, sample.X, sample.y)
                ratios.append((took / _unit(n, p, seed, scheme), 1e3 * took, reached, _error(model.coef_, sample)))
            units, milliseconds, reached, error = np.median(ratios, axis=0)
            cells += [f"**{units:.2f}**", f"{milliseconds:.0f}", f"{reached:.4g}", f"{error:.2f}"]
        print_row(f"`{name}`", n, f"{p:,}", *cells)


def stopping_early(samples: int) -> None:
    """What `stop_early` costs, against the whole path on the same samples and folds."""
    print_header("n = 100, p = 1,000", "Same model", "MSE, whole path", "Paired change (standard error)")
    for name in ("lasso-cv", "enet-cv", "huber-cv", "smoothed-quantile", "quantile-lasso"):
        models = [rsbench.make_method(name, stop_early=stop) for stop in (False, True)]
        errors = []
        for seed in range(samples):
            sample = draw_wide(100, 1000, seed, SCHEMES[seed % 2])
            for model in models:
                seconds(model, sample.X, sample.y, seed)
            errors.append([_error(model.coef_, sample) for model in models])
        whole, stopped = np.transpose(errors)
        change = stopped - whole
        paired = f"{change.mean():+.3f} ({change.std(ddof=1) / np.sqrt(samples):.3f})"
        print_row(f"`{name}`", f"{np.isclose(stopped, whole).sum()} of {samples}", f"{whole.mean():.2f}", paired)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=5)
    parser.add_argument("--only", nargs="+", help="these methods alone, or 'python', or 'stopping'")
    options = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with threadpool_limits(1):
        against_glmnet(options.samples, options.only)
        if not options.only or "python" in options.only:
            print()
            against_python_peers(options.samples)
        if not options.only or "stopping" in options.only:
            print()
            stopping_early(8 * options.samples)


if __name__ == "__main__":
    main()
