"""Ways to corrupt a training sample. The harness applies one to the test rows too, if it is given ``test``.

Sizes are in the sample's units. Real data are standardised, so there they are in MADs of the clean training fold.
"""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.sparse.linalg import LinearOperator, cg

from rsbench import Array, Sample, UsageError
from rsbench_designs.targets import (
    ColumnChoice,
    Positions,
    choose_columns,
    first_share,
    linear_model,
    marked,
    with_rows,
)

Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Spread = Annotated[float, Field(ge=0)]
Factor = Annotated[float, Field(ge=1)]


def none(sample: Sample, rng: np.random.Generator) -> Sample:
    return sample


def _factors(rng: np.random.Generator, count: int, vary: float, random_sign: bool) -> Array:
    """Sizes from 1 to ``vary``, even on a log scale. Each sample draws its own chance of a minus sign."""
    chance = rng.random() * random_sign
    sizes, sides = rng.random((count, 2)).T
    return vary**sizes * np.where(sides < chance, -1.0, 1.0)


def vertical(
    sample: Sample,
    rng: np.random.Generator,
    fraction: Fraction = 0.1,
    shift: float = 8.0,
    unit: Literal["sample", "sd"] = "sample",
    *,
    vary: Factor = 1.0,
    random_sign: bool = False,
) -> Sample:
    """Add ``shift`` to some responses, in the sample's units or in standard deviations of the clean response.

    Each row's shift is multiplied by a factor of its own, from 1 to ``vary``, and may get a ``random_sign``.
    """
    if unit == "sd":
        shift *= (sample.truth and sample.truth.response_sd) or sample.y.std()
    rows = first_share(rng, len(sample.y), fraction)
    y = sample.y.copy()
    y[rows] += shift * _factors(rng, rows.size, vary, random_sign)
    return replace(sample, y=y, contaminated=marked(sample, rows))


def _directions(sample: Sample, uniform: Array, columns: Positions) -> Array:
    """Each row of ``uniform``, centred and scaled to lie at Mahalanobis distance one when it fills the columns."""
    directions = uniform - uniform.mean(axis=1, keepdims=True) * (columns.size > 1)
    truth = sample.truth
    if truth is None or truth.cov is None:
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)
    whole = np.zeros(sample.X.shape[1])
    cov = LinearOperator((whole.size, whole.size), truth.times_cov, dtype=np.float64)
    for direction in directions:
        whole[columns] = direction
        direction /= np.sqrt(whole @ cg(cov, whole, rtol=1e-10)[0])
    return directions


def _ways(sample: Sample, rng: np.random.Generator) -> Array:
    """For each column, the sign of its true slope, or a random sign where it has none."""
    signs = rng.choice((-1.0, 1.0), sample.X.shape[1])
    if sample.truth is None or sample.truth.beta is None:
        return signs
    return np.where(sample.truth.support, np.sign(sample.truth.beta), signs)


def leverage(
    sample: Sample,
    rng: np.random.Generator,
    fraction: Fraction = 0.1,
    location: float = 5.0,
    *,
    columns: ColumnChoice = "all",
    count: Count | None = None,
    move: Literal["replace", "shift", "stretch", "scatter"] = "replace",
    spread: Spread = 1.0,
    response: Literal["noise", "kept", "shifted", "model", "rival"] = "noise",
    shift: float = -10.0,
    rival: float = -1.0,
    vary: Factor = 1.0,
    random_sign: bool = False,
) -> Sample:
    """Move some rows far out in some columns, or in a random ``count`` of them.

    "replace" draws those cells from N(location, spread^2), "shift" adds ``location``, and "stretch" multiplies by it.
    "scatter" gives each row a direction of its own, at the Mahalanobis distance ``location``, with that ``spread``.

    The response becomes N(0, 1) "noise", is "kept", is "shifted" by ``shift``, or stays on the "model" with its error.
    Or it lies on a "rival" model, where a moved column's slope gains ``rival`` times itself or, if it is zero, times
    the largest.

    Each row's ``location`` and ``shift`` are multiplied by a factor of its own, from 1 to ``vary``. With
    ``random_sign`` that factor may be negative, and each column moves the way of its slope, or else a random way.
    """
    rows = first_share(rng, len(sample.y), fraction)
    moved = choose_columns(sample, columns)
    # Other streams, so that a larger fraction adds rows and leaves the earlier ones as they were.
    choosing, turning = rng.spawn(2) if count or move == "scatter" else (rng, rng)
    moved = np.sort(choosing.permutation(moved)[:count]) if count else moved
    draws = rng.standard_normal((rows.size, moved.size + 1))
    X = sample.X[rows]
    sizing, signing = rng.spawn(2)
    factors = _factors(sizing, rows.size, vary, random_sign)
    ways = _ways(sample, signing) if random_sign else np.ones(X.shape[1])
    locations = location * factors[:, None] * ways[moved]
    if move == "shift":
        X[:, moved] += locations
    elif move == "stretch":
        X[:, moved] *= location * np.abs(factors[:, None])
    else:
        axes = _directions(sample, turning.uniform(-1, 1, (rows.size, moved.size)), moved) if move == "scatter" else 1.0
        X[:, moved] = locations * axes + spread * draws[:, 1:]
    y = draws[:, 0] if response == "noise" else sample.y[rows] + shift * factors * (response == "shifted")
    if response == "model":
        y += (X - sample.X[rows]) @ linear_model(sample)[1]
    elif response == "rival":
        intercept, slopes = linear_model(sample)
        gains = rival * np.where(slopes != 0, slopes, np.abs(slopes).max() * ways)
        y = intercept + X @ slopes + X[:, moved] @ gains[moved]
    return with_rows(sample, rows, X, y)


