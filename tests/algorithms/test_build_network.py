import numpy as np

from support.data import reference_table, shared
from support.layers import run, values


def test_middle_fork_matches_ssnbler():
    streams = shared("data/middlefork-raw/MF_streams.gpkg")
    result = run("buildnetwork", INPUT=streams, WEIGHT_FIELD="h2oAreaKm2")
    output, expected = result["OUTPUT"], reference_table("models/network_edges.csv")
    assert result["NETWORK_COUNT"] == 2
    np.testing.assert_array_equal(values(output, "COMID"), expected["COMID"])
    np.testing.assert_array_equal(values(output, "netID"), expected["netID"])
    below = np.where(expected["downstream_row"] >= 0, expected["downstream_row"] + 1, np.nan)
    np.testing.assert_array_equal(values(output, "toRid"), below)
    np.testing.assert_allclose(values(output, "Length"), expected["length"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(values(output, "upDist"), expected["upDist"], rtol=0, atol=1e-6)
    np.testing.assert_allclose(values(output, "share"), expected["proportion"], rtol=0, atol=1e-10)
    np.testing.assert_allclose(values(output, "afv"), expected["afv"], rtol=0, atol=1e-10)
