"""The commands that place methods on the leaderboard, and audit its entries."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option
from typer.core import TyperCommand

import rsbench
from rsbench.cli import options
from rsbench.cli.running import interruptible, show_estimate
from rsbench.core.messages import command, say

_LEADERS, _WORST = 5, 10
_FIXED = ("simulated", "real")

Audits = Annotated[Path, Option(metavar="DIR", help="Where the records of audits are kept.")]


class RankCommand(TyperCommand):
    """Lets ``--with`` take all the words up to the next option, as a shell's wildcard gives them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread: list[str] = []
        for word in args:
            is_further = spread[-2:-1] == ["--with"] and not word.startswith("-")
            spread += ["--with", word] if is_further else [word]
        return super().parse_args(ctx, spread)


def _show_leaderboards(suites: list[str], out: Path | None, entries: list[Path], audits: Path) -> None:
    from rsbench.analysis.leaderboard import Leaderboard
    from rsbench.report.leaderboard_site import write_site
    from rsbench.report.tables import leaderboard as tables
    from rsbench.report.tables.terminal import show
    from rsbench.workflows.entries import with_entries
    from rsbench.workflows.suites import shipped_scores, suite_registry

    registry = suite_registry()
    boards = {s: Leaderboard(with_entries(shipped_scores(registry, s), entries, audits, registry)) for s in suites}
    for board in boards.values():
        show(tables.main_tables(board) if out else tables.whole_tables(board), [*tables.board_legend(board), ""])
    last = f"The site: {write_site(boards, out)}" if out else "To write it as a site: rsbench rank --out DIR"
    show([], [last, "To place your own: rsbench rank METHOD"])


def _verdict(standing: "rsbench.Standing") -> str:
    overall, board = standing.places.iloc[0], standing._board
    verdict = (
        f"{board.name(standing.method)} is in place {standing.place} of {standing.count} in the {standing.suite} suite "
        f"(range {overall['best_place']} to {overall['worst_place']})."
    )
    is_tall_only = board.tall_only[board.labels.index(standing.method)]
    return verdict + " It cannot fit p > n, so read its places where n > p." * bool(is_tall_only)


def _show_standing(standing: "rsbench.Standing", plugins: list[str]) -> list[str]:
    """Returns a verdict on each method."""
    from rsbench.report.tables import leaderboard as tables
    from rsbench.report.tables.health import first_failures
    from rsbench.report.tables.terminal import show

    board, labels = standing._board, standing.methods
    each = {board.name(label): standing.of(label) for label in labels}
    shown = [
        tables.scenario_table(name, s.scenarios.nlargest(_WORST, "ratio"), board.is_real) for name, s in each.items()
    ]
    shown += [] if standing.selection is None else [tables.selection_table(board, labels, _LEADERS)]
    shown += tables.main_tables(board, labels, None if standing.count < 2 * _WORST else _LEADERS)
    shown += [tables.standing_table(name, ranked.places) for name, ranked in each.items()]
    rerun = ["rsbench", "run", str(standing.worst), *(word for path in plugins for word in ("--plugin", path))]
    lines = [
        *tables.board_legend(board),
        f"The whole leaderboard, to sort and filter: {standing.results.directory / 'leaderboard.html'}",
        *([f"To run the three worst scenarios on other samples: {command(*rerun)}"] if standing.worst else []),
        "",
    ]
    show(shown, lines)
    for line in first_failures(standing.results):
        say(line)
    return [_verdict(ranked) for ranked in each.values()]


def _wanted_by_suite(scenarios: str | None) -> dict[str, list[str] | None]:
    """Each word goes to the fixed suites that know it."""
    from rsbench.workflows.suites import open_suite, suite_registry

    if not (words := options.split_names(scenarios)):
        return dict.fromkeys(_FIXED)
    suites = [open_suite(suite_registry(), name) for name in _FIXED]
    unknown = [word for word in words if not any(suite.matching(word) for suite in suites)]
    if unknown:
        hint = rsbench.suggest(unknown[0], {name for suite in suites for names in suite.names for name in names})
        raise rsbench.UsageError(f"no suite has a scenario or group '{unknown[0]}'. {hint}")
    wanted = {suite.name: [word for word in words if suite.matching(word)] for suite in suites}
    return {name: own for name, own in wanted.items() if own}


