"""The path of a convex loss plus a penalty, solved a block of lambdas at a time."""

import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dpotrf

from rsbench_methods.kernels import losses
from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.newton import solve_along
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.simplex_lasso import MedianLasso
from rsbench_methods.solvers.sparse_problem import SparseProblem

# No optimality condition may fail by more than this many standard errors of a score.
TOL = 1e-5
_ROWS_AT_ONCE = 1000
_FIRST_MEMBERS = 50


class Loss(NamedTuple):
    """A code of ``kernels.losses`` and its constants. The smoothed loss of width zero is the check loss itself."""

    code: int = losses.SQUARED
    width: float = 0.0
    quantile: float = 0.5

    @property
    def constants(self) -> Array:
        return np.array([self.width, self.quantile, 0.0])

    def slopes(self, r: Array) -> Array:
        """The loss's derivative at each residual."""
        u = np.empty(r.size)
        losses.evaluate(self.code, self.constants, r, np.ones(r.size), u, np.empty(r.size), np.empty(r.size))
        return u


def _fewer_rows(Z: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """q + 1 rows with the same weighted sums of squares and products: a Cholesky factor, unless they are singular."""
    products = np.zeros((len(Z) + 1, len(Z) + 1))
    for start in range(0, y.size, _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        rows = np.concatenate((Z[:, part], y[None, part])) * np.sqrt(weights[part])
        products += rows @ rows.T
    rows, failed = dpotrf(products, lower=True)
    if not failed:
        return np.ascontiguousarray(rows[:-1]), rows[-1].copy()
    lengths = np.maximum(np.sqrt(products.diagonal()), 1e-150)[:, None]
    values, vectors = np.linalg.eigh(products / lengths / lengths.T)
    rows = lengths * vectors * np.sqrt(np.maximum(values, 0.0))
    return np.ascontiguousarray(rows[:-1]), rows[-1].copy()


class NewtonSolver:
    """Minimises a summed loss plus one elastic net after another, each from the last solution."""

    def __init__(self, problem: Problem, loss: Loss) -> None:
        is_tall = loss.code == losses.SQUARED and problem.n > 2 * (problem.p + 2)
        self.Z, self.y = _fewer_rows(problem.Z, problem.y, problem.mass) if is_tall else (problem.Z, problem.y)
        self.weights = np.ones(self.y.size) if is_tall else problem.mass
        self.loss = loss
        self.norms = np.sqrt(problem.n) * np.concatenate(([1.0], problem.deviations))
        self.last = np.zeros((1, problem.p + 1))
        self.converged = True

    def copy(self) -> Self:
        return copy.copy(self)

    def solve(self, l1: Array, l2: Array) -> Array:
        """A row of coefficients for each row of l1 and l2."""
        loss = self.loss
        states, _, converged = solve_along(
            self.Z, self.y, self.weights, loss.code, loss.constants, l1, l2, self.norms, self.last, TOL
        )
        self.last = states[-1:].copy()
        self.converged &= converged
        return states


class WorkingSetSolver:
    """The same on a sparse problem. Only the columns that may enter are made dense, and the others' scores check it."""

    def __init__(self, problem: Problem, loss: Loss) -> None:
        self.problem, self.loss = problem, loss
        self.last = np.zeros((1, problem.p + 1))
        self.converged = True

    def copy(self) -> Self:
        return copy.copy(self)

    def solve(self, l1: Array, l2: Array) -> Array:
        problem, members = self.problem, np.flatnonzero(self.last[0, 1:])
        while True:
            part, places = problem.restrict(members), np.append(0, members + 1)
            inner = NewtonSolver(part, self.loss)
            inner.last = self.last.take(places, axis=1)
            states = problem.adopt(part, inner.solve(l1.take(places, axis=1), l2.take(places, axis=1)))
            scores = problem.scores(np.array([self.loss.slopes(r) for r in problem.residuals(states)]))
            excess = (np.abs(scores) - (1 + TOL) * l1[:, 1:]).max(axis=0) / problem.deviations
            excess[members] = 0.0
            count = min(np.count_nonzero(excess > 0), members.size + _FIRST_MEMBERS)
            if not count:
                self.last, self.converged = states[-1:].copy(), self.converged and inner.converged
                return states
            members = np.union1d(members, np.argsort(-excess)[:count])


class ExactQuantileSolver:
    """The same for the check loss, which takes no ridge."""

    def __init__(self, problem: Problem, loss: Loss) -> None:
        self._simplex = MedianLasso(problem, loss.quantile)

    @property
    def converged(self) -> bool:
        return self._simplex.converged

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._simplex = self._simplex.copy()
        return twin

    def solve(self, l1: Array, l2: Array) -> Array:
        states = np.zeros(l1.shape)
        for weights, coef in zip(2 * l1, states, strict=True):
            self._simplex.solve(weights, coef)
        return states


Solver = NewtonSolver | WorkingSetSolver | ExactQuantileSolver


@dataclass(frozen=True, eq=False)
class Block:
    """Some lambdas' coefficients, and what is needed to go on. Each reweighting step has a solver of its own."""

    problem: Problem
    penalty: Penalty
    l1: Array
    l2: Array
    solvers: list[Solver]
    coef: Array

    @property
    def converged(self) -> bool:
        return all(solver.converged for solver in self.solvers)


def begin(problem: Problem, loss: Loss, penalty: Penalty) -> Block:
    """The empty block before the first."""
    is_exact = loss.code == losses.SMOOTHED and loss.width == 0
    smooth = WorkingSetSolver if isinstance(problem, SparseProblem) else NewtonSolver
    solver = (ExactQuantileSolver if is_exact else smooth)(problem, loss)
    solvers = [solver] * (1 + penalty.steps)
    return Block(problem, penalty, *penalty.factors(problem), solvers, np.zeros((0, problem.p + 1)))


def advance(block: Block, lambdas: Array) -> Block:
    """The next block. The earlier one stays as it is, so that several tuning rules can share it."""
    solvers = [solver.copy() for solver in block.solvers]
    l1 = lambdas[:, None] * block.l1
    l2 = lambdas[:, None] * block.l2
    coef = solvers[0].solve(l1, l2)
    for solver in solvers[1:]:
        coef = solver.solve(l1 * block.penalty.reweighting(block.problem, coef, lambdas), l2)
    # A slope that stands at a knot of the path can be left with rounding error.
    coef[:, 1:][np.abs(coef[:, 1:]) * block.problem.deviations <= 1e-10] = 0.0
    return Block(block.problem, block.penalty, block.l1, block.l2, solvers, coef)


def null_lambda(block: Block, loss: Loss) -> float:
    """The least lambda at which every penalised slope is zero. The loss is smooth."""
    problem = block.problem
    penalised = block.l1[1:] > 0
    free = problem.restrict(np.flatnonzero(~penalised))
    none = np.zeros((1, free.p + 1))
    residuals = problem.y - NewtonSolver(free, loss).solve(none, none)[0] @ free.Z
    scores = problem.scores(problem.mass * loss.slopes(residuals))
    return float(np.abs(scores[penalised] / block.l1[1:][penalised]).max(initial=0.0)) * (1 + 1e-6) or 1e-6
