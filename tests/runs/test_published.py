"""The built-in studies against the paper."""

import math

import pytest

import rsbench
from rsbench.core.registry import load_registry
from rsbench.planning import study_file
from support import study


@pytest.mark.parametrize(("name", "figures"), [("base", 100), ("lsa", 24), ("kappa", 24)])
def test_studies_match_the_paper(cli, name, figures):
    rsbench.run(name, "out", replications=150, workers=0)
    verdicts = rsbench.verify(rsbench.load("out"))["verdict"]
    assert cli("verify", "out")[0] == 0 and len(verdicts) == figures and set(verdicts) <= {"ok", "beyond 3 SE"}


def test_the_modern_comparators_break_under_leverage_as_published():
    spec = study_file.read(study_file.locate("modern", load_registry()))
    grid = spec["grid"][0]
    grid["contamination"] = [own for own in grid["contamination"] if own["name"] == "leverage"]
    summary = rsbench.run({**spec, "grid": [grid]}, replications=25, workers=0).summary().query("metric == 'mse'")
    mse = summary.set_index("method")["mean"]
    assert mse[["scad-raw", "rlars-mm", "adapense"]].min() > 1 and mse[["d-mm", "lsa-mm", "sparse-lts"]].max() < 0.1


def test_screening_is_flat_in_p_where_the_full_fit_is_undefined():
    grid = [{"design": {"name": "ar1", "p": [12, 240]}, "contamination": "vertical"}]
    results = rsbench.run(study(["screened-d-mm", "d-mm"], 60, grid=grid), workers=0)
    narrow, wide = results.summary().query("method == 'screened-d-mm' and metric == 'mse'").to_dict("records")
    assert abs(wide["mean"] - narrow["mean"]) < 3 * math.hypot(wide["mcse"], narrow["mcse"]) < narrow["mean"]
    undefined = results.fits().query("p == 240 and method == 'd-mm'")
    assert (
        set(undefined["status"]) == {"not applicable"}
        and undefined["message"].str.contains("n = 200 and p = 240").all()
    )


def test_the_gic_improves_the_spline_about_as_often_as_published():
    pairs = rsbench.run("spline", replications=3, methods="d-spline,d-spline-gcv", workers=0).paired(
        "d-spline", "d-spline-gcv"
    )
    assert pairs["win_rate"].mean() == pytest.approx(0.844, abs=3 * math.sqrt(0.844 * 0.156 / 378))
