"""What ``compare`` concludes: a few lines, and the tables behind them."""

from collections.abc import Iterator
from itertools import groupby

from rsbench.analysis.frames import Analysis
from rsbench.analysis.recommendation import GRADES, NEAR, NEAR_ERRORS, NULL
from rsbench.analysis.scenario_names import name_parts
from rsbench.core.messages import plural
from rsbench.report.tables.table_model import Table, number
from rsbench.storage.manifest import AdviceRecord, RefitRecord

_MAX_TERMS = 8
_MAX_RUNS = 25
_FAR_BEHIND = 1.2
_EVIDENCE = {
    "clear": "Evidence against the null model: clear. Pure noise gets this grade about {:.0%} of the time.",
    "weak": "Evidence against the null model: weak. Pure noise gets this grade or better about {:.0%} of the time.",
    "none": "Evidence against the null model: none. It is the best model here, but on most rows a constant is as good.",
}
_RULE = (
    "The gain is by how many standard errors a method's capped error is below the null model's, on the file as it is. "
    f"From {GRADES['clear'][0]} the evidence is clear, and from {GRADES['weak'][0]} it is weak. The methods with the "
    "strongest grade compete by their mean capped loss over all the columns above. Of those within "
    f"{NEAR_ERRORS} standard errors or {NEAR:.0%} of the lowest, the one that selects the fewest columns is "
    "recommended. If none has any evidence, the lowest is."
)


def _some(items: list[str], most: int) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if items[most:] else "")


def _runs(lines: list[int]) -> list[str]:
    """Three or more consecutive numbers become a range, unless there are few in all."""
    if len(lines) <= _MAX_RUNS:
        return list(map(str, lines))
    runs = [[line for _, line in run] for _, run in groupby(enumerate(lines), lambda pair: pair[1] - pair[0])]
    return [text for run in runs for text in ([f"{run[0]}-{run[-1]}"] if len(run) > 2 else map(str, run))]


def _equation(target: str, refit: RefitRecord) -> str:
    terms = [f"{'-' if slope < 0 else '+'} {number(abs(slope), 4)} {name}" for name, slope in refit.slopes.items()]
    rest = f" and {len(terms) - _MAX_TERMS} more terms" if terms[_MAX_TERMS:] else ""
    return f"  {target} = {number(refit.intercept, 4)} {' '.join(terms[:_MAX_TERMS])}{rest}"


def _trust(results: Analysis, refit: RefitRecord) -> str:
    if not refit.shares:
        return "It is sure of no column."
    if len(refit.shares) == len(next(iter(results.manifest.datasets.values())).columns):
        return "It keeps every column, so it says nothing of which ones matter."
    firm = [name for name, share in refit.shares.items() if share == 1]
    some = [f"{name} ({share:.0%})" for name, share in refit.shares.items() if 0 < share < 1]
    never = [name for name, share in refit.shares.items() if share == 0]
    if not (some or never):
        return "Every fold selects each of these columns. Folds overlap, so new data may agree less."
    verdict = "Trust the selection in part." if len(firm) >= len(some + never) else "Do not trust the selection."
    parts = {"Every fold selects": firm, "Only some folds select": some, "No fold selects": never}
    return " ".join([verdict, *(f"{opening} {_some(names, 6)}." for opening, names in parts.items() if names)])


def _errors(advice: AdviceRecord, label: str) -> str:
    """An earlier release stored only the capped errors."""
    if advice.classes:
        return (
            f"a log loss of {number(advice.classes.log_loss[label])} and an AUC of {number(advice.classes.auc[label])}"
        )
    if not advice.rmse:
        return f"a capped error of {number(advice.errors[label][0])}"
    return f"an RMSE of {number(advice.rmse[label])}" + (
        f" and an MAE of {number(advice.mae[label])}" if advice.mae else ""
    )


def _against_null(advice: AdviceRecord, label: str) -> str:
    return f"On held-out rows, {label} has {_errors(advice, label)}. The null model has {_errors(advice, NULL)}."


def _behind_on_rmse(advice: AdviceRecord, label: str) -> Iterator[str]:
    best = min(advice.rmse, key=advice.rmse.__getitem__, default=label)
    if best != label and advice.rmse[label] > _FAR_BEHIND * advice.rmse[best]:
        yield (
            f"By RMSE it is far behind {best}, which has {number(advice.rmse[best])}. It fits most rows closely and "
            f"misses a few by much. If those rows are right, and matter to you, prefer {best}."
        )


