"""Durations and sizes as people type them."""

import pytest

from rsbench import UsageError
from rsbench.workflows.arguments import parse_bytes, parse_seconds


def test_durations_and_sizes():
    durations = {"500ms": 0.5, ".5 S": 0.5, "5min": 300, "1 sec": 1, "2h": 7200, "1e3": 1000, 2.5: 2.5, None: None}
    assert {text: parse_seconds(text) for text in durations} == durations
    sizes = {"500MB": 5e8, ".5g": 5e8, "4 GiB": 2**32, "1e9": 1e9, 7: 7, None: None}
    assert {text: parse_bytes(text) for text in sizes} == sizes


@pytest.mark.parametrize("parse", [parse_seconds, parse_bytes])
@pytest.mark.parametrize("text", ["", "m", "soon", "0", "-1", "1e999", "nan", "3 parsecs"])
def test_anything_else_is_refused(parse, text):
    with pytest.raises(UsageError, match="such as"):
        parse(text)
