"""The supplement of a paper, unpacked somewhere else after its source is gone."""

import io
import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import rsbench
from rsbench.storage.directory import Store
from rsbench.workflows.reproduce import reproduce
from support import ROOT, install, linear_sample, needs, python, study, write_study

PLUGIN = """
from pathlib import Path
import numpy as np
import rsbench
import shrinkage

def mine(X, y):
    if y[0] > 0.8:
        raise ValueError(f"see {Path(__file__).name}, in USD /kg/day")
    return shrinkage.FACTOR * np.linalg.lstsq(X, y, rcond=None)[0]

@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("mine", mine)]
"""
CAPTION = r"$\{j:\beta_j\neq0\}$ in USD /kg/day"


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
    results.tabulate("scenario", "method", "mse,rmse", caption=CAPTION, as_latex=True, out="errors.tex")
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
    assert "plugins/shrinkage.py (13 bytes)" in err and "names a path" not in err
    unpacked(authors, monkeypatch)
    for path in filter(Path.is_file, Path().rglob("*")):
        text = str(pq.read_table(path).to_pydict()) if path.suffix == ".parquet" else path.read_text("latin-1")
        assert not any(word in text for word in ("secret", str(authors.parent), str(ROOT), sys.prefix)), path
    assert not Path("data").exists() and "data/patients.csv" in Path("README.txt").read_text()
    assert f"pandas=={pd.__version__}" in Path("requirements.txt").read_text().split()
    assert "asv" not in Path("requirements.txt").read_text()
    done = subprocess.run([sys.executable, Path("reproduce.py").resolve()], capture_output=True, text=True, cwd="/")
    assert done.returncode == 0 and "Not checked: huber, mine, ols in 1 scenario" in done.stderr, done.stderr
    assert done.stderr.count("3 of 3 repeated fits") == 3 and CAPTION in Path("reproduced/errors.tex").read_text()
    assert "see plugin.py, in USD /kg/day" in " ".join(rsbench.load("results").fits()["message"])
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
    with pytest.raises(rsbench.UsageError, match="the method mine has changed"):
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


def local_package(name, module, code, plugin=False):
    """As pip install -e leaves it."""
    Path(name).mkdir()
    Path(name, f"{module}.py").write_text(code)
    install("site-packages", name.replace("-", "_"), "1.0", module, plugin)
    info = next(Path("site-packages").glob(f"{name.replace('-', '_')}-*"))
    (info / "top_level.txt").unlink()
    (info / "direct_url.json").write_text(
        json.dumps({"url": Path(name).resolve().as_uri(), "dir_info": {"editable": True}})
    )
    return str(Path(name).resolve())


@needs("python:uv")
def test_local_packages_are_packed_exactly_and_it_installs_in_a_clean_environment():
    folders = [
        local_package("my-method", "plugin", PLUGIN, plugin=True),
        local_package("my-library", "shrinkage", "FACTOR = 0.9\n"),
        str(Path("site-packages").resolve()),
    ]
    path = os.pathsep.join([*folders, os.environ.get("PYTHONPATH", "")])
    python("-m", "rsbench", "run", write_study(study(["mine"])), "--workers", "0", "--out", "out", PYTHONPATH=path)
    python("-m", "rsbench", "archive", "out", "--out", "s.zip", PYTHONPATH=path)
    Path("my-library/shrinkage.py").write_text("FACTOR = 0.8\n")
    with pytest.raises(AssertionError, match="the method mine has changed"):
        python("-m", "rsbench", "archive", "out", "--list", PYTHONPATH=path)
    zipfile.ZipFile("s.zip").extractall("copy")
    os.chdir("copy")
    python("-m", "uv", "venv", "--python", sys.executable, "clean")
    python("-m", "uv", "pip", "install", "--python", "clean", "--no-deps", "-r", "requirements.txt")
    program = shutil.which("python", path=os.pathsep.join(["clean/bin", "clean/Scripts"]))
    done = subprocess.run([program, "-E", "reproduce.py"], capture_output=True, text=True)
    assert done.returncode == 0 and "mine: 3 of 3" in done.stderr and "changed" not in done.stderr, done.stderr


