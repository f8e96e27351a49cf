"""Missing cells: which methods take them, and filling them in for the others."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import get_tags

from rsbench.core.samples import Array, Sample

RULES = ("median", "own")
REMEDY = 'Set impute = "median" in the study, or leave the method out.'


def says_it_takes_nan(model: Any) -> bool:
    """By scikit-learn's tag. In a pipeline, one step that imputes is enough."""
    steps = [step for _, step in getattr(model, "steps", ())]
    with suppress(Exception):
        return any(hasattr(step, "missing_values") for step in steps) or get_tags(model).input_tags.allow_nan
    return False


def filled(sample: Sample) -> Sample:
    """With each column's median over the training rows in its missing cells, also among the other rows."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        medians = np.nan_to_num(np.nanmedian(sample.X, axis=0))

    def fill(X: Array, y: Array) -> tuple[Array, Array]:
        return np.where(np.isnan(X), medians, X), y

    test = sample.test and (lambda: fill(*sample.held_out))
    validation = sample.validation and (lambda: fill(*sample.validation_rows))
    return replace(sample, X=fill(sample.X, sample.y)[0], test=test, validation=validation)
