"""Writing the supplement of a paper: all that a referee needs to make its tables and figures again."""

import contextlib
import json
import os
import sys
import tempfile
import zipfile
from pathlib import Path

import tomli_w

from rsbench.core.files import replace_file, why_not_written
from rsbench.core.messages import plural, say
from rsbench.errors import RunError, UsageError
from rsbench.planning.redrawing import was_an_object
from rsbench.planning.supplement import Supplement, gather, packages_for
from rsbench.report.page import fill_template
from rsbench.results import Results
from rsbench.storage.copying import Scrubber, copied_files
from rsbench.storage.directory import Store
from rsbench.storage.manifest import Manifest
from rsbench.storage.outputs import Output, noted_outputs
from rsbench.workflows.arguments import File
from rsbench.workflows.outputs import make_output


def _put(folder: Path, place: str, content: bytes | str) -> None:
    (folder / place).parent.mkdir(parents=True, exist_ok=True)
    (folder / place).write_bytes(content.encode() if isinstance(content, str) else content)


def _scrubber(manifest: Manifest, supplement: Supplement, directory: Path) -> Scrubber:
    folders = [Path.home(), Path.cwd(), directory.resolve(), sys.prefix, *(record.base for record in manifest.studies)]
    folders += [path.parent for path in (*supplement.code.values(), *supplement.data.values()) if path.is_absolute()]
    folders += [entry.home for entry in manifest.ingredients.values()]
    return Scrubber(supplement.moved, list(map(str, folders)))


def _put_results(folder: Path, store: Store, scrub: Scrubber) -> Manifest:
    """Its paths start at the archive's own folder."""
    manifest = Manifest.model_validate(scrub(store.read_manifest().model_dump()))
    manifest.base = "."
    for record in manifest.merged:
        record.base = "."
    for entry in manifest.ingredients.values():
        entry.home = ""
    for place, content in copied_files(store, scrub):
        _put(folder, f"results/{place}", content)
    _put(folder, "results/manifest.json", json.dumps(manifest.model_dump(), indent=1))
    for number, study in enumerate(manifest.studies, start=1):
        name = "study.toml" if len(manifest.studies) == 1 else f"study-{number}.toml"
        with contextlib.suppress(TypeError):
            _put(folder, name, tomli_w.dumps(study.study))
    return manifest


def _put_outputs(folder: Path, outputs: list[Output]) -> list[Output]:
    """They are made from the archive's own copy of the results. Returns those that still can be."""
    results, made = Results(folder / "results"), []
    (folder / "paper").mkdir()
    for output in outputs:
        try:
            make_output(results, output, folder / "paper")
            made.append(output)
        except UsageError as error:
            say(f"{output.file} is left out, since these results no longer give it: {error}")
    _put(folder, "outputs.json", json.dumps([output.model_dump() for output in made], indent=1))
    return made


def _put_data(folder: Path, data: dict[str, Path]) -> None:
    for place, path in data.items():
        if not path.exists():
            raise UsageError(f"the data file {path} is no longer there, so it cannot be included")
        for file in filter(Path.is_file, path.rglob("*") if path.is_dir() else [path]):
            _put(folder, Path(place, file.relative_to(path)).as_posix(), file.read_bytes())


def _write_zip(folder: Path, out: Path) -> None:
    partial = out.with_name(f".{out.name}.partial")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(filter(Path.is_file, folder.rglob("*"))):
                if not path.is_relative_to(folder / "results" / "outputs"):
                    archive.write(path, path.relative_to(folder).as_posix())
        replace_file(partial, out)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise RunError(f"cannot write {out}: {why_not_written(error)}") from None


def _warn(results: Results, supplement: Supplement, folder: Path, with_data: bool) -> None:
    if results.missing:
        say(f"These results are incomplete: {plural(results.missing, 'planned fit')} not done.")
    if objects := [method.label for method in results.manifest.methods if was_an_object(method)]:
        say(f"Passed from Python as objects, so their code is not included: {', '.join(objects)}. Use a plugin file.")
    if supplement.data and not with_data:
        say(f"No data are included. A reader who refits needs {', '.join(supplement.data)}. --with-data includes them.")
    for place, path in supplement.code.items():
        if str(Path.home()) + os.sep in (folder / place).read_text("utf-8", "replace"):
            say(f"{path.name} names a path on this machine. Make it relative, or it will fail elsewhere.")


def archive(directory: File, out: File, *, with_data: bool = False) -> Path:
    """Write a zip file with the study, its plugins, pinned versions, the results, and `reproduce.py`.

    That script makes again each table and figure that was made from the directory. It works from the stored fits and
    repeats a few as a check, or refits everything on request.

    Parameters
    ----------
    directory : path
        The results.
    out : path
        The zip file.
    with_data : bool
        Whether to include the data files that the study and its plugins read. The results hold their column names,
        coefficients and errors in any case.

    Returns
    -------
    Path
        The zip file.
    """
    if Path(out).suffix.lower() != ".zip":
        raise UsageError(f"{out} must end in .zip")
    results, store = Results(directory), Store(directory)
    supplement = gather(results.manifest, store.inputs_by_run())
    scrub = _scrubber(results.manifest, supplement, store.directory)
    requirements, wheels = packages_for(results.manifest, supplement.imports)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        manifest = _put_results(folder, store, scrub)
        outputs = _put_outputs(
            folder, [Output(**scrub(output.model_dump())) for output in noted_outputs(store.directory)]
        )
        for place, path in supplement.code.items():
            _put(folder, place, path.read_bytes())
        for name, wheel in wheels.items():
            _put(folder, f"wheels/{name}", wheel)
        _put_data(folder, supplement.data if with_data else {})
        _put(folder, "requirements.txt", "\n".join([*requirements, ""]))
        software = {
            name: version for entry in manifest.ingredients.values() for name, version in entry.software.items()
        }
        facts = {"manifest": manifest, "outputs": outputs, "lacking": [] if with_data else list(supplement.data)}
        facts["software"] = {name: version for name, version in software.items() if name not in manifest.versions}
        for name in ("README.txt", "reproduce.py"):
            _put(folder, name, fill_template(f"archive/{name}.jinja", **facts) + "\n")
        _warn(results, supplement, folder, with_data)
        _write_zip(folder, Path(out))
    made = ", ".join(output.file for output in outputs) or "the report alone"
    say(f"Tables and figures that reproduce.py makes: {made}.")
    return Path(out)