def test_pins_are_those_of_the_run():
    rsbench.run(study(["null"], 2), "out", workers=0)
    store = Store("out")
    manifest = store.read_manifest()
    manifest.installed |= {"pandas": "2.2.0+local", "numpy": "1.26.4"}
    store.write_manifest(manifest)
    pins = zipfile.ZipFile(rsbench.archive("out", "s.zip")).read("requirements.txt").decode().splitlines()
    assert {"pandas==2.2.0", "numpy==1.26.4"} <= set(pins) and not any(pin.startswith("xlrd") for pin in pins)


def packed(*arguments, **options):
    archive = zipfile.ZipFile(rsbench.archive(*arguments, out="s.zip", **options))
    return {name: archive.read(name) for name in archive.namelist()}


def test_outside_files_and_secrets_go_in_only_by_name(tmp_path, monkeypatch, cli):
    Path("project").mkdir()
    Path("settings.py").write_text("FACTOR = 0.9 # hunter2")
    monkeypatch.chdir("project")
    Path(".env").write_text("KEY=hunter3")
    Path("login.py").write_text("password = 'hunter4'")
    reads = f"runpy.run_path({str(tmp_path / 'settings.py')!r})['FACTOR'] * bool(open('.env').read() + login.password)"
    Path("plugin.py").write_text(
        PLUGIN.replace("import shrinkage", "import login, runpy").replace("shrinkage.FACTOR", reads)
    )
    time.sleep(0.03)
    rsbench.run(study(["mine"]), "out", plugins="plugin.py", workers=0)
    status, _, err = cli("archive", "out", "--with-data", "--list")
    assert status == 0 and err.count("looks like a secret") == 2 and "settings.py, since it is outside" in err
    assert not list(Path().glob("*.zip")) and b"hunter" not in b"".join(packed("out", with_data=True).values())
    everything = b"".join(packed("out", include=[".env", "../settings.py"]).values())
    assert [f"hunter{k}".encode() in everything for k in (2, 3, 4)] == [True, True, False]


def test_without_the_data_nothing_tells_of_a_row_and_nothing_can_be_checked(monkeypatch, capsys):
    def telling(X, y):
        raise ValueError(f"row 1 is {y[0]}")

    X, y, _ = linear_sample(60)
    y[17] = 987.654
    rsbench.compare(X[:, :2], y, "out", methods="ols", workers=0)
    rsbench.compare(X, y, "out", methods=["huber", telling], workers=0)
    assert rsbench.load("out").manifest.advice.refit.rejected
    zipfile.ZipFile(rsbench.archive("out", "s.zip")).extractall("copy")
    monkeypatch.chdir("copy")
    manifest, rows = rsbench.load("results").manifest, pq.read_table("results/fits").to_pandas()
    assert not (manifest.advice.model or manifest.advice.refit.points or manifest.advice.refit.rejected)
    assert set(rows["scenario"]) == {s.key for s in manifest.scenarios} and rows["method"].nunique() == 3
    assert "row 1" not in " ".join(rows["message"]) and "method ols" not in manifest.ingredients
    assert reproduce() == 2 and "No fit could be checked" in capsys.readouterr().err


@needs("R:MASS")
def test_several_folders_go_in_with_their_pages_and_r_packages(monkeypatch, capsys):
    rsbench.run(study(["r-rlm-mm"], 2), "main", workers=0).tabulate(out="t.md")
    rsbench.run(study(["huber"], 2), "board", workers=0)
    Path("board/leaderboard.html").write_text("A page")
    zipfile.ZipFile(rsbench.archive(["main", "board"], "s.zip")).extractall("copy")
    monkeypatch.chdir("copy")
    assert Path("paper/board/leaderboard.html").exists() and '"MASS" = "' in Path("install.R").read_text()
    assert subprocess.run(["Rscript", "install.R"]).returncode == 0
    assert reproduce() == 0 and capsys.readouterr().err.count("3 of 3") == 2 and Path("reproduced/main/t.md").exists()


