import json
import os
import shutil
import subprocess

import numpy as np
import pytest

from support.layers import (
    Log,
    coordinates,
    make_lines,
    make_points,
    open_layer,
    refusal,
    run,
    values,
)
from support.rivers import random_network
from thalweg.core.network.stored import NETWORK_FIELDS, SITE_FIELDS, network_fields

FIT_IN_R = """
suppressMessages(library(SSN2))
river <- ssn_import(commandArgs(TRUE)[1], predpts = "preds")
ssn_create_distmat(river, predpts = "preds")
fit <- ssn_lm(y ~ 1, river, additive = "afv",
  tailup_initial = tailup_initial("exponential", 2, 9000 / 3, known = "given"),
  taildown_initial = taildown_initial("exponential", 1, 6000 / 3, known = "given"),
  euclid_initial = euclid_initial("exponential", 0.5, 3000 / 3, known = "given"),
  nugget_initial = nugget_initial("nugget", 0.2, known = "given"))
cat("[", toString(format(c(-2 * logLik(fit), predict(fit, "preds")), digits = 15)), "]")
"""
MODEL = {
    "TAILUP": "exponential",
    "TAILUP_SILL": 2,
    "TAILUP_RANGE": 9000,
    "TAILDOWN": "exponential",
    "TAILDOWN_SILL": 1,
    "TAILDOWN_RANGE": 6000,
    "EUCLID": "exponential",
    "EUCLID_SILL": 0.5,
    "EUCLID_RANGE": 3000,
    "NUGGET": 0.2,
}


def river(crs="EPSG:32611"):
    """Two networks with confluences of three streams, repeated visits, and prediction sites."""
    import processing

    network = random_network(4)
    fields = {name: np.ma.array(v).tolist() for name, v in network_fields(network).items()}
    lines = make_lines([network.lines[i] for i in range(len(network))], **fields, geom=network.rid)
    parameters = {"INPUT": lines, "TARGET_CRS": crs, "OUTPUT": "memory:"}
    lines = processing.run("native:reprojectlayer", parameters)["OUTPUT"]
    places, targets = (
        run("generatesites", NETWORK=lines, METHOD="binomial", COUNT=count, SEED=count)["OUTPUT"]
        for count in (40, 9)
    )
    visits = coordinates(places)[np.arange(50) % 40]
    response = np.random.default_rng(0).normal(size=50)
    points = make_points(visits, crs=crs, y=response, stream=["Río"] * 50)
    sites = run("snapsites", NETWORK=lines, INPUT=points)["OUTPUT"]
    return {"NETWORK": lines, "SITES": sites, "PREDICTIONS": targets}


@pytest.fixture(scope="module")
def layers():
    return river()


@pytest.mark.parametrize("crs", ["EPSG:32611", "EPSG:2242", "EPSG:4326"])
def test_an_export_imports_as_it_was(crs, tmp_path):
    before, log = river(crs), Log()
    folder = run("exportssn", log, **before, OUTPUT=str(tmp_path / "é b.ssn"))["OUTPUT"]
    after = run("importssn", log, FOLDER=folder)
    assert not log.warnings
    for name, fields in [("NETWORK", NETWORK_FIELDS), ("SITES", [*SITE_FIELDS, "y"])]:
        for field in fields:
            expected = values(before[name], field)
            np.testing.assert_allclose(values(after[name], field), expected, rtol=1e-6, atol=1e-6)
        assert after[name].fields().count() == before[name].fields().count()
    assert values(after["SITES"], "stream")[0] == "Río"
    assert values(after["PREDICTIONS"], "pid").tolist() == list(range(51, 60))
    assert values(after["PREDICTIONS"], "locID").tolist() == list(range(41, 50))
    # The folder is in metres, and at the same place on Earth.
    lengths = [
        edge.geometry().length() for edge in open_layer(f"{folder}/edges.gpkg").getFeatures()
    ]
    np.testing.assert_allclose(lengths, values(before["NETWORK"], "Length"), rtol=2e-3)
    back = run("snapsites", NETWORK=before["NETWORK"], INPUT=after["SITES"])["OUTPUT"]
    assert values(back, "snapdist").max() < 0.01


def test_ssn2_gives_the_same_likelihood_and_predictions(layers, tmp_path):
    rscript, probe = shutil.which("Rscript"), "quit(status = !nzchar(system.file(package='SSN2')))"
    if rscript is None or subprocess.run([rscript, "-e", probe], check=False).returncode:
        pytest.skip("R's SSN2 is not installed")
    folder = run("exportssn", **layers, OUTPUT=str(tmp_path / "river.ssn"))["OUTPUT"]
    (tmp_path / "fit.R").write_text(FIT_IN_R)
    m2ll, *predicted = json.loads(subprocess.check_output([rscript, tmp_path / "fit.R", folder]))
    network = layers["NETWORK"]
    fit = run("fitmodel", NETWORK=network, SITES=layers["SITES"], RESPONSE="y", **MODEL)
    kriged = run("krige", NETWORK=network, MODEL=fit["MODEL"], INPUT=layers["PREDICTIONS"])
    assert fit["M2LL"] == pytest.approx(m2ll, rel=1e-9)
    np.testing.assert_allclose(values(kriged["OUTPUT"], "pred"), predicted, atol=1e-9)


def test_only_a_ssn_folder_is_replaced(layers, tmp_path):
    folder, log = tmp_path / "river.ssn", Log()
    run("exportssn", **layers, OUTPUT=str(folder))
    run("exportssn", log, NETWORK=layers["NETWORK"], OUTPUT=str(folder))
    assert sorted(os.listdir(folder)) == ["edges.gpkg", "netID1.dat", "netID2.dat"]
    assert "preds and sites" in log.warnings[0]
    (folder / "analysis.R").write_text("mine")
    assert "analysis.R" in refusal("exportssn", **layers, OUTPUT=str(folder))
    assert "not a .ssn folder" in refusal("exportssn", **layers, OUTPUT=str(tmp_path))
    assert "not a .ssn folder" in refusal("exportssn", **layers, OUTPUT=str(folder / "analysis.R"))
    assert (folder / "analysis.R").read_text() == "mine"


def test_cancelling_keeps_the_old_folder(layers, tmp_path):
    folder, log = tmp_path / "river.ssn", Log()
    run("exportssn", NETWORK=layers["NETWORK"], OUTPUT=str(folder))
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    log.progressChanged.connect(lambda done: log.cancel() if done > 50 else None)
    run("exportssn", log, **layers, OUTPUT=str(folder))
    assert log.isCanceled()
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
    assert os.listdir(tmp_path) == ["river.ssn"]


@pytest.mark.parametrize("name", ["../outside", "Sites", "a b", "preds\n"])
def test_a_set_name_is_no_path(layers, name):
    assert "cannot be called" in refusal("exportssn", **layers, PREDICTION_SET=name)
