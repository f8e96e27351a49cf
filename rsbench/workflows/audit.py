"""Testing an entry's claim, on the board's samples and on samples that nobody has seen."""

import math
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from rsbench.analysis.claims import Check, on_new_samples, on_the_same_samples
from rsbench.analysis.leaderboard import with_reference
from rsbench.core.keys import plain
from rsbench.core.messages import command, say
from rsbench.core.registry import Registry
from rsbench.core.software import version_of
from rsbench.errors import UsageError
from rsbench.execution.client.session import Resources
from rsbench.planning.methods import plan_method
from rsbench.report.tables.health import first_failures
from rsbench.storage.entry import CODE_FOLDER, AuditRecord, Entry, read_entry, write_audit
from rsbench.storage.scores import FITTED, SUITES, Scores
from rsbench.workflows.arguments import File, as_files, make_resources
from rsbench.workflows.entries import AUDITS, code_of
from rsbench.workflows.suites import Suite, open_suite, shipped_scores, suite_registry


@dataclass(frozen=True, eq=False)
class Audit:
    """The outcome of an audit.

    Attributes
    ----------
    holds : bool
        Whether every check passed.
    checks : DataFrame
        For each `suite` and `check`: the `claimed` and the `measured` figure, the `p_value`, and whether it `holds`.
        On new samples, both regrets are against the panel of built-in methods.
    seed : int
        That of the new samples.
    record : Path
        The file from which a board learns of the audit.
    """

    holds: bool
    checks: pd.DataFrame
    seed: int
    record: Path


def _method(entry: Entry, registry: Registry) -> dict[str, Any]:
    """As a study lists it."""
    method = entry.description.method
    table = {**method.settings, "name": method.name, "label": method.label}
    try:
        planned = plan_method(table, registry)
    except UsageError as error:
        wheels = [command("pip", "install", path) for path in (entry.folder / CODE_FOLDER).glob("*.whl")]
        where = " and ".join(wheels) or entry.description.address or method.package or "its authors' plugin"
        raise entry.refusal(f"cannot be loaded: {error} It needs: {where}") from None
    if planned.record.oracle or planned.is_privileged:
        raise entry.refusal("has a method that needs more than X and y, which the rules forbid")
    return table


def _fit(entry: Entry, plugins: list[File], like: Suite, folder: Path, resources: Resources) -> Scores:
    """The plugins are loaded anew, as they would be in another process."""
    suite = replace(like, registry=suite_registry(plugins))
    method = _method(entry, suite.registry)
    plan = suite.plan("audit", f"An audit on the {suite.name} suite", [method], suite.replications)
    results, scores = suite.fit(plan, folder, resources)
    for line in first_failures(results):
        say(line)
    if code_of(results).digest != entry.description.method.digest:
        raise entry.refusal("was made with other code than this, so its claim cannot be tested")
    if suite.seed is None and not (scores.outcomes == FITTED).any():
        raise entry.refusal(f"has a method that fits no sample of the {suite.name} suite on this machine")
    return scores


def _checks(
    entry: Entry, plugins: list[File], name: str, seed: int, folder: Path, resources: Resources
) -> Iterator[Check]:
    board, unseen = (open_suite(suite_registry(), name, own) for own in (None, seed))
    claimed, panel = entry.scores(board.shipped), board.panel("audit-panel")
    if entry.is_edited(name):
        yield Check(f"{name}.csv is as it was written", math.nan, math.nan, math.nan, holds=False)
    say(f"Fitting it again to the samples of the {name} suite.")
    again, frozen = _fit(entry, plugins, board, folder / "same", resources), board.shipped.part([])
    yield from on_the_same_samples(frozen.beside(claimed), frozen.beside(again))
    say("Fitting it to new samples.")
    rivals = unseen.fit_panel(panel, unseen.replications, folder, resources)
    fresh = _fit(entry, plugins, unseen, folder / "new", resources)
    yield from on_new_samples(with_reference(board.shipped.part(panel)).beside(claimed), rivals.beside(fresh))


def audit(entry: File, *, plugins: File | Iterable[File] = (), audits: File = AUDITS, **options: Any) -> Audit:
    """Fit an entry's method again, also to samples from a fresh 128-bit seed, and test whether its scores hold.

    This runs the entrant's code with all your rights. It is no sandbox, so read the code first.

    Parameters
    ----------
    entry : path
        The entry's folder.
    plugins : path or iterable of paths
        The method's plugin files, in place of those that the entry holds. Their digest must be the entry's.
    audits : path
        The folder for the record, from which `rank` marks the entry as audited.
    **options
        Those of `run` that say where and within what limits the fits run.

    Returns
    -------
    Audit
        The verdict, and each check.
    """
    resources, opened = make_resources(**options), read_entry(Path(entry))
    suites = [name for name in SUITES if name in opened.description.suites]
    # What can be refused is refused before any of its code runs.
    for name in suites:
        opened.scores(shipped_scores(suite_registry(), name))
    say("An audit runs the entrant's code on this machine. It is no sandbox.")
    own: list[File] = [opened.folder / CODE_FOLDER / place for place in opened.description.method.plugins]
    files, seed = as_files(plugins) or own, secrets.randbits(128)
    # Nothing stored is reused, since whoever sent the entry could have sent that too.
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            (name, *check)
            for name in suites
            for check in _checks(opened, files, name, seed, Path(folder, name), resources)
        ]
    checks = pd.DataFrame(rows, columns=["suite", "check", "claimed", "measured", "p_value", "holds"])
    record = AuditRecord(
        label=opened.description.method.label,
        holds=bool(checks["holds"].all()),
        date=datetime.now(UTC).date().isoformat(),
        seed=str(seed),
        rsbench=version_of("rsbench"),
        checks=plain(checks.round(6).to_dict("records")),
    )
    return Audit(record.holds, checks, seed, write_audit(Path(audits), opened, record))
