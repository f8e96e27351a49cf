"""Robust and sparse regression estimators, as scikit-learn regressors and classifiers.

To keep every column that one of them selects, write `SelectFromModel(model, threshold=1e-300)`. Without that threshold,
scikit-learn keeps only the slopes above their mean size, or above 1e-5 if the class has "Lasso" in its name.
"""

from types import ModuleType

from rsbench import old_module
from rsbench_methods.estimators.auto import Auto
from rsbench_methods.estimators.auto_distilled import AutoDistilled
from rsbench_methods.estimators.bayesian import Horseshoe, SpikeAndSlab
from rsbench_methods.estimators.ddc_lasso import DDCLasso
from rsbench_methods.estimators.distilled import Distilled
from rsbench_methods.estimators.elastic_net import AdaptiveLasso, ElasticNetCV
from rsbench_methods.estimators.huber_cv import HuberCV
from rsbench_methods.estimators.huber_penalized import HuberPenalized
from rsbench_methods.estimators.lasso_cv import LassoCV
from rsbench_methods.estimators.lsa import LSA
from rsbench_methods.estimators.median_scad import MedianSCAD
from rsbench_methods.estimators.mm_lasso import AdaptiveMMLasso, MMLasso
from rsbench_methods.estimators.mm_ridge import MMRidge
from rsbench_methods.estimators.oracles import CleanOracle, Oracle, OracleBranch
from rsbench_methods.estimators.pense import AdaptivePENSE
from rsbench_methods.estimators.plain_pense import PENSE
from rsbench_methods.estimators.quantile import QuantileLasso, SmoothedQuantile
from rsbench_methods.estimators.rank_lasso import RankLasso
from rsbench_methods.estimators.relaxed_lasso import RelaxedLasso
from rsbench_methods.estimators.rlars import RLARS
from rsbench_methods.estimators.robust_subset import RobustSubset
from rsbench_methods.estimators.scad import SCAD
from rsbench_methods.estimators.scad_cv import SCADCV
from rsbench_methods.estimators.screened import ScreenedDistilled, ScreenedMM
from rsbench_methods.estimators.shooting_s import ShootingS
from rsbench_methods.estimators.shrinkage import PLS, Ridge
from rsbench_methods.estimators.sparse_lts import SparseLTS
from rsbench_methods.estimators.splines import DistilledSpline, SmoothingSpline
from rsbench_methods.estimators.statsmodels_peers import StatsmodelsDetSMM, StatsmodelsRLM
from rsbench_methods.estimators.tuned import Tuned
from rsbench_methods.estimators.unpenalized import LTS, MM, OLS, Huber, NullModel
from rsbench_methods.estimators.weighted_distilled import WeightedDistilled
from rsbench_methods.solvers.fit_warnings import FitWarning
from rsbench_methods.tuning.building_blocks import (
    Standardized,
    bounded_deviance,
    elastic_net_path,
    fixed_point,
    logistic_path,
    m_scale,
    mad,
    penalty_grid,
    qn_scale,
    standardize,
    tau_scale,
    weighted_lasso,
)

__all__ = [
    "LSA",
    "LTS",
    "MM",
    "OLS",
    "PENSE",
    "PLS",
    "RLARS",
    "SCAD",
    "SCADCV",
    "AdaptiveLasso",
    "AdaptiveMMLasso",
    "AdaptivePENSE",
    "Auto",
    "AutoDistilled",
    "CleanOracle",
    "DDCLasso",
    "Distilled",
    "DistilledSpline",
    "ElasticNetCV",
    "FitWarning",
    "Horseshoe",
    "Huber",
    "HuberCV",
    "HuberPenalized",
    "LassoCV",
    "MMLasso",
    "MMRidge",
    "MedianSCAD",
    "NullModel",
    "Oracle",
    "OracleBranch",
    "QuantileLasso",
    "RankLasso",
    "RelaxedLasso",
    "Ridge",
    "RobustSubset",
    "ScreenedDistilled",
    "ScreenedMM",
    "ShootingS",
    "SmoothedQuantile",
    "SmoothingSpline",
    "SparseLTS",
    "SpikeAndSlab",
    "Standardized",
    "StatsmodelsDetSMM",
    "StatsmodelsRLM",
    "Tuned",
    "WeightedDistilled",
    "bounded_deviance",
    "elastic_net_path",
    "fixed_point",
    "logistic_path",
    "m_scale",
    "mad",
    "penalty_grid",
    "qn_scale",
    "standardize",
    "tau_scale",
    "weighted_lasso",
]


def __getattr__(name: str) -> ModuleType:
    return old_module(__name__, name)
