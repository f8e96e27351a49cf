"""The time and memory of reading a file, at the usual size and at ten times its rows or its columns."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.samples import print_header, print_row
from rsbench_designs.plugin import load_table


def measure(path: Path, n: int, p: int) -> tuple[float, float]:
    """Seconds, and megabytes at the peak. The file has a text column, and gaps in one of numbers."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(50, 10, (n, p)).round(3)).add_prefix("x")
    frame.assign(x0=frame["x0"].mask(rng.random(n) < 0.1), site=rng.choice(["a", "b"], n)).to_csv(path, index=False)
    times = []
    for _ in range(3):
        start = time.process_time()
        load_table(str(path), "x1")
        times.append(time.process_time() - start)
    tracemalloc.start()
    load_table(str(path), "x1")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main() -> None:
    print_header("Rows", "Columns", "Seconds", "Peak, MB")
    with tempfile.TemporaryDirectory() as folder:
        for n, p in ((5000, 20), (50_000, 20), (50, 2000), (50, 20_000)):
            seconds, peak = measure(Path(folder, "data.csv"), n, p)
            print_row(f"{n:,}", f"{p:,}", f"{seconds:.2f}", f"{peak:.0f}")


if __name__ == "__main__":
    main()
