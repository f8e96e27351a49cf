"""Placing one method among the shipped scores of the field's. Its own fits are an ordinary study."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import tomli_w

from rsbench.analysis.leaderboard import Leaderboard
from rsbench.analysis.scoring import scores_of
from rsbench.core.files import remove_together
from rsbench.core.keys import plain
from rsbench.core.messages import plural, say
from rsbench.core.registry import Registry, load_registry
from rsbench.core.samples import Array
from rsbench.errors import RunError, UsageError
from rsbench.planning import study_file
from rsbench.planning.description import describe_plan
from rsbench.planning.methods import plan_method
from rsbench.planning.plan import Overrides, Plan, make_plan
from rsbench.planning.sample_source import checksum
from rsbench.report.tables.exports import to_csv
from rsbench.report.tables.health import first_failures
from rsbench.results import Results
from rsbench.storage.directory import Store, write_atomically
from rsbench.storage.manifest import MethodRecord
from rsbench.storage.scores import FITTED, METRICS, Scores, read_scores
from rsbench.workflows.arguments import File, as_files, default_directory, make_resources
from rsbench.workflows.run import execute

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STUDY = "field"
_WORST = 3
_VERDICT_FILES = ("profile.png", "worst.toml", "leaderboard.csv", "scenarios.csv")


@dataclass(frozen=True, eq=False, repr=False)
class Standing:
    """Where a method stands in the field. Its regret in a scenario is its mean relative risk over the least there.

    Attributes
    ----------
    method : str
        Its label.
    results : Results
        Its own fits.
    worst : Path or None
        The study file of its three worst scenarios. A method that was given as an object has none.
    """

    method: str
    results: Results
    worst: Path | None
    _board: Leaderboard

    def __repr__(self) -> str:
        return f"<Standing of {self.method!r}: place {self.place} of {len(self._board.labels)}>"

    def _repr_html_(self) -> str:
        return f"<h4>Where {html.escape(self.method)} stands</h4>{self.places.to_html(index=False)}"

    @property
    def place(self) -> int:
        """Its overall place, from 1."""
        return int(self.places["place"].iloc[0])

    @cached_property
    def places(self) -> pd.DataFrame:
        """Its `place` and geometric mean `regret`, overall and in each `group` of scenarios, beside the best `rival`.

        Paired tests leave the range from `best_place` to `worst_place` open.
        """
        return self._board.standing(self.method)

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """Its `risk` in each scenario, the `ratio` to the best `rival`'s, and whether any has clearly `beaten` it."""
        return self._board.by_scenario(self.method)

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        """Every method's `place`, `regret`, shares of scenarios within some regrets, and place in each group."""
        return self._board.table()

    def profile(self) -> "Figure":
        """The performance profile: each method's share of scenarios within each regret."""
        from rsbench.report.figures.profile import draw_profile

        return draw_profile(self._board, self.method)


def shipped_scores(registry: Registry) -> Scores:
    return read_scores(Path(registry.get("studies", STUDY).scores or ""))


def _check_samples(scores: Scores, checksums: Array) -> None:
    shipped = scores.checksums[:, : checksums.shape[1]]
    differing = np.argwhere(~np.isclose(checksums, shipped, rtol=1e-8) & ~np.isnan(checksums))
    if differing.size:
        scenario, replication = differing[0]
        raise RunError(
            f"replication {replication} of '{scores.header.scenarios[scenario].name}' is not the sample that the "
            f"rivals saw, so nothing can be paired. They had numpy {scores.header.versions['numpy']}, and this is "
            f"{np.__version__}. To run them here too: rsbench run {STUDY} --methods YOURS,RIVAL"
        )


def _check_plan(plan: Plan, scores: Scores) -> None:
    """What can be known before any fit."""
    header = scores.header
    keys = [metric.key for metric in plan.metrics if metric.name in METRICS]
    if [s.key for s in plan.scenarios] != [s.key for s in header.scenarios] or keys != header.metrics:
        raise RunError(f"the study '{STUDY}' has changed since its scores were made; run make field in the clone")
    _check_samples(scores, np.array([[checksum(source.draw(0, {}))] for source in plan.sources]))


