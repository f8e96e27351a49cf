"""SCAD paths on a problem, and their audit record."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rsbench_methods.kernels import scad
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem

# A slope counts towards the degrees of freedom above this size, in standardised units.
ZERO = 1e-10
REASONS = ("", "not finite", "not converged", "objective increased")
# Past this many columns, only those that have ever been active enter the Gram matrix.
_WHOLE_GRAM = 300
# The most columns that join it at a time. Among thousands of correlated ones, nearly all can seem worth entering.
_AT_ONCE = 200


@dataclass(frozen=True)
class PathOptions:
    """See ``Distilled``. With ``max_size``, the path ends before it has more slopes than that.

    ``further`` continues the grid by that factor. The penalty is the lasso up to ``knot`` times lambda: 1 is SCAD, and
    0 is MCP. ``penalties`` replace the grid.
    """

    a: float = 3.7
    n_lambdas: int = 100
    min_ratio: float | None = None
    extend_to: float | None = None
    standardize: bool = True
    tol: float = 1e-5
    max_sweeps: int = 10_000
    max_size: int = 2**62
    further: float = 1.0
    knot: float = 1.0
    penalties: tuple[float, ...] = ()

    def ratios(self, wide: bool) -> Array:
        """The grid as fractions of lambda_max."""
        last = self.min_ratio or (0.05 if wide else 1e-3)
        step = math.log(last) / (self.n_lambdas - 1)
        if self.extend_to is None or self.extend_to >= last:
            return continued(np.exp(step * np.arange(self.n_lambdas)), self.further)
        return np.append(np.exp(step * np.arange(math.ceil(math.log(self.extend_to) / step))), self.extend_to)


@dataclass(frozen=True, eq=False)
class Path:
    """The retained state at each of L penalties, with the solver's audit of it.

    Attributes
    ----------
    lambdas : (L,)
    coef : (L, p + 1) intercept first
    df : (L,) nonzero slopes plus one
    audit : (L, 7) read through the properties
    units : the factors that turn slopes into those that the penalty sees
    """

    lambdas: Array
    coef: Array
    df: Indices
    audit: Array
    units: Array

    def audit_in(self, unit: float) -> Array:
        """The audit when the response is multiplied by ``unit``. The gap scales with it, objectives as its square."""
        factors = np.ones(self.audit.shape[1])
        factors[scad.GAP] = unit
        factors[[scad.START, scad.CANDIDATE, scad.RETAINED, scad.MISFIT]] = unit * unit
        return self.audit * factors

    @property
    def iterations(self) -> Indices:
        return self.audit[:, scad.SWEEPS].astype(np.int64)

    @property
    def gap(self) -> Array:
        """The candidate's fixed-point gap."""
        return self.audit[:, scad.GAP]

    @property
    def start_objective(self) -> Array:
        return self.audit[:, scad.START]

    @property
    def candidate_objective(self) -> Array:
        return self.audit[:, scad.CANDIDATE]

    @property
    def retained_objective(self) -> Array:
        return self.audit[:, scad.RETAINED]

    @property
    def misfit(self) -> Array:
        """The mean squared residual of the retained state."""
        return self.audit[:, scad.MISFIT]

    @property
    def accepted(self) -> NDArray[np.bool_]:
        return self.audit[:, scad.REASON] == scad.ACCEPTED

    @property
    def converged(self) -> bool:
        """Whether no candidate ran out of sweeps."""
        return bool((self.audit[:, scad.REASON] != scad.NOT_CONVERGED).all())

    @property
    def reason(self) -> list[str]:
        """Why each candidate was rejected, or an empty string."""
        return [REASONS[int(code)] for code in self.audit[:, scad.REASON]]


def count_df(coef: Array) -> Indices:
    return 1 + (np.abs(coef[..., 1:]) > ZERO).sum(axis=-1)


def _entry_levels(scores: Array, norms: Array, options: PathOptions) -> Array:
    """For each column at zero, the lambda above which zero is its global scalar minimum."""
    return np.abs(scores) / np.minimum(1.0, np.sqrt((options.a + options.knot) * norms + 1e-300))


