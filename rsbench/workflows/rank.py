"""Placing methods among a suite's shipped scores. Their own fits are an ordinary study."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from rsbench.analysis.leaderboard import Leaderboard
from rsbench.analysis.scoring import scores_of
from rsbench.core.files import remove_together
from rsbench.core.keys import plain
from rsbench.core.messages import plural, say
from rsbench.core.registry import BUILT_IN_PREFIX, Registry, load_registry, time_unit
from rsbench.core.samples import Array
from rsbench.errors import RunError, UsageError, suggest
from rsbench.execution.client.session import Resources
from rsbench.planning import study_file
from rsbench.planning.description import describe_plan
from rsbench.planning.method_words import method_entries
from rsbench.planning.methods import PlannedMethod, plan_method
from rsbench.planning.plan import Overrides, Plan, make_plan
from rsbench.planning.sample_source import checksum
from rsbench.planning.sweeps import variants
from rsbench.report.tables.health import first_failures
from rsbench.results import Results
from rsbench.storage.directory import Store, write_atomically
from rsbench.storage.scores import FITTED, SUITES, Scores, read_scores
from rsbench.workflows.arguments import File, as_files, default_directory, make_resources
from rsbench.workflows.run import execute
from rsbench.workflows.standing import VERDICT_FILES, Standing as Standing, save_standing

STUDY = "simulated"
_WORST = 3
# The yardstick of time is fitted to so many samples of each scenario.
_TIMED = 3


class NothingToRank(RunError):
    """No method has a score in this suite, though it may have one in the other."""


def suite_registry(plugins: Iterable[File] | None = None) -> Registry:
    """The suites are made of built-in parts, whatever names a user's plugins have taken."""
    registry = load_registry(plugins)
    registry.prefer_built_in("designs", "contaminations", "error_laws", "metrics", "studies")
    return registry


def shipped_scores(registry: Registry, suite: str = STUDY) -> Scores:
    if suite not in SUITES:
        raise UsageError(f"unknown suite '{suite}'. {suggest(suite, SUITES)}")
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
        make_plan(study | {"methods": ["null"], "grid": study["grid"][:1]}, Overrides(), registry)
    except UsageError as error:
        return str(error)
    return None


def _check_samples(scores: Scores, checksums: Array) -> None:
    shipped = scores.checksums[:, : checksums.shape[1]]
    differing = np.argwhere(~np.isclose(checksums, shipped, rtol=1e-8) & ~np.isnan(checksums))
    if differing.size:
        scenario, replication = differing[0]
        raise RunError(
            f"replication {replication} of '{scores.header.scenarios[scenario].name}' is not the sample that the "
            f"rivals saw, so nothing can be paired. They had numpy {scores.header.versions['numpy']}, and this is "
            f"{np.__version__}. To run them here too: rsbench run {scores.header.suite} --methods YOURS,RIVAL"
        )


def _check_plan(plan: Plan, scores: Scores) -> None:
    """What can be known before any fit."""
    header = scores.header
    keys = [metric.key for metric in plan.metrics if metric.name in SUITES[header.suite]]
    if [s.key for s in plan.scenarios] != [s.key for s in header.scenarios] or keys != header.metrics:
        raise RunError(f"the study '{header.suite}' has changed since its scores were made; run make leaderboard")
    _check_samples(scores, np.array([[checksum(source.draw(0, plan.library.datasets))] for source in plan.sources]))


def _check_method(method: PlannedMethod, scores: Scores) -> None:
    record = method.record
    if record.oracle:
        raise UsageError(f"{record.label} is told the truth, and oracles are not ranked")
    for rival in scores.header.methods if _is_built_in(method) else ():
        if rival.label == record.label and (rival.name, rival.params) != (record.name, record.params):
            raise UsageError(f"a rival has the label '{record.label}'; give your method its own label")


def _is_built_in(method: PlannedMethod) -> bool:
    return bool(method.origin and method.origin.built_in)


