"""What ``compare`` concludes: a few lines, and the tables behind them."""

from collections.abc import Iterator
from itertools import groupby

from rsbench.analysis.frames import Analysis
from rsbench.analysis.recommendation import NULL
from rsbench.analysis.scenario_names import name_parts
from rsbench.core.messages import plural
from rsbench.report.tables.cells import Table, number
from rsbench.storage.manifest import AdviceRecord, RefitRecord

_MAX_TERMS = 8
_MAX_RUNS = 25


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
    if len(refit.slopes) == len(next(iter(results.manifest.datasets.values())).columns):
        return "It keeps every column, so it says nothing of which ones matter."
    firm = [name for name, share in refit.shares.items() if share == 1]
    loose = [f"{name} ({share:.0%})" for name, share in refit.shares.items() if share < 1]
    if not loose:
        return "Every fold selects each of these columns. Folds overlap, so new data may agree less."
    always = (
        f"Every fold selects {_some(firm, 6)}. Only some select" if firm else "No column is selected by every fold:"
    )
    verdict = "Trust the selection in part." if len(firm) >= len(loose) else "Do not trust the selection."
    return f"{verdict} {always} {_some(loose, 6)}."


def _lines(results: Analysis, advice: AdviceRecord) -> Iterator[str]:
    null = number(advice.errors[NULL][0])
    if advice.recommended is None or advice.refit is None:
        rivals = {label: errors[0] for label, errors in advice.errors.items() if label != NULL}
        yield "No method is recommended: none gives a model that clearly beats the null model on held-out rows."
        if rivals:
            best = min(rivals, key=rivals.__getitem__)
            yield f"The robust held-out error is {null} for the null model, and {number(rivals[best])} for {best}."
    else:
        refit = advice.refit
        error = number(advice.errors[advice.recommended][0])
        yield f"Recommended: {advice.recommended}. Its robust held-out error is {error}, the null model's {null}."
        yield f"Refitted on all {refit.rows:,} rows, it keeps {plural(len(refit.slopes), 'column')}:"
        yield _equation(advice.target, refit)
        if refit.rejected:
            lines = _some(_runs(refit.rejected), _MAX_RUNS)
            yield f"It rejects {plural(len(refit.rejected), 'row')}. By line in the file: {lines}."
        else:
            yield "It rejects no row."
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
    rows = [[label, *(number(error, 4) for error in errors)] for label, errors in advice.errors.items()]
    note = (
        f"The root mean square of all held-out residuals, each capped at {number(advice.cap)}. Here the null model is "
        "the best constant in hindsight."
    )
    chosen = frozenset((k, 0) for k, row in enumerate(rows) if row[0] == advice.recommended)
    tables = [Table("Robust held-out error", ["method", *levels], rows, chosen, [note])]
    if refit := advice.refit:
        rows = [[name, number(slope, 6), f"{refit.shares[name]:.0%}"] for name, slope in refit.slopes.items()]
        notes = [f"Rejected rows, by line: {', '.join(_runs(refit.rejected))}."] if refit.rejected else []
        header = ["column", "coefficient", "folds that select it"]
        rows = [["(intercept)", number(refit.intercept, 6), ""], *rows]
        tables.insert(0, Table(f"{advice.recommended} on all rows", header, rows, notes=notes))
    return tables
