"""Planning a stored study's scenarios again, to draw the samples that its methods saw."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np

from rsbench.core.registry import load_registry
from rsbench.core.samples import Array
from rsbench.planning.data import Library
from rsbench.planning.plan import Overrides, Plan, make_plan
from rsbench.storage.manifest import SECONDS, Manifest


def _no_method(X: Array, y: Array) -> Array:
    return np.zeros(X.shape[1])


def plan_samples(manifest: Manifest, plugins: Iterable[str | PathLike[str]] | None = None) -> Plan:
    """It needs the code of the designs and contaminations, but not that of the methods or metrics."""
    files = [path for path in manifest.plugins if Path(path).is_file()] if plugins is None else plugins
    grids = [{name: value for name, value in grid.items() if name != "methods"} for grid in manifest.study["grid"]]
    study = {**manifest.study, "methods": [_no_method], "metrics": [SECONDS.name], "grid": grids}
    overrides = Overrides(data=manifest.overrides["data"])
    return make_plan(study, overrides, load_registry(files), Library(Path(manifest.base)))
