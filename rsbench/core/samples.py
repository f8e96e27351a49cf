"""The values that pass between stages: data sets, samples and fits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsbench.core.covariance import Covariance
from rsbench.core.linear_part import agree, predictions_of
from rsbench.errors import NotApplicable

Array = NDArray[np.float64]
"""The type of the arrays that plugins are given."""

SUPPORT_THRESHOLD = 1e-8
"""A slope counts as selected when its size exceeds this, on the sample's scale."""

# The diagnostic under which a fit keeps the positions in its `support_`, so that a stored fit can be scored again.
REPORTED_SUPPORT = "support_"
# The same among all of a data set's columns, where a screen has left some out.
WHOLE_SUPPORT = "support_in_data"
# The diagnostic of a fit whose predictions do not follow from its coefficients, so that it cannot be scored again.
OWN_PREDICT = "predicts_otherwise"
# The diagnostic of a classifier that gives no probabilities, so that its predictions are only scores.
NO_PROBABILITIES = "no_probabilities"

CONTINUOUS, BINARY = "continuous", "binary"


class Status(StrEnum):
    """How a fit ended."""

    OK = "ok"
    NOT_CONVERGED = "not converged"
    NOT_APPLICABLE = "not applicable"
    ERROR = "error"
    TIMEOUT = "timeout"
    CRASHED = "crashed"


USABLE = (Status.OK, Status.NOT_CONVERGED)
FAILED = (Status.ERROR, Status.TIMEOUT, Status.CRASHED)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Real data, as a design's `load` returns it.

    Attributes
    ----------
    X : ndarray of shape (n, p)
        The predictors. NaN is for a missing value, which the design must fill in.
    y : ndarray of shape (n,)
        The response.
    columns : tuple of str
        The names of X's columns.
    groups : ndarray of shape (n,) or None
        Integer labels. Rows with one label stay in one fold.
    blocks : tuple of str or None
        The name of each column's block.
    notes : tuple of str
        What was done to the file, for the user to read.
    lines : ndarray of shape (n,) or None
        Each row's line in a user's file.
    target : str
        The response's name.
    coding : mapping or None
        How the columns were made from a file's, as plain data. The design's `recode` uses it to read new rows alike.
    classes : pair of str or None
        For a binary response, the words that a y of 0 and of 1 stand for.
    """

    X: Array
    y: Array
    columns: tuple[str, ...]
    groups: NDArray[np.int64] | None = None
    blocks: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    lines: NDArray[np.int64] | None = None
    target: str = "y"
    coding: Mapping[str, Any] | None = None
    classes: tuple[str, str] | None = None


@dataclass(frozen=True, eq=False)
class Truth:
    """What generated a sample, in the sample's units.

    Attributes
    ----------
    beta : ndarray of shape (p,) or None
        The true slopes, if the model is linear.
    cov : ndarray of shape (p, p), callable or None
        The covariance of a clean row of X, or a function that multiplies a vector by it. Either way, a metric can
        write `d @ truth.cov @ d`.
    intercept : float
        The true intercept.
    mean : ndarray of shape (n,) or None
        The regression function at the clean X, if the model is not linear.
    response_sd : float or None
        The population standard deviation of a clean response, if known.
    sigma : float or None
        The factor that multiplies the law of the errors, if known.
    """

    beta: Array | None = None
    cov: Array | Callable[[Array], Array] | None = None
    intercept: float = 0.0
    mean: Array | None = None
    response_sd: float | None = None
    sigma: float | None = None

    def __post_init__(self) -> None:
        if callable(self.cov) and self.beta is not None and not isinstance(self.cov, Covariance):
            object.__setattr__(self, "cov", Covariance(self.cov, len(self.beta)))

    @cached_property
    def support(self) -> NDArray[np.bool_]:
        """Which slopes are not zero."""
        return np.asarray(self.beta) != 0

    def times_cov(self, vector: Array) -> Array:
        """The covariance times a vector."""
        if self.cov is None:
            raise ValueError("the design gives no covariance")
        return self.cov(vector) if callable(self.cov) else self.cov @ vector


@dataclass(frozen=True, eq=False)
class Scaling:
    """How a sample was standardised: X = (original - x_center) / x_scale, and y likewise."""

    x_center: Array
    x_scale: Array
    y_center: float
    y_scale: float


@dataclass(frozen=True, eq=False)
class Sample:
    """One replication's data.

    Attributes
    ----------
    X : ndarray of shape (n, p)
        The predictors that methods see. NaN is a missing cell.
    y : ndarray of shape (n,)
        The response that they see.
    truth : Truth or None
        What generated them.
    test : tuple, callable or None
        Held-out (X, y) on the same scale, or a function that draws them when a metric first asks.
    groups : ndarray of shape (n,) or None
        Labels of rows that belong together.
    blocks : ndarray of shape (p,) or None
        Labels of columns that belong together.
    scaling : Scaling or None
        The way back to the original units, if the design standardised the data.
    contaminated : ndarray of shape (n,) or None
        Which rows a contamination has changed. The harness always fills it in.
    validation : tuple, callable or None
        Clean rows for tuning, apart from the test rows, and given like them.
    screened : ndarray of bool or None
        Which of a data set's columns X holds, if the design kept only some.
    response : {"continuous", "binary"}
        A binary y is 0 or 1. The truth and all predictions are then log odds. The harness fills it in.
    """

    X: Array
    y: Array
    truth: Truth | None = None
    test: tuple[Array, Array] | Callable[[], tuple[Array, Array]] | None = None
    groups: NDArray[np.int64] | None = None
    blocks: NDArray[np.int64] | None = None
    scaling: Scaling | None = None
    contaminated: NDArray[np.bool_] | None = None
    validation: tuple[Array, Array] | Callable[[], tuple[Array, Array]] | None = None
    screened: NDArray[np.bool_] | None = None
    response: str = CONTINUOUS

    @cached_property
    def held_out(self) -> tuple[Array, Array]:
        """The test rows, as (X, y)."""
        if self.test is None:
            raise ValueError("the design gives no held-out data")
        return self.test() if callable(self.test) else self.test

    @cached_property
    def validation_rows(self) -> tuple[Array, Array]:
        """The validation set, as (X, y)."""
        if self.validation is None:
            raise NotApplicable("it is tuned on a validation set, and this design has none")
        return self.validation() if callable(self.validation) else self.validation

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any cell of X is missing."""
        return bool(np.count_nonzero(np.isnan(self.X)))

    @property
    def y_unit(self) -> float:
        """The size of one unit of y in the original units."""
        return 1.0 if self.scaling is None else self.scaling.y_scale

    @cached_property
    def offers(self) -> frozenset[str]:
        """Which of the things that a metric or method can need are here."""
        truth = self.truth or Truth()
        held = {"truth": truth.beta, "cov": truth.cov, "mean": truth.mean, "test": self.test, "blocks": self.blocks}
        return frozenset(name for name, value in (*held.items(), ("sigma", truth.sigma or None)) if value is not None)


