"""Every registered method, at several sizes. A newly registered one appears by itself."""

import itertools
import warnings
from contextlib import suppress

import numpy as np

import rsbench
from rsbench.core.adapters import make_recipe
from rsbench.core.registry import load_registry
from rsbench_designs import contamination, curves, named_schemes, simulated

from .memory import peak_memory

_ENTRIES = load_registry().entries["methods"]


class Fit:
    version = "1"
    params = (sorted(_ENTRIES), ["200x12", "2000x12", "200x48", "100x1000", "500x1000", "curve"])
    param_names = ("method", "size")
    timeout = 300
    repeat = (3, 10, 1.0)
    warmup_time = 0

    def setup_cache(self) -> None:
        """Compile in a process of its own, so that no benchmark's peak memory is the compiler's."""
        for method, size in itertools.product(self.params[0], ("200x12", "100x1000", "curve")):
            if not method.startswith("r-"):
                with suppress(NotImplementedError):
                    self.setup(method, size)

    setup_cache.timeout = 1200  # type: ignore[attr-defined]

    def setup(self, method: str, size: str) -> None:
        entry = _ENTRIES[method]
        if entry.unavailable and entry.unavailable():
            raise NotImplementedError("unavailable on this machine")
        warnings.simplefilter("ignore")
        rng = np.random.default_rng(0)
        n, _, p = size.partition("x")
        self.sample = contamination.vertical(simulated.ar1(rng, int(n), int(p)) if p else curves.curve(rng), rng)
        if size.endswith("x1000"):
            if method.startswith("r-") and method != "r-glmnet":
                raise NotImplementedError("the R originals take minutes at this size")
            clean = simulated.ar1(rng, int(n), int(p), nonzero=5, slope=2.0, snr=5.0)
            self.sample = named_schemes.active_leverage(clean, rng)
        if "truth" in entry.needs and "truth" not in self.sample.offers:
            raise NotImplementedError("a curve has no true slopes")
        self.needs = {name: getattr(self.sample, name) for name in entry.needs}
        self.model = make_recipe(entry, {}).build(seed=0)
        try:
            self.time_fit(method, size)
        except rsbench.NotApplicable as reason:
            raise NotImplementedError(str(reason)) from None

    def time_fit(self, method: str, size: str) -> None:
        self.model.fit(self.sample.X, self.sample.y, **self.needs)

    def track_peak_memory(self, method: str, size: str) -> int:
        return peak_memory(lambda: self.time_fit(method, size))

    track_peak_memory.unit = "bytes"  # type: ignore[attr-defined]

    def track_error(self, method: str, size: str) -> float:
        """The mean squared distance of the fitted values from the true ones."""
        truth = self.sample.truth
        X = self.sample.X
        assert truth is not None
        return float(np.mean((self.model.predict(X) - (truth.mean if truth.beta is None else X @ truth.beta)) ** 2))
