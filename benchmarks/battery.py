"""Every built-in linear method on hard but ordinary inputs. A fit must end in time, and be sensible or say why not."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rsbench
from benchmarks import hard_inputs
from benchmarks.samples import print_header, print_row
from rsbench.core.registry import load_registry

SHAPES = ((60, 100), (200, 30))
YARDSTICKS = ("null", "lasso-cv")


def all_methods() -> list[str]:
    """Without the classifiers, the oracles, the splines and the wrappers of R packages."""
    registry = load_registry()
    regressors = [name for name, entry in registry.entries["methods"].items() if entry.response != "binary"]
    built_in = [name for name in regressors if registry.origins["methods", name].built_in]
    return [name for name in built_in if not name.startswith(("r-", "oracle")) and "spline" not in name]


def study(methods: Sequence[str], replications: int, seed: int, files: Sequence[Path] = ()) -> dict[str, Any]:
    designs = [{"name": "hard", "kind": list(hard_inputs.COLUMNS), "n": n, "p": p} for n, p in SHAPES]
    designs += [{"name": "split", "file": str(file)} for file in files]
    return {
        "name": "battery",
        "seed": seed,
        "replications": replications,
        "methods": list(dict.fromkeys((*YARDSTICKS, *methods))),
        "metrics": ["mae", "size", "seconds"],
        "grid": [{"design": design} for design in designs],
    }


def judge(results: rsbench.Results) -> pd.DataFrame:
    """The fits, each with its ``input`` and a ``verdict``: sensible, warned, declined, silent or failed.

    Where the lasso halves the null model's held-out absolute error, a sensible fit makes a third of that gain.
    Elsewhere its error is at most 1.5 times the null model's.
    """
    fits = results.fits()
    errors = fits.pivot(index=["scenario", "replication"], columns="method", values="mae")
    null, lasso = errors[list(YARDSTICKS)].loc[pd.MultiIndex.from_frame(fits[["scenario", "replication"]])].to_numpy().T
    limit = np.where(lasso < null / 2, null - (null - lasso) / 3, 1.5 * null)
    verdicts = {
        "declined": fits["status"] == "not applicable",
        "failed": ~fits["status"].isin(["ok", "not converged"]),
        "sensible": fits["mae"] <= limit,
        "warned": (fits["status"] == "not converged") | (fits["message"].fillna("") != ""),
    }
    names = [
        Path(setting["file"]).name.split(".")[0] if "file" in setting else "{kind}, {n} by {p}".format(**setting)
        for setting in results.settings
    ]
    verdict = np.select(list(verdicts.values()), list(verdicts), "silent")
    fits = fits.assign(input=np.take(names, fits["scenario"]), verdict=verdict, of_null=fits["mae"] / null)
    return fits[fits["method"] != "null"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="CSV files whose response is y.")
    parser.add_argument("--methods", nargs="+", default=all_methods())
    parser.add_argument("--replications", type=int, default=3)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--timeout", default="120s")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", default="results/battery")
    options = parser.parse_args()
    planned = study(options.methods, options.replications, options.seed, options.files)
    limits = {"timeout": options.timeout, "workers": options.workers}
    fits = judge(rsbench.run(planned, options.out, plugins=hard_inputs.__file__, **limits))
    verdicts = ["sensible", "warned", "declined", "silent", "failed"]
    print_header("Method", *map(str.title, verdicts), "Sensible, with a warning", "Longest, s")
    for method, of_method in fits.groupby("method", sort=False):
        needless = (of_method["verdict"] == "sensible") & (of_method["message"].fillna("") != "")
        counts = [(of_method["verdict"] == verdict).sum() for verdict in verdicts]
        print_row(f"`{method}`", *counts, needless.sum(), f"{of_method['seconds'].max():.1f}")
    faults = fits[fits["verdict"].isin(["silent", "failed"])]
    print()
    print(faults[["method", "input", "replication", "status", "size", "of_null"]].round(2).to_string(index=False))


if __name__ == "__main__":
    main()
