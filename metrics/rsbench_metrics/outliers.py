"""How the rows that a fit rejects compare with those that were contaminated."""

import numpy as np

from rsbench import Fit, Sample, flag_mislabelled, flag_outliers
from rsbench_metrics.selection import Comparison, Mask


def rejected_rows(fit: Fit, sample: Sample) -> Mask:
    """The model's own ``outliers_``, or else those by the common rule."""
    flags = getattr(fit.model, "outliers_", None)
    if flags is None and sample.response == "binary":
        return flag_mislabelled(sample.y, fit.predict(sample.X))
    if flags is None:
        return flag_outliers(sample.y - fit.predict(sample.X), size=float(np.median(np.abs(sample.y))))
    if np.shape(flags) != sample.y.shape:
        raise ValueError(f"outliers_ must hold one flag for each of {len(sample.y)} rows, not shape {np.shape(flags)}")
    return np.asarray(flags, dtype=bool)


def on_rows(compare: Comparison, fit: Fit, sample: Sample) -> float | None:
    bad = np.zeros(len(sample.y), bool) if sample.contaminated is None else sample.contaminated
    return compare(rejected_rows(fit, sample), bad)
