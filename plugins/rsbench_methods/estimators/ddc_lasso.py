"""A robust lasso on columns whose deviating cells have been replaced."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from rsbench import stage
from rsbench_methods.estimators.base import LinearEstimator
from rsbench_methods.estimators.huber_cv import HuberCV
from rsbench_methods.estimators.mm_lasso import MMLasso
from rsbench_methods.estimators.quantile import SmoothedQuantile
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.cells import deviating_cells
from rsbench_methods.solvers.posing import pose

_LASSOS = {"huber-cv": HuberCV, "smoothed-quantile": SmoothedQuantile, "mm-lasso": MMLasso}


class DDCLasso(LinearEstimator):
    """DDC, and then a cross-validated robust lasso.

    DDC predicts each cell from the columns that are correlated with its own, and replaces it if the two differ by over
    2.58 scales. The lasso then minimises its robust loss plus

        lambda sum |b_j|

    on those columns. DDC never sees the response, and runs once, before the lasso deals its folds. It leaves discrete
    columns alone, and does not touch the rows that are given to `predict`.

    Parameters
    ----------
    lasso : {"mm-lasso", "huber-cv", "smoothed-quantile"}, default="mm-lasso"
        The robust lasso. It takes the least held-out loss.
    random_state : int, RandomState or None, default=None
        Seeds the lasso.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    cells_ : ndarray of shape (n, p)
        The cells that were replaced.
    outliers_ : ndarray of shape (n,)
        The rows that the lasso takes for outliers.
    converged_ : bool
        Whether every solver behind the fit converged.
    diagnostics_ : dict
        What the harness stores beside the fit.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (p,)
        Their names, if X had any.

    References
    ----------
    Rousseeuw, P. J. and Van den Bossche, W. (2018). Detecting deviating data cells. Technometrics 60.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import DDCLasso
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = DDCLasso(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        lasso: Literal["mm-lasso", "huber-cv", "smoothed-quantile"] = "mm-lasso",
        random_state: Any = None,
    ) -> None:
        self.lasso = lasso
        self.random_state = random_state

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
        cells, imputed = stage(deviating_cells, problem.Z[1:].T)
        self.cells_, cleaned = np.zeros(X[rows].shape, bool), np.zeros(X[rows].shape)
        self.cells_[:, problem.columns] = cells
        cleaned[:, problem.columns] = problem.centers + problem.scales * imputed
        lasso = _LASSOS[self.lasso](tuning="cv", random_state=self.random_state)
        lasso.fit(self._named(cleaned), y[rows])
        places = slice(None) if problem.places is None else problem.places
        self.cells_, self.outliers_ = self.cells_[places], lasso.outliers_[places]
        self.coef_, self.intercept_, self.converged_ = lasso.coef_, lasso.intercept_, lasso.converged_
        self.diagnostics_ = lasso.diagnostics_ | {"cells": int(self.cells_.sum())}
        return self
