"""Unpenalised fits on a problem: least squares, Huber, LTS and MM, and the cascade between them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from rsbench import NotApplicable, describe, stage
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.kernels.reweighting import huber_fit, m_step
from rsbench_methods.solvers.fit_warnings import FitWarning
from rsbench_methods.solvers.high_breakdown import least_trimmed_squares, s_estimate, s_estimate_mass
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.simplex_lasso import MedianLasso

# Each gives 95% efficiency at the normal (Huber, 1981; Yohai, 1987).
HUBER_CONSTANT = 1.345
BISQUARE_CONSTANT = 4.685
MAX_ITER = 200
# MM rejects the rows beyond this many S-scales.
OUTLYING = 2.5
LTS_STARTS = 1000
CASCADE = ("mm", "lts", "huber", "ols")


@dataclass(frozen=True, eq=False)
class InitialFit:
    """Coefficients on a problem, with the fit's own residual scale in the problem's units.

    An MM fit has its S-estimate as its ``start``.
    """

    name: str
    coef: Array
    scale: float
    converged: bool = True
    steps: int = 0
    start: Array | None = None


def _on_independent_columns(problem: Problem, method: str, solve: Callable[[Array, Array], InitialFit]) -> InitialFit:
    """Fit as R does: a column that depends on earlier ones gets no coefficient."""
    problem.require_tall(method)
    columns = problem.independent
    if columns.size == problem.p:
        return solve(problem.Z, problem.y)
    fit = solve(problem.restrict(columns).Z, problem.y)
    return replace(fit, coef=problem.embed(columns, fit.coef))


def least_squares(Z: Array, y: Array) -> Array:
    """Least squares by QR, for a design of full rank."""
    _, solution, info = lapack.dgels(Z.T, y)
    if info:
        raise np.linalg.LinAlgError("the design is singular")
    return solution[: Z.shape[0]].copy()


def fit_ols(problem: Problem) -> InitialFit:
    def solve(Z: Array, y: Array) -> InitialFit:
        coef = least_squares(Z, y)
        return InitialFit("ols", coef, float(np.linalg.norm(y - coef @ Z) / np.sqrt(y.size - coef.size)))

    return _on_independent_columns(problem, "least squares", solve)


def fit_huber(problem: Problem, k: float, max_iter: int) -> InitialFit:
    def solve(Z: Array, y: Array) -> InitialFit:
        coef = least_squares(Z, y)
        scale, steps = huber_fit(Z, y, coef, k, 1e-6, max_iter)
        return InitialFit("huber", coef, scale, steps <= max_iter, min(steps, max_iter))

    return _on_independent_columns(problem, "Huber regression", solve)


def fit_median(problem: Problem) -> InitialFit:
    """The scale is the mean absolute residual."""
    problem.require_tall("median regression")
    solver = MedianLasso(problem.restrict(problem.independent))
    coef = np.zeros(len(solver.Z))
    scale = solver.solve(np.zeros(coef.size), coef)
    coef[np.abs(coef) < 1e-14] = 0.0
    return InitialFit("median", problem.embed(problem.independent, coef), scale, solver.converged)


def lts_size(problem: Problem) -> int:
    return (problem.n + problem.independent.size + 2) // 2


def fit_lts(problem: Problem, n_starts: int, seed: int) -> InitialFit:
    """The scale is the root mean of the h smallest squared residuals."""

    def solve(Z: Array, y: Array) -> InitialFit:
        h = lts_size(problem)
        coef, total = least_trimmed_squares(Z, y, h, n_starts, seed)
        return InitialFit("lts", coef, float(np.sqrt(total / h)))

    return _on_independent_columns(problem, "LTS", solve)


def fit_s(problem: Problem, start: str, seed: int) -> InitialFit:
    search = s_estimate if start == "auto" else s_estimate_mass
    return _on_independent_columns(problem, "MM regression", lambda Z, y: InitialFit("s", *search(Z, y, seed)))


def raise_efficiency(problem: Problem, s_fit: InitialFit, c: float, max_iter: int) -> InitialFit:
    """The M step of MM. An exact fit has scale zero, and is already the answer."""

    def solve(Z: Array, y: Array) -> InitialFit:
        coef = np.concatenate((s_fit.coef[:1], s_fit.coef[1:][problem.independent]))
        steps = m_step(Z, y, coef, s_fit.scale, c, 1e-4, max_iter) if s_fit.scale else 1
        return InitialFit("mm", coef, s_fit.scale, steps <= max_iter, min(steps, max_iter), s_fit.coef)

    return _on_independent_columns(problem, "MM regression", solve)


def fit_mm(problem: Problem, start: str, seed: int, c: float, max_iter: int) -> InitialFit:
    return raise_efficiency(problem, fit_s(problem, start, seed), c, max_iter)


def fit_named(problem: Problem, name: str, start: str, seed: int) -> InitialFit:
    """One of the four fits at its defaults, shared with every other method that asks for it."""
    if name == "mm":
        return stage(fit_mm, problem, start, seed, BISQUARE_CONSTANT, MAX_ITER)
    if name == "lts":
        return stage(fit_lts, problem, LTS_STARTS, seed)
    if name == "huber":
        return stage(fit_huber, problem, HUBER_CONSTANT, MAX_ITER)
    return stage(fit_ols, problem)


def fit_with_cascade(problem: Problem, name: str, start: str, seed: int) -> InitialFit:
    """The named fit or, if it fails or is not finite, the next of MM, LTS, Huber and least squares."""
    for candidate in CASCADE[CASCADE.index(name) : -1]:
        try:
            fit = fit_named(problem, candidate, start, seed)
            if np.isfinite(fit.coef).all():
                return fit
            reason = "coefficients that are not finite"
        except NotApplicable:
            raise
        except (ArithmeticError, ValueError) as error:
            reason = describe(error)
        warnings.warn(f"the initial fit '{candidate}' failed ({reason}); trying the next", FitWarning, stacklevel=2)
    return fit_named(problem, CASCADE[-1], start, seed)


def warn_if_degenerate(problem: Problem, fit: InitialFit) -> None:
    """Say so when a high-breakdown fit rests on too little."""
    if fit.name not in ("mm", "lts") or problem.trivial:
        return
    if np.count_nonzero(fit.coef) > problem.n // 2:
        message = f"with n = {problem.n}, a robust fit on p = {problem.p} columns is unreliable; screen them first"
        warnings.warn(message, FitWarning, stacklevel=4)
    elif fit.scale < 1e-10:
        message = "more than half of the rows lie exactly on the fit, so the residual scale is zero"
        warnings.warn(message, FitWarning, stacklevel=4)


def fit_on_columns(problem: Problem, columns: Indices, start: str, seed: int) -> InitialFit:
    """MM on some columns, as a fit on all. With none, it is a robust location."""
    fit = fit_with_cascade(problem.restrict(columns), "mm", start, seed)
    return InitialFit(fit.name, problem.embed(columns, fit.coef), fit.scale, fit.converged)
