"""Regenerates the scores that ship with the study ``field``, and the manual's leaderboard and figure from them."""

import argparse
import re
from pathlib import Path

import numpy as np

import rsbench
from rsbench.analysis.leaderboard import Leaderboard
from rsbench.analysis.scoring import scores_of
from rsbench.core.registry import load_registry
from rsbench.planning.plan import Overrides, make_plan
from rsbench.report.figures.custom import save_figure
from rsbench.report.figures.profile import draw_profile
from rsbench.report.tables.cells import with_error
from rsbench.storage.scores import ScoredScenario, Scores, read_scores, write_scores

ROOT = Path(__file__).parent.parent
SHIPPED = ROOT / "runs/rsbench_runs/field.parquet"
TROUBLES = {
    "vertical": "Vertical outliers",
    **dict.fromkeys(("leverage", "active-leverage", "rival-model"), "Leverage"),
    **dict.fromkeys(("cellwise", "replaced-cells"), "Bad cells"),
}


def describe(results: rsbench.Results, index: int) -> ScoredScenario:
    """A scenario's name and groups. A signal is dense with over 15 slopes, or with half of the columns."""
    record = results.manifest.scenarios[index]
    settings = results.settings[index]
    truth = results.sample(index, 0).truth
    assert truth is not None and truth.beta is not None and truth.sigma
    n, p = settings["n"], settings["p"]
    slopes = np.count_nonzero(truth.beta)
    snr = settings.get("snr") or truth.beta @ truth.times_cov(truth.beta) / truth.sigma**2
    if record.is_clean:
        trouble = "Clean" if settings["errors"] == "normal" else "Heavy tails"
        what = "clean" if trouble == "Clean" else f"{settings['errors']} errors"
    else:
        scheme = record.contamination.split("+")[0]
        trouble = TROUBLES[scheme]
        what = f"{scheme} {settings['fraction']:.0%}"
    groups = [
        trouble,
        "n > p" if n > p else "p > n",
        "Dense" if slopes > 15 or 2 * slopes >= p else "Sparse",
        "High SNR" if snr >= 2 else "Low SNR",
    ]
    name = f"{what}, {n} by {p}, {slopes} slopes, SNR {float(f'{snr:.2g}'):g}"
    return ScoredScenario(key=record.key, clean_key=record.clean_key, name=name, groups=groups)


def markdown(board: Leaderboard) -> str:
    troubles = list(dict.fromkeys(scenario.groups[0] for scenario in board.scores.header.scenarios))
    lines = [["Place", "Method", "Regret", "Within 2", "F1", *troubles], ["---"] * (5 + len(troubles))]
    for _, row in board.table().iterrows():
        name = f"`{row['method']}`" + " †" * bool(row["n_skipped"])
        scores = [with_error(row["regret"], row["mcse"]), f"{row['within 2']:.0%}", f"{row['f1']:.2f}"]
        lines.append([str(row["place"]), name, *scores, *(str(row[trouble]) for trouble in troubles)])
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def with_shipped(fresh: Scores) -> Scores:
    """With the shipped scores of the study's other methods."""
    shipped = read_scores(SHIPPED)
    if fresh.header.scenarios != shipped.header.scenarios or not np.allclose(fresh.checksums, shipped.checksums, 1e-8):
        raise SystemExit("The samples have changed, so every method must be refitted.")
    labels = [method.record.label for method in make_plan("field", Overrides(), load_registry()).methods]
    others = shipped.part([label for label in labels if label not in fresh.labels], shipped.replications)
    return others.beside(fresh).part(labels, shipped.replications)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="results/field", help="Where the fits go, and resume from.")
    parser.add_argument("--methods", nargs="+", help="Refit these alone, and keep the others' shipped scores.")
    options = parser.parse_args()
    results = rsbench.run("field", options.out, methods=options.methods)
    scores = scores_of(results, [describe(results, index) for index in range(len(results.names))])
    if options.methods:
        scores = with_shipped(scores.part(options.methods, scores.replications))
    write_scores(scores, SHIPPED)
    board = Leaderboard(scores)
    save_figure(draw_profile(board), ROOT / "docs/leaderboard.png")
    page = ROOT / "docs/leaderboard.md"
    text = re.sub(r"(?m)^\| Place \|.*\n(\|.*\n)*", lambda _: markdown(board), page.read_text("utf-8"))
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
