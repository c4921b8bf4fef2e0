from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsCoordinateTransformContext

from support.data import reference_json, reference_table, shared
from support.layers import Log, make_points, open_layer, refusal, run, run_and_load, values
from support.surveys import scattered, voronoi_zeta
from thalweg.algorithms.shared.reading import read_layer
from thalweg.algorithms.survey.frames import FrameLayer
from thalweg.core.progress import Progress
from thalweg.core.survey import grts

FRAMES = ["NE_Lakes", "Illinois_River", "Lake_Ontario"]


def reference(name):
    return reference_json("survey/balance.json")["frames"][name]


@pytest.mark.parametrize("name", FRAMES)
def test_the_statistic_and_its_random_baseline_match_the_reference(name):
    table = reference_table("survey/balance_example_samples.csv")
    xy = np.column_stack([table["x"], table["y"]])[table["frame"] == name]
    sites, path = make_points(xy, crs="EPSG:5070"), shared(f"data/survey/{name}.gpkg")
    result = run("spatialbalance", INPUT=sites, FRAME=path, SEED=1, REPLICATES=50, REPORT=None)
    tolerance = 1e-9 if name == "NE_Lakes" else 0.005
    assert result["BALANCE"] == pytest.approx(reference(name)["zeta_of_example_sample"], tolerance)
    assert np.var(values(result["OUTPUT"], "fair_share")) == pytest.approx(result["BALANCE"])
    random = reference(name)["simple_random_numpy"]
    error = np.hypot(random["se_of_mean"], random["sd"] / np.sqrt(50))
    assert result["RANDOM_BALANCE"] == pytest.approx(random["mean"], abs=3 * error)
    assert result["GRTS_BALANCE"] < 0.6 * result["RANDOM_BALANCE"]


@pytest.mark.parametrize("name", FRAMES)
def test_our_samples_are_as_balanced_as_spsurveys(name):
    layer = read_layer(open_layer(shared(f"data/survey/{name}.gpkg")))
    quiet = Progress(warn=lambda message: None)
    frame = FrameLayer.of(layer, QgsCoordinateTransformContext(), quiet).frame
    points = frame.xy if frame.FINITE else grts(frame, 4000, seed=0).xy
    samples = (grts(frame, 50, oversample=20, seed=seed).xy[:50] for seed in range(1, 31))
    assert np.mean([voronoi_zeta(xy, points) for xy in samples]) < reference(name)["grts"]["mean"]


def test_an_unused_oversample_is_left_out_and_the_result_is_reported(project):
    frame, log = make_points(scattered(60), size=np.arange(1.0, 61)), Log()
    sample = run("grts", INPUT=frame, SIZE=9, OVERSAMPLE=4, PROPORTIONAL_FIELD="size", SEED=1)
    parameters = {"INPUT": sample["OUTPUT"], "FRAME": frame, "REPLICATES": 5}
    result = run("spatialbalance", log, **parameters)
    assert result["OUTPUT"].featureCount() == 9
    assert "4 of 13" in log.warnings[0]
    assert "unequal probabilities" in log.warnings[1]
    assert "These 9 sites" in Path(result["REPORT"]).read_text()
    layer = project.mapLayer(run_and_load("spatialbalance", **parameters, REPORT=None)["OUTPUT"])
    assert layer.renderer().classAttribute() == "fair_share"


def test_sites_far_from_the_frame_are_refused():
    sites, frame = make_points(scattered(5) + 3e5), make_points(scattered(60))
    assert "from the frame" in refusal("spatialbalance", INPUT=sites, FRAME=frame)
