"""The built-in real data sets."""

import shutil
import tempfile
import urllib.request
import zipfile
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from rsbench import Dataset, UsageError, replace_file, say
from rsbench_designs.folds import components, row_labels

UCI_URL = "https://archive.ics.uci.edu/static/public/464/superconductivty+data.zip"
_MEMBERS = ("train.csv", "unique_m.csv")
_PROPERTIES = (
    "atomic_mass",
    "fie",
    "atomic_radius",
    "Density",
    "ElectronAffinity",
    "FusionHeat",
    "ThermalConductivity",
    "Valence",
)


def diabetes() -> Dataset:
    """The diabetes data of Efron, Hastie, Johnstone and Tibshirani (2004), as scikit-learn ships them."""
    from sklearn.datasets import load_diabetes

    data = load_diabetes(scaled=False)
    return Dataset(data.data, data.target, tuple(data.feature_names))


def download(url: str, target: Path) -> Path:
    """Fetch a zip archive once. A partial or wrong download is never left under the target's name."""
    if target.exists():
        return target
    say(f"Downloading {url} to {target}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            partial = Path(scratch, target.name)
            with urllib.request.urlopen(url, timeout=30) as response, partial.open("wb") as file:
                shutil.copyfileobj(response, file)
            zipfile.ZipFile(partial).close()
            replace_file(partial, target)
    except (OSError, zipfile.BadZipFile) as error:
        raise UsageError(
            f"could not download the superconductivity data ({error}). If this machine is offline, "
            f"fetch {url} elsewhere and pass it with --data PATH."
        ) from None
    return target


def _find_member(root: Path | zipfile.Path, name: str) -> Path | zipfile.Path:
    for folder in (root, *(child for child in root.iterdir() if child.is_dir())):
        if (folder / name).is_file():
            return folder / name
    raise UsageError(f"{root} has no {name}, so it is not the UCI superconductivity archive")


def superconductivity(path: str | None = None) -> Dataset:
    """Hamidieh's superconductivity data (UCI, doi:10.24432/C53P47, CC BY 4.0), from its zip archive or folder.

    Rows that share a material, a composition or all 81 predictors form one group.
    """
    import pandas as pd

    source = Path(path) if path else download(UCI_URL, user_cache_path("rsbench") / "superconductivity.zip")
    if not (source.is_dir() or zipfile.is_zipfile(source)):
        raise UsageError(f"{source} {'is not a zip archive or a folder' if source.exists() else 'does not exist'}")
    root = source if source.is_dir() else zipfile.Path(source)
    members = [_find_member(root, name) for name in _MEMBERS]
    try:
        with members[0].open("rb") as first, members[1].open("rb") as second:
            train, unique = (pd.read_csv(file) for file in (first, second))
        y = train.pop("critical_temp").to_numpy(np.float64)
        X = train.to_numpy(np.float64)
        materials = pd.factorize(unique.pop("material"))[0]
        compositions = unique.drop(columns="critical_temp").to_numpy(np.float64)
        if len(unique) != len(train) or not (np.isfinite(X).all() and np.isfinite(y).all()):
            raise ValueError("its tables differ in length or have missing values")
    except (KeyError, ValueError, zipfile.BadZipFile) as error:
        raise UsageError(f"{source} is not a whole copy of the UCI superconductivity data: {error}") from None
    groups = components([materials, row_labels(compositions), row_labels(X)])
    blocks = tuple(next((name for name in _PROPERTIES if column.endswith(name)), column) for column in train.columns)
    notes = (f"{len(y):,} rows in {groups.max() + 1:,} groups that share a material, a composition or all predictors.",)
    return Dataset(np.ascontiguousarray(X), y, tuple(train.columns), groups, blocks, notes)
