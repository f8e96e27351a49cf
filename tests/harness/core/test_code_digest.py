"""Everything that decides what a method computes is in its key, without any fit being repeated."""

from dataclasses import replace

import pytest

from rsbench.core.code_digest import read_code
from rsbench.core.keys import derive_seed
from rsbench.core.registry import load_registry
from rsbench.planning.methods import plan_method

# Each is a module that defines fit, and two things that can stand at $.
EDITS = {
    "a closure": ("def make(a):\n    return lambda X: X * a\nfit = make($)", "1", "2"),
    "a default": ("def fit(X, a=$):\n    return X * a", "1", "2"),
    "a keyword's default": ("def fit(X, *, a=$):\n    return X * a", "1", "2"),
    "a function's attribute": ("def fit(X):\n    return X * fit.a\nfit.a = $", "1", "2"),
    "an operator": ("def fit(X, a):\n    return X $ a", "+", "-"),
    "a base class": ("class Base:\n    a = $\nclass fit(Base):\n    pass", "1", "2"),
    "one cell of an array": ("import numpy\nA = numpy.zeros(9999)\nA[5000] = $\ndef fit(X):\n    return A", "1", "2"),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_changes_the_digest_and_nothing_else_does(edit):
    source, *values = EDITS[edit]

    def digest(value):
        namespace = {"__name__": "__main__"}
        exec(source.replace("$", value), namespace)
        return read_code(namespace["fit"]).digest

    assert digest(values[0]) == digest(values[0]) != digest(values[1])


def test_a_built_in_methods_key_has_its_version_and_its_parameters(monkeypatch):
    registry = load_registry()
    keys = [plan_method(entry, registry).record.key for entry in ("huber", {"name": "huber", "k": 2.0})]
    monkeypatch.setitem(registry.entries["methods"], "huber", replace(registry.get("methods", "huber"), version="99"))
    assert len({*keys, plan_method("huber", registry).record.key}) == 3


def test_each_use_in_each_replication_has_its_own_seed():
    assert len({derive_seed(root, k, use) for root in "ab" for k in (0, 1) for use in ("sample", "method")}) == 8


@pytest.mark.parametrize(
    "source",
    [
        "def fit(X):\n    $\n    return X * 2 if X else None",
        "def fit(X):\n    def inner():\n        $\n        return 1, 'a'\n    return inner()",
        "def fit(X):\n    class Inner:\n        $\n        a = 1\n    return Inner",
        "class fit:\n    $\n    def fit(self):\n        $\n        self.a = 1",
    ],
)
def test_a_docstring_is_no_edit(source):
    def digest(text):
        namespace = {"__name__": "__main__"}
        exec(source.replace("$", text), namespace)
        return read_code(namespace["fit"]).digest

    assert digest("") == digest("'A note.'") == digest("'Another.'") != digest("b = 'A note.'")
