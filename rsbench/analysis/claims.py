"""Whether a method's claimed scores hold when it is fitted again. Each ``Scores`` here has that method last."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rsbench.analysis.leaderboard import OVERALL, Leaderboard, charged_risk
from rsbench.analysis.sign_flips import chance_of_excess
from rsbench.core.samples import Array
from rsbench.storage.scores import Scores

# The level of each test. An audit of both suites has eight, so an honest entry fails one under 1% of the time.
LEVEL = 0.0005
_SHUFFLES = 19_999
# Scores this close count as the same.
_ROUNDING = 1e-4
# A method that repeats this share of its fits is held to its mean scores within this margin, with no test.
_REPEATED, _MARGIN = 0.95, 0.005
# Time in fits of the unit differs between machines, most of all for another language, but not by this factor.
_SLOWER = 5.0


class Check(NamedTuple):
    """``chance`` is the p-value, where there is a test."""

    name: str
    claimed: float
    measured: float
    chance: float
    holds: bool


def _losses(scores: Scores) -> dict[str, Array]:
    """For each ranked figure, a loss of each fit on the scale on which the figure is a mean. Lower is better."""
    losses = {"regret": np.log(charged_risk(scores))}
    if "trimmed_rmse" in scores.references:
        return losses | {"robust regret": np.log(charged_risk(scores.by("trimmed_rmse")))}
    return losses | {"F1": -np.nan_to_num(scores.f1)}


def _figures(scores: Scores) -> dict[str, float]:
    board = Leaderboard(scores)
    figures = {"regret": board.mean_regret(OVERALL)[-1], "F1": np.nan_to_num(scores.f1[..., -1]).mean()}
    return figures | ({"robust regret": board.robust.mean_regret(OVERALL)[-1]} if board.is_real else {})


def _by_sample(values: Array, scores: Scores) -> Array:
    """Scenarios that share their samples are averaged."""
    keys = np.array([scenario.clean_key for scenario in scores.header.scenarios])
    return np.array([values[keys == key].mean(axis=0) for key in dict.fromkeys(keys)])


def chance_of_rise(before: Array, after: Array) -> float:
    """The one-sided p-value for the mean having risen. In each row, all values are alike if it has not."""
    rng = np.random.default_rng(0)
    sums = np.zeros(_SHUFFLES)
    for row in np.hstack((before, after)):
        sums += rng.permuted(np.tile(row, (_SHUFFLES, 1)), axis=1)[:, : after.shape[1]].sum(axis=1)
    return float(1 + (sums >= after.sum() - 1e-9).sum()) / (_SHUFFLES + 1)


def on_the_same_samples(claimed: Scores, again: Scores) -> Iterator[Check]:
    """Edited scores fail these. Chance and rounding move a fit up as often as down, and an edit does not."""
    before, after = _figures(claimed), _figures(again)
    for (name, said), seen in zip(_losses(claimed).items(), _losses(again).values(), strict=True):
        rises = np.where(np.abs(seen - said) > _ROUNDING, seen - said, 0.0)[..., -1]
        chance = chance_of_excess(_by_sample(rises, claimed).ravel())
        is_off = np.mean(rises == 0) >= _REPEATED and after[name] > before[name] * (1 + _MARGIN) and name != "F1"
        yield Check(f"{name}, same samples", before[name], after[name], chance, chance > LEVEL and not is_off)
    told, timed = (float(Leaderboard(scores).times()[-1]) for scores in (claimed, again))
    yield Check("time", told, timed, math.nan, timed <= _SLOWER * told)


def on_new_samples(claimed: Scores, fresh: Scores) -> Iterator[Check]:
    """A method that knows the board's samples fails these. The panel beside it takes out how hard each sample is."""
    before, after = _figures(claimed), _figures(fresh)
    for (name, said), seen in zip(_losses(claimed).items(), _losses(fresh).values(), strict=True):
        leads = (_by_sample(values[..., -1] - values[..., :-1].mean(axis=2), claimed) for values in (said, seen))
        chance = chance_of_rise(*leads)
        yield Check(f"{name}, new samples", before[name], after[name], chance, chance > LEVEL)
