"""The leaderboard, and one method's standing on it, as tables."""

from collections.abc import Callable, Sequence

import pandas as pd

from rsbench.analysis.leaderboard import OVERALL, TALL, WIDE, Leaderboard
from rsbench.core.registry import time_unit
from rsbench.report.tables.table_model import Table, number, with_error

Own = str | Sequence[str] | None


def _gaps(row: pd.Series) -> str:
    counts = {"not applicable": row["n_skipped"], "failed": row["n_failed"]}
    return ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)


def _ranking(
    title: str,
    board: Leaderboard,
    frame: pd.DataFrame,
    cells: Callable[[pd.Series], dict[str, str]],
    label: Own,
    top: int | None,
) -> Table:
    """A row for each method. With ``top``, only so many leaders, and the user's with their neighbours."""
    entrants = [label] if isinstance(label, str) else list(label or ())
    # A method that is nobody's rival shares its place with the one that it beats.
    is_rival = ~(frame["tall_only"] | frame["privileged"])
    frame = frame.assign(is_rival=is_rival).sort_values(["place", "is_rival"], kind="stable", ignore_index=True)
    marked = frame.index[frame["method"].isin(entrants)]
    shown = [row for k, row in frame.iterrows() if top is None or k < top or any(abs(k - marked) <= 1)]
    lines = [{"place": str(row["place"]), "method": board.name(row["method"]), **cells(row)} for row in shown]
    used = [name for name in lines[0] if any(row[name] for row in lines)]
    best = frozenset((k, 1) for k, row in enumerate(shown) if row["method"] in entrants)
    return Table(title, used, [[row[name] for name in used] for row in lines], best, labels=2)


def _general(frame: pd.DataFrame, label: Own) -> pd.DataFrame:
    return frame[~frame["tall_only"] | frame["method"].isin([label] if isinstance(label, str) else label or ())]


def board_table(board: Leaderboard, label: Own = None, top: int | None = None) -> Table:
    def cells(row: pd.Series) -> dict[str, str]:
        near = "within 1.1" if board.is_real else "within 2"
        return {
            "regret": with_error(row["regret"], row["mcse"]),
            "mean rank": f"{row['mean_rank']:.1f}",
            near: f"{row[near]:.0%}",
            "worst": number(row["worst"]),
            "time": number(row["time"], 2),
            "fits without a risk": _gaps(row),
        }

    title = f"Leaderboard of the {board.scores.header.suite} suite"
    return _ranking(title, board, _general(board.table(), label), cells, label, top)


def arm_tables(board: Leaderboard, label: Own = None, top: int | None = None) -> list[Table]:
    """For each arm of the real suite, the regrets by both losses, with tall and wide sets apart."""

    def arm_table(arm: str) -> Table:
        losses = {"RMSE": board, "robust": board.robust}
        regrets = {
            f"{loss}, {shape}": by_loss.mean_regret(f"{arm}, {shape}")
            for loss, by_loss in losses.items()
            for shape in (TALL, WIDE)
        }
        ranks = board.mean_ranks(arm)

        def cells(row: pd.Series) -> dict[str, str]:
            k = board.labels.index(row["method"])
            regret_of = {
                loss: with_error(by_loss.mean_regret(arm)[k], by_loss.regret_error(k, arm))
                for loss, by_loss in losses.items()
            }
            regret_of["mean rank"] = f"{ranks[k]:.1f}"
            return (
                regret_of
                | {name: f"{regret[k]:.2f}" for name, regret in regrets.items()}
                | {"time": number(row["time"], 2)}
            )

        frame = _general(board.table(), label)
        return _ranking(
            f"Regrets on real data: {arm.lower()}", board, frame.assign(place=frame[arm]), cells, label, top
        )

    return [arm_table(arm) for arm in dict.fromkeys(s.groups[0] for s in board.scores.header.scenarios)]


def tall_table(board: Leaderboard) -> Table:
    """The methods that cannot fit p > n, with their places among all methods where n > p."""
    groups = {group: group.removesuffix(TALL).strip(", ") for group in board.groups if group.endswith(TALL)}
    header = [f"{arm}: {name}" if arm else name for arm in groups.values() for name in ("place", "regret")]
    rows = []
    for k in sorted(board.tall_only.nonzero()[0].tolist(), key=board.places(next(iter(groups))).__getitem__):
        rows.append([board.name(board.labels[k])])
        for group in groups:
            rows[-1] += (
                str(board.places(group)[k]),
                with_error(board.mean_regret(group)[k], board.regret_error(k, group)),
            )
    return Table("Methods that cannot fit p > n, on the scenarios with n > p", ["method", *header], rows)


def selection_table(board: Leaderboard, label: Own = None, top: int | None = None) -> Table:
    def cells(row: pd.Series) -> dict[str, str]:
        return {name: with_error(row[name], row[f"{name}_mcse"]) for name in ("f1", "power", "fdr", "size")}

    title = "Selection of columns in the sparse scenarios"
    return _ranking(title, board, _general(board.selection(), label), cells, label, top)


def group_table(board: Leaderboard) -> Table:
    groups = [group for group in board.groups if group != OVERALL]
    frame = _general(board.table(), None)
    rows = [[board.name(row["method"]), *(str(row[group]) for group in groups)] for _, row in frame.iterrows()]
    return Table("Place in each part of the suite", ["method", *groups], rows)


def whole_tables(board: Leaderboard, label: Own = None) -> list[Table]:
    if board.is_real:
        return [*arm_tables(board, label), tall_table(board)]
    return [board_table(board, label), group_table(board), selection_table(board, label), tall_table(board)]


def standing_table(label: str, standing: pd.DataFrame) -> Table:
    is_real = "robust_regret" in standing
    rows = [
        [
            row.group,
            row.rival,
            number(row.rival_regret),
            with_error(row.regret, row.mcse),
            str(row.place),
            f"{row.best_place} to {row.worst_place}",
            *([number(row.robust_regret), str(row.robust_place)] if is_real else []),
        ]
        for row in standing.itertuples()
    ]
    header = ["scenarios", "best rival", "rival's regret", "your regret", "your place", "your range"]
    header += ["your robust regret", "your robust place"] * is_real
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
    header = ["scenario", "best rival", "rival's error", "your error", "yours / rival's", ""]
    return Table(f"The {len(rows)} worst scenarios of {label}", header, rows, labels=2)


def board_legend(board: Leaderboard) -> list[str]:
    scenarios, replications, _ = board.risk.shape
    if board.is_real:
        sets = len({scenario.clean_key for scenario in board.scores.header.scenarios})
        lines = [
            f"The error is the held-out RMSE, over {replications} splits of each of {sets} data sets. The robust loss "
            "leaves out the largest quarter of the errors. Standard errors, in brackets, are over the data sets."
        ]
    else:
        lines = [
            f"The error is the slopes' MSE over the null model's, on {replications} paired samples of each of "
            f"{scenarios} scenarios. Standard errors are in brackets."
        ]
    lines += [
        "Regret is a method's mean error over the least in that scenario, and places go by its geometric mean. "
        f"The mean rank is over single samples. Time is in fits of {time_unit()}.",
        "A fit that is not applicable is charged the null model's error, and one that fails the worst on its sample.",
    ]
    if board.is_quick:
        lines.append(
            "This is a quick look. The rivals keep all their samples, and your regrets are estimates from the first "
            "few. They cannot show a failure that is rarer than that."
        )
    if board.privileged.any():
        lines.append("A privileged method was given clean validation rows. Its rivals were not, and it is no rival.")
    return lines
