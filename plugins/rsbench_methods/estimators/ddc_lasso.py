"""A robust lasso on columns whose deviating cells have been replaced."""

import warnings
from dataclasses import KW_ONLY
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.utils.validation import check_is_fitted, validate_data

from rsbench_methods.estimators.base import LinearEstimator
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.huber_cv import HuberCV
from rsbench_methods.estimators.mm_lasso import MMLasso
from rsbench_methods.estimators.quantile import SmoothedQuantile
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.deviating_cells import learn_cells
from rsbench_methods.solvers.fit_warnings import LONG_TAILS, FitWarning, cuts_long_tails
from rsbench_methods.solvers.posing import pose

_LASSOS = {"huber-cv": HuberCV, "smoothed-quantile": SmoothedQuantile, "mm-lasso": MMLasso}


@estimator
class DDCLasso(LinearEstimator):
    """DDC, and then a cross-validated robust lasso.

    DDC predicts each cell from the columns that are correlated with its own, and replaces it if the two differ by over
    2.58 scales. The lasso then minimises its robust loss plus

        lambda sum |b_j|

    on those columns. DDC never sees the response, and runs once, before the lasso deals its folds. It leaves discrete
    columns alone.

    Parameters
    ----------
    lasso : {"mm-lasso", "huber-cv", "smoothed-quantile"}
        The robust lasso. It takes the least held-out loss.
    new_rows : {"kept", "cleaned"}
        With "cleaned", `predict` replaces deviating cells too. That is far safer on skewed columns. Its predictions
        then follow `coef_` only in rows without such cells.
    random_state : int, RandomState or None
        Seeds the lasso.

    Attributes
    ----------
    lasso_ : estimator
        The fitted lasso.
    detector_ : object
        What DDC has learnt.
    cells_ : ndarray of shape (n, p)
        The cells that were replaced.
    outliers_ : ndarray of shape (n,)
        The rows that the lasso takes for outliers.

    Notes
    -----
    It predicts a column from at most 100 others, and keeps the rows that cellWise's DDC would flag whole.

    References
    ----------
    Rousseeuw, P. J. and Van den Bossche, W. (2018). Detecting deviating data cells. Technometrics 60.
    """

    _: KW_ONLY
    lasso: Literal["mm-lasso", "huber-cv", "smoothed-quantile"] = "mm-lasso"
    new_rows: Literal["kept", "cleaned"] = "kept"
    random_state: Any = None

    def _named(self, X: Array) -> Any:
        """With the caller's column names, which the lasso's warnings use."""
        if not hasattr(self, "feature_names_in_"):
            return X
        import pandas as pd

        return pd.DataFrame(X, columns=self.feature_names_in_)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to X of shape (n, p) and y of shape (n,)."""
        X, y = self._validate(X, y)
        problem = pose(X, y, "dropped")
        rows = slice(None) if problem.rows is None else problem.rows
        # Constant columns and copies are left out, since a copy would vouch for every cell of its twin.
        self.detector_ = learn_cells(X[rows], problem.columns)
        self.cells_, cleaned = self.detector_.cleaned(X)
        if cuts_long_tails(X[rows], self.cells_[rows]):
            warnings.warn(LONG_TAILS, FitWarning, stacklevel=2)
        cleaned[:, ~np.isin(np.arange(problem.width), problem.columns)] = 0.0
        self.lasso_ = lasso = _LASSOS[self.lasso](tuning="cv", random_state=self.random_state)
        lasso.fit(self._named(cleaned[rows]), y[rows])
        self.outliers_ = lasso.outliers_[slice(None) if problem.places is None else problem.places]
        self.converged_, self.diagnostics_ = lasso.converged_, lasso.diagnostics_ | {"cells": int(self.cells_.sum())}
        self.coef_, self.intercept_ = lasso.coef_, lasso.intercept_
        if self.new_rows == "kept":
            coef = problem.from_caller(self.intercept_, self.coef_)
            self._warn_if_wild(problem, coef, problem.y - coef @ problem.Z)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Fitted values at X of shape (m, p)."""
        check_is_fitted(self, "lasso_")
        rows = validate_data(self, X.toarray() if issparse(X) else X, reset=False, dtype=np.float64)  # type: ignore[union-attr]
        rows = self.detector_.cleaned(rows)[1] if self.new_rows == "cleaned" else rows
        return rows @ self.lasso_.coef_ + self.lasso_.intercept_
