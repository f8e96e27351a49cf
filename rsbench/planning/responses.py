"""Refuses whatever has no meaning for a scenario's kind of response, before a study starts."""

from collections.abc import Iterable

from rsbench.core.samples import BINARY
from rsbench.errors import UsageError
from rsbench.planning.data import Library
from rsbench.planning.grids import Setting
from rsbench.planning.methods import PlannedMethod
from rsbench.planning.sample_source import Source

# Labels have no errors to add.
_OF_ERRORS = ("errors", "sigma", "snr")


def check_methods(methods: Iterable[PlannedMethod], response: str) -> None:
    for method in methods:
        label, recipe = method.record.label, method.recipe
        if recipe.response not in (None, response):
            hint = ' Give the design response = "binary".' * (response != BINARY)
            raise UsageError(f"the method '{label}' is for a {recipe.response} response, and this one is not.{hint}")
        if response == BINARY and recipe.tuning not in (None, "oracle"):
            raise UsageError(f"tuning '{label}' on its coef_path_ needs a continuous response; give its path to Tuned")


def check_scenario(design: Setting, contamination: Setting, source: Source, library: Library) -> None:
    """Most schemes do not say what they do to labels, so they are tried on the first sample."""
    schemes = [scheme.entry for scheme in (contamination, *contamination.also)]
    for scheme in schemes:
        if scheme.response not in (None, source.response):
            raise UsageError(
                f"the contamination '{scheme.name}' is for a {scheme.response} response, and this one is not"
            )
    if source.response != BINARY:
        return
    if unused := [name for name in _OF_ERRORS if name in design.changed]:
        raise UsageError(f"{unused[0]} has no meaning for a binary response, whose noise follows from the slopes' size")
    names = f"the design '{design.entry.name}'", f"the contamination '{'+'.join(scheme.name for scheme in schemes)}'"
    for name, draw in zip(names, (source.clean, source.draw), strict=True):
        try:
            draw(0, library.datasets)
        except Exception as error:
            raise UsageError(f"{name} does not suit a binary response: {error}") from None
