"""Fits that are told the true support. They are yardsticks, not methods."""

from dataclasses import KW_ONLY
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from rsbench import NotApplicable, Truth, UsageError, stage
from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.estimators.binary import EitherResponse, Response
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Start
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.distillation import distillation_path
from rsbench_methods.solvers.problem import Problem, prepare
from rsbench_methods.solvers.scad_path import PathOptions
from rsbench_methods.solvers.unpenalized import fit_median, fit_named, fit_ols, least_squares, warn_if_degenerate
from rsbench_methods.tuning.building_blocks import logistic_path


class _Told(LinearEstimator):
    """The true columns come from ``truth`` in ``fit``, else from ``support``. With neither, all count as true.

    Parameters
    ----------
    support : list of int or None
        The true columns, unless `fit` is given `truth`. With neither, all count as true.
    random_state : int, RandomState or None
        Seeds the random search.
    """

    support: list[int] | None

    def fit(self, X: ArrayLike, y: ArrayLike, truth: Truth | None = None) -> Self:
        """Fit to X of shape (n, p) and y of shape (n,)."""
        X, y = self._validate(X, y)
        support = self.support if truth is None else np.flatnonzero(truth.support)
        columns = np.arange(X.shape[1]) if support is None else np.asarray(support, dtype=np.int64)
        if columns.size and not 0 <= columns.min() <= columns.max() < X.shape[1]:
            raise UsageError(f"the support must hold column numbers from 0 to {X.shape[1] - 1}")
        return self._finish(*self._fit_told(X, y, np.unique(columns)))

    def _fit_told(self, X: Array, y: Array, columns: Indices) -> tuple[Problem, Array]:
        raise NotImplementedError


@estimator
class Oracle(_Told):
    """Least squares, MM or median regression on the true support. It is a yardstick, not a method.

    It minimises

        sum r^2,  sum bisquare(r / s; 4.685),  or  sum |r|

    with every other slope at zero.

    Parameters
    ----------
    loss : {"ols", "mm", "median"}
        Which of the three.

    References
    ----------
    Fan, J. and Li, R. (2001). Variable selection via nonconcave penalized likelihood and its oracle properties. Journal
    of the American Statistical Association 96.

    Examples
    --------
    >>> y[:10] += 10
    >>> model = Oracle("mm", support=[0, 2], random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    loss: Literal["ols", "mm", "median"] = "ols"
    start: Start = "auto"
    support: list[int] | None = None
    random_state: Any = None

    def _fit_told(self, X: Array, y: Array, columns: Indices) -> tuple[Problem, Array]:
        problem = prepare(X[:, columns], y).placed(columns, X.shape[1])
        seed = seed_of(self.random_state)
        fit = fit_median(problem) if self.loss == "median" else fit_named(problem, self.loss, self.start, seed)
        warn_if_degenerate(problem, fit)
        self.converged_ = fit.converged
        return problem, fit.coef


@estimator
class OracleBranch(_Told):
    """The MM fit on all columns, reduced to the true support. It is a yardstick, not a method.

    It minimises

        sum (f - b0 - X b)^2

    with every other slope at zero, where f holds MM's fitted values. `diagnostics_` says whether the path of
    `Distilled` holds a state with the true support, and the least such sum among those states.

    Parameters
    ----------
    project : bool
        If false, keep MM's own slopes on the support, and drop the rest.
    standardize : bool
        Whether that path penalises slopes per standard deviation.

    References
    ----------
    Shin, W. and Park, S. (2026). Sparse regression distilled from a single robust fit. Preprint.

    Examples
    --------
    >>> y[:10] += 10
    >>> model = OracleBranch(support=[0, 2], random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    project: bool = True
    start: Start = "auto"
    standardize: bool = True
    support: list[int] | None = None
    random_state: Any = None

    def _fit_told(self, X: Array, y: Array, columns: Indices) -> tuple[Problem, Array]:
        problem = stage(prepare, X, y)
        fit = fit_named(problem, "mm", self.start, seed_of(self.random_state))
        warn_if_degenerate(problem, fit)
        self.converged_ = fit.converged
        true = np.isin(problem.columns, columns)
        if not self.project:
            coef = fit.coef * np.concatenate(([True], true))
            coef[0] += (fit.coef - coef)[1:] @ problem.means
            return problem, coef
        path = stage(distillation_path, problem, fit, PathOptions(standardize=self.standardize), None)
        qualifying = ((path.coef[:, 1:] != 0) == true).all(axis=1)
        self.diagnostics_["path_has_truth"] = bool(qualifying.any())
        if qualifying.any():
            self.diagnostics_["oracle_rss"] = problem.n * path.misfit[qualifying].min() * problem.y_scale**2
        kept = np.flatnonzero(true)
        kept = kept[problem.restrict(kept).independent]
        return problem, problem.embed(kept, least_squares(problem.restrict(kept).Z, fit.coef @ problem.Z))


def _logistic_fit(problem: Problem) -> Array:
    X, y = problem.Z[1:].T, problem.y
    coef = logistic_path(X, y, [0.0])[0]
    is_separated = (problem.residuals(coef[None]) < 0).all()
    return logistic_path(X, y, [1 / (2.5**2 * y.size)], l1_ratio=0)[0] if is_separated else coef


@estimator
class CleanOracle(EitherResponse):
    """Least squares on the true support and the clean rows. It is a yardstick, not a method.

    It minimises

        sum r^2

    over the rows that `fit` is told are not contaminated, with every other slope at zero. Told nothing, it takes all
    columns as true and all rows as clean. For a binary response it is logistic regression. Where the classes
    are separated that has no minimum, so the slopes per MAD get a normal prior of standard deviation 2.5.

    Attributes
    ----------
    outliers_ : ndarray of shape (n,)
        The contaminated rows.

    References
    ----------
    Insolia, L., Kenney, A., Chiaromonte, F. and Felici, G. (2021). Simultaneous feature selection and outlier detection
    with optimality guarantees. Biometrics.

    Examples
    --------
    >>> from rsbench import Truth
    >>> X = rng.standard_normal((100, 3))
    >>> bad = np.arange(100) < 10
    >>> y = 3 * X[:, 0] + 0.5 * rng.standard_normal(100) + 10 * bad
    >>> model = CleanOracle().fit(X, y, Truth(np.array([3, 0, 0])), bad)
    >>> model.coef_.round().astype(int).tolist()
    [3, 0, 0]
    """

    _: KW_ONLY
    response: Response = None

    _unkeyed = ("response",)

    def fit(
        self, X: ArrayLike, y: ArrayLike, truth: Truth | None = None, contaminated: ArrayLike | None = None
    ) -> Self:
        """Fit to X of shape (n, p) and y of shape (n,). `contaminated` marks the rows to leave out."""
        X, y = self._validate(X, y)
        columns = np.arange(X.shape[1]) if truth is None else np.flatnonzero(truth.support)
        self.outliers_ = np.zeros(len(y), bool) if contaminated is None else np.array(contaminated, dtype=bool)
        clean = ~self.outliers_
        if not clean.any():
            raise NotApplicable("it needs clean rows, and every row is contaminated")
        problem = prepare(X[np.ix_(clean, columns)], y[clean]).placed(columns, X.shape[1])
        return self._finish(problem, _logistic_fit(problem) if self._is_binary else fit_ols(problem).coef)
