"""statsmodels' robust regressions, as independent comparators."""

from importlib import metadata

import numpy as np

from rsbench import NotApplicable
from rsbench_methods.estimators.base import LinearEstimator
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import MAX_ITER, least_squares


def why_no_detsmm() -> str | None:
    version = metadata.version("statsmodels")
    if tuple(map(int, version.split(".")[:2])) >= (0, 15):
        return None
    return f"it needs statsmodels 0.15, and this is {version}. Run pip install --upgrade statsmodels."


class _Statsmodels(LinearEstimator):
    """A robust fit by statsmodels.

    Examples
    --------
    >>> X = rng.standard_normal((100, 3))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = Self().fit(X, y)
    >>> model.coef_.round().astype(int).tolist()
    [3, 0, -2]
    """

    def software_versions(self) -> dict[str, str]:
        """The library that it wraps, by which stored fits are keyed."""
        return {"statsmodels": metadata.version("statsmodels")}

    def _solve(self, problem: Problem) -> Array:
        problem.require_tall(type(self).__name__)
        Z = problem.restrict(problem.independent).Z
        y = problem.y
        coef = least_squares(Z, y)
        # statsmodels divides by the residual scale, which is zero on an exact fit.
        if np.abs(y - coef @ Z).max() > EXACT:
            try:
                coef = np.asarray(self._fit(Z.T, y))
            except (np.linalg.LinAlgError, ZeroDivisionError, IndexError, ValueError):
                coef = np.full(len(Z), np.nan)
        if not np.isfinite(coef).all():
            raise NotApplicable(
                "statsmodels met a singular subset or a zero scale, as happens with dummy columns or many tied values"
            )
        return problem.embed(problem.independent, coef)

    def _fit(self, design: Array, y: Array) -> Array:
        raise NotImplementedError


@estimator
class StatsmodelsRLM(_Statsmodels):
    """Huber M-regression by statsmodels' `RLM`, as an independent comparator.

    It minimises

        sum huber(r / s; 1.345)

    where s is the residuals' MAD, renewed at every step.

    References
    ----------
    Huber, P. J. (1981). Robust Statistics. Wiley.

    Seabold, S. and Perktold, J. (2010). Statsmodels: econometric and statistical modeling with Python. Proceedings of
    the 9th Python in Science Conference.
    """

    def _fit(self, design: Array, y: Array) -> Array:
        from statsmodels.robust.robust_linear_model import RLM

        result = RLM(y, design).fit(maxiter=MAX_ITER)
        self.converged_ = result.fit_history["iteration"] < MAX_ITER
        return result.params


@estimator
class StatsmodelsDetSMM(_Statsmodels):
    """MM-regression by statsmodels' `RLMDetSMM`, as an independent comparator.

    It minimises

        sum bisquare(r / s; 4.685)

    where s is the scale of an S-estimate from deterministic starts. Dummy columns can make it not applicable.

    References
    ----------
    Yohai, V. J. (1987). High breakdown-point and high efficiency robust estimates for regression. The Annals of
    Statistics 15.

    Seabold, S. and Perktold, J. (2010). Statsmodels: econometric and statistical modeling with Python. Proceedings of
    the 9th Python in Science Conference.
    """

    def _fit(self, design: Array, y: Array) -> Array:
        if reason := why_no_detsmm():
            raise ImportError(reason)
        from statsmodels.robust.resistant_linear_model import RLMDetSMM

        return RLMDetSMM(y, design).fit(h=(y.size + design.shape[1] + 1) // 2).params
