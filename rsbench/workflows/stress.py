"""Searching for each method's worst contamination on a design. Each round is an ordinary study in one directory."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w

from rsbench.analysis import worst_cases
from rsbench.analysis.worst_cases import CLEAN, Errors, Wanted
from rsbench.core.keys import content_key, derive_seed, plain
from rsbench.core.messages import say
from rsbench.core.registry import Registry, installed_registry, load_registry
from rsbench.core.samples import FAILED, USABLE, Fit
from rsbench.errors import UsageError
from rsbench.execution.client.session import Session, check_available, open_session
from rsbench.planning.attacks import FRACTIONS, Attack, opening_attacks
from rsbench.planning.description import describe_plan
from rsbench.planning.methods import plan_method
from rsbench.planning.plan import Overrides, Plan, make_plan
from rsbench.results import Results
from rsbench.storage.directory import Store, write_atomically
from rsbench.storage.fit_table import FitTable
from rsbench.storage.manifest import Manifest, RunRecord
from rsbench.workflows.arguments import File, Methods, as_entries, as_files, default_directory, make_resources

# Each round of the search scales the worst attack's size and distance up and down by one of these.
_STEPS = (2.0, math.sqrt(2))
# A close call gets this many times the replications of the search.
_CLOSER = 4


@dataclass
class Search:
    """``methods`` maps labels to a study's entries."""

    design: Mapping[str, Any]
    methods: dict[str, Any]
    registry: Registry
    p: int = 1
    record: RunRecord | None = None

    def study(self, name: str, wanted: Wanted, seed: int, replications: int) -> tuple[dict[str, Any], list[Attack]]:
        """A study with one grid for each attack, and those attacks in its order."""
        targets: dict[Attack, list[str]] = {}
        for label, attacks in wanted.items():
            for attack in dict.fromkeys(attacks):
                targets.setdefault(attack, []).append(label)
        grids = [
            {"design": dict(self.design), "contamination": attack.contamination(self.p), "methods": labels}
            for attack, labels in targets.items()
        ]
        methods = [self.methods[label] for label in wanted]
        metrics = ["mse", "size", "seconds"]
        study = {"name": name, "seed": seed, "replications": replications, "methods": methods, "metrics": metrics}
        return {**study, "grid": grids}, list(targets)

    def evaluate(
        self, session: Session, wanted: Wanted, seed: int, replications: int
    ) -> tuple[Errors, Plan, Manifest, FitTable]:
        """Each method's errors under its attacks: infinite for a failed fit, and NaN for one that is not applicable."""
        study, attacks = self.study("stress", wanted, seed, replications)
        plan = make_plan(study, Overrides(), self.registry)
        manifest = describe_plan(plan, Overrides(), self.registry)
        manifest.run = self.record = self.record or manifest.run
        table = session.complete(plan, manifest)
        scores = np.where(
            table.has_status(*USABLE), table.scores["mse"], np.where(table.has_status(*FAILED), np.inf, np.nan)
        )
        errors = {
            (label, attack): table.layout.block(scores, index)[:, table.layout.column_of[label]]
            for index, (attack, scenario) in enumerate(zip(attacks, manifest.scenarios, strict=True))
            for label in scenario.methods
        }
        return errors, plan, manifest, table


def _null_error(search: Search, seed: int) -> float:
    """The error of the model with no slopes. This also checks the design, and learns its width."""
    study = search.study("stress", {label: [CLEAN] for label in search.methods}, seed, 1)[0]
    plan = make_plan(study, Overrides(), search.registry)
    if len(plan.scenarios) != 1:
        raise UsageError("a stress search takes one design, so none of its parameters can be a list")
    sample = plan.sources[0].draw(0, plan.library.datasets)
    if plan.scenarios[0].folds or not {"truth", "cov"} <= sample.offers:
        raise UsageError(
            f"a stress search needs a simulated design with true slopes, and '{plan.scenarios[0].design}' is not one"
        )
    search.p = sample.X.shape[1]
    return float(search.registry.get("metrics", "mse").score(Fit(np.zeros(search.p), 0.0), sample))


