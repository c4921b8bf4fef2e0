import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from support.damage import damaged
from support.data import read_features, shared
from support.layers import Log, refusal, run, values
from thalweg.core.network.stored import NETWORK_FIELDS, SITE_FIELDS

FOLDERS = [
    ("middlefork-shp.ssn", "shp", "CapeHorn"),
    ("middlefork-gpkg.ssn", "gpkg", "pred1km"),
    ("clearwater.ssn", "shp", "preds"),
]


@pytest.mark.parametrize(("folder", "form", "predictions"), FOLDERS)
def test_the_folders_own_fields_are_kept(folder, form, predictions):
    log = Log()
    result = run("importssn", log, FOLDER=shared(f"data/{folder}"), PREDICTION_SET=predictions)
    assert not log.warnings
    for output, name in [("NETWORK", "edges"), ("SITES", "sites"), ("PREDICTIONS", predictions)]:
        stored, layer = read_features(f"{folder}/{name}.{form}")[1], result[output]
        own = NETWORK_FIELDS if output == "NETWORK" else SITE_FIELDS
        for field in set(own) & set(stored) - {"Length"}:
            np.testing.assert_array_equal(values(layer, field), stored[field])
        np.testing.assert_allclose(values(layer, "afv"), stored["afvArea"], rtol=1e-10)
        assert set(layer.fields().names()) <= {*own, *stored}
    again = run("snapsites", log, NETWORK=result["NETWORK"], INPUT=result["SITES"])["OUTPUT"]
    np.testing.assert_allclose(
        values(again, "upDist"), values(result["SITES"], "upDist"), atol=1e-6
    )


def copy_of(folder, tmp_path):
    copy = tmp_path / "é copy.ssn"
    copy.mkdir()
    for path in Path(shared(f"data/{folder}")).iterdir():
        if path.stem not in ("CapeHorn", "Knapp"):
            shutil.copyfile(path, copy / path.name)
    return copy


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("folder", ["middlefork-shp.ssn", "middlefork-gpkg.ssn"])
def test_the_folder_is_not_changed(folder, tmp_path):
    copy = copy_of(folder, tmp_path)
    before = contents(copy)
    assert run("importssn", FOLDER=str(copy))["PREDICTIONS"].featureCount() == 175
    assert contents(copy) == before


def test_a_folder_without_points_gives_empty_layers(tmp_path):
    copy = copy_of("middlefork-gpkg.ssn", tmp_path)
    for name in ("sites", "pred1km"):
        (copy / f"{name}.gpkg").unlink()
    result = run("importssn", FOLDER=str(copy))
    assert [result[name].featureCount() for name in ("SITES", "PREDICTIONS")] == [0, 0]


def test_another_layer_in_the_folder_does_not_stop_the_import(tmp_path):
    copy, log = copy_of("middlefork-gpkg.ssn", tmp_path), Log()
    shutil.copyfile(copy / "edges.gpkg", copy / "basin.gpkg")
    assert run("importssn", log, FOLDER=str(copy))["SITES"].featureCount() == 45
    assert "'basin'" in log.warnings[0]
    assert "no points" in refusal("importssn", FOLDER=str(copy), PREDICTION_SET="basin.gpkg")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"PREDICTION_SET": "../clearwater.ssn/preds"}, "CapeHorn, Knapp and pred1km"),
        ({"ADDITIVE_FIELD": "nothing"}, "no field 'nothing'"),
        ({"ADDITIVE_FIELD": "SLOPE"}, "not additive"),
        ({"ADDITIVE_FIELD": "GNIS_NAME"}, "holds text"),
    ],
)
def test_refusals(options, said):
    assert said in refusal("importssn", FOLDER=shared("data/middlefork-shp.ssn"), **options)


def test_other_folders_are_refused(tmp_path):
    assert "no edges.gpkg or edges.shp" in refusal("importssn", FOLDER=str(tmp_path))
    assert "Cannot read" in refusal("importssn", FOLDER=str(tmp_path / "gone"))


@pytest.mark.parametrize("form", ["shp", "gpkg"])
def test_a_virtual_layer_under_another_name_is_not_followed(form, tmp_path):
    copy = copy_of(f"middlefork-{form}.ssn", tmp_path)
    outside = shutil.copyfile(shared("data/middlefork-gpkg.ssn/edges.gpkg"), tmp_path / "e.gpkg")
    (copy / f"edges.{form}").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="edges"><SrcDataSource>{outside}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    assert f"edges.{form} cannot be read" in refusal("importssn", FOLDER=str(copy))


def test_a_geopackage_view_is_not_run(tmp_path):
    copy = copy_of("middlefork-gpkg.ssn", tmp_path)
    with closing(sqlite3.connect(copy / "sites.gpkg")) as database:
        database.executescript(
            "ALTER TABLE sites RENAME TO t; CREATE VIEW sites AS SELECT * FROM t"
        )
    assert "view" in refusal("importssn", FOLDER=str(copy))


@pytest.mark.parametrize("form", ["shp", "gpkg"])
def test_damaged_folders_raise_only_our_errors(form, tmp_path):
    copy, rng = copy_of(f"middlefork-{form}.ssn", tmp_path), np.random.default_rng(0)
    whole = {k: v for k, v in sorted(contents(copy).items()) if k.startswith(("edges", "sites"))}
    refusals = 0
    for _ in range(30):
        path = copy / rng.choice(list(whole))
        path.write_bytes(damaged(whole[path.name], rng))
        try:
            run("importssn", FOLDER=str(copy), PREDICTIONS=None)
        except QgsProcessingException as error:
            assert "Traceback" not in str(error)
            refusals += 1
        path.write_bytes(whole[path.name])
    assert 0 < refusals < 30
