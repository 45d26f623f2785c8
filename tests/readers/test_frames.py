"""Tables as people save them give the numbers of the clean one, or a message that names the cause."""

import gzip
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from shared_data import DATA, needs_data

from bayes_predation.common import limits
from bayes_predation.common.errors import InputError
from bayes_predation.readers.frames import grid_frame
from bayes_predation.readers.grids import text_grid
from bayes_predation.readers.layouts import frame_table
from bayes_predation.readers.text import InputWarning, read_text
from bayes_predation.spec.tables import YearAgeTable, load_frame, load_table

CLEAN = "year,1,2\n2001,1234.5,0\n2002,NA,7\n"
EXPECTED = YearAgeTable(np.array([[1234.5, 0], [np.nan, 7]]), (2001, 2002), (1, 2))
WITH_PLUS = replace(EXPECTED, plus_age=2)


@pytest.fixture
def read(tmp_path):
    def read(content, name="catch.csv", load=load_table, **keys):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load({"file": tmp_path / name, **keys})

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r"),
        "Year;Age 1;AGE 2+\r\n2001;1.234,5;0\r\n2002;-999;7\r\n",
        "sep=;\nyear;1;2\n2001;1\u202f234,5;0\n2002;;7\n",
        'Catch, in thousands\n,,\n year ,X1,X2.\n\n2001,"1,234.5",0\n2002,n/a,7\n,,\nSource: made up\n',
        "year\t1\t2\n2001\t1234,5\t0\n2002\t\t7\n",
        "# A comment\nyear   a1 a2\n2001 1234.5 0\n2002 NA 7\n",
        '"1" "2"\n"2001" 1234.5 0\n"2002" NA 7\n',
        '"","1","2"\n"2001",1234.5,0\n"2002",NA,7\n',
        '"","year","age","n"\n"1",2002,"2+",7\n"2",2001,"1",1234.5\n"3",2001,"2+",0\n',
        "age,X2001,X2002\n1,1234.5,NA\n2,0,7\n",
        "Année,2,1,total\n2002,7,NA,7\n2001,0,1234.5,1234.5\n",
    ],
)
def test_saved_forms_agree(read, content):
    is_marked = isinstance(content, str) and ("2+" in content or "X2." in content)
    assert read(content) == (WITH_PLUS if is_marked else EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('year,age 3\n2001,"1,250"\n', r'row 2, column "age 3": "1,250" could be 1.25 or 1250. Set decimal'),
        ("year;t\n2001;1.250\n", "could be 1.25 or 1250"),
        ('year,t\n2001,1.5\n2002,"12,5"\n', 'row 3, column "t": "12,5" has a decimal comma'),
        ("year,t\n2001,1,5\n2002,2,5\n", "header"),
        ("year,1,2\n2001,1,2\n2002,3\n", "row 3: 2 cells"),
        ("year,t\n2001,1\n2002,about 3\n", 'row 3, column "t": "about 3" is not a number'),
        ("year,t\n2001,inf\n", "not a number"),
        ("year,t\n2001,1\nTotal,1\n", 'row 3, column "year"'),
        ("year,t\n2001,1\n2001,2\n", "rows 2 and 3: both are for year 2001"),
        ("year,quarter,1\n2001,1,5\n2001,2,6\n", 'sum_over or mean_over = "quarter"'),
        ("year,a,b\n2001,1,2\n", 'column = one of "a", "b"'),
        ("year,1,2,plus\n2001,1,2,3\n", 'column "plus" stands among ages'),
        ("year,1,age 1\n2001,1,2\n", "more than one column is for age 1"),
        ("year,t,T\n2001,1,2\n", 'more than one column is called "t"'),
        ("2001,5\n2002,6\n", "no header"),
        ("when,t\n2001,1\n2002,2\n", "column"),
        ('year,t\n2001,"5\n2002,6\n', "row 2: a quotation mark"),
        ("year,t\n", "no rows"),
        ("", "empty"),
        (b"\x89PNG\x00\x01\x02\xff", "not a text file"),
        ("year,t\n201,1\n2002,2\n", "over the limit of 500"),
    ],
)
def test_doubt_and_damage_are_named(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert "catch.csv" in str(caught.value)


def test_options_settle_doubt(read):
    assert read("year;t\n2001;1.250\n", decimal=",").values == [1250]
    assert read("year;t\n2001;1.250\n", decimal=".").values == [1.25]
    assert read("year,t\n2001,-1\n2002,0\n", missing=-1).observed_years == (2002,)
    assert read("year,share\n2001,12.5%\n").values == [0.125]
    assert read("year,note\nyear,t\n2001,3\n", skip=1).values == [3]
    with pytest.raises(InputError, match="sheet has no meaning for a text table"):
        read(CLEAN, sheet="a")


def test_rows_are_kept_and_combined(read):
    text = "Species,yr,quarter,n\nHerring,2001,1,2\nherring,2001,2,4\nsprat,2001,1,50\n"
    keys = {"rename": {"yr": "year"}, "where": {"species": "herring"}}
    assert read(text, sum_over="quarter", **keys).values == [6]
    assert read(text, mean_over="quarter", **keys).values == [3]
    assert read(text, where={"species": "herring", "quarter": 2}).values == [4]
    frame = read("Title\n" + text, load=load_frame, **keys)
    assert (list(frame.index), frame.attrs["origin"]) == ([3, 4], "catch.csv")
    assert list(frame["species"]) == ["Herring", "herring"]
    with pytest.raises(InputError, match='Did you mean "herring"'):
        read(text, where={"species": "hering"})


def test_a_code_page_is_named_or_given(tmp_path):
    (path := tmp_path / "a.csv").write_bytes("phoque gris, Île".encode("cp1252"))
    with pytest.warns(InputWarning, match="cp1252"):
        assert read_text(path) == "phoque gris, Île"
    path.write_bytes("śledź".encode("cp1250"))
    assert read_text(path, "cp1250") == "śledź"
    with pytest.raises(InputError, match="not an encoding"):
        read_text(path, "rot13")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    rows = [[], [None, "Catch"], [None, "Year", 1, "2+"], [None, 2001, 1234.5, 0], [None, 2002, "#N/A", "7"]]
    assert load_table(workbook(tmp_path / "a.xlsx", notes=[["Read me"]], catch=rows)) == WITH_PLUS
    path = workbook(tmp_path / "b.xlsx", catch=rows, bad=[["year", "t"], [2001, 1], [2002, "#DIV/0!"]])
    assert load_table({"file": path, "sheet": "Catch"}) == WITH_PLUS
    with pytest.raises(InputError, match='sheet = one of "catch", "bad"'):
        load_table(path)
    with pytest.raises(InputError, match='row 3, column "t": "#DIV/0!"'):
        load_table({"file": path, "sheet": "bad"})


def test_r_data(tmp_path):
    frame = pd.DataFrame({"year": [2001, 2002], "X1": [1234.5, np.nan], "X2": [0.0, 7.0]})
    rdata.write_rds(tmp_path / "a.rds", frame)
    assert load_table(tmp_path / "a.rds") == EXPECTED
    rdata.write_rda(tmp_path / "b.RData", {"stock": {"catch": frame, "name": "x"}, "other": 1.0})
    assert load_table({"file": tmp_path / "b.RData", "object": "stock", "slot": "catch"}) == EXPECTED
    with pytest.raises(InputError, match='object = one of "stock", "other"'):
        load_table(tmp_path / "b.RData")
    with pytest.raises(InputError, match='slot = one of "catch", "name"'):
        load_table({"file": tmp_path / "b.RData", "object": "stock"})


def test_an_r_matrix_with_dimnames(read):
    """R's ASCII serialisation of matrix(c(1234.5, NA, 0, 7), 2, dimnames = list(2001:2002, 1:2))."""
    words = "A 2 262658 131840 526 4 1234.5 NA 0 7 1026 1 262153 3 dim 13 2 2 2 1026 1 262153 8 dimnames"
    words += " 19 2 16 2 262153 4 2001 262153 4 2002 16 2 262153 1 1 262153 1 2 254 "
    assert read(words.replace(" ", "\n"), "a.rds") == EXPECTED


@needs_data
def test_an_s4_slot():
    file = DATA / "canadian-mackerel/marea/data/grey_seals.rda"
    seals = load_table({"file": file, "slot": "data", "column": "median_value"})
    assert seals.align([2021]) == pytest.approx(310.7, abs=0.05)


def test_objects_in_memory():
    wide = pd.DataFrame([[1234.5, 0], [None, 7]], index=[2001, 2002], columns=[1, 2])
    array = xr.DataArray(wide.to_numpy(float).T, {"age": [1, 2], "year": [2001, 2002]})
    long = array.to_series()
    columns = {"year": [2001, 2002], "age 1": [1234.5, None], "age 2": [0, 7]}
    for source in (
        wide,
        wide.T,
        array,
        array.to_dataset(name="n"),
        long,
        long.reset_index(name="n"),
        columns,
    ):
        assert load_table(source) == EXPECTED
    assert load_table(array.expand_dims(unit=["unique"], iter=["1"])) == EXPECTED
    assert load_table(pd.Series([3, 4], index=[2001, 2002])).years == (2001, 2002)
    assert load_table({"data": wide, "sum_over": "age", "times": 2}).align([2001]) == [2469]
    with pytest.raises(InputError, match="has no labels"):
        load_table(xr.DataArray(np.ones((2, 2)), dims=("year", "age")))


def test_size_is_refused_before_it_is_unpacked(tmp_path, read, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = 1, 2
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match=r"cells in far\.xlsx is over the limit"):
        load_table(tmp_path / "far.xlsx")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacked, is over the limit"):
        read(gzip.compress(bytes(20_000)), "a.rds")
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(20_000))
    with pytest.raises(InputError, match="unpacked, is over the limit"):
        load_table(tmp_path / "a.xlsx")
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(InputError, match="over the limit of 10"):
        read(CLEAN)


@pytest.mark.parametrize("name", ["a.xlsx", "a.rda"])
def test_a_file_that_is_not_what_its_name_says(read, name):
    with pytest.raises(InputError, match="cannot be read as"):
        read("PK not really", name)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text('0129,;.\t\n "-e#%+x', max_size=5))
def test_damaged_text_never_crashes(start, length, inserted):
    try:
        text = CLEAN[:start] + inserted + CLEAN[start + length :]
        table = frame_table(grid_frame(text_grid(text, "a.csv"), percent=True))
    except InputError as error:
        assert "a.csv" in str(error)
    else:
        assert not np.isinf(table.values).any()
