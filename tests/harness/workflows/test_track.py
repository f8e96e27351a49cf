"""rsbench track on real repositories. Verdicts here rest on accuracy, memory and failures, and never on a clock."""

import json
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import pytest

import rsbench
from rsbench.execution.tracking import comparisons, rounds, stopwatch
from rsbench.execution.tracking.repository import Repository
from rsbench.execution.tracking.runner import Runner
from rsbench.execution.tracking.versions import Version
from support import ROOT, linear_sample, needs

pytestmark = needs("git")
STUDY = {"metrics": ["mse"], "grid": [{"design": {"name": "ar1", "n": 200, "p": [6, 8]}}]}
PLUGIN = """import numpy as np, rsbench
from helper import SHRINK
def fit(X, y, more=1.0):
    return SHRINK * more * np.linalg.lstsq(X, y, rcond=None)[0]
@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("mine", fit)]
"""
# It compiles level.c into a wheel, and needs nothing from the network.
BACKEND = """import subprocess, zipfile
def build_wheel(folder, config_settings=None, metadata_directory=None):
    subprocess.run(["gcc", "-shared", "level.c", "-o", "level.so"], check=True)
    about = {
        "METADATA": "Metadata-Version: 2.1\\nName: mine\\nVersion: 1\\n",
        "WHEEL": "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n",
        "entry_points.txt": "[rsbench]\\nmine = mine\\n",
        "RECORD": "",
    }
    with zipfile.ZipFile(f"{folder}/mine-1-py3-none-any.whl", "w") as wheel:
        for name in ("mine.py", "helper.py", "level.so"):
            wheel.write(name)
        for name, text in about.items():
            wheel.writestr(f"mine-1.dist-info/{name}", text)
    return "mine-1-py3-none-any.whl"
"""


def git(*words):
    command = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false", *words]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def commit(message, **files):
    for name, text in files.items():
        Path(name.replace("_", ".")).write_text(text)
    git("add", ".")
    git("commit", "--allow-empty", "-m", message)
    return git("rev-parse", "HEAD")


@pytest.fixture(autouse=True)
def repository(tmp_path, monkeypatch):
    """One round of twenty samples, however slow the machine is."""
    monkeypatch.setattr("rsbench.execution.tracking.versions.user_cache_path", lambda name: tmp_path / "cache")
    monkeypatch.setattr(comparisons, "FEWEST_ROUNDS", 1)
    monkeypatch.setattr(comparisons, "_ROUNDS_ON_SUSPICION", 0)
    monkeypatch.setattr(rounds, "_ROUND_SECONDS", 600)
    monkeypatch.setattr(rounds, "_MOST_SAMPLES", 20)
    Path("my repo").mkdir()
    monkeypatch.chdir("my repo")
    git("init")


def track(method="mine", **options):
    return rsbench.track(method, **{"study": STUDY, "seconds": 0, "plugins": "mine.py", **options})


def files_in(folder):
    return {
        path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and "results" not in path.parts
    }


def test_the_gate_judges_uncommitted_changes_and_leaves_the_repository_alone(cli):
    commit("Start", mine_py=PLUGIN, helper_py="SHRINK = 1")
    Path("helper.py").write_text("from untracked import SHRINK")
    git("add", "helper.py")
    Path("untracked.py").write_text("SHRINK = 0.5")
    status, before = git("status", "--short"), files_in(".")
    options = "--plugin", "mine.py", "--against", "HEAD", "--seconds", "0", "--format", "markdown"
    code, out, _ = cli("track", "mine", *options)
    assert code == 1 and "less accurate.**" in out and "|mse|n=200p=12" in out.replace(" ", "")
    assert files_in(".") == before and git("status", "--short") == status


def test_the_studys_imputing_holds_for_each_commit():
    commit("Start", mine_py=PLUGIN, helper_py="SHRINK = 1")
    Path("helper.py").write_text("SHRINK = 0.3")
    grid = {"design": {"name": "ar1", "p": 6}, "contamination": {"name": "missing", "fraction": 0.02}}
    assert track(study={**STUDY, "impute": "median", "grid": [grid]}, against="HEAD").verdict == "less accurate"


