"""Registers the estimators. Raise a method's version when its results change, so that stored fits are redone."""

import re
from functools import partial
from typing import Any

import rsbench
import rsbench_methods as m
from rsbench import Method
from rsbench_methods.estimators.statsmodels_peers import why_no_detsmm
from rsbench_methods.path_methods import (
    adaptive_huber,
    bianco_yohai,
    cr_lasso,
    enet_lts,
    gamma_lasso,
    gaussian_rank_lasso,
    huber_scad,
    logistic_lasso,
    logistic_subset,
)


def _entry(family: str, name: str, kind: Any, version: str, about: str, **fields: Any) -> Method:
    """Its paper is the first reference in the docstring of its estimator, or of its path."""
    text = vars(kind).get("path", kind).__doc__ or ""
    reference = re.search(r"References\s+-+\s+(.*?)\n\s*(\n|$)", text, re.DOTALL)
    paper = " ".join(reference[1].replace("-\n", "-").split()) if reference else ""
    return Method(
        name, kind, version, about=about, family=family, **{"paper": paper, "response": "continuous", **fields}
    )


_own = partial(_entry, "Our own methods", paper="None: it is rsbench's own, and the manual defines it.")
_plain = partial(_entry, "Without a penalty")
_squares = partial(_entry, "Penalised least squares")
_convex = partial(_entry, "Convex robust losses")
_resistant = partial(_entry, "High breakdown")
_cellwise = partial(_entry, "For bad cells")
_bayesian = partial(_entry, "Bayesian methods", yields=True)
_distilled = partial(_entry, "Distillation and its relatives")
_binary = partial(_entry, "For a binary response", response="binary", yields=True)
_oracle = partial(_entry, "Oracles", needs=("truth",))
# The leaders of the real suite in each family, with the distilled fits for a model that is small enough to read.
_COMPARED = ("compare", "compare-wide")
# Leaders of the families on the simulated suite, and the null model. An audit takes the quick ones.
_PANEL = ("rank-panel",)
_PANELS = (*_PANEL, "audit-panel")
_FILTERED = {"cell_limit": 3.5}


