"""The real-data protocol on a user's file, as an ordinary study."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rsbench.core.parameters import parameters_of
from rsbench.core.registry import load_registry
from rsbench.errors import UsageError
from rsbench.planning.description import describe_plan
from rsbench.planning.plan import Overrides, make_plan
from rsbench.results import Results
from rsbench.storage.directory import Store
from rsbench.workflows.arguments import File, Methods, as_entries, as_files, default_directory, make_resources
from rsbench.workflows.run import execute

METHODS = ("ols", "mm", "d-mm", "auto-d-mm", "scad-raw", "lasso-cv")
METRICS = [
    *("rmse", "mae", "r2", "fidelity", "size", "block_size", "stability", "coef_correlation", "top_ten_jaccard"),
    *("block_stability", "block_mass_correlation", "seconds"),
]
# Real columns are often so collinear that the default path ends before the GIC's minimum.
_LONG_PATH = {"n_lambdas": 250, "min_ratio": 1e-6}
_ON_LONG_PATH = ("d-mm", "d-huber", "d-lts", "d-ols", "weighted-d-mm", "scad-raw")


def compare(
    file: File,
    target: str,
    out: File | None = None,
    *,
    methods: Methods = None,
    seed: int = 2026,
    plugins: File | Iterable[File] = (),
    **options: Any,
) -> Results:
    """Compare methods on a table, under grouped folds and nested 5% and 10% shifts of 8 MADs in the training response.

    ``options`` are the ``table`` design's parameters (``group``, ``folds``, ``drop`` and so on), and those of ``run``
    that say where and within what limits the fits run.
    """
    resources = make_resources(**{name: options.pop(name) for name in parameters_of(make_resources) if name in options})
    entries = as_entries(METHODS if methods is None else methods)
    if not entries:
        raise UsageError("the list of methods is empty")
    design = {"name": "table", "path": str(file), "target": target, **options}
    grid = {"design": design, "contamination": ["none", {"name": "vertical", "fraction": [0.05, 0.1], "shift": 8}]}
    study = {"name": Path(file).stem or "data", "seed": seed, "methods": entries, "metrics": METRICS, "grid": [grid]}
    registry = load_registry(as_files(plugins))
    plan = make_plan(study, Overrides(), registry)
    if all(len(data.y) > 5 * len(data.columns) for data in plan.library.datasets.values()):
        study["methods"] = [{"name": entry, **_LONG_PATH} if entry in _ON_LONG_PATH else entry for entry in entries]
        plan = make_plan(study, Overrides(), registry, plan.library)
    store = Store(out or default_directory(plan.study.name))
    return execute(plan, describe_plan(plan, Overrides(), registry), store, resources)
