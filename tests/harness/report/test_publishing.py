"""The tables and figures that an author asks for."""

import io
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsbench
from rsbench.analysis.means import median_and_error
from rsbench.report.figures.style import looks
from support import needs, run, study

ODD = "a_b & <i>$5% | =x"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    methods = [
        {"name": "ols", "label": ODD},
        {"name": "huber", "latex": r"\textsc{Huber}$_{k}$", "sweep": {"k": [1, 2, 8]}},
        "mm",
        "oracle-clean",
    ]
    schemes = ["none", {"name": "vertical", "fraction": [0.05, 0.3], "shift": 20}]
    grid = [{"design": {"name": "ar1", "n": [40, 90], "p": 6}, "contamination": schemes}]
    return run(study(methods, 30, grid=grid, metrics=["mse", "size", "stability"]), tmp_path_factory.mktemp("r"))


def test_the_cells_are_the_summarys_with_the_best_mean_in_bold_and_only_unbeaten_methods_tied(results):
    table = pd.read_csv(io.StringIO(results.tabulate("n,method", "fraction", "mse", format="csv")))
    ranking = results.ranking().fillna({"fraction": 0})
    errors = results.summary().query("metric == 'mse'")["mcse"]
    for row, error in zip(ranking.itertuples(), errors, strict=True):
        line = table[(table["n"] == row.n) & (table["method"] == row.method)].iloc[0]
        name = f"fraction = {row.fraction:g}, mse"
        assert (line[name], line[f"{name} error"]) == pytest.approx((row.mean, error))
        least = ranking.query("n == @row.n and fraction == @row.fraction and method != 'oracle-clean'")["mean"].min()
        assert (
            line[f"{name} best"] == (row.mean == least and row.method != "oracle-clean")
            and line[f"{name} tied"] <= row.tied
        )
    assert results.tabulate(format="latex").count(r"\textit{") == table.filter(like="tied").sum().sum() > 0


def test_names_are_proper_and_a_study_or_a_flag_replaces_them(results, cli):
    usual = results.tabulate("n,method", "fraction", "mse,size", format="latex")
    assert all(text in usual for text in ("{MSE}", "{Model size}", "{Clean}", r"{5\% contaminated}", "$n$ & Method"))
    flags = "--name", "mse=Risk_1", "--name", "mm=MM", "--latex", "size=$|S|$", "--caption", r"At $\alpha$"
    own = cli("table", results.directory, "--metrics", "mse,size", "--format", "latex", *flags, "--as-latex")[1]
    assert all(text in own for text in (r"{Risk\_1}", "& MM &", "{$|S|$}", r"\caption{At $\alpha$}"))
    assert r"At \$" in cli("table", results.directory, "--format", "latex", *flags)[1]
    assert "no method, metric, axis or level 'msee'" in cli("table", results.directory, "--name", "msee=x")[2]
    named = run(study(["ols"], 2, names={"mse": "Loss", "vertical": "In y"}, latex={"mse": "$L$"}))
    assert "Loss" in named.tabulate() and "In y" in named.tabulate() and "{$L$}" in named.tabulate(format="latex")
    assert named.plot().axes[0].get_ylabel() == "$L$"


def test_a_real_data_table_names_its_data_and_tells_close_methods_apart():
    results = run(study(["ols", "huber", "mm"], grid=[{"design": "diabetes"}], metrics=["rmse"]))
    text, means = results.tabulate(), results.summary()["mean"]
    assert "folds (diabetes" in text
    assert re.findall(r"\d\d\.\d+(?=[*_]* \[)", text) == [f"{mean:.2f}" for mean in means]
    pd.DataFrame(np.random.default_rng(0).random((20, 2)), columns=["a", "y"]).to_csv("trial.csv", index=False)
    design = {"name": "table", "path": str(Path("trial.csv").resolve()), "target": "y"}
    assert "folds (trial.csv" in run(study(["ols"], grid=[{"design": design}]), "own").tabulate()


def test_a_figure_takes_a_title_labels_and_scales(results, cli):
    texts = {"title": "Costs $5", "xlabel": "Rows", "ylabel": ""}
    figure = results.plot("mse", "n", where="fraction=0", xscale="log", yscale="log", names={"mm": "MM"}, **texts)
    (axes,) = figure.axes
    assert (figure.get_suptitle(), axes.get_xlabel(), axes.get_ylabel()) == (r"Costs \$5", "Rows", "")
    assert axes.get_xscale() == axes.get_yscale() == "log" and "MM" in [
        own.get_text() for own in figure.legends[0].texts
    ]
    (axes,) = results.plot("mse", "fraction", where="n=90", ylabel=r"$\hat\beta$", as_latex=True, yscale="linear").axes
    assert (axes.get_ylabel(), axes.get_yscale()) == (r"$\hat\beta$", "linear")
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0%", "5%", "30%"]
    assert "positive" in cli("plot", results.directory, "--x", "fraction", "--xscale", "log", "--out", "a.png")[2]
    assert "cannot set" in cli("plot", results.directory, "--title", r"$\nothing$", "--as-latex", "--out", "a.png")[2]


