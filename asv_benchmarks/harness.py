"""What the harness itself costs: 5,000 fits of a method that does nothing."""

import tempfile
from pathlib import Path
from typing import Self

import numpy as np

import rsbench

from .memory import peak_memory

_STUDY = {"replications": 5000, "metrics": ["mse", "exact", "size"], "grid": [{"design": {"name": "ar1", "n": 20}}]}


class Nothing:
    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.coef_ = np.zeros(X.shape[1])
        self.intercept_ = 0.0
        return self


class Harness:
    version = "1"
    params = ([0, 1],)
    param_names = ("workers",)
    number = 1
    repeat = 3
    warmup_time = 0
    timeout = 300

    def setup(self, workers: int) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.stored = rsbench.run(_STUDY, Path(self.folder.name, "stored"), methods=[Nothing], workers=0).directory

    def teardown(self, workers: int) -> None:
        self.folder.cleanup()

    def time_run(self, workers: int) -> None:
        rsbench.run(_STUDY, tempfile.mkdtemp(dir=self.folder.name), methods=[Nothing], workers=workers)

    def track_peak_memory(self, workers: int) -> int:
        return peak_memory(lambda: self.time_run(workers))

    track_peak_memory.unit = "bytes"  # type: ignore[attr-defined]

    def time_load_and_summarise(self, workers: int) -> None:
        rsbench.load(self.stored).summary()
