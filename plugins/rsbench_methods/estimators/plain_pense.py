"""PENSE without adaptive weights."""

from typing import Any, Literal

import numpy as np

from rsbench_methods.estimators.parameter_types import Count, Folds, Mixing, PathLength, Positive
from rsbench_methods.estimators.pense import AdaptivePENSE
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.s_minima import ROUGH
from rsbench_methods.tuning.pense_ridge import Effort
from rsbench_methods.tuning.rules import Rule, Tuning


class PENSE(AdaptivePENSE):
    """The elastic net on the S-loss.

    It minimises

        s^2 / 2 + lambda sum (alpha |b_j| + (1 - alpha) b_j^2 / 2)

    where s is the M-scale of the residuals at 25% breakdown. It is `AdaptivePENSE` without the weights.

    Parameters
    ----------
    selector : {"wrmspe", "tau"}, default="tau"
        The held-out score: the mean square with bisquare weights on the held-out errors, or the squared tau-scale.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
    n_minima : int, default=5
        How many local minima are followed along the path. A fold follows two at most.
    fold_fits : {"exact", "pense"}, default="exact"
        "exact" minimises the objective in each fold. "pense" does as R's pense 2.5.2: a fold's scale cannot fall from
        the null model's, and "wrmspe" takes its weights from the whole sample's fit. That breaks under bad leverage.
    standardize : bool, default=True
        Take slopes in MADs of the response per MAD of their column, so that units do not change the selection.
    random_state : int, RandomState or None, default=None
        Seeds the starts and the folds.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    tol : float, default=0.001
        A descent ends once no score is off by this many scales. The chosen fit is always refined to 1e-6.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by the selector.
    l1_ratio : float, default=1.0
        alpha, above 0 and up to 1.
    starts : {"central", "enpy"}, default="central"
        Elastic nets on several sets of central rows, or pense's Pena-Yohai estimates, which take longer.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    coef_path_ : ndarray of shape (L, p + 1)
        Every fit that was a candidate, intercept first.
    criterion_ : ndarray of shape (L,)
        Their criterion. A tie goes to the earlier fit.
    selected_ : int
        The position of the chosen fit.
    endpoint_ : bool
        Whether that is the first or the last.
    objective_ : float
        The chosen fit's objective.
    outliers_ : ndarray of shape (n,)
        The rows of zero weight, beyond 2.937 scales.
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
    Cohen Freue, G. V., Kepplinger, D., Salibian-Barrera, M. and Smucler, E. (2019). Robust elastic net estimators for
    variable selection and identification of proteomic biomarkers. The Annals of Applied Statistics 13.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import PENSE
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = PENSE(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        selector: Literal["wrmspe", "tau"] = "tau",
        n_lambdas: PathLength = 100,
        cv: Folds = 5,
        n_minima: Count = 5,
        fold_fits: Literal["exact", "pense"] = "exact",
        standardize: bool = True,
        random_state: Any = None,
        extend: bool = True,
        tol: Positive = ROUGH,
        *,
        tuning: Tuning = "cv",
        l1_ratio: Mixing = 1.0,
        starts: Literal["central", "enpy"] = "central",
    ) -> None:
        leading = selector, n_lambdas, cv, n_minima, fold_fits, standardize, random_state, extend, tol
        super().__init__(*leading, tuning=tuning, l1_ratio=l1_ratio, starts=starts)

    def _ridge_penalty(self, problem: Problem, rule: Rule, last: float, pense_breakdown: float) -> float:
        return 0.0

    def _penalty_unit(self, problem: Problem) -> float:
        return problem.y_scale

    def _factors(self, problem: Problem, ridge_penalty: float, effort: Effort) -> tuple[Array, Array]:
        if self.standardize:
            return np.ones(problem.p), np.ones(problem.p)
        return 1 / problem.scales, problem.y_scale / problem.scales**2
