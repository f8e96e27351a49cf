"""A law of the errors is one function."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from statsmodels.api import QuantReg

import rsbench
from support import drawn, run, study, with_ones

PLUGIN = """
import numpy as np, rsbench
def signs(rng, n, height: float = 2.0):
    return FACTOR * height * rng.choice([-1.0, 1.0], n)
def flat(rng, errors="normal"):
    return rsbench.Sample(np.eye(30), errors(rng, 30), rsbench.Truth(np.zeros(30), sigma=1.0))
@rsbench.hookimpl
def rsbench_error_laws():
    return [rsbench.ErrorLaw("signs", signs), rsbench.ErrorLaw("short", lambda rng, n: np.ones(3))]
@rsbench.hookimpl
def rsbench_designs():
    return [rsbench.Design("flat", flat)]
"""


def sizes(design, factor=1):
    """Of the errors, in each scenario."""
    Path("law.py").write_text(PLUGIN.replace("FACTOR", str(factor)))
    results = run(study(["null"], 2, grid=[{"design": design}]), plugins="law.py")
    samples = [results.sample(k, 1) for k in range(len(results.names))]
    errors = [
        (s.y - (s.truth.mean if s.truth.beta is None else s.X @ s.truth.beta)) / (s.truth.sigma or 0.2) for s in samples
    ]
    return results, [set(np.abs(own).round(9)) for own in errors]


@pytest.mark.parametrize("name", ["ar1", "equicorrelated", "block-correlated", "population", "curve", "flat"])
def test_a_law_works_in_every_design_that_takes_errors(name):
    assert sizes({"name": name, "errors": ["signs", "signs3.5"]})[1] == [{2}, {3.5}]


@pytest.mark.parametrize(
    "given",
    [
        {"errors": {"name": "signs", "height": [1, 3]}},
        {"errors": "signs", "height": [1, 3]},
        {"errors": "signs", "errors_height": [1, 3]},
    ],
)
def test_its_parameters_are_axes_and_an_edit_is_seen(given):
    results, drawn = sizes({"name": "ar1", **given})
    assert drawn == [{1}, {3}] and results.scenarios()["errors_height"].tolist() == [1, 3]
    assert sizes({"name": "ar1", **given})[0].manifest.run.computed == 0
    results, drawn = sizes({"name": "ar1", **given}, 10)
    assert drawn == [{10}, {30}] and results.manifest.run.computed == 4


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"errors": "sings"}, "Did you mean 'signs'"),
        ({"errors": "t"}, "'df' is required"),
        ({"errors": "t0"}, "greater than 0"),
        ({"errors": {"name": "signs", "hight": 1}}, "Did you mean 'height'"),
        ({"errors": "normal", "height": 1}, "unknown parameter 'height'"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(given, message):
    with pytest.raises(rsbench.UsageError, match=message):
        sizes({"name": "ar1", **given})


def test_a_law_that_returns_too_few_is_named():
    Path("law.py").write_text(PLUGIN)
    results = run(study(["null"], 1, grid=[{"design": {"name": "ar1", "errors": "short"}}]), plugins="law.py")
    assert "the error law 'short' must return 200 finite numbers" in results.fits()["message"][0]


@pytest.mark.parametrize(
    ("errors", "law"),
    [
        ("lognormal", stats.lognorm(1, -np.exp(0.5))),
        ({"name": "lognormal", "shape": 1.2, "center": "median"}, stats.lognorm(1.2, -1)),
        ("pareto3", stats.pareto(3, -1.5)),
        ({"name": "pareto", "shape": 0.5, "center": "median"}, stats.pareto(0.5, -4)),
        ("stable1", stats.cauchy()),
        ("stable2", stats.norm(0, 2**0.5)),
        ({"name": "stable", "alpha": 0.5, "skew": 1}, stats.levy()),
    ],
)
def test_a_skewed_or_stable_law_is_scipys_and_centred_as_it_says(errors, law):
    sample = drawn({"name": "ar1", "n": 5000, "errors": errors})
    assert stats.kstest(sample.y - sample.X @ sample.truth.beta, law.cdf).pvalue > 0.001


@pytest.mark.parametrize("more", [{}, {"df": 3}])
def test_the_true_slopes_are_those_of_the_chosen_quantile_alone(more):
    sample = drawn(
        {"name": "ar1", "n": 8000, "p": 5, "errors": {"name": "spread", "quantile": 0.8, "column": 2} | more}
    )
    chosen, median = (QuantReg(sample.y, with_ones(sample.X)).fit(q).params for q in (0.8, 0.5))
    assert chosen == pytest.approx([0, *sample.truth.beta], abs=0.08) and median[3] < -0.25
