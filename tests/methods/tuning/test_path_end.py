"""A path that would end before its criterion's minimum is continued, or warns."""

import numpy as np
import pytest

import rsbench_methods as m
from hard_samples import noise
from rsbench import make_method
from rsbench.core.registry import load_registry
from rsbench.planning.plan import Overrides, make_plan
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.tuning.path_end import signal_is_left
from support import ROOT, fit_and_warnings, linear_methods, linear_sample

ON_A_PATH = [name for name in linear_methods() if "extend" in make_method(name).get_params()]


def fit(name, X, y, **params):
    """The slopes, and whether it warned that its path was cut short."""
    model, warned = fit_and_warnings(name, X, y, **params)
    return model.coef_, "ends before its criterion's minimum" in warned


@pytest.mark.parametrize("more", [0, 900, 1e5])
@pytest.mark.parametrize("name", ON_A_PATH)
def test_a_dominant_predictor_hides_no_other(name, more):
    table = np.genfromtxt(ROOT / "tests" / "cases" / "dominant-predictor.csv", delimiter=",", names=True)
    X = np.column_stack([table[column] for column in table.dtype.names if column != "y"])
    slopes, warned = fit(name, X, table["y"] + more * X[:, 0])
    assert slopes[[0, 1, 4]] == pytest.approx([100 + more, 1.5, 2], abs=0.5) and not warned


@pytest.mark.parametrize("name", [name for name in ON_A_PATH if "screened" not in name or name.startswith("ls")])
def test_without_continuing_it_is_right_or_warns(name):
    X, y, beta = linear_sample()
    slopes, warned = fit(name, X, y + 1e7 * X[:, 0], extend=False)
    assert warned or slopes[1:] == pytest.approx(beta[1:], abs=0.5)


@pytest.mark.parametrize(
    ("name", "shape", "params", "remedy"),
    [
        ("d-mm", (120, 6), {"min_ratio": 0.001}, "lower min_ratio"),
        ("d-mm", (120, 6), {"extend_to": 0.0005}, "lower extend_to"),
        ("huber-penalized", (120, 6), {"min_ratio": 0.05}, "lower min_ratio"),
        ("sparse-lts", (120, 6), {"fractions": [0.1, 0.05]}, "add smaller fractions"),
        ("rlars-mm", (120, 6), {"max_size": 1}, "raise max_size"),
        ("scad-raw", (80, 100), {"extend": False}, "set extend=True"),
        ("lasso-cv", (80, 100), {"extend": False}, "set extend=True"),
        ("screened-d-mm", (80, 100), {"extend": False}, "set extend=True"),
    ],
)
def test_an_end_that_was_set_brings_a_warning_that_names_the_parameter(name, shape, params, remedy):
    X, y, _ = linear_sample(*shape)
    model, warned = fit_and_warnings(name, X, y + 1e4 * X[:, 0], **params)
    assert "ends before its criterion's minimum" in warned and remedy in warned and model.coef_[1] == 0


@pytest.mark.parametrize("name", ["lasso-cv", "scad-cv", "scad-raw", "huber-cv", "screened-d-mm", "mm-lasso"])
def test_a_wide_path_is_continued_too(name):
    X, y, _ = linear_sample(80, 100)
    slopes, warned = fit(name, X, y + 1e3 * X[:, 0])
    assert slopes[[1, 4]] == pytest.approx([1.5, 2], abs=0.8) and not warned


def test_a_wide_criterion_is_not_followed_into_interpolation():
    X, y, _ = noise(0)
    model, warned = fit_and_warnings("scad-raw", X, y)
    assert len(model.coef_path_) == 100 and "nears interpolation" in warned and "tuning='cv'" in warned
    assert "nears interpolation" in fit_and_warnings("sparse-lts", X, y)[1]


@pytest.mark.parametrize("name", ON_A_PATH)
def test_an_ordinary_sample_keeps_its_fit_and_gets_no_warning(name):
    X, y, _ = linear_sample(200, 12)
    (slopes, warned), (fixed, _) = (fit(name, X, y, extend=extend) for extend in (True, False))
    # PENSE's ridge often has its least held-out error past the usual end, which moves the loadings a little.
    assert (np.allclose(slopes, fixed, atol=0.02) if "pense" in name else np.array_equal(slopes, fixed)) and not warned


def test_a_continued_path_begins_with_the_usual_grid():
    X, y, _ = linear_sample()
    with pytest.warns(m.FitWarning, match="ends before"):
        short = m.SCAD(extend=False).fit(X, y + 1000 * X[:, 0]).path_.lambdas
    long = m.SCAD().fit(X, y + 1000 * X[:, 0]).path_.lambdas
    assert long.size > 100 and np.array_equal(long[:100], short) and np.ptp(np.diff(np.log(long))) < 1e-9


@pytest.mark.parametrize("name", ["base", "lsa", "kappa", "modern", "dimension", "density", "timing", "mechanism"])
def test_the_papers_studies_keep_the_papers_grids(name):
    methods = make_plan(name, Overrides(), load_registry()).methods
    assert not any(method.record.params.get("extend") for method in methods)


def test_the_largest_of_many_chance_correlations_is_not_taken_for_signal():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 2000))
    null = np.zeros(2001)
    assert not any(signal_is_left(prepare(X, rng.standard_normal(100)), null) for _ in range(10))
    assert signal_is_left(prepare(X, X[:, 0] + rng.standard_normal(100)), null)
