"""Registers each TOML file in this folder as a study."""

import tomllib
from pathlib import Path

import rsbench

_FOLDER = Path(__file__).parent
# The figures of Shin and Park, "Sparse Regression Distilled from a Single Robust Fit".
PUBLISHED = _FOLDER / "published.csv"
# Those of five other papers. The manual says how their metrics were put into ours.
_OTHER_PAPERS = dict.fromkeys(("tan", "insolia", "rmss", "su-bone", "su-boston"), _FOLDER / "published_field.csv")
_YIELDING = (
    "simulated",
    "real",
    "su-bone",
    "su-boston",
    "kepplinger",
    "riscv",
    "fscre",
    "pan",
    "ghosh",
    "lecue",
    "merad",
)


@rsbench.hookimpl
def rsbench_studies() -> list[rsbench.Study]:
    return [
        rsbench.Study(
            path.stem,
            path,
            published=_OTHER_PAPERS.get(path.stem, PUBLISHED),
            scores=path.with_suffix(".parquet") if path.stem in ("simulated", "real") else None,
            yields=path.stem in _YIELDING,
            about=tomllib.loads(path.read_text("utf-8").partition("\nmethods")[0])["description"],
        )
        for path in sorted(_FOLDER.glob("*.toml"))
    ]
