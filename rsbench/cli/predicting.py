"""The command that applies a comparison's recommended model to new rows."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rsbench
from rsbench.cli import options
from rsbench.core.messages import plural, say
from rsbench.errors import UsageError


def predict(
    directory: Annotated[Path, Argument(metavar="DIR", help="The results of rsbench compare.")],
    file: Annotated[Path, Argument(metavar="NEW_FILE", help="New rows, with the columns that the model uses.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the CSV table here, and not to the screen.")] = None,
    level: Annotated[
        float, Option(metavar="0.95", help="The share of responses that the intervals should hold.")
    ] = 0.95,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    no_header: options.NoHeader = False,
    transpose: options.Transpose = False,
) -> None:
    """Apply the model that compare recommends to new rows."""
    from rsbench.analysis.prediction import highest_level
    from rsbench.report.tables.exports import to_csv
    from rsbench.storage.directory import write_atomically

    results = rsbench.load(directory)
    if results.manifest.advice is None:
        raise UsageError(f"{directory} holds no finished comparison, so it has no model; run rsbench compare first")
    model = results.model
    if model is None:
        raise UsageError(f"an earlier release recommended no model in {directory}; run the comparison again")
    if out and out.exists() and file.exists() and out.samefile(file):
        raise UsageError(f"--out would replace the new rows in {file}; name another file")
    if out and out.suffix.lower() not in ("", ".csv", ".txt"):
        raise UsageError(f"the predictions are written as CSV, so --out cannot be a {out.suffix} file")
    reading = {"decimal": decimal, "encoding": encoding, "sheet": sheet, "header": not no_header}
    table = model.predictions(file, level, transpose=transpose, **reading)
    text = to_csv(table.reset_index())
    if out:
        write_atomically(out, text.encode())
    else:
        sys.stdout.write(text)
    target = model.target.removeprefix("log(")[:-1] if model.record.coding.get("is_logarithm") else model.target
    extra = f"the probability of '{model.classes[1]}'" if model.classes else f"{100 * level:g}% intervals"
    say(f"Predicted {target} for {plural(len(table), 'row')} by {model.method}, with {extra}.")
    if results.evidence != "clear":
        say(f"The evidence that this model beats a constant is graded: {results.evidence}.")
    if level > (highest := highest_level(model.record)) and not model.classes:
        say(f"The data had too few rows for that level, so they are infinite. Try --level {int(100 * highest) / 100}.")
    if lines := list(map(str, table.index[table["far"]])):
        shown = ", ".join(lines[:10]) + ", ..." * (len(lines) > 10)
        say(f"Far from the training data, so not to be trusted: {plural(len(lines), 'row')}, by line {shown}.")
    if count := int((table["imputed"] != "").sum()):
        say(f"Missing values were filled in from the training data in {plural(count, 'row')}.")
