"""What metrics, axes and their levels are called in an author's tables and figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from rsbench.analysis.chosen_cells import level_text
from rsbench.analysis.frames import Analysis
from rsbench.errors import UsageError, suggest
from rsbench.report.labels import split_label
from rsbench.report.tables.latex import latex_text
from rsbench.report.tables.table_model import Text

# Any other name is shown with spaces for its underscores, and with these words in capitals.
_CAPITALS = frozenset(
    {"mse", "rmse", "mae", "ise", "sse", "tpr", "fpr", "fdr", "pve", "snr", "edf", "rss", "f1", "cv", "auc"}
)
_DEFAULTS = {
    "r2": Text("R\u00b2", "$R^2$"),
    "mspe_over_sigma2": Text("MSPE / \u03c3\u00b2", r"MSPE$/\sigma^2$"),
    "exact": Text("Exact recovery"),
    "jaccard": Text("Jaccard index"),
    "size": Text("Model size"),
    "seconds": Text("Time (s)"),
    "n": Text("n", "$n$"),
    "p": Text("p", "$p$"),
    "k": Text("k", "$k$"),
    "rho": Text("\u03c1", r"$\rho$"),
    "sigma": Text("\u03c3", r"$\sigma$"),
    "kappa": Text("\u03ba", r"$\kappa$"),
    "fraction": Text("Contaminated"),
    "nonzero": Text("Nonzero slopes"),
    "path": Text("Data set"),
    "dataset": Text("Data set"),
}
# A level of these needs no word of what it is a level of.
_PLAIN_AXES = ("design", "contamination", "scenario", "method", "metric", "path", "dataset")


def default_name(name: str) -> Text:
    words = [word.upper() if word in _CAPITALS else word for word in name.split("_")]
    text = " ".join(words)
    return _DEFAULTS.get(name) or Text(text[:1].upper() + text[1:] if len(text) > 1 and text.isascii() else text)


def joined(*parts: str) -> Text:
    """Text, and LaTeX if any part has some."""
    sources = [getattr(part, "latex", None) for part in parts]
    escaped = (
        source or (part if part.isspace() else latex_text(part)) for source, part in zip(sources, parts, strict=True)
    )
    return Text("".join(parts), "".join(escaped) if any(sources) else None)


@dataclass(frozen=True)
class Namer:
    """``texts`` and ``latex`` replace names. Their keys are metrics, axes, methods or levels."""

    texts: Mapping[str, str]
    latex: Mapping[str, str]

    def _own(self, name: str, default: str) -> Text:
        usual = None if name in self.texts else getattr(default, "latex", None)
        return Text(self.texts.get(name, default), self.latex.get(name, usual))

    def title(self, name: str) -> Text:
        """Of a metric or an axis."""
        return self._own(name, default_name(name))

    def method(self, label: str) -> Text:
        (text, rest), (source, left) = split_label(label, self.texts), split_label(label, self.latex)
        return Text(text + rest, f"{source} {latex_text(left)}".strip() if source else None)

    def level(self, axis: str, value: Any) -> Text:
        if axis in ("metric", "method"):
            return self.title(value) if axis == "metric" else self.method(value)
        if axis == "fraction" and isinstance(value, int | float):
            return Text(f"{100 * value:.6g}%")
        default = "clean" if (axis, value) == ("contamination", "none") else level_text(value)
        return self._own(level_text(value), PureWindowsPath(default).name if axis == "path" else default)

    def heading(self, axis: str, value: Any) -> Text:
        """A level that stands alone, as "n = 100" or "10% contaminated" does."""
        if value is None:
            return Text("")
        if axis in _PLAIN_AXES:
            return self.level(axis, value)
        if axis == "fraction" and axis not in {*self.texts, *self.latex}:
            return joined(self.level(axis, value), " ", "contaminated") if value else Text("Clean")
        return joined(self.title(axis), " ", "=", " ", self.level(axis, value))

    def place(self, place: Mapping[str, Any]) -> Text:
        is_clean = place.get("contamination") == "none"
        shown = [self.heading(axis, value) for axis, value in place.items() if not (is_clean and axis == "fraction")]
        return joined(*[part for text in filter(None, shown) for part in (",", " ", text)][2:])


def namer(results: Analysis, texts: Mapping[str, str] | None = None, latex: Mapping[str, str] | None = None) -> Namer:
    """Those that are given go before the study's."""
    manifest = results.manifest
    places = [*results.settings, *results.swept.values()]
    known = [*results.methods, *(method.family for method in manifest.methods if method.family)]
    known += [*(metric.name for metric in manifest.metrics), "method", "metric", "scenario", "seconds", *results.names]
    known += dict.fromkeys(
        word for place in places for axis, value in place.items() for word in (axis, level_text(value))
    )
    for name in (*(texts or ()), *(latex or ())):
        if name not in known:
            raise UsageError(f"these results have no method, metric, axis or level '{name}'. {suggest(name, known)}")
    stored = {method.family or method.label: method.latex for method in manifest.methods if method.latex}
    stored = {
        name: source for name, source in (stored | manifest.study.get("latex", {})).items() if name not in (texts or ())
    }
    return Namer(manifest.study.get("names", {}) | dict(texts or {}), stored | dict(latex or {}))
