"""Plugin-based benchmarking for robust sparse regression.

Names resolve on first use, so that importing rsbench does not import the numeric stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rsbench.core.hookspecs import hookimpl
from rsbench.core.messages import say
from rsbench.errors import NotApplicable, RunError, UsageError, describe, suggest
from rsbench.old_names import install as _install_old_names
from rsbench.old_names import old_module as old_module

if TYPE_CHECKING:
    from rsbench.core.adapters import import_regressor
    from rsbench.core.contracts import Better, Contamination, Design, Method, Metric, Stability, Study
    from rsbench.core.files import replace_file
    from rsbench.core.numba_cache import cache_kernel
    from rsbench.core.outliers import flag_outliers
    from rsbench.core.parameters import check_attributes
    from rsbench.core.path_choice import oracle_errors, tau_losses, validation_errors
    from rsbench.core.processes import kill_tree
    from rsbench.core.samples import SUPPORT_THRESHOLD, Array, Dataset, Fit, Sample, Scaling, Status, Truth
    from rsbench.core.stages import own_stages, stage
    from rsbench.model import Model
    from rsbench.planning.methods import make_method
    from rsbench.results import Results, load
    from rsbench.workflows.archive import archive
    from rsbench.workflows.check import check
    from rsbench.workflows.compare import compare
    from rsbench.workflows.merge import merge
    from rsbench.workflows.rank import Standing, rank
    from rsbench.workflows.run import run
    from rsbench.workflows.stress import stress
    from rsbench.workflows.track import Tracking, track
    from rsbench.workflows.verify import verify

__version__ = "0.2.0"
_install_old_names()

_LAZY = {
    "planning.methods": ("make_method",),
    "workflows.run": ("run",),
    "workflows.rank": ("Standing", "rank"),
    "workflows.compare": ("compare",),
    "workflows.merge": ("merge",),
    "workflows.archive": ("archive",),
    "workflows.check": ("check",),
    "workflows.stress": ("stress",),
    "workflows.track": ("Tracking", "track"),
    "workflows.verify": ("verify",),
    "core.contracts": ("Better", "Contamination", "Design", "Method", "Metric", "Stability", "Study"),
    "model": ("Model",),
    "results": ("Results", "load"),
    "core.samples": ("SUPPORT_THRESHOLD", "Array", "Dataset", "Fit", "Sample", "Scaling", "Status", "Truth"),
    "core.adapters": ("import_regressor",),
    "core.outliers": ("flag_outliers",),
    "core.path_choice": ("oracle_errors", "tau_losses", "validation_errors"),
    "core.parameters": ("check_attributes",),
    "core.numba_cache": ("cache_kernel",),
    "core.files": ("replace_file",),
    "core.processes": ("kill_tree",),
    "core.stages": ("own_stages", "stage"),
}

__all__ = [
    "SUPPORT_THRESHOLD",
    "Array",
    "Better",
    "Contamination",
    "Dataset",
    "Design",
    "Fit",
    "Method",
    "Metric",
    "Model",
    "NotApplicable",
    "Results",
    "RunError",
    "Sample",
    "Scaling",
    "Stability",
    "Standing",
    "Status",
    "Study",
    "Tracking",
    "Truth",
    "UsageError",
    "archive",
    "cache_kernel",
    "check",
    "check_attributes",
    "compare",
    "describe",
    "flag_outliers",
    "hookimpl",
    "import_regressor",
    "kill_tree",
    "load",
    "make_method",
    "merge",
    "old_module",
    "oracle_errors",
    "own_stages",
    "rank",
    "replace_file",
    "run",
    "say",
    "stage",
    "stress",
    "suggest",
    "tau_losses",
    "track",
    "validation_errors",
    "verify",
]


def __getattr__(name: str) -> Any:
    for module, names in _LAZY.items():
        if name in names:
            value = globals()[name] = getattr(import_module(f"rsbench.{module}"), name)
            return value
    return old_module(__name__, name)


def __dir__() -> list[str]:
    return list(__all__)
