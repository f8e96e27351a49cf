"""Estimators that are a convex loss, a penalty and a tuning rule."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from rsbench import Truth, UsageError, stage, suggest
from rsbench_methods.estimators.parameter_types import Columns
from rsbench_methods.estimators.path_base import PenaltyEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.newton import is_tall
from rsbench_methods.solvers.convex_path import Block, Loss, advance, begin, null_lambda
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.sparse_problem import SparseProblem
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.cross_validation import Grid, Piece
from rsbench_methods.tuning.folds import SQUARED, TAU, HeldOutLoss
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Rule

# A path with more columns than this is solved, and judged, this many penalties at a time.
_FEW_COLUMNS, _BLOCK = 50, 5
# On a tall problem with fewer numbers than this, setting up so short a block would cost as much as solving it.
_SMALL, _LONG_BLOCK = 200_000, 25


@dataclass(frozen=True, eq=False)
class ConvexPath:
    lambdas: Array
    converged: bool


@lru_cache(maxsize=32)
def _ratios(last: float, count: int) -> Array:
    return np.geomspace(1, last, count)


def _checked_weights(sample_weight: ArrayLike, n: int) -> Array:
    weights = np.asarray(sample_weight, dtype=np.float64)
    weights = np.full(n, weights) if weights.ndim == 0 else weights
    if weights.shape != (n,):
        raise UsageError(f"sample_weight must hold one number for each of the {n} rows, but has shape {weights.shape}")
    if not (np.isfinite(weights).all() and (weights >= 0).all()):
        raise UsageError("sample_weight must hold finite numbers, and none may be negative")
    if np.count_nonzero(weights) < 2:
        raise UsageError("sample_weight must be above zero in at least two rows")
    return weights


class ConvexEstimator(PenaltyEstimator):
    """Subclasses give the loss and the penalty, and may give other penalties. Every fold takes the same ones.

    Parameters
    ----------
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path. Folds are scored by squared error.

    Attributes
    ----------
    lambdas_ : ndarray of shape (L,)
        The penalties.
    """

    n_lambdas: int
    min_ratio: float | None = None
    unpenalized: Columns = None
    _is_robust = True
    _copies = "weighted"

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        truth: Truth | None = None,
        validation: tuple[ArrayLike, ArrayLike] | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Fit to X of shape (n, p) and y of shape (n,).

        Rows with one label in `groups` share a fold. The tuning "oracle" needs `truth`, and "validation" a pair (X, y).
        `sample_weight` multiplies each row's loss, also where it is held out. Only the weights' ratios matter.
        """
        X, y = self._validate(X, y)
        weights = None if sample_weight is None else _checked_weights(sample_weight, len(y))
        X = X if weights is None or isinstance(X, np.ndarray) else X.toarray()
        problem, coef = self._tune(X, y, groups, truth, validation, weights)
        if isinstance(problem, SparseProblem):
            problem, coef = problem.restrict(np.flatnonzero(coef[1:])), np.append(coef[0], coef[1:][coef[1:] != 0])
        return self._finish(problem, coef)

    def _parts(self) -> Parts:
        return Parts(self._candidates, self._grid, self._trace, self._held_out_loss, self._null_fit)

    def _loss(self, problem: Problem) -> Loss:
        raise NotImplementedError

    def _penalty(self, problem: Problem) -> Penalty:
        raise NotImplementedError

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return TAU

    def _last_ratio(self, problem: Problem) -> float:
        return self.min_ratio or (1e-3 if problem.n > problem.p else 1e-2)

    def _penalties(self, start: Block, loss: Loss) -> Array:
        return null_lambda(start, loss) * _ratios(self._last_ratio(start.problem), self.n_lambdas)

    def _constant(self, problem: Problem) -> float:
        """The fit where there is nothing to select."""
        return 0.0

    def _null_fit(self, problem: Problem) -> Array:
        return np.concatenate(([self._constant(problem)], np.zeros(problem.p)))

    def _free_columns(self, width: int) -> list[int]:
        """The positions of the unpenalised columns."""
        names = list(getattr(self, "feature_names_in_", ()))
        columns = [] if self.unpenalized is None else list(self.unpenalized)
        for column in columns:
            if isinstance(column, str) and column not in names:
                hint = suggest(column, names) if names else "X has no column names, so give positions from 0."
                raise UsageError(f"unpenalized names the unknown column '{column}'. {hint}")
            if not isinstance(column, str) and column >= width:
                raise UsageError(f"unpenalized holds {column}, but the columns are numbered from 0 to {width - 1}")
        return [names.index(column) if isinstance(column, str) else int(column) for column in columns]

    def _unfitted(self, seed: int) -> Self:
        twin = super()._unfitted(seed)
        twin.unpenalized = self._free_columns(self.n_features_in_)
        return twin

    def _begin(self, problem: Problem) -> tuple[Block, Loss]:
        loss = self._loss(problem)
        penalty = self._penalty(problem)._replace(free=tuple(self._free_columns(problem.width)))
        return stage(begin, problem, loss, penalty), loss

    def _penalty_unit(self, problem: Problem) -> float:
        """A loss that grows linearly has penalties without units."""
        return 1.0

    def _grid(self, problem: Problem, rule: Rule) -> Grid:
        penalties = self._penalties(*self._begin(problem)) * self._penalty_unit(problem)
        is_small_and_tall = not isinstance(problem, SparseProblem) and problem.Z.size < _SMALL and is_tall(problem.Z)
        return Grid(tuple(penalties), (_LONG_BLOCK if is_small_and_tall else _BLOCK,))

    def _pieces(self, block: Block, grid: Grid, lambdas: Array) -> Iterator[Piece]:
        size = int(grid.settled[0]) if block.problem.width > _FEW_COLUMNS else lambdas.size
        for first in range(0, lambdas.size, size):
            block = stage(advance, block, lambdas[first : first + size] / self._penalty_unit(block.problem))
            yield Piece(block.coef, block.converged)

    def _trace(self, problem: Problem, grid: Grid) -> Iterator[Piece]:
        return self._pieces(self._begin(problem)[0], grid, grid.penalties())

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        start = self._begin(problem)[0]
        measure = self._held_out_loss(problem)

        def candidates(further: float) -> Candidates[ConvexPath]:
            lambdas = grid.penalties(further)
            pieces = list(self._pieces(start, grid, lambdas))
            coef = np.concatenate([piece.coef for piece in pieces])
            losses = problem.of_residuals(lambda residuals: measure.of(residuals) @ problem.mass, coef)
            variances = (losses / problem.n) ** (2 / measure.power)
            criterion = log_criterion(problem, variances, coef, self._price(problem))
            path = ConvexPath(lambdas / self._penalty_unit(problem), pieces[-1].converged)
            fits = Candidates(path, coef, criterion, robust=self._is_robust, converged=path.converged)
            return replace(fits, unordered=start.penalty.adaptive)

        return candidates

    def _conclude(self, problem: Problem, candidates: Candidates[Any]) -> Array:
        self.lambdas_ = candidates.path.lambdas * self._penalty_unit(problem)
        return super()._conclude(problem, candidates)


class LeastSquares(ConvexEstimator):
    """Those with squared loss. The ridge is freed from the response's units by its standard deviation, as in glmnet.

    Parameters
    ----------
    min_ratio : float or None
        The last penalty as a share of the first. None means 0.001, or 0.01 when n <= p.

    Examples
    --------
    >>> model = Self(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    standardize: bool
    l1_ratio: float = 1.0
    _is_robust = False
    _stays_sparse = True

    def _loss(self, problem: Problem) -> Loss:
        return Loss()

    def _penalty(self, problem: Problem) -> Penalty:
        units: Literal["sd", "caller"] = "sd" if self.standardize else "caller"
        spread = np.sqrt(problem.mass @ (problem.y - self._constant(problem)) ** 2 / problem.n)
        return Penalty(float(self.l1_ratio), units, float(spread))

    def _penalty_unit(self, problem: Problem) -> float:
        return problem.y_scale

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return SQUARED

    def _constant(self, problem: Problem) -> float:
        return float(problem.mass @ problem.y / problem.n)
