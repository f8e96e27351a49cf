"""Finding a method's worst fits, and taking their samples elsewhere."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from support import needs, run, study


def sometimes_fails(X, y):
    if X[0, 0] > 1:
        raise ValueError("too large")
    return np.linalg.lstsq(X, y, rcond=None)[0]


@pytest.mark.parametrize(("metric", "sign"), [("mse", 1), ("r2", -1)])
def test_the_worst_fits_are_the_failures_and_then_the_worst_values(metric, sign):
    results = run(study([sometimes_fails, "huber", "null", "oracle-ls"], 12))
    fits = results.fits().set_index(["method", "scenario", "replication"])
    own = fits.loc["sometimes_fails"]
    failures = (own["status"] == "error").sum()
    worst = results.worst("sometimes_fails", metric, failures + 3)
    assert failures and set(worst["message"][:failures]) == {"ValueError: too large"}
    assert (sign * worst["value"][failures:]).tolist() == (sign * own[metric]).nlargest(3).tolist()
    for fit in worst.itertuples():
        rivals = {name: fits.loc[(name, fit.scenario, fit.replication), metric] for name in ("huber", "null")}
        assert fit.best_rival == min(rivals, key=lambda name: sign * rivals[name])
        assert (fit.rival_value, fit.median) == (rivals[fit.best_rival], own.loc[fit.scenario, metric].median())
    assert set(results.worst("huber", scenario=0, count=99)["scenario"]) == {0}


def test_the_list_ends_in_the_command_that_repeats_the_worst(cli):
    worst = run(study(["ols"], 5)).fits()["mse"].max()
    status, out, _ = cli("replay", "out", "--worst", "3")
    assert status == 0 and out.count(" ok ") == 3
    assert f"mse: {worst:.6g}" in cli(*out.partition("Repeat the first: rsbench ")[2].split())[1]
    for options, words in (("--worst 0", "at least 1"), ("--worst 1 --method osl", "'ols'"), ("--metric mse", "goes")):
        status, _, err = cli("replay", "out", *options.split())
        assert status == 2 and words in err


def test_a_sample_is_exported_exactly_and_needs_no_method(cli):
    results = run(study([sometimes_fails], 12))
    failure = results.fits().query("status == 'error'").iloc[0]
    assert cli("replay", "out", "--export", "sample.csv")[0] == 0
    sample = results.sample(failure["scenario"], failure["replication"])
    assert (np.loadtxt("sample.csv", delimiter=",", skiprows=1) == np.column_stack((sample.y, sample.X))).all()
    status, _, err = cli("replay", "out", "--export", "sample.xlsx")
    assert status == 2 and ".csv or .rds" in err and not Path("sample.xlsx").exists()


@needs("R:robustbase", "R:MASS")
@pytest.mark.parametrize(("file", "tolerance"), [("a sample.rds", 0), ("sample.csv", 1e-12)])
def test_the_printed_lines_repeat_a_random_fit_in_r(file, tolerance, cli):
    Path("mine.R").write_text("function(x, y) { rows <- sample(nrow(x), 20); coef(lm(y[rows] ~ x[rows, ])) }")
    stored = run(study(["mine"], 3), plugins="mine.R").coefficients(1, "mine").loc[2]
    lines = cli("replay", "out", "--scenario", "1", "--replication", "2", "--export", file)[1].splitlines()[-1]
    Path("debug.R").write_text(f'{lines}\ncat(sprintf("%.17g", source("mine.R")$value(x, y)))')
    printed = subprocess.run(["Rscript", "debug.R"], capture_output=True, text=True, check=True).stdout
    np.testing.assert_allclose(np.array(printed.split(), float), stored, rtol=tolerance)
