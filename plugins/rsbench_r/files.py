"""R code as a method: its last value is a function of x and y. One in a file is named after the file."""

import json
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from rsbench import Method, UsageError
from rsbench_r.estimator import RRegressor
from rsbench_r.installed import packages_in, why_unavailable
from rsbench_r.scripts import find_rscript, inspect_code
from rsbench_r.sources import find_source_files


def _constant(text: str) -> Any:
    """R's number, string, logical or NULL. Anything else raises ValueError."""
    words = {"TRUE": "true", "FALSE": "false", "NULL": "null"}
    return json.loads(words.get(text, re.sub(r"(?<=\d)L$", "", text)))


@lru_cache(maxsize=32)
def _arguments(name: str, source: str) -> dict[str, str]:
    """The function's arguments after x and y, with the source of their defaults, which is empty for none."""
    rscript = find_rscript()
    answers = inspect_code(rscript, "defaults", source, name) if rscript else ()
    return {fields[0]: "".join(fields[1:]) for word, fields in answers if word == "default"}


def _as_estimator(function: RRegressor, name: str) -> Any:
    """A function whose ``lambda`` gets no value is a path."""
    if "lambda" in (function.arguments or {}) or not re.search(
        r"function\s*\([^{]*?[(,]\s*lambda\s*[,)]", function.code
    ):
        return function
    # Where only the workers have R, the pattern must do.
    if find_rscript() and _arguments(name, function.code).get("lambda") != "":
        return function
    from rsbench_r.path import RPath, TunedInR

    return TunedInR(RPath(function))


def method_in(name: str, source: str, path: str | None = None) -> Method:
    """Arguments after x and y that have constant defaults are its parameters."""
    packages = tuple(sorted(packages_in(re.sub(r"(?m)#.*$", "", source))))
    params = {}
    for argument, default in _arguments(name, source).items():
        with suppress(ValueError):
            params[argument] = _constant(default)
    model = RRegressor(source, params, None, packages or None, find_source_files(source, Path(path or name)))
    return Method(
        Path(name).stem,
        _as_estimator(model, name),
        about=f"From {name}",
        unavailable=partial(why_unavailable, packages),
    )


def r_method(
    name: str,
    code: str,
    version: str = "1",
    *,
    packages: Sequence[str] = (),
    params: Mapping[str, Any] | None = None,
    about: str = "",
    **fields: Any,
) -> Method:
    """An R function as a method, for the `rsbench_methods` hook.

    Parameters
    ----------
    name, version, about : str
        As in `rsbench.Method`.
    code : str
        As in `RRegressor`. Files that it sources are found from the folder of the Python file that calls this. If its
        function has an argument `lambda` that gets no value, it is a path, which `Tuned` tunes.
    packages : sequence of str
        The R packages that it calls. Without them the method is unavailable.
    params : mapping or None
        The function's further arguments, which a study can override.
    **fields
        Other keywords of `rsbench.Method`, such as `paper`, which by default names the packages.
    """
    needed = (packages,) if isinstance(packages, str) else tuple(packages)
    fields.setdefault("paper", f"The R package {', '.join(needed)}." if needed else "")
    caller = sys._getframe(1).f_globals.get("__file__")
    try:
        files = find_source_files(code, Path(caller or "notebook").with_name("code"))
    except UsageError as error:
        # A plugin's other methods are still of use.
        return Method(name, RRegressor(code, params), version, about=about, unavailable=partial(str, error), **fields)
    model = RRegressor(code, params, packages=needed or None, source_files=files if files.files else None)
    return Method(
        name, _as_estimator(model, name), version, about=about, unavailable=partial(why_unavailable, needed), **fields
    )
