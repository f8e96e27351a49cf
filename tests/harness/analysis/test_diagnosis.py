"""Advice on a user's data needs evidence."""

import numpy as np
import pytest

from rsbench import Dataset
from rsbench.analysis.diagnosis import remarks
from rsbench.analysis.logarithms import logarithm_remarks
from rsbench.analysis.missing_codes import find_codes
from rsbench_designs import public_data


def data_of(X, y=None):
    y = np.random.default_rng(1).standard_normal(len(X)) if y is None else y
    return Dataset(X, y, tuple(f"x{j}" for j in range(X.shape[1])))


def normal(n=100, p=5, seed=0):
    return np.random.default_rng(seed).standard_normal((n, p))


@pytest.mark.parametrize(
    ("value", "center", "is_code"),
    [
        (-999, 0, True),
        (99, 10, True),
        (-1, 8, True),
        (123456, 0, True),
        (24, 5, False),
        (365, 30, False),
        (0, 50, False),
    ],
)
def test_a_far_value_is_a_code_only_if_it_looks_like_one_or_is_absurd(value, center, is_code):
    X = normal() + center
    X[:10, 0] = value
    assert find_codes(data_of(X), np.arange(100) < 10) == ({value: {"x0": 10}} if is_code else {})


@pytest.mark.parametrize(("value", "columns", "is_code"), [(-99, 5, True), (-99, 2000, False), (45.5, 5, False)])
def test_a_tie_among_rejected_rows_is_a_code_unless_so_many_columns_would_bring_one(value, columns, is_code):
    X = 100 * normal(60, columns)
    X[:3, 0] = value
    assert any("a code for a missing value?" in line for line in remarks(data_of(X), np.arange(60) < 4)) == is_code


@pytest.mark.parametrize("name", public_data.catalogue())
def test_no_public_data_set_raises_a_false_alarm_whichever_tail_is_rejected(name):
    """Five cars have a rear shoulder room of -2 inches, which is a true alarm."""
    data = public_data.load(name)
    codes = {-2.0: {"RearShld": 5}} if name == "car-prices" else {}
    low, high = np.quantile(data.y, [0.05, 0.95])
    assert find_codes(data, data.y <= low) == find_codes(data, data.y >= high) == codes


def test_rejected_rows_that_gather_are_pointed_out_and_scattered_ones_are_not():
    X = normal(200)
    X[:, 3] = np.arange(200) % 8 == 0
    for rejected, words in (
        (X[:, 1] > 1.5, "where x1 is at least 1."),
        (X[:, 2] < -1.5, "where x2 is at most -1."),
        (np.isin(np.arange(200), range(0, 80, 8)), "10 are among the 25 rows with x3=1"),
    ):
        assert words in " ".join(remarks(data_of(X), rejected))
    scattered = [np.random.default_rng(seed).permutation(200) < 3 + seed % 10 for seed in range(100)]
    assert sum(bool(list(remarks(data_of(X), rejected))) for rejected in scattered) <= 5


@pytest.mark.parametrize("seed", range(5))
def test_a_logarithm_is_suggested_where_it_is_the_truth_and_not_where_it_is_not(seed):
    logs = normal(200, 4, seed)
    X, noise = np.exp(logs[:, :3]), 0.3 * logs[:, 3]

    def suggested(X, y):
        remarks = logarithm_remarks(data_of(X, y), ["x0", "x1", "x2"], ["compare", "d.csv", "--target", "y"])
        return [line.split("--log ")[1].split()[0] for line in remarks]

    assert suggested(X, X[:, 0] + 2 * logs[:, 1] + noise) == ["x1"]
    assert suggested(logs, np.exp(logs[:, 0] + logs[:, 1] + noise)) == ["y"]
    assert suggested(X, 20 + X[:, 0] + X[:, 1] + noise) == suggested(X, 20 + noise) == []
