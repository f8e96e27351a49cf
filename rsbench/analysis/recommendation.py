"""Which method to trust on a user's data, from its held-out residuals."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rsbench.core.samples import Array

NULL = "null"
# A residual counts up to this many scales, so that an outlier among the held-out rows rewards no method for chasing it.
_CAP = 3.0
# For a binary response, a row's log loss counts up to that of a label with a chance of 1%.
_LOG_LOSS_CAP = math.log(100)
# The chance of a false remark on the data.
FALSE_ALARM = 0.05
# For each grade, the standard errors by which some method must beat the best constant, and how often that happens
# with the default methods when the response is permuted. `python -m benchmarks.evidence` measures that.
GRADES = {"clear": (2.0, 0.01), "weak": (1.0, 0.06), "none": (-math.inf, 1.0)}
# A method is as good as the best when its loss is within this many standard errors of the best's, or this share of it.
NEAR_ERRORS, NEAR = 1.5, 0.02


@dataclass(frozen=True, eq=False)
class HeldOut:
    """
    Attributes
    ----------
    y : (m,) the responses of all test folds, in the data's units
    rows : (m,) which independent unit each belongs to. Repeated folds, and the rows of one group, share one.
    residuals : for each method, (scenarios, m). The first scenario is the file as it is.
    sizes : each method's mean number of selected columns there
    is_binary : whether y is 0 or 1. A residual is then the log odds against its row's own class.
    """

    y: Array
    rows: np.ndarray
    residuals: dict[str, Array]
    sizes: dict[str, float]
    is_binary: bool = False


def robust_scale(residuals: Array) -> float:
    return float(np.median(np.abs(residuals))) / 0.6745


def commonest(values: Array) -> tuple[float, int]:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[np.argmax(counts)]), int(counts.max())


def _cap(held: HeldOut) -> float:
    """By the best scale that any method reaches. Where many responses are tied, a constant reaches a scale of zero
    by ignoring all the others, so their spread is taken instead.
    """
    tie, count = commonest(held.y)
    untied = held.y[held.y != tie] - tie
    if not untied.size:
        return 1.0
    if 2 * count >= held.y.size:
        return _CAP * robust_scale(untied)
    best = min(robust_scale(residuals[0]) for residuals in held.residuals.values())
    return _CAP * max(best, 1e-6 * robust_scale(untied))


def _best_constant(y: Array, cap: float) -> float:
    """With hindsight, so that no method beats the null model merely by a better intercept."""
    trials = np.quantile(y, np.linspace(0, 1, 51))
    center = float(
        min(trials, key=lambda trial: np.minimum(np.abs(y - trial), cap) @ np.minimum(np.abs(y - trial), cap))
    )
    for _ in range(20):
        near = np.abs(y - center) <= cap
        center = float(y[near].mean()) if near.any() else center
    return center


def mean_over_units(differences: Array, rows: np.ndarray) -> tuple[float, float]:
    mean = float(differences.mean())
    by_unit = np.bincount(rows, differences - mean)
    return mean, float(np.linalg.norm(by_unit)) / differences.size


@dataclass(frozen=True)
class Recommendation:
    """
    Attributes
    ----------
    order : the methods, from the one to recommend to the last resort
    errors : the root of each method's mean capped squared residual, or its mean capped log loss, in each scenario
    gains : by how many standard errors each beats the best constant, on the file as it is
    """

    order: list[str]
    errors: dict[str, list[float]]
    cap: float
    gains: dict[str, float]

    @property
    def label(self) -> str:
        return self.order[0]

    def grade(self, label: str) -> str:
        return next(grade for grade, (least, _) in GRADES.items() if self.gains[label] >= least)


def _preferred(losses: dict[str, Array], held: HeldOut) -> list[str]:
    """First those that are about as good as the best, the sparsest ahead, and then the others by their loss."""
    best = min(losses.values(), key=lambda loss: loss.mean())

    def standing(label: str) -> tuple[float, float]:
        excess, error = mean_over_units(losses[label] - best, held.rows)
        is_near = excess <= max(NEAR_ERRORS * error, NEAR * best.mean())
        return math.floor(held.sizes[label] + 0.5) if is_near else math.inf, excess

    return sorted(losses, key=standing)


def constant_residuals(y: Array) -> Array:
    """For a binary response, those of the best constant in hindsight."""
    return (1 - 2 * y) * math.log(y.mean() / (1 - y.mean()))


def _capped_losses(held: HeldOut) -> tuple[float, dict[str, Array], dict[str, list[float]]]:
    """The cap, each row's loss as a share of it, and each method's errors. The null model is the best constant."""
    if held.is_binary:
        residuals = {**held.residuals, NULL: constant_residuals(held.y)[None]}
        losses = {label: np.minimum(np.logaddexp(0, own) / _LOG_LOSS_CAP, 1.0) for label, own in residuals.items()}
        return (
            _LOG_LOSS_CAP,
            losses,
            {label: (_LOG_LOSS_CAP * own.mean(axis=1)).tolist() for label, own in losses.items()},
        )
    cap = _cap(held)
    residuals = {**held.residuals, NULL: held.y[None] - _best_constant(held.y, cap)}
    losses = {label: np.minimum(np.abs(errors) / cap, 1.0) ** 2 for label, errors in residuals.items()}
    return cap, losses, {label: (cap * np.sqrt(loss.mean(axis=1))).tolist() for label, loss in losses.items()}


def recommend(held: HeldOut) -> Recommendation:
    """Of the methods with the strongest grade of evidence on the file as it is, the sparsest that is about as good as
    the best over all the scenarios. Where none has any evidence, sparsity has nothing to stand on, and the best wins.
    """
    cap, losses, errors = _capped_losses(held)
    errors[NULL] *= max(map(len, errors.values()))
    differences = {label: mean_over_units(losses[NULL][0] - loss[0], held.rows) for label, loss in losses.items()}
    gains = {label: gain / max(error, 1e-12) for label, (gain, error) in differences.items()}
    unordered = Recommendation([], errors, cap, gains)
    order: list[str] = []
    for grade in GRADES:
        pooled = {
            label: losses[label].mean(axis=0) for label in gains if label != NULL and unordered.grade(label) == grade
        }
        is_supported = bool(pooled) and grade != "none"
        order += _preferred(pooled, held) if is_supported else sorted(pooled, key=lambda label: pooled[label].mean())
    return replace(unordered, order=[*order, NULL])
