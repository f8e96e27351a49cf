"""R objects, value labels, SAS, ARFF and MATLAB files, turned and joined tables, and formats that are not read."""

import io
import json
import pickle
import sqlite3
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import scipy.io
from hypothesis import given, settings, strategies as st
from scipy import sparse

import rsbench
from rsbench import UsageError
from rsbench_designs.plugin import load_table
from rsbench_designs.reading import labelled, raw_table
from support import ROOT, needs, study, write_study

CASES = ROOT / "tests/cases"
RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(30, 4)).round(3), RNG.normal(size=30).round(3)
GENES = ("g1", "g2", "g3", "g4")
FRAME = pd.DataFrame(X, [f"s{k}" for k in range(30)], GENES)


def assert_same(data, columns=GENES, rows=slice(None)):
    assert data.columns == columns
    np.testing.assert_allclose(np.column_stack((data.X, data.y)), np.column_stack((X, Y))[rows], rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "target", "shape", "last"),
    [
        ("x-and-y.rda", "y", (60, 4), "g4"),
        ("list-of-x-y.rda", "y", (60, 4), "g4"),
        ("two-frames.rda", "lead", (60, 4), "g4"),
        ("matrix-column.rda", "y", (60, 4), "x.g4"),
        ("end-labelled-scale.sav", "y", (60, 2), "agree"),
        ("zero-labelled.dta", "y", (60, 2), "tenure"),
        ("numerals-as-labels.sav", "y", (60, 2), "school"),
        ("repeated-labels.dta", "y", (60, 3), "zone=south"),
        ("small.arff", "y", (60, 2), "k"),
        ("small.mat", "y", (50, 3), "X3"),
    ],
)
def test_cases(name, target, shape, last):
    data = load_table(str(CASES / name), target)
    assert (data.X.shape, data.columns[-1]) == (shape, last)


@needs("Rscript")
def test_r_objects_as_packages_ship_them():
    FRAME.assign(y=Y).to_csv("d.csv")
    program = """
        d <- read.csv('d.csv', row.names = 1); x <- as.matrix(d[1:4]); y <- setNames(d$y, rownames(d))
        fitted <- y + 1; save(x, y, fitted, file = 'apart.rda'); saveRDS(list(x = x, y = rev(y)), 'reversed.rds')
        saveRDS(data.frame(y = y, m = I(unname(x))), 'column.rds'); saveRDS(list(expr = t(x), y = y), 'turned.rds')
        a <- d[1:2]; b <- d[3:4]; save(a, b, y, file = 'two.rda')
        clinic <- d[c(1, 5)]; save(clinic, b, file = 'ask.rda')
        saveRDS(list(train = list(x = x, y = y), test = list(x = x[1:9, ], y = y[1:9])), 'split.rds')
    """
    subprocess.run(["Rscript", "-e", program], check=True)
    assert_same(load_table("apart.rda", "y"))
    assert_same(load_table("reversed.rds", "y"))
    assert_same(load_table("column.rds", "y"), ("m.1", "m.2", "m.3", "m.4"))
    assert_same(load_table("turned.rds", "y", transpose=True))
    assert_same(load_table("split.rds", "y", sheet="train$x"))
    for name, message in (("turned.rds", "--transpose"), ("two.rda", "any of 'a'"), ("ask.rda", "any of 'b'")):
        with pytest.raises(UsageError, match=message):
            load_table(name, "y")
    assert [load_table("ask.rda", "y", sheet=sheet).columns for sheet in ("b", "clinic")] == [("g3", "g4"), ("g1",)]


