"""A few lines of R as a scikit-learn regressor."""

import re
import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import logit
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from rsbench import Array, linear_predict
from rsbench_r.installed import packages_in, versions
from rsbench_r.session import SESSION, Reply, RError
from rsbench_r.sources import SourceFiles, without_comments

_STALLED = re.compile(
    r"(not|no|non|n't|failed to|without)[ -]?(yet )?converge"
    r"|convergence.* (not|failed)|(iteration limit|max\w* (number of )?iterations) (was )?(reached|exceeded)",
    re.IGNORECASE,
)


def pass_on(notices: str) -> None:
    """R's warnings, as Python's."""
    if notices:
        warnings.warn(notices, ConvergenceWarning if _STALLED.search(notices) else UserWarning, stacklevel=3)


def _widened(values: Array, varies: NDArray[np.bool_], fill: float) -> Array:
    whole = np.full(varies.size, fill)
    whole[varies] = values
    return whole


class RRegressor(RegressorMixin, BaseEstimator):
    """An R function as a scikit-learn regressor. Its objective is whatever that function minimises.

    Parameters
    ----------
    code : str
        R source that ends in a function of x and y, which returns the intercept and then the slopes, or some of
        them by name. Constant columns are kept from it, and get slopes of zero. Missing cells are NaN. It may call
        `not_applicable("why")`. It may also return a list with those as `coef`, and any of `support`, `outliers`,
        `lower` and `upper`. The estimator then has `support_`, `outliers_` and `intervals_`.
    arguments : mapping or None, default=None
        Passed to the function by name. Each can also be set as a parameter of its own.
    random_state : int, RandomState or None, default=None
        Given to R's `set.seed`.
    packages : sequence of str or None, default=None
        The R packages that it uses without naming them in `library` or before `::`.
    source_files : object or None, default=None
        The files that it sources, with their content, as `r_method` finds them. Without it, R reads them from the
        working folder.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (p,)
        Their names, if X had any.
    seconds_ : float
        The time of the fit, as measured in R.

    References
    ----------
    Ihaka, R. and Gentleman, R. (1996). R: a language for data analysis and graphics. Journal of Computational and
    Graphical Statistics 5.

    Examples
    --------
    >>> from rsbench_r import RRegressor
    >>> model = RRegressor("function(x, y) coef(lm(y ~ x))").fit([[0], [1], [2]], [1, 3, 5])
    >>> model.coef_.round(6).tolist()
    [2.0]
    """

    # Its function may be for either kind of response, and a study says which it is given.
    response: str | None = None
    # For estimators that were pickled without them.
    packages: Sequence[str] | None = None
    source_files: SourceFiles | None = None

    def __init__(
        self,
        code: str,
        arguments: Mapping[str, Any] | None = None,
        random_state: Any = None,
        packages: Sequence[str] | None = None,
        source_files: SourceFiles | None = None,
    ) -> None:
        self.code = code
        self.arguments = arguments
        self.random_state = random_state
        self.packages = packages
        self.source_files = source_files

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {**((self.arguments or {}) if deep else {}), **super().get_params(deep)}

    def software_versions(self) -> dict[str, str]:
        """The versions of R and of the packages that the code names, and its files' digests. They key stored fits."""
        files = self.source_files or SourceFiles("")
        installed = versions({*packages_in(without_comments(self.code)), *(self.packages or ()), *files.packages})
        SESSION.expect(installed)
        return installed | files.digests

    def _rsbench_key(self) -> dict[str, Any]:
        """What decides its fits, which its comments and its folder do not."""
        digests = self.source_files and self.source_files.digests
        return {**vars(self), "code": without_comments(self.code), "source_files": digests}

    def set_params(self, **params: Any) -> Self:
        if given := {name: params.pop(name) for name in self.arguments or () if name in params}:
            self.arguments = {**(self.arguments or {}), **given}
        return super().set_params(**params)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        matrix, response = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_all_finite="allow-nan")
        state = self.random_state
        seed = state % 2**31 if isinstance(state, int) else check_random_state(state).randint(2**31)
        varies = np.fmax.reduce(matrix) > np.fmin.reduce(matrix)
        (coef, self.seconds_, notices), reported = (
            Reply(
                logit([response.mean()]) if self.response == "binary" else np.median(response, keepdims=True), 0.0, ""
            ),
            dict[str, Array](),
        )
        if varies.any():
            (coef, self.seconds_, notices), reported = SESSION.fit_and_report(
                self.code, self.arguments or {}, matrix[:, varies], response, seed, self.source_files
            )
        if coef.size != varies.sum() + 1:
            raise RError(f"the function returned {coef.size} numbers, not the intercept and {varies.sum()} slopes")
        if not np.isfinite(coef).all():
            raise RError("the function returned NA or infinity, as R does for a column that depends on others")
        for name in reported.keys() - {"outliers"}:
            reported[name] = _widened(reported[name], varies, np.nan)
        self.intercept_ = float(coef[0])
        self.coef_ = _widened(coef[1:], varies, 0.0)
        for name in ("support_", "outliers_", "intervals_"):
            self.__dict__.pop(name, None)
        self.__dict__.update({f"{name}_": reported[name] == 1 for name in ("support", "outliers") if name in reported})
        if "lower" in reported:
            self.intervals_ = np.column_stack((reported["lower"], reported["upper"]))
        pass_on(notices)
        return self

    @linear_predict
    def predict(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=np.float64) @ self.coef_ + self.intercept_


def __getattr__(name: str) -> Any:
    """``r_method`` was released in this module."""
    if name != "r_method":
        raise AttributeError(f"module '{__name__}' has no attribute {name!r}")
    return import_module("rsbench_r.files").r_method
