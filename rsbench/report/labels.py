"""A method's explicit LaTeX label, in a table and in a figure."""

import re
from collections.abc import Mapping
from contextlib import suppress

from rsbench.analysis.frames import Analysis
from rsbench.errors import UsageError, suggest


def latex_labels(results: Analysis, given: Mapping[str, str] | None = None) -> dict[str, str]:
    """By a method's label or a sweep's. Those ``given`` go before the study's."""
    stored = {method.family or method.label: method.latex for method in results.manifest.methods if method.latex}
    known = [*results.methods, *(method.family for method in results.manifest.methods if method.family)]
    for name in given or ():
        if name not in known:
            raise UsageError(f"these results have no method '{name}' to label. {suggest(name, known)}")
    return stored | dict(given or {})


def split_label(name: str, labels: Mapping[str, str]) -> tuple[str, str]:
    """The LaTeX that stands for the start of a name, if any does, and the text that is left: a sweep's values."""
    if name in labels:
        return labels[name], ""
    for family in sorted(labels, key=len, reverse=True):
        if re.fullmatch(rf"{re.escape(family)} \w+=.*", name):
            return labels[family], name.removeprefix(family)
    return "", name


def for_matplotlib(latex: str) -> str | None:
    """Mathematics stays as it is, and text loses its commands. None if matplotlib cannot set it."""
    from matplotlib.mathtext import MathTextParser

    pieces = re.split(r"((?<!\\)\$.*?(?<!\\)\$)", latex)
    for k in range(0, len(pieces), 2):
        plain = re.sub(r"\\[A-Za-z]+\s*|(?<!\\)[{}]", "", pieces[k])
        pieces[k] = re.sub(r"\\([_%&#{}])", r"\1", plain).replace("~", " ").replace("--", "\u2013")
    with suppress(ValueError):
        MathTextParser("path").parse("".join(pieces))
        return "".join(pieces) or None
    return None
