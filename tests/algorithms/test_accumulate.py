import numpy as np
import pytest
from qgis.core import QgsProject

from support.data import shared
from support.layers import make_lines, refusal, run, run_and_load, values


@pytest.fixture
def network():
    """The first line is split by the second, into 700 m above and 300 m below."""
    lines = [[(0, 1000), (0, 0)], [(-400, 300), (0, 300)]]
    layer = make_lines(lines, area=[10.0, 5.0], forest=[0.2, 0.8])
    return run("buildnetwork", INPUT=layer)["OUTPUT"]


def test_walker_catchments_add_up_to_its_published_watershed_areas():
    network = run("buildnetwork", INPUT=shared("data/hydrography/walker.gpkg"))["OUTPUT"]
    output = run("accumulate", NETWORK=network, FIELD="AreaSqKM", OUTPUT_FIELD="area")["OUTPUT"]
    np.testing.assert_allclose(values(output, "area"), values(output, "TotDASqKM"), rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "field", "expected"),
    [
        ({"FIELD": "area"}, "upSum", [7, 15, 5]),
        ({"FIELD": "Length"}, "upSum", [700, 1400, 400]),
        ({"FIELD": "area", "STATISTIC": "maximum"}, "upMaximum", [10, 10, 5]),
        ({"FIELD": "forest", "STATISTIC": "mean"}, "upMean", [0.2, 520 / 1400, 0.8]),
        (
            {"FIELD": "forest", "STATISTIC": "mean", "WEIGHT_FIELD": "area"},
            "upMean",
            [0.2, 0.4, 0.8],
        ),
    ],
)
def test_a_split_line_counts_once(network, options, field, expected):
    output = run("accumulate", NETWORK=network, **options)["OUTPUT"]
    np.testing.assert_allclose(values(output, field), expected)


def test_the_result_is_coloured_by_the_new_field(network):
    output = run_and_load("accumulate", NETWORK=network, FIELD="area")["OUTPUT"]
    assert QgsProject.instance().mapLayer(output).renderer().classAttribute() == "upSum"


def test_a_network_field_cannot_be_overwritten(network):
    assert "another name" in refusal(
        "accumulate", NETWORK=network, FIELD="area", OUTPUT_FIELD="AFV"
    )