def _search(
    search: Search, session: Session, fractions: list[float], seed: int, replications: int, null: float
) -> Errors:
    def evaluate(purpose: str, wanted: Wanted, count: int = replications) -> Errors:
        say(f"Searching: {purpose}")
        return search.evaluate(session, wanted, seed, count)[0]

    opening = [CLEAN, *(attack for fraction in fractions for attack in opening_attacks(fraction))]
    errors = evaluate("a coarse spread", dict.fromkeys(search.methods, opening))
    for step in _STEPS:
        errors |= evaluate("near the worst so far", worst_cases.neighbours(errors, step))
    errors |= evaluate("each worst case at other fractions and on other methods", worst_cases.carried(errors, null))
    return worst_cases.settled(
        errors, evaluate("close calls", worst_cases.close_calls(errors, null), _CLOSER * replications)
    )


def _write_worst(
    search: Search, store: Store, label: str, curve: list[dict[str, Any]], seed: int, replications: int
) -> str | None:
    """The worst attacks as a study that repeats their fresh replications. A method object cannot be written."""
    entry = search.methods[label]
    if not curve or plain(entry) != entry:
        return None
    attacks = [Attack(point["used"], point["direction"], point["size"], point["distance"]) for point in curve]
    stem = re.sub(r"[^\w-]+", "-", label)
    name = f"worst-{stem}" if stem == label else f"worst-{stem}-{content_key(label)[:6]}"
    study = search.study(name, {label: attacks}, seed, replications)[0]
    for grid in study["grid"]:
        del grid["methods"]
    try:
        text = tomli_w.dumps(study)
    except TypeError:
        return None
    write_atomically(store.directory / f"{name}.toml", text.encode())
    return f"{name}.toml"


def stress(
    design: str | Mapping[str, Any] = "ar1",
    out: File | None = None,
    *,
    methods: Methods = None,
    fractions: Sequence[float] = FRACTIONS,
    replications: int = 40,
    search_replications: int = 4,
    seed: int = 2026,
    plugins: File | Iterable[File] = (),
    **options: Any,
) -> Results:
    """Find each method's worst contamination at each fraction, then estimate its error on fresh replications.

    ``design`` is a name, or a table as in a study file. ``options`` are those of ``run`` that say where and within
    what limits the fits run. The conclusions are in ``results.manifest.stress``.

    The search starts from 26 settings, from moderate to huge. Twice it scales each method's worst setting in each
    direction up and down, by 2 and by the root of 2. It tries each worst setting at the method's other fractions, and
    on the other methods. Where a close second did more harm on some sample, the leading three get four times the
    replications. Last, the worst settings are run on fresh replications from another seed. Taking the largest of those
    fresh means can raise a point by a standard error or two.

    The interval of a breakdown fraction runs from the last fraction at which significantly fewer than half of the fits
    are broken, to the first at which significantly more are, by Wilson's 95% intervals.
    """
    resources = make_resources(**options)
    registry = load_registry(as_files(plugins))
    if not fractions or not all(0 < fraction < 1 for fraction in fractions):
        raise UsageError("give one or more fractions between 0 and 1")
    if replications < 2 or search_replications < 1:
        raise UsageError("a stress search needs at least 2 replications, and 1 for the search")
    entries = as_entries(registry.with_role("stress") if methods is None else methods) or []
    planned = [plan_method(entry, registry) for entry in entries]
    labels = [method.record.label for method in planned]
    fractions = sorted(set(fractions))
    if len(set(labels)) < max(len(labels), 1):
        raise UsageError("give one or more methods, each with its own label")
    check_available(planned, resources)
    search = Search(
        {"name": design} if isinstance(design, str) else design, dict(zip(labels, entries, strict=True)), registry
    )
    null = _null_error(search, seed)
    fresh_seed = derive_seed(str(seed), 0, "fresh") % 2**31
    store = Store(out or default_directory("stress"))
    with open_session(store, resources) as session:
        searched = _search(search, session, fractions, seed, search_replications, null)
        say("Estimating the worst cases on fresh replications")
        fresh, plan, manifest, table = search.evaluate(
            session, worst_cases.finalists(searched, null), fresh_seed, replications
        )
        manifest.stress = {"null_error": null, "methods": {}}
        for label in labels:
            conclusion = manifest.stress["methods"][label] = worst_cases.conclude(label, fresh, null)
            conclusion["study"] = _write_worst(search, store, label, conclusion["curve"], fresh_seed, replications)
        session.finish(plan, manifest, table)
    return Results(store.directory)


def __getattr__(name: str) -> Any:
    """``METHODS`` is a released name for the default methods."""
    if name != "METHODS":
        raise AttributeError(f"module '{__name__}' has no attribute {name!r}")
    return tuple(installed_registry().with_role("stress"))
