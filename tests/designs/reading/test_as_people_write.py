"""Units, symbols, limits and headers of several rows, R's own classes, and files that are small only when packed."""

import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
from hypothesis import given, settings, strategies as st

from rsbench import UsageError
from rsbench_designs.plugin import load_table
from rsbench_designs.reading.new_rows import read_new_rows
from support import ROOT, needs, with_ones

CASES = ROOT / "tests/cases"


def load(text, target="y", **options):
    Path("d.csv").write_text(text, "utf-8")
    return load_table("d.csv", target, **options)


def column(*cells, **options):
    return load("a;y\n" + "".join(f"{cell};{k * k % 7}\n" for k, cell in enumerate(cells)), **options)


def new_rows(data, text):
    Path("new.csv").write_text(text, "utf-8")
    return read_new_rows("new.csv", data.coding, data.columns)


@pytest.mark.parametrize(
    ("name", "target", "rows", "slopes", "said"),
    [
        ("units-in-cells.csv", "price", 80, [0.1, 0.002], "as numbers in kW"),
        ("nondetects.csv", "uptake", 70, [3, 0.5], "taken as half of it"),
        ("units-row.tsv", "flux", 50, [0.2, -0.01], "row 2 as units"),
        ("symbols.csv", "lifespan", 60, [0.1, 0.0002], "as numbers in $"),
        ("two-row-header.xlsx", "cost", 50, [3, 2, 0, 0, -1], "last year rate"),
        ("codebook.xlsx", "yield", 40, [2, -1], "sheet 'data'"),
        ("repeated-header.csv", "risk", 50, [0.9, -0.2], "header comes again"),
    ],
)
def test_cases(name, target, rows, slopes, said):
    data = load_table(str(CASES / name), target)
    fitted = np.linalg.lstsq(with_ones(data.X), data.y, rcond=None)[0][1 : 1 + len(slopes)]
    np.testing.assert_allclose(fitted, slopes, rtol=0.2, atol=0.1 * (0 in slopes))
    assert data.y.size == rows and said in " ".join(data.notes)
    # The same file as new rows gives the same columns.
    np.testing.assert_array_equal(read_new_rows(CASES / name, data.coding, data.columns).X, data.X)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(-(10**7), 10**7), min_size=12, max_size=12, unique=True),
    st.sampled_from(
        ["{} bhp", "{}%", "{} %", "${}", "{} €", "{}kg", "{} km/h", "{} m2", "{} °C", "US$ {}", "{} sq ft"]
    ),
    st.sampled_from(["{:.2f}", "{:,.2f}"]),
)
def test_a_unit_does_not_change_the_numbers(cents, form, digits):
    data = column(*(form.format(digits.format(value / 100)) for value in cents))
    np.testing.assert_allclose(data.X[:, 0], np.array(cents) / 100)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["($1,200)", "-$5", "$7", "0"], [-1200, -5, 7, 0]),
        (["<0,8", "1,5", ">10", "≤ 2"], [0.4, 1.5, 10, 1]),
        (["<4", "12%", "7%", "<2%"], [2, 12, 7, 1]),
        (["1 year", *(f"{k} years" for k in (9, 3, 4, 5, 7))], [1, 9, 3, 4, 5, 7]),
    ],
)
def test_signs_and_limits(cells, values):
    assert column(*cells).X[:, 0].tolist() == values


@pytest.mark.parametrize(
    "cells",
    [["36 months", "60 months"], ["<18", "18-64", ">64"], ["1st", "2nd", "3rd", "4th", "5th", "6th"], ["<5", ">5"]],
)
def test_levels_that_hold_numbers_stay_levels(cells):
    assert len(column(*cells * 3).columns) == len(cells) - 1


def test_mixed_units_are_refused_and_a_limit_can_be_imputed():
    with pytest.raises(UsageError, match=r"mixes units, as in '\d+ (kW|hp)' in row \d+ and '\d+ (kW|hp)'"):
        column(*(f"{k} {'kW' if k % 2 else 'hp'}" for k in range(50, 70)))
    with pytest.raises(UsageError, match=r"mixes units, as in '0\.5' in row 3"):
        column("10%", "0.5", "30%")
    assert np.isnan(column("<1", "2", "5", missing=["<1"]).X[0, 0])


def test_new_rows_are_read_as_the_training_file_was():
    data = load_table(str(CASES / "german-train.tsv"), "kosten")
    assert read_new_rows(CASES / "german-new.tsv", data.coding, ["flaeche"]).X[:, 0].tolist() == [1444, 1429, 3401]
    data = load_table(str(CASES / "units-in-cells.csv"), "price")
    assert new_rows(data, "power,mass,age\n74 kW,900,2\n").X.tolist() == [[74, 900, 2]]
    assert new_rows(data, "power,mass,age,price\n-,-,-,EUR\n74,900,2,1\n").lines.tolist() == [3]
    with pytest.raises(UsageError, match="was in kW in training, but has '74 bhp' in row 2"):
        new_rows(data, "power,mass,age\n74 bhp,900,2\n")


def test_a_first_row_of_missing_values_is_data_and_a_second_row_of_names_is_not():
    assert "missing values" in load("a,b,y\nNA,NA,NA\n1,5,2\n2,3,7\n4,1,1\n").notes[0]
    data = load("y,spring,,autumn,\n,rain,sun,rain,sun\n1,5,2,3,4\n2,3,7,1,1\n4,1,1,8,9\n")
    assert data.columns == ("spring rain", "spring sun", "autumn rain", "autumn sun")


