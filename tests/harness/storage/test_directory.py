"""The results directory."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import rsbench
from rsbench import RunError, UsageError
from rsbench.storage.directory import Store
from rsbench.storage.manifest import FORMAT_VERSION
from support import ROOT, assert_same_results, outcome, run, study


@pytest.mark.parametrize("damage", ["truncate", "flip"])
def test_a_damaged_file_is_named_and_recomputed(damage, capsys):
    run(study(["ols"]))
    before = outcome(run(study()))
    part = sorted(Path("out/fits").glob("*.parquet"))[0]
    content = bytearray(part.read_bytes())
    content[len(content) // 3] ^= 1
    part.write_bytes(content[:100] if damage == "truncate" else content)
    missing = rsbench.load("out").missing
    after = run(study())
    assert after.manifest.run.computed == missing > 0 and capsys.readouterr().err.count(part.name) == 2
    pd.testing.assert_frame_equal(outcome(after), before)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_stops_the_run_and_the_same_command_resumes(monkeypatch):
    run(study(["ols"]))
    real = Store.append

    def on_a_full_disk(self, *args):
        with monkeypatch.context() as patch:
            patch.setattr("os.fsync", lambda handle: Path("/dev/full").write_bytes(b"x"))
            real(self, *args)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "append", on_a_full_disk)
        with pytest.raises(RunError, match=r"No space left.*same command resumes"):
            run(study())
    assert rsbench.load("out").missing == 8 and not list(Path("out").rglob("*.partial"))
    assert_same_results(run(study()), run(study(), "fresh"))


def test_a_directory_is_refused_when_it_is_busy_foreign_or_newer():
    with Store("busy").writing(), pytest.raises(UsageError, match="another run is using"):
        run(study(), "busy")
    Path("manifest.json").write_text('{"name": "a web app"}')
    with pytest.raises(UsageError, match="not rsbench's"):
        run(study(), ".")
    manifest = run(study()).directory / "manifest.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "format_version": 99}))
    with pytest.raises(UsageError, match="format 99"):
        run(study())


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_results_of_every_format_open(version):
    shutil.copytree(ROOT / "tests" / "stored" / f"format-{version}", "old")
    results = rsbench.load("old")
    expected = pd.read_csv("old/summary.csv")
    pd.testing.assert_frame_equal(results.summary()[expected.columns[-8:]], expected.iloc[:, -8:], check_dtype=False)
    assert not results.missing and results.coefficients(2, "d-huber").shape == (2, 11) and results.report().exists()
    assert version < 3 or set(results.coefficients(0, "mine")["x1"]) == {1}