def test_a_history_names_its_steps_and_is_reused_and_asv_reads_it(monkeypatch):
    first = commit("Start", mine_py=PLUGIN, helper_py="SHRINK = 1")
    broken = commit("A slip", helper_py="SHRINK = (")
    mended = commit("Mend it", helper_py="SHRINK = 1.0")
    culprit = commit("<script>alert(1)</script>", helper_py="SHRINK = 0.5")
    found = track(commits=f"{first}..", sweep={"more": [1, 2]}, rivals=["null"])
    assert found.steps == {culprit: "less accurate"}
    assert "SyntaxError" in found.broken[broken] and found.regressed
    fresh = rsbench.run({**STUDY, "replications": 20, "methods": ["mine"]}, "../fresh", plugins="mine.py", workers=0)
    assert found.history.query("commit == @culprit")["mse"].tolist() == pytest.approx(fresh.summary()["mean"].tolist())
    curves = found._record.curves.pivot_table("score:mse", "setting", "curve")
    assert curves.loc["more=2", culprit[:7]] == pytest.approx(curves.loc["more=1", first[:7]]) and "null" in curves
    page = found.page.read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and page.count("<img") == 2 and "://" not in page

    def asv(*words):
        command = [sys.executable, "-m", "asv", *words, "--config", "results/track-mine/asv.conf.json"]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    assert (
        sum(line.startswith("| +") and "track_mse" in line for line in asv("compare", mended, culprit).split("\n")) == 2
    )
    asv("publish")
    index = json.loads(Path("results/track-mine/asv-site/index.json").read_text())
    assert set(index["revision_to_hash"].values()) == {first, mended, culprit}
    measured = []
    monkeypatch.setattr(comparisons.Comparisons, "measure", lambda self, *pair: measured.append(pair) or 1 / 0)
    assert track(commits=f"{mended}..{culprit}").steps == found.steps
    with pytest.raises(ZeroDivisionError):
        track(commits=f"{mended}..{culprit}", study={**STUDY, "seed": 5})


def test_a_crash_and_more_memory_are_found_in_their_scenarios(monkeypatch):
    commit("Start", mine_py=PLUGIN, helper_py="SHRINK = 1")
    faults = "    import os\n    np.ones(10**7) if X.shape[1] == 6 else os._exit(5)\n    return SHRINK"
    Path("mine.py").write_text(PLUGIN.replace("    return SHRINK", faults))
    found = track(against="HEAD")
    changes = found.changes.set_index(["measure", "scenario"])
    assert "fails more often" in found.verdict and "exited with status 5" in found.markdown()
    assert changes.loc["failures", "verdict"].tolist() == ["no worse", "worse"]
    assert (changes.loc["memory", "new"] - changes.loc["memory", "old"]).item() == pytest.approx(80e6, abs=8e6)


def test_a_method_that_only_predicts_is_scored_and_a_hang_is_a_failure():
    predicts = PLUGIN.replace(
        "return SHRINK * more * np.linalg.lstsq(X, y, rcond=None)[0]", "$\n    return lambda X: X[:, 0] ** 2"
    )
    commit("Start", mine_py=predicts.replace("$", ""), helper_py="SHRINK = 1")
    Path("mine.py").write_text(predicts.replace("$", "while X.shape[1] == 8: pass"))
    changes = track(against="HEAD", study={**STUDY, "metrics": ["rmse"]}, timeout=2).changes.set_index("measure")
    assert changes.loc["rmse", "old"] == changes.loc["rmse", "new"] > 1 and "worse" in set(
        changes.loc["failures", "verdict"]
    )


@needs("gcc")
def test_a_compiled_package_is_built_for_each_commit():
    project = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
    helper = "import ctypes, os\nSHRINK = ctypes.CDLL(os.path.dirname(__file__) + '/level.so').level() / 2"
    level = "int level(void) {{ return {}; }}".format
    commit("Start", mine_py=PLUGIN, helper_py=helper, level_c=level(2), backend_py=BACKEND, pyproject_toml=project)
    Path("level.c").write_text(level("oops"))
    with pytest.raises(rsbench.RunError, match=r"the working tree does not build: level.c.*oops"):
        track(against="HEAD", plugins=())
    assert not Path("results/track-mine/track.html").exists()
    Path("level.c").write_text(level(1))
    assert track(against="HEAD", plugins=()).verdict == "less accurate" and not Path("level.so").exists()


@needs("Rscript")
def test_an_r_file_runs_with_its_own_commits_helper_and_package():
    about = "Package: minePkg\nVersion: 1.0\nTitle: A\nDescription: B.\nLicense: MIT\n"
    Path("R").mkdir()
    Path("R/a.R").write_text("shrink <- function() 1")
    method = 'source("helper.R")\nfunction(x, y) minePkg::shrink() * more * coef(lm(y ~ x))'
    commit("Start", mine_R=method, helper_R="more <- 1", DESCRIPTION=about, NAMESPACE="export(shrink)")
    Path("R/a.R").write_text("shrink <- function() 0.5")
    Path("helper.R").write_text("more <- 0")
    changes = track(against="HEAD", plugins="mine.R").changes.query("measure == 'mse'")
    assert (changes["old"] < 0.1).all() and (changes["new"] > 10).all()


