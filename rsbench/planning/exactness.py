"""Whether today's code and inputs are those that made a directory's results. An archive must not mislead its reader."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from rsbench.core.registry import Registry
from rsbench.errors import UsageError
from rsbench.planning.changes import what_changed
from rsbench.planning.methods import plan_methods
from rsbench.planning.redrawing import plan_pieces, stored_entry, was_an_object
from rsbench.planning.study_file import validate
from rsbench.storage.manifest import Ingredients, Manifest, StudyRecord


def refusal(what: str, detail: str = "") -> UsageError:
    return UsageError(f"{what} since these results were made{detail}; run the study again, and then archive it")


def _difference(old: Ingredients, new: Ingredients) -> str | None:
    """A library's upgrade is none, since the archive pins the run's version. A local one's files are packed."""
    is_packed = {name for name, version in old.software.items() if name.startswith("file ") or "(" in version}
    software = old.software | {name: new.software[name] for name in is_packed & new.software.keys()}
    if (old.version, old.code, old.software) == (new.version, new.code, software):
        return None
    return what_changed(old, new.model_copy(update={"software": software})) or "its code has changed"


def _today(manifest: Manifest, record: StudyRecord, registry: Registry) -> Iterator[tuple[str, Ingredients]]:
    study = validate(record.study)
    for method in manifest.with_kept().methods:
        # In merged results, a study knows only its own methods.
        with suppress(UsageError):
            if not was_an_object(method):
                planned = plan_methods(study, [stored_entry(record, method.label)], registry)[0]
                yield from ((f"method {m.record.label}", m.ingredients) for m in planned)
    for plan in plan_pieces(record, registry, Path(record.base))[0]:
        yield from ((name, entry) for name, entry in plan.ingredients.items() if not name.startswith("method "))


def check_code(manifest: Manifest, registries: list[Registry]) -> None:
    """``registries`` are those of the manifest's studies."""
    stored = manifest.used_ingredients()
    differences: dict[str, list[str | None]] = {}
    for record, registry in zip(manifest.studies, registries, strict=True):
        for name, new in _today(manifest, record, registry):
            if name in stored:
                differences.setdefault(name, []).append(_difference(stored[name], new))
    for name, reasons in differences.items():
        if all(reasons):
            raise refusal(f"the {name} has changed", f" ({reasons[0]})")
    for method in manifest.with_kept().methods:
        if f"method {method.label}" not in differences and not (was_an_object(method) or manifest.merged):
            raise UsageError(f"the method '{method.label}' cannot be loaded here, so it cannot be archived")


def check_data(manifest: Manifest, registries: list[Registry]) -> None:
    read = {
        key
        for record, registry in zip(manifest.studies, registries, strict=True)
        for plan in plan_pieces(record, registry, Path(record.base))[0]
        for key in plan.library.records
    }
    for scenario in manifest.scenarios:
        if "path" in scenario.design_params and scenario.data not in read:
            raise refusal(f"the data in {scenario.design_params['path']} have changed or gone")
