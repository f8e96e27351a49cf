"""The one loop of cross-validation.

A method hands it a function from training rows and a grid to a path. The function gets a problem that was made from
those rows alone, down to their medians and scales, and the grid holds only tuning values. The loop refuses the usual
ways to pass other rows by accident: a closure, a bound method, an array or a fitted estimator. It cannot stop a
function that fetches them on purpose.
"""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from rsbench import own_stages
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.blocks import by_blocks
from rsbench_methods.solvers.fit_warnings import FitWarning
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import count_df
from rsbench_methods.tuning.early_stop import EarlyStop
from rsbench_methods.tuning.folds import Fold, Folds, HeldOutLoss, fold_means, held_out_errors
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

    folds: Folds
    errors: Array
    converged: bool
    stopped: bool

    def of_length(self, length: int) -> Array:
        """The errors along a path of that length. Folds that have ended before it keep their last fit."""
        return _of_length(self.errors, length)

    def losses(self, loss: HeldOutLoss, length: int) -> Array:
        """That loss of each of those errors."""
        errors = self.of_length(length)
        return by_blocks(lambda fits: loss.of(errors[fits]), *errors.shape)

    def means(self, losses: Array) -> tuple[Array, Array]:
        """The mean of each row of losses, and its standard error."""
        ends = np.cumsum([test.size for test in self.folds.tests])
        return fold_means(losses, np.split(np.arange(ends[-1]), ends[:-1]), np.concatenate(self.folds.weights))


def _of_length(errors: Array, length: int) -> Array:
    return errors[:length] if length <= len(errors) else errors[np.minimum(np.arange(length), len(errors) - 1)]


def _check_holds_no_data(trace: Trace, settings: Sequence[Any]) -> None:
    if not inspect.isfunction(trace) or trace.__closure__:
        raise TypeError("a fold's path must come from a plain function: a closure or a method can hold other rows")
    for setting in settings:
        is_fitted = any(name.endswith("_") for name in getattr(setting, "__dict__", ()))
        if is_fitted or isinstance(setting, Problem | np.ndarray):
            raise TypeError(f"a fold's path takes no data but its own, and was given a {type(setting).__name__}")


class _Scored(NamedTuple):
    """A piece's held-out errors and degrees of freedom, with a row for each fit."""

    errors: Array
    sizes: Indices
    converged: bool = True


def _scored(trace: Trace, grid: Grid, settings: Sequence[Any], fold: Fold) -> Iterator[_Scored]:
    for piece in trace(fold.training, grid, *settings):
        yield _Scored(held_out_errors(fold, piece.coef), count_df(piece.coef), piece.converged)


def _side_by_side(paths: Sequence[Iterable[_Scored]]) -> Iterator[_Scored]:
    """Each path's next piece, joined. One that has ended before the others repeats its last fit."""
    pieces: list[_Scored] = []
    for step in zip_longest(*paths):
        pieces = [piece or _Scored(pieces[k].errors[-1:], pieces[k].sizes[-1:]) for k, piece in enumerate(step)]
        sizes = max((piece.sizes for piece in pieces), key=len)
        errors = np.concatenate([_of_length(piece.errors, sizes.size) for piece in pieces], axis=1)
        yield _Scored(errors, sizes, all(piece.converged for piece in pieces))


def _in_turn(
    folds: Folds, path_of: Callable[[Fold], Iterator[_Scored]], stop_by: HeldOutLoss | None
) -> Iterator[_Scored]:
    """What ``_side_by_side`` gives, with one fold in memory at a time.

    The first fold guesses how many pieces will be asked for. If that was too few, the folds start again and go further.
    """

    # On wide data each piece costs more than all before it. On tall data, a spare one is cheaper than starting again.
    spare = int(folds.is_tall)

    def traced(index: int, count: int | None) -> list[_Scored]:
        with own_stages(apart=True):
            return list(islice(path_of(folds[index]), count))

    def guessing(stop_by: HeldOutLoss) -> tuple[list[_Scored], int | None]:
        with own_stages(apart=True):
            path = path_of(folds[0])
            rule, pieces = EarlyStop(times=len(folds)), []
            for piece in path:
                pieces.append(piece)
                if rule.has_passed_minimum(piece.sizes, stop_by.of(piece.errors) * folds.weights[0]):
                    return [*pieces, *islice(path, spare)], len(pieces) + spare
            return pieces, None

    first, count = (traced(0, None), None) if stop_by is None else guessing(stop_by)
    paths = [first, *(traced(index, count) for index in range(1, len(folds)))]
    given = 0
    while True:
        reached = max(map(len, paths))
        yield from islice(_side_by_side(paths), given, None)
        if count is None or reached < count:
            return
        given, count = count, count + 1 + spare * count // 2
        paths = [traced(index, count) for index in range(len(folds))]


def cross_validate(
    folds: Folds, trace: Trace, grid: Grid, *settings: Any, stop_by: HeldOutLoss | None = None
) -> HeldOut:
    """Trace a path in every fold. With ``stop_by``, stop once that loss has clearly passed its minimum."""
    _check_holds_no_data(trace, settings)
    path_of = partial(_scored, trace, grid, settings)
    pieces = _in_turn(folds, path_of, stop_by) if folds.in_turn else _side_by_side(list(map(path_of, folds)))
    rule, weights = EarlyStop(), np.concatenate(folds.weights)
    blocks = []
    converged, stopped = True, False
    with warnings.catch_warnings():
        # The whole sample's fit says what there is to say.
        warnings.simplefilter("ignore", FitWarning)
        for piece in pieces:
            blocks.append(piece.errors)
            converged = converged and piece.converged
            stopped = stop_by is not None and rule.has_passed_minimum(piece.sizes, stop_by.of(piece.errors) * weights)
            if stopped:
                break
    # The folds' own errors go before the joined ones are copied.
    del pieces
    return HeldOut(folds, np.concatenate(blocks), converged, stopped)


class Choice(NamedTuple):
    """The best value on a grid, whether it is the first or the last, and whether the loss still falls there."""

    value: float
    is_endpoint: bool
    is_falling: bool


def choose(
    folds: Folds,
    trace: Trace,
    grid: Grid,
    loss: HeldOutLoss,
    extend: bool,
    *settings: Any,
    is_short: Callable[[float], bool] = lambda last: False,
) -> Choice:
    """The value of least held-out loss, for a stage that a later one builds on.

    With ``extend``, the grid is continued for as long as that loss is still falling at its end, or its last value
    ``is_short``.
    """
    for further in (1.0, *FURTHER):
        longer = replace(grid, further=further)
        held_out = cross_validate(folds, trace, longer, *settings)
        means = held_out.means(loss.of(held_out.errors))[0]
        best = int(np.argmin(means))
        last = longer.penalties().size - 1
        is_falling = bool(best == last > 0 and means[-2] > (1 + FLAT_ERROR) * means[-1])
        if not (extend and (is_falling or is_short(longer.penalties()[-1]))):
            break
    return Choice(float(longer.penalties()[best]), best in (0, last), is_falling)
