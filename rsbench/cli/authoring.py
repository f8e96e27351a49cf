"""The commands for plugin authors: list, new and check."""

import shutil
import textwrap
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import rsbench
from rsbench.cli import options
from rsbench.core.messages import plural, printable
from rsbench.errors import describe

if TYPE_CHECKING:
    from rsbench.core.registry import Origin


class Kind(StrEnum):
    methods = "methods"
    designs = "designs"
    contaminations = "contaminations"
    error_laws = "error_laws"
    metrics = "metrics"
    studies = "studies"


def _parameters(kind: str, entry: Any) -> str:
    from rsbench.core.adapters import method_parameters
    from rsbench.core.parameters import REQUIRED
    from rsbench.planning.grids import entry_parameters

    if kind in (Kind.metrics, Kind.studies):
        return ""
    try:
        parameters = method_parameters(entry) if kind == Kind.methods else entry_parameters(entry)
    except Exception as error:
        return f"its parameters cannot be read: {describe(error)}"
    shown = {
        name: repr(parameter.default).replace(" ", "")
        for name, parameter in parameters.items()
        if name != "random_state"
    }
    return " ".join(
        f"{name}(required)" if parameters[name].default is REQUIRED else f"{name}={text}"
        for name, text in shown.items()
        if len(text) < 60 and name not in ("code", "arguments", "source_files")
    )


def _describe_entry(kind: str, entry: Any, origin: "Origin", width: int) -> str:
    source = origin.package if origin.file else f"{origin.package} {origin.version}"
    reason = entry.unavailable() if getattr(entry, "unavailable", None) else None
    lines = [f"  {entry.name:<{width}}  {entry.about}{' ' if entry.about else ''}(version {entry.version}, {source})"]
    for detail in (_parameters(kind, entry), reason and f"unavailable: {reason}"):
        indent = " " * (width + 6)
        lines += textwrap.wrap(
            detail or "",
            shutil.get_terminal_size((120, 24)).columns,
            initial_indent=indent,
            subsequent_indent=indent,
            break_on_hyphens=False,
        )
    return "\n".join(lines)


def list_entries(
    kind: Annotated[Kind | None, Argument(help="Which kind. Default: all.")] = None, plugins: options.Plugins = None
) -> None:
    """Show what is registered, with parameters, package and version."""
    from rsbench.core.registry import load_registry

    registry = load_registry(plugins or ())
    for name in [kind] if kind else Kind:
        entries = registry.entries[name]
        print(name.capitalize().replace("_", " "))
        for entry in entries.values():
            print(
                printable(
                    _describe_entry(name, entry, registry.origins[name, entry.name], min(24, max(map(len, entries))))
                )
            )
        if name == Kind.metrics:
            print("  seconds is always recorded: the time of the method's whole workflow.")
        print()


class Language(StrEnum):
    python = "python"
    r = "r"


def new(
    name: Annotated[str, Argument(metavar="NAME", help="The method's name, and the folder's.")],
    language: Annotated[
        Language, Option(case_sensitive=False, help="In R, it is one file and a study.")
    ] = Language.python,
) -> None:
    """Write a small, tuned method to ./NAME, for you to edit."""
    from rsbench.core.registry import time_unit
    from rsbench.workflows.new import write_package

    write_package(name, Path(), language == Language.r)
    steps = [
        f"rsbench {words}"
        for words in (f"check {name}", f"run quickstart --methods {name},{time_unit()}", f"rank {name}")
    ]
    if language == Language.r:
        steps = [f"{step} --plugin {name}/{name}.R" for step in steps]
    else:
        steps.insert(0, f"pip install -e ./{name}")
    print(f"Wrote ./{name}. Next:", *steps, sep="\n  ")


def check(
    method: Annotated[str, Argument(metavar="METHOD", help="A registered name or an import path.")],
    plugins: options.Plugins = None,
) -> None:
    """Test a method against the contract, and describe its behaviour. Exits with status 1 if the contract is broken."""
    from rsbench.report.tables.table_model import Table
    from rsbench.report.tables.terminal import show

    report = rsbench.check(method, plugins or ())
    tables = [
        Table(
            title,
            ["check", "result", ""],
            [[f.name, f.outcome, f.detail] for f in report.findings if f.kind == kind],
            labels=3,
        )
        for kind, title in (("contract", "Contract"), ("behaviour", "Behaviour, for information"))
    ]
    failed = len(report.failures)
    show(
        tables,
        [
            f"{report.method} fails {plural(failed, 'contract check')}."
            if failed
            else f"{report.method} keeps the contract."
        ],
    )
    raise Exit(1 if failed else 0)