def _lines(results: Analysis, advice: AdviceRecord) -> Iterator[str]:
    if advice.recommended is None or advice.refit is None:
        rivals = {label: errors[0] for label, errors in advice.errors.items() if label != NULL}
        yield "No method is recommended: none gives a model that clearly beats the null model on held-out rows."
        if rivals:
            yield _against_null(advice, min(rivals, key=rivals.__getitem__))
    else:
        refit = advice.refit
        yield f"Recommended: {advice.recommended}. {_against_null(advice, advice.recommended)}"
        yield _EVIDENCE[advice.evidence].format(GRADES[advice.evidence][1])
        counts = advice.classes.counts if advice.classes else {}
        if counts:
            yield f"The classes: {' and '.join(f'{name} in {count:,} rows' for name, count in counts.items())}."
        yield from _behind_on_rmse(advice, advice.recommended)
        unselected = len(refit.slopes.keys() - refit.shares.keys())
        more = f", and its predictions also use {unselected} more that it is not sure of" * bool(unselected)
        yield f"Refitted on all {refit.rows:,} rows, it keeps {plural(len(refit.shares), 'column')}{more}:"
        yield _equation(f"log odds({advice.target} = {list(counts)[1]})" if counts else advice.target, refit)
        rows = plural(len(refit.rejected), "row") if refit.rejected else "no row"
        verdict = f"Mislabelled, to judge by a chance under 2%: {rows}." if counts else f"It rejects {rows}."
        yield verdict + f" By line in the file: {_some(_runs(refit.rejected), _MAX_RUNS)}." * bool(refit.rejected)
        if refit.warning:
            yield f"Warning from that fit: {refit.warning}."
        yield _trust(results, refit)
    yield from advice.remarks
    if absent := [label for label in results.methods if label not in advice.errors]:
        yield f"Not candidates, for lack of coefficients in some fold: {_some(absent, 6)}."


def answer(results: Analysis) -> list[str]:
    return list(_lines(results, results.manifest.advice)) if results.manifest.advice else []


def advice_tables(results: Analysis) -> list[Table]:
    advice = results.manifest.advice
    if advice is None:
        return []
    levels = [level for _, level in name_parts(results.manifest)]
    columns = {level: {label: errors[k] for label, errors in advice.errors.items()} for k, level in enumerate(levels)}
    columns |= {"gain": advice.gains, "columns selected": advice.sizes} if advice.gains else {}
    measure = "the log loss with each row's" if advice.classes else "the RMSE with each residual"
    note = (
        f"The capped error is {measure} capped at {number(advice.cap)}, so it understates large "
        "errors. Here the null model is the best constant in hindsight."
    )
    chosen = frozenset((k, 0) for k, label in enumerate(advice.errors) if label == advice.recommended)

    def by_method(title: str, values: dict[str, dict[str, float]], *notes: str) -> Table:
        shown = {name: column for name, column in values.items() if column}
        rows = [[label, *(number(column[label], 4) for column in shown.values())] for label in advice.errors]
        return Table(title, ["method", *shown], rows, chosen, list(notes))

    tables = [by_method("Capped held-out error", columns, note, *[_RULE] * bool(advice.gains))]
    plain = {"RMSE": advice.rmse, "MAE": advice.mae}
    plain |= {"log loss": advice.classes.log_loss, "AUC": advice.classes.auc} if advice.classes else {}
    if any(plain.values()):
        tables.insert(0, by_method("Held-out errors on the file as it is", plain))
    if refit := advice.refit:
        shares = {name: f"{share:.0%}" for name, share in refit.shares.items()}
        slopes = refit.slopes | {name: 0.0 for name in shares if name not in refit.slopes}
        rows = [[name, number(slope, 6), shares.get(name, "not selected")] for name, slope in slopes.items()]
        kind = "Rows that look mislabelled" if advice.classes else "Rejected rows"
        notes = [f"{kind}, by line: {', '.join(_runs(refit.rejected))}."] if refit.rejected else []
        header = ["column", "coefficient", "folds that select it"]
        rows = [["(intercept)", number(refit.intercept, 6), ""], *rows]
        tables.insert(0, Table(f"{advice.recommended} on all rows", header, rows, notes=notes))
    return tables
