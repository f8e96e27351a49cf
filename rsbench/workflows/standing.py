"""What ``rank`` returns, and the files that it leaves."""

import html
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from rsbench.analysis.leaderboard import OVERALL, Leaderboard
from rsbench.errors import UsageError, suggest
from rsbench.report.tables.exports import to_csv
from rsbench.results import Results
from rsbench.storage.directory import write_atomically
from rsbench.storage.scores import SPARSE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERDICT_FILES = (
    "profile.png",
    "time.png",
    "worst.toml",
    "leaderboard.csv",
    "selection.csv",
    "scenarios.csv",
    "leaderboard.html",
    "leaderboard.tex",
    "leaderboard-by-scenario.csv",
    "scenarios.html",
)


def verdict_files(directory: Path) -> list[Path]:
    """All that a ranking has left beside its results."""
    from rsbench.report.leaderboard_site import method_pages

    return [*filter(Path.is_file, (directory / name for name in VERDICT_FILES)), *method_pages(directory)]


@dataclass(frozen=True, eq=False, repr=False)
class Standing:
    """Where a method stands in a suite. Its regret in a scenario is its test error over the reference's.

    Attributes
    ----------
    method : str
        Its label. If several were ranked, it is the first, and `of` gives the others.
    results : Results
        The fits of the methods that were ranked.
    worst : Path or None
        The study file of their three worst scenarios. A method that was given as an object has none.
    """

    method: str
    results: Results
    worst: Path | None
    _board: Leaderboard

    def __repr__(self) -> str:
        return f"<Standing of {self._board.name(self.method)!r}: place {self.place} of {self.count}>"

    def _repr_html_(self) -> str:
        return f"<h4>Where {html.escape(self._board.name(self.method))} stands</h4>{self.places.to_html(index=False)}"

    @property
    def suite(self) -> str:
        """The suite's name: "simulated", "real", "binary" or "fresh"."""
        return self._board.scores.header.suite

    @property
    def methods(self) -> list[str]:
        """The labels of all the methods that were ranked."""
        return [label for label in self.results.methods if label in self._board.labels]

    def of(self, method: str) -> "Standing":
        """The standing of another method that was ranked with this one."""
        if method not in self.methods:
            raise UsageError(f"'{method}' was not ranked. {suggest(method, self.methods)}")
        return replace(self, method=method)

    @property
    def place(self) -> int:
        """Its overall place, from 1."""
        return int(self._board.places(OVERALL)[self._board.labels.index(self.method)])

    @property
    def count(self) -> int:
        """How many methods that place is among: itself, and its rivals that can fit p > n."""
        return self._board.count(self._board.labels.index(self.method), OVERALL)

    @cached_property
    def places(self) -> pd.DataFrame:
        """Its `place` and geometric mean `regret`, overall and in each `group` of scenarios, beside the best `rival`.

        The regret has a `median`, and a 95% interval from `lower` to `upper`. Paired tests leave the range from
        `best_place` to `worst_place` open.
        """
        return self._board.standing(self.method)

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """Its `risk` in each scenario, the `ratio` to the best `rival`'s, and whether any has clearly `beaten` it."""
        return self._board.by_scenario(self.method)

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        """Every method's `place`, `regret`, `mean_rank`, `time` over `lasso-cv`'s, and place in each group.

        A method is `privileged` if it was given more than X and y, and `tall_only` if it cannot fit p > n. An entry's
        `status` is "claimed", "audited" or "failed audit".
        """
        return self._board.table()

    @cached_property
    def selection(self) -> pd.DataFrame | None:
        """Every method's `place` by `f1` in the sparse scenarios, with its `power`, `fdr` and `size`.

        It is None where no scenario is sparse, as in the real suite.
        """
        return self._board.selection() if SPARSE in self._board.groups else None

    def profile(self) -> "Figure":
        """The performance profile: each method's share of scenarios within each regret."""
        from rsbench.report.figures.profile import draw_profile

        return draw_profile(self._board, *self.methods)

    def against_time(self) -> "Figure":
        """Each method's regret against its time."""
        from rsbench.report.figures.profile import draw_against_time

        return draw_against_time(self._board, *self.methods)


def save_standing(standing: Standing) -> None:
    from rsbench.report.figures.custom import save_figure
    from rsbench.report.leaderboard_site import write_site

    directory = standing.results.directory
    scenarios = pd.concat([standing.of(label).scenarios.assign(method=label) for label in standing.methods])
    write_atomically(directory / "scenarios.csv", to_csv(scenarios).encode(errors="replace"))
    save_figure(standing.profile(), directory / "profile.png")
    save_figure(standing.against_time(), directory / "time.png")
    write_site({"leaderboard": standing._board}, directory, standing.methods)
