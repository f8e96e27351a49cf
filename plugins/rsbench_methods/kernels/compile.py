"""How kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from rsbench import cache_kernel

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
# Numba compiles a function anew for each literal that it is passed, but not for np.bool_(True) or np.int64(1).
Flag = np.bool_
Whole: Callable[[int], Any] = np.int64
F = TypeVar("F", bound=Callable[..., Any])

# A residual scale below this fraction of the response's spread means an exact fit.
EXACT = 1e-10

# Reordering lets sums vectorise. The flags that assume away NaN and infinity stay off.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_KEY = hashlib.sha256(_SOURCES).hexdigest()[:12]


def kernel(function: F, **options: Any) -> F:
    """Compile on first use. The machine code includes that of its callees, so it is cached by all kernel sources."""
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if compiled is not function:
        cache_kernel(compiled, _KEY)
    return cast(F, compiled)


def thin_kernel(function: F) -> F:
    """A kernel that is copied into its callers. On its own, it would compile its large callees once more."""
    return kernel(function, inline="always")
