"""One fit's record, as workers send it and the store keeps it."""

import re
from typing import NamedTuple

import numpy as np

from rsbench.core.samples import Array

METRIC_FAILED = "the metric "
# A message that begins so tells of the worker, and not of the method. The next run makes that fit again.
STOPPED = "stopped, since the worker's inputs are not the client's: "


class UsedInput(NamedTuple):
    """An input that an entry has used.

    Attributes
    ----------
    owner : the key of that entry
    name : that of the ``Input``. A path starts from the working folder if it was given so, and is else absolute.
    digest : that of its content, or empty once the entry has written to it
    place : the fit that used it, with -1 for the method if that was while drawing the sample
    """

    owner: str
    name: str
    digest: str
    place: tuple[int, int, int]


class Row(NamedTuple):
    """Coefficients are the bytes of float64 vectors, intercept first, which cost little to send.

    Attributes
    ----------
    scenario, method : positions in the run's scenarios and distinct methods
    coef, initial_coef : on the scale that the method saw
    original_coef : in the data's own units, if the design standardised them
    diagnostics : JSON
    scores : one for each of the run's metrics, NaN where it does not apply
    failed_metrics : the names of metrics that raised, separated by commas
    environment : JSON, with the processor and the versions that made the fit
    sample : a checksum of the sample
    diagnostic_types : JSON, with what the diagnostics were before they became JSON
    inputs : those that its process has used. They are stored for the whole run, not with the row.
    """

    scenario: int
    replication: int
    method: int
    status: str
    message: str = ""
    seconds: float = np.nan
    coef: bytes | None = None
    initial_coef: bytes | None = None
    original_coef: bytes | None = None
    diagnostics: str = ""
    scores: tuple[float, ...] = ()
    failed_metrics: str = ""
    environment: str = ""
    sample: float = np.nan
    diagnostic_types: str = ""
    inputs: tuple[UsedInput, ...] = ()

    @property
    def place(self) -> tuple[int, int, int]:
        return self.scenario, self.replication, self.method


def pack(intercept: float, slopes: Array | None) -> bytes | None:
    return None if slopes is None else np.float64(intercept).tobytes() + slopes.tobytes()


def unpack(packed: bytes | None) -> tuple[Array | None, float]:
    """The slopes and the intercept."""
    if packed is None:
        return None, np.nan
    values = np.frombuffer(packed)
    return values[1:], float(values[0])


def join_message(fit_message: str, metric_errors: dict[str, str]) -> str:
    """A row's message: the method's own, then the errors of any metrics."""
    return "; ".join(
        filter(None, [fit_message, *(f"{METRIC_FAILED}{name} failed: {text}" for name, text in metric_errors.items())])
    )


def split_message(message: str) -> tuple[str, dict[str, str]]:
    fit_message, *parts = re.split(rf"(?:^|; ){METRIC_FAILED}(.+?) failed: ", message)
    return fit_message, dict(zip(parts[::2], parts[1::2], strict=True))
