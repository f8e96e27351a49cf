"""A few lines of R as a scikit-learn regressor, and as a method."""

import re
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from rsbench import Array, Method
from rsbench_r.session import SESSION, RError, why_unavailable

_STALLED = re.compile(r"(not|failed to) converge", re.IGNORECASE)


class RRegressor(RegressorMixin, BaseEstimator):
    """``code`` is R source that ends in a function of x and y, which returns the intercept and then the slopes.

    ``arguments`` are passed to it by name, and can also be set as parameters of their own. The function may call
    ``not_applicable("why")``. After a fit, ``seconds_`` is its time as measured in R.
    """

    def __init__(self, code: str, arguments: Mapping[str, Any] | None = None, random_state: Any = None) -> None:
        self.code = code
        self.arguments = arguments
        self.random_state = random_state

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {**((self.arguments or {}) if deep else {}), **super().get_params(deep)}

    def set_params(self, **params: Any) -> Self:
        if own := {name: params.pop(name) for name in self.arguments or () if name in params}:
            self.arguments = {**(self.arguments or {}), **own}
        return super().set_params(**params)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        matrix, response = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        state = self.random_state
        seed = state % 2**31 if isinstance(state, int) else check_random_state(state).randint(2**31)
        coef, self.seconds_, notices = SESSION.fit(self.code, self.arguments or {}, matrix, response, seed)
        if coef.size != matrix.shape[1] + 1:
            raise RError(f"the function returned {coef.size} numbers, not the intercept and {matrix.shape[1]} slopes")
        if not np.isfinite(coef).all():
            raise RError("the function returned NA or infinity, as R does for a column that depends on others")
        self.intercept_ = float(coef[0])
        self.coef_ = coef[1:]
        if notices:
            warnings.warn(notices, ConvergenceWarning if _STALLED.search(notices) else UserWarning, stacklevel=2)
        return self

    def predict(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=np.float64) @ self.coef_ + self.intercept_


def r_method(
    name: str,
    code: str,
    version: str = "1",
    *,
    packages: Sequence[str] = (),
    params: Mapping[str, Any] | None = None,
    about: str = "",
) -> Method:
    """A method that runs ``code``. ``params`` are its function's further arguments, which a study can override."""
    needed = (packages,) if isinstance(packages, str) else tuple(packages)
    return Method(name, RRegressor(code, params), version, about=about, unavailable=partial(why_unavailable, needed))
