"""Estimation error, held-out error and fidelity, all in the response's original units."""

import math

import numpy as np

from rsbench import Array, Fit, Sample


def _slope_errors(fit: Fit, sample: Sample) -> Array:
    assert fit.coef is not None and sample.truth is not None and sample.truth.beta is not None
    return fit.coef - sample.truth.beta


def _rms(values: Array, sample: Sample) -> float:
    return math.sqrt(values @ values / values.size) * sample.y_unit


def mse(fit: Fit, sample: Sample) -> float:
    """(b - beta)' Sigma (b - beta)"""
    assert sample.truth is not None
    errors = _slope_errors(fit, sample)
    return float(errors @ sample.truth.times_cov(errors)) * sample.y_unit**2


def sse(fit: Fit, sample: Sample) -> float:
    errors = _slope_errors(fit, sample)
    return float(errors @ errors) * sample.y_unit**2


def _signal_variance(sample: Sample) -> float:
    assert sample.truth is not None and sample.truth.beta is not None
    return float(sample.truth.beta @ sample.truth.times_cov(sample.truth.beta)) * sample.y_unit**2


def _noise_variance(sample: Sample) -> float:
    assert sample.truth is not None and sample.truth.sigma is not None
    return (sample.truth.sigma * sample.y_unit) ** 2


def relative_risk(fit: Fit, sample: Sample) -> float | None:
    signal = _signal_variance(sample)
    return mse(fit, sample) / signal if signal else None


def expected_rmse(fit: Fit, sample: Sample) -> float:
    """In sigmas, and with the right intercept. The errors count as having variance sigma^2, even if they have none."""
    return math.sqrt(1 + mse(fit, sample) / _noise_variance(sample))


def variance_explained(fit: Fit, sample: Sample) -> float:
    noise = _noise_variance(sample)
    return 1 - (mse(fit, sample) + noise) / (_signal_variance(sample) + noise)


def scaled_slope_error(fit: Fit, sample: Sample, rank: int) -> float | None:
    """n times the squared error of the true slope numbered ``rank``, from 0. Its mean tends to a constant."""
    assert sample.truth is not None
    errors = _slope_errors(fit, sample)[sample.truth.support]
    return len(sample.y) * errors[rank] ** 2 if rank < errors.size else None


def ise(fit: Fit, sample: Sample) -> float:
    """The mean squared distance from the true curve at the design points."""
    assert sample.truth is not None and sample.truth.mean is not None
    return _rms(fit.predict(sample.X) - sample.truth.mean, sample) ** 2


def _held_out_errors(fit: Fit, sample: Sample) -> Array:
    X, y = sample.held_out
    return y - fit.predict(X)


def rmse(fit: Fit, sample: Sample) -> float:
    return _rms(_held_out_errors(fit, sample), sample)


def mspe_over_sigma2(fit: Fit, sample: Sample) -> float:
    return rmse(fit, sample) ** 2 / _noise_variance(sample)


def trimmed_rmse(fit: Fit, sample: Sample) -> float:
    """Without the largest quarter of the errors, so that outliers among the held-out rows do not count."""
    sizes = np.sort(np.abs(_held_out_errors(fit, sample)))
    return _rms(sizes[: sizes.size - sizes.size // 4], sample)


def mae(fit: Fit, sample: Sample) -> float:
    return float(np.abs(_held_out_errors(fit, sample)).mean()) * sample.y_unit


def r2(fit: Fit, sample: Sample) -> float | None:
    errors = _held_out_errors(fit, sample)
    y = sample.held_out[1]
    spread = y.var()
    return float(1 - errors @ errors / y.size / spread) if spread > 0 else None


def fidelity(fit: Fit, sample: Sample) -> float:
    """The root mean square gap between the fit and its initial fit, on the held-out rows if there are any."""
    assert fit.initial_coef is not None
    X = sample.X if sample.test is None else sample.held_out[0]
    return _rms(fit.predict(X) - X @ fit.initial_coef - fit.initial_intercept, sample)


def initial_norm(fit: Fit, sample: Sample) -> float:
    assert fit.initial_coef is not None
    return float(np.linalg.norm(fit.initial_coef))
