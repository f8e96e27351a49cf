"""Parameter types that several estimators share. Study files are checked against them before anything runs."""

from collections.abc import Collection, Iterable
from numbers import Integral
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator


def _check_folds(value: Any) -> Any:
    if isinstance(value, Integral):
        is_valid = int(value) >= 2
    else:
        is_valid = not isinstance(value, str) and (hasattr(value, "split") or isinstance(value, Iterable))
    if not is_valid:
        raise ValueError("it should be 2 or more folds, a scikit-learn splitter, or a list of (train, test) splits")
    return value


def _check_columns(value: Any) -> Any:
    is_list = isinstance(value, Collection) and not isinstance(value, str)
    if value is not None and not (is_list and all(map(_is_column, value))):
        raise ValueError("it should be a list of column names, or of positions from 0")
    return value


def check_penalties(value: Any) -> Any:
    try:
        penalties = np.asarray([1.0] if value is None else value, dtype=np.float64)
    except (TypeError, ValueError):
        penalties = np.zeros(0)
    if penalties.ndim != 1 or not (penalties.size and np.isfinite(penalties).all() and (penalties >= 0).all()):
        raise ValueError("it should be a list of one or more penalties, none of them negative")
    if (np.diff(penalties) >= 0).any():
        raise ValueError("it should list the largest penalty first, and none twice")
    return value


def _is_column(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0)


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Ratio = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1)]
Size = Annotated[int, Field(ge=0)]
PathLength = Annotated[int, Field(ge=2, le=100_000)]
Folds = Annotated[Any, PlainValidator(_check_folds)]
Columns = Annotated[Any, PlainValidator(_check_columns)]
Concavity = Annotated[float, Field(gt=2)]
Rate = Literal["log-n", "fan-tang", "extended"]
Start = Literal["auto", "mass"]
Mixing = Annotated[float, Field(gt=0, le=1)]
Penalties = Annotated[Any, PlainValidator(check_penalties)]
