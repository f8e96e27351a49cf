"""The one loop of cross-validation.

A method hands it a function from training rows and a grid to a path. The function gets a problem that was made from
those rows alone, down to their medians and scales. It may hold no data of its own, and the grid holds only tuning
values. So nothing that it can reach has seen the held-out rows.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.doubts import FitWarning
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.early_stop import has_passed_minimum
from rsbench_methods.tuning.folds import Fold, HeldOutLoss, fold_means, held_out_errors
from rsbench_methods.tuning.path_end import FLAT_ERROR, FURTHER


@dataclass(frozen=True)
class Grid:
    """The tuning values at which the whole sample and every fold are fitted.

    Attributes
    ----------
    values : penalties in the caller's units, or sizes. With none, each sample places its own.
    settled : tuning values that the path holds fixed, such as the penalty that an earlier stage has chosen
    further : the factor by which the values are continued
    """

    values: tuple[float, ...] = ()
    settled: tuple[float, ...] = ()
    further: float = 1.0

    def penalties(self, further: float | None = None) -> Array:
        return continued(np.array(self.values), self.further if further is None else further)


class Piece(NamedTuple):
    """The next fits of a path, a row for each, and whether their solver converged."""

    coef: Array
    converged: bool = True


# Called as trace(training, grid, *settings). It may give its path in several pieces, so that it can be stopped early.
Trace = Callable[..., Iterator[Piece]]


@dataclass(frozen=True, eq=False)
class HeldOut:
    """``errors`` has a row for each fit, and a column for each held-out row of each fold, in the caller's units."""

    folds: Sequence[Fold]
    errors: Array
    converged: bool
    stopped: bool

    def of_length(self, length: int) -> Array:
        """The errors along a path of that length. Folds that have ended before it keep their last fit."""
        return self.errors[np.minimum(np.arange(length), len(self.errors) - 1)]

    def means(self, losses: Array) -> tuple[Array, Array]:
        """The mean of each row of losses, and its standard error."""
        ends = np.cumsum([fold.test.size for fold in self.folds])
        return fold_means(losses, np.split(np.arange(ends[-1]), ends[:-1]), _weights(self.folds))


def _weights(folds: Sequence[Fold]) -> Array:
    return np.concatenate([fold.weights for fold in folds])


def _check_holds_no_data(trace: Trace, settings: Sequence[Any]) -> None:
    if not inspect.isfunction(trace) or trace.__closure__:
        raise TypeError("a fold's path must come from a plain function: a closure or a method can hold other rows")
    for setting in settings:
        is_fitted = any(name.endswith("_") for name in getattr(setting, "__dict__", ()))
        if is_fitted or isinstance(setting, Problem | np.ndarray):
            raise TypeError(f"a fold's path takes no data but its own, and was given a {type(setting).__name__}")


def _side_by_side(paths: list[Iterator[Piece]]) -> Iterator[list[Piece]]:
    """Each path's next piece. One that has ended before the others repeats its last fit."""
    pieces: list[Piece] = []
    for step in zip_longest(*paths):
        pieces = [piece or Piece(pieces[k].coef[-1:]) for k, piece in enumerate(step)]
        yield pieces


def cross_validate(
    folds: Sequence[Fold], trace: Trace, grid: Grid, *settings: Any, stop_by: HeldOutLoss | None = None
) -> HeldOut:
    """Trace a path in every fold. With ``stop_by``, stop once that loss has clearly passed its minimum."""
    _check_holds_no_data(trace, settings)
    fits: list[Array] = []
    blocks, losses = [], []
    converged, stopped = True, False
    with warnings.catch_warnings():
        # The whole sample's fit says what there is to say.
        warnings.simplefilter("ignore", FitWarning)
        for pieces in _side_by_side([trace(fold.training, grid, *settings) for fold in folds]):
            paths = [piece.coef for piece in pieces]
            blocks.append(held_out_errors(folds, paths))
            converged = converged and all(piece.converged for piece in pieces)
            if stop_by is None:
                continue
            longest = max(paths, key=len)
            fits.extend(longest)
            losses.append(stop_by.of(blocks[-1]) * _weights(folds))
            if stopped := has_passed_minimum(fits, np.concatenate(losses)):
                break
    return HeldOut(folds, np.concatenate(blocks), converged, stopped)


class Choice(NamedTuple):
    """The best value on a grid, whether it is the first or the last, and whether the loss still falls there."""

    value: float
    is_endpoint: bool
    is_falling: bool


def choose(folds: Sequence[Fold], trace: Trace, grid: Grid, loss: HeldOutLoss, extend: bool, *settings: Any) -> Choice:
    """The value of least held-out loss, for a stage that a later one builds on.

    With ``extend``, the grid is continued for as long as that loss is still falling at its end.
    """
    for further in (1.0, *FURTHER):
        longer = replace(grid, further=further)
        held_out = cross_validate(folds, trace, longer, *settings)
        means = held_out.means(loss.of(held_out.errors))[0]
        best = int(np.argmin(means))
        last = longer.penalties().size - 1
        is_falling = bool(best == last > 0 and means[-2] > (1 + FLAT_ERROR) * means[-1])
        if not (extend and is_falling):
            break
    return Choice(float(longer.penalties()[best]), best in (0, last), is_falling)
