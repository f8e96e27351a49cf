"""Distillation with leverage weights from the minimum covariance determinant."""

import warnings
from importlib import metadata

import numpy as np
from scipy.special import chdtri
from sklearn.covariance import MinCovDet

from rsbench import stage
from rsbench_methods.estimators.distilled import Distilled
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem

# The MCD's time grows quickly with n, and its precision hardly matters to the weights. It sees this many rows.
_MCD_ROWS = 3000


def leverage_weights(problem: Problem, seed: int) -> Array | None:
    """min(1, chi-square quantile / squared robust distance), scaled to average one. None if the MCD fails."""
    X = problem.Z[1:][problem.independent].T
    if X.shape[1] == 0:
        return None
    size = max(_MCD_ROWS, 20 * X.shape[1])
    rows = np.sort(np.random.default_rng(seed).permutation(len(X))[:size])
    try:
        with warnings.catch_warnings():
            # On a singular scatter scikit-learn warns and goes on. That case is refused below.
            warnings.simplefilter("ignore")
            mcd = MinCovDet(random_state=seed).fit(X[rows])
    except (ValueError, np.linalg.LinAlgError):
        return None
    spectrum = np.linalg.eigvalsh(mcd.covariance_)
    if not spectrum[0] > 1e-12 * spectrum[-1]:
        return None
    weights = np.minimum(1.0, chdtri(X.shape[1], 0.025) / np.maximum(mcd.mahalanobis(X), 1e-12))
    return weights / weights.mean()


class WeightedDistilled(Distilled):
    """Distillation with rows of high leverage weighted down.

    It minimises

        mean(w (f - b0 - X b)^2) / 2 + sum scad(|b_j|; lambda, a)

    where f holds the initial fit's fitted values. A row's weight w is min(1, q / d^2), scaled to average one, with d
    its MCD distance and q the 0.975 chi-square quantile. The criterion is that of `Distilled`, with the same weights.

    Parameters
    ----------
    initial : str or regressor, default="mm"
        "mm", "lts", "huber", "ols", or a linear regressor or its import path. If it fails, the next in that list takes
        over with a warning. MM follows a regressor.
    start : {"auto", "mass"}, default="auto"
        The search for the S-estimate. "mass" follows R's MASS, which collapses once p + 1 > n / 2.
    kappa : float, default=2.0
        Multiplies the price of a degree of freedom.
    rate : {"log-n", "fan-tang", "extended"}, default="log-n"
        That price, over kappa: log n, log log n log p, or log max(n, 4 p).
    a : float, default=3.7
        SCAD's concavity, above 2.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.001, or 0.05 when n <= p + 1.
    extend_to : float or None, default=None
        Continue the grid, at the same spacing, down to this share.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    tol : float, default=1e-05
        The solver's tolerance, relative to the spread of what it fits.
    max_sweeps : int, default=10000
        The most sweeps at one penalty. A state that needs more is rejected.
    random_state : int, RandomState or None, default=None
        Seeds the random search.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="gic"
        The rule that chooses from the path. Folds are scored by the tau-scale.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    weights_ : ndarray of shape (n,) or None
        The weights. None if the MCD failed, as it does when a dummy makes its scatter singular, and all rows then weigh
        one.
    coef_path_ : ndarray of shape (L, p + 1)
        Every fit that was a candidate, intercept first.
    criterion_ : ndarray of shape (L,)
        Their criterion. A tie goes to the earlier fit.
    selected_ : int
        The position of the chosen fit.
    endpoint_ : bool
        Whether that is the first or the last.
    path_ : Path
        The states, with the solver's audit of each.
    lambda_ : float
        The chosen penalty.
    initial_coef_ : ndarray of shape (p,)
        The initial fit's slopes.
    initial_intercept_ : float
        Its intercept.
    initial_name_ : str
        Which fit it was, after any failure.
    scale_ : float
        The scale s.
    scale_source_ : str
        Whether s is the residuals' "mad", or else their "rms", or else the "unit".
    scale_inflated_ : bool
        Whether s is so large that the criterion favours the null model.
    certificate_ : bool
        Whether the chosen state's objective is at most the initial fit's. If so, the root mean square gap between their
        fitted values is at most lambda sqrt(p (a + 1)).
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

    Notes
    -----
    The MCD is scikit-learn's, on at most 3,000 rows. If it is singular, all weights are one.

    References
    ----------
    Shin, W. and Park, S. (2026). Sparse regression distilled from a single robust fit. Preprint.

    Rousseeuw, P. J. and Van Driessen, K. (1999). A fast algorithm for the minimum covariance determinant estimator.
    Technometrics 41.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import WeightedDistilled
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = WeightedDistilled(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    def software_versions(self) -> dict[str, str]:
        """The library whose MCD it uses, by which stored fits are keyed."""
        return {"scikit-learn": metadata.version("scikit-learn")}

    def _row_weights(self, problem: Problem, seed: int) -> Array | None:
        self.weights_ = stage(leverage_weights, problem, seed)
        self.diagnostics_["leverage_weights"] = self.weights_ is not None
        return self.weights_
