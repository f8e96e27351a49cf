"""Setting a run beside published figures."""

from pathlib import Path

import numpy as np
import pytest

import rsbench
from rsbench.analysis.published import standardized_difference
from rsbench.workflows.verify import read_figures
from rsbench_runs.plugin import PUBLISHED
from support import run, study, with_ones


def test_verify_catches_a_wrong_estimator(cli):
    rsbench.run("base", "out", replications=60, methods=[{"name": "d-mm", "kappa": 0.5}], workers=0)
    status, out, _ = cli("verify", "out")
    assert status == 1 and "discrepancy" in out


def test_verify_against_a_table_of_ones_own(cli):
    """Least squares has MSE p / (n - p - 2) on a Gaussian design."""
    rsbench.run(study(["ols"], 300), "out", workers=0)
    for value, expected in ((6 / 32, 0), (0.4, 1)):
        Path("mine.csv").write_text(f"contamination,method,metric,value,replications\nnone,ols,mse,{value},1000000\n")
        assert cli("verify", "out", "--table", "mine.csv")[0] == expected
    assert "no figure" in cli("verify", "out")[2]
    Path("mine.csv").write_text("method,metric,value\nols,mse,0.2\n")
    assert "several scenarios" in cli("verify", "out", "--table", "mine.csv")[2]


def test_differences_allow_for_missing_errors_rounding_and_boundary_rates():
    def z(ours, mcse, value, theirs=0.0, replications=100, half_unit=0.0, is_rate=False):
        return standardized_difference(ours, mcse, 400, value, theirs, replications, half_unit, is_rate)[0]

    assert z(1.5, 0.3, 1.0, 0.4) == pytest.approx(1)
    assert z(1.5, 0.1, 1.0) == pytest.approx(0.5 / np.sqrt(0.01 + 0.04))
    assert z(3.04, 0.001, 3.0, half_unit=0.05) == 0
    assert abs(z(1.0, 0.0, 0.99, is_rate=True)) < 3 < z(1.0, 0.0, 0.8, is_rate=True)
    assert z(21.3, 0.0, 0.02) > 10 and len(read_figures(PUBLISHED)) == 775


@pytest.mark.parametrize(("offset", "verdict", "status"), [(1, "discrepancy", 1), (0, "inconclusive", 3)])
def test_an_explosion_never_passes(cli, offset, verdict, status):
    def erratic(X, y):
        return np.linalg.lstsq(with_ones(X), y, rcond=None)[0] + (3000 if y[0] > 10 else offset)

    results = run(study(replications=100, grid=[{"design": {"name": "ar1", "n": 40, "p": 6}}]), methods=[erratic])
    assert 0 < (results.fits()["mse"] > 1e6).sum() < 6
    Path("mine.csv").write_text("method,metric,value,mcse\nerratic,mse,0.1875,0.01\n")
    assert rsbench.verify(results, Path("mine.csv"))["verdict"].item() == verdict
    found, out, _ = cli("verify", "out", "--table", "mine.csv")
    assert found == status and "0 of 1 figure lie within" in out
