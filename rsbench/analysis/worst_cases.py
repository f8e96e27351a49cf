"""Which attacks a stress search tries next, and what it concludes from the errors that it has seen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rsbench.analysis.breakdown import DIRECTIONS, breakdown
from rsbench.analysis.means import mean_and_error
from rsbench.core.samples import Array
from rsbench.planning.attacks import Attack

CLEAN = Attack(0.0, "vertical", 8.0)
# At most this many attacks on one method, at one fraction and in one direction, get more replications.
_CONTENDERS = 3

Wanted = dict[str, list[Attack]]
# By method and attack: infinite for a failed fit, and NaN for one that is not applicable.
Errors = dict[tuple[str, Attack], Array]
Cell = tuple[str, float, str]
Point = dict[str, Any]


def harm(errors: Array) -> float:
    present = errors[~np.isnan(errors)]
    return float(np.minimum(present, 1e300).mean()) if present.size else -math.inf


def broken_above(clean: Array, null: float) -> float | None:
    """The error past which a fit is broken, from the method's errors on clean data."""
    clean = clean[np.isfinite(clean)]
    return max(0.5 * null, 10 * float(np.median(clean))) if clean.size else None


def _cells(errors: Errors) -> dict[Cell, list[Attack]]:
    """The attacks on each method, at each fraction and in each direction, the most harmful first."""
    cells: dict[Cell, list[Attack]] = {}
    for label, attack in sorted(errors, key=lambda key: -harm(errors[key])):
        if attack != CLEAN:
            cells.setdefault((label, attack.fraction, attack.direction), []).append(attack)
    return dict(sorted(cells.items()))


def _by_method(pairs: Iterator[tuple[str, Attack]], errors: Errors) -> Wanted:
    wanted: Wanted = {label: [CLEAN] for label, _ in errors}
    for label, attack in pairs:
        wanted[label].append(attack)
    return wanted


def _finalists(label: str, attacks: list[Attack], errors: Errors, null: float) -> list[Attack]:
    """The attack of the largest mean error, and the one that breaks most fits. A few huge errors can part them."""
    limit = broken_above(errors[label, CLEAN], null) or math.inf
    return list(dict.fromkeys([attacks[0], max(attacks, key=lambda attack: np.mean(errors[label, attack] > limit))]))


def neighbours(errors: Errors, step: float) -> Wanted:
    cells = _cells(errors).items()
    return _by_method(((cell[0], near) for cell, attacks in cells for near in attacks[0].neighbours(step)), errors)


def carried(errors: Errors, null: float) -> Wanted:
    """What is worst for a method at one fraction, tried at its other fractions, and on the other methods there."""
    worst = {cell: _finalists(cell[0], attacks, errors, null) for cell, attacks in _cells(errors).items()}
    pairs = (
        (label, replace(attack, fraction=fraction))
        for label, fraction, direction in worst
        for (other_label, other_fraction, other_direction), attacks in worst.items()
        if direction == other_direction and (label == other_label or fraction == other_fraction)
        for attack in attacks
    )
    return _by_method(pairs, errors)


def close_calls(errors: Errors, null: float) -> Wanted:
    """Where another attack did more harm than the worst one on some sample, or to more fits: the leading few."""

    def pairs() -> Iterator[tuple[str, Attack]]:
        for (label, _, _), attacks in _cells(errors).items():
            worst = errors[label, attacks[0]]
            rivals = [attack for attack in attacks if (errors[label, attack] > 1.01 * worst).any()]
            contenders = list(dict.fromkeys([*_finalists(label, attacks, errors, null), *rivals]))[:_CONTENDERS]
            yield from ((label, attack) for attack in contenders if len(contenders) > 1)

    return _by_method(pairs(), errors)


def settled(searched: Errors, repeated: Errors) -> Errors:
    """Where there was a close call, only the attacks that got more replications stay in the running."""
    close = _cells(repeated)
    others = {(m, a): errors for (m, a), errors in searched.items() if (m, a.fraction, a.direction) not in close}
    return others | repeated


def finalists(errors: Errors, null: float) -> Wanted:
    cells = _cells(errors).items()
    return _by_method(
        ((c[0], attack) for c, attacks in cells for attack in _finalists(c[0], attacks, errors, null)), errors
    )


def _point(attack: Attack, errors: Array, limit: float) -> Point:
    errors = errors[~np.isnan(errors)]
    mean, mcse, _ = mean_and_error(errors[np.isfinite(errors)])
    return {
        **asdict(attack),
        "used": attack.fraction,
        "mean": None if math.isnan(mean) else mean,
        "mcse": None if math.isnan(mcse) else mcse,
        "broken": int((errors > limit).sum()),
        "failed": int(np.isinf(errors).sum()),
        "trials": errors.size,
    }


def _most_broken(points: Sequence[Point]) -> Point:
    most = max(points, key=lambda point: point["broken"] / max(point["trials"], 1))
    return {"broken": most["broken"], "trials": most["trials"]}


def _curve(start: Point, attacks: list[Attack], points: dict[Attack, Point], harms: dict[Attack, float]) -> list[Point]:
    """Whoever may corrupt a share of the rows may corrupt fewer. So each point is the worst up to its fraction."""
    curve = [start]
    for fraction in sorted({attack.fraction for attack in attacks}):
        here = [attack for attack in attacks if attack.fraction == fraction]
        new, last = points[max(here, key=harms.__getitem__)], curve[-1]
        worst = last if None not in (new["mean"], last["mean"]) and last["mean"] > new["mean"] else new
        curve.append({**worst, **_most_broken([*map(points.__getitem__, here), last]), "fraction": fraction})
    return curve


def conclude(label: str, fresh: Errors, null: float) -> dict[str, Any]:
    """One method's curve, and its breakdown fraction in each direction and in any."""
    limit = broken_above(fresh[label, CLEAN], null)
    if limit is None:
        return {"threshold": None, "curve": [], "breakdown": {}}
    points = {attack: _point(attack, errors, limit) for (method, attack), errors in fresh.items() if method == label}
    start = points.pop(CLEAN)
    harms = {attack: harm(fresh[label, attack]) for attack in points}
    curves = {
        name: _curve(start, [attack for attack in points if name in ("any", attack.direction)], points, harms)
        for name in ("any", *DIRECTIONS)
    }
    counts = {
        name: [(point["fraction"], point["broken"], point["trials"]) for point in curve[1:] if point["trials"]]
        for name, curve in curves.items()
    }
    return {"threshold": limit, "curve": curves["any"], "breakdown": {name: breakdown(c) for name, c in counts.items()}}
