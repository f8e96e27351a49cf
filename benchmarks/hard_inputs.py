"""A plugin with the design ``hard``: clean samples whose columns are of the kinds that real files hold."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator

import rsbench
from rsbench import Array

_TEST_ROWS = 300


def _gaussian(rng: Generator, n: int, p: int) -> Array:
    return rng.standard_normal((n, p))


def _spectra(rng: Generator, n: int, p: int) -> Array:
    """Six overlapping peaks on a baseline that differs from row to row."""
    peaks = np.exp(-(((np.linspace(0, 1, p) - rng.random((6, 1))) / 0.12) ** 2))
    return rng.standard_normal((n, 1)) + rng.gamma(4, 0.25, (n, 6)) @ peaks + 1e-3 * rng.standard_normal((n, p))


def _genotypes(rng: Generator, n: int, p: int) -> Array:
    """Counts of a minor allele, in linked runs of five."""
    latent = np.repeat(rng.random((2, n, p)), 5, axis=2)[..., :p]
    latent = np.where(rng.random((2, n, p)) < 0.3, rng.random((2, n, p)), latent)
    return (latent < rng.uniform(0.05, 0.5, p)).sum(axis=0).astype(float)


def _counts(rng: Generator, n: int, p: int) -> Array:
    return rng.poisson(rng.uniform(0.2, 5, p) * rng.gamma(2, 0.5, (n, p))).astype(float)


def _log_normal(rng: Generator, n: int, p: int) -> Array:
    return np.exp(rng.standard_normal((n, p)))


def _dummies(rng: Generator, n: int, p: int) -> Array:
    """Factors of ten unequal levels, each with its full set of dummies."""
    shares = np.arange(10, 0, -1) / 55
    return np.hstack([np.eye(10)[rng.choice(10, n, p=shares)] for _ in range(-(-p // 10))])[:, :p]


def _near_constant(rng: Generator, n: int, p: int) -> Array:
    """Every other column is one value in all but a fiftieth of the rows."""
    X = rng.standard_normal((n, p))
    X[:, 1::2] = 7 + X[:, 1::2] * (rng.random((n, p // 2)) < 0.02)
    return X


def _ratings(rng: Generator, n: int, p: int) -> Array:
    return np.clip(np.round(3 + 0.5 * rng.standard_normal((n, 1)) + rng.standard_normal((n, p))), 1, 5)


COLUMNS: dict[str, Callable[[Generator, int, int], Array]] = {
    "spectra": _spectra,
    "genotypes": _genotypes,
    "counts": _counts,
    "log-normal": _log_normal,
    "dummies": _dummies,
    "near-constant": _near_constant,
    "ties": _ratings,
    "bootstrap": _gaussian,
    "twice": _gaussian,
    "noise": _gaussian,
}


def hard(rng: Generator, kind: str = "spectra", n: int = 60, p: int = 100) -> rsbench.Sample:
    """Three columns explain nine tenths of the response's variance, except in ``noise``. ``twice`` has 2 n rows."""
    X = COLUMNS[kind](rng, n + _TEST_ROWS, p)
    active = 2 * np.linspace(0, p // 2 - 5, 3).astype(int)
    signal = X[:, active] @ ([1, -1, 1] / X[:, active].std(axis=0))
    y = 3 * (kind != "noise") * signal / signal.std() + rng.standard_normal(len(X))
    y = y.round() if kind == "ties" else y
    rows = {"bootstrap": rng.integers(0, n, n), "twice": np.arange(2 * n) // 2}.get(kind, np.arange(n))
    return rsbench.Sample(X[rows], y[rows], test=(X[n:], y[n:]))


def split(rng: Generator, file: str) -> rsbench.Sample:
    """A CSV file whose response is y, in its own units, with a random fifth of the rows held out."""
    frame = pd.read_csv(file)
    y = frame.pop("y").to_numpy(float)
    X = pd.get_dummies(frame).to_numpy(float)
    test = rng.permutation(len(y)) < len(y) / 5
    return rsbench.Sample(X[~test], y[~test], test=(X[test], y[test]))


@rsbench.hookimpl
def rsbench_designs() -> list[rsbench.Design]:
    return [rsbench.Design("hard", hard), rsbench.Design("split", split)]
