"""Estimators that pick one fit from a sequence."""

import math
import warnings
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rsbench import Truth, own_stages
from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.estimators.parameter_types import Penalties
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.fit_warnings import FitWarning
from rsbench_methods.solvers.posing import Copies, pose
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import Path, PathOptions
from rsbench_methods.tuning.criteria import complexity_price
from rsbench_methods.tuning.loop import Parts, poor_choice, tune
from rsbench_methods.tuning.path_end import Candidates
from rsbench_methods.tuning.rules import Rule

# The parameters that set the path's end when they are not None, each with the change that makes the path longer.
_ENDS = {"grid": "add smaller penalties to grid", "extend_to": "lower extend_to", "min_ratio": "lower min_ratio"}


class GridEstimator(LinearEstimator):
    """Chooses from a sequence of fits by the rule that ``tuning`` names. A tie goes to the earlier, sparser one.

    A subclass says in ``_parts`` what it gives to ``tuning.loop``.

    Attributes
    ----------
    coef_path_ : ndarray of shape (L, p + 1)
        Every fit that was a candidate, intercept first.
    criterion_ : ndarray of shape (L,)
        Their criterion. A tie goes to the earlier fit.
    criterion_errors_ : ndarray of shape (L,) or None
        Its standard errors, under cross-validation.
    selected_ : int
        The position of the chosen fit.
    endpoint_ : bool
        Whether that is the first or the last.
    """

    tuning: str
    cv: Any
    random_state: Any
    # What holds for a subclass that does not have these as parameters.
    kappa: float = 2.0
    rate: str = "log-n"
    extend: bool = False
    stop_early: bool = False
    _copies: Copies = "dropped"

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        truth: Truth | None = None,
        validation: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> Self:
        """Fit to X of shape (n, p) and y of shape (n,).

        Rows with one label in `groups` share a fold. The tuning "oracle" needs `truth`, and "validation" a pair (X, y).
        """
        problem, coef = self._tune(*self._validate(X, y), groups, truth, validation)
        return self._finish(problem, coef)

    def _parts(self) -> Parts:
        """A subclass that was written for an earlier release has a method for each of its parts."""
        methods = {"candidates": "_candidates", "grid": "_grid", "trace": "_trace", "loss": "_held_out_loss"}
        return Parts(**{part: getattr(self, name) for part, name in methods.items() if hasattr(self, name)})

    def _price(self, problem: Problem) -> float:
        """What a degree of freedom costs in the information criterion."""
        if self.tuning == "bic":
            return math.log(problem.n)
        return complexity_price(self.kappa, self.rate, problem.n, problem.width)

    def _unfitted(self, seed: int) -> Self:
        """A copy for the folds, without what this one has learnt and without folds of its own."""
        twin = object.__new__(type(self))
        twin.__dict__.update({name: value for name, value in vars(self).items() if not name.endswith("_")})
        twin.cv, twin.random_state = None, seed
        return twin

    @own_stages()
    def _tune(
        self, X: Array, y: Array, groups: Any, truth: Truth | None, validation: Any, weights: Array | None = None
    ) -> tuple[Problem, Array]:
        whole, parts, seed = pose(X, y, self._copies, weights), self._parts(), seed_of(self.random_state)
        problem = parts.usable_part(whole)
        labels = None if groups is None else np.asarray(groups)
        rule = Rule(self.tuning, whole, self.cv, seed, labels, truth, validation, self._copies, weights)
        end = parts.remedy or next((end for name, end in _ENDS.items() if getattr(self, name, None) is not None), "")
        penalties = None if callable(given := getattr(self, "grid", None)) else given
        candidates = tune(parts, problem, rule, self._unfitted(seed), self.extend and not end, penalties)
        if isinstance(candidates, np.ndarray):
            return problem, candidates
        coef = self._conclude(problem, candidates)
        if doubt := poor_choice(parts, problem, rule, candidates, coef, end or remedy_of(self)):
            warnings.warn(doubt, FitWarning, stacklevel=4)
        return problem, coef

    def _conclude(self, problem: Problem, candidates: Candidates[Any]) -> Array:
        """Set the fitted attributes, and return the chosen coefficients."""
        self.coef_path_ = problem.stack_for_caller(candidates.coef)
        self.criterion_, self.criterion_errors_ = candidates.criterion, candidates.standard_errors
        self.selected_ = candidates.chosen
        self.endpoint_ = candidates.chosen in (0, candidates.criterion.size - 1)
        self.converged_ = self.converged_ and candidates.converged
        self.diagnostics_.update(selected=self.selected_, endpoint=self.endpoint_)
        return candidates.coef[self.selected_]


def remedy_of(model: GridEstimator) -> str:
    """What to change when a path whose end the caller has not set ends too soon."""
    if model.extend:
        return "try another rule as tuning"
    return "set extend=True" if "extend" in vars(model) else "give it a longer path"


@dataclass(repr=False, eq=False)
class PenaltyEstimator(GridEstimator):
    """One whose caller can give the penalties.

    Parameters
    ----------
    grid : list of float or None
        The penalties, largest first, in the units in which the fit reports them. With one, there is no tuning.
    """

    _: KW_ONLY
    grid: Penalties = None
    # Stored fits are older than this parameter, so its default is no part of their keys.
    _unkeyed = ("grid",)

    def _record_path(self, problem: Problem, path: Path, unit: float) -> None:
        """Keep a path with its audit, in the caller's units. ``unit`` is that of the root of its objective."""
        index = self.selected_
        accepted = path.accepted
        units = np.zeros(problem.width)
        units[problem.columns] = path.units * problem.scales * (unit / problem.y_scale)
        self.path_ = Path(path.lambdas * unit, self.coef_path_, path.df, path.audit_in(unit), units)
        self.lambda_ = float(self.path_.lambdas[index])
        self.converged_ = self.converged_ and bool(accepted[index])
        self.diagnostics_.update(gap=float(self.path_.gap[index]), rejected=int(accepted.size - accepted.sum()))


class PathEstimator(PenaltyEstimator):
    """Chooses from a safeguarded SCAD path.

    Parameters
    ----------
    min_ratio : float or None
        The last penalty as a share of the first. None means 0.001, or 0.05 when n <= p + 1.
    random_state : int, RandomState or None
        Seeds the random search.

    Attributes
    ----------
    path_ : Path
        The states, with the solver's audit of each.
    lambda_ : float
        The chosen penalty.
    """

    def _objective_unit(self, problem: Problem) -> float:
        return problem.y_scale

    def _on_grid(self, problem: Problem, options: PathOptions) -> PathOptions:
        """With the caller's penalties, if there are any."""
        penalties = () if self.grid is None else np.divide(self.grid, self._objective_unit(problem))
        return replace(options, penalties=tuple(penalties))

    def _conclude(self, problem: Problem, candidates: Candidates[Path]) -> Array:
        coef = super()._conclude(problem, candidates)
        self._record_path(problem, candidates.path, self._objective_unit(problem))
        return coef
