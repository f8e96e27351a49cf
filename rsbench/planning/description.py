"""A plan as the manifest that a results directory keeps."""

from datetime import UTC, datetime

from rsbench.core.keys import plain
from rsbench.core.registry import Registry
from rsbench.core.software import installed_versions
from rsbench.planning.plan import Overrides, Plan
from rsbench.storage.manifest import Manifest, RunRecord, hardware, library_versions


def describe_plan(plan: Plan, overrides: Overrides, registry: Registry) -> Manifest:
    return Manifest(
        name=plan.study.name,
        study=plain(plan.study.model_dump(exclude_none=True)),
        overrides=plain(vars(overrides)),
        base=str(plan.library.base.resolve()),
        plugins=[file.path for file in registry.files],
        scenarios=plan.scenarios,
        methods=[method.record for method in plan.methods],
        metrics=plan.metrics,
        datasets=plan.library.records,
        versions=library_versions() | {origin.package: origin.version for origin in plan.origins},
        hardware=hardware(),
        installed=installed_versions(),
        ingredients=plan.ingredients,
        run=RunRecord(started=datetime.now(UTC).isoformat(timespec="seconds")),
    )
