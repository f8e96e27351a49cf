"""numba keys a function's machine code by that function's own file, and so misses an edit to one that it calls."""

import os
import re
from contextlib import suppress
from functools import cache
from typing import Any


@cache
def _files_in(folder: str) -> list[str]:
    return os.listdir(folder)


def cache_kernel(kernel: Any, key: str) -> None:
    """Keep a numba function's machine code on disk under ``key``, a digest of all the source that goes into it.

    What was kept under another key is deleted. If no folder can be written to, nothing is kept.
    """
    function = kernel.py_func
    name = function.__qualname__
    # numba names the files after the function.
    function.__qualname__ = f"{name}@{key}"
    try:
        kernel.enable_caching()
    except RuntimeError:
        return
    finally:
        function.__qualname__ = name
    module = os.path.splitext(os.path.basename(function.__code__.co_filename))[0]
    prefix = f"{module}.{name}"
    for file in _files_in(kernel.stats.cache_path):
        if file.startswith(prefix) and re.fullmatch(rf"(@(?!{key})\w+)?-\d+\..*\.nb[ic]", file.removeprefix(prefix)):
            with suppress(OSError):
                os.unlink(os.path.join(kernel.stats.cache_path, file))
