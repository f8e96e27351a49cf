"""A registered law of the errors, as a design receives it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rsbench.core.contracts import ErrorLaw
from rsbench.core.parameters import parameters_of
from rsbench.core.samples import Array


class Errors(str):
    """The law's name, which can be called to draw from the law: ``errors(rng, n)``, or ``errors(rng, n, X)``.

    It is text, since a design that was written for an earlier release compares it with names of its own.
    """

    law: ErrorLaw
    params: Mapping[str, Any]

    def __call__(self, rng: np.random.Generator, n: int, X: Array | None = None, **defaults: Any) -> Array:
        wants_rows = "X" in parameters_of(self.law.function)
        if wants_rows and X is None:
            raise ValueError(f"the error law '{self}' depends on X, which the design does not pass to it")
        given = {**defaults, **self.params, **({"X": X} if wants_rows else {})}
        errors = np.asarray(self.law.function(rng, n, **given), dtype=np.float64)
        if errors.shape != (n,) or np.count_nonzero(np.isfinite(errors)) < n:
            raise ValueError(f"the error law '{self}' must return {n} finite numbers, and its shape is {errors.shape}")
        return errors


def bind_law(name: str, law: ErrorLaw, params: Mapping[str, Any]) -> Errors:
    errors = Errors(name)
    errors.law, errors.params = law, params
    return errors
