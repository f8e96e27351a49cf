"""Writing the supplement of a paper: all that a referee needs to make its tables and figures again."""

import contextlib
import json
import os
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
import tomli_w

from rsbench.core.files import replace_file, why_not_written
from rsbench.core.messages import plural, say
from rsbench.errors import RunError, UsageError
from rsbench.planning.redrawing import was_an_object
from rsbench.planning.requirements import python_packages, r_packages
from rsbench.planning.supplement import DATA, Supplement
from rsbench.report.page import fill_template
from rsbench.results import Results
from rsbench.storage.copying import copy_results, with_paths_moved
from rsbench.storage.directory import Store
from rsbench.storage.fit_table import counted_inputs
from rsbench.storage.manifest import Manifest
from rsbench.storage.outputs import Output, noted_outputs
from rsbench.workflows.arguments import File, as_files
from rsbench.workflows.outputs import make_output
from rsbench.workflows.standing import verdict_files


def _put(path: Path, content: bytes | str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)


def _by_name(directories: list[File]) -> dict[str, Results]:
    """Their subfolders in the archive. A single one needs none."""
    opened = list({Path(path).resolve(): Results(path) for path in directories}.items())
    if not opened:
        raise UsageError("there is no directory to archive")
    names = [path.name for path, _ in opened]
    names = [name if names.count(name) == 1 else f"{name}-{k}" for k, name in enumerate(names, 1)]
    return {name * (len(opened) > 1): results for name, (_, results) in zip(names, opened, strict=True)}


def _put_outputs(folder: Path, name: str, source: Path, moved: Mapping[str, str]) -> list[Output]:
    """They are made in the archive's folder, from what it holds. Returns those that still can be."""
    outputs, made = noted_outputs(source), []
    (folder / "paper" / name).mkdir(parents=True, exist_ok=True)
    for page in (page for page in verdict_files(source) if page.name != "worst.toml"):
        _put(folder / "paper" / name / page.relative_to(source), page.read_bytes())
    with contextlib.chdir(folder):
        results = Results(Path("results", name))
        for output in outputs:
            if "where" in output.arguments:
                output.arguments["where"] = with_paths_moved(output.arguments["where"], moved)
            try:
                make_output(results, output, Path("paper", name))
                made.append(output)
            except UsageError as error:
                say(f"{output.file} is left out, since the archive's results do not give it: {error}")
    return made


def _put_results(folder: Path, name: str, results: Results, supplement: Supplement) -> Manifest:
    scenarios = results.manifest.scenarios
    custom = {name for name, entry in results.manifest.ingredients.items() if entry.code}
    # A design of the user's may hand on the rows of a file that it reads.
    is_lacking = any(reason == DATA for _, reason in supplement.withheld.values())
    private = {
        k
        for k, scenario in enumerate(scenarios)
        if ("path" in scenario.design_params and not supplement.with_data)
        or (is_lacking and f"design {scenario.design}" in custom)
    }
    manifest = copy_results(Store(results.directory), folder / "results" / name, supplement.moved, private)
    for number, study in enumerate(manifest.studies, start=1):
        words = ["study", *filter(None, [name]), *[str(number)] * (len(manifest.studies) > 1)]
        with contextlib.suppress(TypeError):
            _put(folder / f"{'-'.join(words)}.toml", tomli_w.dumps(study.study))
    return manifest


def _fill(folder: Path, by_name: dict[str, Results], supplement: Supplement) -> None:
    originals = [results.manifest for results in by_name.values()]
    requirements, wheels = python_packages(originals, supplement)
    for place, path in supplement.files.items():
        _put(folder / place, path.read_bytes())
    for name, wheel in wheels.items():
        _put(folder / "wheels" / name, wheel)
    _put(folder / "requirements.txt", "\n".join([*requirements, ""]))
    manifests = [_put_results(folder, name, results, supplement) for name, results in by_name.items()]
    outputs = {
        name: [output.model_dump() for output in _put_outputs(folder, name, results.directory, supplement.moved)]
        for name, results in by_name.items()
    }
    _put(folder / "outputs.json", json.dumps(outputs, indent=1))
    software = {name: v for m in manifests for e in m.ingredients.values() for name, v in e.software.items()}
    facts = {
        "manifests": manifests,
        "lacking": list(supplement.withheld),
        "variables": sorted(supplement.variables),
        "r_packages": r_packages(originals),
        "software": {name: version for name, version in software.items() if name == "R" or " " in name},
    }
    for name in ("README.txt", "reproduce.py", *["install.R"] * bool(facts["r_packages"])):
        _put(folder / name, fill_template(f"archive/{name}.jinja", **facts) + "\n")


