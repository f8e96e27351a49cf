"""The laws of the errors."""

import re
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from rsbench import Array

_NAMED = ("normal", "cauchy", "laplace", "mixture", "chi2", "heteroscedastic")


def _degrees(law: str) -> float:
    """Those of a name such as t2.5, or zero for any other."""
    return float(law[1:]) if re.fullmatch(r"t\d+(\.\d+)?", law) else 0.0


def _known(law: str) -> str:
    if law not in _NAMED and not _degrees(law):
        raise ValueError(f"it should be {', '.join(_NAMED)}, or t with its degrees of freedom, as in t3 or t1.5")
    return law


Errors = Annotated[str, AfterValidator(_known)]


def draw_errors(rng: np.random.Generator, law: str, X: Array, share: float = 0.3, scale: float = 5.0) -> Array:
    """One for each row. In the mixture, a ``share`` of the standard normal errors is multiplied by ``scale``."""
    n = len(X)
    if _degrees(law):
        return rng.standard_t(_degrees(law), n)
    if law == "cauchy":
        return rng.standard_cauchy(n)
    if law == "laplace":
        return rng.laplace(size=n)
    if law == "chi2":
        return (rng.chisquare(5, n) - 5) / np.sqrt(10)
    innovations = rng.standard_normal(n)
    if law == "mixture":
        return innovations * np.where(rng.random(n) < share, scale, 1.0)
    return innovations * np.exp(0.5 * X[:, 0] - 0.25) if law == "heteroscedastic" else innovations
