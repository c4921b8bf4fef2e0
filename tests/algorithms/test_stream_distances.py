import numpy as np
import pytest

from support.data import reference_table, shared
from support.layers import refusal, run, values


@pytest.fixture(scope="module")
def river():
    folder = run("importssn", FOLDER=shared("data/middlefork-shp.ssn"), PREDICTION_SET="pred1km")
    return {"NETWORK": folder["NETWORK"], "SITES": folder["SITES"]}, folder["PREDICTIONS"]


def matrix(table, field):
    result = np.full((45, 45), np.nan)
    np.fill_diagonal(result, 0)
    result[tuple(values(table, end).astype(int) - 1 for end in ("to_pid", "from_pid"))] = values(
        table, field
    )
    return result


def test_distances_match_ssn(river):
    table = run("streamdistances", **river[0])["OUTPUT"]
    reference = reference_table("models/downstream_distance.csv")
    down = np.column_stack([reference[f"from_{pid}"] for pid in range(1, 46)])
    for field, expected in [
        ("downstream", down),
        ("upstream", down.T),
        ("distance", down + down.T),
    ]:
        np.testing.assert_allclose(matrix(table, field), expected, atol=1e-6, rtol=0)
    assert table.featureCount() == np.isfinite(down).sum() - 45
    shorter = np.minimum(values(table, "downstream"), values(table, "upstream"))
    np.testing.assert_array_equal(values(table, "connected"), shorter == 0)
    np.testing.assert_array_equal(values(table, "weight") > 0, shorter == 0)
    assert np.all(values(table, "euclid") <= values(table, "distance"))


def test_a_second_layer_and_a_largest_distance(river):
    every, near, none = (
        run("streamdistances", **river[0], TO_SITES=river[1], MAX_DISTANCE=most)["OUTPUT"]
        for most in (None, 2000, 0)
    )
    distance = values(every, "distance")
    np.testing.assert_array_equal(values(near, "distance"), distance[distance <= 2000])
    assert set(values(every, "to_pid")) == set(values(river[1], "pid"))
    assert none.featureCount() == 0


def test_too_long_a_table_is_refused_at_once(river):
    network = river[0]["NETWORK"]
    many = run("generatesites", NETWORK=network, COUNT=5000, REACH_FIELDS=["SLOPE"])["OUTPUT"]
    assert "limit is 10,000,000" in refusal("streamdistances", NETWORK=network, SITES=many)
