"""Random splits and screening of real data."""

import numpy as np
import pytest
from scipy.stats import spearmanr

import rsbench
from rsbench_designs import datasets, folds
from support import run, study


def test_random_splits_have_the_given_sizes_and_keep_groups_whole():
    rng = np.random.default_rng(0)
    data = rsbench.Dataset(rng.standard_normal((60, 2)), np.arange(60.0), ("a", "b"), groups=np.arange(60) // 3)
    seen = set()
    for replication in range(5):
        sample = folds.observed(data, 1, replication, train_size=31, validation_size=0.2)
        parts = [sample.y, sample.validation_rows[1], sample.held_out[1]]
        rows = [(part * sample.y_unit + sample.scaling.y_center).round().astype(int) for part in parts]
        assert [part.size for part in rows] == [30, 12, 18] and np.median(sample.y) == 0
        assert sum(np.unique(part // 3).size for part in rows) == 20
        seen.add(rows[0].tobytes())
    assert len(seen) == 5


def test_screening_sees_the_training_rows_alone():
    data = datasets.diabetes()
    whole, kept = (folds.observed(data, 1, 0, train_size=25, screen=screen) for screen in (None, 3))
    best = np.sort(np.argsort(-np.abs(spearmanr(whole.X, whole.y).statistic[-1, :-1]))[:3])
    assert np.flatnonzero(kept.screened).tolist() == best.tolist()
    np.testing.assert_array_equal(kept.held_out[0], whole.held_out[0][:, best])


def test_screened_fits_are_stored_under_their_own_columns_and_can_be_scored_again():
    grid = [{"design": {"name": "diabetes", "train_size": 30, "repeats": 6, "screen": 3}}]
    run(study(["ols"], grid=grid, metrics=["mae"]))
    results = run(study(["ols"], grid=grid, metrics=["mae", "rmse", "stability"]))
    assert results.manifest.run.computed == 0 and results.manifest.scenarios[0].replications == 6
    for replication, coef in results.coefficients(0, "ols", original_units=False).iterrows():
        sample = results.sample(0, replication)
        assert np.array_equal(coef.iloc[1:] != 0, sample.screened)
        X, y = sample.held_out
        errors = y - coef.iloc[0] - X @ coef.iloc[1:][sample.screened]
        assert results.values(0, "ols", "rmse")[replication] == pytest.approx(
            np.sqrt(np.mean(errors**2)) * sample.y_unit
        )
    assert results.stability()["mean"].item() < 1


def test_sizes_that_leave_no_test_row_are_refused():
    with pytest.raises(rsbench.UsageError, match="442 of 442 rows"):
        run(study(grid=[{"design": {"name": "diabetes", "train_size": 442}}]))


def test_each_repeat_deals_other_folds_and_holds_every_row_out_once():
    data = rsbench.Dataset(np.random.default_rng(0).standard_normal((60, 2)), np.arange(60.0), ("a", "b"))
    held = np.array([folds.held_out_rows(data, 4, 1, replication) for replication in range(12)])
    assert (held.reshape(3, 4, 60).sum(axis=1) == 1).all() and len(np.unique(held, axis=0)) == 12
