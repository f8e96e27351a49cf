"""Serves ``compare``. It turns the stored fits into held-out residuals, and those into the stored advice and model."""

import json
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from rsbench.analysis.diagnosis import rejection_cutoff, remarks, robust_distances
from rsbench.analysis.logarithms import logarithm_remarks
from rsbench.analysis.prediction import model_record
from rsbench.analysis.recommendation import NULL, HeldOut, Recommendation, constant_residuals, robust_scale
from rsbench.core.outliers import pearson_residuals
from rsbench.core.roc import area_under_roc
from rsbench.core.samples import REPORTED_SUPPORT, SUPPORT_THRESHOLD, USABLE, Array, Dataset, Sample
from rsbench.planning.plan import Plan
from rsbench.storage.fit_row import Row, split_message, unpack
from rsbench.storage.fit_table import FitTable
from rsbench.storage.manifest import AdviceRecord, ClassesRecord, ModelRecord, RefitRecord

# The diagnostic plot keeps about this many rows.
_MAX_POINTS = 3000
# The Pearson residual of a label whose chance is 2%.
_MISLABELLED = 7.0


class FoldFits(NamedTuple):
    """One method's ``coef`` of shape (scenarios, folds, p + 1), and what each fold selects on the file as it is."""

    coef: Array
    selected: np.ndarray


def fold_fits(plan: Plan, table: FitTable) -> dict[str, FoldFits]:
    """For each method that predicts by coefficients in every fold and scenario."""
    layout = table.layout
    usable = table.has_status(*USABLE)
    by_method = {}
    for method in plan.methods:
        slots = np.arange(layout.column_of[method.record.label], layout.size, layout.width)
        present, coef = table.with_linear_predictions(slots[usable[slots]])
        if present.size == slots.size:
            coef = coef.reshape(len(layout.scenarios), -1, coef.shape[1])
            by_method[method.record.label] = FoldFits(coef, table.supports(slots[: coef.shape[1]], coef[0, :, 1:]))
    return by_method


def fold_coefficients(plan: Plan, table: FitTable) -> dict[str, Array]:
    """It stays because it was released."""
    return {label: fits.coef for label, fits in fold_fits(plan, table).items()}


def held_out(plan: Plan, data: Dataset, fits: dict[str, FoldFits]) -> HeldOut:
    """The scenarios share their test folds, so those are drawn once."""
    responses, rows = [], []
    residuals: dict[str, list[Array]] = {label: [] for label in fits}
    for fold in range(plan.scenarios[0].replications):
        sample = plan.sources[0].draw(fold, plan.library.datasets)
        X, y = sample.held_out
        assert data.groups is not None and sample.groups is not None
        held_rows = np.flatnonzero(~np.isin(data.groups, sample.groups))
        responses.append(data.y[held_rows])
        rows.append(data.groups[held_rows])
        for label, (coef, _) in fits.items():
            fitted = coef[:, fold, 1:] @ X.T + coef[:, fold, :1]
            residuals[label].append((1 - 2 * y) * fitted if data.classes else sample.y_unit * (y - fitted))
    sizes = {label: float(selected.sum(axis=1).mean()) for label, (_, selected) in fits.items()}
    joined = {label: np.concatenate(errors, axis=1) for label, errors in residuals.items()}
    return HeldOut(np.concatenate(responses), np.concatenate(rows), joined, sizes, bool(data.classes))


def _by_influence(slopes: Array) -> np.ndarray:
    """The columns that have a slope, the largest per MAD first."""
    return np.argsort(-np.abs(slopes), kind="stable")[: np.count_nonzero(np.abs(slopes) > SUPPORT_THRESHOLD)]


def _model(data: Dataset, row: Row, rejected: np.ndarray, residuals: Array) -> ModelRecord:
    slopes, (caller_slopes, intercept) = unpack(row.coef)[0], unpack(row.original_coef)
    assert slopes is not None and caller_slopes is not None
    # A slope that counts as zero is left out, and its column's median moves into the intercept.
    order = _by_influence(slopes)
    tiny = np.setdiff1d(np.flatnonzero(slopes), order)
    intercept += float(caller_slopes[tiny] @ np.nanmedian(data.X[:, tiny], axis=0)) if tiny.size else 0.0
    return model_record(data, intercept, caller_slopes, order, ~rejected, residuals)


