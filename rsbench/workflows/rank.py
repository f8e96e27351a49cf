"""Placing methods among a suite's scores. Their own fits are an ordinary study."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tomli_w

from rsbench.analysis.leaderboard import Leaderboard
from rsbench.core.files import remove_together
from rsbench.core.keys import plain
from rsbench.core.messages import plural, say
from rsbench.core.registry import BUILT_IN_PREFIX
from rsbench.errors import RunError, UsageError
from rsbench.execution.client.dry_run import Estimate, estimate
from rsbench.execution.client.session import Resources
from rsbench.planning.description import describe_plan
from rsbench.planning.method_words import method_entries
from rsbench.planning.methods import PlannedMethod, plan_method
from rsbench.planning.plan import Overrides, Plan
from rsbench.planning.sweeps import variants
from rsbench.report.tables.health import first_failures
from rsbench.results import Results
from rsbench.storage.directory import Store, write_atomically
from rsbench.storage.scores import FITTED, Guest, Scores
from rsbench.workflows.arguments import File, as_entries, as_files, default_directory, make_resources
from rsbench.workflows.entries import AUDITS, check_can_enter, enter, with_entries as beside_entries
from rsbench.workflows.standing import Standing as Standing, save_standing, verdict_files
from rsbench.workflows.suites import (
    STUDY as STUDY,
    Suite,
    open_suite,
    shipped_scores as shipped_scores,
    suite_registry,
)

_WORST = 3


class NothingToRank(RunError):
    """No method has a score in this suite, though it may have one in the other."""


def _check_method(method: PlannedMethod, scores: Scores) -> None:
    record = method.record
    if record.oracle:
        raise UsageError(f"{record.label} is told the truth, and oracles are not ranked")
    for rival in scores.header.methods if method.is_built_in else ():
        if rival.label == record.label and (rival.name, rival.params) != (record.name, record.params):
            raise UsageError(f"a rival has the label '{record.label}'; give your method its own label")


def _with_a_score(entrants: Scores, results: Results) -> Scores:
    kept = [label for k, label in enumerate(entrants.labels) if (entrants.outcomes[..., k] == FITTED).any()]
    if len(kept) == len(entrants.labels):
        return entrants
    needs = "It must apply somewhere."
    if entrants.header.suite not in ("real", "binary"):
        needs = "It must apply somewhere, and give slopes as coef_. A method that only predicts needs --suite real."
    lacking = " or ".join(label for label in entrants.labels if label not in kept)
    cause = " ".join(first_failures(results)) or needs
    message = f"none of the {plural(entrants.checksums.size, 'fit')} of {lacking} has a risk to rank. {cause}"
    if not kept:
        raise NothingToRank(message)
    say(f"In the {entrants.header.suite} suite, {message}")
    return entrants.part(kept)


def _replications(wanted: int | None, most: int) -> int:
    if wanted is not None and wanted < 1:
        raise UsageError(f"replications must be from 1 to the {most} that the rivals have, not {wanted}")
    if wanted is not None and wanted > most:
        say(f"The rivals have {most} samples of each scenario, so those are used.")
    return min(wanted or most, most)


@dataclass(frozen=True, eq=False)
class Ranking:
    """A ranking that has been checked, and has yet to run. ``entries`` are its methods as a study lists them."""

    suite: Suite
    entries: list[Any]
    plan: Plan
    directory: Path

    @property
    def _count(self) -> int:
        return self.plan.scenarios[0].replications

    @property
    def _renamed(self) -> dict[str, str]:
        """A rival gives way to a user's own method with its label, and stays on the board under a longer one."""
        return {m.record.label: BUILT_IN_PREFIX + m.record.label for m in self.plan.methods if not m.is_built_in}

    def estimates(self, resources: Resources) -> dict[str, Estimate]:
        """For the methods, and for the panel if it must be fitted."""
        plans = {"": self.plan}
        if self.suite.seed is not None:
            plans["panel"] = self.suite.plan_panel(self.suite.panel("rank-panel"), self._count)
        return {
            part: estimate(
                plan,
                describe_plan(plan, Overrides(), self.suite.registry),
                Store(self.directory / part),
                Resources() if part else resources,
            )
            for part, plan in plans.items()
        }

    def _rivals(self, labels: Sequence[str], resources: Resources) -> Scores:
        scores = self.suite.shipped
        if self.suite.seed is not None:
            scores = self.suite.fit_panel(self.suite.panel("rank-panel"), self._count, self.directory, resources)
        methods = [m.model_copy(update={"label": self._renamed.get(m.label, m.label)}) for m in scores.header.methods]
        return scores.with_header(methods=methods).part([m.label for m in methods if m.label not in labels])

    def _write_worst(self, standing: Standing) -> Path | None:
        """Under another seed, so that working on these scenarios does not fit a method to the board's samples."""
        worst = [standing.of(label).scenarios.nlargest(_WORST, "ratio") for label in standing.methods]
        rivals = dict.fromkeys(label for frame in worst for label in frame["rival"] if label not in standing.methods)
        built_in, study = self.suite.rival_entries(self._renamed), self.suite.study
        names = ", ".join(map(standing._board.name, standing.methods))
        small = {
            **study,
            "name": f"rank-{standing.method}"[:150] + "-worst",
            "description": f"The worst scenarios of {names}, with their best rivals",
            "seed": 1 if study["seed"] != 1 else 2,
            "replications": self._count,
            "methods": [*self.entries, *(built_in[label] for label in rivals if label in built_in)],
            "grid": [study["grid"][k] for k in dict.fromkeys(k for frame in worst for k in frame["scenario"])],
        }
        if plain(self.entries) != self.entries:
            return None
        try:
            text = tomli_w.dumps(small)
        except TypeError:
            return None
        write_atomically(self.directory / "worst.toml", text.encode())
        return self.directory / "worst.toml"

    def run(self, resources: Resources, entry: File | None, others: Sequence[File], audits: File) -> Standing:
        if (entry or others) and self.suite.seed is not None:
            raise UsageError("entries have scores on the board's own samples alone, so they go with no other seed")
        if entry:
            check_can_enter(self.suite, self.plan, self.entries, Path(entry))
        # A damaged entry is refused before anything is fitted.
        beside_entries(self.suite.shipped, others, audits, self.suite.registry)
        earlier = Store(self.directory).earlier_manifest()
        if earlier and earlier.name.startswith("rank-"):
            # An earlier verdict must not outlive a run that ends without one.
            remove_together(verdict_files(self.directory))
        results, entrants = self.suite.fit(self.plan, self.directory, resources)
        entrants = _with_a_score(entrants, results)
        if entry:
            enter(Path(entry), self.entries[0], results, entrants)
        privileged = [method.record.label for method in self.plan.methods if method.is_privileged]
        new = [m.record.label for m in self.plan.methods if m.record.label not in self.suite.shipped.labels]
        guests = dict.fromkeys([*new, *self._renamed], Guest(status="yours"))
        entrants = entrants.with_header(privileged=privileged, guests=guests)
        rivals = self._rivals(entrants.labels, resources)
        rivals = beside_entries(rivals, others, audits, self.suite.registry, entrants.labels)
        board = Leaderboard(rivals.part(rivals.labels, self._count).beside(entrants), rivals)
        standing = Standing(entrants.labels[0], results, None, board)
        standing = replace(standing, worst=self._write_worst(standing))
        save_standing(standing)
        return standing


