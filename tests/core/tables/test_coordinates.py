import pytest

from thalweg.core.errors import ThalwegError
from thalweg.core.tables.coordinates import Axes, find_axes, in_decimal_degrees
from thalweg.core.tables.grid import Grid


def grid(*names, cell="1"):
    return Grid("t.csv", {name: [cell] for name in names}, [2], ",")


@pytest.mark.parametrize(
    ("x", "y", "degrees"),
    [
        ("LON", "Lat", True),
        ("Long_", "Lat", True),
        ("Longitude (°)", "Latitude (°)", True),
        ("decimalLongitude", "decimalLatitude", True),
        ("dec_long_va", "dec_lat_va", True),
        ("LON_DD83", "LAT_DD83", True),
        ("Länge", "Breite", True),
        ("X", "y", False),
        ("POINT_X", "POINT_Y", False),
        ("Xcoord", "Ycoord", False),
        ("Easting [m]", "Northing [m]", False),
        ("UTM_E", "UTM_N", False),
    ],
)
def test_usual_names(x, y, degrees):
    others = ["site", "N", "max", "year", "plate", "along"]
    assert find_axes(grid(y, *others, x), None, None, True) == Axes(x, y, degrees)


def test_bare_initials_are_a_last_resort():
    assert find_axes(grid("N", "E"), None, None, False) == Axes("E", "N", False)
    assert find_axes(grid("N", "E", "x", "y"), None, None, False) == Axes("x", "y", False)


def test_the_crs_chooses_between_two_pairs():
    both = grid("x", "y", "lon", "lat", "lat_error", "long_term_mean")
    assert find_axes(both, None, None, True) == Axes("lon", "lat", True)
    assert find_axes(both, None, None, False) == Axes("x", "y", False)
    assert find_axes(both, "X", None, True) == Axes("x", "y", False)


@pytest.mark.parametrize(
    ("names", "x", "said"),
    [
        (["start_lon", "start_lat", "end_lon", "end_lat"], None, "start_lon, end_lon"),
        (["a", "b"], None, "among a and b"),
        (["lon", "lat"], "east", "no column 'east'"),
        (["lon", "lat"], "lat", "another for y"),
    ],
)
def test_doubt_is_refused(names, x, said):
    with pytest.raises(ThalwegError, match=said):
        find_axes(grid(*names), x, None, True)


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        ("115°30'36\"W", -115.51),
        ("W 115° 30.6'", -115.51),
        ("115,51 w", -115.51),
        ("-0 30 36", -0.51),
        ("8:15:00E", 8.25),
        ("115.51°", 115.51),
    ],
)
def test_angles(cell, degrees):
    cells = in_decimal_degrees(grid("lon", "lat", cell=cell), Axes("lon", "lat", True)).cells
    assert float(cells["lon"][0]) == pytest.approx(degrees, abs=1e-10)


@pytest.mark.parametrize("cell", ["46°30'N", "115 75 00", "-115 30 E", "115.5 30", "1,234"])
def test_what_is_no_longitude_is_left_as_it_is(cell):
    cells = in_decimal_degrees(grid("lon", "lat", cell=cell), Axes("lon", "lat", True)).cells
    assert cells["lon"] == [cell]
