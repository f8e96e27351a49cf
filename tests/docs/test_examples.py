"""The manual's examples."""

import re
import runpy
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rsbench
from support import ROOT, linear_sample, needs

NAVIGATION = (ROOT / "mkdocs.yml").read_text("utf-8")
GUIDES = ["getting-started.md", *re.findall(r"[\w-]+\.md", re.search(r"Guides:\s*\[(.*?)\]", NAVIGATION, re.DOTALL)[1])]
# These would install a package or need SLURM. The files named here run them.
ELSEWHERE = {
    "pip install -e ./my-method": ".ci/journey",
    "#SBATCH": "tests/slurm/test_slurm.py",
    "SLURMCluster": "tests/slurm/test_slurm.py",
}


def blocks_of(page):
    """Its code blocks. One whose first line is a comment with a file's name is written to that file instead."""
    for kind, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL):
        if name := re.match(r"# ([\w-]+\.(py|toml|R))\n", code):
            Path(name[1]).write_text(code, "utf-8")
        else:
            yield kind, code


def is_run_elsewhere(code):
    return any(
        mark in code and mark in (ROOT / file).read_text().replace(" --quiet", "") for mark, file in ELSEWHERE.items()
    )


def run_command(words, cli, stack):
    if words[0] != "rsbench":
        subprocess.run(words, check=True, capture_output=True)
        return
    if "--scheduler" in words:
        from distributed import LocalCluster

        where = {
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"scheduler_file": str(Path(words[-1]).resolve())},
        }
        stack.enter_context(LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **where))
    elif words[1] in ("run", "rank", "compare", "stress"):
        words += ["--workers", "0"]
    status, out, err = cli(*words[1:])
    assert status == 0 and not re.search(r"failed in|\d failed", out + err), (words, out, err)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=[needs("R:MASS", "R:glmnet")] * (page == "r.md")) for page in GUIDES]
)
def test_every_command_of_a_guide_runs(page, cli, monkeypatch):
    for role in ("AUTHOR", "COMMITTER"):
        monkeypatch.setenv(f"GIT_{role}_NAME", "test")
        monkeypatch.setenv(f"GIT_{role}_EMAIL", "test@localhost")
    names = {}
    with ExitStack() as stack:
        for kind, code in blocks_of(page):
            assert kind in ("sh", "python", "bat")
            if kind == "python" and not is_run_elsewhere(code):
                exec(code, names)
            elif kind == "sh" and not (code.startswith("#!") and is_run_elsewhere(code)):
                for line in code.replace("\\\n", "").splitlines():
                    if not is_run_elsewhere(line):
                        run_command(shlex.split(line), cli, stack)
    for folder in Path().glob("results/*/fits"):
        assert (rsbench.load(folder.parent).summary().groupby("metric")["n_ok"].max() > 0).all()


def test_the_manual_stays_short():
    pages = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").glob("*.md")]
    assert sum(len(page.read_text("utf-8").split()) for page in pages) <= 25_000


def test_the_citation_has_the_version():
    assert f"version: {rsbench.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_contributors_example_is_ridge_regression():
    list(blocks_of("../CONTRIBUTING.md"))
    X, y, _ = linear_sample()
    ours = runpy.run_path("ridge.py")["FixedRidge"](0.3).fit(X, y)
    theirs = make_pipeline(StandardScaler(), Ridge(0.3 * len(y))).fit(X, y)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X))
