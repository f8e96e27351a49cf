"""Turning a table whose samples are columns, and joining one whose response is in another file."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rsbench import UsageError
from rsbench_designs.reading.columns import clean
from rsbench_designs.reading.names import find_column, listed, tidy
from rsbench_designs.reading.raw_table import Cells, is_blank, looks_numeric, names_target


def transposed(cells: Cells, header: bool) -> Cells:
    """``cells`` were read as if they had no header. The first column names the variables."""
    table, samples = cells.frame.to_numpy(object), list(cells.frame.columns)
    if header and samples == [f"V{k + 1}" for k in range(len(samples))]:
        # R's write.table has no heading over the names.
        samples = [None, *table[0, :-1]] if is_blank(table[0, -1]) and not is_blank(table[1, -1]) else list(table[0])
        table = table[1:]
    first = next((k for k in range(1, len(samples)) if looks_numeric(table[:, k].tolist())), 1)
    notes = [*cells.notes, "Read each column of the file as a sample. Below, a row or line means such a column."]
    if first > 1:
        notes.append(f"Left out the text beside the variables' names: {listed(samples[1:first])}.")
    names = ["" if is_blank(name) else tidy(str(name)) for name in table[:, 0]]
    turned = np.column_stack((np.array(samples[first:], object), table[:, first:].T))
    frame = pd.DataFrame(turned, np.arange(first, len(samples)) + 1, ["", *names], dtype=object)
    return Cells(frame, cells.delimiter, notes)


def _identifiers(cells: Cells, name: str, whose: str) -> tuple[pd.Index, int]:
    """They are in the column of that name, or else in a first column that has none."""
    columns = list(cells.frame.columns)
    is_unnamed = not columns[0] and not names_target(columns, name)
    position = 0 if is_unnamed else find_column(name, columns, f"identifier in {whose},")
    values = clean(cells.frame.iloc[:, position].to_numpy(object)).tolist()
    labels = pd.Index([f"{value:.15g}" if isinstance(value, float) else value for value in values], dtype=object)
    if labels.hasnans:
        raise UsageError(f"row {cells.frame.index[labels.isna()][0]} of {whose} has no identifier")
    if labels.has_duplicates:
        raise UsageError(f"the identifier '{labels[labels.duplicated()][0]}' stands twice in {whose}")
    return labels, position


def joined(cells: Cells, responses: Cells, identifier: str, target: str, also: list[str]) -> Cells:
    """The rows that both files have. Of the second file's columns, it takes the target and those named in ``also``."""
    identifiers, position = _identifiers(cells, identifier, "the predictors' file")
    theirs, _ = _identifiers(responses, identifier, "the response's file")
    places = theirs.get_indexer(identifiers)
    if (places < 0).all():
        raise UsageError(
            f"the two files share no identifier. One has {listed(identifiers, 3)}, the other {listed(theirs, 3)}"
        )
    columns = list(responses.frame.columns)
    wanted = [target, *(name for name in also if names_target(columns, name))]
    taken = list(dict.fromkeys(find_column(name, columns, "target in the response's file,") for name in wanted))
    notes = [*cells.notes, *responses.notes]
    notes.append(f"Took {listed(repr(columns[j]) for j in taken)} from the response's file, matched by '{identifier}'.")
    for lone, lack in ((identifiers[places < 0], "response"), (theirs.difference(identifiers), "predictors")):
        if lone.size:
            notes.append(f"Left out the identifiers that have no {lack}, {lone.size} in all: {listed(lone)}.")
    left = cells.frame.iloc[places >= 0, np.arange(cells.frame.shape[1]) != position]
    right = responses.frame.iloc[places[places >= 0], taken].set_axis(left.index)
    labels = {name: labels for name, labels in responses.labels.items() if name in right.columns}
    labels |= {name: labels for name, labels in cells.labels.items() if name in left.columns}
    return replace(cells, frame=pd.concat([left, right], axis=1), notes=notes, labels=labels)
