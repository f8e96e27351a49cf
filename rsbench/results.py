"""The public ``Results``: the analysis of a directory, with its figures and report."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rsbench.analysis.frames import Analysis
from rsbench.core.samples import Sample
from rsbench.errors import UsageError
from rsbench.planning.sample_source import checksum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rsbench.planning.plan import Plan


class Results(Analysis):
    """The fits of the study last run in a directory. Scenarios are numbered from 0, in the study's order."""

    @cached_property
    def _plan(self) -> "Plan":
        from rsbench.planning.redrawing import plan_samples

        return plan_samples(self.manifest)

    def sample(self, scenario: int, replication: int) -> Sample:
        """The sample that the methods saw, drawn again. Its `contaminated` marks the rows that were changed.

        It needs the design's plugin and data. If those no longer give that sample, it raises `UsageError`.
        """
        self.check_place(scenario, replication)
        record = self.manifest.scenarios[scenario]
        sources = dict(zip((other.key for other in self._plan.scenarios), self._plan.sources, strict=True))
        sample = sources[record.key].draw(replication, self._plan.library.datasets) if record.key in sources else None
        slots = np.array([self.slots(scenario, label)[replication] for label in record.methods])
        stored = slots[self.usable[slots]][:1]
        # Format 1 stored no checksums.
        sums = [row.sample for row in (self.table.rows(stored) if stored.size else ()) if not np.isnan(row.sample)]
        if sample is None or not np.allclose(sums, checksum(sample), rtol=1e-6):
            raise UsageError("the scenario's design, contamination or data have changed since its fits were stored")
        return sample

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
