"""Stored rows are reused by version, so an entry whose results change must raise it."""

import json

import pytest

from released.entry_results import ENTRIES, RECORD, can_compute, compute, same

RECORDED = json.loads(RECORD.read_text())


@pytest.mark.parametrize("key", ENTRIES)
def test_results_change_only_with_the_version(key):
    if not can_compute(key):
        pytest.skip("needs the superconductivity archive")
    recorded = RECORDED.get(key, {})
    assert recorded.get("version") == str(ENTRIES[key].version), "run python tests/released/entry_results.py"
    assert same(key, compute(key), recorded["values"]), f"the results of {key} have changed, so raise its version"


def test_no_entry_has_gone():
    assert RECORDED.keys() <= ENTRIES.keys()
