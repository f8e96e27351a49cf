"""Linear models on Gaussian columns of unit variance."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.linalg import lapack

from rsbench import Array, Dataset, Sample, Truth, UsageError

Rows = Annotated[int, Field(ge=2)]
Count = Annotated[int, Field(ge=1)]
Signal = Literal["sparse", "dense", "weak"]
Errors = Literal["normal", "t3", "chi2", "heteroscedastic"]
Noise = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, lt=1)]

SIGNALS = {
    "sparse": (3, 1.5, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0),
    "dense": (2, 2, 2, 0) * 3,
    "weak": (0.5, 0.3, 0, 0, 0.4, 0, 0, 0, 0, 0, 0, 0),
}
MAX_CELLS = 200_000_000
_TEST_ROWS = 1000


def coefficients(p: int, signal: str, blocks: int, beta: list[float] | None) -> Array:
    """The twelve-slope signal or the user's own, repeated ``blocks`` times and padded with zeros."""
    return _slopes(p, signal, blocks, None if beta is None else tuple(beta)).copy()


@lru_cache(maxsize=16)
def _slopes(p: int, signal: str, blocks: int, beta: tuple[float, ...] | None) -> Array:
    block = np.array(SIGNALS[signal] if beta is None else beta, dtype=np.float64)
    needed = block.size * (blocks - 1) + (np.trim_zeros(block, "b").size if beta is None else block.size)
    if needed > p:
        source = f"signal = '{signal}'" if beta is None else "beta"
        raise UsageError(f"{source} with blocks = {blocks} needs p >= {needed}, but p = {p}")
    slopes = np.zeros(max(p, block.size * blocks))
    slopes[: block.size * blocks].reshape(blocks, -1)[:] = block
    return slopes[:p]


def check(params: Mapping[str, Any], data: Dataset | None) -> None:
    if max(params["n"], _TEST_ROWS) * params["p"] > MAX_CELLS:
        raise UsageError(f"n = {params['n']} and p = {params['p']} exceed the limit of {MAX_CELLS:,} cells a sample")
    coefficients(params["p"], params["signal"], params["blocks"], params["beta"])


def draw_errors(rng: np.random.Generator, law: str, X: Array) -> Array:
    """Errors of unit variance, except t3, whose variance is 3."""
    n = len(X)
    if law == "t3":
        return rng.standard_t(3, n)
    if law == "chi2":
        return (rng.chisquare(5, n) - 5) / np.sqrt(10)
    innovations = rng.standard_normal(n)
    return innovations * np.exp(0.5 * X[:, 0] - 0.25) if law == "heteroscedastic" else innovations


def _linear_sample(
    rng: np.random.Generator, columns: Callable[[int], Array], n: int, truth: Truth, errors: str, sigma: float
) -> Sample:
    def draw(rows: int) -> tuple[Array, Array]:
        X = columns(rows)
        return X, X @ np.asarray(truth.beta) + sigma * draw_errors(rng, errors, X)

    return Sample(*draw(n), truth=truth, test=partial(draw, _TEST_ROWS))


@lru_cache(maxsize=16)
def _ar1_band(p: int, rho: float) -> Array:
    """The bidiagonal matrix that whitens an AR(1) row, in LAPACK's band storage."""
    band = np.empty((2, p), order="F")
    band[0] = 1 / np.sqrt(1 - rho**2)
    band[1] = -rho / np.sqrt(1 - rho**2)
    band[0, 0] = 1.0
    return band


def _ar1_times(rho: float, vector: Array) -> Array:
    band = _ar1_band(vector.size, rho)
    return lapack.dtbtrs(band, lapack.dtbtrs(band, vector, "L", "T")[0], "L")[0]


def ar1(
    rng: np.random.Generator,
    n: Rows = 200,
    p: Count = 12,
    signal: Signal = "sparse",
    blocks: Count = 1,
    errors: Errors = "normal",
    rho: Annotated[float, Field(gt=-1, lt=1)] = 0.5,
    sigma: Noise = 1.0,
    beta: list[float] | None = None,
) -> Sample:
    """Columns j and k have correlation rho^|j - k|."""

    def columns(rows: int) -> Array:
        return lapack.dtbtrs(_ar1_band(p, rho), rng.standard_normal((rows, p)).T, "L")[0].T

    truth = Truth(coefficients(p, signal, blocks, beta), partial(_ar1_times, rho))
    return _linear_sample(rng, columns, n, truth, errors, sigma)


def block_correlated(
    rng: np.random.Generator,
    n: Rows = 200,
    p: Count = 12,
    signal: Signal = "sparse",
    blocks: Count = 1,
    errors: Errors = "normal",
    rho: Share = 0.5,
    sigma: Noise = 1.0,
    beta: list[float] | None = None,
    block_size: Count = 4,
) -> Sample:
    """Columns have correlation rho within each run of ``block_size``, and none across runs."""
    labels = np.arange(p) // block_size

    def columns(rows: int) -> Array:
        shared = rng.standard_normal((rows, labels[-1] + 1))[:, labels]
        return np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.standard_normal((rows, p))

    truth = Truth(coefficients(p, signal, blocks, beta), lambda v: (1 - rho) * v + rho * np.bincount(labels, v)[labels])
    return _linear_sample(rng, columns, n, truth, errors, sigma)


def equicorrelated(
    rng: np.random.Generator,
    n: Rows = 200,
    p: Count = 12,
    signal: Signal = "sparse",
    blocks: Count = 1,
    errors: Errors = "normal",
    rho: Share = 0.5,
    sigma: Noise = 1.0,
    beta: list[float] | None = None,
) -> Sample:
    """Every pair of columns has correlation rho."""
    return block_correlated(rng, n, p, signal, blocks, errors, rho, sigma, beta, block_size=p)
