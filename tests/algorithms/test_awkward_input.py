"""Every algorithm, with each of its layers made awkward in each way.

Where the change means nothing (another CRS, a selection, odd names, a shapefile), the result must
be the usual one. Otherwise there must be a result or one clear sentence.
"""

import re

import numpy as np
import pytest
from qgis import processing
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QVariant

from support.calls import small_calls
from support.layers import Log, open_layer, refusal, run, values
from thalweg.algorithms.catalogue import ALGORITHMS

NAMES = [algorithm.ID for algorithm in ALGORITHMS]
OUR_FIELDS = {"rid", "toRid", "netID", "Length", "upDist", "share", "afv"}


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    return small_calls(tmp_path_factory.mktemp("calls"))


@pytest.fixture(scope="module")
def usual(calls):
    results = {}
    return lambda name: results.setdefault(name, results.get(name) or attempt(name, calls[name]))


def definitions(name):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"thalweg:{name}")
    return {item.name(): item for item in algorithm.parameterDefinitions()}


def attempt(name, parameters):
    """The results, or None after a refusal that has a cause and a remedy."""
    quick = {"REPORT": None} if "REPORT" in definitions(name) else {}
    try:
        return run(name, Log(), **{**quick, **parameters})
    except QgsProcessingException as error:
        message = str(error).strip()
    assert "\n" not in message, message
    assert re.fullmatch(r"[A-Z0-9'].*[;:] .*\.", message), message
    return None


def variants(parameters, change):
    """The parameters with each layer in turn replaced by `change(a copy of it)`."""
    for key, value in parameters.items():
        if isinstance(value, QgsVectorLayer):
            yield key, {**parameters, key: change(value.materialize(QgsFeatureRequest()))}
        elif isinstance(value, list) and isinstance(value[0], QgsVectorLayer):
            changed = change(value[0].materialize(QgsFeatureRequest()))
            if isinstance(changed, QgsVectorLayer):
                yield key, {**parameters, key: [changed, *value[1:]]}


def assert_same(found, expected, where, tolerance=1e-6):
    assert found is not None, where
    for key, value in expected.items():
        if isinstance(value, float):
            assert found[key] == pytest.approx(value, rel=tolerance, nan_ok=True), (where, key)
        elif isinstance(value, QgsVectorLayer):
            layer = open_layer(found[key])
            assert layer.featureCount() == value.featureCount(), (where, key)
            for field in value.fields():
                if field.isNumeric() and field.name() in layer.fields().names():
                    a, b = values(layer, field.name()), values(value, field.name())
                    np.testing.assert_allclose(
                        a, b, tolerance, tolerance, err_msg=f"{where} {key} {field.name()}"
                    )


def first(count):
    return lambda layer: layer.materialize(QgsFeatureRequest().setLimit(count))


def native(name, layer, **parameters):
    parameters |= {"INPUT": layer, "OUTPUT": "TEMPORARY_OUTPUT"}
    return processing.run(f"native:{name}", parameters)["OUTPUT"]


def other_geometry(layer):
    is_points = "Point" in layer.dataProvider().dataSourceUri()
    return native("buffer", layer, DISTANCE=20) if is_points else native("centroids", layer)


def no_geometry(layer):
    return native("dropgeometries", layer)


def some_empty_geometries(layer):
    layer.startEditing()
    for feature in list(layer.getFeatures())[::3]:
        feature.clearGeometry()
        layer.updateFeature(feature)
    assert layer.commitChanges()
    return layer


def no_crs(layer):
    layer.setCrs(QgsCoordinateReferenceSystem())
    return layer


def wrong_crs(layer):
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32733"))
    return layer


def no_fields(layer):
    layer.dataProvider().deleteAttributes(layer.attributeList())
    layer.updateFields()
    return layer


def filled(*numbers, every):
    """Put `numbers` in turn into the user's real fields of every so many features."""

    def change(layer):
        reals = [
            index
            for index, field in enumerate(layer.fields())
            if field.type() == QVariant.Double and field.name() not in OUR_FIELDS
        ]
        ids = sorted(layer.allFeatureIds())[::every]
        new = {fid: dict.fromkeys(reals, numbers[i % len(numbers)]) for i, fid in enumerate(ids)}
        layer.dataProvider().changeAttributeValues(new)
        return layer

    return change