def lambda_grid(scores: Array, norms: Array, options: PathOptions, wide: bool) -> Array:
    if options.penalties:
        return np.array(options.penalties)
    largest = _entry_levels(scores, norms, options).max(initial=0.0)
    return (largest * (1 + 1e-4) if largest > 0 else 1e-6) * options.ratios(wide)


def default_lambdas(problem: Problem, options: PathOptions) -> Array:
    """The grid that ``scad_path`` takes for the problem's own response."""
    units = problem.units(options.standardize)
    scores = problem.centered @ problem.y / (problem.n * units)
    return lambda_grid(scores, (problem.deviations / units) ** 2, options, problem.n <= problem.p + 1)


def solve_gram(
    G: Array, c: Array, total: float, lambdas: Array, options: PathOptions, start: Array | None = None
) -> tuple[Array, Array]:
    tol = options.tol * (math.sqrt(total) or 1.0)
    start = np.zeros(c.size) if start is None else start
    return scad.scad_path(
        G, c, total, lambdas, float(options.a), tol, options.max_sweeps, options.max_size, start, options.knot
    )


def _entering(levels: Array, lam: float) -> Indices:
    columns = np.flatnonzero(levels > lam)
    return columns if columns.size <= _AT_ONCE else np.sort(np.argpartition(levels, -_AT_ONCE)[-_AT_ONCE:])


def _solve_growing(X: Array, target: Array, lambdas: Array, options: PathOptions) -> tuple[Array, Array]:
    """The path on a working set that grows until no other column would move, so that no p-by-p matrix is built."""
    p, n = X.shape
    total = float(target @ target) / n
    c = X @ target / n
    norms = np.einsum("ji,ji->j", X, X) / n
    states = np.zeros((lambdas.size, p))
    audit = np.zeros((lambdas.size, 7))
    members = np.empty(0, np.int64)
    inside = X[:0]
    G = np.empty((0, 0))
    b = np.zeros(p)
    levels = _entry_levels(c, norms, options)
    for index in range(lambdas.size):
        lam = lambdas[index : index + 1]
        warm_objective = None
        sweeps = 0.0
        if members.size > 4 * _AT_ONCE + 2 * np.count_nonzero(b):
            used = np.flatnonzero(b[members])
            members, inside, G = members[used], inside[used], G[np.ix_(used, used)]
        entering = _entering(levels, lam[0])
        while True:
            if entering.size:
                members = np.concatenate((members, entering))
                inside = X[members]
                border = X[entering] @ inside.T / n
                G = np.block([[G, border[:, : len(G)].T], [border]])
            state, record = solve_gram(G, c[members], total, lam, options, b[members])
            if not len(state):
                return states[:index], audit[:index]
            b[members] = state[0]
            sweeps += record[0, scad.SWEEPS]
            warm_objective = record[0, scad.START] if warm_objective is None else warm_objective
            levels = _entry_levels(X @ (target - state[0] @ inside) / n, norms, options)
            levels[members] = 0.0
            entering = _entering(levels, lam[0])
            # A rejected state has not moved, and would call in every other column in turn.
            if not entering.size or record[0, scad.REASON] != scad.ACCEPTED:
                break
        states[index] = b
        audit[index] = record[0]
        audit[index, scad.SWEEPS] = sweeps
        audit[index, scad.START] = warm_objective
    return states, audit


