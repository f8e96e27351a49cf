"""Numbers that are written with a unit, a percent or currency sign, or as a limit such as <0.7."""

import re
from dataclasses import replace

import numpy as np

from rsbench import UsageError
from rsbench_designs.reading.columns import MEASUREMENT, Column, as_number
from rsbench_designs.reading.names import listed

# With so few different values, "36 months" is a level. With more units than this, the words are no units.
_LEVELS = _UNITS = 5
_ORDINALS = {"st", "nd", "rd", "th"}


def _unit(match: re.Match[str]) -> str:
    """Without a plural, and in one letter case unless that may be a prefix, as in mW and MW."""
    unit = f"{match['currency'] or ''}{match['unit'] or ''}"
    return unit.lower().removesuffix("s") if len(unit) > 3 else unit


def _value(match: re.Match[str], decimal: str) -> float:
    value = as_number(match["number"], decimal) * (-1 if match["minus"] else 1)
    return value / 2 if value > 0 and (match["limit"] or "").startswith(("<", "\u2264")) else value


def _is_measurement(column: Column, read: dict[str, re.Match[str]], count: int) -> bool:
    """``count`` of its cells are among those that can be ``read``. Ranges of age, ranks and addresses are text."""
    units, plain = set(map(_unit, read.values())), np.count_nonzero(~np.isnan(column.numbers))
    if 2 * (count + plain) <= np.count_nonzero(~column.missing) or len(units) > _UNITS or units <= _ORDINALS:
        return False
    are_words = any(re.search(r"[^\W\d]", unit) for unit in units)
    are_levels = all(match["limit"] for match in read.values()) or (are_words and len(read) <= _LEVELS * len(units))
    return bool(plain) or not are_levels


def _check_units(column: Column, firsts: dict[str, int], trained: str | None) -> None:
    """``firsts`` has the position of a cell with each unit."""
    if trained is None and (plain := np.flatnonzero(np.nan_to_num(column.numbers))).size:
        # A plain number has no unit, unless it is zero, which is the same in any.
        firsts = {"": int(plain[0])} | firsts
    cells = {unit: f"'{column.labels[k]}' in row {column.rows[k]}" for unit, k in firsts.items()}
    if trained is None and len(cells) > 1:
        raise UsageError(
            f"column '{column.name}' mixes units, as in {' and '.join(list(cells.values())[:2])}. Convert them to one, "
            "name a cell's text in the missing option, or name the column in the categorical or drop option."
        )
    if trained is not None and (others := cells.keys() - {trained, ""}):
        had = f"was in {trained}" if trained else "had no unit"
        raise UsageError(f"column '{column.name}' {had} in training, but has {cells[min(others)]}")


def as_measurement(column: Column, decimal: str, notes: list[str], trained: str | None = None) -> Column:
    """The column with such cells as numbers, if it is a measurement. New rows must have the ``trained`` unit."""
    strays = np.flatnonzero(np.isnan(column.numbers) & ~column.missing)
    matches = {cell: MEASUREMENT.fullmatch(str(cell)) for cell in set(column.cells[strays].tolist())}
    read = {cell: match for cell, match in matches.items() if match and not np.isnan(_value(match, decimal))}
    places = [int(k) for k in strays if column.cells[k] in read]
    if not places or (trained is None and not _is_measurement(column, read, len(places))):
        return column
    # A limit may be written without the unit that the other cells have.
    found = [(read[column.cells[k]], k) for k in places[::-1]]
    firsts = {_unit(match): k for match, k in found if _unit(match) or not match["limit"]}
    _check_units(column, firsts, trained)
    numbers, unit = column.numbers.copy(), max(firsts, default="")
    numbers[places] = [_value(read[column.cells[k]], decimal) for k in places]
    if unit and trained is None:
        example = f"'{column.cells[firsts[unit]]}' is {numbers[firsts[unit]]:g}"
        notes.append(f"Read '{column.name}' as numbers in {unit}, so {example}. The categorical option makes levels.")
    if limits := [cell for cell in column.cells[places] if read[cell]["limit"]]:
        notes.append(
            f"{len(limits)} cells of '{column.name}' are limits ({listed(dict.fromkeys(limits), 3)}). A value below a "
            "limit is taken as half of it, and one above as the limit. To impute them instead, use the missing option."
        )
    return replace(column, numbers=numbers, unit=unit)
