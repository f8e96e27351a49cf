"""How an estimator is declared: each parameter is one annotated field, and each text that is shared is written once."""

import inspect
import re
from dataclasses import dataclass
from functools import cache
from typing import TypeVar, dataclass_transform

T = TypeVar("T")

# What these parameters mean, unless a class or one of its bases says otherwise.
_COMMON_PARAMETERS = """
kappa : float
    Multiplies the price of a degree of freedom.
rate : {"log-n", "fan-tang", "extended"}
    That price, over kappa: log n, log log n log p, or log max(n, 4 p).
a : float
    SCAD's concavity, above 2.
n_lambdas : int
    The number of penalties, on a geometric grid.
extend_to : float or None
    Continue the grid, at the same spacing, down to this share.
extend : bool
    Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
    too soon brings a warning.
tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
    The rule that chooses from the path. Folds are scored by the tau-scale.
cv : int, splitter or list of splits
    The number of folds, or your own folds as in scikit-learn.
stop_early : bool
    End a cross-validated path of large models once its held-out loss has clearly passed the minimum.
standardize : bool
    Penalise slopes per standard deviation, so that the columns' units do not change the selection.
unpenalized : list of int or str, or None
    Columns that are always in the model and never shrunk, by position from 0 or by name.
l1_ratio : float
    The lasso's share of the penalty, above 0 and up to 1.
start : {"auto", "mass"}
    The search for the S-estimate. "mass" follows R's MASS, which collapses once p + 1 > n / 2.
max_sweeps : int
    The most sweeps at one penalty. A state that needs more is rejected.
response : {"continuous", "binary"} or None
    With "binary" it is a classifier. None is "continuous", except in a study with a binary response.
random_state : int, RandomState or None
    Seeds the folds.
"""
_EXAMPLE_IMPORTS = """\
>>> import numpy as np
>>> from rsbench_methods import Self
>>> rng = np.random.default_rng(0)
"""
_EXAMPLE_SAMPLE = """\
>>> X = rng.standard_normal((100, 8))
>>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
"""
_SECTIONS = ("Parameters", "Attributes", "Notes", "References", "Examples")


@cache
def _sections(kind: type) -> dict[str, str]:
    """A class's docstring as it was written, by heading. The cache keeps that for subclasses, once it is completed."""
    summary, *rest = re.split(r"^(\w+)\n-{4,}\n", inspect.cleandoc(kind.__doc__ or ""), flags=re.MULTILINE)
    return {"": summary, **dict(zip(rest[::2], rest[1::2], strict=True))}


def _entries(*sections: str) -> dict[str, tuple[str, str]]:
    """The type and the description of each name, from the first section that has it."""
    entries: dict[str, tuple[str, str]] = {}
    for name, kind, text in re.findall(r"^(\w+) : (.*?)(?:, default=.*)?((?:\n    .*)+)", "\n".join(sections), re.M):
        entries.setdefault(name, (kind, text))
    return entries


def _whole_docstring(kind: type) -> str:
    lineage = [_sections(base) for base in kind.__mro__ if base.__module__.startswith("rsbench_methods")]
    meanings = _entries(*(base.get("Parameters", "") for base in lineage), _COMMON_PARAMETERS)
    attributes = _entries(*(base.get("Attributes", "") for base in lineage))
    sections = dict(lineage[0])
    sections["Parameters"] = "\n".join(
        f"{name} : {meanings[name][0]}, default={parameter.default!r}".replace("'", '"') + meanings[name][1]
        for name, parameter in inspect.signature(kind).parameters.items()
        if name in meanings
    )
    leading = [name for name in ("coef_", "intercept_") if name in attributes]
    sections["Attributes"] = "\n".join(
        f"{name} : {''.join(attributes[name])}" for name in dict.fromkeys([*leading, *attributes])
    )
    sections["References"], example = (
        next((base[name] for base in lineage if name in base), "") for name in ("References", "Examples")
    )
    example = _EXAMPLE_IMPORTS + ("" if ">>> X = " in example else _EXAMPLE_SAMPLE) + example
    sections["Examples"] = re.sub(r"\bSelf\b", kind.__name__, example)
    headed = [f"{name}\n{'-' * len(name)}\n{sections[name]}" for name in _SECTIONS if sections.get(name)]
    return "\n\n".join(part.strip() for part in (sections[""], *headed))


@dataclass_transform(eq_default=False)
def estimator(kind: type[T]) -> type[T]:
    """Write a class's constructor from its fields, and complete its docstring.

    The docstring gains each parameter's default, whatever its bases describe and it does not, and the lines that set
    up its example, in which ``Self`` stands for the class. A field's default is also a class attribute, so an estimator
    that was pickled before a parameter existed has that parameter's default.
    """
    is_documented = kind.__doc__ is not None
    dataclass(kind, repr=False, eq=False, match_args=False)
    if is_documented and not kind.__name__.startswith("_"):
        kind.__doc__ = _whole_docstring(kind)
    return kind