@options.with_resources
def rank(
    method: Annotated[
        list[str] | None,
        Argument(
            metavar="[METHOD]...",
            help="Names or import paths, which may carry parameters: huber-cv:tuning=cv. With none, the leaderboard.",
        ),
    ] = None,
    out: options.Out = None,
    replications: Annotated[
        int | None, Option(metavar="N", help="Fit only the first N samples of each scenario, for a quick look.")
    ] = None,
    plugins: options.Plugins = None,
    suite: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="simulated, real, binary or fresh. By default, the first two, or binary for classifiers.",
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="Use other samples than the board's, beside a panel of rivals.")
    ] = None,
    scenarios: Annotated[
        str | None, Option(metavar="A,B", help="Only these scenarios, by tag or group: clean-1, bad-cells, boston*.")
    ] = None,
    dry_run: options.DryRun = False,
    entry: Annotated[Path | None, Option(metavar="DIR", help="Write the method's entry to this folder.")] = None,
    others: Annotated[
        list[Path] | None,
        Option("--with", metavar="ENTRY...", help="Put these entries, or folders of them, on the board."),
    ] = None,
    audits: Audits = Path("results/audits"),
    **resources: Any,
) -> None:
    """Find where methods stand among the field's, and where they lose."""
    from rsbench.report.tables.terminal import show
    from rsbench.workflows.arguments import make_resources
    from rsbench.workflows.rank import NothingToRank, are_classifiers, plan_ranking
    from rsbench.workflows.suites import why_not_real

    if not method:
        if entry or scenarios or dry_run or seed is not None:
            raise rsbench.UsageError("--entry, --seed, --scenarios and --dry-run need a method, before any --with")
        _show_leaderboards([suite] if suite else [*_FIXED, "binary"], out, others or [], audits)
        return
    files, limits = [str(path) for path in plugins or ()], make_resources(**resources)
    suite = suite or ("binary" if are_classifiers(method, files) else None)
    wanted = {suite: options.split_names(scenarios)} if suite else _wanted_by_suite(scenarios)
    # Of two suites, one that cannot score the methods, or whose data are missing, is passed over with a word.
    reasons = {"real": missing} if len(wanted) > 1 and (missing := why_not_real()) else {}
    verdicts: list[str] = []
    with interruptible():
        for name in (name for name in wanted if name not in reasons):
            folder = out / "real" if out and name == "real" and not suite else out
            ranking = plan_ranking(method, folder, name, replications, files, seed, wanted[name])
            for part, estimate in ranking.estimates(limits).items() if dry_run else ():
                print(f"The {name} suite{', its panel' * bool(part)}: ", end="")
                show_estimate(estimate, limits, ranking.plan)
            try:
                verdicts += [] if dry_run else _show_standing(ranking.run(limits, entry, others or [], audits), files)
            except NothingToRank as error:
                if len(wanted) == 1:
                    raise
                reasons[name] = str(error)
    notes = [f"No place in the {name} suite: {reason}" for name, reason in reasons.items()]
    if not (verdicts or dry_run):
        raise rsbench.RunError("nothing was ranked. " + "\n".join(notes))
    show([], verdicts + notes)


@options.with_resources
def audit(
    entry: Annotated[Path, Argument(metavar="ENTRY", help="The folder that rsbench rank --entry wrote.")],
    plugins: options.Plugins = None,
    audits: Audits = Path("results/audits"),
    **resources: Any,
) -> None:
    """Test an entry's scores on new samples, and exit with 1 if they fail. It runs the entry's code, in no sandbox."""
    from rsbench.report.tables.table_model import from_frame
    from rsbench.report.tables.terminal import show

    outcome = rsbench.audit(entry, plugins=plugins or (), audits=audits, **resources)
    checks = outcome.checks.assign(holds=outcome.checks["holds"].map({True: "yes", False: "NO"}))
    note = "On new samples, both regrets are against the panel of built-in methods that was fitted beside it."
    verdict = "The claim holds." if outcome.holds else "The claim does not hold."
    show([from_frame(f"Audit of {entry}", checks, 2, [note])], [f"Record: {outcome.record}", verdict])
    raise Exit(0 if outcome.holds else 1)
