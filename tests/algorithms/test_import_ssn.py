import numpy as np
import pytest

from support.data import read_features, shared
from support.layers import Log, run, values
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
