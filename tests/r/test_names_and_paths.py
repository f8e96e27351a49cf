"""An R method's named coefficients, its constant columns, and a function of lambda."""

from pathlib import Path

import numpy as np
import pytest

import rsbench
from rsbench_methods import Tuned, elastic_net_path
from rsbench_r import RRegressor, r_method
from rsbench_r.session import RError
from support import ROOT, linear_sample, needs, run, stacked, study

pytestmark = needs("Rscript")


def returning(value, X=None):
    X = linear_sample(20, 3)[0] if X is None else X
    return RRegressor("function(x, y) eval(parse(text = value))".replace("x, y", "x, y, value"), {"value": value}).fit(
        X, np.arange(20.0)
    )


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ('c("(Intercept)" = 9, X3 = 3, X1 = 1, X2 = 2)', [9, 1, 2, 3]),
        ("c(9, V2 = 2)", [9, 0, 2, 0]),
        ("c(x3 = 3, Intercept = 9)", [9, 0, 0, 3]),
        ('c("(Intercept)" = 9)', [9, 0, 0, 0]),
        ("c(x3 = 3)", [0, 0, 0, 3]),
        ("c(a = 9, g2 = 2, g3 = 3, g1 = 1)", [9, 1, 2, 3]),
        ("c(x1 = 9, x2 = 1, x3 = 2, x4 = 3)", [9, 1, 2, 3]),
        ("c(b = 9, 1, 2, 3)", [9, 1, 2, 3]),
        ("c(z1 = 9, z1 = 1, z2 = 2, z3 = 3)", [9, 1, 2, 3]),
        ('matrix(c(9, 3), dimnames = list(c("(Intercept)", "V3"), "s0"))', [9, 0, 0, 3]),
    ],
)
def test_coefficients_go_by_their_names(value, expected):
    assert stacked(returning(value)).tolist() == expected


@pytest.mark.parametrize(
    "value",
    ["c(9, age = 1)", "c(9, x4 = 1)", "c(9, x1 = 1, X1 = 2)", "c(9, sub1 = 1, sub2 = 2)", "c(9, a = 1, b = 2, c = 3)"],
)
def test_names_that_match_nothing_are_refused(value):
    with pytest.raises(RError, match="match no column"):
        returning(value)


def test_intervals_and_a_support_go_by_name_and_past_a_constant_column():
    X = np.insert(linear_sample(20, 3)[0], 1, 5.0, axis=1)
    ends = 'c("(Intercept)" = 9, X3 = 3, X2 = 2)'
    model = returning(f'list(coef = {ends}, lower = {ends} - 1, upper = {ends} + 1, support = "X3")', X)
    assert model.coef_.tolist() == [0, 0, 2, 3] and model.support_.tolist() == [False, False, False, True]
    np.testing.assert_equal(model.intervals_, [[np.nan] * 2, [np.nan] * 2, [1, 3], [2, 4]])


@pytest.mark.parametrize(
    "package", [pytest.param(name, marks=needs(f"R:{name}")) for name in ("glmnet", "quantreg", "conquer")]
)
def test_a_wrapper_survives_a_column_that_is_constant_in_a_fold(package):
    results = rsbench.compare(
        ROOT / "tests/cases/rare-level.csv", "t", methods=f"r-{package}", contaminations="none", workers=0
    )
    assert set(results.fits()["status"]) == {"ok"}, set(results.fits()["message"])


@needs("R:glmnet")
def test_glmnets_refusals_are_in_our_words():
    X, y, _ = linear_sample()
    for data, words in (((X[:, :1], y), "two columns that vary"), ((X, 0 * y), "response that is constant")):
        with pytest.raises(rsbench.NotApplicable, match=words):
            rsbench.make_method("r-glmnet").fit(*data)


@needs("R:glmnet")
def test_a_function_of_lambda_is_tuned_as_a_python_path_is():
    fit = "glmnet::glmnet(x, y, lambda = times.more * lambda, standardize = FALSE, thresh = 1e-14)"
    Path("mine.R").write_text(f"function(x, y, lambda, times.more = 1) coef({fit})")
    grid = np.geomspace(1, 0.003, 12).tolist()
    theirs = {"name": Tuned(lambda X, y, penalties: elastic_net_path(X, y, 2 * penalties), grid), "label": "python"}
    results = run(study([{"name": "mine", "grid": grid, "times.more": 2}, theirs], 2), plugins="mine.R")
    np.testing.assert_allclose(results.coefficients(1, "mine"), results.coefficients(1, "python"), atol=1e-3)
    assert results.coefficients(1, "mine").shape == (2, 7) and results.fits()["seconds"].min() > 0


def test_a_lambda_with_a_value_stays_a_parameter_and_a_wrong_shape_is_named():
    assert isinstance(r_method("mine", "function(x, y, lambda = 1) 0").estimator, RRegressor)
    assert isinstance(r_method("mine", "function(x, y, lambda) 0", params={"lambda": 1}).estimator, RRegressor)
    assert isinstance(r_method("mine", "f <- function(x, lambda) 0\nfunction(x, y) 0").estimator, RRegressor)
    with pytest.raises(RError, match="7 rows and a column for each lambda"):
        r_method("mine", "function(x, y, lambda) matrix(0, length(lambda), 7)").estimator.fit(*linear_sample()[:2])


def test_one_methods_options_do_not_reach_the_next():
    X, y, _ = linear_sample(20, 1)
    RRegressor("options(warn = 2)\nfunction(x, y) c(0, 0)").fit(X, y)
    assert RRegressor("function(x, y) c(0, getOption('warn'))").fit(X, y).coef_ == 0