def _refit_record(
    data: Dataset, sample: Sample, row: Row, folds: np.ndarray, scale: float
) -> tuple[RefitRecord, np.ndarray]:
    """The record, and which rows are rejected. ``scale`` is that of the held-out residuals, which do not overfit."""
    slopes, intercept = unpack(row.coef)
    caller_slopes, caller_intercept = unpack(row.original_coef)
    assert slopes is not None and caller_slopes is not None and data.lines is not None
    chosen = _by_influence(slopes)
    fitted = sample.X @ slopes + intercept
    residuals = pearson_residuals(sample.y, fitted) if data.classes else (sample.y - fitted) * sample.y_unit / scale
    cutoff = _MISLABELLED if data.classes else rejection_cutoff(residuals.size)
    rejected = np.abs(residuals) > cutoff
    distances, remote = robust_distances(sample.X[:, chosen])
    extreme = np.argsort(-np.maximum(np.abs(residuals) / cutoff, distances / remote))[: _MAX_POINTS // 3]
    shown = np.union1d(extreme, np.arange(0, residuals.size, 1 + residuals.size // _MAX_POINTS))
    diagnostics = json.loads(row.diagnostics or "{}")
    path, selected = diagnostics.get("path", {}), diagnostics.get(REPORTED_SUPPORT, chosen)
    record = RefitRecord(
        rows=residuals.size,
        intercept=caller_intercept,
        slopes={data.columns[j]: float(caller_slopes[j]) for j in chosen},
        shares={data.columns[j]: float(folds[:, j].mean()) for j in sorted(selected, key=lambda j: -abs(slopes[j]))},
        warning=split_message(row.message)[0],
        cutoff=cutoff,
        rejected=data.lines[rejected].tolist(),
        points=[(data.lines[i], float(f"{distances[i]:.4g}"), float(f"{residuals[i]:.4g}")) for i in shown],
        remote=remote,
        path={
            data.columns[j]: slopes for j, slopes in zip(path.get("columns", ()), path.get("slopes", ()), strict=True)
        },
        selected=path.get("selected"),
    )
    return record, rejected


def _residual_scale(residuals: Array, cap: float) -> float:
    """The median's scale is robust but noisy, so it only picks the residuals whose root mean square is taken."""
    within = residuals[np.abs(residuals) <= max(3 * robust_scale(residuals), cap)]
    return max(float(np.sqrt(np.mean(within**2))), cap / 4)


def _classes_record(data: Dataset, held: HeldOut, label: str) -> ClassesRecord:
    """The calibration has up to ten groups of equal size, with about 15 rows or more in each."""
    plain = {name: errors[0] for name, errors in held.residuals.items()} | {NULL: constant_residuals(held.y)}
    log_odds = {name: (1 - 2 * held.y) * errors for name, errors in plain.items()}
    groups = np.array_split(np.argsort(log_odds[label], kind="stable"), np.clip(data.y.size // 15, 2, 10))
    repeats = held.y.size / data.y.size
    return ClassesRecord(
        counts={name: int((data.y == k).sum()) for k, name in enumerate(data.classes or ())},
        log_loss={name: np.logaddexp(0, errors).mean() for name, errors in plain.items()},
        auc={name: area_under_roc(held.y, scores) for name, scores in log_odds.items()},
        calibration=[
            (expit(log_odds[label][rows]).mean(), held.y[rows].mean(), round(rows.size / repeats)) for rows in groups
        ],
    )


def advise(
    data: Dataset,
    recommendation: Recommendation,
    held: HeldOut,
    fits: dict[str, FoldFits],
    refit: Callable[[str], tuple[Sample, Row]],
    rerun: Sequence[str],
) -> AdviceRecord:
    """``refit`` gives a method's row on the sample of all rows. ``rerun`` is the command that reads the same table."""
    said = []
    for label in recommendation.order:
        sample, row = refit(label)
        if row.coef:
            break
        said.append(f"{label} comes first in the folds, but on all rows it ends as '{row.status}': {row.message}.")
    evidence, residuals = recommendation.grade(label), held.residuals[label][0]
    scale = _residual_scale(residuals, recommendation.cap)
    record, rejected = _refit_record(data, sample, row, fits[label].selected, scale)
    model = _model(data, row, rejected, residuals)
    if 4 * rejected.sum() > rejected.size:
        said.append("It rejects over a quarter of the rows, so the data may be a mixture, or not linear.")
    said += remarks(data, rejected)
    said += [] if data.classes else logarithm_remarks(data, model.columns or data.columns, rerun)
    plain = {} if data.classes else {name: errors[0] for name, errors in held.residuals.items()}
    return AdviceRecord(
        target=data.target,
        recommended=label,
        errors=recommendation.errors,
        cap=recommendation.cap,
        remarks=said,
        refit=record,
        rmse={name: float(np.sqrt(np.mean(errors**2))) for name, errors in plain.items()},
        # Any fit that rounds to the commoner of two values would seem to beat their mean.
        mae={name: float(np.abs(errors).mean()) for name, errors in plain.items() if np.unique(data.y).size > 2},
        model=model,
        evidence=evidence,
        gains=recommendation.gains,
        sizes=held.sizes,
        classes=_classes_record(data, held, label) if data.classes else None,
    )
