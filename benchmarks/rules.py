"""Chooses each rival's best data-driven rule for a suite, on another seed and without the held-out data sets.

It prints the entries that the suite's file lists after the methods at their defaults.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import rsbench
from rsbench.core.registry import load_registry
from rsbench.planning import study_file
from rsbench_designs.public_data import catalogue

SEED = 7
OURS = ("auto", "auto-d-mm")
# The parameters that say how a method finds its size from the data.
RULES = {
    "tuning": ("bic", "gic", "cv", "cv-1se"),
    "sparsity": ("uniform", "sparse"),
    "loss": ("tau",),
    "threshold": ("response", "residuals"),
    "lasso": ("mm-lasso", "huber-cv", "smoothed-quantile"),
}
# The authors' rule stays the only one unless another lowers the error by this share.
_GAIN = 0.02


def variants(name: str, suite: str) -> list[dict[str, Any]]:
    """The method under its authors' rule, and then under each other one."""
    defaults = rsbench.make_method(name).get_params()
    changes = [{key: rule} for key, rules in RULES.items() for rule in rules if defaults.get(key) not in (None, rule)]
    changes.insert(0, {})
    # Only a method that is one path has a held-out loss to choose.
    changes = [change for change in changes if "loss" not in change or "path" in defaults]
    if suite == "real" and "new_rows" in defaults:
        changes += [change | {"new_rows": "cleaned"} for change in changes]
    return [{"name": name, "label": ":".join([name, *map("=".join, change.items())]), **change} for change in changes]


def pilot(suite: str, names: list[str] | None) -> dict[str, Any]:
    """One sample of each scenario."""
    study = study_file.read(Path(load_registry().get("studies", suite).path))
    rivals = [
        name for name in study["methods"] if isinstance(name, str) and name not in OURS and name in (names or [name])
    ]
    study["methods"] = [entry for name in rivals if len(variants(name, suite)) > 1 for entry in variants(name, suite)]
    if suite == "real":
        (grid,) = study["grid"]
        usable = [design for design in grid["design"] if not catalogue()[design["dataset"]].get("held_out")]
        grid["design"] = [{"train_size": 0.7, **design, "repeats": 1} for design in usable]
    return study | {"name": f"rules-{suite}", "seed": SEED, "replications": 1}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["simulated", "real"])
    parser.add_argument("--methods", nargs="+", help="These alone.")
    options = parser.parse_args()
    suite = options.suite
    study = pilot(suite, options.methods)
    fits = rsbench.run(study).fits()
    errors = fits.pivot(index="scenario", columns="method", values=study["metrics"][0])
    for name in dict.fromkeys(entry["name"] for entry in study["methods"]):
        entries = variants(name, suite)
        by_rule = errors[[entry["label"] for entry in entries]].dropna(how="all")
        # A rule that gives no fit where another does is charged the worst of them.
        means = np.log(by_rule.apply(lambda row: row.fillna(row.max()), axis=1)).mean().to_numpy()
        ratio = np.exp(means.min() - means[0])
        if ratio < 1 - _GAIN:
            fields = ", ".join(f'{key} = "{value}"' for key, value in entries[means.argmin()].items())
            print(f"    {{ {fields} }},  # {ratio:.2f}")


if __name__ == "__main__":
    main()
