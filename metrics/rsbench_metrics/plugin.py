"""Registers the metrics. The harness itself supplies ``seconds``."""

from collections.abc import Iterator
from functools import partial

import rsbench
from rsbench import Better, Fit, Metric, Sample, Stability
from rsbench_metrics import accuracy, classification, intervals, outliers, selection, stability

_RATE = (0.0, 1.0)
_CORRELATION = (-1.0, 1.0)
_SIZE = (0.0, None)
_COMPARISONS: dict[str, tuple[selection.Comparison, Better, str]] = {
    "tpr": (selection.tpr, "higher", "Share of true {}s selected"),
    "fpr": (selection.fpr, "lower", "Share of null {}s selected"),
    "exact": (selection.exact, "higher", "Whether exactly the true {}s are selected"),
    "jaccard": (selection.jaccard, "higher", "Jaccard index of the selected and the true {}s"),
}
_DIAGNOSTICS = {
    "endpoint": (_RATE, "Whether the selected state ends the path"),
    "certificate": (_RATE, "Whether the fidelity certificate holds"),
    "scale_inflated": (_RATE, "Whether the initial scale looks inflated"),
    "cap_bound": (_RATE, "Whether the screen's cap bound"),
    "path_has_truth": (_RATE, "Whether the path holds the true support"),
    "scale": (_SIZE, "The fit's residual scale"),
    "screen_size": (_SIZE, "Columns kept by the screen"),
    "drop_over_cost": (None, "Fidelity gained along the path over its price in the GIC"),
    "oracle_rss": (_SIZE, "Least distillation RSS among states with the true support"),
    "edf": (_SIZE, "Effective degrees of freedom"),
}


def _diagnostic(name: str, fit: Fit, sample: Sample) -> float | None:
    value = fit.diagnostics.get(name)
    return float(value) if isinstance(value, int | float) else None


def _on_request() -> list[Metric | Stability]:
    """The measures of other papers, which a study gets only by naming them."""
    known = ("coef", "truth")
    loss = partial(Metric, default=False, bounds=_SIZE)
    rate = partial(Metric, default=False, bounds=_RATE, better="higher")
    across = partial(Stability, default=False, errors=True)
    return [
        loss("sse", accuracy.sse, needs=known, about="Sum of the slopes' squared errors"),
        loss("relative_risk", accuracy.relative_risk, needs=(*known, "cov"), about="mse over that of the null model"),
        loss(
            "expected_rmse",
            accuracy.expected_rmse,
            needs=(*known, "cov", "sigma"),
            bounds=(1.0, None),
            response="continuous",
            yields=True,
            about="The test RMSE that the slopes' error leads to, in sigmas: sqrt(1 + mse / sigma^2)",
        ),
        loss(
            "mspe_over_sigma2",
            accuracy.mspe_over_sigma2,
            needs=("test", "sigma"),
            response="continuous",
            about="(Held-out RMSE / sigma)^2",
        ),
        rate(
            "pve",
            accuracy.variance_explained,
            needs=(*known, "linear", "cov", "sigma"),
            bounds=(None, 1.0),
            response="continuous",
            about="Proportion of variance explained",
        ),
        rate(
            "precision",
            partial(selection.on_columns, selection.precision),
            needs=known,
            about="Share of the selected columns that are true",
        ),
        rate(
            "fdr",
            partial(selection.on_columns, selection.fdr),
            needs=known,
            better="lower",
            yields=True,
            about="Share of the selected columns that are false, or zero if none is selected",
        ),
        rate(
            "f1", partial(selection.on_columns, selection.f1), needs=known, about="Harmonic mean of tpr and precision"
        ),
        rate(
            "outlier_tpr",
            partial(outliers.on_rows, selection.tpr),
            needs=("model",),
            about="Share of contaminated rows rejected",
        ),
        rate(
            "outlier_fpr",
            partial(outliers.on_rows, selection.fpr),
            needs=("model",),
            better="lower",
            about="Share of clean rows rejected",
        ),
        *(
            kind(
                f"{name}{suffix}",
                partial(score, active=not suffix),
                needs=("model", "truth"),
                better=None,
                yields=True,
                about=about.format(which),
            )
            # Neither has a good direction alone, since a longer interval covers more.
            for kind, name, score, about in (
                (rate, "coverage", intervals.coverage, "Share of the {} slopes within their intervals"),
                (loss, "interval_length", intervals.length, "Mean length of the {} slopes' intervals"),
            )
            for suffix, which in (("", "active"), ("_inactive", "inactive"))
        ),
        across("squared_bias", stability.inner_product, about="Squared bias, summed over the slopes"),
        across("variance", stability.half_squared_distance, bounds=_SIZE, about="Variance, summed over the slopes"),
    ]


