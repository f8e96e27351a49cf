"""Files as people save them give the clean file's data, or a message that names the trouble."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rsbench import UsageError
from rsbench_designs.plugin import load_table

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
    data = load(with_cell(5, 1, "NA"))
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
        ("a,y\n5%,1\n7%,2\n", "numbers with a symbol"),
        ("a,y\n1,low\n2,high\n", "must be numeric"),
        ("a,y\n", "no rows"),
        ("", "no rows"),
        (b"PK\x03\x04broken", "cannot be read"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a CSV"),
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
