import csv
import io
import re
import unicodedata

import numpy as np
import pytest

from support.damage import damaged
from thalweg.core.errors import Cancelled, ThalwegError
from thalweg.core.progress import Progress
from thalweg.core.tables import read_table

ROWS = [
    ["site", "stream", "date", "lat", "long", "temp", "area", "gauge"],
    ["A1", "Río Añejo", "2012-01-01", "46.68517", "-115.36501", "0.82", "1580.224", "01234500"],
    ["A2", "Bear, upper", "2012-02-15", "46.63222", "-115.50484", "12.41", "2344.8", "13340600"],
    ["B1", "Große Mühl", "2012-11-03", "46.7", "-115.2", "NA", "14.565", "13340500"],
]
EXPECTED = {
    "site": ["A1", "A2", "B1"],
    "stream": ["Río Añejo", "Bear, upper", "Große Mühl"],
    "date": ["2012-01-01", "2012-02-15", "2012-11-03"],
    "lat": [46.68517, 46.63222, 46.7],
    "long": [-115.36501, -115.50484, -115.2],
    "temp": [0.82, 12.41, np.nan],
    "area": [1580.224, 2344.8, 14.565],
    "gauge": ["01234500", "13340600", "13340500"],
}


def table(separator=",", cell=str, **options):
    text = io.StringIO()
    rows = [[cell(item) for item in row] for row in ROWS]
    csv.writer(text, delimiter=separator, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


def decimal_comma(cell):
    return cell.replace(".", ",")


def grouped(group, decimal):
    def spell(cell):
        number = f"{float(cell):,}" if "." in cell else None
        return number.translate({ord(","): group, ord("."): decimal}) if number else cell

    return spell


def dated(spelling):
    return lambda cell: re.sub(r"(\d{4})-(\d\d)-(\d\d)", spelling, cell)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        read.warnings = []
        columns = read_table(path, progress=Progress(warn=read.warnings.append), **options)
        return {name: column.tolist() for name, column in columns.items()}

    return read


CLEAN = table()
HEADER, BODY = CLEAN.split("\n", 1)
SAME = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]},
    "unicode text": table("\t").encode("utf-16"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": table(";"),
    "bars": table("|"),
    "spaces": table(" "),
    "all quoted": table(quoting=csv.QUOTE_ALL),
    "decimal commas": table(";", decimal_comma),
    "decimal commas and tabs": table("\t", decimal_comma),
    "quoted decimal commas": table(",", decimal_comma),
    "thousands commas": table(",", grouped(",", ".")),
    "thousands points": table(";", grouped(".", ",")),
    "thousands spaces": table(";", grouped("\u202f", ",")),
    "swiss thousands": table(";", grouped("'", ".")),
    "typographic minus": CLEAN.replace(",-", ",\u2212"),
    "stray spaces": table(cell=lambda cell: f" {cell}\u00a0"),
    "padded with zeros": CLEAN.replace("A1", "A1\0\0"),
    "kept as text by excel": CLEAN.replace("01234500", '="01234500"'),
    "declared separator": "sep=;\n" + table(";"),
    "title": "Summer survey, 2012\n\n" + CLEAN,
    "padded title": "Summer survey,,,,,,,\n,,,,,,,\n" + CLEAN,
    "titles with commas": "A, b\nC, d\nE, f\nG, h\n" + table(";", decimal_comma),
    "export details": "Year,2012\nCrew,3\n# made by hand\n" + CLEAN,
    "group names": "Where,,,,,What,,\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "repeated header": CLEAN.replace("\nB1", f"\n{HEADER}\nB1"),
    "day first": table(cell=dated(r"\3.\2.\1")),
    "month first": table(cell=dated(r"\2/\3/\1")),
    "midnight": table(cell=dated(r"\1/\2/\3 00:00:00")),
    **{f"missing as {mark!r}": CLEAN.replace("NA", mark) for mark in ["", "n/a", "NaN", "-"]},
}
SAME_AND_SAID = {
    "code page": (CLEAN.encode("cp1252"), "Río Añejo"),
    "one stray byte": (CLEAN.encode().replace("í".encode(), b"\xed"), "Windows-1252"),
    "units": (f"{HEADER}\n,,,deg,deg,°C,km2,\n{BODY}", "line 2"),
    "total": (CLEAN + "Total,,,140,-346,13.23,3939,\n", "Total"),
    "unlabelled sums": (CLEAN + ",,,,,13.23,3939.589,\n", "line 5"),
    "statistics": (
        CLEAN + "Mean (n=3),,,,,6.6,1313,\nSD,,,,,8.2,1188,\nn,,,,,2,3,\n",
        "5, 6 and 7",
    ),
    "footnote with a comma": (CLEAN + "Source: field books, 2012\n", "Source"),
    "title of many commas": ("Sites at a, b, c, d, e, f, g, h, i and j\n" + CLEAN, "line 2"),
    "footnote": (CLEAN + "\nSource: field books\n", "line 6"),
}


@pytest.mark.parametrize("variant", SAME)
def test_the_way_of_saving_changes_nothing(read, variant):
    np.testing.assert_equal(read(SAME[variant]), EXPECTED)
    assert not read.warnings


@pytest.mark.parametrize("variant", SAME_AND_SAID)
def test_a_guess_is_reported(read, variant):
    content, said = SAME_AND_SAID[variant]
    np.testing.assert_equal(read(content), EXPECTED)
    assert [said in warning for warning in read.warnings] == [True]


