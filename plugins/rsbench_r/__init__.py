"""Methods that run in R."""

from rsbench_r.estimator import RRegressor
from rsbench_r.files import r_method

__all__ = ["RRegressor", "r_method"]
