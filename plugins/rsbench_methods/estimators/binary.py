"""What makes a linear estimator a classifier of two classes."""

import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils import ClassifierTags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from rsbench import NotApplicable, flag_mislabelled, linear_predict
from rsbench_methods.estimators.base import LinearEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.fit_warnings import SEPARATES, FitWarning
from rsbench_methods.solvers.problem import Problem

Response = Literal["continuous", "binary"] | None
# Most rows of a fit that has run off towards infinity are surer than these log odds.
_CERTAIN = 20.0


class EitherResponse(LinearEstimator):
    """A regressor or, where its ``response`` is "binary", a classifier whose linear part is the log odds."""

    response: Response = None

    @property
    def _is_binary(self) -> bool:
        return self.response == "binary"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if self._is_binary:
            tags.estimator_type, tags.regressor_tags = "classifier", None
            tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags

    def _validate(self, X: Any, y: Any) -> tuple[Array, Array]:
        """A binary y comes back as booleans, which are true for the later of ``classes_``."""
        if not self._is_binary or y is None:
            return super()._validate(X, y)
        labels = column_or_1d(y, warn=True)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if self.classes_.size > 2:
            raise ValueError(f"Only binary classification is supported, and y has {self.classes_.size} classes.")
        X, y = super()._validate(X, codes.astype(np.float64))
        if self.classes_.size < 2:
            raise NotApplicable("it needs two classes, but the rows have only one class")
        return X, y.astype(bool)

    def _look_at_rows(self, problem: Problem, coef: Array) -> None:
        if not self._is_binary:
            super()._look_at_rows(problem, coef)
            return
        log_odds = coef @ problem.Z
        self.__dict__.setdefault("outliers_", flag_mislabelled(problem.y, log_odds))
        if np.median(np.abs(log_odds)) > _CERTAIN:
            warnings.warn(SEPARATES, FitWarning, stacklevel=4)

    @available_if(lambda self: self._is_binary)
    def decision_function(self, X: ArrayLike) -> Array:
        """The log odds of the later of `classes_`."""
        return super().predict(X)

    @available_if(lambda self: self._is_binary)
    def predict_proba(self, X: ArrayLike) -> Array:
        """A column of probabilities for each of `classes_`."""
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    @linear_predict
    def predict(self, X: ArrayLike) -> Array:
        """Fitted values at X of shape (m, p) or, for a binary response, the likelier labels."""
        values = super().predict(X)
        return self.classes_[(values > 0).astype(int)] if self._is_binary else values

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R squared or, for a binary response, the share of right labels."""
        return (ClassifierMixin if self._is_binary else LinearEstimator).score(self, X, y, sample_weight)
