"""A run, as a second terminal sees it."""

import itertools
import re
import subprocess
import sys
import time
from pathlib import Path

import rsbench
from rsbench.execution.client import progress
from rsbench.storage.heartbeat import Heartbeat
from rsbench.workflows.status import statuses
from support import study, write_study

PLUGIN = """
import time
import rsbench

def slow(X, y):
    time.sleep(0.1)
    return X[0] * 0

@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("slow", slow), rsbench.Method("broken", lambda X, y: 1 / 0)]
"""


def test_a_run_is_seen_alive_with_its_time_left_and_then_dead(cli):
    Path("slow.py").write_text(PLUGIN)
    path = write_study(study(["slow", "broken"], 1000))
    words = [sys.executable, "-m", "rsbench", "run", str(path), "--plugin", "slow.py", "--workers", "0", "--out", "out"]
    with subprocess.Popen(words) as process:
        try:
            deadline = time.monotonic() + 120
            while not re.search(r"(?s)broken +2,000 +[1-9].*running on .* min left", out := cli("status", "out")[1]):
                assert time.monotonic() < deadline and process.poll() is None, out
                time.sleep(0.3)
        finally:
            process.kill()
    assert f"process {process.pid}" in out
    (run,) = statuses("out")
    assert run.state.startswith("died") and "on one core" in run.state
    assert (
        run.counts.loc["broken", "failed"] == run.counts.loc["broken", "done"] and not run.counts.loc["slow", "failed"]
    )
    assert run.counts["done"].sum() == len(rsbench.load("out").fits()) == 4000 - run.left


def test_a_folder_of_shards_is_added_up(cli):
    for shard in (1, 3):
        rsbench.run(study(["ols"], 6), f"shards/{shard}", shard=(shard, 3), workers=0)
    status, out, _ = cli("status", "shards")
    assert status == 0 and re.search(r"ols +8 +8 +0 +0", out) and out.count("finished") == 2
    assert re.search(r"Not started, of the 3 shards of \w+: 2\.", out) and not list(Path().rglob(".running*"))
    assert cli("status", "nowhere")[0] == 2


def test_a_run_on_another_machine_is_alive_while_it_writes():
    beats = [Heartbeat(host="elsewhere.invalid", pid=1, born=0, updated=time.time() - age) for age in (10, 1000)]
    assert [beat.is_alive for beat in beats] == [True, False]


def test_a_log_gives_the_time_left_without_the_time_to_compile(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with progress.progress_bar("s", 1000) as advance:
        for seconds in itertools.chain([25], [1] * 10):
            clock[0] += seconds
            advance(10)
    assert capsys.readouterr().err == "s: 70 of 1,000 fits, about 93 s left\n"


def test_the_pace_leaves_out_the_time_of_compiling(monkeypatch):
    pace = progress.Pace(100)
    for now, count, is_compiling in ((0, 1, False), (1, 0, True), (60, 1, False), (61, 49, False)):
        monkeypatch.setattr(progress.time, "monotonic", lambda now=now: now)
        pace.add(count, is_compiling)
    assert pace.seconds_left == 1
