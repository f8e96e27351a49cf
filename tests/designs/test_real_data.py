import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rsbench
from rsbench import Dataset, UsageError
from rsbench.core.registry import load_registry
from rsbench.planning.study_file import read
from rsbench_designs import contamination, datasets, folds, planted
from support import UCI, linear_sample, needs_uci


def dataset(n=300, groups=None):
    X, y, _ = linear_sample(n)
    return Dataset(X * [1, 10, 100, 1, 1, 1] + 5, y, tuple("abcdef"), groups)


def test_groups_and_duplicates_join_into_components():
    X = np.array([[0.0], [1], [-0.0], [2], [3]])
    assert folds.components([folds.row_labels(X), np.array([7, 8, 9, 9, 5])]).tolist() == [0, 1, 0, 0, 2]


@given(st.integers(0, 1000), st.integers(2, 6))
def test_folds_keep_groups_and_balance_size_and_deciles(seed, k):
    groups = np.random.default_rng(seed).integers(0, 500, 600)
    data = dataset(600, groups)
    assigned = folds.assign_folds(data, k, seed, 0)
    assert all(np.ptp(assigned[groups == group]) == 0 for group in np.unique(groups))
    assert np.ptp(np.bincount(assigned, minlength=k)) <= 3
    deciles = np.argsort(np.argsort(data.y)) // 60
    assert np.ptp(np.bincount(assigned * 10 + deciles, minlength=10 * k)) <= 6


def test_nothing_from_a_test_fold_reaches_training(monkeypatch):
    """The folds are dealt before any fit. Given them, no value in a test fold can change what a method sees."""
    data = dataset(groups=np.arange(300) // 3)
    assigned = folds.assign_folds(data, 5, 1, 0)
    monkeypatch.setattr(folds, "assign_folds", lambda *args: assigned)
    for fold in range(5):
        test = assigned == fold
        poisoned = replace(data, X=data.X + 1e6 * test[:, None], y=np.where(test, -1e6, data.y))
        plain, other = (
            contamination.vertical(folds.observed(d, 1, fold), np.random.default_rng(0)) for d in (data, poisoned)
        )
        assert np.array_equal(plain.X, other.X) and np.array_equal(plain.y, other.y)
        assert not np.isin(plain.groups, data.groups[test]).any()
        np.testing.assert_allclose(plain.held_out[1] * plain.scaling.y_scale + plain.scaling.y_center, data.y[test])
        assert len(plain.y) + test.sum() == 300


def test_scaling_uses_the_mad_and_falls_back_to_the_standard_deviation():
    values = np.array([[1.0, 0, 3], [2, 0, 3], [3, 0, 3], [100, 0, 3], [5, 1, 3]])
    center, scale = folds.location_and_scale(values)
    assert center.tolist() == [3, 0, 3] and scale == pytest.approx([2 * 1.4826, np.sqrt(0.2), 1])


def test_a_planted_signal_is_the_truth_in_the_samples_units():
    sample = planted.planted(dataset(3000), 1, 0, {"B": 2.0, "e": -1.0}, snr=1e12)
    np.testing.assert_allclose(sample.X @ sample.truth.beta + sample.truth.intercept, sample.y, atol=1e-4)
    assert np.flatnonzero(sample.truth.beta).tolist() == [1, 4]


def test_the_download_happens_once_and_fails_clearly(tmp_path):
    source, target = tmp_path / "source.zip", tmp_path / "cache" / "data.zip"
    with pytest.raises(UsageError, match=r"offline.*--data PATH"):
        datasets.download(source.as_uri(), target)
    source.write_text("a login page")
    with pytest.raises(UsageError, match="could not download"):
        datasets.download(source.as_uri(), target)
    assert not list(target.parent.iterdir())
    zipfile.ZipFile(source, "w").close()
    datasets.download(source.as_uri(), target)
    source.unlink()
    with pytest.raises(UsageError, match=r"has no train\.csv"):
        datasets.superconductivity(str(datasets.download(source.as_uri(), target)))


@needs_uci
def test_superconductivity_has_the_papers_components_folds_and_noise(tmp_path):
    data = datasets.superconductivity(str(UCI))
    assigned = folds.assign_folds(data, 5, 0, 0)
    assert data.X.shape == (21_263, 81) and len(set(data.blocks)) == 9
    assert len(set(data.groups)) == len(set(zip(data.groups, assigned, strict=True))) == 15_170
    assert np.bincount(assigned).max() <= 1.01 * np.bincount(assigned).min()
    signal = read(load_registry().get("studies", "uci-x").path)["grid"][0]["design"]["signal"]
    assert planted.planted_signal(data, signal, 4.0)[2] == pytest.approx(2.1578077, abs=1e-7)
    with zipfile.ZipFile(UCI) as archive:
        archive.extractall(tmp_path / "unpacked")
    assert np.array_equal(datasets.superconductivity(str(tmp_path / "unpacked")).X, data.X)


@needs_uci
def test_superconductivity_reproduces_the_papers_table():
    summary = rsbench.run("superconductivity", data=UCI, methods="ols,d-mm,d-mm-kappa-64", workers=0).summary()
    means = summary.fillna({"fraction": 0}).set_index(["fraction", "method", "metric"])["mean"]
    assert (means[0, "d-mm", "rmse"], means[0.1, "d-mm", "rmse"]) == pytest.approx((18.0, 17.8), abs=0.3)
    assert means[0.1, "ols", "rmse"] == pytest.approx(27.3, abs=0.3)
    assert means[:, "d-mm", "size"].mean() == pytest.approx(68, abs=4)
    assert means[:, "d-mm-kappa-64", "size"].mean() == pytest.approx(13, abs=2)


def test_missing_numbers_get_the_median_of_the_training_rows_alone():
    data = dataset()
    data.X[::7, 1] = np.nan
    test = folds.held_out_rows(data, 5, 1, 0)
    sample = folds.observed(data, 1, 0)
    for X, rows in ((sample.X, ~test), (sample.held_out[0], test)):
        expected = np.where(np.isnan(data.X[rows]), np.nanmedian(data.X[~test], axis=0), data.X[rows])
        np.testing.assert_allclose(X * sample.scaling.x_scale + sample.scaling.x_center, expected)
