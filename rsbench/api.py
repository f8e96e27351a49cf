"""Running a study, and making one estimator, from Python."""

import re
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from rsbench.core.registry import load_registry
from rsbench.errors import UsageError
from rsbench.execution.job import Limits
from rsbench.execution.session import Resources, open_session
from rsbench.execution.stopping import Target, replicate_to_target
from rsbench.planning.description import describe_plan
from rsbench.planning.methods import PlannedMethod, plan_method
from rsbench.planning.plan import Overrides, Plan, StudyLike, make_plan
from rsbench.quantities import parse_bytes, parse_seconds
from rsbench.results import Results
from rsbench.storage.directory import Store
from rsbench.storage.manifest import Manifest

File = str | PathLike[str]
Methods = str | Sequence[Any] | Mapping[str, Any] | None


def as_files(plugins: File | Iterable[File]) -> list[File]:
    return [plugins] if isinstance(plugins, str | PathLike) else list(plugins)


def as_entries(methods: Methods) -> list[Any] | None:
    """Methods as a study's list, from a list, names separated by commas, or a mapping from labels."""
    if isinstance(methods, str):
        return [name.strip() for name in methods.split(",") if name.strip()]
    if isinstance(methods, Mapping):
        return [{**(m if isinstance(m, Mapping) else {"name": m}), "label": label} for label, m in methods.items()]
    return None if methods is None else list(methods)


def default_directory(name: str) -> Path:
    return Path("results", re.sub(r"[^\w.-]+", "-", name).strip(".-") or "study")


def make_resources(
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    timeout: float | str | None = None,
    memory_limit: int | str | None = None,
    retry_failed: bool = False,
) -> Resources:
    return Resources(
        workers, scheduler, client, Limits(parse_seconds(timeout), parse_bytes(memory_limit)), retry_failed
    )


def make_overrides(replications: int | None, seed: int | None, methods: Methods, data: File | None) -> Overrides:
    return Overrides(replications, seed, as_entries(methods), str(Path(data).expanduser().resolve()) if data else None)


def prepare(
    study: StudyLike, overrides: Overrides, plugins: Iterable[File], out: File | None
) -> tuple[Plan, Manifest, Store]:
    registry = load_registry(plugins)
    plan = make_plan(study, overrides, registry)
    return plan, describe_plan(plan, overrides, registry), Store(out or default_directory(plan.study.name))


def execute(
    plan: Plan, manifest: Manifest, store: Store, resources: Resources, target: Target | None = None
) -> Results:
    target = target and target.checked(plan)
    check_available(plan.methods, resources)
    with open_session(store, resources) as session:
        table = replicate_to_target(session, plan, manifest, target) if target else session.complete(plan, manifest)
        session.finish(plan, manifest, table)
    del table
    return Results(store.directory)


def check_available(methods: Iterable[PlannedMethod], resources: Resources) -> None:
    """A remote cluster may have what this machine lacks, so only local runs are refused."""
    for method in methods:
        if method.record.unavailable and resources.client is None and resources.scheduler is None:
            raise UsageError(f"the method '{method.record.name}' is unavailable: {method.record.unavailable}")


def run(
    study: StudyLike,
    out: File | None = None,
    *,
    replications: int | None = None,
    seed: int | None = None,
    methods: Methods = None,
    plugins: File | Iterable[File] = (),
    data: File | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    timeout: float | str | None = None,
    memory_limit: int | str | None = None,
    retry_failed: bool = False,
    target_mcse: float | None = None,
    target_metric: str | None = None,
    min_replications: int = 30,
) -> Results:
    """Run a study, computing only the fits that ``out`` lacks.

    Parameters
    ----------
    study : a study file, a registered study's name, or a mapping with a study file's keys
    out : the results directory, by default ``results/<study>``
    replications, seed : replace the study's
    methods : replace the study's. Each is a label or name, an import path, a regressor, a function of X and y, or a
        table as in a study file. A mapping gives their labels.
    plugins : plugin files
    data : the file or folder for a design that reads one
    workers, scheduler, client : the size of a local cluster (0 runs in this process, and the default is one a core),
        or the address, scheduler file or ``Client`` of your own cluster, which is left running
    timeout, memory_limit : hard limits for each fit, such as "30s" and "4GB"
    retry_failed : fit again where the stored status is error, timeout or crashed
    target_mcse : replicate each scenario until the MCSE of ``target_metric`` (by default the study's first) is at most
        this share of its mean, from ``min_replications`` up to a cap of ``replications``
    """
    resources = make_resources(workers, scheduler, client, timeout, memory_limit, retry_failed)
    overrides = make_overrides(replications, seed, methods, data)
    target = None if target_mcse is None else Target(target_mcse, target_metric, min_replications)
    return execute(*prepare(study, overrides, as_files(plugins), out), resources, target)


def make_method(name: str, /, **params: Any) -> Any:
    """A registered method, or a regressor named by its import path, as an unfitted estimator."""
    return plan_method({**params, "name": name}, load_registry()).recipe.build()
