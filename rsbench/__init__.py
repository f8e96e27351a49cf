"""Plugin-based benchmarking for robust sparse regression.

Names resolve on first use, so that importing rsbench does not import the numeric stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rsbench.core.hookspecs import hookimpl
from rsbench.errors import NotApplicable, RunError, UsageError
from rsbench.old_names import install as _install_old_names
from rsbench.old_names import old_module as old_module

if TYPE_CHECKING:
    from rsbench.core.contracts import Contamination, Design, Method, Metric, Stability, Study
    from rsbench.core.samples import Dataset, Fit, Sample, Scaling, Status, Truth
    from rsbench.core.stages import stage
    from rsbench.planning.methods import make_method
    from rsbench.results import Results, load
    from rsbench.workflows.check import check
    from rsbench.workflows.compare import compare
    from rsbench.workflows.run import run
    from rsbench.workflows.stress import stress
    from rsbench.workflows.verify import verify

__version__ = "0.1.0"
_install_old_names()

_LAZY = {
    "planning.methods": ("make_method",),
    "workflows.run": ("run",),
    "workflows.compare": ("compare",),
    "workflows.check": ("check",),
    "workflows.stress": ("stress",),
    "workflows.verify": ("verify",),
    "core.contracts": ("Contamination", "Design", "Method", "Metric", "Stability", "Study"),
    "results": ("Results", "load"),
    "core.samples": ("Dataset", "Fit", "Sample", "Scaling", "Status", "Truth"),
    "core.stages": ("stage",),
}

__all__ = [
    "Contamination",
    "Dataset",
    "Design",
    "Fit",
    "Method",
    "Metric",
    "NotApplicable",
    "Results",
    "RunError",
    "Sample",
    "Scaling",
    "Stability",
    "Status",
    "Study",
    "Truth",
    "UsageError",
    "check",
    "compare",
    "hookimpl",
    "load",
    "make_method",
    "run",
    "stage",
    "stress",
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