def test_code_from_outside_the_commit_is_refused():
    Path("lib").mkdir()
    Path("lib/elsewhere.py").write_text("SHRINK = 1")
    commit(
        "Start",
        mine_py=PLUGIN,
        helper_py=f"import sys\nsys.path.append({str(Path('lib').resolve())!r})\nfrom elsewhere import *",
    )
    with pytest.raises(rsbench.UsageError, match=r"elsewhere\.py from the working tree"):
        track(against="HEAD")
    with pytest.raises(rsbench.UsageError, match="does not define the method"):
        track("ols", against="HEAD")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--plugin mine.py", "give one of --against"),
        ("--plugin mine.py --against nowhere", "'nowhere' is not a commit"),
        ("--plugin mine.py --against=--all", "'--all' is not a commit"),
        ("--plugin mine.py --commits HEAD", "not a range"),
        ("--plugin mine.py --commits HEAD..HEAD~1", "the older end comes first"),
        ("--plugin mine.py --against HEAD~1", "has no file mine.py"),
        ("--plugin gone.py --against HEAD", "cannot read the plugin file"),
        ("--plugin mine.py --against HEAD --sweep more", "such as tol="),
        ("--plugin mine.py --against HEAD --out .", "holds other files"),
        ("--plugin ../mine.py --against HEAD", "not in a git repository"),
        ("--against HEAD", "Name the method's file with --plugin"),
    ],
)
def test_a_mistake_is_named(options, words, cli):
    commit("Nothing yet")
    commit("Start", mine_py=PLUGIN)
    shutil.copy("mine.py", "..")
    status, _, err = cli("track", "mine", *options.split())
    assert status == 2 and words in err


@pytest.mark.parametrize(("waited", "expected"), [(0, 0.03), (0.01, 0.02), (0.029, 0.005)])
def test_time_lost_to_other_programs_is_left_out_but_never_time_that_was_worked(waited, expected, monkeypatch):
    monkeypatch.setattr(stopwatch, "_waited", iter([7, 7 + waited]).__next__)
    monkeypatch.setattr(stopwatch, "time", SimpleNamespace(process_time=iter([3, 3.005]).__next__))
    assert stopwatch.timed(lambda: (SimpleNamespace(model=None), 0.03))[1] == pytest.approx(expected)


def test_the_scaffolds_workflow_runs_the_gate_and_holds_no_local_path(cli):
    import yaml

    cli("new", "fresh")
    text = Path("fresh/.github/workflows/track.yml").read_text()
    job = yaml.safe_load(text)["jobs"]["track"]
    assert job["env"]["RSBENCH"] == "${{ vars.RSBENCH }}" and "file:" not in text
    assert any(step.get("run", "").startswith("rsbench track fresh --against") for step in job["steps"])


def test_rsbenchs_own_repository_can_be_tracked_though_it_holds_the_stopwatch():
    runner = Runner(Version(None, sys.executable, Path.cwd(), [], False), ["null"])
    try:
        runner.wait_until_ready(is_tracked=False)
        assert runner.fit(0, rsbench.Sample(*linear_sample()[:2]), 0, 60)["status"] == "ok"
        runner.outside_inputs(ROOT)
    finally:
        runner.close()


def with_a_submodule():
    """The factor lives in a submodule with a relative URL. Returns the first commit."""
    git("init", "../library")
    with chdir("../library"):
        commit("Begin", core_py="SHRINK = 1.0\n")
    git("-c", "protocol.file.allow=always", "submodule", "add", "../library", "solver")
    return commit("Begin", mine_py=PLUGIN.replace("from helper", "from solver.core"))


def test_an_uncommitted_edit_in_a_submodule_is_seen():
    with_a_submodule()
    Path("solver/core.py").write_text("SHRINK = 0.5\n")
    assert "less accurate" in track(against="HEAD").verdict


@pytest.mark.parametrize("options", [[], ["--filter=blob:none", "--sparse"], ["--filter=tree:0"]])
def test_every_kind_of_clone_gives_each_commits_files(options, tmp_path):
    first = with_a_submodule()
    with chdir("solver"):
        commit("Worse", core_py="SHRINK = 0.5\n")
        git("push", "origin", "HEAD:refs/heads/worse")
    Path("docs").mkdir()
    commit("Worse", **{"docs/notes_txt": "Notes", "mine_py": "# Changed."})
    git("config", "uploadpack.allowFilter", "true")
    git("clone", *options, Path.cwd().as_uri(), "../clone")
    repository = Repository(tmp_path / "clone", tmp_path / "mirror")
    repository.make_mirror()
    assert repository.working_tree([]) == repository.commit("HEAD")
    for name, factor in ((first, "1.0"), ("HEAD", "0.5")):
        repository.check_out(repository.commit(name), tmp_path / factor)
        assert factor in (tmp_path / factor / "solver/core.py").read_text()
    assert "lstsq" in (tmp_path / "1.0/mine.py").read_text() and (tmp_path / "0.5/docs/notes.txt").exists()


def test_a_stored_comparison_holds_only_for_its_variables_and_the_worst_finding_leads(monkeypatch):
    first = commit("Begin", mine_py=PLUGIN, helper_py="SHRINK = 0.5")
    commit("Mend", helper_py="SHRINK = 1.0")
    commit("Read it", helper_py="import os\nSHRINK = float(os.environ['SHRINK'])")
    monkeypatch.setenv("SHRINK", "1")
    assert "less accurate" not in track(commits=f"{first}..HEAD").verdict
    monkeypatch.setenv("SHRINK", "0.1")
    headline = track(commits=f"{first}..HEAD").markdown().splitlines()[0]
    assert "Read it" in headline and "less accurate" in headline
