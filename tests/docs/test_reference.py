"""Every exported name is documented, and every estimator completely."""

import doctest
import inspect
import re

import pytest
from numpydoc.docscrape import NumpyDocString
from sklearn.base import BaseEstimator

import rsbench
import rsbench_methods
from rsbench_r import RRegressor
from support import needs

EXPORTED = [getattr(rsbench_methods, name) for name in rsbench_methods.__all__]
ESTIMATORS = [kind for kind in EXPORTED if inspect.isclass(kind) and issubclass(kind, BaseEstimator)]


@pytest.mark.parametrize("kind", [*ESTIMATORS, pytest.param(RRegressor, marks=needs("Rscript"))])
def test_an_estimators_docstring_is_complete_and_its_example_runs(kind):
    text = inspect.getdoc(kind)
    sections = NumpyDocString(text)
    example = doctest.DocTestParser().get_doctest(text, {}, kind.__name__, None, None)
    outcome = doctest.DocTestRunner().run(example, clear_globs=False)
    assert outcome.attempted and not outcome.failed

    parameters = inspect.signature(kind).parameters
    assert [entry.name.strip("*") for entry in sections["Parameters"]] == list(parameters)
    for entry in sections["Parameters"]:
        default = parameters[entry.name.strip("*")].default
        assert default is inspect.Parameter.empty or entry.type.endswith(f"default={default!r}".replace("'", '"'))
    fitted = {name for name in vars(example.globs["model"]) if name.endswith("_")}
    documented = {entry.name for entry in sections["Attributes"]}
    assert fitted <= documented <= fitted | {"feature_names_in_", "edf_"}
    assert all(entry.type and entry.desc for entry in (*sections["Parameters"], *sections["Attributes"]))
    assert "minimises" in text and re.search(r"\w, [A-Z]\..*\(\d{4}\)", " ".join(sections["References"]))


def test_every_exported_function_and_class_has_a_docstring():
    for name in rsbench.__all__:
        value = getattr(rsbench, name)
        if inspect.isfunction(value) or inspect.isclass(value):
            assert value.__doc__ and not value.__doc__.startswith(f"{name}("), name
