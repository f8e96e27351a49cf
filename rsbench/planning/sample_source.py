"""Drawing a replication's sample from a scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsbench.core.keys import derive_seed
from rsbench.core.parameters import parameters_of
from rsbench.core.samples import BINARY, CONTINUOUS, Array, Dataset, Sample
from rsbench.errors import NotApplicable
from rsbench.planning.labels import are_labels, with_labels


@dataclass(frozen=True, eq=False)
class Source:
    """A scenario's design and contamination. ``root`` seeds the design alone, so contaminations share samples.

    ``schemes`` holds the contaminations with their parameters, which follow in turn.
    """

    generate: Callable[..., Sample]
    design_params: Mapping[str, Any]
    root: str
    study_seed: int
    data: str | None
    schemes: tuple[tuple[Callable[..., Sample], Mapping[str, Any]], ...] = ()
    response: str = CONTINUOUS

    def method_seed(self, replication: int) -> int:
        return derive_seed(self.root, replication, "method") % (2**31 - 1)

    def clean(self, replication: int, datasets: Mapping[str, Dataset], purpose: str = "design") -> Sample:
        wanted = parameters_of(self.generate)
        supplied: dict[str, Any] = {}
        if "rng" in wanted:
            supplied["rng"] = np.random.default_rng(derive_seed(self.root, replication, purpose))
        if "replication" in wanted:
            supplied["replication"] = replication
        if "seed" in wanted:
            supplied["seed"] = derive_seed(str(self.study_seed), 0, "study") % 2**63
        if "data" in wanted:
            supplied["data"] = datasets[self.data or ""]
        sample = _checked(self.generate(**supplied, **self.design_params), "design")
        if self.response == CONTINUOUS:
            return sample
        return _checked(with_labels(sample, derive_seed(self.root, replication, f"{purpose} labels")), "design")

    def _second_draw(self, replication: int, datasets: Mapping[str, Dataset], first: Sample) -> tuple[Array, Array]:
        """A validation set for a simulated design that gives none."""
        second = self.clean(replication, datasets, "validation")
        slopes = [sample.truth and sample.truth.beta for sample in (first, second)]
        if first.scaling or not np.array_equal(*slopes) or np.array_equal(first.y, second.y):  # type: ignore[arg-type]
            raise NotApplicable("it needs a validation set, but the design gives none, and a second draw would not do")
        return second.X, second.y

    def draw(self, replication: int, datasets: Mapping[str, Dataset]) -> Sample:
        sample = clean = drawn = self.clean(replication, datasets)
        if callable(drawn.test):
            # It may draw anew at each call, and every copy of the sample must have the same test rows.
            sample = clean = _changed(drawn, test=lambda: drawn.held_out)
        for k, (contaminate, params) in enumerate(self.schemes):
            rng = np.random.default_rng(derive_seed(self.root, replication, f"contamination{k or ''}"))
            sample = _checked(_beneath_gaps(partial(contaminate, **params), sample, clean, rng), "contamination")
        if self.response == BINARY and not are_labels(sample.y):
            raise ValueError("it leaves responses that are neither 0 nor 1")
        validation = sample.validation or clean.validation
        if validation is None and "rng" in parameters_of(self.generate):
            validation = partial(self._second_draw, replication, datasets, clean)
        changed = _changed_rows(clean, sample)
        return _changed(sample, contaminated=changed, validation=validation, response=self.response)


def _changed(sample: Sample, **changes: Any) -> Sample:
    """For changes that leave its cached values true. ``dataclasses.replace`` takes as long as a small draw."""
    twin = object.__new__(type(sample))
    vars(twin).update(vars(sample), **changes)
    return twin


def _beneath_gaps(scheme: Callable[..., Sample], sample: Sample, clean: Sample, rng: np.random.Generator) -> Sample:
    """A scheme that follows missing cells works on the values that they hide, and leaves them missing."""
    if sample is clean or not sample.has_gaps or sample.X.shape != clean.X.shape:
        return scheme(sample, rng)

    def whole(X: Array, y: Array, hidden: Array) -> tuple[Array, Array]:
        return np.where(np.isnan(X), hidden, X), y

    def blanked(X: Array, y: Array, before: Array) -> tuple[Array, Array]:
        return np.where(np.isnan(before), np.nan, X) if X.shape == before.shape else X, y

    test = sample.test and (lambda: whole(*sample.held_out, clean.held_out[0]))
    after = _checked(scheme(replace(sample, X=whole(sample.X, sample.y, clean.X)[0], test=test), rng), "contamination")
    test = after.test and (lambda: blanked(*after.held_out, sample.held_out[0]))
    return replace(after, X=blanked(after.X, after.y, sample.X)[0], test=test)


def with_test_rows(scheme: Callable[..., Sample], sample: Sample, rng: np.random.Generator, /, **params: Any) -> Sample:
    """The training rows come out as they would without this."""
    corrupted = _checked(scheme(sample, rng, **params), "contamination")
    if sample.test is None:
        raise ValueError("test = true, but the design has no test rows")
    (own,) = rng.spawn(1)

    def test() -> tuple[Array, Array]:
        X, y = sample.held_out
        rows = _checked(
            scheme(replace(sample, X=X, y=y, contaminated=None, groups=None), own, **params), "contamination"
        )
        return rows.X, rows.y

    return replace(corrupted, test=cache(test))


def _changed_rows(clean: Sample, sample: Sample) -> NDArray[np.bool_]:
    """Those that the sample records, and those that differ from the clean ones. A missing cell is no outlier."""
    if sample.X.shape == clean.X.shape:
        changed = sample.y != clean.y
        if sample.X is not clean.X:
            changed |= ((sample.X != clean.X) & ~np.isnan(sample.X)).any(axis=1)
    else:
        # Rows were added or removed, so they cannot be compared by position.
        known = {(row.tobytes(), value) for row, value in zip(clean.X, clean.y, strict=True)}
        changed = np.array([(row.tobytes(), value) not in known for row, value in zip(sample.X, sample.y, strict=True)])
    if sample.contaminated is not None and np.shape(sample.contaminated) == changed.shape:
        changed |= np.asarray(sample.contaminated, dtype=bool)
    changed.flags.writeable = False
    return changed


def _checked(sample: Any, maker: str) -> Sample:
    """The sample with read-only float arrays of matching shapes."""
    if not isinstance(sample, Sample):
        raise TypeError(f"the {maker} returned {type(sample).__name__}, not an rsbench.Sample")
    X = np.ascontiguousarray(sample.X, dtype=np.float64)
    y = np.ascontiguousarray(sample.y, dtype=np.float64)
    if X.ndim != 2 or y.shape != X.shape[:1]:
        raise ValueError(f"the {maker} returned X of shape {X.shape} and y of shape {y.shape}")
    X.flags.writeable = y.flags.writeable = False
    return sample if X is sample.X and y is sample.y else replace(sample, X=X, y=y)


@lru_cache(maxsize=16)
def _weights(size: int) -> Array:
    return np.cos(np.arange(size))


def checksum(sample: Sample) -> float:
    """A number that a change to the sample moves. Unlike a hash, it hardly moves with another processor's rounding."""
    n, p = sample.X.shape
    return float(
        _weights(n) @ ((np.nan_to_num(sample.X) if sample.has_gaps else sample.X) @ _weights(p) + np.pi * sample.y)
    )