@pytest.mark.parametrize(
    ("labels", "is_category"),
    [
        ({1: "north", 2: "south", 3: "west"}, True),
        ({1: "1. north", 2: "2. south", 3: "[3] west"}, True),
        ({1: "1 year", 2: "2 years", 3: "3 or more years"}, False),
        ({1: "never", 3: "always"}, False),
    ],
)
@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_labels_make_levels_only_of_categories(labels, is_category, write):
    frame = pd.DataFrame({"k": [1, 2, 3] * 10, "y": np.arange(30) % 4})
    write(frame, "d", variable_value_labels={"k": labels, "y": dict(enumerate("abcd"))})
    data = load_table("d", "y")
    assert data.X.shape[1] == 1 + is_category and data.y.tolist() == frame["y"].tolist()


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_files(version):
    pyreadstat.write_xport(FRAME.assign(y=Y), "d", file_format_version=version)
    assert_same(load_table("d", "y"))


def test_arff_agrees_with_scipy_and_reads_what_it_cannot():
    theirs = pd.DataFrame(scipy.io.arff.loadarff(CASES / "small.arff")[0])
    np.testing.assert_array_equal(load_table(str(CASES / "small.arff"), "y").X, theirs[["a", "k"]])
    head = "@RELATION r\n@attribute 'a b' real\n@attribute z{süd,'n, e'}\n@attribute note string\n"
    head += "@attribute y real\n@DATA\n"
    rows = "1.5, süd, 'it\\'s', 1 % why\n?,'n, e',\"50%\",2\n{2 x, 3 7}\n{0 4, 1 'n, e', 3 9}\n"
    Path("d").write_text(head + rows, "utf-8")
    data = load_table("d", "y", drop=["note"])
    assert data.columns == ("a b", "z=süd") and data.lines.tolist() == [7, 8, 9, 10]
    np.testing.assert_array_equal(
        np.column_stack((data.X, data.y)), [[1.5, 1, 1], [np.nan, 0, 2], [0, 1, 7], [4, 0, 9]]
    )
    Path("d").write_text(head + "1, süd, 2\n", "utf-8")
    with pytest.raises(UsageError, match="line 7 has 3 values"):
        load_table("d", "y")


@pytest.mark.parametrize(
    ("content", "transpose"),
    [({"X": X, "y": Y}, False), ({"s": {"X": sparse.csc_array(X), "y": Y}}, False), ({"X": X.T, "y": Y}, True)],
)
def test_matlab_files(content, transpose):
    scipy.io.savemat("d.mat", content, do_compression=True)
    assert_same(load_table("d.mat", "y", transpose=transpose), ("X1", "X2", "X3", "X4"))


def test_the_limits_hold_for_every_format(monkeypatch):
    scipy.io.savemat("packed.mat", {"X": np.zeros((1000, 100)), "y": np.arange(1000)}, do_compression=True)
    scipy.io.savemat("sparse.mat", {"X": sparse.eye(50, 10**7, format="csc"), "y": np.arange(50)}, do_compression=True)
    with pytest.raises(UsageError, match="limit of 20,000,000 cells"):
        load_table("sparse.mat", "y")
    monkeypatch.setattr(raw_table, "MAX_BYTES", 100_000)
    with pytest.raises(UsageError, match="unpacked, it is larger"):
        load_table("packed.mat", "y")
    pyreadstat.write_xport(FRAME.assign(y=Y), "d.xpt")
    for module in (raw_table, labelled):
        monkeypatch.setattr(module, "MAX_CELLS", 100)
    for path in ("d.xpt", *(CASES / name for name in ("small.arff", "small.mat", "zero-labelled.dta", "x-and-y.rda"))):
        with pytest.raises(UsageError, match="limit of 100 cells"):
            load_table(str(path), "y")


TURNED = FRAME.assign(y=Y).T


@pytest.mark.parametrize(
    "write",
    [
        lambda: TURNED.to_csv("d", sep="\t", index_label="gene"),
        lambda: TURNED.to_csv("d", sep="\t", index_label=False),
        lambda: TURNED.set_axis(range(1001, 1031), axis=1).to_csv("d", sep=";", decimal=","),
        lambda: TURNED.assign(about="a gene")[["about", *TURNED]].to_csv("d"),
        lambda: TURNED.reset_index().to_parquet("d"),
        lambda: TURNED.to_excel("d.xlsx") or Path("d.xlsx").rename("d"),
    ],
)
def test_a_table_of_genes_by_samples_is_read_with_transpose_which_the_refusal_names(write):
    write()
    assert_same(load_table("d", "y", transpose=True))
    with pytest.raises(UsageError, match="--transpose"):
        load_table("d", "y")


