"""An R file as a method: its last value is a function of x and y, which is named after the file."""

import json
import re
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from rsbench import Method
from rsbench_r.estimator import RRegressor
from rsbench_r.installed import packages_in, why_unavailable
from rsbench_r.scripts import find_rscript, inspect_code
from rsbench_r.sources import find_source_files


def _constant(text: str) -> Any:
    """R's number, string, logical or NULL. Anything else raises ValueError."""
    words = {"TRUE": "true", "FALSE": "false", "NULL": "null"}
    return json.loads(words.get(text, re.sub(r"(?<=\d)L$", "", text)))


@lru_cache(maxsize=32)
def _defaults(name: str, source: str) -> dict[str, Any]:
    rscript = find_rscript()
    defaults: dict[str, Any] = {}
    for word, fields in inspect_code(rscript, "defaults", source, name) if rscript else ():
        with suppress(ValueError):
            defaults |= {fields[0]: _constant(fields[1])} if word == "default" else {}
    return defaults


def method_in(name: str, source: str, path: str | None = None) -> Method:
    """Arguments after x and y that have constant defaults are its parameters."""
    packages = tuple(sorted(packages_in(re.sub(r"(?m)#.*$", "", source))))
    params = dict(_defaults(name, source))
    model = RRegressor(source, params, None, packages or None, find_source_files(source, Path(path or name)))
    return Method(Path(name).stem, model, about=f"From {name}", unavailable=partial(why_unavailable, packages))
