"""Scores of log odds against held-out labels."""

from collections.abc import Callable

import numpy as np

from rsbench import Array, Fit, Sample, area_under_roc

Score = Callable[[Array, Array], float | None]


def log_loss(y: Array, log_odds: Array) -> float:
    return float(np.logaddexp(0, (1 - 2 * y) * log_odds).mean())


def misclassification(y: Array, log_odds: Array) -> float:
    """Even odds count as half wrong."""
    return float(np.heaviside((1 - 2 * y) * log_odds, 0.5).mean())


def auc(y: Array, log_odds: Array) -> float | None:
    return area_under_roc(y, log_odds) if y.min() < y.max() else None


def of_fit(score: Score, fit: Fit, sample: Sample) -> float | None:
    if score is log_loss and not fit.has_probabilities:
        raise ValueError("the classifier has no predict_proba; wrap it in CalibratedClassifierCV")
    X, y = sample.held_out
    return score(y, fit.predict(X))


def of_truth(score: Score, fit: Fit, sample: Sample) -> float | None:
    assert sample.truth is not None and sample.truth.beta is not None
    X, y = sample.held_out
    return None if np.isnan(X).any() else score(y, sample.truth.intercept + X @ sample.truth.beta)