def good_leverage(sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.1, location: float = 5.0) -> Sample:
    """Move some rows to N(location, 1) in every column. They keep their errors, and so stay on the model."""
    return leverage(sample, rng, fraction, location, response="model")


def _bad_cells(
    rng: np.random.Generator, n: int, width: int, fraction: float, per: str, count: int
) -> tuple[Positions, Positions]:
    """Their rows, and their places among ``width`` columns."""
    if per == "sample":
        return np.divmod(first_share(rng, n * width, fraction), width)
    if per == "column":
        rows = np.array([first_share(rng, n, fraction) for _ in range(width)]).T
        return rows.ravel(), np.tile(np.arange(width), len(rows))
    rows = first_share(rng, n, fraction)
    places = np.argsort(rng.random((rows.size, width)), axis=1)[:, :count]
    return np.repeat(rows, places.shape[1]), places.ravel()


def cellwise(
    sample: Sample,
    rng: np.random.Generator,
    fraction: Fraction = 0.05,
    shift: float = 8.0,
    *,
    columns: ColumnChoice = "all",
    per: Literal["sample", "column", "row"] = "sample",
    count: Count = 1,
    move: Literal["shift", "replace"] = "shift",
    spread: Spread = 0.0,
    random_sign: bool = False,
    response: Literal["kept", "hit", "hit-in-sigmas"] = "kept",
) -> Sample:
    """Shift some cells by N(shift, spread^2), or replace them by it.

    ``fraction`` is their share of the "sample" or of each "column". Per "row" it is the share of rows, each of which
    has ``count`` bad cells. A response that is "hit" is treated as one more column or, per row, is bad in each of the
    rows. "hit-in-sigmas" multiplies its values by the errors' sigma.
    """
    n = len(sample.y)
    chosen = choose_columns(sample, columns)
    sizing, signing, responding = rng.spawn(3)
    rows, places = _bad_cells(rng, n, chosen.size, fraction, per, count)

    def corrupt(values: Array, unit: float = 1.0) -> Array:
        signs = signing.choice((-1, 1), values.size) if random_sign else 1
        return values * (move == "shift") + unit * signs * sizing.normal(shift, spread, values.size)

    X = sample.X.copy()
    y = sample.y if response == "kept" else sample.y.copy()
    X[rows, chosen[places]] = corrupt(X[rows, chosen[places]])
    if response != "kept":
        sigma = sample.truth and sample.truth.sigma
        if response == "hit-in-sigmas" and not sigma:
            raise UsageError("response = 'hit-in-sigmas' needs the errors' sigma, and this design gives none")
        hit = np.unique(rows) if per == "row" else first_share(responding, n, fraction)
        y[hit] = corrupt(y[hit], sigma or 1.0 if response == "hit-in-sigmas" else 1.0)
        rows = np.concatenate((rows, hit))
    return replace(sample, X=X, y=y, contaminated=marked(sample, rows))


def point_mass(
    sample: Sample,
    rng: np.random.Generator,
    fraction: Fraction = 0.1,
    direction: Literal["along", "across"] = "along",
    distance: float = 5.0,
    shift: float = 8.0,
) -> Sample:
    """Replace some rows by a tight cluster, ``shift`` below the model at ``distance`` from the origin.

    "along" lies in the direction of the slopes. "across" is orthogonal to them, and as near to all ones as can be.
    The cluster has a standard deviation of 0.01, so that its rows are distinct.
    """
    rows = first_share(rng, len(sample.y), fraction)
    intercept, slopes = linear_model(sample)
    along = slopes / (np.linalg.norm(slopes) or 1.0)
    across = 1.0 - along * along.sum()
    if np.linalg.norm(across) < 1e-8:
        across = np.eye(1, slopes.size)[0] - along * along[0]
    axis = along if direction == "along" and slopes.any() else across / (np.linalg.norm(across) or 1.0)
    jitter = 0.01 * rng.standard_normal((rows.size, slopes.size + 1))
    X = distance * axis + jitter[:, 1:]
    return with_rows(sample, rows, X, intercept + X @ slopes - shift + jitter[:, 0])