def doubled(layer):
    layer.dataProvider().addFeatures([QgsFeature(feature) for feature in layer.getFeatures()])
    return layer


HARMFUL = {
    "empty": first(0),
    "one feature": first(1),
    "other geometry": other_geometry,
    "no geometry": no_geometry,
    "some empty geometries": some_empty_geometries,
    "no CRS": no_crs,
    "wrong CRS": wrong_crs,
    "no fields": no_fields,
    "some bad numbers": filled(None, np.nan, np.inf, -np.inf, every=4),
    "only NULL": filled(None, every=1),
    "only zero": filled(0.0, every=1),
    "every feature twice": doubled,
}


def test_every_algorithm_has_a_call(calls):
    assert sorted(calls) == sorted(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_awkward_layers_give_a_result_or_one_sentence(calls, usual, name):
    assert usual(name) is not None
    faults = []
    for kind, change in HARMFUL.items():
        for key, parameters in variants(calls[name], change):
            try:
                attempt(name, parameters)
            except AssertionError as fault:
                faults.append(f"{key}, {kind}: {str(fault)[-700:]}")
    assert not faults, "\n\n".join(faults)


@pytest.mark.parametrize("name", NAMES)
def test_a_layer_in_another_crs_gives_the_same_result(calls, usual, name):
    # The first layer sets the plane, in which lengths are measured; the others are brought to it.
    changed = variants(calls[name], lambda x: native("reprojectlayer", x, TARGET_CRS="EPSG:4326"))
    for order, (key, parameters) in enumerate(changed):
        result = attempt(name, parameters)
        assert result is not None, key
        if order > 0:
            assert_same(result, usual(name), key, tolerance=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_only_selected_features_are_used(calls, usual, project, name):
    def selection(layer):
        wanted = layer.allFeatureIds()
        QgsProject.instance().addMapLayer(doubled(layer))
        layer.selectByIds(wanted)
        return QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True)

    for key, parameters in variants(calls[name], selection):
        assert_same(attempt(name, parameters), usual(name), key)


@pytest.mark.parametrize("name", NAMES)
def test_accented_names_and_shapefiles_give_the_same_result(calls, usual, tmp_path, name):
    folder, parameters = tmp_path / "Río Ñ, l'été", dict(calls[name])
    folder.mkdir()
    for key, value in calls[name].items():
        if isinstance(value, QgsVectorLayer):
            parameters[key] = str(folder / f"entrée {key}.gpkg")
            options = QgsVectorFileWriter.SaveVectorOptions()
            QgsVectorFileWriter.writeAsVectorFormatV3(
                value, parameters[key], value.transformContext(), options
            )
    for key, item in definitions(name).items():
        if item.isDestination():
            suffix = "shp" if item.type() == "sink" else item.defaultFileExtension() or "ssn"
            parameters[key] = str(folder / f"résultat {key}.{suffix}")
    result = attempt(name, parameters)
    assert_same(result, usual(name), "files")
    made = {file.name.split(".")[0] for file in folder.iterdir()}
    assert {f"résultat {key}" for key in usual(name) if key in parameters} - {
        "résultat SEED"
    } <= made


@pytest.mark.parametrize("name", NAMES)
def test_a_destination_that_cannot_be_written_is_named(calls, tmp_path, name):
    (tmp_path / "taken").write_text("a file where a folder is wanted")
    for key, item in definitions(name).items():
        if item.isDestination():
            path = tmp_path / "taken" / f"out.{item.defaultFileExtension() or 'ssn'}"
            assert "taken" in refusal(name, **{**calls[name], key: str(path)}), key


@pytest.mark.parametrize("name", NAMES)
def test_cancelling_leaves_earlier_files_whole(calls, tmp_path, name):
    files = {}
    for key, item in definitions(name).items():
        if item.isDestination() and item.type() != "folderDestination":
            files[key] = tmp_path / f"{key}.{item.defaultFileExtension()}"
            files[key].write_text("earlier")
    log = Log()
    log.cancel()
    run(name, log, **{**calls[name], **{key: str(path) for key, path in files.items()}})
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {
        path.name: "earlier" for path in files.values()
    }
