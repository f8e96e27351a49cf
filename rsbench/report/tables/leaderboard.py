"""The leaderboard, and one method's standing on it, as tables. Each table's notes explain its terms."""

from collections.abc import Callable, Sequence

import pandas as pd

from rsbench.analysis.leaderboard import OVERALL, Leaderboard
from rsbench.core.messages import plural
from rsbench.core.registry import time_unit
from rsbench.core.samples import BINARY
from rsbench.report.tables.table_model import DASH, Number, Table, Text, number, with_error
from rsbench.storage.scores import SPARSE, TALL, WIDE

Own = str | Sequence[str] | None
Cells = dict[str, str]

_STATUSES = (
    "An entry is claimed until an audit has fitted it again on new samples. One that fails is nobody's rival, and nor "
    "is a privileged method, which was given clean validation rows."
)


def ratio(value: float, places: int = 3) -> Number:
    return Number(f"{value:.{places}f}" if value < 10 else number(value), value)


def _with_error(mean: float, error: float) -> Number:
    return Number(with_error(mean, error), mean, error)


def method_cell(board: Leaderboard, label: str) -> Text:
    cell = Text(board.name(label))
    cell.about = label
    return cell


def _labels(label: Own) -> list[str]:
    return [label] if isinstance(label, str) else list(label or ())


def _ranking(
    title: str,
    board: Leaderboard,
    frame: pd.DataFrame,
    cells: Callable[[pd.Series], Cells],
    notes: list[str],
    label: Own = None,
    top: int | None = None,
) -> Table:
    """A row for each method. With ``top``, only so many leaders, and the user's with their neighbours."""
    entrants, unranked = _labels(label), frame["method"].map(dict(zip(board.labels, board.unranked, strict=True)))
    # A method that is nobody's rival shares its place with the one that it beats.
    frame = frame.assign(is_rival=~(frame["tall_only"] | unranked))
    frame = frame.sort_values(["place", "is_rival"], kind="stable", ignore_index=True)
    marked = frame.index[frame["method"].isin(entrants)]
    shown = [row for k, row in frame.iterrows() if top is None or k < top or any(abs(k - marked) <= 1)]
    lines = [
        {
            "place": DASH if row["status"] == "failed audit" else str(row["place"]),
            "method": method_cell(board, row["method"]),
            "entry": row["status"].replace("yours", ""),
            **cells(row),
        }
        for row in shown
    ]
    used = [name for name in lines[0] if any(row[name] for row in lines)] if lines else ["method"]
    best = frozenset((k, 1) for k, row in enumerate(shown) if row["method"] in entrants)
    notes = [*notes, *[_STATUSES] * ("entry" in used or bool(board.privileged.any()))]
    return Table(title, used, [[row[name] for name in used] for row in lines], best, notes, 2 + ("entry" in used))


def _general(frame: pd.DataFrame, label: Own) -> pd.DataFrame:
    return frame[~frame["tall_only"] | frame["method"].isin(_labels(label))]


def _regret_cells(row: pd.Series) -> Cells:
    names = {"regret": "regret", "from": "lower", "to": "upper", "median": "median"}
    return {heading: ratio(row[name]) for heading, name in names.items()}


def _regret_note(board: Leaderboard) -> str:
    units = "data sets" if board.is_real else "scenarios"
    error = board.error_name
    return (
        f"Regret is a method's test {error} over the reference's, as a geometric mean over the {units}, with their "
        f"median beside it. 'From' and 'to' are its 95% interval, which covers the choice of {units} and the noise."
    )


def board_table(board: Leaderboard, label: Own = None, top: int | None = None, group: str = OVERALL) -> Table:
    robust = board.robust.uncertainty(group)[0] if board.is_real else None

    def cells(row: pd.Series) -> Cells:
        error = 0.0 if robust is None else robust[board.labels.index(row["method"])]
        return _regret_cells(row) | {
            "worst": ratio(row["worst"]),
            "robust": "" if robust is None else _with_error(row["robust_regret"], error),
            "mean rank": f"{row['mean_rank']:.1f}",
            "time": Number(number(row["time"], 2), row["time"]),
            **{name: str(row[key] or "") for name, key in (("declined", "n_skipped"), ("failed", "n_failed"))},
        }

    notes = [
        _regret_note(board) + " 'Worst' is its largest in one scenario.",
        *["'Robust' is the regret without the largest quarter of the errors, with its standard error."] * board.is_real,
        "The mean rank is its average place among the built-in methods on one sample. "
        f"Time is in fits of {time_unit(board.response)}. A fit that a method declines is charged the null "
        "model's error, and one that fails the worst error that the reference's methods had on its sample.",
    ]
    title = f"Leaderboard of the {board.scores.header.suite} suite" + f": {group.lower()}" * (group != OVERALL)
    return _ranking(title, board, _general(board.table(group), label), cells, notes, label, top)


def main_tables(board: Leaderboard, label: Own = None, top: int | None = None) -> list[Table]:
    """The real suite has one for each of its arms, and so has the binary one."""
    has_arms = board.is_real or board.response == BINARY
    arms = dict.fromkeys(s.groups[0] for s in board.scores.header.scenarios) if has_arms else [OVERALL]
    return [board_table(board, label, top, arm) for arm in arms]


def tall_tables(board: Leaderboard, label: Own = None, top: int | None = None) -> list[Table]:
    """Where n > p, the methods that cannot fit p > n take part too."""

    def cells(row: pd.Series) -> Cells:
        return _regret_cells(row) | {"fits p > n": "no" if row["tall_only"] else "yes"}

    notes = [_regret_note(board), "These places also count the methods that cannot fit p > n."]
    return [
        _ranking(f"All methods: {group.lower()}", board, board.table(group), cells, notes, label, top)
        for group in board.groups
        if group.endswith(TALL) and board.tall_only.any()
    ]


