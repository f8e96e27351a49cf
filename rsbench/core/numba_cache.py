"""numba keys a function's machine code by that function's own file, and so misses an edit to one that it calls.

The remedy rests on how numba names its files, which it does not promise. Where that fails, code is compiled anew.
"""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from rsbench.core.software import processor


@cache
def _files_in(folder: str) -> list[str]:
    return os.listdir(folder)


@contextmanager
def _renamed(function: Any, key: str) -> Iterator[None]:
    """numba names the files after the function. Nodes of two kinds that share a folder must not write the same one."""
    name = function.__qualname__
    function.__qualname__ = f"{name}@{key}{hashlib.sha256(processor().encode()).hexdigest()[:4]}"
    try:
        yield
    finally:
        function.__qualname__ = name


@cache
def can_key_kernels() -> bool:
    """Whether this numba puts a key into its files' names, and has all that is used here."""

    def trial() -> None:
        pass

    try:
        import numba

        kernel: Any = numba.njit(trial)
        with _renamed(kernel.py_func, "key"):
            kernel.enable_caching()
        return "@key" in kernel._cache._impl.filename_base and bool(kernel.stats.cache_path) and not kernel.signatures
    except Exception:
        return False


def cache_kernel(kernel: Any, key: str) -> None:
    """Keep a numba function's machine code on disk under ``key``, a digest of all the source that goes into it.

    What was kept under another key is deleted. If no folder can be written to, nothing is kept.
    """
    if not can_key_kernels():
        return
    function = kernel.py_func
    try:
        with _renamed(function, key):
            kernel.enable_caching()
    except RuntimeError:
        return
    module = os.path.splitext(os.path.basename(function.__code__.co_filename))[0]
    prefix = f"{module}.{function.__qualname__}"
    for file in _files_in(kernel.stats.cache_path):
        if file.startswith(prefix) and re.fullmatch(rf"(@(?!{key})\w+)?-\d+\..*\.nb[ic]", file.removeprefix(prefix)):
            with suppress(OSError):
                os.unlink(os.path.join(kernel.stats.cache_path, file))


def refresh_kernel(kernel: Any, key: str) -> None:
    """Keep a plugin's own ``cache=True`` function from loading machine code that was made from other source."""
    if not can_key_kernels():
        # This empties the function's cache.
        kernel.recompile()
    elif kernel.stats.cache_path and not kernel.signatures:
        cache_kernel(kernel, key)
