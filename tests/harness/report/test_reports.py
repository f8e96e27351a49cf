import base64
import csv
import io
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import rsbench
from rsbench.analysis.means import dominated
from rsbench.report.figures.by_axis import slices
from rsbench.report.figures.style import looks
from rsbench.report.tables import leaders
from rsbench.report.tables.summary import Summary
from rsbench.report.tables.table_model import with_error
from support import linear_sample, needs, study

HOSTILE = ["<script>alert(1)</script>", r"[x] $\frac{_a^b} & 50% #1 ~ \input{x}", "=1+1", "κ é 中 | *"]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    X, y, _ = linear_sample(80, 4)
    pd.DataFrame(X, columns=HOSTILE).assign(y=y).to_csv(folder / "data.csv", index=False)
    designs = [
        {"name": "ar1", "n": [40, 80], "p": 6},
        {"name": "table", "path": str(folder / "data.csv"), "target": "y"},
    ]
    spec = study(
        name=HOSTILE[0],
        replications=12,
        grid=[{"design": designs, "contamination": ["none", "vertical"]}],
        metrics=["mse", "rmse", "size", "fidelity"],
    )
    methods = dict(zip(HOSTILE, ["ols", "d-huber", "d-ols", lambda X, y: 1 / 0], strict=True))
    return rsbench.run(spec, folder / "out", methods=methods, workers=0)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_names_stay_text(hostile):
    page = Page(hostile.report().read_text())
    assert all(name in page.text for name in HOSTILE) and [tag for tag, _ in page.tags].count("script") == 4
    assert all(
        value.startswith(("data:", "#"))
        for _, found in page.tags
        for name, value in found.items()
        if name in ("src", "href")
    )
    ids = {found["id"] for tag, found in page.tags if tag == "figure"}
    assert ids == {"heat-map", "selection", "frontier"} < set(hostile.figures()) >= {"by-n", "paired-differences"}
    assert "Endpoint selected: the fits that chose the last penalty" in page.text
    drawn = next(found["src"] for tag, found in page.tags if tag == "img").partition(",")[2]
    assert HOSTILE[0] in "".join(ElementTree.fromstring(base64.b64decode(drawn)).itertext())
    assert "ZeroDivisionError" in page.text and next(found["id"] for tag, found in page.tags if tag == "h2") == "answer"


@needs("pdflatex")
def test_latex_tables_compile(hostile, cli):
    tables = cli("summary", hostile.directory, "--format", "latex")[1]
    Path("t.tex").write_text(
        "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\n" + tables + "\\end{document}"
    )
    finished = subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"], capture_output=True)
    assert finished.returncode == 0 and r"\toprule" in tables, Path("t.log").read_text(errors="replace")[-2000:]


def test_csv_and_markdown_keep_names_as_text(hostile, cli):
    rows = list(csv.DictReader(io.StringIO(cli("summary", hostile.directory, "--format", "csv")[1])))
    assert {row["method"] for row in rows} == {*HOSTILE, "'=1+1"} - {"=1+1"}
    markdown = cli("summary", hostile.directory, "--format", "markdown")[1]
    assert "<script>" not in markdown and r"\| \*" in markdown


@pytest.mark.filterwarnings("ignore:Glyph")
def test_figures_export(hostile, cli):
    assert cli("report", hostile.directory, "--figures", "pdf")[0] == 0
    assert (hostile.directory / "figures" / "heat-map.pdf").read_bytes().startswith(b"%PDF")


def test_leaders_and_ties():
    methods = ["ols", "huber", {"name": "huber", "label": "twin"}, "oracle-ls"]
    lead = leaders.leads(Summary.of(rsbench.run(study(methods, 30), workers=0)))[1]
    assert (lead.metric, lead.leader, lead.tied) == ("mse", "huber", ["twin"])


def test_a_report_survives_a_run_with_nothing_usable():
    results = rsbench.run(study([lambda X, y: None], 1), workers=0)
    assert "No method has a usable fit" in results.report().read_text()


def test_a_few_replications_dominating_a_mean_is_flagged():
    ordinary = np.sort(np.random.default_rng(0).chisquare(3, 100))
    assert not dominated(ordinary) and dominated(np.r_[ordinary, 1e4]) and not dominated(np.r_[np.zeros(99), 1])


def test_an_axis_ignores_parameters_that_follow_it():
    places = [{"n": n, "p": 12 * r, "blocks": r} for n in (1, 2) for r in (1, 2, 4)]
    assert {axis: [fixed for fixed, _ in found] for axis, found in slices(places)}["p"] == ["n=1", "n=2"]


def test_a_method_keeps_its_look_and_no_two_share_one():
    many = looks(["d-mm", "scad-raw", *(f"m{k}" for k in range(30))])
    assert many["d-mm"] == looks(["d-mm"])["d-mm"] and len({tuple(look.values()) for look in many.values()}) == 32


def test_numbers_are_written_to_their_precision():
    pairs = [(0.035712, 0.00153), (1362.63, 0.0), (2.5e12, 3e11), (1.0, np.nan)]
    assert [with_error(*pair) for pair in pairs] == ["0.0357 (0.0015)", "1363 (0)", "2.5e+12 (3e+11)", "1"]
