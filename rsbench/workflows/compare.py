"""Which model to trust on a user's data. The folds and the fit on all rows are ordinary studies in one directory."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsbench.analysis.recommendation import NULL, recommend
from rsbench.core.parameters import parameters_of
from rsbench.core.registry import Registry, installed_registry, load_registry
from rsbench.core.samples import BINARY, CONTINUOUS, Dataset, Sample
from rsbench.errors import UsageError
from rsbench.execution.client.recommended_model import advise, fold_fits, held_out
from rsbench.execution.client.session import Session, check_available, open_session
from rsbench.planning.description import describe_plan
from rsbench.planning.frames import as_parquet
from rsbench.planning.grids import entry_parameters
from rsbench.planning.plan import Overrides, Plan, make_plan
from rsbench.results import Results
from rsbench.storage.directory import Store, write_atomically
from rsbench.storage.fit_row import Row
from rsbench.storage.manifest import Manifest
from rsbench.workflows.arguments import File, Methods, as_entries, as_files, default_directory, make_resources

METRICS = [
    *("trimmed_rmse", "rmse", "mae", "r2", "fidelity", "size", "block_size", "stability", "coef_correlation"),
    *("top_ten_jaccard", "block_stability", "block_mass_correlation", "seconds"),
]
_BINARY_METRICS = ["log_loss", "misclassification", "auc", *METRICS[METRICS.index("size") :]]
_FRACTIONS = [0.05, 0.1]


def default_methods(data: Dataset, folds: int, registry: Registry | None = None) -> list[Any]:
    """A robust fit on all columns needs more than two training rows for each."""
    n, p = data.X.shape
    is_tall = n * (folds - 1) / folds > 2 * (p + 1)
    response = BINARY if data.classes else CONTINUOUS
    return (registry or installed_registry()).with_role("compare" if is_tall else "compare-wide", response)


def _contamination(entry: Any, registry: Registry) -> Any:
    """A name, a name with a fraction as in ``leverage:0.2``, or a table as in a study file."""
    if not isinstance(entry, str):
        return entry
    name, _, fraction = entry.partition(":")
    if "fraction" not in entry_parameters(registry.get("contaminations", name)) and not fraction:
        return name
    try:
        return {"name": name, "fraction": float(fraction) if fraction else _FRACTIONS}
    except ValueError:
        raise UsageError(f"'{entry}' is not a contamination such as leverage or leverage:0.2") from None


def _stored_table(table: Any, target: Any, store: Store) -> tuple[Path, str]:
    """Data in memory become a file among the results, which ``rsbench replay`` can read again."""
    content, name = as_parquet(table, target)
    path = store.directory / f"data-{hashlib.sha256(content).hexdigest()[:12]}.parquet"
    with store.writing():
        write_atomically(path, content)
    return path.resolve(), name


def _fit_on_all_rows(
    session: Session, plan: Plan, manifest: Manifest, registry: Registry, label: str
) -> tuple[Sample, Row]:
    grid = plan.study.grid[0]
    design = {name: value for name, value in grid.design[0].items() if name not in ("folds", "repeats")}
    study = {**plan.study.model_dump(exclude_none=True), "methods": plan.study.methods, "metrics": ["size"]}
    study["grid"] = [{"design": {**design, "name": "whole-table"}}]
    whole = make_plan(study, Overrides(), registry, plan.library)
    whole.scenarios[0].methods = [label]
    whole = replace(whole, methods=[m for m in whole.methods if m.record.label == label], keeps_paths=True)
    whole_manifest = describe_plan(whole, Overrides(), registry)
    whole_manifest.run, whole_manifest.ingredients = manifest.run, manifest.ingredients
    try:
        (row,) = session.complete(whole, whole_manifest).rows(np.array([0]))
    finally:
        session.store.write_manifest(manifest)
    return whole.sources[0].draw(0, whole.library.datasets), row


def compare(
    file: File | pd.DataFrame | np.ndarray,
    target: Any,
    out: File | None = None,
    *,
    methods: Methods = None,
    seed: int = 2026,
    plugins: File | Iterable[File] = (),
    contaminations: str | Sequence[Any] = "vertical",
    **options: Any,
) -> Results:
    """Compare methods on a table under grouped folds, recommend one, and grade its evidence against the null model.

    Parameters
    ----------
    file : path, DataFrame or array
        The table, or the predictors X.
    target : str or array
        The response's column, or its values y.
    out : path or None
        The results directory, by default `results/<file's name>`.
    methods : str, sequence, mapping or None
        As in `run`. By default, ones that suit the table's shape. The null model is always added.
    seed : int
        The seed of the folds and the contaminations.
    plugins : path or iterable of paths
        Plugin files.
    contaminations : str or sequence
        What else the training folds are fitted under: names, at 5% and 10%; a name with a fraction, as in
        "leverage:0.2"; tables as in a study file; or "none". For a binary response the default is "flipped".
    **options
        The `table` design's parameters (`group`, `folds`, `log`, `response` and so on), and those of `run` that say
        where and within what limits the fits run.

    Returns
    -------
    Results
        Its `recommended` is a method's label, its `model` predicts for new rows, and its `evidence` is
        "clear", "weak" or "none".
    """
    resources = make_resources(**{name: options.pop(name) for name in parameters_of(make_resources) if name in options})
    if unsuited := options.keys() & {"train_size", "validation_size", "screen"}:
        raise UsageError(f"a comparison uses folds on all columns, so {min(unsuited)} is only for a study")
    entries = as_entries(methods)
    if entries == []:
        raise UsageError("the list of methods is empty")
    registry = load_registry(as_files(plugins))
    chosen = [contaminations] if isinstance(contaminations, Mapping) else as_entries(contaminations) or ()
    schemes = ["none", *(_contamination(entry, registry) for entry in chosen)]
    name = (
        Path(file).name.removesuffix(".gz").removesuffix(".zip").rsplit(".", 1)[0]
        if isinstance(file, str | PathLike)
        else ""
    ) or "data"
    store = Store(out or default_directory(name))
    if not isinstance(file, str | PathLike):
        file, target = _stored_table(file, target, store)
    if isinstance(options.get("response_path"), PathLike):
        options["response_path"] = str(options["response_path"])
    grid = {"design": {"name": "table", "path": str(file), "target": target, **options}, "contamination": ["none"]}
    study = {"name": name, "seed": seed, "methods": [NULL], "metrics": ["size"], "grid": [grid]}
    plan = make_plan(study, Overrides(), registry)
    if len({scenario.clean_key for scenario in plan.scenarios}) > 1:
        raise UsageError("a comparison takes one table, so none of its options can be a list of alternatives")
    (data,) = plan.library.datasets.values()
    if data.classes and contaminations == "vertical":
        schemes[1] = _contamination("flipped", registry)
    grid["contamination"], study["metrics"] = schemes, _BINARY_METRICS if data.classes else METRICS
    entries = entries or default_methods(data, plan.scenarios[0].design_params["folds"], registry)
    null = NULL if data.classes or np.unique(data.y).size > 2 else {"name": NULL, "center": "mean"}
    study["methods"] = [*(entry for entry in entries if not (isinstance(entry, str) and entry == NULL)), null]
    plan = make_plan(study, Overrides(), registry, plan.library)
    manifest = describe_plan(plan, Overrides(), registry)
    check_available(plan.methods, resources)
    with open_session(store, resources) as session:
        table = session.complete(plan, manifest)
        fits = fold_fits(plan, table)
        if NULL in fits:
            held, refit = held_out(plan, data, fits), partial(_fit_on_all_rows, session, plan, manifest, registry)
            rerun = "rsbench", "compare", str(file), "--target", target
            manifest.advice = advise(data, recommend(held), held, fits, refit, rerun)
        session.finish(plan, manifest, table)
    return Results(store.directory)


def __getattr__(name: str) -> Any:
    """``METHODS`` is a released name for the default methods."""
    if name != "METHODS":
        raise AttributeError(f"module '{__name__}' has no attribute {name!r}")
    return tuple(installed_registry().with_role("compare"))
