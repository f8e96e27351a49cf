"""The laws of the errors."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from rsbench import Array


def _registered(law: Any) -> Any:
    """The harness passes a registered law as a name that can be called."""
    if not (isinstance(law, str) and callable(law)):
        raise ValueError("it should be a registered error law, or t with its degrees of freedom, as in t3 or t1.5")
    return law


Errors = Annotated[str, PlainValidator(_registered)]


def normal(rng: np.random.Generator, n: int) -> Array:
    """Standard normal errors."""
    return rng.standard_normal(n)


def student(rng: np.random.Generator, n: int, df: Annotated[float, Field(gt=0)]) -> Array:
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
    scale: Annotated[float, Field(gt=0)] = 5.0,
) -> Array:
    """A ``share`` of the standard normal errors is multiplied by ``scale``."""
    return rng.standard_normal(n) * np.where(rng.random(n) < share, scale, 1.0)


def heteroscedastic(rng: np.random.Generator, n: int, X: Array) -> Array:
    """N(0, 1) times exp(0.5 x1 - 0.25)."""
    return rng.standard_normal(n) * np.exp(0.5 * X[:, 0] - 0.25)


LAWS: dict[str, tuple[Any, str]] = {
    "normal": (normal, "The normal law"),
    "t": (student, "Student's t, as in t3"),
    "cauchy": (cauchy, "The Cauchy law"),
    "laplace": (laplace, "The Laplace law"),
    "chi2": (chi2, "A skewed law"),
    "mixture": (mixture, "Two normal laws with different scales"),
    "heteroscedastic": (heteroscedastic, "Normal errors that grow with the first column"),
}


def draw_errors(rng: np.random.Generator, law: str, X: Array, share: float = 0.3, scale: float = 5.0) -> Array:
    """One for each row. ``share`` and ``scale`` are the mixture's. Outside a study, a law is a plain name."""
    defaults = {"share": share, "scale": scale} if law == "mixture" else {}
    if callable(law):
        return law(rng, len(X), X, **defaults)
    if law not in LAWS:
        return student(rng, len(X), float(law.removeprefix("t")))
    return LAWS[law][0](rng, len(X), **({"X": X} if law == "heteroscedastic" else defaults))