def _of_classes() -> Iterator[Metric]:
    """Each comes with the true model's value, which no method can beat on average."""
    binary = partial(Metric, response="binary", yields=True)
    scores: tuple[tuple[str, classification.Score, Better, tuple[float, float | None], str], ...] = (
        ("log_loss", classification.log_loss, "lower", _SIZE, "Held-out mean negative log-likelihood"),
        ("misclassification", classification.misclassification, "lower", _RATE, "Held-out share of wrong labels"),
        ("auc", classification.auc, "higher", _RATE, "Held-out area under the ROC curve"),
    )
    for name, score, better, bounds, about in scores:
        of_fit, of_truth = partial(classification.of_fit, score), partial(classification.of_truth, score)
        yield binary(name, of_fit, needs=("test",), better=better, bounds=bounds, about=about)
        yield binary(
            f"true_{name}",
            of_truth,
            needs=("test", "truth"),
            better=None,
            bounds=bounds,
            about=f"The true model's {name}",
        )


@rsbench.hookimpl
def rsbench_metrics() -> list[Metric | Stability]:
    known = ("coef", "truth")
    blocks = ("coef", "truth", "blocks")
    continuous = partial(Metric, response="continuous")
    return [
        *_of_classes(),
        Metric("mse", accuracy.mse, bounds=_SIZE, needs=(*known, "cov"), about="(b - beta)' Sigma (b - beta)"),
        Metric("ise", accuracy.ise, bounds=_SIZE, needs=("mean",), about="Integrated squared error of a curve"),
        continuous("rmse", accuracy.rmse, bounds=_SIZE, needs=("test",), about="Held-out root mean squared error"),
        continuous("mae", accuracy.mae, bounds=_SIZE, needs=("test",), about="Held-out mean absolute error"),
        continuous(
            "trimmed_rmse",
            accuracy.trimmed_rmse,
            bounds=_SIZE,
            needs=("test",),
            default=False,
            about="Held-out RMSE without the largest quarter of the errors",
        ),
        continuous("r2", accuracy.r2, bounds=(None, 1.0), needs=("test",), better="higher", about="Held-out R squared"),
        *(
            Metric(
                name,
                partial(selection.on_columns, compare),
                needs=known,
                better=better,
                bounds=_RATE,
                about=about.format("column"),
            )
            for name, (compare, better, about) in _COMPARISONS.items()
        ),
        Metric("size", selection.size, bounds=_SIZE, needs=("coef",), better=None, about="Number of slopes selected"),
        Metric(
            "fidelity",
            accuracy.fidelity,
            bounds=_SIZE,
            needs=("coef", "linear", "initial"),
            about="RMS gap from the initial fit",
        ),
        *(
            Metric(
                f"block_{name}",
                partial(selection.on_blocks, compare),
                needs=blocks,
                better=better,
                bounds=_RATE,
                about=about.format("block"),
            )
            for name, (compare, better, about) in _COMPARISONS.items()
        ),
        Metric(
            "block_size",
            selection.block_size,
            bounds=_SIZE,
            needs=("coef", "blocks"),
            better=None,
            about="Number of blocks selected",
        ),
        Stability(
            "stability",
            stability.support_jaccard,
            selected=True,
            bounds=_RATE,
            about="Jaccard index of supports, between replications or folds",
        ),
        Stability(
            "stability_clean",
            stability.support_jaccard,
            selected=True,
            bounds=_RATE,
            across="clean",
            about="Jaccard index of the supports on the contaminated and the clean sample",
        ),
        Stability(
            "coef_correlation", stability.correlation, bounds=_CORRELATION, default=False, about="Correlation of slopes"
        ),
        Stability(
            "top_ten_jaccard",
            stability.top_ten_jaccard,
            selected=True,
            bounds=_RATE,
            default=False,
            about="Jaccard index of the ten largest slopes",
        ),
        Stability(
            "block_stability",
            stability.support_jaccard,
            selected=True,
            bounds=_RATE,
            blocks=True,
            about="Jaccard index of selected blocks",
        ),
        Stability(
            "block_mass_correlation",
            stability.correlation,
            bounds=_CORRELATION,
            blocks=True,
            about="Correlation of the blocks' norms",
        ),
        *_on_request(),
        Metric(
            "null_model",
            selection.null_model,
            needs=("coef",),
            better=None,
            default=False,
            bounds=_RATE,
            about="Whether no slope is selected",
        ),
        Metric(
            "initial_norm",
            accuracy.initial_norm,
            bounds=_SIZE,
            needs=("initial",),
            better=None,
            default=False,
            about="Norm of the initial slopes",
        ),
        *(
            Metric(
                f"scaled_error_{rank + 1}",
                partial(accuracy.scaled_slope_error, rank=rank),
                bounds=_SIZE,
                needs=known,
                default=False,
                about=f"n times the squared error of true slope {rank + 1}",
            )
            for rank in range(3)
        ),
        *(
            Metric(name, partial(_diagnostic, name), better=None, default=False, bounds=bounds, about=about)
            for name, (bounds, about) in _DIAGNOSTICS.items()
        ),
    ]
