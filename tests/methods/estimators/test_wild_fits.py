"""Clean data on which a fit can go far wrong: a column with a tight bulk, and one dominant slope."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rsbench
from rsbench_methods import FitWarning
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.suspects import tight_columns
from support import ROOT, linear_methods


def tight_bulk(seed, n=200, share=0.2, jitter=0.0):
    """Most of column 0 sits on two close values, and the rest of it is far away and harmless."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((2 * n, 10))
    kind = rng.random(2 * n) < 0.5
    X[:, 0] = np.where(rng.random(2 * n) < share, rng.uniform(10, 40, 2 * n), 6.6 + 0.25 * kind)
    y = X[:, 1] + X[:, 2] + 0.8 * kind + 0.7 * rng.standard_normal(2 * n)
    X[:, 0] += jitter * rng.standard_normal(2 * n)
    return X[:n], y[:n], X[n:], y[n:]


def fitted(name, X, y):
    model = rsbench.make_method(name)
    model.set_params(**{"random_state": 0} if "random_state" in model.get_params() else {})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y)
    return model, [str(w.message) for w in caught if issubclass(w.category, FitWarning)]


@pytest.mark.parametrize("name", ["auto", "spike-slab-filtered", "horseshoe-filtered"])
@pytest.mark.parametrize("options", [{}, {"share": 0.02}, {"share": 0.35}, {"jitter": 0.03}], ids=str)
def test_a_tight_bulk_gets_no_huge_slope(name, options):
    for seed in range(3):
        X, y, new, truth = tight_bulk(seed, **options)
        model, said = fitted(name, X, y)
        assert np.std(truth - model.predict(new)) < 1 and not said


@pytest.mark.parametrize("name", [name for name in linear_methods() if not name.startswith(("oracle", "statsm"))])
def test_no_method_goes_wild_in_silence(name):
    X, y, new, truth = tight_bulk(0)
    model, said = fitted(name, X, y)
    is_wild = np.std(truth - model.predict(new)) > 2
    assert is_wild == any("column 0 (counting from 0) suits only its tight bulk" in text for text in said)


@pytest.mark.parametrize(
    "harm",
    [
        lambda X, rng: X[:20, 0].fill(-999),
        lambda X, rng: np.add(X[:20, 0], 30, out=X[:20, 0]),
        lambda X, rng: np.multiply(X[:20, 0], 100, out=X[:20, 0]),
        lambda X, rng: np.add(X[:20, :2], rng.uniform(20, 200, (20, 1)), out=X[:20, :2]),
        lambda X, rng: np.add(X, rng.uniform(20, 200, X.shape) * (rng.random(X.shape) < 0.05), out=X),
    ],
    ids=["a code", "a shift", "a stretch", "the same rows of two columns", "cells of every column"],
)
def test_contamination_is_not_taken_for_a_tight_bulk(harm):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 10))
    harm(X, rng)
    assert not tight_columns(prepare(X, X[:, 5]).Z[1:]).size


def dominated():
    table = pd.read_csv(ROOT / "tests/cases/dominant-slope.csv")
    return table.drop(columns="y").to_numpy(), table["y"].to_numpy()


@pytest.mark.parametrize("name", ["adaptive-mm-lasso", "adaptive-lasso", "huber-penalized"])
def test_the_grid_reaches_past_a_dominant_slope(name):
    np.testing.assert_allclose(fitted(name, *dominated())[0].coef_[:3], [100, 1, -1], atol=0.3)


@pytest.mark.parametrize("name", ["adapense", "gaussian-rank-lasso"])
def test_a_method_that_misses_the_smaller_slopes_says_so(name):
    model, said = fitted(name, *dominated())
    assert np.abs(model.coef_[1:3]).min() > 0.5 or any("beside a dominant slope" in text for text in said)
