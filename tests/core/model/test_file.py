"""The model file: what it keeps, what it recognises and what a damaged one can do."""

import copy
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.models import SILENT, defined, fit_quietly, simulated
from thalweg.core.errors import ThalwegError
from thalweg.core.model import (
    Covariance,
    block_krige,
    compare_models,
    diagnose,
    krige,
    load_model,
    save_model,
    simulate,
)
from thalweg.core.model.record import Prior
from thalweg.core.network.lines import Lines
from thalweg.core.network.network import Network
from thalweg.core.network.sites import Sites

FORMAT_1 = Path(__file__).with_name("format_1.json")
PRED = [2.53643606395, -0.722465021331, 2.42533420799]
SE = [0.476104044124, 0.777494689447, 0.453408483378]
ROUNDS = 500
ODDITIES = [
    *(None, True, "", "x", "\ud800", "../../etc", "sparse", "beta", [], {}, [[]], {"a": 1}, ["x"]),
    *(0, -1, 0.5, 3, 1e-320, 1e-25, 1e25, 1e99, -1e299, 10**400, math.nan, math.inf),
]


def fork():
    """The network of the kept file."""
    lines = [[(0, 4000), (0, 0)], [(-3000, 8000), (0, 4000)], [(1500, 6000), (0, 4000)]]
    return Network.of([-1, 0, 0], Lines.of(lines), share=[1, 0.7, 0.3])


def targets_on(network):
    columns = {"x": [0.5, -1, 0], "soil": ["clay", "sand", "loam"], "year": [2021, 2030, 2022]}
    return Sites.at(network, network.index_of([1, 2, 3]), [0.3, 0.6, 0.9], columns=columns)


def test_a_file_of_format_1_opens_and_predicts_what_it_did():
    model = load_model(FORMAT_1)
    found = krige(model, targets_on(fork()))
    np.testing.assert_allclose(found["pred"], PRED, rtol=1e-9)
    np.testing.assert_allclose(found["pred_se"], SE, rtol=1e-9)


def test_saving_loses_nothing(tmp_path):
    path = tmp_path / "modèle 1.json"
    save_model(load_model(FORMAT_1), path)
    assert json.loads(path.read_bytes()) == json.loads(FORMAT_1.read_bytes())
    priors = {
        "nugget": Prior("uniform", 0.5, 0.1, 0.1, 0.9),
        "tailup_sill": Prior("lognormal", 1, 2),
    }
    model = replace(defined(Covariance("linear"), covariates=["höhe"]), priors=priors)
    save_model(model, path)
    loaded = load_model(path)
    assert (loaded.priors, loaded.values, loaded.mean) == (priors, model.values, model.mean)


def test_a_saved_fit_predicts_as_the_fit_does(tmp_path):
    sites = simulated(Covariance("exponential"), 30, 0, "nbinomial")
    model = fit_quietly(sites, "y", ["soil"], Covariance("exponential"), family="nbinomial")
    save_model(model, tmp_path / "model.json")
    found = krige(load_model(tmp_path / "model.json"), sites)
    np.testing.assert_array_equal(found["upper"], krige(model, sites)["upper"])


def test_the_model_knows_its_network_reordered_rounded_and_moved():
    model, network, order = load_model(FORMAT_1), fork(), np.array([2, 0, 1])
    lines = network.lines.take(order)
    turned = Lines(lines.xy @ [[0.6, 0.8], [-0.8, 0.6]] + 5e5, lines.offsets)
    stored = {
        "length": network.length[order] + 1e-7,
        "share": network.share[order],
        "rid": order + 1,
    }
    again = Network.of([1, -1, 1], turned, **stored)
    np.testing.assert_allclose(krige(model, targets_on(again))["pred"], PRED, rtol=1e-7)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"share": np.array([1, 0.3, 0.7])}, "other weights"),
        ({"length": np.array([4000, 5001, 2500.0])}, "other lengths"),
        ({"rid": np.array([2, 1, 3])}, "numbered or joined differently"),
    ],
)
def test_the_model_refuses_another_network(change, words):
    with pytest.raises(ThalwegError, match=words):
        krige(load_model(FORMAT_1), targets_on(replace(fork(), **change)))


def test_files_that_are_not_models_are_refused(tmp_path):
    path, whole = tmp_path / "model.json", FORMAT_1.read_bytes()
    for content in (b"", b"[" * 100_000, b"\x80\x04\x95pickle", b"1" * 5000, whole[:-20], b"[]"):
        path.write_bytes(content)
        with pytest.raises(ThalwegError, match="not a Thalweg model"):
            load_model(path)
    path.write_bytes(whole.replace(b'"version": 1', b'"version": 2'))
    with pytest.raises(ThalwegError, match="update Thalweg"):
        load_model(path)
    for absent in (tmp_path, tmp_path / "none.json", "nul\0"):
        with pytest.raises(ThalwegError, match="no model file"):
            load_model(absent)


def places(value, path=()):
    """The path of every part of a JSON value; of a list, only its first item."""
    keys = (
        value if isinstance(value, dict) else range(bool(value)) if isinstance(value, list) else ()
    )
    return [inner for key in keys for inner in [(*path, key), *places(value[key], (*path, key))]]


def test_a_damaged_file_gives_only_our_own_errors(tmp_path):
    whole, rng = json.loads(FORMAT_1.read_bytes()), np.random.default_rng(0)
    path, targets, options, used = tmp_path / "model.json", targets_on(fork()), places(whole), 0
    for _ in range(ROUNDS):
        damaged = part = copy.deepcopy(whole)
        *route, key = options[rng.integers(len(options))]
        for step in route:
            part = part[step]
        if rng.random() < 0.1:
            del part[key]
        else:
            part[key] = ODDITIES[rng.integers(len(ODDITIES))]
        path.write_text(json.dumps(damaged))
        try:
            model = load_model(path)
            assert np.isfinite(krige(model, targets, progress=SILENT)["upper"]).all()
            block_krige(model, targets, progress=SILENT)
            diagnose(model, targets.network, SILENT)
            simulate(model, targets, seed=0, progress=SILENT)
            compare_models([model, model])
            used += 1
        except ThalwegError as error:
            assert "\n" not in str(error)
    assert 0 < used < ROUNDS / 2
