"""Robust and sparse regression estimators, as scikit-learn regressors."""

from types import ModuleType

from rsbench import old_module
from rsbench_methods.estimators.auto_distilled import AutoDistilled
from rsbench_methods.estimators.distilled import Distilled
from rsbench_methods.estimators.huber_penalized import HuberPenalized
from rsbench_methods.estimators.lasso_cv import LassoCV
from rsbench_methods.estimators.lsa import LSA
from rsbench_methods.estimators.median_scad import MedianSCAD
from rsbench_methods.estimators.oracles import CleanOracle, Oracle, OracleBranch
from rsbench_methods.estimators.pense import AdaptivePENSE
from rsbench_methods.estimators.rlars import RLARS
from rsbench_methods.estimators.scad import SCAD
from rsbench_methods.estimators.screened import ScreenedDistilled, ScreenedMM
from rsbench_methods.estimators.sparse_lts import SparseLTS
from rsbench_methods.estimators.splines import DistilledSpline, SmoothingSpline
from rsbench_methods.estimators.statsmodels_peers import StatsmodelsDetSMM, StatsmodelsRLM
from rsbench_methods.estimators.unpenalized import LTS, MM, OLS, Huber, NullModel
from rsbench_methods.estimators.weighted_distilled import WeightedDistilled
from rsbench_methods.solvers.doubts import FitWarning

__all__ = [
    "LSA",
    "LTS",
    "MM",
    "OLS",
    "RLARS",
    "SCAD",
    "AdaptivePENSE",
    "AutoDistilled",
    "CleanOracle",
    "Distilled",
    "DistilledSpline",
    "FitWarning",
    "Huber",
    "HuberPenalized",
    "LassoCV",
    "MedianSCAD",
    "NullModel",
    "Oracle",
    "OracleBranch",
    "ScreenedDistilled",
    "ScreenedMM",
    "SmoothingSpline",
    "SparseLTS",
    "StatsmodelsDetSMM",
    "StatsmodelsRLM",
    "WeightedDistilled",
]


def __getattr__(name: str) -> ModuleType:
    return old_module(__name__, name)
