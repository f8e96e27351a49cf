"""A fit's stored diagnostics come back as they were, or it is fitted again."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra import numpy as arrays

from rsbench.execution.fitting.one_fit import encode_diagnostics
from rsbench.storage.diagnostics import can_be_restored, diagnostic_types, restore_diagnostics
from support import run, study


def same(left, right):
    if type(left) is not type(right):
        return False
    if isinstance(left, dict):
        return same(list(left.items()), list(right.items()))
    if isinstance(left, list | tuple):
        return len(left) == len(right) and all(map(same, left, right))
    if isinstance(left, np.ndarray):
        return left.dtype == right.dtype and same(left.tolist(), right.tolist()) and left.shape == right.shape
    return repr(left) == repr(right)


NUMBERS = st.sampled_from(["f8", "f4", "i4", "u8", "?"]).map(np.dtype)
LEAVES = st.one_of(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    NUMBERS.flatmap(arrays.from_dtype),
    arrays.arrays(NUMBERS, arrays.array_shapes(min_dims=0, max_dims=2, min_side=0, max_side=3)),
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.integers() | st.just("1"), inner),
    max_leaves=6,
)


@given(st.dictionaries(st.text(max_size=3), VALUES, max_size=4))
def test_diagnostics_come_back_as_they_were_or_are_known_to_be_lost(diagnostics):
    text, types = encode_diagnostics(diagnostics), diagnostic_types(diagnostics)
    assert not can_be_restored(text, types) or same(restore_diagnostics(text, types), diagnostics)


@pytest.mark.parametrize(("weights", "computed"), [("np.abs(y)", 0), ("pd.Series(np.abs(y))", 8)])
def test_a_metric_that_is_added_later_sees_the_diagnostics_of_a_fresh_fit(weights, computed):
    Path("mine.py").write_text(
        "import numpy as np, pandas as pd, rsbench\nclass Mine:\n    def fit(self, X, y):\n"
        f"        self.coef_, self.diagnostics_ = X[0], {{'weights': {weights}}}\n"
        "@rsbench.hookimpl\ndef rsbench_methods():\n    return [rsbench.Method('mine', Mine)]\n"
        "@rsbench.hookimpl\ndef rsbench_metrics():\n"
        "    return [rsbench.Metric('twice', lambda fit, sample: len(2 * fit.diagnostics['weights']))]\n"
    )
    run(study(["mine"], metrics=["mse"]), plugins="mine.py")
    results = run(study(["mine"], metrics=["mse", "twice"]), plugins="mine.py")
    assert set(results.fits()["twice"]) == {40} and results.manifest.run.computed == computed
