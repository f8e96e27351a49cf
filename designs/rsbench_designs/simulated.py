"""Linear models on Gaussian or Student columns."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.linalg import lapack

from rsbench import Array, Dataset, Sample, Truth, UsageError
from rsbench_designs.laws import Errors, draw_errors
from rsbench_designs.slopes import SIGNALS as SIGNALS, Signal, coefficients as coefficients, true_slopes

Rows = Annotated[int, Field(ge=2)]
Count = Annotated[int, Field(ge=1)]
Noise = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, lt=1)]

MAX_CELLS = 200_000_000
TEST_ROWS = 1000

Columns = Callable[[np.random.Generator, int], Array]


def _slopes(rng: np.random.Generator, params: Mapping[str, Any]) -> Array:
    slopes = true_slopes(rng, params["p"], params["signal"], params["blocks"], params["beta"], params.get("nonzero"))
    return params.get("slope", 1.0) * slopes


def check(params: Mapping[str, Any], data: Dataset | None) -> None:
    if max(params["n"], params.get("test_rows", TEST_ROWS)) * params["p"] > MAX_CELLS:
        raise UsageError(f"n = {params['n']} and p = {params['p']} exceed the limit of {MAX_CELLS:,} cells a sample")
    if not _slopes(np.random.default_rng(0), params).any() and params.get("snr"):
        raise UsageError("snr needs a slope that is not zero")
    if params.get("between", 0) > max(params["rho"], 0):
        raise UsageError(f"between = {params['between']} may not exceed rho = {params['rho']}")


def _shuffled(sample: Sample, rng: np.random.Generator) -> Sample:
    """The same problem with its columns in a random order and of random signs, which no method can then know."""
    truth = sample.truth
    assert truth is not None and truth.beta is not None
    order, signs = rng.permutation(truth.beta.size), rng.choice((-1.0, 1.0), truth.beta.size)
    back = np.argsort(order)

    def moved(X: Array, y: Array) -> tuple[Array, Array]:
        return X[:, order] * signs, y

    def times_cov(vector: Array) -> Array:
        return truth.times_cov((signs * vector)[back])[order] * signs

    return Sample(
        *moved(sample.X, sample.y),
        truth=Truth(truth.beta[order] * signs + 0.0, times_cov, truth.intercept, sigma=truth.sigma),
        test=lambda: moved(*sample.held_out),
        validation=lambda: moved(*sample.validation_rows),
    )


def linear_sample(params: Mapping[str, Any], gaussian: Columns, times_cov: Callable[[Array], Array]) -> Sample:
    """``params`` holds the design's arguments. ``times_cov`` multiplies by the covariance of the Gaussian columns."""
    rng = params["rng"]
    df = params["x_df"]
    beta = _slopes(rng, params)
    cov = times_cov if df is None else lambda vector: df / (df - 2) * times_cov(vector)

    def columns(rng: np.random.Generator, rows: int) -> Array:
        X = gaussian(rng, rows)
        return X if df is None else X / np.sqrt(rng.chisquare(df, (rows, 1)) / df)

    X = columns(rng, params["n"])
    sigma = params["sigma"]
    if params["snr"] is not None:
        variance = (X @ beta).var(ddof=1) if params["snr_of"] == "sample" else beta @ cov(beta)
        sigma = math.sqrt(variance / params["snr"])

    def with_response(rng: np.random.Generator, X: Array) -> tuple[Array, Array]:
        errors = draw_errors(rng, params["errors"], X, params["mixture_share"], params["mixture_scale"])
        return X, X @ beta + sigma * errors + params["intercept"]

    training = with_response(rng, X)
    state = rng.bit_generator.state

    def validation() -> tuple[Array, Array]:
        """From a stream of its own, so that it does not matter whether the test rows are drawn first."""
        bits = type(rng.bit_generator)(0)
        bits.state = state
        validation_rng = np.random.Generator(bits.jumped())
        return with_response(validation_rng, columns(validation_rng, params["n"]))

    sample = Sample(
        *training,
        truth=Truth(beta, cov, params["intercept"], sigma=sigma),
        test=lambda: with_response(rng, columns(rng, params["test_rows"])),
        validation=validation,
    )
    return _shuffled(sample, rng) if params["shuffle"] else sample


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
    *,
    nonzero: Count | None = None,
    slope: float = 1.0,
    intercept: float = 0.0,
    snr: Positive | None = None,
    snr_of: Literal["population", "sample"] = "population",
    x_df: Annotated[float, Field(gt=2)] | None = None,
    mixture_share: Share = 0.3,
    mixture_scale: Positive = 5.0,
    test_rows: Rows = TEST_ROWS,
    shuffle: bool = False,
) -> Sample:
    """Normal columns, of which j and k have the correlation rho^|j - k|. No p-by-p matrix is built.

    The true slopes are a block that is repeated ``blocks`` times and padded with zeros. The block is your ``beta``, or
    a ``signal`` of length twelve: "sparse" begins 3, 1.5, 0, 0, 2, "weak" begins 0.5, 0.3, 0, 0, 0.4, and "dense" is
    2, 2, 2, 0 three times.

    With ``nonzero``, there are so many slopes. They are ones, "first" or evenly "spaced". Or they are "falling" from
    10 to 0.5, or ones "decaying" into 0.5, 0.25 and so on. With "random" they have random places, signs and sizes from
    0.5 to 1.5. With "drawn" they come first, with sizes from 0 to 5, and a fifth are negative. ``slope`` multiplies
    them all.

    ``errors`` names a law, and ``mixture_share`` and ``mixture_scale`` are the parameters of the law "mixture".
    ``sigma`` multiplies the errors. Or give
    ``snr``, the signal's variance over sigma squared. With ``snr_of`` = "sample", that variance is each sample's own.

    ``x_df`` makes the rows of X multivariate t. ``shuffle`` gives each sample's columns a random order and random
    signs. ``test_rows`` fresh, clean rows serve the held-out metrics.
    """

    def columns(rng: np.random.Generator, rows: int) -> Array:
        return lapack.dtbtrs(_ar1_band(p, rho), rng.standard_normal((rows, p)).T, "L")[0].T

    return linear_sample(locals(), columns, partial(_ar1_times, rho))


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
    *,
    between: Share = 0.0,
    correlated: Count | None = None,
    nonzero: Count | None = None,
    slope: float = 1.0,
    intercept: float = 0.0,
    snr: Positive | None = None,
    snr_of: Literal["population", "sample"] = "population",
    x_df: Annotated[float, Field(gt=2)] | None = None,
    mixture_share: Share = 0.3,
    mixture_scale: Positive = 5.0,
    test_rows: Rows = TEST_ROWS,
    shuffle: bool = False,
) -> Sample:
    """Columns have correlation rho within each run of ``block_size``, and ``between`` across runs.

    That holds for the first ``correlated`` columns, by default all. The rest are independent. The other
    parameters are those of ``ar1``.
    """
    labels = np.arange(p) // block_size
    inside = np.arange(p) < (correlated or p)
    within = (rho - between) * inside
    across = between * inside
    private_variance = 1 - rho * inside

    def columns(rng: np.random.Generator, rows: int) -> Array:
        shared = rng.standard_normal((rows, labels[-1] + 1))[:, labels]
        X = np.sqrt(within) * shared + np.sqrt(private_variance) * rng.standard_normal((rows, p))
        return X + np.sqrt(across) * rng.standard_normal((rows, 1)) if between else X

    def times_cov(vector: Array) -> Array:
        return (
            private_variance * vector
            + within * np.bincount(labels, vector * inside)[labels]
            + across * (vector @ inside)
        )

    return linear_sample(locals(), columns, times_cov)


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
    *,
    nonzero: Count | None = None,
    slope: float = 1.0,
    intercept: float = 0.0,
    snr: Positive | None = None,
    snr_of: Literal["population", "sample"] = "population",
    x_df: Annotated[float, Field(gt=2)] | None = None,
    mixture_share: Share = 0.3,
    mixture_scale: Positive = 5.0,
    test_rows: Rows = TEST_ROWS,
    shuffle: bool = False,
) -> Sample:
    """Every pair of columns has the correlation rho. The other parameters are those of ``ar1``."""
    return block_correlated(**locals(), block_size=p)