def test_logarithms_are_taken_of_new_rows_too():
    data = load("a,b,y\n1,5,2\n20,3,7\n4,1,1\n", log=["a", "y"])
    assert (data.columns, data.target, data.y.tolist()) == (("log(a)", "b"), "log(y)", np.log([2, 7, 1]).tolist())
    assert new_rows(data, "a,b\n8,8\n").X.tolist() == [[np.log(8), 8]]
    with pytest.raises(UsageError, match="has 0 in row 2, and a logarithm needs"):
        new_rows(data, "a,b\n0,8\n")


@needs("Rscript", "R:Matrix")
def test_the_classes_of_r():
    program = """
        y <- c(3, 1, 4, 1, 5, 9, 2, 6); a <- c(2, 0, 0, 8, 0, 8, 1, 0); d <- data.frame(a, b = rev(a), y)
        big <- readBin(writeBin(as.integer(rbind(c(a[-8], 0), c(rep(1, 7), NA))), raw()), 'double', 8)
        e <- d; e$a <- structure(big, class = 'integer64'); saveRDS(e, 'int64.rds')
        e$a <- structure(c(1, 2, 1, 2, 9, 1, 2, 1), labels = c(low = 1, high = 2, refused = 9), na_values = 9,
                         class = c('haven_labelled_spss', 'haven_labelled', 'vctrs_vctr', 'double'))
        e$b <- structure(c(a[-8], -99), na_range = c(-100, -90), class = c('haven_labelled_spss', 'haven_labelled'))
        saveRDS(e, 'haven.rds')
        e <- d; e$a <- addNA(factor(c('u', 'v', NA, 'u', 'u', 'v', NA, 'u'))); saveRDS(e, 'level.rds')
        f <- function(x) x + 1; g <- compiler::cmpfun(f); fit <- lm(y ~ a, d); glm <- glm(y ~ a, poisson, d)
        form <- y ~ a; env <- new.env(); m <- mean; r <- as.raw(1:3)
        save(f, g, fit, glm, form, env, m, r, d, file = 'work.rda')
        x <- Matrix::Matrix(as.matrix(d[1:2]), sparse = TRUE); save(x, y, file = 'sparse.rda')
        saveRDS(1:6e8, 'long.rds'); saveRDS(data.frame(a = as.character(1:5e6), y = 1:5e6), 'texts.rds')
    """
    subprocess.run(["Rscript", "-e", program], check=True)
    a = np.array([2, 0, 0, 8, 0, 8, 1, 0])
    np.testing.assert_array_equal(load_table("int64.rds", "y").X[:, 0], [*(a[:7] + 2**32), np.nan])
    haven = load_table("haven.rds", "y")
    assert haven.columns == ("a=(missing)", "a=high", "b") and np.isnan(haven.X[7, 2])
    assert "Read -99 in 'b' as missing" in " ".join(haven.notes)
    assert load_table("level.rds", "y").X[:, 0].tolist() == [0, 0, 1, 0, 0, 0, 1, 0]
    for name in ("work.rda", "sparse.rda"):
        data = load_table(name, "y")
        assert data.columns == ("a", "b") and data.X.T.tolist() == [a.tolist(), a[::-1].tolist()]
    for name in ("long.rds", "texts.rds"):
        with pytest.raises(UsageError, match="limit of 20,000,000 cells"):
            load_table(name, "y")


def test_weighted_arff_and_matlab_4():
    head = "@relation r\n@attribute a numeric\n@attribute y numeric\n@data\n"
    data = load(head + "1,5,{2}\n{0 3, 1 4}, {0.5}\n{1 2}\n7,1\n")
    assert data.X.ravel().tolist() == [1, 3, 0, 7] and "weights are not used" in data.notes[0]
    X = np.random.default_rng(0).normal(size=(9, 3))
    scipy.io.savemat("old.mat", {"X": X, "y": X[:, :1] ** 2}, format="4")
    np.testing.assert_array_equal(load_table("old.mat", "y").X, X)


def test_a_stray_cell_in_the_last_column_costs_no_memory():
    book = openpyxl.Workbook()
    for row in [["a", "y"], *np.random.default_rng(0).normal(size=(1000, 2)).tolist()]:
        book.active.append(row)
    book.active["XFD7"] = 1
    book.save("far.xlsx")
    tracemalloc.start()
    data = load_table("far.xlsx", "y")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert data.X.shape == (1000, 1) and peak < 20e6


@pytest.mark.parametrize("store_schema", [False, True])
def test_a_long_text_that_repeats_is_refused_before_it_is_unpacked(store_schema):
    text = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["word " * 20_000])
    pq.write_table(pa.table({"text": text, "y": np.arange(100_000) % 7}), "d.parquet", store_schema=store_schema)
    with pytest.raises(UsageError, match="unpacked, it is larger"):
        load_table("d.parquet", "y")
    pd.DataFrame({"text": ["a", "b"] * 100, "y": np.arange(200) % 7}).to_parquet("d.parquet")
    assert load_table("d.parquet", "y").columns == ("text=b",)
