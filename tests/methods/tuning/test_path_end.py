"""A path that would end before its criterion's minimum is continued, or warns."""

import warnings

import numpy as np
import pytest

import rsbench_methods as m
from rsbench import make_method
from rsbench.core.registry import load_registry
from rsbench.planning.plan import Overrides, make_plan
from support import ROOT, linear_methods, linear_sample

ON_A_PATH = [name for name in linear_methods() if "extend" in make_method(name).get_params()]


def fit(name, X, y, **params):
    """The slopes, and whether it warned that its path was cut short."""
    model = make_method(name, **params)
    model.set_params(**{"random_state": 0} if "random_state" in model.get_params() else {})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y)
    return model.coef_, any("ends before its criterion's minimum" in str(warning.message) for warning in caught)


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
    ("name", "shape", "params"),
    [
        ("d-mm", (120, 6), {"min_ratio": 0.001}),
        ("huber-penalized", (120, 6), {"min_ratio": 0.05}),
        ("sparse-lts", (120, 6), {"fractions": [0.1, 0.05]}),
        ("rlars-mm", (120, 6), {"max_size": 1}),
        ("scad-raw", (80, 100), {}),
        ("lasso-cv", (80, 100), {}),
        ("screened-d-mm", (80, 100), {}),
    ],
)
def test_an_end_that_was_set_or_a_wide_sample_brings_a_warning(name, shape, params):
    X, y, _ = linear_sample(*shape)
    slopes, warned = fit(name, X, y + 1e4 * X[:, 0], **params)
    assert warned and slopes[1] == 0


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
