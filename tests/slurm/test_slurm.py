"""The manual's recipes, on a real SLURM."""

import re
import subprocess
from pathlib import Path

import pandas as pd

import rsbench
from support import ROOT, assert_same_results, run, study, wait_until, write_study

BLOCKS = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs" / "clusters.md").read_text(), re.DOTALL)
ARRAY = next(block for block in BLOCKS if "#SBATCH --array" in block)
RECIPE = next(block for block in BLOCKS if "SLURMCluster" in block)
SLOW = """
import time, numpy as np, rsbench
def slow(X, y):
    time.sleep(0.2)
    return np.linalg.lstsq(X, y)[0]
@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("slow", slow)]
"""


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def test_the_jobqueue_recipe():
    """The workers' lifetime is shorter than the study, so it ends only if they are replaced."""
    Path("slow.py").write_text(SLOW)
    path = write_study(study(["slow"], 150))
    loopback = 'scheduler_options={"host": "127.0.0.1", "dashboard_address": None}'
    code = RECIPE.replace("cores=8, processes=8", f"cores=1, processes=1, {loopback}").replace("jobs=10", "jobs=2")
    code = code.replace('"450m", "--lifetime-stagger", "10m"', '"20s", "--host 127.0.0.1", "--no-dashboard"')
    assert code.count("127.0.0.1") == 2
    exec(code.replace("client=client", 'client=client, plugins="slow.py"'), {})
    assert_same_results(rsbench.load("results/small"), run(path, plugins="slow.py", workers=2))
    assert Path("results/small/report.html").exists()


def test_an_array_of_shards():
    path = write_study(study(["ols", "lasso-cv"], 15))
    Path("array.sh").write_text(ARRAY.replace("50", "3"))
    slurm("sbatch", "--wait", "array.sh")
    merged, whole = rsbench.merge(sorted(Path("shares").iterdir()), "merged"), run(path)
    assert_same_results(merged, whole)
    pd.testing.assert_frame_equal(merged.stability(), whole.stability())


def test_a_share_that_is_cancelled_keeps_its_fits_and_resumes(cli):
    Path("slow.py").write_text(SLOW)
    path = write_study(study(["slow"], 60))
    Path("array.sh").write_text(ARRAY.replace("50", "2").replace("study.toml", "study.toml --plugin slow.py"))
    job = slurm("sbatch", "--parsable", "array.sh")
    wait_until(lambda: list(Path("shares/2").glob("fits/*.parquet")))
    slurm("scancel", f"{job}_2")
    wait_until(lambda: not slurm("squeue", "-h"))
    kept = rsbench.load("shares/2").fits()
    assert 0 < len(kept) < 60 and set(kept["status"]) == {"ok"}
    assert "(share 2/2) is unfinished" in cli("merge", "shares/1", "shares/2", "--out", "merged")[2]
    slurm("sbatch", "--wait", "--array=2", "array.sh")
    assert rsbench.load("shares/2").manifest.run.computed == 60 - len(kept)
    assert_same_results(rsbench.merge(["shares/1", "shares/2"], "merged"), run(path, plugins="slow.py", workers=2))
