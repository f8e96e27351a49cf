"""The samples that the benchmarks share, and how they time a fit."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from rsbench import Sample
from rsbench.core.samples import Array
from rsbench_designs import contamination, named_schemes, simulated


def draw(n: int, p: int, seed: int, scheme: str = "vertical", fraction: float = 0.1) -> Sample:
    """The paper's base design."""
    rng = np.random.default_rng([n, p, seed])
    return getattr(contamination, scheme)(simulated.ar1(rng, n, p), rng, fraction)


def draw_wide(n: int, p: int, seed: int, scheme: str = "leverage") -> Sample:
    """Five slopes of 2 at SNR 5. A tenth of the rows are leverage points on those columns, or gain 20 in y."""
    rng = np.random.default_rng([n, p, seed])
    clean = simulated.ar1(rng, n, p, nonzero=5, slope=2.0, snr=5.0)
    if scheme == "leverage":
        return named_schemes.active_leverage(clean, rng)
    return contamination.vertical(clean, rng, 0.1, 20.0)


def seconds(model: Any, X: Array, y: Array, seed: int) -> float:
    """The time of one fit. An R method reports its own, which leaves out the transfer."""
    if "random_state" in model.get_params():
        model.set_params(random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        model.fit(X, y)
        elapsed = time.perf_counter() - start
    return getattr(model, "seconds_", elapsed)


def kilobytes(field: str) -> int:
    """This process's memory as Linux reports it, such as VmRSS for now and VmHWM for the peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print_row(*["---"] * len(names))
