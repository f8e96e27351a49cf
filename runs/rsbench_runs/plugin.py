"""Registers each TOML file in this folder as a study."""

import tomllib
from pathlib import Path

import rsbench

_FOLDER = Path(__file__).parent
# The figures of Shin and Park, "Sparse Regression Distilled from a Single Robust Fit".
PUBLISHED = _FOLDER / "published.csv"
# Those of six other papers. The manual says how their metrics were put into ours.
_OTHER_PAPERS = ("tan", "insolia", "insolia-logistic", "rmss", "su-bone", "su-boston")
# A plugin may take the name of any study but these, which came before that rule.
_RESERVED = frozenset(
    """bad-cells base best-subset density dimension endpoint field field-unseen frontier frontier-unseen insolia
    kappa lsa mechanism modern oracle-branch peers quickstart rmss sparse-lts-grid spline superconductivity tan
    timing track troubles tuning uci-x""".split()  # noqa: SIM905
)


@rsbench.hookimpl
def rsbench_studies() -> list[rsbench.Study]:
    return [
        rsbench.Study(
            path.stem,
            path,
            published=_FOLDER / "published_field.csv" if path.stem in _OTHER_PAPERS else PUBLISHED,
            scores=path.with_suffix(".parquet") if path.stem in ("simulated", "real", "binary") else None,
            yields=path.stem not in _RESERVED,
            about=tomllib.loads(path.read_text("utf-8").partition("\nmethods")[0])["description"],
        )
        for path in sorted(_FOLDER.glob("*.toml"))
    ]