@pytest.mark.parametrize("last", ["Max,4,6", "SD,1,1", "D,,5", ",6,9"])
def test_a_last_row_that_only_resembles_a_summary_is_data(read, last):
    assert len(read(f"site,x,y\nA,1,1\nB,2,2\nC,3,3\n{last}\n")["y"]) == 4
    assert not read.warnings


@pytest.mark.parametrize("value", ["<0.05", "< 0,05", ">2400", "ND", "dry", "#DIV/0!", "1e999"])
def test_text_among_numbers_is_reported_and_set_aside(read, value):
    columns = read(f"x;nitrate\n1;0.2\n2;{value}\n3;0.4\n")
    np.testing.assert_equal(columns["nitrate"], [0.2, np.nan, 0.4])
    assert columns["nitrat_txt"] == [None, value, None]
    assert all(part in read.warnings[0] for part in [value, "'nitrate'", "line 3"])


def test_a_column_mostly_below_the_limit_is_still_numeric(read):
    np.testing.assert_equal(read("x,p\n1,<0.05\n2,<0.05\n3,0.4\n")["p"], [np.nan, np.nan, 0.4])
    np.testing.assert_equal(read("x,p\n1,<0.05\n2,<0.01\n")["p"], [np.nan, np.nan])
    assert "<0.05" in read.warnings[0]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("site", ["1", "2", "mouth"]),
        ("site", ["1.1", "1.10", "2.1"]),
        ("SiteID", ["1E5", "2E3", "7"]),
        ("plot", ["1", "2", "3A"]),
        ("huc", ["17060205000295123", "17060205000295124", "1"]),
        ("grazing", ["None", "Low", "High"]),
        ("size", ["<5", "5-10", ">10"]),
        ("ion", ["Na", "K", "Ca"]),
        ("crew", ["ND", "DL", "ND"]),
    ],
)
def test_labels_stay_text(read, name, cells):
    assert read(f"x,{name}\n" + "".join(f"1,{cell}\n" for cell in cells))[name] == cells


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("x,cover\n1,12%\n2,40%\n", "12%"),
        ("x,temp\n1,dry\n2,dry\n3,4.5\n", "'dry'"),
        ("x,temp\n1,-9999\n2,4\n", "-9999"),
        ("x,date\n1,01/02/2024\n2,03/04/2024\n", "01/02/2024"),
        ("x,date\n1,40909\n2,40954\n", "40909"),
        ("x,t,T\n1,2,3\n", "T_2"),
        ("x,y,t\n1,2,3\n4,5,6\n7,8\n", "line 4"),
        ('x,n\n0.5,"1,200"\n0.7,3\n', "read as 1200"),
        ("x;n\n1;1,200\n2;3\n", "read as 1.2"),
    ],
)
def test_doubts_are_named(read, content, said):
    read(content)
    assert any(said in warning for warning in read.warnings)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows"),
        ("1.5,2.5\n3.5,4.5\n", "no header"),
        ("A,1.5,2.5\nB,3.5,4.5\n", "no header"),
        ("x\ty\n1\t1,234\n2\t5\n", "1234 or 1.234"),
        ("x,y,t\n1,2,3\n4,5,6,5\n7,8,9\n", "Line 3"),
        ("x,y,t\n1,2,3,5\n2,5,6,5\n", "Line 2"),
        ("x y t\n1 2 3\n4   6\n7 8 9\n", "Line 3"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,c\n', "line 2"),
        (bytes(range(256)), "not a text table"),
    ],
)
def test_what_cannot_be_known_is_refused(read, content, said):
    with pytest.raises(ThalwegError, match=said):
        read(content)


def test_options_settle_doubts(read):
    assert read("x\ty\n1\t1,234\n", decimal=",")["y"] == [1.234]
    assert read("x\ty\n1\t1,234\n", decimal=".")["y"] == [1234]
    assert read("x,river\n1,Волга\n".encode("cp1251"), encoding="cp1251")["river"] == ["Волга"]
    assert not read.warnings
    with pytest.raises(ThalwegError, match="no encoding 'hex'"):
        read(CLEAN, encoding="hex")


def test_tables_from_r_and_other_shapes(read):
    assert read('"a" "b"\n"1" 0.5 2\n"2" 0.7 3\n')["b"] == [2, 3]
    assert read('"","a","b"\n"1",0.5,TRUE\n"2",0.7,FALSE\n')["b"] == [1, 0]
    assert read("nugget\n0.5\n0.7\n") == {"nugget": [0.5, 0.7]}
    assert read("site,x,2019,2020\nA,1,2.5,3\nB,2,4,5\n")["2019"] == [2.5, 4]
    assert read('x,y,note\n1,2,"two\nlines"\n3,4,b\n')["note"] == ["two lines", "b"]
    assert read("x,y,note\n1,2,a;b\n3,4,c;d\n")["note"] == ["a;b", "c;d"]


def test_reading_can_be_cancelled(tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n1,2\n")
    with pytest.raises(Cancelled):
        read_table(tmp_path / "t.csv", progress=Progress(is_cancelled=lambda: True))


def test_damaged_tables_raise_only_our_errors(read):
    rng = np.random.default_rng(0)
    samples = [item if isinstance(item, bytes) else item.encode() for item in SAME.values()]
    refusals = 0
    for _ in range(600):
        try:
            columns = read(damaged(samples[rng.integers(len(samples))], rng))
        except ThalwegError as error:
            assert "\n" not in str(error)
            refusals += 1
        else:
            assert len({len(column) for column in columns.values()}) == 1
    assert 0 < refusals < 600
