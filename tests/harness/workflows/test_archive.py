"""The supplement of a paper, unpacked somewhere else after its source is gone."""

import io
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import rsbench
from rsbench.workflows.reproduce import reproduce
from support import ROOT, linear_sample, study, write_study

PLUGIN = """
from pathlib import Path
import numpy as np
import rsbench
import shrinkage

def mine(X, y):
    if y[0] > 0.8:
        raise ValueError(f"see {Path(__file__)}")
    return shrinkage.FACTOR * np.linalg.lstsq(X, y, rcond=None)[0]

@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("mine", mine)]
"""


@pytest.fixture
def authors(tmp_path, monkeypatch):
    """Results with a plugin and its helper, a private file, a method that was run later, a table and a figure."""
    home = tmp_path / "my secret project"
    (home / "code").mkdir(parents=True)
    monkeypatch.chdir(home)
    Path("code/plugin.py").write_text(PLUGIN)
    Path("code/shrinkage.py").write_text("FACTOR = 0.9\n")
    X, y, _ = linear_sample(60)
    pd.DataFrame(X, columns=list("abcdef")).assign(y=y).to_csv("patients.csv", index=False)
    designs = [
        {"name": "ar1", "n": [40, 80], "p": 6},
        {"name": "table", "path": str(home / "patients.csv"), "target": "y"},
    ]
    path = write_study(study(["mine", "ols"], 50, grid=[{"design": designs}], metrics=["mse", "rmse"]))
    rsbench.run(path, "out", plugins="code/plugin.py", workers=0, replications=8, seed=5)
    rsbench.run(path, "out", plugins="code/plugin.py", workers=0, replications=8, seed=5, methods="huber")
    results = rsbench.load("out")
    results.tabulate("scenario", "method", "mse", out="errors.tex")
    results.tabulate("scenario", "method", "mse,rmse", caption="$x$", as_latex=True, out="errors.tex")
    results.plot("mse", "n", where={"design": "ar1"}, title="Mine", out="errors.png")
    return home


def unpacked(authors, monkeypatch):
    """The authors' folder is gone, and the archive is unpacked in an empty one."""
    elsewhere = authors.parent / "referee"
    zipfile.ZipFile(authors / "s.zip").extractall(elsewhere)
    monkeypatch.chdir(elsewhere)
    shutil.rmtree(authors)


def test_it_reproduces_from_stored_fits_and_holds_no_path_and_no_data(authors, monkeypatch, cli):
    summary = cli("summary", "out", "--format", "csv")[1]
    made = {name: Path(name).read_bytes() for name in ("errors.tex", "errors.png")}
    status, _, err = cli("archive", "out", "--out", "s.zip")
    assert status == 0 and "needs data/patients.csv" in err
    assert str(authors) in " ".join(rsbench.load("out").fits()["message"])
    unpacked(authors, monkeypatch)
    for path in filter(Path.is_file, Path().rglob("*")):
        text = str(pq.read_table(path).to_pydict()) if path.suffix == ".parquet" else path.read_text("latin-1")
        assert not any(word in text for word in ("secret", str(authors.parent), str(ROOT), sys.prefix)), path
    assert not Path("data").exists() and "data/patients.csv" in Path("README.txt").read_text()
    assert f"pandas=={pd.__version__}" in Path("requirements.txt").read_text().split()
    done = subprocess.run([sys.executable, Path("reproduce.py").resolve()], capture_output=True, text=True, cwd="/")
    assert done.returncode == 0 and "mine: not checked" in done.stderr, done.stderr
    assert {name: Path("reproduced", name).read_bytes() for name in made} == made
    assert pd.read_csv(next(Path("reproduced").glob("summary*"))).equals(
        pd.read_csv(io.StringIO(summary.replace(str(authors), "data")))
    )


def test_with_its_data_it_checks_and_refits_and_notices_other_code(authors, monkeypatch, capsys):
    rsbench.archive("out", "s.zip", with_data=True)
    unpacked(authors, monkeypatch)
    assert reproduce() == 0 and capsys.readouterr().err.count("3 of 3 repeated fits") == 3
    assert reproduce(True, 0) == 0 and "huber: 21 of 21 fits" in capsys.readouterr().err
    assert Path("reproduced/errors.tex").read_bytes() == Path("paper/errors.tex").read_bytes()
    Path("plugins/shrinkage.py").write_text("FACTOR = 0.8\n")
    assert reproduce() == 1 and reproduce(True, 0) == 1 and "mine: 0 of 3" in capsys.readouterr().err


def test_code_that_did_not_make_the_results_is_refused(authors):
    Path("code/shrinkage.py").write_text("FACTOR = 0.8\n")
    with pytest.raises(rsbench.UsageError, match=r"plugin\.py has changed"):
        rsbench.archive("out", "s.zip")
    assert not Path("s.zip").exists()


def test_merged_results_and_a_comparison_are_refitted(tmp_path, monkeypatch):
    for name in ("ols", "huber"):
        rsbench.run(study([name], 3), name, workers=0)
    rsbench.merge(["ols", "huber"], "both").tabulate(out="t.md")
    rsbench.compare(*linear_sample(40)[:2], "compared", methods="ols", workers=0)
    for name in ("both", "compared"):
        monkeypatch.chdir(tmp_path)
        assert not any("data-" in place for place in zipfile.ZipFile(rsbench.archive(name, "s.zip")).namelist())
        zipfile.ZipFile(rsbench.archive(name, "s.zip", with_data=True)).extractall(f"{name}-copy")
        monkeypatch.chdir(f"{name}-copy")
        assert reproduce(True, 0) == 0


def test_the_wheel_inside_installs_and_runs(tmp_path):
    rsbench.run(study(["null"], 2), "out", workers=0)
    zipfile.ZipFile(rsbench.archive("out", "s.zip")).extractall("copy")
    wheel = Path("copy", Path("copy/requirements.txt").read_text().split()[0])
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-compile", "--target", "site", wheel],
        check=True,
    )
    program = (
        "import rsbench, rsbench_runs; print(rsbench.__file__, rsbench_runs.__file__); rsbench.load('out').report()"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.count(str(tmp_path / "site")) == 2


@pytest.mark.parametrize("with_data", [False, True])
def test_data_that_a_plugin_read_go_in_only_on_request(with_data):
    Path("weights.csv").write_text("0.123456789\n")
    reads = "np.loadtxt(Path(__file__).with_name('weights.csv'))"
    Path("plugin.py").write_text(PLUGIN.replace("import shrinkage", "").replace("shrinkage.FACTOR", reads))
    rsbench.run(study(["mine"]), "out", plugins="plugin.py", workers=0)
    packed = zipfile.ZipFile(rsbench.archive("out", "s.zip", with_data=with_data))
    assert any(b"0.123456789" in packed.read(name) for name in packed.namelist()) == with_data
