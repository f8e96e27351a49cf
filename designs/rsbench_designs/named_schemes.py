"""Settings of the general contaminations that the literature knows by name."""

import math

import numpy as np

from rsbench import Sample
from rsbench_designs.contamination import Fraction, cellwise, leverage


def _rounded_down(sample: Sample, fraction: float) -> float:
    return math.floor(fraction * len(sample.y) + 1e-9) / len(sample.y)


def active_leverage(
    sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.1, location: float = 10.0, shift: float = -10.0
) -> Sample:
    """The active columns gain ``location``, and the response ``shift`` (Insolia and others)."""
    return leverage(sample, rng, fraction, location, columns="active", move="shift", response="shifted", shift=shift)


def rival_model(
    sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.15, location: float = 2.0, rival: float = 100.0
) -> Sample:
    """Rows that are not remote, on a model of far larger slopes (Christidis and Cohen Freue)."""
    share = _rounded_down(sample, fraction)
    return leverage(sample, rng, share, location, move="scatter", spread=0.1, response="rival", rival=rival)


def replaced_cells(
    sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.15, location: float = 10.0, cells: Fraction = 0.2
) -> Sample:
    """A share of each bad row's cells, and its response in sigmas, are N(location, 1) (Christidis and Cohen Freue)."""
    count = max(1, round(cells * sample.X.shape[1]))
    share = _rounded_down(sample, fraction)
    return cellwise(
        sample, rng, share, location, per="row", count=count, move="replace", spread=1.0, response="hit-in-sigmas"
    )