@settings(max_examples=10)
@given(st.permutations(range(30)), st.integers(0, 5), st.booleans())
def test_two_files_are_joined_by_identifier_whatever_their_order(order, lost, transpose):
    (FRAME.T if transpose else FRAME).to_csv("x.csv", index_label="gene" if transpose else "ID")
    responses = pd.DataFrame({"other": Y + 1, "y": Y, "id": FRAME.index}).iloc[order[lost:]]
    responses.to_parquet("y.parquet", index=False)
    data = load_table("x.csv", "y", response_path="y.parquet", id="id", transpose=transpose)
    assert_same(data, rows=sorted(order[lost:]))
    assert any(f"no response, {lost} in all" in note for note in data.notes) == bool(lost)


@pytest.mark.parametrize(
    ("responses", "options", "message"),
    [
        ("id,y\ns0,1\ns0,2", {"id": "id"}, "'s0' stands twice in the response's file"),
        ("id,y\nt0,1\nt1,2", {"id": "id"}, "share no identifier"),
        ("id,y\ns0,1\n,2", {"id": "id"}, "row 3 of the response's file has no identifier"),
        ("key,y\ns0,1\ns1,2", {"id": "id"}, "'id' is not a column"),
        ("id,y\ns0,1\ns1,2", {}, "joined by an identifier"),
    ],
)
def test_a_doubtful_join_is_refused(responses, options, message):
    FRAME.to_csv("x.csv", index_label="id")
    Path("y.csv").write_text(responses)
    with pytest.raises(UsageError, match=message):
        load_table("x.csv", "y", response_path="y.csv", **options)


def test_a_study_file_joins_and_turns_files_beside_it():
    Path("sub").mkdir()
    FRAME.T.to_csv("sub/x.csv")
    pd.DataFrame({"id": FRAME.index, "y": X[:, 1]})[::-1].to_csv("sub/y.csv", index=False)
    design = {"name": "table", "path": "x.csv", "response_path": "y.csv", "id": "id", "transpose": True, "target": "y"}
    results = rsbench.run(write_study(study(["ols"], grid=[{"design": design}]), "sub/s.toml"), workers=0)
    np.testing.assert_allclose(results.coefficients(0, "ols")["g2"], 1)


def _tar():
    with tarfile.open("d", "w") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"), io.BytesIO())


def _sqlite():
    with sqlite3.connect("d") as database:
        database.execute("create table t (y)")
    database.close()


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda: FRAME.reset_index().to_feather("d"), "Feather"),
        (lambda: Path("d").write_bytes(pickle.dumps(FRAME)), "pickle"),
        (lambda: Path("d").write_text(json.dumps([{"y": 1}], indent=1)), "JSON"),
        (lambda: np.savez("d", X=X) or Path("d.npz").rename("d"), "NumPy"),
        (lambda: FRAME.to_html("d"), "HTML"),
        (lambda: Path("d").write_bytes(b"MATLAB 7.3 MAT-file" + bytes(600)), "MATLAB 7.3"),
        (lambda: Path("d").write_bytes(FRAME.to_parquet()[:-50]), "cut short"),
        (lambda: Path("d").write_bytes(np.random.default_rng(0).bytes(5000)), "binary file"),
        (lambda: Path("d").write_bytes(np.arange(900).tobytes()), "binary file"),
        (_tar, "tar archive"),
        (_sqlite, "SQLite"),
    ],
)
def test_a_format_that_is_not_read_is_named(write, name):
    write()
    with pytest.raises(UsageError, match=name) as caught:
        load_table("d", "y")
    assert "encoding" not in str(caught.value) and "quote" not in str(caught.value)