def _apart_from(methods: list[PlannedMethod], shipped: Scores) -> Scores:
    """A rival gives way to a user's own method with its label, and stays on the board under a longer one."""
    taken = {method.record.label for method in methods if not _is_built_in(method)}
    rivals = [
        rival.model_copy(update={"label": BUILT_IN_PREFIX + rival.label}) if rival.label in taken else rival
        for rival in shipped.header.methods
    ]
    return replace(shipped, header=shipped.header.model_copy(update={"methods": rivals}))


def _rival_entries(study: dict[str, Any], shipped: Scores, registry: Registry) -> dict[str, Any]:
    """How a study file names each rival, by its label."""
    entries = {}
    for entry, rival in zip(study["methods"], shipped.header.methods, strict=True):
        name = BUILT_IN_PREFIX * (BUILT_IN_PREFIX + rival.name in registry.entries["methods"]) + rival.name
        table = (dict(entry) if isinstance(entry, Mapping) else {}) | {"name": name, "label": rival.label}
        entries[rival.label] = name if name == rival.label else table
    return entries


def _is_privileged(method: PlannedMethod) -> bool:
    """No sample of a suite has groups, so a method that asks for them gets nothing."""
    return "validation" in (*method.recipe.needs, method.recipe.tuning, method.record.params.get("tuning"))


def first_samples(plan: Plan, count: int) -> Plan:
    """A study cannot lower the number of a data set's splits without changing their seeds, so the plan is cut."""
    return replace(plan, scenarios=[s.model_copy(update={"replications": count}) for s in plan.scenarios])


def _seconds(directory: Path) -> float | None:
    """A sum that any new fit changes."""
    with suppress(UsageError):
        return float(np.nansum(Results(directory, last_run_only=True).table.scores["seconds"]))
    return None


def _run_yardstick(plan: Plan, directory: Path, resources: Resources, registry: Registry, is_stale: bool) -> Results:
    """It is fitted anew whenever the user's methods were, so that both are timed on one machine on one day."""
    study = {**dict(plan.study), "name": "yardstick", "description": "The unit of time", "methods": [time_unit()]}
    timed = make_plan(study, Overrides(), registry, plan.library)
    timed = first_samples(timed, min(_TIMED, plan.scenarios[0].replications))
    # The user's limits are meant for their own methods.
    resources = Resources(resources.workers, resources.scheduler, resources.client, refit=("all",) * is_stale)
    say(f"Timing {time_unit()}, which is the unit of time.")
    return execute(timed, describe_plan(timed, Overrides(), registry), Store(directory / "yardstick"), resources)


def _with_a_score(entrants: Scores, results: Results) -> Scores:
    kept = [label for k, label in enumerate(entrants.labels) if (entrants.outcomes[..., k] == FITTED).any()]
    if len(kept) == len(entrants.labels):
        return entrants
    needs = "It must apply somewhere."
    if entrants.header.suite == STUDY:
        needs = "It must apply somewhere, and give slopes as coef_. A method that only predicts needs --suite real."
    lacking = " or ".join(label for label in entrants.labels if label not in kept)
    cause = " ".join(first_failures(results)) or needs
    message = f"none of the {plural(entrants.checksums.size, 'fit')} of {lacking} has a risk to rank. {cause}"
    if not kept:
        raise NothingToRank(message)
    say(f"In the {entrants.header.suite} suite, {message}")
    return entrants.part(kept, entrants.replications)


def _write_worst(study: dict[str, Any], entries: list[Any], shipped: dict[str, Any], standing: Standing) -> Path | None:
    worst = [standing.of(label).scenarios.nlargest(_WORST, "ratio") for label in standing.methods]
    rivals = dict.fromkeys(label for frame in worst for label in frame["rival"] if label not in standing.methods)
    names = ", ".join(map(standing._board.name, standing.methods))
    small = {
        **study,
        "name": f"rank-{standing.method}"[:150] + "-worst",
        "description": f"The worst scenarios of {names}, with their best rivals",
        "replications": standing._board.scores.replications,
        "methods": [*entries, *(shipped[label] for label in rivals)],
        "grid": [study["grid"][k] for k in dict.fromkeys(k for frame in worst for k in frame["scenario"])],
    }
    if plain(entries) != entries:
        return None
    try:
        text = tomli_w.dumps(small)
    except TypeError:
        return None
    path = standing.results.directory / "worst.toml"
    write_atomically(path, text.encode())
    return path


