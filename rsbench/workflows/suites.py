"""The leaderboards' suites: their studies, their shipped scores, and fitting methods to their samples."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from rsbench.analysis.leaderboard import OVERALL, Leaderboard, with_reference
from rsbench.analysis.scoring import scores_of
from rsbench.core.messages import say
from rsbench.core.registry import BUILT_IN_PREFIX, Registry, load_registry, time_unit
from rsbench.core.samples import Array
from rsbench.errors import RunError, UsageError, suggest
from rsbench.execution.client.session import Resources
from rsbench.planning import study_file
from rsbench.planning.data import Library
from rsbench.planning.description import describe_plan
from rsbench.planning.fresh_scenarios import fresh_grids
from rsbench.planning.plan import Overrides, Plan, make_plan
from rsbench.planning.redrawing import plan_scenarios
from rsbench.planning.sample_source import checksum
from rsbench.planning.scenario_lines import as_tag, simulated_scenarios
from rsbench.planning.sweeps import label_of
from rsbench.results import Results
from rsbench.storage.directory import Store
from rsbench.storage.scores import FRESH, SUITES, ScoredScenario, Scores, read_scores, suite_metrics, suite_response
from rsbench.workflows.arguments import File
from rsbench.workflows.run import execute

STUDY = "simulated"
# The yardstick of time is fitted to so many samples of each scenario.
_TIMED = 3
# Most of the uncertainty is in the choice of scenarios, so fresh ones need few samples each.
_FRESH_SAMPLES = 5


def suite_registry(plugins: Iterable[File] | None = None) -> Registry:
    """The suites are made of built-in parts, whatever names a user's plugins have taken."""
    registry = load_registry(plugins)
    registry.prefer_built_in("designs", "contaminations", "error_laws", "metrics", "studies")
    return registry


def shipped_scores(registry: Registry, suite: str = STUDY) -> Scores:
    if suite == FRESH:
        raise UsageError("the fresh suite is drawn for each ranking, so it has no board until you name a method")
    if suite not in SUITES:
        raise UsageError(f"unknown suite '{suite}'. {suggest(suite, [*SUITES, FRESH])}")
    return read_scores(Path(registry.get("studies", suite).scores or ""))


def suite_study(registry: Registry, suite: str) -> dict[str, Any]:
    """The suite's study, with a grid for each scenario."""
    study = study_file.read(Path(registry.get("studies", suite).path))
    grids = study_file.validate(study).grid
    study["grid"] = [{"design": d, "contamination": c} for g in grids for d in g.design for c in g.contamination]
    return study


def why_not_real() -> str | None:
    """Why the data of the real suite cannot be had, if they cannot."""
    registry = suite_registry()
    study = suite_study(registry, "real")
    try:
        plan_scenarios(study | {"grid": study["grid"][:1]}, registry)
    except UsageError as error:
        return str(error)
    return None


def _seconds(directory: Path) -> float | None:
    """A sum that any new fit changes."""
    with suppress(UsageError):
        return float(np.nansum(Results(directory, last_run_only=True).table.scores["seconds"]))
    return None


