"""The shipped scores are those of today's study and today's methods. After a failure here, run: make field"""

import hashlib
import itertools
from pathlib import Path

import numpy as np
import pytest

import rsbench
from rsbench.core.registry import load_registry
from rsbench.planning import study_file
from rsbench.planning.plan import Overrides, make_plan
from rsbench.planning.sample_source import checksum
from rsbench.storage.scores import FAILED, FITTED
from rsbench.workflows.rank import shipped_scores
from support import ROOT, linear_methods

REGISTRY = load_registry()
SCORES = shipped_scores(REGISTRY)


@pytest.fixture(scope="module")
def plan():
    return make_plan("field", Overrides(), REGISTRY)


def test_every_general_purpose_method_is_there_at_its_version(plan):
    general = {name for name in linear_methods() if not name.startswith(("oracle", "statsmodels"))}
    assert set(SCORES.labels) == {*general, "null"} and not (SCORES.outcomes == FAILED).any()
    stored = [(method.label, method.version, method.params) for method in SCORES.header.methods]
    assert stored == [(m.record.label, m.record.version, m.record.params) for m in plan.methods]
    assert Path(REGISTRY.get("studies", "field").scores).stat().st_size < 2e6


def test_the_scenarios_cross_every_trouble_with_every_shape_signal_and_snr(plan):
    groups = [tuple(scenario.groups) for scenario in SCORES.header.scenarios]
    assert sorted(groups) == sorted(itertools.product(*map(set, zip(*groups, strict=True))))
    assert len(groups) == len(plan.study.grid) == 40 and SCORES.replications == plan.study.replications
    assert [scenario.key for scenario in plan.scenarios] == [scenario.key for scenario in SCORES.header.scenarios]
    drawn = [checksum(source.draw(29, {})) for source in plan.sources]
    np.testing.assert_allclose(drawn, SCORES.checksums[:, 29], rtol=1e-8)


@pytest.mark.parametrize("label", SCORES.labels)
def test_a_random_few_fits_come_out_as_shipped(label):
    """The methods' source seeds the choice, so each edit to it brings other fits.

    Another processor's rounding sends about one search in a hundred to another optimum, so one fit may differ.
    """
    sources = b"".join(path.read_bytes() for path in sorted((ROOT / "plugins/rsbench_methods").rglob("*.py")))
    rng = np.random.default_rng(list(hashlib.sha256(sources + label.encode()).digest()))
    column = SCORES.labels.index(label)
    chosen = rng.choice(np.flatnonzero(SCORES.outcomes[:, 0, column] == FITTED), 2, replace=False)
    study = study_file.read(Path(REGISTRY.get("studies", "field").path))
    study |= {"methods": [label], "replications": 2, "grid": [study["grid"][k] for k in chosen]}
    results = rsbench.run(study, workers=0)
    refitted = np.array([results.values(index, label, "relative_risk") for index in range(2)])
    shipped = SCORES.risk[chosen, :2, column]
    assert np.isclose(refitted, shipped, rtol=1e-3, atol=0).sum() >= 3, f"scenarios {chosen}: {refitted}, {shipped}"