def _write_zip(files: dict[str, Path], out: Path) -> None:
    partial = out.with_name(f".{out.name}.partial")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
            for place, path in files.items():
                archive.write(path, place)
        replace_file(partial, out)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise RunError(f"cannot write {out}: {why_not_written(error)}") from None


def _tell(files: dict[str, Path], by_name: dict[str, Results], supplement: Supplement) -> None:
    say("The archive holds:")
    for place, path in files.items():
        say(f"  {place} ({path.stat().st_size:,} bytes)")
    for name, own in supplement.local.items():
        say(f"The wheel of {name} holds: {', '.join(own)}.")
    for place, (path, reason) in supplement.withheld.items():
        remedy = "" if reason == DATA else " Name it with --include to pack it."
        say(f"Left out: {path}, since {reason}.{remedy} A reader who refits needs {place}.")
    for results in by_name.values():
        if results.missing:
            say(
                f"The results in {results.directory} are incomplete: {plural(results.missing, 'planned fit')} not done."
            )
        if objects := [method.label for method in results.manifest.methods if was_an_object(method)]:
            say(f"Passed from Python as objects, so their code is not included: {', '.join(objects)}. Use a plugin.")
    for place, path in files.items():
        is_part = path.parent.name == "fits" and path.suffix == ".parquet"
        text = " ".join(pd.read_parquet(path)["message"].unique()) if is_part else path.read_text("latin-1")
        if any(str(folder) + os.sep in text for folder in (Path.home(), Path.cwd())):
            say(f"{place} names a path on this machine, in its code or in a message. Text is packed as it is.")


def archive(
    directory: File | Iterable[File],
    out: File | None = None,
    *,
    with_data: bool = False,
    include: File | Iterable[File] = (),
    list_only: bool = False,
) -> Path | None:
    """Write a zip file with studies, their plugins, pinned versions, the results, and `reproduce.py`.

    That script makes again each table and figure that was made from the directories. It works from the stored fits and
    repeats a few as a check, or refits everything on request. Code or inputs that have changed since the results were
    made raise `UsageError`. All that is packed is printed.

    Parameters
    ----------
    directory : path or iterable of paths
        The results.
    out : path
        The zip file.
    with_data : bool
        Whether to include the data files that the studies and their plugins read. The results hold their column names,
        coefficients and errors in any case.
    include : path or iterable of paths
        Files to pack although they are data, lie outside the project, or look like secrets.
    list_only : bool
        Print what would be packed, and write nothing.

    Returns
    -------
    Path or None
        The zip file, if one was written.
    """
    if not (list_only or Path(out or "").suffix.lower() == ".zip"):
        raise UsageError(f"{out} must end in .zip" if out else "give the zip file with --out, or use --list")
    by_name = _by_name(as_files(directory))
    supplement = Supplement(with_data, [Path(path).resolve() for path in as_files(include)])
    supplement.gather([(r.manifest, counted_inputs(Store(r.directory), r.manifest, r.table)) for r in by_name.values()])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _fill(folder, by_name, supplement)
        # Making a table notes that among the results, which outputs.json says already.
        notes = [folder / "results" / name / "outputs" for name in by_name]
        paths = sorted(p for p in folder.rglob("*") if p.is_file() and p.parent not in notes)
        files = {path.relative_to(folder).as_posix(): path for path in paths if "__pycache__" not in path.parts}
        _tell(files, by_name, supplement)
        if list_only or out is None:
            return None
        _write_zip(files, Path(out))
    return Path(out)
