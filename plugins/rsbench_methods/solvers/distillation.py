"""The SCAD path on an initial fit's surface, and the scale that judges it."""

import math
from typing import Literal

from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import Path, PathOptions, scad_path
from rsbench_methods.solvers.unpenalized import InitialFit

ScaleSource = Literal["mad", "rms", "unit"]


def operational_scale(residuals: Array, unit: float, zero: float = EXACT) -> tuple[float, ScaleSource]:
    """The residuals' MAD, else their root mean square, else ``unit``. A scale up to ``zero`` is rounding error."""
    scale = mad(residuals)
    if scale > zero:
        return scale, "mad"
    scale = math.sqrt(residuals @ residuals / residuals.size)
    return (scale, "rms") if scale > zero else (unit, "unit")


def distillation_path(problem: Problem, fit: InitialFit, options: PathOptions, weights: Array | None) -> Path:
    return scad_path(problem, fit.coef @ problem.Z, options, weights)
