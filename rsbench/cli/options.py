"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Directory = Annotated[Path, Argument(metavar="DIR", help="A results directory.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where results go, and resume from. Default: results/<name>.")]
Methods = Annotated[str | None, Option(metavar="A,B", help="The methods, by label, registered name or import path.")]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE", help="A plugin file in Python, or a method in R. Can be repeated."),
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Size of the local cluster; 0 runs in this process. Default: one a core.")
]
Scheduler = Annotated[
    str | None,
    Option(
        "--scheduler", "--scheduler-file", metavar="ADDRESS", help="The address or scheduler file of your Dask cluster."
    ),
]
Timeout = Annotated[str | None, Option(metavar="30s", help="A hard time limit for each fit.")]
MemoryLimit = Annotated[
    str | None, Option(metavar="4GB", help="The memory that one fit may add. Default: its worker's share.")
]
RetryFailed = Annotated[bool, Option("--retry-failed", help="Fit again where the status is error, timeout or crashed.")]
Refit = Annotated[
    str | None, Option(metavar="A,B", help="Fit these methods again, whatever is stored. Write all for every one.")
]
DryRun = Annotated[bool, Option("--dry-run", help="Count the fits, and estimate the time from a small pilot.")]
NoReport = Annotated[bool, Option("--no-report", help="Do not write report.html.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark, where the file leaves doubt.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="A text file's encoding, such as cp1251.")]
Sheet = Annotated[
    str | None, Option(metavar="NAME", help="A workbook's sheet, or the predictors' object in an R or MATLAB file.")
]
NoHeader = Annotated[bool, Option("--no-header", help="The first row is data. The columns are V1, V2 and so on.")]
Transpose = Annotated[bool, Option("--transpose", help="The samples are the file's columns, as in a table of genes.")]


def split_names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


_RESOURCES = [
    inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=False if kind is RetryFailed else None, annotation=kind
    )
    for name, kind in {
        "workers": Workers,
        "scheduler": Scheduler,
        "timeout": Timeout,
        "memory_limit": MemoryLimit,
        "retry_failed": RetryFailed,
        "refit": Refit,
    }.items()
]


def with_resources(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that say where and within what limits fits run. They are its ``**resources``."""
    signature = inspect.signature(command)
    parameters = [*list(signature.parameters.values())[:-1], *_RESOURCES]
    wrapper: Any = functools.wraps(command)(lambda **given: command(**given))
    wrapper.__signature__ = signature.replace(parameters=parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
