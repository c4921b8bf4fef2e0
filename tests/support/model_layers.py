"""The Middle Fork as layers, and reference cases as parameters of `fitmodel`."""

import functools

from qgis.core import QgsFeatureRequest

from .data import shared
from .layers import run
from .models import structure


@functools.cache
def middlefork_layers(predictions="pred1km"):
    folder = shared("data/middlefork-shp.ssn")
    return run("importssn", FOLDER=folder, ADDITIVE_FIELD="afvArea", PREDICTION_SET=predictions)


def case_parameters(case):
    covariance, values = structure(case["parameters"])
    random = [str(values.pop(f"random_{field}")) for field in covariance.random]
    return {
        "RESPONSE": case["response"],
        "COVARIATES": case["covariates"],
        "RANDOM_EFFECTS": list(covariance.random),
        "RANDOM_VARIANCES": ";".join(random),
        **{part.upper(): getattr(covariance, part) for part in ("tailup", "taildown", "euclid")},
        **{name.upper(): value for name, value in values.items()},
    }


def with_values(layer, field, by_pid):
    """A copy of `layer` with `field` changed at some sites."""
    copy = layer.materialize(QgsFeatureRequest())
    index = copy.fields().lookupField(field)
    changes = {f.id(): {index: by_pid[f["pid"]]} for f in copy.getFeatures() if f["pid"] in by_pid}
    assert copy.dataProvider().changeAttributeValues(changes)
    return copy
