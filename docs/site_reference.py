"""The reference pages, made from the code: the commands, the Python names by task, and what a study can name."""

import html
import inspect
import re
from collections.abc import Iterator, Mapping
from typing import Any

import typer.main

import rsbench
import rsbench_methods
import rsbench_r
from rsbench.cli import app
from rsbench.core.parameters import REQUIRED
from rsbench.core.registry import load_registry
from rsbench.planning.grids import entry_parameters

HARNESS = {
    "Run and compare": "run rank audit compare track stress",
    "Read and share results": "load Results Standing Audit Model Tracking merge verify archive",
    "Use and check a method": "make_method check",
    "Write a plugin": "hookimpl Method Design Contamination ErrorLaw Metric Stability Study NotApplicable stage "
    "own_stages linear_predict",
    "The data that a plugin sees": "Sample Truth Fit Dataset Scaling Status",
    "Errors": "UsageError RunError",
}
AUTHORING = (
    "Tuned weighted_lasso elastic_net_path fixed_point penalty_grid standardize Standardized "
    "mad qn_scale tau_scale m_scale"
)


def _grouped(package: Any, title: str, groups: Mapping[str, list[str]], rest: str) -> str:
    """Every exported name that no group has goes last, under ``rest``."""
    others = sorted(set(package.__all__).difference(*groups.values()), key=str.lower)
    parts = [f"# {title}"]
    for heading, names in {**groups, rest: others}.items():
        entries = (f"::: {package.__name__}.{name}\n    options:\n      heading_level: 3" for name in names)
        parts += [f"## {heading}", *entries] if names else []
    return "\n\n".join(parts)


def _estimators() -> str:
    families = {method.estimator: method.family for method in load_registry().entries["methods"].values()}
    groups: dict[str, list[str]] = {}
    for name in rsbench_methods.__all__:
        if family := families.get(getattr(rsbench_methods, name)):
            groups.setdefault(family, []).append(name)
    groups = {"For your own method": AUTHORING.split()} | {
        name: groups[name] for name in families.values() if name in groups
    }
    title = "Estimators\n\nIn the formulas, r holds the residuals, b the slopes and b0 the intercept. df counts the "
    title += "intercept. `rsbench list methods` shows the name that a study uses for each."
    return _grouped(rsbench_methods, title, groups, "Warnings")


def _option_row(name: str, about: str) -> str:
    name, about = (re.sub(r"[|*_\[]", lambda m: f"&#{ord(m[0])};", html.escape(text, False)) for text in (name, about))
    return f"| <code>{name}</code> | {about} |"


def _commands() -> Iterator[str]:
    yield "# Commands\n\nResults go to standard output, and messages to standard error."
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        records = (option.get_help_record(typer.Context(command)) for option in command.params)
        rows = "\n".join(_option_row(*record) for record in records if record)
        yield f"## rsbench {name}\n\n{command.help}\n\n| Argument | Meaning |\n|---|---|\n{rows}"


def _study_parts() -> Iterator[str]:
    entries = load_registry().entries
    yield "# Parts of a study"
    for kind, function in (("designs", "generate"), ("contaminations", "apply"), ("error_laws", "function")):
        yield f"## {kind.capitalize().replace('_', ' ')}"
        for name, entry in entries[kind].items():
            parameters = entry_parameters(entry).values()
            shown = [f"`{p.name}`" if p.default is REQUIRED else f"`{p.name} = {p.default!r}`" for p in parameters]
            yield f"### {name}\n\n{entry.about}. {inspect.getdoc(getattr(entry, function)) or ''}"
            yield f"Parameters: {', '.join(shown)}." if shown else ""
    for kind in ("metrics", "studies"):
        rows = "\n".join(f"| `{name}` | {entry.about} |" for name, entry in entries[kind].items())
        yield f"## {kind.capitalize()}\n\n| Name | Meaning |\n|---|---|\n{rows}"


def pages() -> dict[str, str]:
    tasks = {task: names.split() for task, names in HARNESS.items()}
    return {
        "reference/commands.md": "\n\n".join(_commands()),
        "reference/rsbench.md": _grouped(rsbench, "Python", tasks, "Helpers for the built-in plugins"),
        "reference/studies.md": "\n\n".join(_study_parts()),
        "reference/rsbench_methods.md": _estimators(),
        "reference/rsbench_r.md": _grouped(rsbench_r, "R from Python", {}, "Functions and classes"),
    }