def _replications(wanted: int | None, shipped: Scores) -> int:
    if wanted is not None and wanted < 1:
        raise UsageError(
            f"replications must be from 1 to the {shipped.replications} that the rivals have, not {wanted}"
        )
    if wanted is not None and wanted > shipped.replications:
        say(f"The rivals have {shipped.replications} samples of each scenario, so those are used.")
    return min(wanted or shipped.replications, shipped.replications)


def rank(
    method: Any,
    out: File | None = None,
    *,
    suite: str = "simulated",
    replications: int | None = None,
    plugins: File | Iterable[File] = (),
    **options: Any,
) -> Standing:
    """Run methods on a suite, and compare them in pairs with the shipped scores of the built-in methods.

    Parameters
    ----------
    method : str, mapping, regressor, function, or a list of those
        A name, an import path, a table as in a study file, a regressor, or a function of X and y. A name may carry
        parameters, as in "huber-cv:tuning=cv".
    out : path or None
        The results directory, by default `results/rank-<label>`, with `-real` at its end for that suite. It also gets
        the tables as CSV files, two figures, and `worst.toml`.
    suite : {"simulated", "real"}
        The real suite needs the extra `data`. It can also rank a method that only predicts.
    replications : int or None
        Fit only the first so many samples of each scenario, for a quick look.
    plugins : path or iterable of paths
        Plugin files.
    **options
        Those of `run` that say where and within what limits the fits run.

    Returns
    -------
    Standing
        The first method's places and regrets, and the leaderboard with all of them.
    """
    resources = make_resources(**options)
    registry = suite_registry(as_files(plugins))
    shipped = shipped_scores(registry, suite)
    count = _replications(replications, shipped)
    entries = method_entries(method)
    methods = [plan_method(variant.entry, registry) for entry in entries for variant in variants(entry)]
    for planned in methods:
        _check_method(planned, shipped)
    shipped = _apart_from(methods, shipped)
    privileged = [planned.record.label for planned in methods if _is_privileged(planned)]
    names = [m.record.label + " (privileged)" * _is_privileged(m) for m in methods]
    name = f"rank-{'+'.join(planned.record.label for planned in methods)}"[:150] + "-real" * (suite == "real")
    study = suite_study(registry, suite)
    own_study = {"name": name, "description": f"{', '.join(names)} on the {suite} suite", "methods": entries}
    plan = first_samples(make_plan(study | own_study | {"replications": count}, Overrides(), registry), count)
    _check_plan(plan, shipped)
    store = Store(out or default_directory(name))
    earlier = store.earlier_manifest()
    if earlier and earlier.name.startswith("rank-"):
        # An earlier verdict must not outlive a run that ends without one.
        remove_together(store.directory / name for name in VERDICT_FILES)
    before = earlier and _seconds(store.directory)
    results = execute(plan, describe_plan(plan, Overrides(), registry), store, resources)
    entrants = scores_of(results, shipped.header.scenarios, suite)
    _check_samples(shipped, entrants.checksums)
    labels = _with_a_score(entrants, results).labels
    yardstick = _run_yardstick(plan, store.directory, resources, registry, before != _seconds(store.directory))
    entrants = scores_of(results, shipped.header.scenarios, suite, yardstick).part(labels, count)
    entrants.header.privileged = privileged
    rivals = [label for label in shipped.labels if label not in labels]
    board = Leaderboard(shipped.part(rivals, count).beside(entrants), shipped.part(rivals, shipped.replications))
    standing = Standing(labels[0], results, None, board)
    standing = replace(standing, worst=_write_worst(study, entries, _rival_entries(study, shipped, registry), standing))
    save_standing(standing)
    return standing
