"""Numbers that may stand for a missing value, such as -999.

Treating a real value as missing destroys data. So a number must look like a code, and also behave like one.
"""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.stats import hypergeom

from rsbench.analysis.recommendation import commonest, robust_scale
from rsbench.core.samples import Array, Dataset

_MAX_CODES = 3
# A run of nines, one digit repeated, or a round negative number.
_LOOKS_LIKE_A_CODE = re.compile(r"-?9{2,}[6-9]?(\.9+)?|-?9\.9{2,}|-?([78])\2{2,}|-[1-9]0*|-(\d)\3+|-3276[78]")

Codes = dict[float, dict[str, int]]


def _looks_like_a_code(value: float) -> bool:
    return bool(_LOOKS_LIKE_A_CODE.fullmatch(f"{value:.10g}"))


def _stands_apart(value: float, others: Array) -> bool:
    """Whether it is beyond all the other values, by far or on the other side of zero.

    A number that does not look like a code must be further from them than a hundred times their range.
    """
    gap = max(others.min() - value, value - others.max())
    if not _looks_like_a_code(value):
        return bool(gap > 100 * np.ptp(others) and value != 0)
    spread = robust_scale(others - np.median(others)) or others.std()
    return bool(gap > max(6 * spread, 0.25 * np.ptp(others)) or (value < 0 < others.min() and gap > spread))


def _code_in(values: Array, rejected: NDArray[np.bool_], columns: int) -> tuple[float, int] | None:
    present = ~np.isnan(values)
    values, rejected = values[present], rejected[present]
    distinct = np.unique(values)
    if distinct.size < 6:
        return None
    for value in (distinct[0], distinct[-1]):
        count = int(np.count_nonzero(values == value))
        if count >= 3 and _stands_apart(value, values[values != value]):
            return float(value), count
    if not rejected.any():
        return None
    value, count = commonest(values[rejected])
    total = int(np.count_nonzero(values == value))
    # Among thousands of rounded columns, some tie falls in the rejected rows by chance.
    is_rejected = count >= max(3, 0.8 * total)
    is_rejected &= columns * hypergeom.sf(count - 1, values.size, total, rejected.sum()) < 0.05
    # A small number, or one of a few settings, is as likely to be real.
    return (
        (value, total)
        if is_rejected and abs(value) >= 99 and distinct.size > 20 and _looks_like_a_code(value)
        else None
    )


def find_codes(data: Dataset, rejected: NDArray[np.bool_]) -> Codes:
    """For each suspect number, how often it stands in each column."""
    codes: Codes = {}
    for name, values in zip((data.target, *data.columns), (data.y, *data.X.T), strict=True):
        if code := _code_in(values, rejected, 1 if name == data.target else len(data.columns)):
            codes.setdefault(code[0], {})[name] = code[1]
    return codes


def code_questions(codes: Codes) -> Iterator[str]:
    for code, counts in sorted(codes.items(), key=lambda item: -sum(item[1].values()))[:_MAX_CODES]:
        places = [f"{count} times in {name}" for name, count in counts.items()]
        where = ", ".join(places[:3]) + (f", and in {len(places) - 3} more columns" if places[3:] else "")
        yield f"Is {code:.10g} a code for a missing value? It stands {where}. Only if so, add --missing={code:.10g}."
