"""The manual's examples."""

import re
import runpy
from pathlib import Path

import numpy as np
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rsbench
from support import ROOT, linear_sample


def examples(page):
    """The page's files, each a code block whose first line is a comment with its name, and its commands."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    for _, code in blocks:
        if name := re.match(r"# ([\w-]+\.(py|toml|R))\n", code):
            Path(name[1]).write_text(code)
    return [
        line.split()[1:] for kind, code in blocks if kind == "sh" for line in code.splitlines() if "--plugin" in line
    ]


def test_the_tutorial_runs(cli):
    commands = examples("plugins.md")
    assert len(commands) >= 3
    for command in commands:
        status, out, err = cli(
            *command, *(["--workers", "0", "--replications", "3", "--no-report"] if command[0] == "run" else [])
        )
        assert status == 0 and "failed" not in out + err, command
    assert rsbench.load("results/pieces").summary().groupby("metric")["n_ok"].min().to_dict() == {
        "mse": 3,
        "worst_slope": 3,
    }
    exec(Path("script.py").read_text(), {"__name__": "script"})
    assert rsbench.load("results/script").methods == ["ridge", "marginal", "d-mm"]


def test_the_study_files_run():
    studies = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "studies.md").read_text(), re.DOTALL)
    assert len(studies) >= 3
    for index, text in enumerate(studies):
        Path(f"s{index}.toml").write_text(text)
        results = rsbench.run(f"s{index}.toml", replications=2, workers=0)
        assert (results.summary()["n_ok"] > 0).all()


def test_the_contributors_example_is_ridge_regression():
    examples("../CONTRIBUTING.md")
    X, y, _ = linear_sample()
    ours = runpy.run_path("ridge.py")["FixedRidge"](0.3).fit(X, y)
    theirs = make_pipeline(StandardScaler(), Ridge(0.3 * len(y))).fit(X, y)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X))