@rsbench.hookimpl
def rsbench_methods() -> list[Method]:
    """A command's default methods come in this order. So does the claim to a colour that two methods ask for."""
    return [
        _own(
            "auto", m.Auto, "4", "A robust average of sparse and dense models, for any data", roles=_COMPARED + _PANEL
        ),
        _bayesian("spike-slab", m.SpikeAndSlab, "1", "The spike and slab with Student errors", roles=_COMPARED),
        _bayesian(
            "spike-slab-filtered",
            m.SpikeAndSlab,
            "2",
            "The spike and slab, without far cells",
            params=_FILTERED,
            roles=_PANELS,
        ),
        _bayesian("horseshoe", m.Horseshoe, "1", "The horseshoe with Student errors", monte_carlo=True),
        _bayesian(
            "horseshoe-filtered",
            m.Horseshoe,
            "2",
            "The horseshoe, without far cells",
            params=_FILTERED,
            monte_carlo=True,
        ),
        _plain("ols", m.OLS, "1", "Least squares", colour=3, roles=("compare", "stress", "timing-reference")),
        _plain("huber", m.Huber, "1", "Huber M-regression", colour=8, roles="stress"),
        _plain("lts", m.LTS, "2", "Least trimmed squares"),
        _plain("mm", m.MM, "1", "MM-regression", colour=5, roles="compare"),
        _convex("median-scad", m.MedianSCAD, "3", "SCAD median regression, by GIC", colour=4, roles="stress"),
        _resistant("sparse-lts", m.SparseLTS, "5", "Sparse least trimmed squares", colour=6, roles="stress"),
        _distilled("d-ols", m.Distilled, "3", "Distilled least squares", params={"initial": "ols"}, colour=3),
        _distilled("d-huber", m.Distilled, "3", "Distilled Huber", params={"initial": "huber"}, colour=2),
        _distilled("d-lts", m.Distilled, "4", "Distilled LTS", params={"initial": "lts"}, colour=4),
        _distilled(
            "d-mm", m.Distilled, "3", "Distilled MM", params={"initial": "mm"}, colour=0, roles=("compare", "stress")
        ),
        _distilled("weighted-d-mm", m.WeightedDistilled, "3", "Distilled MM with leverage weights"),
        _distilled(
            "screened-d-mm",
            m.ScreenedDistilled,
            "3",
            "Distilled MM after a median-SCAD screen",
            colour=2,
            roles="compare-wide",
        ),
        _distilled(
            "ls-screened-d-mm",
            m.ScreenedDistilled,
            "3",
            "Distilled MM after a SCAD screen",
            params={"screen": "ls"},
            colour=3,
        ),
        _distilled("screened-mm", m.ScreenedMM, "3", "MM after a median-SCAD screen", colour=5),
        _own("auto-d-mm", m.AutoDistilled, "6", "Distilled MM after a data-driven screen", colour=7, roles=_COMPARED),
        *(
            _distilled(
                f"lsa-{name}",
                m.LSA,
                "3",
                f"Least-squares approximation of {title}",
                params={"initial": name},
                colour=colour,
            )
            for name, title, colour in (("ols", "least squares", 1), ("huber", "Huber", 4), ("mm", "MM", 5))
        ),
        _convex("huber-penalized", m.HuberPenalized, "4", "Huber lasso, by GIC", colour=9),
        _convex("huber-cv", m.HuberCV, "3", "Cross-validated Huber elastic net"),
        _convex("quantile-lasso", m.QuantileLasso, "3", "Exact quantile lasso or SCAD"),
        _convex(
            "smoothed-quantile", m.SmoothedQuantile, "3", "Smoothed quantile lasso or SCAD", roles=_COMPARED + _PANELS
        ),
        _convex("rank-lasso", m.RankLasso, "3", "The tuning-free rank lasso"),
        _convex("huber-scad", huber_scad.METHOD, "1", "Huber's loss with SCAD or MCP, by I-LAMM", yields=True),
        _convex(
            "adaptive-huber", adaptive_huber.METHOD, "1", "Huber lasso with a threshold from the data", yields=True
        ),
        _squares("ridge", m.Ridge, "1", "Cross-validated ridge", roles=_COMPARED, yields=True),
        _squares(
            "lasso-cv",
            m.LassoCV,
            "5",
            "Cross-validated lasso",
            needs="groups",
            colour=4,
            roles=(*_COMPARED, *_PANELS, "time-unit"),
        ),
        _squares("scad-raw", m.SCAD, "3", "SCAD least squares, by BIC", colour=1),
        _squares("enet-cv", m.ElasticNetCV, "3", "Cross-validated elastic net"),
        _squares("adaptive-lasso", m.AdaptiveLasso, "4", "Cross-validated lasso, weighted by a ridge fit"),
        _squares("scad-cv", m.SCADCV, "2", "Cross-validated SCAD or MCP"),
        _squares("pls", m.PLS, "1", "Cross-validated partial least squares", yields=True),
        _squares("relaxed-lasso", m.RelaxedLasso, "1", "The lasso, blended with its least-squares refit", yields=True),
        _resistant("rlars-mm", m.RLARS, "3", "Robust LARS with MM fits", colour=8),
        _resistant("adapense", m.AdaptivePENSE, "5", "Adaptive PENSE", colour=3),
        _resistant(
            "adapense-tau",
            m.AdaptivePENSE,
            "5",
            "Adaptive PENSE, by the tau-scale",
            params={"selector": "tau"},
            colour=9,
        ),
        _resistant("pense", m.PENSE, "3", "The elastic net on the S-loss"),
        _resistant("mm-lasso", m.MMLasso, "3", "The lasso on the bisquare loss, from an S-ridge"),
        _resistant("adaptive-mm-lasso", m.AdaptiveMMLasso, "4", "The adaptive MM-lasso", roles=_PANEL),
        _resistant("mm-ridge", m.MMRidge, "1", "The ridge on the bisquare loss, from an S-ridge", yields=True),
        _resistant("robust-subset", m.RobustSubset, "3", "Best subset selection with trimming", roles=_PANEL),
        _resistant("gamma-lasso", gamma_lasso.METHOD, "1", "The lasso under the gamma divergence", yields=True),
        _cellwise("cr-lasso", cr_lasso.METHOD, "1", "The cellwise regularised lasso", yields=True),
        _cellwise(
            "gaussian-rank-lasso", gaussian_rank_lasso.METHOD, "1", "Adaptive lasso on normal scores", yields=True
        ),
        _cellwise("shooting-s", m.ShootingS, "2", "Sparse shooting S, for outlying cells"),
        _cellwise(
            "ddc-lasso",
            m.DDCLasso,
            "1",
            "A robust lasso, after DDC has replaced deviating cells",
            yields=True,
            roles=_PANEL,
        ),
        _binary(
            "logistic-lasso",
            logistic_lasso.METHOD,
            "1",
            "Cross-validated logistic lasso, elastic net or ridge",
            colour=4,
            roles=(*_COMPARED, *_PANELS, "time-unit"),
        ),
        _binary("bianco-yohai", bianco_yohai.PLAIN, "1", "Logistic regression with a bounded loss", roles="compare"),
        _binary("bianco-yohai-lasso", bianco_yohai.PENALISED, "1", "The same with a lasso", roles=_COMPARED + _PANELS),
        _binary("enet-lts", enet_lts.METHOD, "1", "The trimmed logistic elastic net", roles=_COMPARED + _PANEL),
        _binary(
            "logistic-subset",
            logistic_subset.METHOD,
            "1",
            "Best subset selection with trimming, for two classes",
            paper="None: it is rsbench's own search for the estimator of Insolia and others (2021), Stats 4.",
            roles=_COMPARED + _PANELS,
        ),
        _plain("null", m.NullModel, "1", "The median, with no slopes", colour=9, roles=_PANELS, response=None),
        _plain("statsmodels-rlm", m.StatsmodelsRLM, "1", "statsmodels' RLM, Huber loss"),
        _plain("statsmodels-detsmm", m.StatsmodelsDetSMM, "1", "statsmodels' RLMDetSMM", unavailable=why_no_detsmm),
        _distilled("quantile-spline", m.SmoothingSpline, "1", "Median smoothing spline", params={"loss": "median"}),
        _distilled("ls-spline", m.SmoothingSpline, "1", "Least-squares smoothing spline, by GCV"),
        _distilled("d-spline", m.DistilledSpline, "1", "Distilled median spline, by GIC"),
        _distilled(
            "d-spline-gcv", m.DistilledSpline, "1", "Distilled median spline, by GCV", params={"selector": "gcv"}
        ),
        _oracle("oracle-ls", m.Oracle, "1", "Least squares on the true support", colour=6),
        _oracle("oracle-mm", m.Oracle, "1", "MM on the true support", params={"loss": "mm"}),
        _oracle("oracle-median", m.Oracle, "1", "Median regression on the true support", params={"loss": "median"}),
        _oracle(
            "oracle-clean",
            m.CleanOracle,
            "1",
            "Least squares on the true support and the clean rows",
            needs=("truth", "contaminated"),
            response=None,
        ),
        _oracle("oracle-branch-mm", m.OracleBranch, "2", "MM projected on the true support"),
        _oracle("oracle-truncated-mm", m.OracleBranch, "1", "MM cut to the true support", params={"project": False}),
    ]