def are_classifiers(method: Any, plugins: Iterable[File]) -> bool:
    registry = suite_registry(plugins)
    entries = (variant.entry for entry in method_entries(method) for variant in variants(entry))
    return all(plan_method(entry, registry).recipe.response == "binary" for entry in entries)


def plan_ranking(
    method: Any,
    out: File | None,
    suite: str,
    replications: int | None,
    plugins: File | Iterable[File],
    seed: int | None = None,
    scenarios: str | Sequence[str] | None = None,
) -> Ranking:
    opened = open_suite(suite_registry(as_files(plugins)), suite, seed)
    opened = opened.only(wanted) if (wanted := as_entries(scenarios)) else opened
    count = _replications(replications, opened.replications)
    entries = method_entries(method)
    methods = [plan_method(variant.entry, opened.registry) for entry in entries for variant in variants(entry)]
    for planned in methods:
        _check_method(planned, opened.shipped)
    names = [m.record.label + " (privileged)" * m.is_privileged for m in methods]
    name = f"rank-{'+'.join(planned.record.label for planned in methods)}"[:150]
    name += f"-{suite}" * (suite != STUDY) + f"-{opened.seed}"[:40] * (opened.seed is not None)
    plan = opened.plan(name, f"{', '.join(names)} on the {suite} suite", entries, count)
    return Ranking(opened, entries, plan, Path(out or default_directory(name)))


def rank(
    method: Any,
    out: File | None = None,
    *,
    suite: str = "simulated",
    replications: int | None = None,
    plugins: File | Iterable[File] = (),
    seed: int | None = None,
    scenarios: str | Sequence[str] | None = None,
    entry: File | None = None,
    with_entries: File | Iterable[File] = (),
    audits: File = AUDITS,
    **options: Any,
) -> Standing:
    """Run methods on a suite, and compare them in pairs with the built-in methods.

    Parameters
    ----------
    method : str, mapping, regressor, function, or a list of those
        A name, an import path, a table as in a study file, a regressor, or a function of X and y. A name may carry
        parameters, as in "huber-cv:tuning=cv".
    out : path or None
        The results directory, by default `results/rank-<label>`, with any other suite or seed at its end. It also gets
        the board as pages and as CSV files, two figures, and `worst.toml`.
    suite : {"simulated", "real", "binary", "fresh"}
        The real and the binary suite need the extra `data`, and can also rank a method that only predicts. The fresh
        one draws new scenarios, and fits a panel of rivals to them.
    replications : int or None
        Fit only the first so many samples of each scenario, for a quick look.
    plugins : path or iterable of paths
        Plugin files.
    seed : int or None
        Use other samples than the board's, and fit a panel of rivals to them.
    scenarios : str, sequence of str or None
        Use only these, given by their tags or their groups, with * as a wildcard.
    entry : path or None
        A folder to write the method's entry to. It keeps the method's scores in the other suite.
    with_entries : path or iterable of paths
        Other people's entries to put on the board, or folders of them.
    audits : path
        The folder in which `audit` has left its records.
    **options
        Those of `run` that say where and within what limits the fits run.

    Returns
    -------
    Standing
        The first method's places and regrets, and the leaderboard with all of them.
    """
    resources = make_resources(**options)
    ranking = plan_ranking(method, out, suite, replications, plugins, seed, scenarios)
    return ranking.run(resources, entry, as_files(with_entries), audits)
