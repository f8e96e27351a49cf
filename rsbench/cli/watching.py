"""The command that shows how far a run has come."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def status(
    directory: Annotated[
        Path, Argument(metavar="DIR", help="A results directory, or a folder of them such as shards.")
    ],
) -> None:
    """Show whether a run is alive, what is done, and the time left."""
    import pandas as pd

    from rsbench.report.tables.table_model import Table
    from rsbench.report.tables.terminal import show
    from rsbench.workflows.status import absent_shards, statuses

    runs = statuses(directory)
    columns = ["planned", "done", "failed", "left"]
    tables = []
    for name in dict.fromkeys(run.name for run in runs if run.counts.size):
        counts = pd.concat([run.counts[columns] for run in runs if run.name == name]).groupby(level=0, sort=False).sum()
        rows = [[label, *(f"{int(count):,}" for count in numbers)] for label, *numbers in counts.itertuples()]
        tables.append(Table(f"Fits of {name}", ["method", *columns], rows))
    lines = [f"{run.directory}: {run.state}." for run in runs]
    for (name, count), absent in absent_shards(runs).items():
        lines.append(f"Not started, of the {count} shards of {name}: {', '.join(map(str, absent))}.")
    if any(run.is_alive for run in runs):
        lines.append("A run stores its fits in batches, so these counts may be half a minute old.")
    show(tables, lines)
