"""Registers the estimators. Raise a method's version when its results change, so that stored fits are redone."""

import rsbench
import rsbench_methods as m
from rsbench import Method
from rsbench_methods.estimators.statsmodels_peers import why_no_detsmm

_INITIAL = {"ols": "least squares", "huber": "Huber", "lts": "LTS", "mm": "MM"}


@rsbench.hookimpl
def rsbench_methods() -> list[Method]:
    return [
        Method("null", m.NullModel, about="The median, with no slopes"),
        Method("auto", m.Auto, "3", about="A robust average of sparse and dense models, for any data"),
        Method("ols", m.OLS, about="Least squares"),
        Method("huber", m.Huber, about="Huber M-regression"),
        Method("lts", m.LTS, "2", about="Least trimmed squares"),
        Method("mm", m.MM, about="MM-regression"),
        *(
            Method(
                f"d-{name}",
                m.Distilled,
                "4" if name == "lts" else "3",
                params={"initial": name},
                about=f"Distilled {title}",
            )
            for name, title in _INITIAL.items()
        ),
        Method("weighted-d-mm", m.WeightedDistilled, "3", about="Distilled MM with leverage weights"),
        Method("auto-d-mm", m.AutoDistilled, "5", about="Distilled MM after a data-driven screen"),
        Method("screened-d-mm", m.ScreenedDistilled, "3", about="Distilled MM after a median-SCAD screen"),
        Method(
            "ls-screened-d-mm",
            m.ScreenedDistilled,
            "3",
            params={"screen": "ls"},
            about="Distilled MM after a SCAD screen",
        ),
        Method("screened-mm", m.ScreenedMM, "3", about="MM after a median-SCAD screen"),
        *(
            Method(
                f"lsa-{name}",
                m.LSA,
                "3",
                params={"initial": name},
                about=f"Least-squares approximation of {_INITIAL[name]}",
            )
            for name in ("ols", "huber", "mm")
        ),
        Method("scad-raw", m.SCAD, "3", about="SCAD least squares, by BIC"),
        Method("lasso-cv", m.LassoCV, "5", needs=("groups",), about="Cross-validated lasso"),
        Method("median-scad", m.MedianSCAD, "3", about="SCAD median regression, by GIC"),
        Method("huber-penalized", m.HuberPenalized, "3", about="Huber lasso, by GIC"),
        Method("sparse-lts", m.SparseLTS, "5", about="Sparse least trimmed squares"),
        Method("rlars-mm", m.RLARS, "3", about="Robust LARS with MM fits"),
        Method("adapense", m.AdaptivePENSE, "5", about="Adaptive PENSE"),
        Method(
            "adapense-tau", m.AdaptivePENSE, "5", params={"selector": "tau"}, about="Adaptive PENSE, by the tau-scale"
        ),
        Method("enet-cv", m.ElasticNetCV, "3", about="Cross-validated elastic net"),
        Method("adaptive-lasso", m.AdaptiveLasso, "3", about="Cross-validated lasso, weighted by a ridge fit"),
        Method("scad-cv", m.SCADCV, "2", about="Cross-validated SCAD or MCP"),
        Method("huber-cv", m.HuberCV, "3", about="Cross-validated Huber elastic net"),
        Method("quantile-lasso", m.QuantileLasso, "3", about="Exact quantile lasso or SCAD"),
        Method("smoothed-quantile", m.SmoothedQuantile, "3", about="Smoothed quantile lasso or SCAD"),
        Method("pense", m.PENSE, "3", about="The elastic net on the S-loss"),
        Method("mm-lasso", m.MMLasso, "3", about="The lasso on the bisquare loss, from an S-ridge"),
        Method("adaptive-mm-lasso", m.AdaptiveMMLasso, "3", about="The adaptive MM-lasso"),
        Method("rank-lasso", m.RankLasso, "3", about="The tuning-free rank lasso"),
        Method("robust-subset", m.RobustSubset, "3", about="Best subset selection with trimming"),
        Method("shooting-s", m.ShootingS, "2", about="Sparse shooting S, for outlying cells"),
        Method("ridge", m.Ridge, about="Cross-validated ridge"),
        Method("pls", m.PLS, about="Cross-validated partial least squares"),
        Method("relaxed-lasso", m.RelaxedLasso, about="The lasso, blended with its least-squares refit"),
        Method("mm-ridge", m.MMRidge, about="The ridge on the bisquare loss, from an S-ridge"),
        *(
            Method(f"{name}{suffix}", sampler, params=params, about=f"{title} with Student errors{words}")
            for name, sampler, title in (
                ("spike-slab", m.SpikeAndSlab, "The spike and slab"),
                ("horseshoe", m.Horseshoe, "The horseshoe"),
            )
            for suffix, params, words in (("", {}, ""), ("-filtered", {"cell_limit": 3.5}, ", without the far cells"))
        ),
        Method("ddc-lasso", m.DDCLasso, about="A robust lasso, after DDC has replaced deviating cells"),
        Method("statsmodels-rlm", m.StatsmodelsRLM, about="statsmodels' RLM, Huber loss"),
        Method("statsmodels-detsmm", m.StatsmodelsDetSMM, about="statsmodels' RLMDetSMM", unavailable=why_no_detsmm),
        Method("quantile-spline", m.SmoothingSpline, params={"loss": "median"}, about="Median smoothing spline"),
        Method("ls-spline", m.SmoothingSpline, about="Least-squares smoothing spline, by GCV"),
        Method("d-spline", m.DistilledSpline, about="Distilled median spline, by GIC"),
        Method("d-spline-gcv", m.DistilledSpline, params={"selector": "gcv"}, about="Distilled median spline, by GCV"),
        Method("oracle-ls", m.Oracle, needs=("truth",), about="Least squares on the true support"),
        Method("oracle-mm", m.Oracle, params={"loss": "mm"}, needs=("truth",), about="MM on the true support"),
        Method(
            "oracle-median",
            m.Oracle,
            params={"loss": "median"},
            needs=("truth",),
            about="Median regression on the true support",
        ),
        Method(
            "oracle-clean",
            m.CleanOracle,
            needs=("truth", "contaminated"),
            about="Least squares on the true support and the clean rows",
        ),
        Method("oracle-branch-mm", m.OracleBranch, "2", needs=("truth",), about="MM projected on the true support"),
        Method(
            "oracle-truncated-mm",
            m.OracleBranch,
            params={"project": False},
            needs=("truth",),
            about="MM cut to the true support",
        ),
    ]
