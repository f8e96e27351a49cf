"""The laws of the errors."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator
from scipy.special import ndtri, stdtrit

from rsbench import Array, UsageError


def _registered(law: Any) -> Any:
    """The harness passes a registered law as a name that can be called."""
    if not (isinstance(law, str) and callable(law)):
        raise ValueError("it should be a registered error law, or t with its degrees of freedom, as in t3 or t1.5")
    return law


Errors = Annotated[str, PlainValidator(_registered)]
Positive = Annotated[float, Field(gt=0)]
Center = Literal["mean", "median"]


def normal(rng: np.random.Generator, n: int) -> Array:
    """Standard normal errors."""
    return rng.standard_normal(n)


def student(rng: np.random.Generator, n: int, df: Positive) -> Array:
    """Student's t, unscaled. Write its degrees of freedom after the name, as in "t3" and "t1.5"."""
    return rng.standard_t(df, n)


def cauchy(rng: np.random.Generator, n: int) -> Array:
    """Standard Cauchy errors."""
    return rng.standard_cauchy(n)


def laplace(rng: np.random.Generator, n: int) -> Array:
    """Double exponential errors with variance 2."""
    return rng.laplace(size=n)


def chi2(rng: np.random.Generator, n: int) -> Array:
    """Five degrees of freedom, with mean 0 and variance 1."""
    return (rng.chisquare(5, n) - 5) / np.sqrt(10)


def mixture(
    rng: np.random.Generator,
    n: int,
    share: Annotated[float, Field(ge=0, lt=1)] = 0.3,
    scale: Positive = 5.0,
) -> Array:
    """A ``share`` of the standard normal errors is multiplied by ``scale``."""
    return rng.standard_normal(n) * np.where(rng.random(n) < share, scale, 1.0)


def heteroscedastic(rng: np.random.Generator, n: int, X: Array) -> Array:
    """N(0, 1) times exp(0.5 x1 - 0.25)."""
    return rng.standard_normal(n) * np.exp(0.5 * X[:, 0] - 0.25)


def lognormal(rng: np.random.Generator, n: int, shape: Positive = 1.0, center: Center = "mean") -> Array:
    """exp(``shape`` N(0, 1)), less its mean or its median.

    The true intercept is that of this ``center``. A robust method aims nearer to the median and least squares at the
    mean, so the choice moves their held-out errors. It does not move the errors of their slopes.
    """
    return rng.lognormal(0, shape, n) - (np.exp(shape**2 / 2) if center == "mean" else 1.0)


def pareto(rng: np.random.Generator, n: int, shape: Positive = 2.0, center: Center = "mean") -> Array:
    """Pareto's law from 1 up, less its mean or its median. It has moments below its ``shape``."""
    if center == "mean" and shape <= 1:
        raise UsageError(f"Pareto's law of shape {shape:g} has no mean; set center = 'median'")
    return 1 + rng.pareto(shape, n) - (shape / (shape - 1) if center == "mean" else 2 ** (1 / shape))


def stable(
    rng: np.random.Generator,
    n: int,
    alpha: Annotated[float, Field(gt=0, le=2)] = 1.5,
    skew: Annotated[float, Field(ge=-1, le=1)] = 0.0,
) -> Array:
    """The stable law of unit scale, which is Cauchy's at ``alpha`` = 1, and normal with variance 2 at 2.

    Its mean is zero for ``alpha`` above 1, and otherwise it has none. Its median is zero if it has no ``skew``.
    """
    from scipy.stats import levy_stable

    return levy_stable.rvs(alpha, skew, size=n, random_state=rng)


def spread(
    rng: np.random.Generator,
    n: int,
    X: Array,
    quantile: Annotated[float, Field(gt=0, lt=1)] = 0.5,
    column: Annotated[int, Field(ge=0)] = 0,
    strength: float = 0.5,
    df: Positive | None = None,
) -> Array:
    """Normal or t errors, less their ``quantile``, times exp(``strength`` x), where x is that ``column``.

    So the true slopes are those of this quantile of the response, and no other quantile has them.
    """
    if column >= X.shape[1]:
        raise UsageError(f"column must be from 0 to {X.shape[1] - 1}, not {column}")
    errors = rng.standard_t(df, n) - stdtrit(df, quantile) if df else rng.standard_normal(n) - ndtri(quantile)
    return errors * np.exp(strength * X[:, column])


LAWS: dict[str, tuple[Any, str]] = {
    "normal": (normal, "The normal law"),
    "t": (student, "Student's t, as in t3"),
    "cauchy": (cauchy, "The Cauchy law"),
    "laplace": (laplace, "The Laplace law"),
    "chi2": (chi2, "A skewed law"),
    "mixture": (mixture, "Two normal laws with different scales"),
    "heteroscedastic": (heteroscedastic, "Normal errors that grow with the first column"),
    "lognormal": (lognormal, "A skewed law with all moments, centred at its mean"),
    "pareto": (pareto, "A skewed law with a heavy tail, centred at its mean"),
    "stable": (stable, "A stable law, as in stable1.33"),
    "spread": (spread, "Errors whose spread depends on a column, and whose chosen quantile is zero"),
}


def draw_errors(rng: np.random.Generator, law: str, X: Array, share: float = 0.3, scale: float = 5.0) -> Array:
    """One for each row. ``share`` and ``scale`` are the mixture's. Outside a study, a law is a plain name."""
    defaults = {"share": share, "scale": scale} if law == "mixture" else {}
    if callable(law):
        return law(rng, len(X), X, **defaults)
    if law not in LAWS:
        return student(rng, len(X), float(law.removeprefix("t")))
    return LAWS[law][0](rng, len(X), **({"X": X} if law in ("heteroscedastic", "spread") else defaults))
