from support.layers import run, values


def test_the_example_is_one_river_with_two_flaws_that_are_repaired():
    example = run("exampleriver")
    built = run("buildnetwork", INPUT=example["STREAMS"], WEIGHT_FIELD="area_km2")
    assert built["NETWORK_COUNT"] == 1
    assert built["CHECK_COUNT"] == 0
    assert values(built["PROBLEMS"], "status").tolist().count("repaired") == 2
    sites = run("snapsites", NETWORK=built["OUTPUT"], INPUT=example["OBSERVATIONS"])
    assert sites["SNAPPED_COUNT"] == 60
    assert values(sites["OUTPUT"], "snapdist").max() < 20
