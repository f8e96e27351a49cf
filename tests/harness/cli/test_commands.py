"""Arguments, messages and exit statuses."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsbench
from support import PLUGINS, study, write_study

HERE = ("--workers", "0", "--no-report")


def test_help_does_not_import_the_numeric_stack():
    finished = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rsbench", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "quickstart" in finished.stdout and "typer" in imported
    assert not imported & {"numpy", "pandas", "scipy", "sklearn", "numba", "dask", "matplotlib"}


def test_quickstart_prints_a_table_and_writes_a_report(cli):
    status, out, err = cli("run", "quickstart", "--replications", "3", "--workers", "0")
    assert status == 0 and "diabetes, vertical 10% (5 folds)" in out and "Computed 95 fits" in err
    assert Path(out.splitlines()[-1].removeprefix("Report: ")).is_file()


def test_the_summary_as_csv_and_markdown(cli):
    cli("run", write_study(study()), *HERE)
    table = pd.read_csv(io.StringIO(cli("summary", "results/small", "--format", "csv")[1]))
    assert [*table.columns[:4], *table.columns[-7:]] == [
        "design",
        "contamination",
        "n",
        "p",
        "method",
        "metric",
        "mean",
        "mcse",
        "n_ok",
        "n_failed",
        "n_skipped",
    ]
    np.testing.assert_allclose(table["mean"], rsbench.load("results/small").summary()["mean"])
    markdown = cli("summary", "results/small", "--format", "markdown", "--metrics", "mse")[1]
    assert "|method|mse|\n|:--|--:|" in markdown.replace(" ", "")
    assert "d-huber minus ols" in cli("summary", "results/small", "--paired", "d-huber,ols")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "quikstart"], "Did you mean 'quickstart'?"),
        (["run", "absent.toml"], "no study file"),
        (["run", "base", "--timeout", "soon"], "not a timeout"),
        (["run", "base", "--workers", "-1"], "workers must be"),
        (["run", "base", "--workers", "1", "--scheduler", "x"], "only one of"),
        (["run", "base", "--scheduler", "absent.json"], "neither a scheduler file"),
        (["run", "base", "--replications", "0"], "at least 1"),
        (["run", "base", "--data", "x"], "no design in this study reads a file"),
        (["run", "base", "--plugin", "absent.py"], "cannot read the plugin"),
        (["run", "base", "--target-mcse", "5"], "between 0 and 1"),
        (["run", "base", "--out", "/dev/null/x"], "cannot write results"),
        (["summary", "."], "holds no results"),
        (["compare", "absent.csv", "--target", "y"], "no such file"),
        (["stress", "--design", "diabetes"], "needs a simulated design"),
        (["new", "two words"], "cannot name a package"),
        (["new", "d-mm"], "is taken"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(cli, arguments, message):
    status, out, err = cli(*arguments)
    assert (status, out) == (2, "") and message in err and err.count("\n") == 1


def test_a_dry_run_counts_what_is_left_and_stores_nothing(cli):
    rsbench.run(study(["ols"]), workers=0)
    before = sorted(Path("results").rglob("*")), Path("results/small/manifest.json").read_bytes()
    status, out, _ = cli("run", write_study(study()), "--dry-run")
    assert status == 0 and "2 scenarios, 16 fits: 8 to compute" in out and "Estimated time: about" in out
    assert before == (sorted(Path("results").rglob("*")), Path("results/small/manifest.json").read_bytes())


def test_failures_are_shown_replayed_and_retried(cli, monkeypatch):
    command = "run", write_study(study(["ols", "needs-a-setting"])), "--plugin", PLUGINS / "faulty.py", *HERE
    status, out, err = cli(*command)
    failed = (rsbench.load("results/small").fits()["status"] == "error").sum()
    assert status == 0 and " failed" in out and f"needs-a-setting failed in {failed} fits" in err
    status, _, err = cli("replay", "results/small")
    assert status == 1 and "faulty.py" in err and "KeyError" in err
    assert (
        "identical to the stored"
        in cli("replay", "results/small", "--method", "ols", "--scenario", "1", "--replication", "2")[1]
    )
    assert "Computed 0 fits" in cli(*command)[2]
    assert f"Computed {failed} fits" in cli(*command, "--retry-failed")[2]
    monkeypatch.setenv("PRESENT", "yes")
    assert "PRESENT, which it reads, has appeared" in cli(*command)[2]
    assert "no fit failed" in cli("replay", "results/small")[2]
