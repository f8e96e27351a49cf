"""Writing a method's entry, and putting entries on a board."""

import json
from collections.abc import Container, Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from rsbench.core.files import file_digest
from rsbench.core.keys import content_key, plain
from rsbench.core.messages import command, say
from rsbench.core.registry import Registry
from rsbench.core.software import NUMERIC_STACK
from rsbench.core.wheels import wheel_of
from rsbench.errors import UsageError
from rsbench.planning.plan import Plan
from rsbench.planning.supplement import Supplement
from rsbench.results import Results
from rsbench.storage.directory import Store
from rsbench.storage.entry import (
    CODE_FOLDER,
    ENTRY_FILE,
    Credits,
    Entry,
    Fitted,
    entry_folders,
    read_audit,
    read_entry,
    write_entry,
)
from rsbench.storage.fit_table import counted_inputs
from rsbench.storage.scores import Guest, GuestStatus, Scores
from rsbench.workflows.arguments import File
from rsbench.workflows.suites import Suite, shipped_scores

AUDITS = "results/audits"


def check_can_enter(suite: Suite, plan: Plan, entries: Sequence[Any], folder: Path) -> None:
    """What can be known before any fit."""
    whole = shipped_scores(suite.registry, suite.name)
    if (len(plan.scenarios), plan.scenarios[0].replications) != whole.checksums.shape:
        raise UsageError("an entry holds every score of the suite, so leave out --replications and --scenarios")
    if len(plan.methods) > 1:
        raise UsageError(f"an entry is one method, and there are {len(plan.methods)}")
    if plan.methods[0].is_privileged:
        raise UsageError("a method that needs more than X and y cannot enter")
    try:
        tomli_w.dumps({"method": entries[0]})
        is_named = plain(entries) == entries
    except TypeError:
        is_named = False
    if not is_named:
        raise UsageError("an auditor must be able to load the method, so register it in a plugin, with its settings")
    if any(Path(file.path).is_relative_to(folder.resolve()) for file in suite.registry.files):
        raise UsageError(f"a plugin is within the entry {folder}, whose code is written anew; copy it out first")
    if (folder / ENTRY_FILE).exists():
        read_entry(folder)
    elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(f"{folder} is not an entry, and not empty; give --entry a new folder")


class Code(NamedTuple):
    """What an archive would pack of a method: the files by their places, and the digest of their sources."""

    files: dict[str, bytes]
    plugins: list[str]
    digest: str
    withheld: list[str]


def code_of(results: Results) -> Code:
    supplement = Supplement(with_data=False, named=[])
    supplement.gather([(results.manifest, counted_inputs(Store(results.directory), results.manifest, results.table))])
    sources = supplement.files | {place: path for own in supplement.local.values() for place, path in own.items()}
    files = {place: path.read_bytes() for place, path in supplement.files.items()}
    files |= dict(filter(None, (wheel_of(name, own) for name, own in supplement.local.items())))
    plugins = [supplement.moved[path] for path in results.manifest.plugins if supplement.moved.get(path) in files]
    digest = content_key(sorted(file_digest(str(path)) for path in sources.values()))
    return Code(files, plugins, digest, [f"{path}, since {reason}" for path, reason in supplement.withheld.values()])


def _home_page(package: str) -> str:
    try:
        about = metadata.metadata(package)
    except (metadata.PackageNotFoundError, ValueError):
        return ""
    return (about.get_all("Home-page") or about.get_all("Project-URL") or [""])[0].rpartition(" ")[2]


def enter(folder: Path, entry: Any, results: Results, scores: Scores) -> None:
    manifest, code = results.manifest, code_of(results)
    (record,) = manifest.methods
    table = entry if isinstance(entry, Mapping) else {}
    software = manifest.ingredients[f"method {record.label}"].software
    method = Fitted(
        label=record.label,
        name=record.name,
        settings={name: value for name, value in table.items() if name not in ("name", "label")},
        parameters={name: str(value)[:1000] for name, value in record.params.items()},
        package="" if code.plugins else record.package,
        plugins=code.plugins,
        digest=code.digest,
        versions={name: manifest.versions[name] for name in ("python", *NUMERIC_STACK)} | software,
    )
    address = _home_page(method.package.rpartition(" ")[0])
    credits = Credits(about=record.about, authors=record.authors, paper=record.paper, address=address)
    description = write_entry(folder, credits, method, scores, code.files).description
    files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    say(f"The entry in {folder} holds: {', '.join(files)}.")
    for words in code.withheld:
        say(f"Left out: {words}. An auditor will need it.")
    if lacking := [name for name in ("about", "authors", "paper", "entered_by") if not getattr(description, name)]:
        say(f"Fill in {', '.join(lacking)} at the top of {folder / ENTRY_FILE}.")


def as_word(method: Fitted) -> str:
    """The method as the command line names it."""
    settings = [f"{name}={v if isinstance(v, str) else json.dumps(v)}" for name, v in method.settings.items()]
    word = ":".join([method.name, *settings])
    return word if word == method.label else f"{word}:label={method.label}"


def _guest(entry: Entry, audits: File) -> Guest:
    description, method = entry.description, entry.description.method
    audit = read_audit(Path(audits), entry)
    status: GuestStatus = "claimed" if audit is None else "audited" if audit.holds else "failed audit"
    # A page may be published, so it names no folder above the working one.
    whole = entry.folder.resolve()
    folder = whole.relative_to(Path.cwd()).as_posix() if whole.is_relative_to(Path.cwd()) else whole.name
    plugins = [word for place in method.plugins for word in ("--plugin", Path(folder, CODE_FOLDER, place).as_posix())]
    facts = {
        "Authors": description.authors,
        "Entered by": description.entered_by,
        "Audit": f"{status} on {audit.date}, with the seed {audit.seed}" if audit else "None, so its scores are claims",
        "Code": description.address,
        "Digest of the code": method.digest,
        "Software": ", ".join(f"{name} {version}" for name, version in method.versions.items()),
    }
    commands = [command("rsbench", "rank", as_word(method), *plugins), command("rsbench", "audit", folder)]
    return Guest(status=status, facts=facts, commands=commands)


def with_entries(
    scores: Scores, paths: Iterable[File], audits: File, registry: Registry, taken: Container[str] = ()
) -> Scores:
    """With those entries that have scores in this suite. One whose label is in use gains its folder's name."""
    folders = {folder.resolve(): folder for path in paths for folder in entry_folders(Path(path))}
    if not folders:
        return scores
    whole = shipped_scores(registry, scores.header.suite)
    keys = [scenario.key for scenario in whole.header.scenarios]
    places = [keys.index(scenario.key) for scenario in scores.header.scenarios]
    for entry in map(read_entry, folders.values()):
        if whole.header.suite not in entry.description.suites:
            continue
        claimed = entry.scores(whole).on(places)
        if entry.is_edited(whole.header.suite):
            raise entry.refusal(f"is damaged: {whole.header.suite}.csv has changed since it was written")
        (record,) = claimed.header.methods
        labels = (record.label, f"{record.label} ({entry.folder.resolve().name})")
        record.label = next((label for label in labels if label not in scores.labels and label not in taken), "")
        if not record.label:
            raise entry.refusal("has the label and the folder name of another; rename its folder")
        scores = scores.beside(claimed.with_header(guests={record.label: _guest(entry, audits)}))
    return scores
