"""Running a study."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from rsbench.core.registry import load_registry
from rsbench.errors import UsageError
from rsbench.execution.client.gap_trial import check_gaps
from rsbench.execution.client.session import Resources, check_available, open_session
from rsbench.execution.client.stopping import Target, replicate_to_target
from rsbench.planning.description import describe_plan
from rsbench.planning.kept_methods import keep_other_methods
from rsbench.planning.plan import Overrides, Plan, StudyLike, make_plan
from rsbench.results import Results
from rsbench.storage.directory import Store
from rsbench.storage.manifest import Manifest
from rsbench.workflows.arguments import (
    File,
    Methods,
    Shard,
    as_files,
    default_directory,
    make_overrides,
    make_resources,
    parse_shard,
)


def prepare(
    study: StudyLike, overrides: Overrides, plugins: Iterable[File], out: File | None, shard: Shard | None = None
) -> tuple[Plan, Manifest, Store]:
    registry = load_registry(plugins)
    plan = make_plan(study, overrides, registry)
    manifest = describe_plan(plan, overrides, registry)
    manifest.shard = shard
    store = Store(out or default_directory(plan.study.name + ("-{}-of-{}".format(*shard) if shard else "")))
    if overrides.methods is not None and (earlier := store.earlier_manifest()):
        keep_other_methods(manifest, earlier, plan.study, registry, store)
    return plan, manifest, store


def execute(
    plan: Plan, manifest: Manifest, store: Store, resources: Resources, target: Target | None = None
) -> Results:
    if manifest.shard and target:
        raise UsageError("a share cannot judge the precision of the whole, so it takes no target MCSE")
    if manifest.shard and (resources.workers, resources.scheduler, resources.client) == (None, None, None):
        resources = replace(resources, workers=0, guarded=True)
    target = target and target.checked(plan)
    check_available(plan.methods, resources)
    resources.keys_to_refit(plan)
    check_gaps(plan)
    with open_session(store, resources) as session:
        table = replicate_to_target(session, plan, manifest, target) if target else session.complete(plan, manifest)
        session.finish(plan, manifest, table)
    del table
    results = Results(store.directory, last_run_only=True)
    results._plan = plan
    return results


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
    refit: str | Sequence[str] | bool = (),
    target_mcse: float | None = None,
    target_metric: str | None = None,
    min_replications: int = 30,
    shard: str | tuple[int, int] | None = None,
) -> Results:
    """Run a study, computing only the fits that `out` lacks.

    Parameters
    ----------
    study : path, str or mapping
        A study file, a registered study's name, or a mapping with a study file's keys.
    out : path or None
        The results directory, by default `results/<study>`.
    replications, seed : int or None
        Replace the study's.
    methods : str, sequence, mapping or None
        Replace the study's. Each is a label or name, an import path, a regressor, a function of X and y, or a table as
        in a study file. A mapping gives their labels.
    plugins : path or iterable of paths
        Plugin files.
    data : path or None
        The file or folder for a design that reads one.
    workers : int or None
        The size of a local cluster, by default one a core. 0 runs in this process.
    scheduler : str or None
        The address or scheduler file of your own cluster, which is left running.
    client : distributed.Client or None
        The same, as a client.
    timeout, memory_limit : number, str or None
        Hard limits for each fit, such as "30s" and "4GB".
    retry_failed : bool
        Fit again where the stored status is error, timeout or crashed.
    refit : str, sequence of str or bool
        The labels of methods whose stored fits are to be made anew. True or "all" means every method.
    target_mcse : float or None
        Replicate each scenario until every method's standard error is at most this share of its mean, up to a cap of
        `replications`.
    target_metric : str or None
        The metric for that, by default the study's first.
    min_replications : int
        The floor for that.
    shard : str, pair of int or None
        "K/N" runs only the K-th of N even shares of the samples, on one core, for `merge` to join.

    Returns
    -------
    Results
        The whole study, with the fits that were reused.
    """
    resources = make_resources(workers, scheduler, client, timeout, memory_limit, retry_failed, refit)
    overrides = make_overrides(replications, seed, methods, data)
    target = None if target_mcse is None else Target(target_mcse, target_metric, min_replications)
    return execute(*prepare(study, overrides, as_files(plugins), out, parse_shard(shard)), resources, target)
