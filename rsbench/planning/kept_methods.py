"""Keeping a directory's other methods in view after a run of only some."""

from contextlib import suppress

from rsbench.core.files import MISSING_FILE
from rsbench.core.inputs import Input
from rsbench.core.messages import say
from rsbench.core.registry import Registry
from rsbench.errors import UsageError
from rsbench.planning.methods import plan_methods
from rsbench.planning.study_file import StudyFile
from rsbench.planning.sweeps import label_of, variants
from rsbench.storage.directory import Store
from rsbench.storage.manifest import Manifest, MethodRecord


def _has_changed(method: MethodRecord, study: StudyFile, registry: Registry) -> bool:
    """As far as can be told here: its code may be a co-author's, or have been passed as an object."""
    entries = [*study.methods, *(entry for grid in study.grid for entry in grid.methods or ())]
    is_listed = any(label_of(variant.entry) == method.label for entry in entries for variant in variants(entry))
    if not (is_listed or (method.package and method.label == method.name)):
        return False
    with suppress(UsageError):
        return plan_methods(study, [method.label], registry)[0][0].record.key != method.key
    return False


def _used_other_inputs(method: MethodRecord, earlier: Manifest, store: Store) -> bool:
    """A missing file may be a co-author's."""
    known = earlier.ingredients.get(f"method {method.label}")
    return any(
        (used := Input.parse(name)).located(known.home if known else "").digest()
        not in (state.digest, MISSING_FILE if used.kind == "file" else None)
        for run, inputs in store.inputs_by_run().items()
        if run not in store.set_aside.runs_of(method.key)
        for name, state in inputs.get(method.key, {}).items()
    )


def keep_other_methods(
    manifest: Manifest, earlier: Manifest, study: StudyFile, registry: Registry, store: Store | None = None
) -> None:
    """Note in ``manifest`` the earlier methods whose rows suit its scenarios and metrics."""
    earlier = earlier.with_kept()
    planned = {scenario.key: scenario.methods for scenario in earlier.scenarios}
    wanted = {label for scenario in manifest.scenarios for label in planned.get(scenario.key, ())}
    wanted -= {method.label for method in manifest.methods}
    others = [method for method in earlier.methods if method.label in wanted]
    if {metric.key for metric in manifest.metrics} <= {"", *(metric.key for metric in earlier.metrics)}:
        manifest.kept = [method for method in others if not _has_changed(method, study, registry)]
    if store:
        manifest.kept = [method for method in manifest.kept if not _used_other_inputs(method, earlier, store)]
    labels = {method.label for method in manifest.kept}
    if outdated := [method.label for method in others if method.label not in labels]:
        say(f"Left out until they are run again, since they or the metrics have changed: {', '.join(outdated)}.")
    for scenario in manifest.scenarios:
        scenario.kept = [label for label in planned.get(scenario.key, ()) if label in labels]
