"""An R file as a method: its last value is a function of x and y, which is named after the file."""

import json
import re
import shutil
import subprocess
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from rsbench import Method, UsageError
from rsbench_r.estimator import r_method
from rsbench_r.installed import packages_in

# It parses the file, and runs none of it. Each line of its output is an argument and its default, if that is constant.
_ARGUMENTS = r"""
source <- file("stdin", encoding = "UTF-8")
code <- tryCatch(parse(text = readLines(source, warn = FALSE), srcfile = "line"), error = function(e) {
  cat(conditionMessage(e), file = stderr()); quit(status = 1)
})
assigns <- function(e) is.call(e) && deparse(e[[1]])[1] %in% c("<-", "=")
last <- if (length(code)) code[[length(code)]]
if (is.name(last)) for (e in code) if (assigns(e) && identical(e[[2]], code[[length(code)]])) last <- e
if (assigns(last)) last <- last[[3]]
if (is.call(last) && identical(last[[1]], as.name("function"))) {
  given <- as.list(last[[2]])
  for (name in names(given)[-(1:2)]) cat(name, deparse(given[[name]], 500, control = "digits17")[1], "\n")
}
"""


def _constant(text: str) -> Any:
    """R's number, string, logical or NULL. Anything else raises ValueError."""
    words = {"TRUE": "true", "FALSE": "false", "NULL": "null"}
    return json.loads(words.get(text, re.sub(r"(?<=\d)L$", "", text)))


@lru_cache(maxsize=32)
def _defaults(name: str, source: str) -> dict[str, Any]:
    rscript = shutil.which("Rscript")
    if rscript is None:
        return {}
    done = subprocess.run([rscript, "-e", _ARGUMENTS], input=source.encode(), capture_output=True, check=False)
    if done.returncode:
        raise UsageError(f"{name} is not valid R: {done.stderr.decode(errors='replace').strip()}")
    found = {}
    for line in done.stdout.decode(errors="replace").splitlines():
        argument, _, text = line.strip().partition(" ")
        with suppress(ValueError):
            found[argument] = _constant(text)
    return found


def method_in(name: str, source: str) -> Method:
    """Arguments after x and y that have constant defaults are its parameters."""
    packages = sorted(packages_in(re.sub(r"(?m)#.*$", "", source)))
    return r_method(
        Path(name).stem, source, packages=packages, params=dict(_defaults(name, source)), about=f"From {name}"
    )
