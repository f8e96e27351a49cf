"""Tables for a terminal. A wide one continues below, so that no digit is cut."""

import shutil
import sys
from collections.abc import Iterable, Iterator

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from rsbench.core.messages import printable
from rsbench.report.tables.table_model import Table

_GAP = "  "


def _panels(widths: list[int], labels: int, room: int) -> Iterator[list[int]]:
    panel = list(range(labels))
    for column in range(labels, len(widths)):
        if len(panel) > labels and sum(widths[k] + len(_GAP) for k in (*panel, column)) > room + len(_GAP):
            yield panel
            panel = list(range(labels))
        panel.append(column)
    yield panel


def _lines(table: Table, room: int) -> Iterator[Text]:
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in (table.flat_header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    if table.title:
        yield Text(printable(table.title), "bold")
    for panel in _panels(widths, table.labels, room):
        for index, row in enumerate(cells, start=-1):
            line = Text()
            for column in panel:
                padding = " " * (widths[column] - cell_len(row[column]))
                style = "dim" if index < 0 else "bold cyan" if (index, column) in table.best else ""
                style = style or "cyan" * ((index, column) in table.tied)
                line.append(row[column] + padding if column < table.labels else padding + row[column], style)
                line.append(_GAP)
            line.rstrip()
            yield line
    yield from (Text(_GAP + printable(note)) for note in table.notes)
    yield Text()


def show(tables: Iterable[Table], after: Iterable[str] = ()) -> None:
    """Print the tables to standard output, then some lines of text."""
    console = Console(soft_wrap=True, highlight=False)
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else 160
    for table in tables:
        console.print(Text("\n").join(_lines(table, room)))
    for line in after:
        console.print(Text(printable(line)))
