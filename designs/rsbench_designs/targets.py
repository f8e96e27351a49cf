"""What the contaminations share: choosing rows and columns, and recording what was changed."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rsbench import Array, Sample, UsageError

Positions = NDArray[np.int64]
ColumnChoice = Literal["all", "active", "inactive"] | list[int]


def first_share(rng: np.random.Generator, total: int, fraction: float) -> Positions:
    """A random share of ``total`` positions. Larger shares contain smaller ones."""
    return rng.permutation(total)[: int(fraction * total + 0.5)]


def marked(sample: Sample, rows: Positions) -> NDArray[np.bool_]:
    """The sample's contaminated rows, and these."""
    mask = np.zeros(len(sample.y), bool) if sample.contaminated is None else sample.contaminated.copy()
    mask[rows] = True
    return mask


def with_rows(sample: Sample, rows: Positions, X: Array, y: Array) -> Sample:
    corrupted = replace(sample, X=sample.X.copy(), y=sample.y.copy(), contaminated=marked(sample, rows))
    corrupted.X[rows] = X
    corrupted.y[rows] = y
    return corrupted


def linear_model(sample: Sample) -> tuple[float, Array]:
    """The true intercept and slopes or, for real data, those of least squares or a logistic ridge on the fold."""
    if sample.truth is not None and sample.truth.beta is not None:
        return sample.truth.intercept, sample.truth.beta
    if sample.response == "binary":
        from sklearn.linear_model import LogisticRegression

        # The ridge keeps the classes from being separated, and the clipping keeps a far row from leading.
        model = LogisticRegression(C=0.1, solver="newton-cholesky", tol=1e-10).fit(sample.X.clip(-4, 4), sample.y)
        return float(model.intercept_[0]), model.coef_[0]
    coef = np.linalg.lstsq(np.column_stack((np.ones(len(sample.y)), sample.X)), sample.y, rcond=None)[0]
    return coef[0], coef[1:].astype(np.float64)


def choose_columns(sample: Sample, columns: ColumnChoice) -> Positions:
    p = sample.X.shape[1]
    if columns == "all":
        return np.arange(p)
    if not isinstance(columns, str):
        if not (len(columns) and 0 <= min(columns) <= max(columns) < p):
            raise UsageError(f"columns must hold one or more column numbers from 0 to {p - 1}")
        return np.unique(columns)
    if sample.truth is None or sample.truth.beta is None:
        raise UsageError(f"columns = '{columns}' needs true slopes, and this design has none; give column numbers")
    chosen = np.flatnonzero(sample.truth.support == (columns == "active"))
    if not chosen.size:
        raise UsageError(f"columns = '{columns}', but no column is {columns}")
    return chosen
