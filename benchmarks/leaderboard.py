"""Regenerates the scores that ship with the suites, and from them the manual's tables and figures."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import rsbench
from rsbench.analysis.leaderboard import Leaderboard, with_reference
from rsbench.analysis.scoring import scores_of
from rsbench.core.registry import load_registry, time_unit
from rsbench.planning.methods import plan_method
from rsbench.planning.plan import Plan
from rsbench.planning.redrawing import plan_scenarios
from rsbench.planning.scenario_lines import simulated_scenarios
from rsbench.report.figures.custom import save_figure
from rsbench.report.figures.profile import draw_against_time
from rsbench.report.tables.leaderboard import main_tables, selection_table
from rsbench.report.tables.table_model import Table
from rsbench.storage.scores import SUITES, TALL, WIDE, ScoredScenario, Scores, read_scores, suite_response, write_scores
from rsbench.workflows.entries import with_entries
from rsbench.workflows.suites import suite_study
from rsbench_designs.public_data import catalogue

ROOT = Path(__file__).parent.parent
ENTRIES, AUDITS = ROOT / "leaderboard/entries", ROOT / "leaderboard/audits"
NOTICE = (
    "auto and auto-d-mm are our own methods, and we also wrote this benchmark. We developed auto on the simulated "
    "scenarios under another seed, and on two thirds of the real data sets. No rival had that advantage."
)
_BINARY_NOTICE = (
    "logistic-subset is our own method, and we also wrote this benchmark. No method was developed on these scenarios."
)
_CONTAMINATED = (
    "contaminated",
    " A tenth of the training responses, and a twentieth of the training rows, are moved far out.",
)
_FLIPPED = "flipped", " A tenth of the training labels are flipped at random."
# The manual shows so many leaders. The site has them all.
_SHOWN = 10


def _real_scenarios(plan: Plan) -> Iterator[ScoredScenario]:
    for record, source in zip(plan.scenarios, plan.sources, strict=True):
        if not record.data:
            continue
        name, (n, p) = record.design_params["dataset"], source.clean(0, plan.library.datasets).X.shape
        facts, shape, is_binary = catalogue()[name], TALL if n > p else WIDE, source.response == "binary"
        harmed, harm = _FLIPPED if is_binary else _CONTAMINATED
        arm, part = (
            "As they are" if record.is_clean else harmed.capitalize(),
            "held out" if facts.get("held_out") else "open",
        )
        about = f"{facts['about']}: {facts['response']} in R's {facts['source']}. {facts['field']}"
        groups = [f"Real, {arm.lower()}", shape, "Slopes unknown", f"Real, {arm.lower()}"]
        yield ScoredScenario(
            key=record.key,
            clean_key=record.clean_key,
            tag=name if record.is_clean else f"{name}-{harmed}",
            name=f"{name}, {n} by {p}{'' if record.is_clean else f', {harmed}'}",
            about=about + ("." if is_binary else f", {part}.") + harm * (not record.is_clean),
            groups=groups if is_binary else [arm, f"{arm}, {shape}", f"{arm}, {part}"],
            is_split=is_binary,
        )


def described(suite: str) -> list[ScoredScenario]:
    """A suite lists its simulated scenarios first."""
    registry = load_registry()
    plan = plan_scenarios(suite_study(registry, suite), registry)
    return [*simulated_scenarios(plan, registry), *_real_scenarios(plan)]


def _path(suite: str) -> Path:
    return ROOT / f"runs/rsbench_runs/{suite}.parquet"


def with_todays_words(scores: Scores) -> Scores:
    """What is said of the methods and scenarios can change without a new fit."""
    suite, registry = scores.header.suite, load_registry()
    records = [plan_method(entry, registry).record for entry in suite_study(registry, suite)["methods"]]
    words = [record.model_dump(include={"about", "paper", "authors"}) for record in records]
    methods = [old.model_copy(update=new) for old, new in zip(scores.header.methods, words, strict=True)]
    return scores.with_header(
        methods=methods, scenarios=described(suite), notice=_BINARY_NOTICE if suite == "binary" else NOTICE
    )


def regenerate(suite: str, out: Path, names: list[str] | None, version: str | None, scheduler: str | None) -> None:
    """Refits the methods whose version or parameters are not those that were shipped, or else those that are named.

    A name stands for that method under each of its rules. Only a new version refits all, and gets a new reference.
    """
    registry, unit = load_registry(), time_unit(suite_response(suite))
    records = [plan_method(entry, registry).record for entry in suite_study(registry, suite)["methods"]]
    labels, shipped = [record.label for record in records], None if version else read_scores(_path(suite))
    known = [(old.label, old.version, old.params) for old in shipped.header.methods] if shipped else []
    changed = [r.label for r in records if r.name in (names or ()) or (r.label, r.version, r.params) not in known]
    if not changed:
        print(f"The scores of the {suite} suite are up to date.")
        return
    chosen = [label for label in labels if label in (*changed, unit)]
    results = rsbench.run(suite, out / suite, methods=chosen, scheduler=scheduler)
    scores = scores_of(results, described(suite), suite).part(changed)
    if shipped is None:
        scores = with_reference(scores).with_header(version=version)
    elif scores.checksums.shape != shipped.checksums.shape or not np.allclose(
        scores.checksums, shipped.checksums, 1e-8
    ):
        raise SystemExit("The samples have changed, so every method must be refitted, under a new --version.")
    else:
        scores = shipped.part([label for label in labels if label not in changed]).beside(scores).part(labels)
    write_scores(with_todays_words(scores), _path(suite))


def published(suite: str) -> Leaderboard:
    return Leaderboard(with_entries(read_scores(_path(suite)), [ENTRIES], AUDITS, load_registry()))


def markdown(table: Table) -> str:
    column = table.header.index("method")
    kept = [k for k, name in enumerate(table.header) if name not in ("declined", "failed")]
    rows = [[f"`{row[k]}`" if k == column else row[k] for k in kept] for row in table.rows]
    header = ["FDR" if table.header[k] == "fdr" else table.header[k].capitalize() for k in kept]
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def manual_tables() -> list[str]:
    """In the order of the page. Ours and the lasso are always shown, with their neighbours.

    They leave the entries to the site, so that a new entry need not change the manual.
    """
    simulated, real, binary = (Leaderboard(read_scores(_path(suite))) for suite in SUITES)
    always = ["auto", time_unit()]
    tables = [*main_tables(simulated, always, _SHOWN), selection_table(simulated, always, _SHOWN // 2)]
    tables += [*main_tables(real, always, _SHOWN // 2), *main_tables(binary, ["logistic-subset", "logistic-lasso"], 3)]
    return list(map(markdown, tables))


def update_manual() -> None:
    save_figure(draw_against_time(Leaderboard(read_scores(_path("simulated")))), ROOT / "docs/leaderboard.png")
    page, tables = ROOT / "docs/leaderboard.md", iter(manual_tables())
    pattern = r"(?m)^\| Place \| Method \|.*\n(\|.*\n)*"
    page.write_text(re.sub(pattern, lambda _: next(tables), page.read_text("utf-8")), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="results", help="Where the fits go, and resume from.")
    parser.add_argument("--methods", nargs="+", help="Refit these too, though they have not changed.")
    parser.add_argument("--scheduler", help="The address or scheduler file of a Dask cluster to run on.")
    parser.add_argument("--suites", nargs="*", default=list(SUITES), help="With none, only the words are renewed.")
    parser.add_argument("--version", help="Freeze a new reference under this version. All entries are then outdated.")
    options = parser.parse_args()
    for suite in options.suites:
        regenerate(suite, options.out, options.methods, options.version, options.scheduler)
    for suite in () if options.suites else SUITES:
        write_scores(with_todays_words(read_scores(_path(suite))), _path(suite))
    update_manual()


if __name__ == "__main__":
    main()
