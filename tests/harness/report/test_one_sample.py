"""The figures of a path, of its tuning, and of one bad row. And bars and tables that stay within their bounds."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import rsbench
from rsbench_methods import Tuned, elastic_net_path
from support import needs, run, study


def test_a_path_and_its_tuning_curve_are_those_of_the_stored_fit(cli):
    results = run(study([{"name": Tuned(elastic_net_path), "label": "mine"}, "d-huber", "ols"], 3))
    chosen = {"where": "contamination=vertical", "replication": 2}
    path, tuning = (results.plot(kind=kind, **chosen).axes for kind in ("path", "tuning"))
    assert [panel.get_title() for panel in path] == ["mine", "d-huber"]
    for label, slopes, curve in zip(("mine", "d-huber"), path, tuning, strict=True):
        *_, first, second, third, truth, choice = slopes.lines
        place = list(first.get_xdata()).index(choice.get_xdata()[0])
        stored = results.coefficients(1, label).loc[2, ["x1", "x2", "x5"]]
        assert [line.get_ydata()[place] for line in (first, second, third)] == pytest.approx(stored.tolist())
        assert truth.get_ydata().tolist() == [3, 1.5, 2] and np.nanargmin(curve.lines[0].get_ydata()) == place
    assert cli("plot", "out", "--kind", "tuning", "--methods", "d-huber")[0] == 0 and Path("out/tuning.pdf").exists()
    assert "it has no coef_path_" in cli("plot", "out", "--kind", "path", "--methods", "ols")[2]
    assert "plot the results that run returns" in cli("plot", "out", "--kind", "path", "--methods", "mine")[2]


def test_one_bad_row_breaks_least_squares_and_a_leverage_point_breaks_huber():
    results = run(study(["ols", "huber", "mm"], 1))
    curves = np.array(
        [[line.get_ydata() for line in panel.lines] for panel in rsbench.load("out").plot(kind="sensitivity").axes]
    )
    np.testing.assert_allclose(curves[:, :, 0], [[results.values(0, label, "mse")[0] for label in results.methods]] * 2)
    assert (curves[..., -1] > 10 * curves[..., 0]).tolist() == [[True, False, False], [True, True, False]]


@pytest.mark.parametrize("yscale", ["log", "linear"])
def test_bars_stand_apart_and_within_the_axes(yscale):
    grid = [{"design": {"name": "ar1", "n": [20, 40], "p": 6, "errors": ["t2", "normal"]}}]
    figure = run(study(["ols", "huber", "mm"], 3, grid=grid)).plot("mse", "n", yscale=yscale)
    figure.draw_without_rendering()
    for panel in figure.axes:
        ends = np.vstack(
            [bars.get_transform().transform(bar) for bars in panel.collections for bar in bars.get_segments()]
        )
        assert all(panel.bbox.contains(*end) for end in ends) and np.diff(np.unique(ends[:, 0].round(3))).min() > 2
        assert np.unique(ends[:, 0].round(3)).size == 6


@needs("pdflatex")
def test_a_latex_table_fits_an_article_or_warns(capsys):
    results = run(study(["ols", "d-huber", "scad-raw"], 4))
    metrics, outcomes = ["mse", "rmse", "size", "mae", "r2", "tpr"], set()
    tables = []
    for count in range(1, 7):
        for columns in (None, "contamination"):
            capsys.readouterr()
            text = results.tabulate(None, columns, metrics[:count], format="latex")
            tables.append(
                (text + f"\\clearpage\\typeout{{END{len(tables)}}}", "may not fit" in capsys.readouterr().err)
            )
    body = "".join(text for text, _ in tables)
    Path("a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    log = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], capture_output=True, text=True, check=True).stdout
    for part, (_, warned) in zip(re.split(r"END\d+", log), tables, strict=False):
        outcomes.add(("Overfull" in part, warned))
    assert {(False, False), (True, True)} <= outcomes and (True, False) not in outcomes
