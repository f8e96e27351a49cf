"""What the linear estimators have in common: validation, units and prediction."""

import math
import warnings
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, issparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from rsbench import check_attributes, flag_outliers, linear_predict
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.fit_warnings import DWARFED, TIGHT_BULK, FitWarning, dwarfed_column, missed_tight_column
from rsbench_methods.solvers.levels import rejected_level
from rsbench_methods.solvers.posing import Copies, pose
from rsbench_methods.solvers.problem import Problem


def _plain(array: Any, dimensions: int) -> bool:
    """Whether scikit-learn's validation, which takes as long as a small fit, would return the array as it is."""
    return (
        type(array) is np.ndarray
        and array.ndim == dimensions
        and array.dtype == np.float64
        and array.size > 0
        and bool(np.isfinite(array).all())
    )


def seed_of(random_state: Any) -> int:
    if isinstance(random_state, Integral):
        return int(random_state)
    return int(check_random_state(random_state).randint(2**31))


class LinearEstimator(RegressorMixin, BaseEstimator):
    """A linear regressor. Subclasses implement ``_solve``, and their annotations state the valid parameters.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    outliers_ : ndarray of shape (n,)
        The rows whose residuals lie more than 2.5 MADs from their median.
    converged_ : bool
        Whether every solver behind the fit converged.
    diagnostics_ : dict
        What the harness stores beside the fit.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (p,)
        Their names, if X had any.

    Examples
    --------
    >>> y[:10] += 10
    >>> model = Self(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    _copies: Copies = "kept"
    _checks_levels = True
    # Centring at the medians fills in a sparse X, so most methods make it dense.
    _stays_sparse = False
    _unconverged = "stopped at its iteration limit"

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to X of shape (n, p) and y of shape (n,)."""
        problem = pose(*self._validate(X, y), self._copies)
        return self._finish(problem, self._solve(problem))

    @linear_predict
    def predict(self, X: ArrayLike) -> Array:
        """Fitted values at X of shape (m, p)."""
        check_is_fitted(self, "coef_")
        return validate_data(self, X, reset=False, accept_sparse="csr", dtype=np.float64) @ self.coef_ + self.intercept_

    def _solve(self, problem: Problem) -> Array:
        """The problem's coefficients, intercept first."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _validate(self, X: Any, y: Any) -> tuple[Array, Array]:
        check_attributes(self)
        if _plain(X, 2) and _plain(y, 1) and len(X) == len(y) > 1:
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
        else:
            checks = {"y_numeric": True, "ensure_min_samples": 2, "ensure_all_finite": "allow-nan"}
            X, y = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64, **checks)
            if issparse(X):
                X = csr_array(X) if self._stays_sparse else X.toarray()
            if np.isnan(X.data if issparse(X) else X).any():
                raise ValueError(
                    f"Input X contains NaN, and {type(self).__name__} cannot take missing cells. Fill them in first, "
                    'as impute = "median" does in a study, or scikit-learn\'s SimpleImputer in a pipeline.'
                )
            y = y.astype(np.float64)
            if not np.isfinite(y).all():
                raise ValueError("Input y contains NaN or infinity.")
        self.__dict__.pop("outliers_", None)
        self.converged_ = True
        self.diagnostics_: dict[str, Real | float | str] = {}
        return X, y

    def _reject_beyond(self, problem: Problem, coef: Array, limit: float) -> None:
        """Flag outliers by the method's own rule, in place of the common one. Rounding errors are never flagged."""
        self.outliers_ = np.abs(problem.y - coef @ problem.Z) > max(limit, 1e-8)

    def _finish(self, problem: Problem, coef: Array) -> Self:
        intercept, slopes = problem.to_caller(coef)
        if not (math.isfinite(intercept) and np.isfinite(slopes).all()):
            raise FloatingPointError("the coefficients overflow in these units; rescale the columns or the response")
        self.intercept_ = float(intercept)
        self.coef_ = slopes
        self._look_at_rows(problem, coef)
        if not self.converged_:
            warnings.warn(f"{type(self).__name__} {self._unconverged}", ConvergenceWarning, stacklevel=3)
        return self

    def _look_at_rows(self, problem: Problem, coef: Array) -> None:
        """Flag the outliers, and warn of what the residuals show."""
        residuals = problem.y - coef @ problem.Z
        self._warn_if_wild(problem, coef, residuals)
        if "outliers_" in vars(self):
            self._warn_of_rejected_level(problem, self.outliers_)
        else:
            self.outliers_ = flag_outliers(residuals)
            # These flags decided nothing, so a level with larger errors is no fault. One that lies to one side is.
            self._warn_of_rejected_level(problem, self.outliers_ & (residuals > 0), self.outliers_ & (residuals < 0))
        if problem.rows is not None:
            self._flag_every_row(problem, coef)

    def _column_name(self, position: int) -> str:
        names = getattr(self, "feature_names_in_", None)
        return f"column {position} (counting from 0)" if names is None else f"column {names[position]!r}"

    def _warn_if_wild(self, problem: Problem, coef: Array, residuals: Array) -> None:
        for find, doubt in ((missed_tight_column, TIGHT_BULK), (dwarfed_column, DWARFED)):
            if (j := find(problem, coef, residuals)) is not None:
                warnings.warn(doubt.format(self._column_name(problem.columns[j])), FitWarning, stacklevel=5)

    def _warn_of_rejected_level(self, problem: Problem, *flags: NDArray[np.bool_]) -> None:
        if not self._checks_levels or self.outliers_.size != problem.n:
            return
        level = next(filter(None, (rejected_level(problem, flagged) for flagged in flags)), None)
        if level is None:
            return
        position, rejected, size = int(problem.columns[level[0]]), *level[1:]
        column = self._column_name(position)
        self.diagnostics_["rejected_level"] = position
        message = (
            f"{rejected} of the {size} rows in the rarer level of {column} are taken for outliers, so the fit does "
            "not describe that level"
        )
        warnings.warn(message, FitWarning, stacklevel=5)

    def _flag_every_row(self, problem: Problem, coef: Array) -> None:
        """``outliers_`` for the caller's rows, when the problem holds only some of them."""
        assert problem.original is not None
        if problem.places is not None:
            self.outliers_ = self.outliers_[problem.places]
            self.diagnostics_["copies_dropped"] = problem.places.size - problem.n
            return
        Z, y = problem.in_own_units(*problem.original())
        self.outliers_ = flag_outliers(y - coef @ Z)
