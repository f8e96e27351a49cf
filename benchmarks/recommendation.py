"""How good the model that ``compare`` recommends is, on simulated files whose truth is known."""

import argparse
import contextlib
import io
import tempfile
import warnings

import numpy as np

import rsbench
from benchmarks.samples import print_header, print_row
from rsbench import Array
from rsbench_designs import simulated

TROUBLES = (
    "none",
    "vertical outliers",
    "leverage points",
    "code in y",
    "codes in X",
    "no signal",
    "no signal, heavy tails",
)


def simulate(trouble: str, n: int, p: int, seed: int) -> tuple[Array, Array, rsbench.Truth]:
    """Three slopes on AR(1) columns, with a tenth of the rows in trouble. The code for a missing value is -200."""
    rng = np.random.default_rng([n, p, seed])
    sample = simulated.ar1(rng, n, p, beta=[0.0] if "no signal" in trouble else None)
    X, y = sample.X.copy(), sample.y + 20
    rows = rng.permutation(n)[: n // 10]
    if trouble == "vertical outliers":
        y[rows] += rng.uniform(10, 40)
    elif trouble == "leverage points":
        X[rows] += 6
    elif trouble == "code in y":
        y[rows] = -200
    elif trouble == "codes in X":
        X[rows, rng.integers(0, 5, rows.size)] = -200
    elif trouble == "no signal, heavy tails":
        y = 20 + rng.lognormal(0, 1.5, n)
    assert sample.truth is not None
    return X, y, sample.truth


def true_error(slopes: Array, intercept: float, truth: rsbench.Truth) -> float:
    """The mean squared distance from the regression function, on clean rows."""
    errors = slopes - np.asarray(truth.beta)
    return float(errors @ truth.times_cov(errors)) + (intercept - 20) ** 2


def trial(trouble: str, n: int, p: int, seed: int) -> tuple[bool, float]:
    """Whether the evidence is graded none, and the model's error over that of the best candidate on all rows."""
    X, y, truth = simulate(trouble, n, p, seed)
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stderr(io.StringIO()):
        results = rsbench.compare(X, y, out, seed=seed, workers=0)
    errors = {}
    for record in results.manifest.methods:
        model = rsbench.make_method(record.name, **record.params)
        model.set_params(**{"random_state": seed} if "random_state" in model.get_params() else {})
        errors[record.label] = true_error(model.fit(X, y).coef_, model.intercept_, truth)
    advised = errors["null"]
    if refit := results.manifest.advice and results.manifest.advice.refit:
        advised = true_error(np.array([refit.slopes.get(f"x{j + 1}", 0.0) for j in range(p)]), refit.intercept, truth)
    return results.evidence == "none", advised / min(errors.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 30), metavar=("FIRST", "COUNT"))
    parser.add_argument("--shape", type=int, nargs=2, default=(150, 8), metavar=("N", "P"))
    options = parser.parse_args()
    first, count = options.seeds
    n, p = options.shape
    warnings.simplefilter("ignore")
    print_header(f"n = {n}, p = {p}", "No evidence", "Within twice the best", "Median ratio")
    for trouble in TROUBLES:
        nothing, ratios = np.array([trial(trouble, n, p, seed) for seed in range(first, first + count)]).T
        judged = (
            ("", "") if "no signal" in trouble else (f"{np.sum(ratios <= 2)} of {count}", f"{np.median(ratios):.2f}")
        )
        print_row(trouble, f"{nothing.sum():.0f} of {count}", *judged)


if __name__ == "__main__":
    main()