def test_data_that_have_changed_are_refused(authors):
    Path("patients.csv").write_text(Path("patients.csv").read_text().replace("0.1", "0.2"))
    assert rsbench.archive("out", "s.zip")
    with pytest.raises(rsbench.UsageError, match=r"patients\.csv have changed"):
        rsbench.archive("out", "s.zip", with_data=True)


@pytest.mark.parametrize("with_data", [False, True])
def test_data_that_a_plugin_read_go_in_only_on_request(with_data):
    Path("weights.csv").write_text("0.123456789\n")
    reads = "np.loadtxt(Path(__file__).with_name('weights.csv'))"
    Path("plugin.py").write_text(PLUGIN.replace("import shrinkage", "").replace("shrinkage.FACTOR", reads))
    rsbench.run(study(["mine"]), "out", plugins="plugin.py", workers=0)
    packed = zipfile.ZipFile(rsbench.archive("out", "s.zip", with_data=with_data))
    assert any(b"0.123456789" in packed.read(name) for name in packed.namelist()) == with_data


@pytest.mark.parametrize(
    ("name", "change", "with_data", "words"),
    [
        ("level.txt", "3", False, "level.txt has changed"),
        ("level.txt", None, True, "level.txt is missing"),
        ("level.m", None, False, "level.m is missing"),
        ("level.txt", None, False, None),
    ],
)
def test_an_input_must_be_as_it_was_unless_it_is_data_that_stay_out(name, change, with_data, words):
    Path(name).write_text("2")
    Path("plugin.py").write_text(
        PLUGIN.replace("import shrinkage", "").replace("shrinkage.FACTOR", f"float(open({name!r}).read())")
    )
    time.sleep(0.03)
    rsbench.run(study(["mine"], 2), "out", plugins="plugin.py", workers=0)
    Path(name).write_text(change) if change else Path(name).unlink()
    if words:
        with pytest.raises(rsbench.UsageError, match=words):
            rsbench.archive("out", with_data=with_data, list_only=True)
    else:
        places = packed("out")
        assert not any("level" in place for place in places) and any(place.endswith("study.toml") for place in places)


def test_a_local_package_goes_in_whole_but_for_its_secrets(monkeypatch):
    monkeypatch.syspath_prepend(local_package("my-library", "unused", ""))
    monkeypatch.syspath_prepend(Path("site-packages").resolve())
    Path("my-library/two_parts").mkdir()
    for name, text in {"__init__.py": "FACTOR = 0.9", "more.py": "", "login.py": "token = 'hunter2'"}.items():
        Path("my-library/two_parts", name).write_text(text)
    Path("plugin.py").write_text(PLUGIN.replace("import shrinkage", "import two_parts as shrinkage"))
    rsbench.run(study(["mine"], 2), "out", plugins="plugin.py", workers=0)
    (wheel,) = (content for place, content in packed("out").items() if "my_library" in place)
    modules = [name for name in zipfile.ZipFile(io.BytesIO(wheel)).namelist() if name.endswith(".py")]
    assert modules == ["two_parts/__init__.py", "two_parts/more.py"]


@pytest.mark.parametrize("with_data", [False, True])
def test_a_design_that_reads_a_file_keeps_its_rows_out_of_the_messages(with_data):
    Path("rows.txt").write_text("987.654")
    design = """
def rows(rng):
    return rsbench.Sample(rng.standard_normal((9, 2)), np.full(9, float(open("rows.txt").read())))

@rsbench.hookimpl
def rsbench_designs():
    return [rsbench.Design("rows", rows)]
"""
    Path("plugin.py").write_text(PLUGIN.replace("import shrinkage", "").replace("see {", "{y[0]} {") + design)
    time.sleep(0.03)
    rsbench.run(study(["mine"], 2, grid=[{"design": "rows"}]), "out", plugins="plugin.py", workers=0)
    zipfile.ZipFile(rsbench.archive("out", "s.zip", with_data=with_data)).extractall("copy")
    assert ("987.654" in " ".join(rsbench.load("copy/results").fits()["message"])) == with_data
