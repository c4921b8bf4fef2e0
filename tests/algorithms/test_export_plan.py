import csv
from xml.etree import ElementTree

import numpy as np
import pytest

from support.layers import Log, coordinates, make_layer, make_points, refusal, run, values

# On the central meridian of UTM zone 11, at 0 and at 45 degrees north.
XY = [(500_000, 0), (500_000, 4_982_950.400)]


def rows(result):
    with open(result["CSV"], encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def tags(result, tag):
    return [item.text for item in ElementTree.parse(result["GPX"]).iterfind(f".//{{*}}{tag}")]


def test_a_design_with_back_ups():
    design = make_points(XY, pid=[7, 120], role=["existing", "new"], rank=[None, 1], lon=[0, 0])
    result = run("exportplan", INPUT=design, BACKUPS=make_points(XY[:1], pid=[9], replaces=[120]))
    assert (
        tags(result, "name") == [row["name"] for row in rows(result)] == ["E007", "N120", "N120B"]
    )
    assert tags(result, "sym") == ["Flag, Green", "Flag, Blue", "Flag, Red"]
    assert tags(result, "desc")[1] == "new, rank 1, pid 120"
    assert list(rows(result)[0]) == ["name", "lat", "lon", "use", "pid", "role", "rank", "replaces"]
    expected = [(-117, 0), (-117, 45), (-117, 0)]
    np.testing.assert_allclose(coordinates(f"{result['GPX']}|layername=waypoints"), expected)
    np.testing.assert_allclose(
        coordinates(run("importsites", FILE=result["CSV"])["OUTPUT"]), expected
    )


def test_each_new_site_of_an_optimal_design_has_its_back_up():
    network = run("simulatenetwork", REACHES=15, SEED=1)["OUTPUT"]
    candidates, existing = (
        run("generatesites", NETWORK=network, METHOD="binomial", COUNT=count, SEED=count)["OUTPUT"]
        for count in (20, 19)
    )
    design = run(
        "optimisedesign",
        NETWORK=network,
        MODEL=run("definemodel")["MODEL"],
        CANDIDATES=candidates,
        EXISTING=existing,
        SIZE=3,
        DRAWS=8,
        SEED=1,
        BACKUPS="TEMPORARY_OUTPUT",
        REPORT=None,
    )
    names = tags(run("exportplan", INPUT=design["OUTPUT"], BACKUPS=design["BACKUPS"]), "name")
    new = [name for name in names[:22] if name.startswith("N")]
    assert len(new) == 3
    assert sorted(names[22:]) == sorted(f"{name}B" for name in new)


def test_a_probability_sample_keeps_its_names():
    frame = make_points(np.random.default_rng(0).uniform(4e5, 5e5, (30, 2)))
    sample = run("grts", INPUT=frame, SIZE=3, OVERSAMPLE=2, SEED=1)["OUTPUT"]
    result = run("exportplan", INPUT=sample)
    assert tags(result, "name") == values(sample, "siteID").tolist()
    assert tags(result, "type") == ["base"] * 3 + ["back-up"] * 2


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "-1+1", "@SUM(1)"])
def test_text_is_no_formula(text):
    (row,) = rows(run("exportplan", INPUT=make_points(XY[:1], **{text: [text], "t": [-2.5]})))
    assert (row[f"'{text}"], row["t"]) == (f"'{text}", "-2.5")


def test_names_stay_text_and_are_distinct():
    name = 'Río <b> & "mouth"'
    layer = make_points(XY * 2, Name=[name, name, None, "bell\x07"])
    result = run("exportplan", INPUT=layer, NAME_FIELD="Name")
    assert tags(result, "name") == [name, f"{name}-2", "S3", "bell "]
    assert rows(result)[1]["Name_1"] == name


def test_a_feature_without_a_point_is_reported():
    log = Log()
    result = run("exportplan", log, INPUT=make_layer("Point", [None, "Point(500000 0)"]), CSV=None)
    assert (result["WAYPOINT_COUNT"], "CSV" in result) == (1, False)
    assert "row 1" in log.warnings[0]


def test_refusals():
    assert "No CRS" in refusal("exportplan", INPUT=make_points(XY, crs=None))
    assert "do not fit" in refusal("exportplan", INPUT=make_points(XY, crs="EPSG:4326"))
    assert "'label'" in refusal("exportplan", INPUT=make_points(XY), NAME_FIELD="label")
    assert "nothing to write" in refusal("exportplan", INPUT=make_points(XY), GPX=None, CSV=None)


def test_repeated_visits_are_one_waypoint():
    visits = {"pid": [1, 2, 3, 4], "locID": [1, 2, 1, 1], "role": ["existing"] * 3 + ["new"]}
    result = run("exportplan", INPUT=make_points([XY[0], XY[1], XY[0], XY[0]], **visits))
    assert tags(result, "name") == [row["name"] for row in rows(result)] == ["E1", "E2", "N4"]
