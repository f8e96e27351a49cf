"""Files as people save them give the clean file's data, or a message that names the trouble."""

import gzip
import io
import lzma
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from rsbench import UsageError
from rsbench_designs.plugin import load_table
from rsbench_designs.reading.totals import summary_rows
from support import ROOT, needs

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "Größe": RNG.normal(size=30).round(2),
        "dose": RNG.normal(1500, 300, 30).round(1),
        "site": ["süd", "north", "north"] * 10,
        "y": RNG.normal(size=30).round(4),
    }
)
TEXT = FRAME.to_csv(index=False, lineterminator="\n")
LINES = TEXT.splitlines()


def load(content, target="y", **options):
    Path("data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_table("data.csv", target, **options)


def assert_clean(data):
    assert [name.lower() for name in data.columns] == ["größe", "dose", "site=süd"]
    np.testing.assert_array_equal(data.X, np.column_stack((FRAME["Größe"], FRAME["dose"], FRAME["site"] == "süd")))
    np.testing.assert_array_equal(data.y, FRAME["y"])


def with_cell(row, column, value):
    cells = [line.split(",") for line in LINES]
    cells[row - 1][column] = value
    return "\n".join(map(",".join, cells))


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def summary_row(label, values):
    return f"{values['Größe']:.2f},{values['dose']:.1f},{label},{values['y']:.4f}\n"


VARIANTS = {
    "clean": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "code page": TEXT.encode("cp1252"),
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "title": "Trial 7, final\n\n" + TEXT,
    "padded title": "Results for y,,,\n,,,\n" + TEXT,
    "separator hint": "sep=;\n" + TEXT.replace(",", ";"),
    "empty rows": TEXT.replace("\n", "\n\n,,,\n"),
    "spaces and case": TEXT.replace(",", " , ").replace("dose", "DOSE").replace(" y", "\u00a0Y "),
    "trailing delimiter": TEXT.replace("\n", ",\n"),
    "pandas index": FRAME.to_csv(),
    "r row names": "\n".join([LINES[0], *(f'"r{k}",{line}' for k, line in enumerate(LINES[1:]))]),
    "thousands": FRAME.assign(dose=FRAME["dose"].map("{:,.1f}".format)).to_csv(index=False),
    "spaces": TEXT.replace(",", " "),
    "aligned": FRAME.to_string(index=False),
    "aligned, with row names": FRAME.to_string(),
    "markdown": "\n".join(f"| {line.replace(',', ' | ')} |" for line in [LINES[0], "---,---,---,---", *LINES[1:]]),
    "full width": TEXT.translate({code: code + 0xFEE0 for code in b"0123456789.-dosenrth,"}),
    "gzip": gzip.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped({"folder/data.csv": TEXT, "__MACOSX/._data.csv": "x"}),
    "sums": TEXT + summary_row("合計", FRAME.sum(numeric_only=True)),
    "sums on top": "\n".join([LINES[0], summary_row("", FRAME.sum(numeric_only=True)), *LINES[1:]]),
    "means and deviations": TEXT
    + summary_row("Mittel", FRAME.mean(numeric_only=True))
    + summary_row("s", FRAME.std(numeric_only=True)),
    "a label among the numbers": TEXT + f"Итого,{FRAME['dose'].sum():.1f},,{FRAME['y'].sum():.4f}",
    "subtotals": LINES[0]
    + "\n"
    + "".join(
        "\n".join(LINES[k + 1 : k + 11]) + "\n" + summary_row("", FRAME[k : k + 10].sum(numeric_only=True))
        for k in (0, 10, 20)
    )
    + summary_row("", FRAME.sum(numeric_only=True)),
    "identifier and date": FRAME.assign(
        code=[f"P{k}" for k in range(30)], PatientID=RNG.permutation(900)[:30], day="2024-02-01"
    ).to_csv(index=False),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_text_variants(name):
    assert_clean(load(VARIANTS[name]))


def test_parquet_and_workbooks():
    FRAME.set_axis(range(100, 130)).assign(site=lambda f: f["site"].astype("category"), day=pd.Timestamp(0)).to_parquet(
        "d.parquet", index=True
    )
    assert_clean(load_table("d.parquet", "y"))
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    page = book.create_sheet("data")
    for row in [["A title"], [], list(FRAME), *FRAME.to_numpy().tolist()]:
        page.append(row)
    book.save("d.xlsx")
    assert_clean(load_table("d.xlsx", "Y"))
    book.copy_worksheet(page)
    book.save("d.xlsx")
    with pytest.raises(UsageError, match="choose one"):
        load_table("d.xlsx", "y")
    assert_clean(load_table("d.xlsx", "y", sheet="data"))


def test_every_rule_is_reported():
    notes = " ".join(
        load(VARIANTS["identifier and date"]).notes
        + load(VARIANTS["pandas index"]).notes
        + load(VARIANTS["code page"]).notes
    )
    assert all(
        words in notes
        for words in ("'code'", "'PatientID'", "'day': it holds dates", "row-index", "Windows-1252", "'site' became 1")
    )
    data = load(with_cell(5, 1, "NA"), complete_cases=True)
    assert len(data.y) == 29 and "1 of 30 rows for missing values (1 in 'dose'): rows 5." in " ".join(data.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_cell(9, 1, "high"), "column 'dose' is numeric, but row 9 holds 'high'"),
        (with_cell(9, 3, "#DIV/0!"), "column 'y' is numeric, but row 9"),
        (with_cell(4, 0, "inf"), "infinite value in row 4"),
        (with_cell(7, 0, "1,5"), "row 7 has 5 cells"),
        (TEXT.replace("dose", "Größe"), "two columns are named"),
        (TEXT.replace(",y", ",yield"), "'y' is not a column"),
        ('a,y\n"1,234",1\n"2,345",2\n', "could be decimal or for thousands"),
        ("a,y\n5%%,1\n7%%,2\n", "numbers with a symbol"),
        ("a,y\n1,low\n2,high\n3,none at all\n", "must be numeric"),
        ("\n".join(LINES[1:]), "--no-header"),
        (with_cell(6, 2, '"north'), "line 6 opens a quote"),
        (with_cell(6, 2, '"north').replace(LINES[20], LINES[20].replace("north", 'north"')), "line 6 opens a quote"),
        (with_cell(6, 1, "").replace(",", " "), "line 6 has 3 cells between its spaces"),
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), "holds 2 files"),
        (gzip.compress(TEXT.encode())[:-20], "cannot be read"),
        ("a,y\n", "no rows"),
        ("", "no rows"),
        (b"PK\x03\x04broken", "cannot be read"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "it is a picture"),
    ],
)
def test_trouble_is_named(content, message):
    with pytest.raises(UsageError, match=message):
        load(content)


