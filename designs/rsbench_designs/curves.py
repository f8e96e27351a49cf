"""Smooth curves on [0, 1], for the nonparametric study."""

from typing import Literal

import numpy as np

from rsbench import Array, Sample, Truth
from rsbench_designs.laws import Errors, draw_errors
from rsbench_designs.simulated import Noise, Rows


def _mean(shape: str, x: Array) -> Array:
    if shape == "sine":
        return np.sin(2 * np.pi * x)
    if shape == "mixed":
        return np.exp(-8 * (x - 0.3) ** 2) + 0.5 * np.sin(6 * np.pi * x)
    return 1 / (1 + np.exp(-20 * (x - 0.5)))


def curve(
    rng: np.random.Generator,
    n: Rows = 200,
    shape: Literal["sine", "mixed", "step"] = "sine",
    errors: Errors = "normal",
    sigma: Noise = 0.2,
) -> Sample:
    """One equally spaced column, with a "sine", "mixed" or "step" response and errors of the size ``sigma``.

    Here "t3" is scaled to a variance of one.
    """
    x = np.linspace(0, 1, n)
    mean = _mean(shape, x)
    noise = draw_errors(rng, errors, x[:, None]) / (np.sqrt(3) if errors == "t3" else 1.0)
    spread = float(np.sqrt(mean.var() + sigma**2)) if errors in ("normal", "t3") else None
    return Sample(x[:, None], mean + sigma * noise, truth=Truth(mean=mean, response_sd=spread))
