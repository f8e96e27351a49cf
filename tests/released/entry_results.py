"""What each built-in entry computes on fixed inputs.

After adding an entry or raising its version, run this file. It refuses other results under the same version.
"""

import hashlib
import json
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent))

import rsbench
from rsbench.core.registry import load_registry
from rsbench.planning.plan import Overrides, make_plan
from support import UCI, linear_sample

RECORD = Path(__file__).with_name("entry_results.json")
READ_UCI = ("superconductivity", "uci-x")
REGISTRY = load_registry()
ENTRIES = {
    f"{kind}/{name}": entry
    for kind in ("methods", "designs", "contaminations", "metrics")
    for name, entry in REGISTRY.entries[kind].items()
    if REGISTRY.origins[kind, name].package == "rsbench"
}


def _method_samples():
    """Clean, under both kinds of outlier, in odd units, wide, with one dominant slope, and a curve."""
    X, y, beta = linear_sample(70, 6, seed=1)
    bad = np.arange(70) < 7
    yield X, y, beta
    yield X + 5 * np.roll(bad, 7)[:, None], y + 9 * bad, beta
    yield X * [1e3, 1, 1e-2, 1, 5, 1], 20 * y, beta
    yield linear_sample(30, 40, seed=2)
    yield X, y + 3000 * X[:, 0], beta
    yield X[:, :1], np.sin(2 * X[:, 0]) + 0.1 * X[:, 1], beta[:1]


def _method(entry):
    if entry.name.startswith("r-"):
        # Not every R package can be installed, so the call to it stands in for its results.
        call = json.dumps([entry.estimator.code, entry.estimator.arguments])
        return list(hashlib.sha256(call.encode()).digest()[:8])
    values = []
    for X, y, beta in _method_samples():
        model = rsbench.make_method(entry.name)
        # Noise keeps the classes from being separated.
        y = y / y.std() + np.cos(np.arange(y.size) ** 2) > np.median(y / y.std()) if entry.response == "binary" else y
        model.set_params(**{"random_state": 3} if "random_state" in model.get_params() else {})
        try:
            model.fit(X, y, **{"truth": rsbench.Truth(beta)} if "truth" in entry.needs else {})
        except rsbench.NotApplicable:
            continue
        values += [model.intercept_, *model.coef_] if hasattr(model, "coef_") else list(model.predict(X[:8]))
    return values


def _digest(*arrays):
    """A number for each array, which a change in any cell would move."""
    flat = [np.nan_to_num(np.ravel(array), nan=7) for array in arrays if array is not None]
    return [values @ np.cos(np.arange(values.size)) for values in flat]


def _draws(design, contamination):
    study = {"seed": 5, "methods": ["null"], "grid": [{"design": design, "contamination": contamination}]}
    plan = make_plan(study, Overrides(), REGISTRY)
    values = []
    for source in plan.sources:
        sample = source.draw(1, plan.library.datasets)
        truth = sample.truth or rsbench.Truth()
        values += _digest(sample.X, sample.y, truth.beta, truth.mean, *(sample.held_out if sample.test else ()))
    return values


def _design(entry):
    laws = {"errors": ["normal", "t3", "chi2", "heteroscedastic"], "signal": ["sparse", "dense", "weak"]}
    with tempfile.TemporaryDirectory() as folder:
        X, y, _ = linear_sample(40, 3)
        frame = pd.DataFrame(X, columns=list("abc")).assign(site=["n", "s", "s", "w"] * 10, y=y)
        frame.loc[3, "b"] = frame.loc[5, "site"] = None
        frame.to_csv(Path(folder, "data.csv"), index=False)
        table = {"path": str(Path(folder, "data.csv")), "target": "y"}
        params = {
            **dict.fromkeys(("ar1", "equicorrelated", "block-correlated"), laws),
            "population": {"columns": ["log-normal", "genotypes", "dummies", "tumours", "tumour-products", "digits"]},
            "curve": {"shape": ["sine", "mixed", "step"], "errors": ["normal", "t3"]},
            "table": table,
            "whole-table": table,
            "cleaned-signal": {**table, "nonzero": 2},
            "decoys": table,
            "planted": {**table, "signal": {"a": 1.0}},
            "superconductivity": {"path": str(UCI)},
            "uci-x": {"path": str(UCI), "signal": {"mean_Valence": 1.0}},
        }
        return _draws({"name": entry.name, **params.get(entry.name, {})}, "none")


def _contamination(entry):
    if entry.response == "binary":
        return _draws({"name": "ar1", "n": 40, "response": "binary"}, entry.name)
    needs_truth = entry.name in ("active-leverage", "replaced-cells")
    return _draws([{"name": "ar1", "n": 40}, *[{"name": "diabetes"}] * (not needs_truth)], entry.name)


@cache
def _scored_fit():
    X, y, beta = linear_sample(50, 6)
    truth = rsbench.Truth(beta, np.eye(6) + 0.2, 1.0, 1 + X @ beta, sigma=1.0)
    sample = rsbench.Sample(X, y, truth, linear_sample(20, 6, seed=1)[:2], blocks=np.arange(6) // 2, contaminated=y > 4)
    slopes = np.array([2.5, 0, 0.3, 0, 2.2, 0])
    return rsbench.Fit(slopes, 0.7, slopes + 0.1, 0.5), sample


def _metric(entry):
    if isinstance(entry, rsbench.Stability):
        slopes = np.random.default_rng(0).standard_normal((3, 30)).round()
        return entry.similarity(slopes, slopes).ravel().tolist()
    fit, sample = _scored_fit()
    if entry.response == "binary":
        sample = replace(sample, test=(sample.held_out[0], np.arange(20) % 2.0), response="binary")
    model = SimpleNamespace(intervals_=fit.coef[:, None] + np.outer(np.arange(1, 7), [-0.05, 0.05]))
    return [entry.score(replace(fit, diagnostics={entry.name: 0.25}, model=model), sample)]


def compute(key):
    kind = {"methods": _method, "designs": _design, "contaminations": _contamination, "metrics": _metric}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [float(f"{value:.10g}") for value in kind[key.partition("/")[0]](ENTRIES[key])]


def same(key, values, recorded):
    """Equal but for the last digits, which another processor may change, or for a declared Monte Carlo error."""
    tolerances = (0.05, 0.1) if getattr(ENTRIES[key], "monte_carlo", False) else (1e-6, 1e-7)
    return len(values) == len(recorded) and np.allclose(values, recorded, *tolerances)


def can_compute(key):
    return UCI.exists() or ENTRIES[key].name not in READ_UCI


def update():
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for key in filter(can_compute, ENTRIES):
        version, values = str(ENTRIES[key].version), compute(key)
        if record.get(key, {}).get("version") != version:
            record[key] = {"version": version, "values": values}
        elif not same(key, values, record[key]["values"]):
            sys.exit(f"The results of {key} have changed. Raise its version first.")
    RECORD.write_text("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in record.items()) + "\n}\n")


if __name__ == "__main__":
    update()
