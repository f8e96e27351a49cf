"""The public ``Results``: the analysis of a directory, with its figures and report."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from rsbench.analysis.frames import Analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(Analysis):
    """The fits of the study last run in a directory. Scenarios are numbered from 0, in the study's order."""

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
