"""Registers the designs and contaminations."""

from collections.abc import Callable
from typing import Any, Literal

import rsbench
from rsbench import Contamination, Dataset, Design, ErrorLaw
from rsbench_designs import (
    contamination,
    curves,
    datasets,
    folds,
    gaps,
    half_real,
    labels,
    laws,
    named_schemes,
    planted,
    populations,
    public_data,
    simulated,
    subtle,
)

_Sources = dict[str, tuple[Callable[..., Dataset], str]]
_VERSIONS = {"table": "2", "planted": "2"}


def load_table(
    path: str,
    target: str,
    group: str | None = None,
    drop: list[str] | None = None,
    keep: list[str] | None = None,
    categorical: list[str] | None = None,
    column_blocks: dict[str, list[str]] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool = True,
    missing: list[str | float] | None = None,
    complete_cases: bool = False,
    *,
    transpose: bool = False,
    response_path: str | None = None,
    id: str | None = None,
    log: list[str] | None = None,
) -> Dataset:
    # Imported here, so that workers, which never read files, do not load pandas for it.
    from rsbench_designs.reading.dataset import read_table

    options = {"drop": drop or [], "keep": keep or [], "categorical": categorical or [], "log": log or []}
    given = path, target, group, options, column_blocks, decimal, encoding, sheet, header, missing or (), complete_cases
    return read_table(*given, transpose=transpose, response_path=response_path, identifier=id)


def _new_rows(*arguments: Any, **options: Any) -> Dataset:
    from rsbench_designs.reading.new_rows import read_new_rows

    return read_new_rows(*arguments, **options)


@rsbench.hookimpl
def rsbench_designs() -> list[Design]:
    observed: _Sources = {
        "diabetes": (datasets.diabetes, "scikit-learn's diabetes data"),
        "superconductivity": (datasets.superconductivity, "The UCI superconductivity data"),
        "table": (load_table, "Your own file"),
    }
    planted_on: _Sources = {
        "uci-x": (datasets.superconductivity, "A planted signal on the superconductivity predictors"),
        "planted": (load_table, "A planted signal on the predictors in your own file"),
    }
    return [
        *(
            Design(name, generate, check=simulated.check, replaces={"snr": "sigma"}, about=about)
            for name, generate, about in (
                ("ar1", simulated.ar1, "AR(1) columns"),
                ("equicorrelated", simulated.equicorrelated, "Equally correlated columns"),
                ("block-correlated", simulated.block_correlated, "Columns correlated within and between runs"),
            )
        ),
        Design(
            "whole-table",
            folds.whole,
            load=load_table,
            folds=lambda params: 1,
            recode=_new_rows,
            about="All rows of your own file, with none held out",
        ),
        Design(
            "population",
            populations.population,
            check=populations.check,
            yields=True,
            about="Skewed, discrete or real columns",
        ),
        Design(
            "public",
            public_data.split,
            load=public_data.load,
            folds=folds.count_splits,
            check=folds.check_splits,
            replaces={"train_size": "folds"},
            yields=True,
            about="A public data set from the extra 'data'",
        ),
        Design(
            "cleaned-signal",
            half_real.cleaned_signal,
            load=load_table,
            yields=True,
            about="A signal on a file's cleaned columns, which methods see with their bad cells",
        ),
        Design("decoys", half_real.decoys, load=load_table, yields=True, about="A file, with added columns of noise"),
        Design("curve", curves.curve, about="A smooth curve in one variable"),
        *(
            Design(
                name,
                folds.observed,
                _VERSIONS.get(name, "1"),
                load=load,
                folds=folds.count_splits,
                check=folds.check_splits,
                replaces={"train_size": "folds"},
                about=about,
            )
            for name, (load, about) in observed.items()
        ),
        *(
            Design(
                name,
                planted.planted,
                _VERSIONS.get(name, "1"),
                load=load,
                folds=folds.count_splits,
                check=planted.check_planted,
                about=about,
            )
            for name, (load, about) in planted_on.items()
        ),
    ]


@rsbench.hookimpl
def rsbench_contaminations() -> list[Contamination]:
    return [
        Contamination("none", contamination.none, about="The clean sample"),
        Contamination("vertical", contamination.vertical, about="Shifted responses"),
        Contamination("leverage", contamination.leverage, about="Far rows, by default with signal-free responses"),
        Contamination("good-leverage", contamination.good_leverage, about="Far rows that follow the model"),
        Contamination("cellwise", contamination.cellwise, about="Shifted or replaced cells"),
        Contamination("point-mass", contamination.point_mass, about="A tight cluster off the model"),
        Contamination(
            "correlation", subtle.correlation_outliers, yields=True, about="Rows that break the columns' correlation"
        ),
        Contamination("second-regime", subtle.second_regime, yields=True, about="Rows that follow other slopes"),
        Contamination(
            "structured-cells", subtle.structured_cells, yields=True, about="Cells that break the columns' correlation"
        ),
        Contamination("missing", gaps.missing, yields=True, leaves_gaps=True, about="Missing cells"),
        Contamination("flipped", labels.flipped, yields=True, response="binary", about="Flipped labels"),
        Contamination(
            "mislabelled-leverage",
            labels.mislabelled_leverage,
            yields=True,
            response="binary",
            about="Rows far on one class's side, with the other's label",
        ),
        Contamination("active-leverage", named_schemes.active_leverage, about="Shifted active columns and responses"),
        Contamination("rival-model", named_schemes.rival_model, about="Central rows on a far steeper model"),
        Contamination("replaced-cells", named_schemes.replaced_cells, about="Rows with many replaced cells"),
    ]


@rsbench.hookimpl
def rsbench_error_laws() -> list[ErrorLaw]:
    return [ErrorLaw(name, function, about=about, yields=True) for name, (function, about) in laws.LAWS.items()]
