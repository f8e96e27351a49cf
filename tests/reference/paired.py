"""Searching methods beside their peers on the same samples. Run it to print the table in the manual.

With ``--record NAME...`` it first runs those peers, which must be installed, and keeps their slopes in paired.json.
The authors of shooting S give scripts and no package: set SHOOTING_S to their folder. From R 4.2, mmlasso stops
at its tests of `class(...) == "try-error"` unless they are made to take the first class.
"""

import argparse
import json
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rsbench
from rsbench.core.registry import load_registry
from rsbench.planning.plan import Overrides, make_plan
from rsbench_r import RRegressor

RECORD = Path(__file__).with_name("paired.json")
_BASE = {"name": "ar1", "n": 200, "p": 12}
_SMALL = {"name": "ar1", "n": 100, "p": 30}
_WIDE = {"name": "ar1", "n": 60, "p": 100}
_CELLS = {"name": "cellwise", "shift": 6, "per": "column", "spread": 1, "random_sign": True, "response": "hit"}
SETTINGS = {
    "200 by 12, clean": (_BASE, "none"),
    "200 by 12, vertical": (_BASE, "vertical"),
    "200 by 12, leverage": (_BASE, "leverage"),
    "100 by 30, vertical": (_SMALL, "vertical"),
    "60 by 100, vertical": (_WIDE, "vertical"),
    "100 by 30, bad cells": (_SMALL, _CELLS),
}
_MMLASSO = "function(x, y) mmlasso::mmlasso(x, y)$coef.MMLasso%s"
_SHOOTING = """library(Rcpp); library(pcaPP); library(robustbase); library(robustHD)
setwd(Sys.getenv("SHOOTING_S")); source("sparseshootS.R"); sourceCpp("sparseshootS.cpp")
function(x, y) as.numeric(sparseshooting(x = x, y = y, wvalue = 3, nlambda = 100)$coef)"""


class Pair(NamedTuple):
    ours: dict
    peer: dict
    settings: list
    samples: int


_BOTH = ["100 by 30, vertical", "60 by 100, vertical"]
PAIRS = {
    "adapense": Pair(
        {"standardize": False, "fold_fits": "pense", "starts": "enpy", "extend": False},
        {"name": "r-adapense"},
        list(SETTINGS)[:3],
        30,
    ),
    "pense": Pair(
        {"selector": "wrmspe", "fold_fits": "pense", "starts": "enpy", "extend": False},
        {"name": "r-pense"},
        list(SETTINGS)[1:2],
        20,
    ),
    "mm-lasso": Pair({}, {"code": _MMLASSO % ""}, _BOTH, 15),
    "adaptive-mm-lasso": Pair({}, {"code": _MMLASSO % ".ad"}, _BOTH, 15),
    "robust-subset": Pair({}, {"name": "r-robustsubsets"}, _BOTH, 10),
    "shooting-s": Pair({}, {"code": _SHOOTING}, ["100 by 30, bad cells", "100 by 30, vertical"], 10),
    "huber-scad": Pair({}, {"name": "r-ilamm"}, ["100 by 30, vertical"], 15),
    "adaptive-huber": Pair({}, {"name": "r-adahuber"}, _BOTH, 15),
    "cr-lasso": Pair({}, {"name": "r-regcell"}, ["100 by 30, bad cells", "100 by 30, vertical"], 10),
    "gaussian-rank-lasso": Pair(
        {}, {"name": "r-robcovsel"}, ["200 by 12, clean", "100 by 30, bad cells", "60 by 100, vertical"], 15
    ),
    "gamma-lasso": Pair({}, {"name": "r-gamreg"}, ["100 by 30, vertical"], 10),
}


@cache
def samples(setting, count):
    design, contamination = SETTINGS[setting]
    study = {"seed": 2026, "methods": ["ols"], "grid": [{"design": design, "contamination": contamination}]}
    (source,) = make_plan(study, Overrides(), load_registry()).sources
    return [source.draw(replication, {}) for replication in range(count)]


def fit_all(model, setting, count):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.array(
            [model.set_params(random_state=k).fit(s.X, s.y).coef_ for k, s in enumerate(samples(setting, count))]
        )


def record(name):
    pair = PAIRS[name]
    peer = RRegressor(pair.peer["code"]) if "code" in pair.peer else rsbench.make_method(pair.peer["name"])
    slopes = {f"{name}: {setting}": fit_all(peer, setting, pair.samples).round(4).tolist() for setting in pair.settings}
    known = (json.loads(RECORD.read_text()) if RECORD.exists() else {}) | slopes
    lines = (f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in sorted(known.items()))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def scores(name, setting):
    """Shape (2, samples, 2): ours and then the peer's, each with the MSE and the size of every fit."""
    pair = PAIRS[name]
    ours = fit_all(rsbench.make_method(name, **pair.ours), setting, pair.samples)
    slopes = np.array([ours, json.loads(RECORD.read_text())[f"{name}: {setting}"]])
    truth = samples(setting, pair.samples)[0].truth
    errors = slopes - truth.beta
    mse = np.einsum("msj,jk,msk->ms", errors, np.asarray(truth.cov), errors)
    return np.stack((mse, np.count_nonzero(slopes, axis=2)), axis=2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", nargs="+", default=[], choices=list(PAIRS))
    chosen = parser.parse_args().record
    for name in chosen:
        record(name)
    print("| Method | Samples | MSE: ours, the peer's | Difference (SE) | Slopes: ours, the peer's | Difference (SE) |")
    print("|---|---|---|---|---|---|")
    for name in chosen or PAIRS:
        for setting in PAIRS[name].settings:
            found = scores(name, setting)
            (mse, size), gaps = found.mean(axis=1).T, found[0] - found[1]
            gap, error = gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps))
            print(
                f"| `{name}` | {len(gaps)} of {setting} | {mse[0]:.3f}, {mse[1]:.3f} | {gap[0]:+.3f} ({error[0]:.3f}) "
                f"| {size[0]:.1f}, {size[1]:.1f} | {gap[1]:+.1f} ({error[1]:.1f}) |",
                flush=True,
            )


if __name__ == "__main__":
    main()