@dataclass(eq=False)
class Fit:
    """A fitted method, as a metric sees it, in the sample's units.

    Attributes
    ----------
    coef : ndarray of shape (p,) or None
        The slopes. None for a method that only predicts.
    intercept : float
        NaN for such a method.
    initial_coef : ndarray of shape (p,) or None
        The slopes that a two-stage method started from.
    initial_intercept : float
        Their intercept.
    diagnostics : mapping
        The estimator's `diagnostics_`.
    model : object
        The estimator, unless the fit was rebuilt from stored coefficients.
    """

    coef: Array | None = None
    intercept: float = np.nan
    initial_coef: Array | None = None
    initial_intercept: float = np.nan
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    model: Any = None
    _predictions: list[tuple[Array, Array]] = field(default_factory=list, repr=False)
    _asks_model: bool = field(default=False, repr=False)
    _is_imputed: bool = field(default=False, repr=False)

    @cached_property
    def support(self) -> NDArray[np.bool_]:
        """The columns that the method reports in its `support_`, or else whose slopes exceed `SUPPORT_THRESHOLD`."""
        if REPORTED_SUPPORT in self.diagnostics:
            return np.isin(np.arange(np.size(np.asarray(self.coef))), self.diagnostics[REPORTED_SUPPORT])
        return np.abs(np.asarray(self.coef)) > SUPPORT_THRESHOLD

    def predict(self, X: Array) -> Array:
        """The method's predictions at X. For a binary response they are log odds."""
        if self.coef is not None and not self._asks_model:
            return X @ self.coef + self.intercept
        for seen, values in self._predictions:
            if seen is X:
                return values
        values = predictions_of(self.model, X)
        if values.shape not in ((len(X),), (len(X), 1)):
            raise ValueError(f"predict returned shape {values.shape} for {len(X)} rows")
        if not np.isfinite(values).all():
            raise ValueError("predict returned NaN or infinity")
        values = values.ravel()
        if self.is_linear:
            linear = X @ np.asarray(self.coef) + self.intercept
            if agree(values, linear, linear):
                # To the last digit, these are then the predictions of the stored coefficients.
                values = linear
            else:
                self.diagnostics = {**self.diagnostics, OWN_PREDICT: True}
        self._predictions.append((X, values))
        return values

    @property
    def has_probabilities(self) -> bool:
        """False for a classifier without `predict_proba`, whose predictions only order the rows."""
        return NO_PROBABILITIES not in self.diagnostics

    @property
    def is_linear(self) -> bool:
        """Whether its predictions are `X @ coef + intercept`, as far as has been seen."""
        return self.coef is not None and OWN_PREDICT not in self.diagnostics
