"""The public ``Results``: the analysis of a directory, with its figures and report."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rsbench.analysis.chosen_cells import Conditions, Names
from rsbench.analysis.frames import Analysis
from rsbench.core.samples import Sample
from rsbench.errors import UsageError
from rsbench.model import Model
from rsbench.planning.sample_source import checksum
from rsbench.storage.directory import write_atomically
from rsbench.storage.outputs import note_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rsbench.planning.plan import Plan
    from rsbench.planning.redrawing import Redrawer


class Results(Analysis):
    """The fits of the study last run in a directory. Scenarios are numbered from 0, in the study's order."""

    # The plan of the run that returned them, which can fit methods again that have no name.
    _plan: "Plan | None" = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_plan"}

    @cached_property
    def _redrawer(self) -> "Redrawer":
        from rsbench.planning.redrawing import Redrawer

        return Redrawer(self.manifest)

    def _repr_html_(self) -> str:
        from rsbench.report.notebook import overview

        return overview(self)

    @property
    def model(self) -> Model | None:
        """After `compare`, the recommended fit on all rows."""
        advice = self.manifest.advice
        if advice is None or advice.recommended is None:
            return None
        if advice.model is None:
            raise UsageError(f"an earlier release stored no model in {self.directory}; run the comparison again")
        return Model(advice.recommended, advice.target, advice.model)

    def sample(self, scenario: int, replication: int) -> Sample:
        """The sample that the methods saw, drawn again. Its `contaminated` marks the rows that were changed.

        It needs the design's plugin and data. If those no longer give that sample, it raises `UsageError`.
        """
        self.check_place(scenario, replication)
        record = self.manifest.scenarios[scenario]
        sample = self._redrawer.draw(record.key, replication)
        slots = np.array([self.slots(scenario, label)[replication] for label in record.methods])
        sums = self.table.checksums(slots[self.usable[slots]][:1])
        # Format 1 stored no checksums.
        if not np.allclose(sums[~np.isnan(sums)], checksum(sample), rtol=1e-6):
            raise UsageError("the scenario's design, contamination or data have changed since its fits were stored")
        return sample

    def export_sample(self, scenario: int, replication: int, path: str | PathLike[str]) -> int:
        """Write a sample for debugging elsewhere, with every digit. Returns the seed that the methods were given.

        A `.csv` file has the column `y` and then the predictors. An `.rds` file holds an R list of `x`, `y`, `seed`,
        `contaminated`, and the true slopes as `beta` where they are known.
        """
        from rsbench.report.sample_files import sample_file

        sample = self.sample(scenario, replication)
        record = self.manifest.scenarios[scenario]
        seed = self._redrawer.source(record.key)[0].method_seed(replication)
        write_atomically(Path(path), sample_file(sample, seed, Path(path).suffix))
        return seed

    def tabulate(
        self,
        rows: Names = None,
        columns: Names = None,
        metrics: Names = None,
        *,
        methods: Names = None,
        where: Conditions = None,
        order: Conditions = None,
        statistic: str = "mean",
        errors: bool = True,
        digits: int | Sequence[int] | None = None,
        caption: str | None = None,
        label: str | None = None,
        latex: Mapping[str, str] | None = None,
        format: str | None = None,
        out: str | PathLike[str] | None = None,
        names: Mapping[str, str] | None = None,
        as_latex: bool = False,
    ) -> str:
        """One table for a paper. Each scenario's best mean is in bold, and those tied with it are in italics.

        Parameters
        ----------
        rows, columns : str, sequence of str or None
            Axes, outermost first: parameters of the scenarios, swept ones, "method", "metric" or "scenario". Unless
            they are placed, methods end the rows and metrics the columns. By default the rows hold whatever varies.
        metrics, methods : str, sequence of str or None
            Which, in order. By default the first metric, and every method.
        where : mapping, str or None
            The values to keep, as in `{"n": 90, "errors": ["normal", "t3"]}` or "n=90".
        order : mapping, str or None
            Levels to put first, in the same form. Or a metric, to put its best methods first.
        statistic : {"mean", "median"}
            What a cell shows.
        errors : bool
            Whether its standard error stands beside it.
        digits : int, sequence of int or None
            Decimals, for all metrics or for each. By default they follow from the errors.
        caption, label : str or None
            Text, and a key for LaTeX's references.
        latex : mapping or None
            LaTeX source for the names of some methods, metrics, axes or levels, in place of the study's.
        format : {"latex", "markdown", "html", "csv"} or None
            By default that of `out`'s suffix, and else Markdown.
        out : path or None
            A file to write it to.
        names : mapping or None
            Plain text for such names, as in `{"mse": "Risk"}`.
        as_latex : bool
            Whether the caption is LaTeX source, and may hold mathematics.

        Returns
        -------
        str
            The table's source.
        """
        from rsbench.report.names import namer
        from rsbench.report.tables.custom import build_table
        from rsbench.report.tables.custom_formats import write_table
        from rsbench.report.tables.table_model import Text

        suffixes = {".tex": "latex", ".html": "html", ".csv": "csv"}
        format = format or suffixes.get(Path(out or "").suffix.lower(), "markdown")
        chosen: dict[str, Any] = {
            "rows": rows,
            "columns": columns,
            "metrics": metrics,
            "methods": methods,
            "where": where,
        }
        chosen |= {"order": order, "statistic": statistic, "digits": digits, "errors": errors}
        naming = namer(self, names, latex)
        table = build_table(self, **chosen, namer=naming)
        title = caption and Text(caption, caption if as_latex else None)
        text = write_table(table, format, title, label, naming, digits is not None)
        if out:
            write_atomically(Path(out), text.encode(errors="replace"))
        shown = {"caption": caption, "label": label, "latex": latex, "format": format, "names": names}
        suffix = next((suffix for suffix, form in suffixes.items() if form == format), ".md")
        note_output(self.directory, "table", chosen | shown | {"as_latex": as_latex}, out, suffix)
        return text

    def plot(
        self,
        metric: str | None = None,
        x: str | None = None,
        *,
        kind: str = "line",
        methods: Names = None,
        where: Conditions = None,
        facets: Names = None,
        width: float | None = None,
        latex: Mapping[str, str] | None = None,
        out: str | PathLike[str] | None = None,
        names: Mapping[str, str] | None = None,
        title: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
        as_latex: bool = False,
        replication: int | None = None,
    ) -> "Figure":
        """One figure for a paper. Its title says which slice of the study it shows.

        Parameters
        ----------
        metric : str or None
            By default the first.
        x : str or None
            A parameter of the scenarios, a swept one, or "method". By default a numeric one that varies.
        kind : {"line", "box", "path", "tuning", "sensitivity"}
            Means with 95% intervals, or box plots of the replications. The others fit the methods again to one sample,
            of the first scenario that `where` leaves. They show the slopes along each path, the criterion that chose
            from it, or the metric as one bad row moves away.
        methods, where, latex, names
            As in `tabulate`.
        facets : str, sequence of str or None
            The axes that get a panel for each level. Any other that still varies is added.
        width : float or None
            In inches. By default 3.4, a journal's column, for one panel, and 6.5 for several.
        out : path or None
            A PDF, SVG or PNG file to save it in.
        title, xlabel, ylabel : str or None
            Text in place of the figure's own. An empty one leaves it out.
        xscale, yscale : {"linear", "log"} or None
            By default each follows from the values.
        as_latex : bool
            Whether those three texts are LaTeX source, and may hold mathematics.
        replication : int or None
            Which sample those three kinds show, by default the first.
        """
        from rsbench.execution.fitting.closer_look import Refitter
        from rsbench.report.figures.custom import Captions, draw_figure, save_figure
        from rsbench.report.figures.one_sample import KINDS, draw_one_sample
        from rsbench.report.names import namer
        from rsbench.report.tables.table_model import Text

        chosen: dict[str, Any] = {"metric": metric, "x": x, "kind": kind, "methods": methods, "where": where}
        chosen |= {"facets": facets, "width": width}
        texts = {"title": title, "xlabel": xlabel, "ylabel": ylabel}
        scales = {"xscale": xscale, "yscale": yscale}
        marked = {name: text and Text(text, text if as_latex else None) for name, text in texts.items()}
        naming, captions = namer(self, names, latex), Captions(**marked, **scales)
        if kind in KINDS:
            chosen["replication"] = replication
            refitter_of = partial(Refitter.of, self.manifest, self._plan)
            figure = draw_one_sample(self, refitter_of, kind, chosen, naming, captions)
        elif replication is not None:
            raise UsageError(f"replication goes with the kinds {', '.join(KINDS)}")
        else:
            figure = draw_figure(self, **chosen, latex=naming, captions=captions)
        if out:
            save_figure(figure, Path(out))
        shown = {"latex": latex, "names": names, "as_latex": as_latex}
        note_output(self.directory, "figure", chosen | texts | scales | shown, out, ".pdf")
        return figure

    def figures(self) -> "dict[str, Figure]":
        """The report's figures by name. Save one with ``figure.savefig("name.pdf")``."""
        from rsbench.report.figures.gallery import gallery
        from rsbench.report.tables.summary import Summary

        return {exhibit.name: exhibit.draw() for exhibit in gallery(Summary.of(self))}

    def report(self, path: str | PathLike[str] | None = None) -> Path:
        """Write one self-contained HTML file, by default ``report.html`` among the results."""
        from rsbench.report.page import write_report

        return write_report(self, Path(path) if path else self.directory / "report.html")


def load(directory: str | PathLike[str]) -> Results:
    """Open a results directory."""
    return Results(directory)
