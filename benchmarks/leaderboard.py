"""Regenerates the scores that ship with the two suites, and from them the manual's tables and figures."""

import argparse
import re
from pathlib import Path

import numpy as np

import rsbench
from rsbench.analysis.leaderboard import SPARSE, TALL, WIDE, Leaderboard
from rsbench.analysis.scoring import scores_of
from rsbench.core.registry import load_registry, time_unit
from rsbench.planning.sweeps import label_of
from rsbench.report.figures.custom import save_figure
from rsbench.report.figures.profile import draw_against_time
from rsbench.report.tables.leaderboard import arm_tables, board_table, selection_table, tall_table
from rsbench.report.tables.table_model import Table
from rsbench.storage.scores import SUITES, ScoredScenario, Scores, read_scores, write_scores
from rsbench.workflows.rank import suite_study
from rsbench_designs.public_data import catalogue

ROOT = Path(__file__).parent.parent
TROUBLES = {
    "vertical": "Vertical outliers",
    "leverage": "Leverage",
    "correlation": "Leverage",
    "cellwise": "Bad cells",
    "second-regime": "Second regime",
}
# The manual shows so many leaders. The command prints them all.
_SHOWN = 15


def _describe_simulated(results: rsbench.Results, index: int) -> tuple[str, list[str]]:
    """A signal is dense with over 15 slopes, or with half of the columns."""
    record = results.manifest.scenarios[index]
    design, harm = record.design_params, record.contamination_params
    truth = results.sample(index, 0).truth
    assert truth is not None and truth.beta is not None and truth.sigma
    n, p, slopes = design["n"], design["p"], np.count_nonzero(truth.beta)
    snr = design.get("snr") or truth.beta @ truth.times_cov(truth.beta) / truth.sigma**2
    if record.is_clean:
        trouble = "Clean" if design["errors"] == "normal" else "Heavy tails"
        what = "clean" if trouble == "Clean" else f"{design['errors']} errors"
    else:
        scheme = record.contamination.split("+")[0]
        is_mild = scheme in ("leverage", "cellwise") and harm.get("location", harm["shift"]) < 2
        trouble, what = TROUBLES[scheme], f"{'mild ' * is_mild}{scheme} {harm['fraction']:.0%}"
    groups = [
        trouble,
        TALL if n > p else WIDE,
        "Dense" if slopes > 15 or 2 * slopes >= p else SPARSE,
        "High SNR" if snr >= 2 else "Low SNR",
        "Other columns" if "columns" in design else "Normal or t columns",
    ]
    columns = f" {design['columns']}" if "columns" in design else ""
    return f"{what}, {n} by {p}{columns}, {slopes} slopes, SNR {float(f'{snr:.2g}'):g}", groups


def _describe_real(results: rsbench.Results, index: int) -> tuple[str, list[str]]:
    record = results.manifest.scenarios[index]
    name = record.design_params["dataset"]
    n, p = results.sample(index, 0).X.shape
    arm = "As they are" if record.is_clean else "Contaminated"
    part = "held out" if catalogue()[name].get("held_out") else "open"
    groups = [arm, f"{arm}, {TALL if n > p else WIDE}", f"{arm}, {part}"]
    return f"{name}, {n} by {p}{'' if record.is_clean else ', contaminated'}", groups


def describe(results: rsbench.Results, index: int) -> ScoredScenario:
    record = results.manifest.scenarios[index]
    name, groups = (_describe_real if record.folds else _describe_simulated)(results, index)
    return ScoredScenario(key=record.key, clean_key=record.clean_key, name=name, groups=groups)


def with_shipped(fresh: Scores, shipped: Scores, labels: list[str]) -> Scores:
    """With the shipped scores of the suite's other methods."""
    if fresh.header.scenarios != shipped.header.scenarios or not np.allclose(fresh.checksums, shipped.checksums, 1e-8):
        raise SystemExit("The samples have changed, so every method must be refitted.")
    others = shipped.part([label for label in labels if label not in fresh.labels], shipped.replications)
    return others.beside(fresh).part(labels, shipped.replications)


def regenerate(suite: str, out: Path, names: list[str] | None) -> None:
    """A name stands for that method under each of its rules."""
    path = ROOT / f"runs/rsbench_runs/{suite}.parquet"
    labels = [label_of(entry) for entry in suite_study(load_registry(), suite)["methods"]]
    chosen = names and [label for label in labels if label.partition(":")[0] in (*names, time_unit())]
    results = rsbench.run(suite, out / suite, methods=chosen)
    scores = scores_of(results, [describe(results, index) for index in range(len(results.names))], suite)
    scores = scores.part(chosen or labels, scores.replications)
    write_scores(with_shipped(scores, read_scores(path), labels) if chosen else scores, path)


def markdown(table: Table) -> str:
    column = table.header.index("method")
    rows = [[f"`{cell}`" if k == column else cell for k, cell in enumerate(row)] for row in table.rows]
    header = ["FDR" if name == "fdr" else name[0].upper() + name[1:] for name in table.header]
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def manual_tables(simulated: Leaderboard, real: Leaderboard) -> list[str]:
    """In the order of the page. Ours and the lasso are always shown, with their neighbours."""
    always = ["auto", time_unit()]
    tables = [board_table(simulated, always, _SHOWN), selection_table(simulated, always, _SHOWN // 2)]
    return [markdown(table) for table in (*tables, *arm_tables(real, always, _SHOWN // 2), tall_table(simulated))]


def update_manual() -> None:
    boards = [Leaderboard(read_scores(ROOT / f"runs/rsbench_runs/{suite}.parquet")) for suite in SUITES]
    save_figure(draw_against_time(boards[0]), ROOT / "docs/leaderboard.png")
    page, tables = ROOT / "docs/leaderboard.md", iter(manual_tables(*boards))
    pattern = r"(?m)^\| (Place|Method) \|.*\n(\|.*\n)*"
    page.write_text(re.sub(pattern, lambda _: next(tables), page.read_text("utf-8")), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="results", help="Where the fits go, and resume from.")
    parser.add_argument("--methods", nargs="+", help="Refit these alone, and keep the others' shipped scores.")
    parser.add_argument("--suites", nargs="*", default=list(SUITES), help="With none, only the manual is renewed.")
    options = parser.parse_args()
    for suite in options.suites:
        regenerate(suite, options.out, options.methods)
    update_manual()


if __name__ == "__main__":
    main()