def test_options_override_the_rules():
    text = FRAME.assign(id=RNG.permutation(30) * 7, arm=[1, 2, 3] * 10, family=np.arange(30) // 2).to_csv(index=False)
    data = load(
        text, keep=["ID"], categorical=["arm"], drop=["dose"], group="family", column_blocks={"ab": ["a*", "id"]}
    )
    assert data.columns == ("Größe", "site=süd", "id", "arm=2", "arm=3")
    assert data.blocks == ("Größe", "site", "ab", "ab", "ab") and data.groups.tolist() == list(np.arange(30) // 2)


def test_a_file_past_the_limit_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(UsageError, match="limit of 200 MB"):
        load_table("huge.csv", "y")


@pytest.mark.parametrize(
    ("byte", "words"), [(b"\xff", "line 4 has a byte that is not UTF-8"), (b"\0", "line 4 .* NUL")]
)
def test_a_stray_byte_is_named_and_garbles_nothing(byte, words):
    lines = TEXT.encode().split(b"\n")
    lines[3] += byte
    with pytest.raises(UsageError, match=words):
        load(b"\n".join(lines))


def test_the_limit_applies_after_unpacking(monkeypatch):
    monkeypatch.setattr("rsbench_designs.reading.raw_table.MAX_BYTES", 5000)
    for content in (gzip.compress(TEXT.encode() * 20), zipped({"a.csv": TEXT * 20})):
        with pytest.raises(UsageError, match="unpacked, it is larger"):
            load(content)


def test_a_wide_header_is_read():
    frame = pd.DataFrame(RNG.normal(size=(4, 12_000)).round(3)).add_prefix("a_long_gene_name_").assign(y=[1, 5, 2, 4])
    np.testing.assert_array_equal(load(frame.to_csv(index=False)).X, frame.iloc[:, :-1])


def test_a_file_without_a_header():
    data = load("\n".join(LINES[1:]), "V4", header=False)
    assert data.columns == ("V1", "V2", "V3=süd") and data.y.tolist() == FRAME["y"].tolist() and data.lines[0] == 1


def test_aligned_text_keeps_empty_cells_and_spaces_in_place():
    frame = FRAME.assign(site=FRAME["site"].replace("north", "far north"), dose=FRAME["dose"].mask(FRAME.index == 4))
    data = load(frame.to_string(index=False, na_rep=""))
    np.testing.assert_array_equal(data.X, np.column_stack((frame["Größe"], frame["dose"], frame["site"] == "süd")))


def test_a_cell_with_line_breaks_keeps_the_later_rows_lines():
    data = load(with_cell(3, 2, '"north,\nor so"'))
    assert data.lines[:4].tolist() == [2, 3, 5, 6] and len(data.y) == 30


def test_stata_spss_and_old_excel():
    import pyreadstat
    import xlwt

    typed = FRAME.assign(
        site=FRAME["site"].astype("category"), day=pd.Timestamp("2020-01-01") + pd.to_timedelta(range(30), "D")
    )
    typed.to_stata("d.dta", write_index=False, version=118)
    pyreadstat.write_sav(typed.assign(site=FRAME["site"]), "d.sav")
    book = xlwt.Workbook()
    page = book.add_sheet("data")
    for r, row in enumerate([list(typed), *typed.to_numpy().tolist()]):
        for c, value in enumerate(row):
            page.write(r, c, value, xlwt.easyxf(num_format_str="D-MMM-YY" if c == 4 else "general"))
    book.save("d.xls")
    for name in ("d.dta", "d.sav", "d.xls"):
        assert_clean(load_table(name, "y"))


@needs("Rscript")
def test_files_that_r_wrote():
    Path("d.csv").write_text(TEXT.replace("Größe", "size").replace("süd", "south"))
    program = (
        "d <- read.csv('d.csv', stringsAsFactors = TRUE); d$day <- as.Date('2020-01-01') + 30:1; d$arm <- factor(1:2);"
        "d$count <- c(NA, 29:1 %% 7L); other <- data.frame(z = 1); m <- as.matrix(d[c(1, 2, 4)]);"
        "saveRDS(d, 'd.rds'); save(other, d, file = 'd.rda', compress = 'xz');"
        "write.table(d[30:1, ], 'd.txt'); saveRDS(m, 'm.rds')"
    )
    subprocess.run(["Rscript", "-e", program], check=True)
    for name in ("d.rds", "d.rda"):
        data = load_table(name, "y")
        assert data.columns == ("size", "dose", "site=south", "arm=2", "count") and np.isnan(data.X[0, -1])
        np.testing.assert_allclose(data.X[:, :2], FRAME[["Größe", "dose"]])
    np.testing.assert_allclose(load_table("d.txt", "y").y[::-1], FRAME["y"])
    assert load_table("m.rds", "y").columns == ("size", "dose")


def test_only_a_missing_response_loses_its_row():
    frame = FRAME.assign(family=["a", None, None] * 10)
    frame.loc[0, "y"], frame.loc[1, "dose"], frame.loc[2, "site"], frame.loc[3, "Größe"] = np.nan, -200, None, np.nan
    text = frame.to_csv(index=False).replace(f"{FRAME['dose'][4]},", "unknown,")
    data = load(text, group="family", missing=["-200.0", "Unknown"])
    assert data.lines.tolist() == list(range(3, 32)) and data.columns[2:] == ("site=(missing)", "site=süd")
    assert np.argwhere(np.isnan(data.X)).tolist() == [[0, 1], [2, 0], [3, 1]] and len(set(data.groups)) == 21
    assert "imputed by the median of each training fold (1 in 'Größe', 2 in 'dose')" in " ".join(data.notes)
    assert len(load(text, drop=["family"], missing=[-200, "unknown"], complete_cases=True).y) == 25


@given(st.integers(0, 10_000), st.sampled_from([5, 12, 60]), st.sampled_from([1, 3]), st.sampled_from([0, 2]))
def test_ordinary_rows_are_not_taken_for_totals(seed, n, p, digits):
    assert not summary_rows(np.random.default_rng(seed).normal(0, 10, (n, p + 2)).round(digits))


def case(name):
    return load_table(str(ROOT / "tests" / "cases" / name), "y")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("unclosed-quote.csv", "line 31 opens a quote"),
        ("split-decimals-padded-header.csv", "row 2 has 6 cells, but the header names 5"),
    ],
)
def test_cases_that_are_refused(name, message):
    with pytest.raises(UsageError, match=message):
        case(name)


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("total-row.csv", ()),
        ("space-separated.txt", ()),
        ("plus-minus-levels.csv", ("marker=-",)),
        ("na-is-a-level.csv", ("region=AS", "region=EU")),
        ("most-rows-dropped.csv", ("stoves", "stove_grade=fair", "stove_grade=good", "area")),
    ],
)
def test_cases_that_are_read(name, more):
    data = case(name)
    assert len(data.y) == 100 and data.columns == ("x1", "x2", "x3", "x4", "x5", *more)


def test_a_level_with_a_final_stop_is_the_same_level():
    data = load(with_cell(3, 2, "North."))
    assert_clean(data)
    assert "Read 'North.' in 'site' as 'north'." in data.notes


@pytest.mark.parametrize(("name", "kept"), [("date", False), ("visitDate", False), ("income", True), ("update", True)])
def test_day_numbers_under_a_date_s_name_are_dates(name, kept):
    text = FRAME.assign(**{name: 45000 + 7 * np.arange(30) ** 2 % 365}).to_csv(index=False)
    assert (name in load(text).columns) == kept
    assert name in load(text, keep=[name]).columns
