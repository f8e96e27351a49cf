"""R's .rds and .RData files: the classes that hold data, without the functions and models beside them."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import rdata
from rdata.parser import RObject, RObjectType
from rdata.parser._xdr import ParserXDR
from scipy import sparse

from rsbench_designs.reading.names import listed, tidy
from rsbench_designs.reading.objects import as_frame, assemble
from rsbench_designs.reading.raw_table import Cells, check_cells

_CODE = {"CLO", "ENV", "LANG", "PROM", "BCODE", "EXPR", "EXTPTR", "BUILTIN", "SPECIAL", "NAMESPACE"}
# The base namespace and an unbound value as NULL, a package as a namespace, and raw bytes as a text.
_STORED_ALIKE = {250: 254, 252: 254, 248: 249, 24: 9}
_WITHIN_BYTE_CODE = (2, 6, 21, 239, 240, 243, 244)
# A text takes as much memory as so many numbers do, until it is converted.
_TEXT = 20


class _Labelled(np.ndarray):
    """A column of the package haven. ``codes`` are those of its values that meant missing."""

    labels: dict[Any, str]
    codes: list[float]


class _Parser(ParserXDR):
    """A saved model holds types that rdata does not know. Each is read as a known one that is stored alike."""

    _is_type = False

    def parse_R_object(self, references: Any = None, repeats: Any = None, info_int: int | None = None) -> RObject:
        if info_int in _WITHIN_BYTE_CODE:
            return super().parse_R_object(references, repeats, info_int)
        # An object within byte code, such as another function, has byte code of its own.
        self._is_type = True
        return super().parse_R_object(references)

    def parse_int(self) -> int:
        value, is_type, self._is_type = super().parse_int(), self._is_type, False
        kind = value & 0xFF
        return value - kind + _STORED_ALIKE.get(kind, kind) if is_type else value


def _parsed(raw: bytes) -> RObject:
    expansions = _counted_expansions()
    if start := re.match(rb"(RDX[23]\n)?X\n", raw):
        return (
            _Parser(memoryview(raw)[start.end() :], expand_altrep=True, altrep_constructor_dict=expansions)
            .parse_all()
            .object
        )
    return rdata.parser.parse_data(raw, altrep_constructor_dict=expansions).object


def _without_code(node: RObject) -> RObject:
    """Functions, calls and environments become NULL."""
    if (node.referenced_object or node).info.type.name in _CODE:
        empty = replace(node.info, type=RObjectType.NILVALUE, object=False, attributes=False)
        return replace(node, info=empty, value=None, attributes=None)
    is_container = node.info.type in (RObjectType.LIST, RObjectType.VEC)
    value = type(node.value)(map(_without_code, node.value)) if is_container else node.value
    return replace(node, value=value, attributes=node.attributes and _without_code(node.attributes))


def _counted_expansions() -> dict[bytes, Any]:
    """R stores 1:n in a few bytes, so such vectors are counted before they are made."""
    expansions, cells = dict(rdata.parser.DEFAULT_ALTREP_MAP), []

    def counted(expand: Callable[[RObject], Any], size: Callable[[RObject], float]) -> Callable[[RObject], Any]:
        def checked(state: RObject) -> Any:
            cells.append(int(size(state)))
            check_cells(sum(cells))
            return expand(state)

        return checked

    sizes: dict[bytes, Any] = dict.fromkeys((b"compact_intseq", b"compact_realseq"), lambda state: state.value[0])
    sizes[b"deferred_string"] = lambda state: _TEXT * len(state.value[0].value)
    return expansions | {name: counted(expansions[name], size) for name, size in sizes.items()}


def _factor(codes: Any, attributes: Any) -> pd.Categorical:
    """A level that is itself NA counts as missing."""
    levels = pd.Categorical(attributes["levels"], [level for level in dict.fromkeys(attributes["levels"]) if level])
    positions = np.ma.filled(np.ma.masked_invalid(getattr(codes, "values", codes)), 0).astype(int) - 1
    return levels.take(positions, allow_fill=True)


def _integer64(values: Any, _: Any) -> np.ndarray:
    """The package bit64 keeps each integer in the bits of a double, with the least one for NA."""
    integers = np.asarray(values).view(np.int64)
    return np.where(integers == np.iinfo(np.int64).min, np.nan, integers)


def _labelled(values: Any, attributes: Any) -> Any:
    if np.asarray(values).dtype.kind not in "if":
        return values
    numbers = np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
    low, high = attributes.get("na_range", (np.inf, np.inf))
    is_code = np.isin(numbers, attributes.get("na_values", ())) | ((low <= numbers) & (numbers <= high))
    column = np.where(is_code, np.nan, numbers).view(_Labelled)
    named = attributes["labels"].to_series() if hasattr(attributes.get("labels"), "coords") else {}
    column.labels = {float(code): str(label) for label, code in named.items()}
    column.codes = np.unique(numbers[is_code]).tolist()
    return column


def _matrix(_: Any, slots: Any) -> pd.DataFrame:
    """A general matrix of the package Matrix: dense, or sparse by columns, by rows or by triplets."""
    shape = tuple(map(int, slots["Dim"]))
    check_cells(shape[0] * shape[1])
    places = slots.get("i", slots.get("j"))
    values = np.asarray(slots["x"], np.float64) if "x" in slots else np.ones(len(places))
    if places is None:
        dense = values.reshape(shape, order="F")
    elif "p" in slots:
        dense = (sparse.csc_array if "i" in slots else sparse.csr_array)((values, places, slots["p"]), shape).toarray()
    else:
        dense = sparse.coo_array((values, (places, slots["j"])), shape).toarray()
    names = slots["Dimnames"]
    return pd.DataFrame(dense, *(names.values() if isinstance(names, dict) else names))


def _frame(columns: Any, attributes: Any, labelled: dict[str, _Labelled]) -> pd.DataFrame:
    """A column that is itself a matrix or a data frame becomes several, which are named as R prints them."""
    flat = {}
    for name, values in columns.items():
        if isinstance(values, _Labelled):
            labelled[tidy(name)], values = values, np.asarray(values)
        inner = as_frame(f"{name}.", values) if getattr(values, "ndim", 1) == 2 else None
        if inner is None:
            flat[name] = values.to_numpy() if hasattr(values, "coords") else values
            continue
        for inner_name, column in inner.items():
            whole = f"{name}.{str(inner_name).removeprefix(f'{name}.')}" if inner.shape[1] > 1 else name
            flat[whole] = column.array
    return rdata.conversion.dataframe_constructor(flat, attributes)


def _is_model(value: Any) -> bool:
    """A fitted model records its call, and may hold a copy of its data."""
    return isinstance(value, dict) and any(name in value and value[name] is None for name in ("call", "terms"))


def read_r(raw: bytes, target: str, sheet: str | None, transpose: bool = False) -> Cells:
    labelled: dict[str, _Labelled] = {}
    classes: dict[Any, Any] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        **dict.fromkeys(("factor", "ordered"), _factor),
        **dict.fromkeys(("haven_labelled", "labelled"), _labelled),
        **dict.fromkeys((f"{kind}g{layout}Matrix" for kind in "dln" for layout in "CRTe"), _matrix),
        "Date": lambda days, _: pd.to_datetime(days, unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(seconds, unit="s"),
        "integer64": _integer64,
        "data.frame": lambda columns, attributes: _frame(columns, attributes, labelled),
    }
    with warnings.catch_warnings():
        # It warns of each class that it reads as its base, such as a tibble.
        warnings.simplefilter("ignore")
        content = rdata.conversion.convert(_without_code(_parsed(raw)), classes, default_encoding="utf-8")
    objects = content if isinstance(content, dict) and not _is_model(content) else {"data": content}
    unused = [name for name, value in objects.items() if value is None or _is_model(value)]
    cells = assemble({name: value for name, value in objects.items() if name not in unused}, target, sheet, transpose)
    cells.notes += [f"Left out the functions and models: {listed(map(repr, map(str, unused)))}."] * bool(unused)
    for name in labelled.keys() & set(cells.frame.columns):
        cells.labels[name] = labelled[name].labels
        if codes := listed(f"{code:g}" for code in labelled[name].codes):
            cells.notes.append(
                f"Read {codes} in '{name}' as missing, as the file says. R's zap_labels would keep them."
            )
    return cells