@dataclass(frozen=True, eq=False)
class Suite:
    """Scenarios, and the seed of their samples.

    Attributes
    ----------
    study : with a grid for each of the ``scenarios``
    shipped : the scores that come with the fixed suite, which this one is or is drawn from
    seed : None if the samples are those of the shipped scores
    """

    name: str
    registry: Registry
    study: dict[str, Any]
    scenarios: list[ScoredScenario]
    shipped: Scores
    seed: int | None
    library: Library

    @property
    def replications(self) -> int:
        return _FRESH_SAMPLES if self.name == FRESH else self.shipped.replications

    @property
    def names(self) -> list[list[str]]:
        """The words that stand for each scenario: its tag and its groups."""
        return [[scenario.tag, *map(as_tag, scenario.groups)] for scenario in self.scenarios]

    def matching(self, word: str) -> list[int]:
        pattern = word.lower() if "*" in word else as_tag(word)
        return [k for k, names in enumerate(self.names) if any(fnmatchcase(name, pattern) for name in names)]

    def only(self, wanted: Sequence[str]) -> "Suite":
        for word in wanted:
            if not self.matching(word):
                hint = suggest(word, {name for names in self.names for name in names})
                raise UsageError(f"the {self.name} suite has no scenario or group '{word}'. {hint}")
        order = sorted({k for word in wanted for k in self.matching(word)})
        study = self.study | {"grid": [self.study["grid"][k] for k in order]}
        shipped = self.shipped.on(order) if self.seed is None else self.shipped
        return replace(self, study=study, scenarios=[self.scenarios[k] for k in order], shipped=shipped)

    def plan(self, name: str, description: str, methods: Sequence[Any], count: int) -> Plan:
        """A study cannot lower the number of a data set's splits without changing their seeds, so the plan is cut."""
        own = {"name": name, "description": description, "methods": list(methods), "replications": count}
        plan = make_plan(self.study | own, Overrides(), self.registry, self.library)
        plan = replace(plan, scenarios=[s.model_copy(update={"replications": count}) for s in plan.scenarios])
        if self.seed is None:
            keys = [metric.key for metric in plan.metrics if metric.name in suite_metrics(self.name)]
            is_same = [s.key for s in plan.scenarios] == [s.key for s in self.scenarios]
            if not is_same or keys != self.shipped.header.metrics:
                raise RunError(f"the study '{self.name}' has changed since its scores were made; run make leaderboard")
            self._check_samples(np.array([[checksum(s.draw(0, plan.library.datasets))] for s in plan.sources]))
        return plan

    def _check_samples(self, checksums: Array) -> None:
        shipped = self.shipped.checksums[:, : checksums.shape[1]]
        differing = np.argwhere(~np.isclose(checksums, shipped, rtol=1e-8) & ~np.isnan(checksums))
        if differing.size:
            scenario, replication = differing[0]
            raise RunError(
                f"replication {replication} of '{self.scenarios[scenario].name}' is not the sample that the rivals "
                f"saw, so nothing can be paired. They had numpy {self.shipped.header.versions['numpy']}, and this is "
                f"{np.__version__}. With --seed, a panel of them is fitted here too"
            )

    def _run(self, plan: Plan, directory: Path, resources: Resources) -> Results:
        return execute(plan, describe_plan(plan, Overrides(), self.registry), Store(directory), resources)

    def _scores(self, results: Results, yardstick: Results | None = None) -> Scores:
        # A data set is the same under any seed, but the key of its splits is not.
        records = zip(self.scenarios, results.manifest.scenarios, strict=True)
        scenarios = [s.model_copy(update={"key": record.key}) for s, record in records]
        scores, fixed = scores_of(results, scenarios, self.name, yardstick), self.shipped.header
        return scores.with_header(seed=self.seed, version=fixed.version, notice=fixed.notice)

    def fit(self, plan: Plan, directory: Path, resources: Resources) -> tuple[Results, Scores]:
        """The unit of time is fitted anew whenever the methods are, so that both are timed on one machine and day."""
        before = _seconds(directory)
        results = self._run(plan, directory, resources)
        if self.seed is None:
            self._check_samples(self._scores(results).checksums)
        count = min(_TIMED, plan.scenarios[0].replications)
        unit = time_unit(suite_response(self.name))
        timed = self.plan("yardstick", "The unit of time", [unit], count)
        say(f"Timing {unit}, which is the unit of time.")
        refit = ("all",) * (before != _seconds(directory))
        yardstick = self._run(timed, directory / "yardstick", replace(_unlimited(resources), refit=refit))
        return results, self._scores(results, yardstick)

    def rival_entries(self, renamed: Mapping[str, str] | None = None) -> dict[str, Any]:
        """How a study file names each built-in rival, by its label or by the one that it has been given."""
        entries = {}
        for entry in self.study["methods"]:
            table = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
            is_taken = BUILT_IN_PREFIX + table["name"] in self.registry.entries["methods"]
            name, label = (
                BUILT_IN_PREFIX * is_taken + table["name"],
                (renamed or {}).get(label_of(entry), label_of(entry)),
            )
            entries[label] = name if name == label else table | {"name": name, "label": label}
        return entries

    def panel(self, role: str) -> list[str]:
        """The built-in methods with this role, each under the rule that serves it best on the fixed suite."""
        whole = shipped_scores(self.registry, self.shipped.header.suite)
        names = {entry.name for entry in self.registry.entries["methods"].values() if role in entry.roles}
        order = np.argsort(Leaderboard(whole).mean_regret(OVERALL))
        best = {whole.header.methods[k].name: whole.labels[k] for k in order[::-1]}
        return [label for name, label in best.items() if name in names]

    def plan_panel(self, labels: Sequence[str], count: int) -> Plan:
        entries = self.rival_entries()
        return self.plan("panel", "Rivals on the same samples", [entries[label] for label in labels], count)

    def fit_panel(self, labels: Sequence[str], count: int, directory: Path, resources: Resources) -> Scores:
        """They are their own reference."""
        say(f"Fitting the rivals: {', '.join(labels)}.")
        results = self._run(self.plan_panel(labels, count), directory / "panel", _unlimited(resources))
        return with_reference(self._scores(results))


def _unlimited(resources: Resources) -> Resources:
    """The user's limits are meant for their own methods."""
    return Resources(resources.workers, resources.scheduler, resources.client)


def open_suite(registry: Registry, name: str = STUDY, seed: int | None = None) -> Suite:
    fixed = STUDY if name == FRESH else name
    shipped, library = shipped_scores(registry, fixed), Library(Path())
    study, scenarios = suite_study(registry, fixed), shipped.header.scenarios
    if seed is not None and seed < 0:
        raise UsageError(f"the seed must not be negative, and {seed} is")
    if name == FRESH:
        if seed is None:
            seed = secrets.randbelow(10**9)
            say(f"The scenarios are drawn from the seed {seed}. To resume or repeat, give --seed {seed}.")
        study |= {"seed": seed, "grid": fresh_grids(study["grid"], seed)}
        scenarios = list(simulated_scenarios(plan_scenarios(study, registry), registry))
    elif seed in (None, study["seed"]):
        seed = None
    else:
        study["seed"] = seed
    return Suite(name, registry, study, scenarios, shipped, seed, library)
