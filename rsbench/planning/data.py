"""Loading a study's real data, once each, and describing them for the manifest."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rsbench.core.keys import content_key
from rsbench.core.messages import say
from rsbench.core.samples import BINARY, Dataset
from rsbench.errors import UsageError, describe
from rsbench.planning.labels import with_classes
from rsbench.storage.manifest import SUBSTITUTES, DataRecord

_MAX_PAIRS = 2000


def correlated_pairs(X: np.ndarray) -> list[tuple[int, int, float]]:
    """The pairs of columns whose Pearson correlation reaches ``SUBSTITUTES`` in size, strongest first."""
    present = ~np.isnan(X)
    centered = np.where(present, X - np.nansum(X, axis=0) / np.maximum(present.sum(axis=0), 1), 0.0)
    norms = np.linalg.norm(centered, axis=0)
    unit = centered / np.where(norms > 0, norms, 1.0)
    pairs: list[tuple[int, int, float]] = []
    for start in range(0, X.shape[1], 256):
        block = np.triu(unit[:, start : start + 256].T @ unit[:, start:], 1)
        rows, columns = np.nonzero(np.abs(block) >= SUBSTITUTES)
        pairs += [(start + int(i), start + int(j), float(block[i, j])) for i, j in zip(rows, columns, strict=True)]
        pairs = sorted(pairs, key=lambda pair: -abs(pair[2]))[:_MAX_PAIRS]
    return pairs


@dataclass
class Library:
    """The data sets of one study, by the key of their content. Relative paths start at ``base``."""

    base: Path
    datasets: dict[str, Dataset] = field(default_factory=dict)
    records: dict[str, DataRecord] = field(default_factory=dict)
    _keys: dict[tuple[Callable[..., Dataset], str], str] = field(default_factory=dict)

    def fetch(self, load: Callable[..., Dataset], params: Mapping[str, Any], is_binary: bool = False) -> str:
        """With ``is_binary``, a response of two numbers becomes one of two classes."""
        request = load, content_key(params, is_binary)
        if request not in self._keys:
            located = dict(params)
            for name in ("path", "response_path"):
                if located.get(name):
                    located[name] = str(self.base / Path(located[name]).expanduser())
            try:
                data = load(**located)
            except UsageError:
                raise
            except Exception as error:
                raise UsageError(f"the data could not be loaded: {describe(error)}") from error
            data = with_classes(data) if is_binary else data
            # A design may pick columns by name, and in a user's file two names can be swapped.
            names = () if data.lines is None else data.columns
            key = self._keys[request] = content_key(
                data.X, data.y, data.groups, data.blocks, *names, *[BINARY] * bool(data.classes)
            )
            if key not in self.datasets:
                for note in data.notes:
                    say(note)
                self.datasets[key] = data
                self.records[key] = DataRecord(
                    rows=len(data.y),
                    columns=list(data.columns),
                    blocks=list(data.blocks) if data.blocks else None,
                    notes=list(data.notes),
                    correlated=correlated_pairs(data.X),
                )
        return self._keys[request]
