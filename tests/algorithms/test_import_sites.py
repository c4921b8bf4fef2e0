import zipfile

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from support.damage import damaged
from support.data import shared
from support.layers import Log, coordinates, refusal, run, values
from thalweg.algorithms.shared.tables import read_table
from thalweg.core.errors import ThalwegError
from thalweg.core.progress import Progress

TABLE = """site,date,Lat,LONG,temp,fish
Río,2012-02-15,46.5,-115.25,1.234,3
B,2013-06-04,46.75,-115.5,,7
"""
XY = [[-115.25, 46.5], [-115.5, 46.75]]


@pytest.fixture
def file(tmp_path):
    def file(text, name="é table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return str(tmp_path / name)

    return file


def workbook(path, *sheets):
    """A workbook with a sheet for each CSV file, whose numbers and dates are typed cells."""
    for number, sheet in enumerate(sheets):
        source = gdal.OpenEx(sheet, open_options=["AUTODETECT_TYPE=YES"])
        mode = "update" if number else None
        gdal.VectorTranslate(str(path), source, format=path.suffix[1:].upper(), accessMode=mode)
    return str(path)


def test_clearwater_visits_snap_to_their_eighteen_locations():
    log = Log()
    sites = run("importsites", log, FILE=shared("data/clearwater_observations.csv"))["OUTPUT"]
    assert not log.warnings
    assert sites.crs().authid() == "EPSG:4326"
    assert (sites.featureCount(), np.isnan(values(sites, "temp")).sum()) == (432, 58)
    network = run("importssn", FOLDER=shared("data/clearwater.ssn"))["NETWORK"]
    snapped = run("snapsites", NETWORK=network, INPUT=sites)["OUTPUT"]
    assert np.bincount(values(snapped, "locID").astype(int)).tolist() == [0] + [24] * 18


@pytest.mark.parametrize("kind", ["csv", "xlsx", "ods"])
def test_every_format_gives_the_same_layer(file, tmp_path, kind):
    path, log = file(TABLE), Log()
    if kind != "csv":
        path = workbook(tmp_path / f"book.{kind}", file("Notes,\nby hand,\n", "cover.csv"), path)
    sites = run("importsites", log, FILE=path)["OUTPUT"]
    assert not log.warnings
    assert coordinates(sites).tolist() == XY
    assert values(sites, "site").tolist() == ["Río", "B"]
    assert values(sites, "date").tolist() == ["2012-02-15", "2013-06-04"]
    np.testing.assert_array_equal(values(sites, "temp"), [1.234, np.nan])
    assert sites.fields().field("fish").typeName() == "integer"


def test_sheets(file, tmp_path):
    sheets = file(TABLE, "spring.csv"), file(TABLE.replace("Río", "C"), "autumn.csv")
    path, log = workbook(tmp_path / "book.xlsx", *sheets), Log()
    run("importsites", log, FILE=path)
    assert "not autumn" in log.warnings[0]
    assert values(run("importsites", FILE=path, SHEET="Autumn")["OUTPUT"], "site")[0] == "C"
    assert "spring and autumn" in refusal("importsites", FILE=path, SHEET="winter")


def test_a_mac_workbook_counts_days_from_1904(file, tmp_path):
    plain = zipfile.ZipFile(workbook(tmp_path / "book.xlsx", file(TABLE)))
    with plain, zipfile.ZipFile(tmp_path / "mac.xlsx", "w") as mac:
        for part in plain.namelist():
            content = plain.read(part).replace(b"<sheets>", b'<workbookPr date1904="1"/><sheets>')
            mac.writestr(part, content)
    assert read_table(str(tmp_path / "mac.xlsx"))["date"][0] == "2016-02-16"


def test_degrees_minutes_and_seconds(file):
    text = "lat;lon\n46°30'00\"N;115°15'W\n46,75;-115,5\n"
    assert coordinates(run("importsites", FILE=file(text))["OUTPUT"]).tolist() == XY


def test_a_row_without_coordinates_is_kept_and_reported(file):
    log = Log()
    sites = run("importsites", log, FILE=file(TABLE + "C,,NA,-115,<0.05,1\n"))["OUTPUT"]
    assert [feature.hasGeometry() for feature in sites.getFeatures()] == [True, True, False]
    assert values(sites, "temp_txt").tolist() == [None, None, "<0.05"]
    assert "<0.05" in log.warnings[0]
    assert "line 4" in log.warnings[1]


def test_named_columns_and_a_crs(file):
    path = file("a,b\n630000,4920000\n")
    sites = run("importsites", FILE=path, X_FIELD="A", Y_FIELD="b", CRS="EPSG:32611")["OUTPUT"]
    assert (sites.crs().authid(), coordinates(sites).tolist()) == ("EPSG:32611", [[630e3, 492e4]])


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("x,y\n630000,4920000\n", {}, "choose the CRS"),
        ("x,y\n630000,4920000\n", {"CRS": "EPSG:4326"}, "choose the CRS"),
        ("lat,lon\n-115,46\n", {}, "swapped"),
        (TABLE, {"CRS": "EPSG:32611"}, "hold degrees"),
        (TABLE, {"X_FIELD": "site", "Y_FIELD": "lat"}, "'Río'"),
        ('<OGRVRTDataSource><OGRVRTLayer name="a"/></OGRVRTDataSource>', {}, "no rows"),
    ],
)
def test_refusals(file, text, options, said):
    assert said in refusal("importsites", FILE=file(text), **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(QgsProcessingException, match=r"gone\.csv"):
        run("importsites", FILE=str(tmp_path / "gone.csv"))


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_damaged_workbooks_raise_only_our_errors(file, tmp_path, kind):
    whole, rng = tmp_path / f"book.{kind}", np.random.default_rng(0)
    with zipfile.ZipFile(workbook(whole, file(TABLE))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    refusals = 0
    for trial in range(120):
        path = tmp_path / f"{trial}.{kind}"
        if trial % 2:
            path.write_bytes(damaged(whole.read_bytes(), rng))
        else:
            with zipfile.ZipFile(path, "w") as archive:
                for name, content in parts.items():
                    archive.writestr(name, damaged(content, rng) if rng.random() < 0.2 else content)
        try:
            read_table(str(path), Progress(warn=str))
        except ThalwegError:
            refusals += 1
    assert 0 < refusals < 120
