import numpy as np

from support.layers import run, values


def test_the_reported_seed_repeats_a_network_that_other_tools_can_read():
    first = run("simulatenetwork", SHAPE="trellis", REACHES=41, MEAN_LENGTH=300)
    again = run("simulatenetwork", SHAPE="trellis", REACHES=41, MEAN_LENGTH=300, SEED=first["SEED"])
    length = values(first["OUTPUT"], "Length")
    np.testing.assert_array_equal(values(again["OUTPUT"], "Length"), length)
    assert np.all((length >= 100) & (length <= 500))
    total = values(run("accumulate", NETWORK=first["OUTPUT"], FIELD="Length")["OUTPUT"], "upSum")
    np.testing.assert_allclose(total[0], length.sum())
