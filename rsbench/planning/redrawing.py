"""Planning a stored study's scenarios again, to draw the samples that its methods saw."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rsbench.core.registry import Registry, load_registry
from rsbench.core.samples import Array
from rsbench.planning.data import Library
from rsbench.planning.plan import Overrides, Plan, make_plan
from rsbench.storage.manifest import SECONDS, Manifest


def _no_method(X: Array, y: Array) -> Array:
    return np.zeros(X.shape[1])


def plan_scenarios(
    study: Mapping[str, Any], registry: Registry, data: str | None = None, library: Library | None = None
) -> Plan:
    """It needs the code of the designs and contaminations, but not that of the methods or metrics."""
    grids = [{name: value for name, value in grid.items() if name != "methods"} for grid in study["grid"]]
    bare = {**study, "methods": [_no_method], "metrics": [SECONDS.name], "grid": grids}
    return make_plan(bare, Overrides(data=data), registry, library)


def plan_samples(manifest: Manifest) -> Plan:
    registry = load_registry([path for path in manifest.plugins if Path(path).is_file()])
    return plan_scenarios(manifest.study, registry, manifest.overrides["data"], Library(Path(manifest.base)))