def _check_method(record: MethodRecord, scores: Scores) -> None:
    if record.oracle:
        raise UsageError(f"{record.label} is told the truth, and oracles are not ranked")
    for rival in scores.header.methods:
        if rival.label == record.label and (rival.name, rival.params) != (record.name, record.params):
            raise UsageError(f"a rival has the label '{record.label}'; give your method its own label")
    if record.params.get("tuning") == "validation":
        say(f"{record.label} is tuned on a clean validation set, which its rivals did not have.")


def _write_worst(study: Mapping[str, Any], entry: Any, worst: pd.DataFrame, path: Path) -> Path | None:
    """Each of the field's grids is one scenario."""
    small = {
        **study,
        "name": f"{study['name']}-worst",
        "description": "The scenarios of the field where the first method loses most, with their best rivals",
        "methods": [entry, *dict.fromkeys(worst["rival"])],
        "grid": [study["grid"][k] for k in worst["scenario"]],
    }
    if plain(entry) != entry:
        return None
    try:
        text = tomli_w.dumps(small)
    except TypeError:
        return None
    write_atomically(path, text.encode())
    return path


def rank(
    method: Any,
    out: File | None = None,
    *,
    replications: int | None = None,
    plugins: File | Iterable[File] = (),
    **options: Any,
) -> Standing:
    """Run one method on the study `field`, and compare it in pairs with the shipped scores of the built-in methods.

    Parameters
    ----------
    method : str, mapping, regressor or function
        A name, an import path, a table as in a study file, a linear regressor, or a function of X and y.
    out : path or None
        The results directory, by default `results/rank-<label>`. It also gets `profile.png`, `worst.toml`,
        `leaderboard.csv` and `scenarios.csv`.
    replications : int or None
        Use only the first so many samples of each scenario, for the rivals too.
    plugins : path or iterable of paths
        Plugin files.
    **options
        Those of `run` that say where and within what limits the fits run.

    Returns
    -------
    Standing
        Its places, its regrets and the leaderboard.
    """
    from rsbench.report.figures.custom import save_figure

    resources = make_resources(**options)
    registry = load_registry(as_files(plugins))
    shipped = shipped_scores(registry)
    count = shipped.replications if replications is None else replications
    if not 1 <= count <= shipped.replications:
        raise UsageError(f"replications must be from 1 to the {shipped.replications} that the rivals have, not {count}")
    is_list = isinstance(method, list | tuple) or (isinstance(method, str) and "," in method)
    if is_list or (isinstance(method, Mapping) and "sweep" in method):
        raise UsageError("rank takes one method at a time")
    record = plan_method(method, registry).record
    _check_method(record, shipped)
    study = study_file.read(Path(registry.get("studies", STUDY).path))
    study |= {"name": f"rank-{record.label}"[:150], "methods": [method], "replications": count}
    study["description"] = f"{record.label} on the scenarios of the field"
    plan = make_plan(study, Overrides(), registry)
    _check_plan(plan, shipped)
    store = Store(out or default_directory(study["name"]))
    if (earlier := store.earlier_manifest()) and earlier.name.startswith("rank-"):
        # An earlier verdict must not outlive a run that ends without one.
        remove_together(store.directory / name for name in _VERDICT_FILES)
    results = execute(plan, describe_plan(plan, Overrides(), registry), store, resources)
    own = scores_of(results, shipped.header.scenarios)
    _check_samples(shipped, own.checksums)
    if not (own.outcomes == FITTED).any():
        cause = " ".join(first_failures(results)) or "It must apply somewhere, and give slopes as coef_."
        raise RunError(f"none of the {plural(own.risk.size, 'fit')} of {record.label} has a risk to rank. {cause}")
    board = Leaderboard(shipped.part([label for label in shipped.labels if label != record.label], count).beside(own))
    worst = board.by_scenario(record.label).nlargest(_WORST, "ratio")
    standing = Standing(
        record.label, results, _write_worst(study, method, worst, store.directory / "worst.toml"), board
    )
    write_atomically(store.directory / "leaderboard.csv", to_csv(standing.leaderboard).encode(errors="replace"))
    write_atomically(store.directory / "scenarios.csv", to_csv(standing.scenarios).encode(errors="replace"))
    save_figure(standing.profile(), store.directory / "profile.png")
    return standing
