"""The leaderboard, and one method's standing on it, as tables."""

import pandas as pd

from rsbench.analysis.leaderboard import FACTORS, OVERALL, Leaderboard
from rsbench.report.tables.cells import Table, number, with_error


def _gaps(row: pd.Series) -> str:
    counts = {"not applicable": row["n_skipped"], "failed": row["n_failed"]}
    return ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)


def board_table(board: Leaderboard, label: str | None = None, top: int | None = None) -> Table:
    """With ``top``, only so many leaders, and the method's neighbours."""
    frame = board.table()
    own = frame.index[frame["method"] == label]
    shown = frame[[top is None or k < top or any(abs(k - own) <= 1) for k in frame.index]]
    shares = [f"within {factor:g}" for factor in FACTORS]
    rows = [
        [
            str(row["place"]),
            row["method"],
            with_error(row["regret"], row["mcse"]),
            *(f"{row[name]:.0%}" for name in shares),
            number(row["worst"]),
            f"{row['f1']:.2f}",
            _gaps(row),
        ]
        for _, row in shown.iterrows()
    ]
    header = ["place", "method", "regret", *shares, "worst", "f1", "fits without a risk"]
    marked = frozenset((k, 1) for k, row in enumerate(rows) if row[1] == label)
    return Table("Leaderboard, with the share of scenarios within each regret", header, rows, marked, labels=2)


def group_table(board: Leaderboard) -> Table:
    frame = board.table()
    groups = [group for group in board.groups if group != OVERALL]
    rows = [[row["method"], *(str(row[group]) for group in groups)] for _, row in frame.iterrows()]
    return Table("Place in each part of the field", ["method", *groups], rows)


def standing_table(label: str, standing: pd.DataFrame) -> Table:
    rows = [
        [
            row.group,
            row.rival,
            number(row.rival_regret),
            with_error(row.regret, row.mcse),
            str(row.place),
            f"{row.best_place} to {row.worst_place}",
        ]
        for row in standing.itertuples()
    ]
    header = ["scenarios", "best rival", "its regret", "regret", "place", "range"]
    return Table(f"Where {label} stands", header, rows, labels=2)


def scenario_table(label: str, scenarios: pd.DataFrame) -> Table:
    rows = [
        [
            row["name"],
            row["rival"],
            number(row["rival_risk"]),
            number(row["risk"]),
            with_error(row["ratio"], row["mcse"]),
            ", ".join(filter(None, ["beaten" * row["beaten"], _gaps(row)])),
        ]
        for _, row in scenarios.sort_values("ratio", ascending=False, kind="stable").iterrows()
    ]
    header = ["scenario", "best rival", "its risk", "risk", "ratio", ""]
    return Table(f"{label} in each scenario, the worst first", header, rows, labels=2)


def board_legend(board: Leaderboard) -> list[str]:
    scenarios, replications, _ = board.risk.shape
    return [
        "Regret is a method's mean relative risk over the least of any method in that scenario. Places go by its "
        f"geometric mean (standard error) over {scenarios} scenarios, with {replications} paired samples of each.",
        "A fit that is not applicable is charged the null model's risk, and one that fails the worst on its sample.",
    ]
