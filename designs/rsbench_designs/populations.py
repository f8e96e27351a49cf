"""Linear models on columns that are not Gaussian: skewed, discrete or real.

Each kind is a fixed population of standardised rows. A sample draws rows from it, so the true covariance is known.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from rsbench import Array, Dataset, Sample, UsageError
from rsbench_designs import simulated
from rsbench_designs.laws import Errors
from rsbench_designs.simulated import TEST_ROWS, Count, Positive, Rows
from rsbench_designs.slopes import Signal

Kind = Literal["log-normal", "genotypes", "dummies", "tumours", "tumour-products", "digits"]
_MADE_ROWS = 3000


def _made(kind: str, p: int) -> Array:
    """Functions of AR(1) columns with correlation 0.5. A discrete column has a frequency of its own."""
    rng = np.random.default_rng(0)
    X = simulated.ar1(rng, _MADE_ROWS, p, beta=[0.0]).X
    if kind == "log-normal":
        return np.exp(X)
    places = (np.argsort(np.argsort(X, axis=0), axis=0) + 0.5) / _MADE_ROWS
    shares = rng.uniform(0.1, 0.5, p)
    limits = [shares] if kind == "dummies" else [shares**2, shares * (2 - shares)]
    return np.sum([places < limit for limit in limits], axis=0, dtype=np.float64)


def _real(kind: str) -> Array:
    """scikit-learn ships both: the Wisconsin breast cancer measurements, and the pixels of handwritten digits."""
    from sklearn.datasets import load_breast_cancer, load_digits

    if kind == "digits":
        pixels = load_digits().data
        return pixels[:, (pixels > 0).mean(axis=0) > 0.1]
    X = load_breast_cancer().data
    left, right = np.triu_indices(X.shape[1], 1)
    return X if kind == "tumours" else np.column_stack((X, np.sqrt(X[:, left] * X[:, right])))


@lru_cache(maxsize=16)
def _population(kind: str, p: int) -> Array:
    X = _made(kind, p) if kind in ("log-normal", "genotypes", "dummies") else _real(kind)
    if p > X.shape[1]:
        raise UsageError(f"columns = '{kind}' has {X.shape[1]} columns, so p = {p} is too many")
    X = X[:, :p]
    return (X - X.mean(axis=0)) / X.std(axis=0)


def population(
    rng: np.random.Generator,
    columns: Kind = "log-normal",
    n: Rows = 100,
    p: Count = 30,
    signal: Signal = "random",
    nonzero: Count = 5,
    snr: Positive = 4.0,
    errors: Errors = "normal",
    shuffle: bool = False,
) -> Sample:
    """Rows drawn from standardised ``columns`` that are "log-normal", "genotypes" or "dummies", or from real ones.

    The real ones are scikit-learn's "tumours", their "tumour-products", or its "digits". A sample holds no row twice,
    unless it is larger than the population. The other parameters are those of ``ar1``.
    """
    pool = _population(columns, p)

    def rows(rng: np.random.Generator, count: int) -> Array:
        return pool[rng.choice(len(pool), count, replace=count > len(pool))]

    return simulated.linear_sample(_USUAL | locals(), rows, lambda vector: pool @ vector @ pool / len(pool))


# What the Gaussian designs have as parameters, and this one holds fixed.
_USUAL: dict[str, Any] = {
    "blocks": 1,
    "beta": None,
    "x_df": None,
    "sigma": 1.0,
    "snr_of": "population",
    "intercept": 0.0,
    "mixture_share": 0.3,
    "mixture_scale": 5.0,
    "test_rows": TEST_ROWS,
}


def check(params: Mapping[str, Any], data: Dataset | None) -> None:
    simulated.check({**_USUAL, **params, "rho": 0.0, "test_rows": _MADE_ROWS}, data)
    _population(params["columns"], params["p"])