def scad_path(
    problem: Problem, target: Array, options: PathOptions, weights: Array | None = None, lambdas: Array | None = None
) -> Path:
    """The SCAD path of ``target`` on the problem's columns, with row ``weights`` that average one.

    The intercept is profiled out by centring, which gives the same minima as carrying it through the sweeps.
    """
    n = problem.n
    units = problem.units(options.standardize)
    if weights is None:
        means = problem.means
        level = target.sum() / n
        X = problem.centered / units[:, None]
        response = target - level
    else:
        means = problem.Z[1:] @ weights / n
        level = target @ weights / n
        roots = np.sqrt(weights)
        X = (problem.Z[1:] - means[:, None]) * roots
        response = (target - level) * roots
        spreads = np.sqrt(np.einsum("ji,ji->j", X, X) / n)
        # A column that is constant on the weighted rows keeps its rounding noise small, and so never enters.
        units = np.where(spreads > 1e-9, spreads, 1.0) if options.standardize else units
        X /= units[:, None]
    if np.abs(response).max() <= 1e-14 * abs(level):
        # Centring a constant leaves rounding errors, and every column would be called in to fit them.
        response = np.zeros(n)
    c = X @ response / n
    if lambdas is None:
        lambdas = lambda_grid(c, np.einsum("ji,ji->j", X, X) / n, options, n <= problem.p + 1)
    if problem.p <= _WHOLE_GRAM:
        states, audit = solve_gram(X @ X.T / n, c, float(response @ response) / n, lambdas, options)
    else:
        states, audit = _solve_growing(X, response, lambdas, options)
    return assemble(lambdas[: len(states)], states, units, level, means, audit)


def assemble(lambdas: Array, states: Array, units: Array, level: float, means: Array, audit: Array) -> Path:
    """A path from the solver's states, with the intercepts that pass through (``means``, ``level``)."""
    slopes = states / units
    slopes[np.abs(slopes) <= ZERO] = 0.0
    coef = np.concatenate(((level - slopes @ means)[:, None], slopes), axis=1)
    return Path(lambdas, coef, count_df(coef), audit, units)


def lasso_record(problem: Problem, lambdas: Array, coef: Array, standardize: bool, free: tuple[int, ...] = ()) -> Path:
    """Another solver's lasso path, with its objectives and the gaps in its active columns' conditions."""
    units = problem.units(standardize) * ~problem.standing_for(free)
    sizes = np.abs(coef[:, 1:]) @ units
    used = np.flatnonzero(coef[:, 1:].any(axis=0))
    slopes = coef[:, used + 1]
    part = problem if 2 * used.size > problem.p else problem.restrict(used)

    def moments(residuals: Array) -> Array:
        scores = part.scores(residuals * problem.mass)
        return np.column_stack((residuals**2 @ problem.mass, scores[:, used] if part is problem else scores))

    misfits = problem.of_residuals(moments, coef) / problem.n
    misfit, scores = misfits[:, 0], misfits[:, 1:]
    gaps = np.abs(scores - np.sign(slopes) * np.outer(lambdas, units[used])) * (slopes != 0) / problem.deviations[used]
    earlier = np.maximum(np.arange(lambdas.size) - 1, 0)
    audit = np.zeros((lambdas.size, 7))
    audit[:, scad.GAP] = gaps.max(axis=1, initial=0.0)
    audit[:, scad.START] = misfit[earlier] / 2 + lambdas * sizes[earlier]
    audit[:, scad.CANDIDATE] = audit[:, scad.RETAINED] = misfit / 2 + lambdas * sizes
    audit[:, scad.MISFIT] = misfit
    return Path(lambdas, coef, count_df(coef), audit, units)


def path_continued(solve: Callable[[PathOptions], Path], options: PathOptions) -> Callable[[float], tuple[Path, float]]:
    """A function from ``further`` to that path and its tolerance, which shrinks with what is left to explain."""
    first = solve(options)

    def longer(further: float) -> tuple[Path, float]:
        if further == 1:
            return first, options.tol
        left = math.sqrt(first.misfit[-1] / (first.misfit[0] or 1.0))
        tol = options.tol * min(1.0, max(10 * left, further))
        return solve(replace(options, further=further, tol=tol)), tol

    return longer


def options_of(estimator: object) -> PathOptions:
    """The path options among an estimator's parameters."""
    given = vars(estimator)
    return PathOptions(**{name: given[name] for name in PathOptions.__dataclass_fields__ if name in given})
