"""Why a directory's rows are not reused: what has changed since its last run."""

from rsbench.storage.manifest import Ingredients, Manifest
from rsbench.storage.migrations import READ_OTHERWISE, UNRECORDED


def _can_be_quoted(value: object) -> bool:
    """An address in memory always differs, and the start of a long text may not."""
    return " at 0x" not in repr(value) and not (isinstance(value, str) and len(value) > 40)


def what_changed(old: Ingredients, new: Ingredients) -> str | None:
    if (old.key, old.version) == (new.key, new.version):
        return None
    if old.version != new.version:
        return f"its version went from {old.version} to {new.version}"
    shared = [name for name in new.params if name in old.params and _can_be_quoted(new.params[name])]
    if name := next((name for name in shared if repr(old.params[name]) != repr(new.params[name])), None):
        return f"its parameter {name} went from {old.params[name]!r:.40} to {new.params[name]!r:.40}"
    if old.code == UNRECORDED or (new.software and not old.software and old.code == new.code):
        return "the release that stored them did not record its code and libraries"
    upgrades = [
        f"the {name} has changed" if name.startswith("file ") else f"{name} went from {old.software[name]} to {version}"
        for name, version in new.software.items()
        if old.software.get(name, version) != version
    ]
    if upgrades:
        return ", and ".join(upgrades[:2])
    if old.code == READ_OTHERWISE:
        return "the release that stored them did not record the files that they read"
    if old.code != new.code:
        return "its code, or a value that it reads, has changed"
    return "its parameters or libraries have changed"


def why_other_scenarios(old: Manifest, new: Manifest) -> str | None:
    """For scenarios that take the place of earlier ones, although their designs and contaminations are the same."""
    if {scenario.key for scenario in old.scenarios} <= {scenario.key for scenario in new.scenarios}:
        return None
    if old.study["seed"] != new.study["seed"]:
        return f"the seed went from {old.study['seed']} to {new.study['seed']}"
    if old.datasets.keys() - new.datasets.keys() and new.datasets.keys() - old.datasets.keys():
        return "the data have changed"
    return "they belong to other scenarios"
