"""The hooks that a plugin may implement. Each returns a list of entries from ``rsbench.core.contracts``.

A plugin is a module named in the ``rsbench`` entry-point group, or a file given with ``--plugin``.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from rsbench.core.contracts import Contamination, Design, ErrorLaw, Method, Metric, Stability, Study

hookspec = pluggy.HookspecMarker("rsbench")
hookimpl = pluggy.HookimplMarker("rsbench")
"""Marks a plugin's hook: `rsbench_methods`, `rsbench_designs`, `rsbench_contaminations`, `rsbench_error_laws`,
`rsbench_metrics` or `rsbench_studies`. Each takes no argument, and returns a list of entries.
"""


@hookspec
def rsbench_methods() -> Sequence[Method] | None:
    """Regression methods: scikit-learn regressors that a study can name."""


@hookspec
def rsbench_designs() -> Sequence[Design] | None:
    """Sources of clean samples: simulations, or real data under splits."""


@hookspec
def rsbench_contaminations() -> Sequence[Contamination] | None:
    """Ways to corrupt a training sample."""


@hookspec
def rsbench_error_laws() -> Sequence[ErrorLaw] | None:
    """Laws of the errors, for the designs that take ``errors``."""


@hookspec
def rsbench_metrics() -> Sequence[Metric | Stability] | None:
    """Scores of one fit, and similarities between fits."""


@hookspec
def rsbench_studies() -> Sequence[Study] | None:
    """Study files that ``rsbench run`` accepts by name."""


@hookspec(firstresult=True)
def rsbench_plugin_file(name: str, source: str, path: str) -> Sequence[Method] | None:
    """The methods in a ``--plugin`` file that is not Python, or None if it is not in this plugin's language.

    ``path`` is where the file lies, for finding its neighbours. An implementation may leave that argument out.
    """
