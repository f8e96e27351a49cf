"""Each scheme against its definition."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rsbench
from rsbench.core.registry import load_registry
from rsbench_designs import contamination, named_schemes, simulated
from support import run, study

CLEAN = simulated.ar1(np.random.default_rng(0), 400, 10, sigma=2, intercept=1)
ACTIVE = [0, 1, 4]
SCHEMES = load_registry().entries["contaminations"]


def corrupt(scheme, **params):
    return scheme(CLEAN, np.random.default_rng(1), **params)


def moved(sample):
    return np.flatnonzero((sample.X != CLEAN.X).any(axis=0)).tolist()


@pytest.mark.parametrize("name", sorted(SCHEMES.keys() - {"none", "missing"}))
def test_every_scheme_of_outliers_records_its_rows_and_nests_them(name):
    few, many = (corrupt(SCHEMES[name].apply, fraction=fraction) for fraction in (0.05, 0.2))
    for sample in (few, many):
        changed = (sample.X != CLEAN.X).any(axis=1) | (sample.y != CLEAN.y)
        assert changed.any() and np.array_equal(sample.contaminated, changed)
    assert many.contaminated[few.contaminated].all()
    assert not corrupt(SCHEMES[name].apply, fraction=0).contaminated.any()


@pytest.mark.parametrize(
    ("columns", "expected"), [("active", ACTIVE), ("inactive", [2, 3, 5, 6, 7, 8, 9]), ([7, 2], [2, 7])]
)
def test_leverage_on_some_columns(columns, expected):
    shifted = corrupt(contamination.leverage, columns=columns, move="shift", response="kept")
    cells = np.ix_(shifted.contaminated, expected)
    assert moved(shifted) == expected and np.array_equal(shifted.y, CLEAN.y)
    np.testing.assert_allclose(shifted.X[cells], CLEAN.X[cells] + 5)
    stretched = corrupt(contamination.leverage, columns=columns, move="stretch", response="model")
    np.testing.assert_allclose(stretched.X[cells], CLEAN.X[cells] * 5)
    np.testing.assert_allclose(stretched.y - stretched.X @ CLEAN.truth.beta, CLEAN.y - CLEAN.X @ CLEAN.truth.beta)


def test_a_response_that_follows_a_few_inactive_columns():
    sample = corrupt(contamination.leverage, columns="inactive", count=2, move="stretch", response="rival")
    rival = CLEAN.truth.beta.copy()
    rival[moved(sample)] = -3
    assert np.count_nonzero(rival) == 5
    np.testing.assert_allclose(sample.y[sample.contaminated], 1 + sample.X[sample.contaminated] @ rival)


def test_active_leverage():
    sample = corrupt(named_schemes.active_leverage)
    np.testing.assert_allclose(sample.X - CLEAN.X, 10 * np.outer(sample.contaminated, CLEAN.truth.support))
    np.testing.assert_allclose(sample.y - CLEAN.y, -10 * sample.contaminated)


def test_the_rival_model():
    exact = corrupt(contamination.leverage, location=2, move="scatter", spread=0)
    X = exact.X[exact.contaminated]
    np.testing.assert_allclose(np.einsum("ij,jk,ik->i", X, np.linalg.inv(np.asarray(CLEAN.truth.cov)), X), 4)
    np.testing.assert_allclose(X.sum(axis=1), 0, atol=1e-12)
    sample = corrupt(named_schemes.rival_model, fraction=0.1024)
    bad = sample.contaminated
    assert bad.sum() == 40 and stats.kstest((sample.X[bad] - X).ravel(), stats.norm(0, 0.1).cdf).pvalue > 1e-3
    np.testing.assert_allclose(
        sample.y[bad], 1 + sample.X[bad] @ np.where(CLEAN.truth.support, 101 * CLEAN.truth.beta, 300)
    )


def test_cells_of_each_column_and_of_the_response_with_random_signs():
    sample = corrupt(
        contamination.cellwise, fraction=0.2, shift=6, per="column", spread=1, random_sign=True, response="hit"
    )
    gains = np.column_stack((sample.X - CLEAN.X, sample.y - CLEAN.y))
    assert set(np.count_nonzero(gains, axis=0)) == {80}
    assert stats.kstest(gains[gains != 0], lambda x: (stats.norm.cdf(x - 6) + stats.norm.cdf(x + 6)) / 2).pvalue > 1e-3


def test_replaced_cells():
    sample = corrupt(named_schemes.replaced_cells, fraction=0.5)
    changed = sample.X != CLEAN.X
    assert set(changed.sum(axis=1)[sample.contaminated]) == {2}
    assert stats.kstest(sample.X[changed], stats.norm(10, 1).cdf).pvalue > 1e-3
    assert stats.kstest(sample.y[sample.contaminated], stats.norm(20, 2).cdf).pvalue > 1e-3


def test_several_schemes_at_once():
    cells = {"name": "cellwise", "per": "row", "columns": "inactive", "fraction": [0.2, 0.5]}
    grid = {
        "design": {"name": "ar1", "n": 40},
        "contamination": ["none", "vertical", {"name": "vertical", "also": cells}],
    }
    results = run(study(["ols"], 2, grid=[grid]))
    assert results.names[2:] == [f"vertical+cellwise 10% cellwise_fraction={share}" for share in (0.2, 0.5)]
    clean, vertical, both, _ = (results.sample(index, 1) for index in range(4))
    assert np.array_equal(both.y, vertical.y) and np.count_nonzero(both.X != clean.X) == 8
    assert np.array_equal(both.contaminated, vertical.contaminated | (both.X != clean.X).any(axis=1))
    assert not clean.contaminated.any()


@pytest.mark.parametrize(
    ("body", "rows"),
    [
        ("replace(sample, y=np.where(np.arange(40) < 3, 99, sample.y))", [0, 1, 2]),
        ("rsbench.Sample(np.r_[sample.X[5:], np.ones((2, 6))], np.r_[sample.y[5:], 9, 9], sample.truth)", [35, 36]),
    ],
)
def test_a_plugins_rows_are_found_by_comparison(tmp_path, body, rows):
    (tmp_path / "own.py").write_text(
        "from dataclasses import replace\nimport numpy as np, rsbench\n@rsbench.hookimpl\n"
        f"def rsbench_contaminations(): return [rsbench.Contamination('own', lambda sample, rng: {body})]"
    )
    grid = {"design": {"name": "ar1", "n": 40, "p": 6}, "contamination": "own"}
    results = run(study(["oracle-clean"], 2, grid=[grid], metrics=["outlier_tpr"]), plugins="own.py")
    assert np.flatnonzero(results.sample(0, 0).contaminated).tolist() == rows
    assert results.summary()["mean"].tolist() == [1]
    (tmp_path / "own.py").write_text((tmp_path / "own.py").read_text().replace("9", "8"))
    with pytest.raises(rsbench.UsageError, match="have changed"):
        rsbench.load("out").sample(0, 0)


def test_active_columns_need_a_truth():
    with pytest.raises(rsbench.UsageError, match="needs true slopes"):
        named_schemes.active_leverage(replace(CLEAN, truth=None), np.random.default_rng(0))
