"""The manual's examples."""

import re
from pathlib import Path

import rsbench
from support import ROOT


def examples(page):
    """The page's files, each a code block whose first line is a comment with its name, and its commands."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    for _, code in blocks:
        if name := re.match(r"# (\w+\.(py|toml))\n", code):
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
