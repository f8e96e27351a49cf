"""Assembling the report: one HTML file with nothing to fetch."""

import base64
import hashlib
import io
import warnings
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from rsbench.analysis.frames import Analysis
from rsbench.core.messages import say
from rsbench.core.samples import FAILED
from rsbench.errors import describe
from rsbench.report.explorer import explorer_data
from rsbench.report.figures.gallery import gallery
from rsbench.report.figures.style import Exhibit
from rsbench.report.tables import health, leaders
from rsbench.report.tables.advice import advice_tables, answer
from rsbench.report.tables.exports import html_table
from rsbench.report.tables.provenance import provenance
from rsbench.report.tables.real_data import Family
from rsbench.report.tables.stress import stress_legend, stress_tables
from rsbench.report.tables.summary import Summary
from rsbench.storage.directory import write_atomically

# The explorer stands for the other figures, which `Results.figures` still draws.
_PICTURED = ("advice", "overview", "data")


def scripts(*names: str) -> list[dict[str, str]]:
    """Each with its hash. A page's security policy allows no other script, so that no label can ever run."""
    sources = [resources.files("rsbench").joinpath("templates", name).read_text("utf-8") for name in names]
    # A browser hashes a script after it has changed these characters.
    sources = [source.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "\ufffd") for source in sources]
    digests = (base64.b64encode(hashlib.sha256(source.encode()).digest()).decode() for source in sources)
    return [{"source": source, "hash": f"sha256-{digest}"} for source, digest in zip(sources, digests, strict=True)]


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rsbench"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def fill_template(name: str, **values: Any) -> str:
    return _templates().get_template(name).render(html_table=html_table, **values)


def embed(exhibit: Exhibit) -> dict[str, Any]:
    buffer = io.BytesIO()
    try:
        # Text stays text, so the browser supplies the glyphs that matplotlib's font lacks.
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "rsbench"}), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            figure = exhibit.draw()
            if engine := figure.get_layout_engine():
                # Left to savefig, the layout would cost a second drawing.
                engine.execute(figure)
                figure.set_layout_engine(None)
            figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    except (ValueError, OverflowError) as error:
        say(f"The figure '{exhibit.name}' could not be drawn: {describe(error)}")
    return {**vars(exhibit), "data": base64.b64encode(buffer.getvalue()).decode()}


def _data_section(family: Family) -> dict[str, Any]:
    linear = list(dict.fromkeys(family.selection["method"]))
    return {
        "name": family.summary.results.names[family.scenarios[0]],
        "axes": family.axis_tables(),
        "more": [*family.stability_tables(), *family.correlated_table(200), *map(family.column_table, linear)],
    }


def render(results: Analysis) -> str:
    summary = Summary.of(results)
    stress = bool(results.manifest.stress)
    families = Family.all_in(summary)
    leads = [] if stress else leaders.leads(summary)
    verdict, answers = leaders.verdict(leads, summary), [leaders.lead_table(summary, leads)]
    if stress:
        verdict, answers = stress_legend(results), stress_tables(results)
    elif results.manifest.advice:
        verdict, answers = answer(results), advice_tables(results)
    return fill_template(
        "report.html.jinja",
        manifest=results.manifest,
        fits=int(results.table.layout.planned.sum()),
        missing=results.missing,
        mixed=results.mixed,
        failed=int(results.table.has_status(*FAILED).sum()),
        verdict=verdict,
        answers=answers,
        figures=[embed(exhibit) for exhibit in gallery(summary, families) if exhibit.section in _PICTURED],
        legend=summary.legend(),
        explorer=explorer_data(results),
        scripts=scripts("tables.js", "chart.js", "explorer.js"),
        data=[_data_section(family) for family in families[:12]],
        health=[health.status_table(results), health.message_table(results), health.audit_table(results)],
        provenance=provenance(results),
    )


def write_report(results: Analysis, path: Path) -> Path:
    write_atomically(path, render(results).encode(errors="replace"))
    return path