def test_filters_order_digits_and_medians(results, cli):
    arguments = "--rows n,method --metrics mse,size --where fraction=0.3 --methods mm,huber --where k=8 --order n=90"
    status, out, _ = cli("table", results.directory, *arguments.split(), "--digits", "3,0", "--statistic", "median")
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in out.splitlines()[2:6]]
    assert status == 0 and [row[:2] for row in rows] == [
        ["90", "mm"],
        ["", "huber k=8"],
        ["40", "mm"],
        ["", "huber k=8"],
    ]
    assert rows[0][2].startswith(f"**{np.median(results.values(5, 'mm', 'mse')):.3f}** (") and rows[0][3] == "6 (0)"
    assert "30% contaminated" in out.splitlines()[-1]
    assert results.tabulate(where="n=90,fraction=0.3", order="mse").splitlines()[2].startswith("| oracle-clean")


def test_the_best_is_chosen_among_the_methods_shown(results):
    lines = results.tabulate("n,fraction", "method", methods=[ODD, "huber k=8"]).splitlines()[2:8]
    assert all("**" in line for line in lines)
    assert len({len(number) for line in lines for number in re.findall(r"\.\d+", line.split("|", 3)[3])}) == 1


def test_the_medians_error_is_that_of_normal_theory():
    errors = [median_and_error(values)[1] for values in np.random.default_rng(0).standard_normal((300, 400))]
    assert np.mean(errors) == pytest.approx(np.sqrt(np.pi / 2 / 400), rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table --rows method --columns fraction", "since n would vary"),
        ("table --rows nn", "no axis 'nn'"),
        ("table --where n=50", "Its values are 40, 90"),
        ("table --label a}b", "only letters"),
        ("plot --out a.jpg", ".pdf, .svg or .png"),
        ("plot --out a.pdf --metric stability --kind box", "for each fit"),
    ],
)
def test_mistakes_are_named(results, cli, arguments, message):
    command, *rest = arguments.split()
    status, _, err = cli(command, results.directory, *rest)
    assert status == 2 and message in err


@needs("pdflatex")
def test_latex_compiles_within_the_page_and_text_stays_text(results):
    text = results.tabulate(
        "n,method", "fraction", "mse,size", caption="50% of $ & \\input{x}", label="tab:a", out="t.tex"
    )
    assert r"\textsc{Huber}$_{k}$ k=1" in text and r"\tiny" not in text and r"\input{x}" not in text
    preamble = r"\documentclass{article}\usepackage{booktabs}\usepackage[margin=1in]{geometry}"
    Path("main.tex").write_text(preamble + r"\begin{document}\input{t}\end{document}")
    log = subprocess.run(["pdflatex", "-halt-on-error", "main"], capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log
    assert "<i>" not in results.tabulate(format="html", caption="<i>") + results.tabulate() + results._repr_html_()


def test_lines_are_numeric_joined_and_say_their_slice(results):
    figure = results.plot("mse", "fraction", where={"n": 90}, methods=[ODD, "huber k=1", "mm"], out="a.pdf")
    (axes,) = figure.axes
    assert (
        figure.get_figwidth() == 3.4
        and "$n$ = 90" in figure.get_suptitle()
        and b"/Type3" not in Path("a.pdf").read_bytes()
    )
    assert all(line.get_xdata().tolist() == [0, 0.05, 0.3] and line.get_linestyle() == "-" for line in axes.lines)
    assert axes.lines[2].get_ydata().tolist() == pytest.approx(
        [results.values(k, "mm", "mse").mean() for k in (3, 4, 5)]
    )
    assert [text.get_text() for text in figure.legends[0].texts] == [ODD.replace("$", r"\$"), "Huber$_{k}$ k=1", "mm"]
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert results.figures()["by-fraction"].axes[0].lines[0].get_xdata().tolist() == [0, 0.05, 0.3]


def test_facets_swept_axes_and_boxes(results, cli):
    figure = results.plot("mse", "k", where="fraction=0.3", methods="huber,mm")
    assert [axes.get_title() for axes in figure.axes] == ["$n$ = 40", "$n$ = 90"]
    swept, fixed = figure.axes[1].lines
    assert swept.get_xdata().tolist() == [1, 2, 8] and np.ptp(fixed.get_ydata()) == 0
    boxes = results.plot("mse", "n", kind="box", where="fraction=0", methods="mm").axes[0]
    assert [line.get_ydata()[0] for line in boxes.lines if line.get_label() == "mm"] == [
        np.median(results.values(k, "mm", "mse")) for k in (0, 3)
    ]
    for name in ("b.svg", "b.png"):
        assert (
            cli("plot", results.directory, "--kind", "box", "--x", "method", "--out", name)[0] == 0
            and Path(name).stat().st_size
        )


@pytest.mark.parametrize("labels", [["d-lts", "lasso-cv", "median-scad"], [f"m{k}" for k in range(60)]])
def test_methods_differ_in_colour_and_in_marker(labels):
    styles = looks(labels).values()
    assert len({look["color"] for look in styles}) == len({look["marker"] for look in styles}) == len(labels)


def test_a_method_with_no_value_keeps_its_row_and_a_partial_one_is_marked():
    def fails(X, y):
        if y[0] > 0:
            raise rsbench.NotApplicable("half of the time")
        return np.zeros(X.shape[1])

    text = run(study(["ols", "null", fails], 8, grid=[{"design": {"name": "ar1", "n": 10}}])).tabulate()
    assert re.search(r"\| ols +\| +- \|", text) and re.search(r"fails .*\)\\\* \|", text) and "left out" in text