def selection_table(board: Leaderboard, label: Own = None, top: int | None = None) -> Table:
    def cells(row: pd.Series) -> Cells:
        return {name: _with_error(row[name], row[f"{name}_mcse"]) for name in ("f1", "power", "fdr", "size")}

    notes = [
        "Power is the share of the true columns that are selected, and the FDR is the share of the selected ones that "
        "are false. Places go by F1, which weighs both. Size counts the selected columns: those that a method "
        "reports in its support_, if it has one, though it may predict with more. Standard errors, in brackets, are "
        "over the scenarios."
    ]
    title = "Selection of columns in the sparse scenarios"
    return _ranking(title, board, _general(board.selection(), label), cells, notes, label, top)


def group_table(board: Leaderboard, label: Own = None) -> Table:
    regrets = {group: board.mean_regret(group) for group in board.groups if group != OVERALL}

    def cells(row: pd.Series) -> Cells:
        k = board.labels.index(row["method"])
        return {group: ratio(regret[k], 2) for group, regret in regrets.items()}

    notes = ["The place is the overall one. Each method's page has its places in these parts, with their intervals."]
    return _ranking("Regret in each part of the suite", board, _general(board.table(), label), cells, notes, label)


def whole_tables(board: Leaderboard, label: Own = None) -> list[Table]:
    selection = [selection_table(board, label)] if SPARSE in board.groups else []
    return [*main_tables(board, label), group_table(board, label), *selection, *tall_tables(board, label)]


def part_table(board: Leaderboard, label: str) -> Table:
    """One method in each part of the suite."""
    method, rows = board.labels.index(label), []
    for group, scenarios in board.groups.items():
        if not (board.tall_only[method] and any(WIDE in board.scores.header.scenarios[k].groups[1] for k in scenarios)):
            row = board.summary(group).iloc[method]
            place = DASH if board.statuses[method] == "failed audit" else f"{row['place']:.0f}"
            rows.append([group, place, str(board.count(method, group)), *_regret_cells(row).values()])
    notes = [_regret_note(board), "Where n > p, the places also count the methods that cannot fit p > n."]
    return Table("Its place in each part", ["part", "place", "of", "regret", "from", "to", "median"], rows, notes=notes)


def standing_table(label: str, standing: pd.DataFrame) -> Table:
    is_real = "robust_regret" in standing
    rows = [
        [
            row["group"],
            row["rival"],
            ratio(row["rival_regret"]),
            *_regret_cells(row).values(),
            f"{row['place']} of {row['of']}",
            f"{row['best_place']} to {row['worst_place']}",
            *([ratio(row["robust_regret"]), str(row["robust_place"])] if is_real else []),
        ]
        for _, row in standing.iterrows()
    ]
    header = ["scenarios", "best rival", "its regret", "your regret", "from", "to", "median", "place", "range"]
    header += ["robust regret", "robust place"] * is_real
    note = "A range holds the places that paired tests leave open, and has an error rate of 5%."
    note += " Only the overall one covers the choice of scenarios." * (not is_real)
    return Table(f"Where {label} stands", header, rows, notes=[note], labels=2)


def _gaps(row: pd.Series) -> str:
    counts = {"not applicable": row["n_skipped"], "failed": row["n_failed"]}
    return ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)


def scenario_table(label: str, scenarios: pd.DataFrame, is_real: bool = False) -> Table:
    rows = [
        [
            row["tag"],
            row["name"],
            row["rival"],
            number(row["rival_risk"]),
            number(row["risk"]),
            with_error(row["ratio"], row["mcse"]),
            ", ".join(filter(None, ["beaten" * row["beaten"], _gaps(row)])),
        ]
        for _, row in scenarios.sort_values("ratio", ascending=False, kind="stable").iterrows()
    ]
    header = ["tag", "scenario", "best rival", "rival's error", "your error", "yours / rival's", ""]
    beaten = (
        "behind that rival in every split"
        if is_real
        else "behind some rival in a paired test, at 5%, or on real data in every split"
    )
    title = f"The {plural(len(rows), 'worst scenario')} of {label}"
    return Table(title, header, rows, notes=[f"'Beaten' means {beaten}."], labels=3)


def board_legend(board: Leaderboard) -> list[str]:
    """What holds for all of a board's tables."""
    header, replications = board.scores.header, board.scores.replications
    if board.is_real:
        sets = plural(len({scenario.clean_key for scenario in header.scenarios}), "data set")
        error = f"The error is the RMSE on held-out rows, over {plural(replications, 'split')} of each of {sets}."
    elif board.response == BINARY:
        count = plural(len(header.scenarios), "scenario")
        error = f"The error is the held-out log loss, over {replications} samples or splits of each of {count}."
    else:
        error = (
            "The error is the test RMSE that the slopes' error leads to, sqrt(1 + MSE / sigma^2), on "
            f"{plural(replications, 'paired sample')} of each of {plural(len(header.scenarios), 'scenario')}."
        )
    reference = (
        f"The reference is the best built-in method in each scenario when version {header.version} of the suite was "
        "frozen. So a new method moves no other's regret, and its own can be below 1."
    )
    if header.seed is not None:
        reference = (
            f"The samples are from the seed {header.seed}, and the reference is the panel's best method in each "
            "scenario. So these regrets cannot be set beside those of the board."
        )
    quick = (
        "This is a quick look. The rivals keep all their samples, and your regrets are estimates from the first "
        "few. They cannot show a failure that is rarer than that."
    )
    return [*filter(None, [header.notice]), error, reference, *[quick] * board.is_quick]
