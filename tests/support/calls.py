"""One small, valid call of every algorithm. The field names have accents and spaces."""

import numpy as np

from thalweg.core.network import simulate_network

from .layers import coordinates, make_layer, make_lines, make_points, run

RESPONSE, COVARIATE, AREA = "débit é", "höhe m", "aire km²"


def small_calls(folder):
    rng = np.random.default_rng(1)
    river = simulate_network(reaches=15, seed=1)
    lines = [river.lines[i] - river.lines.xy.min(axis=0) + (5e5, 5e6) for i in range(len(river))]
    fields = {AREA: 2.5 * river.tree.size, COVARIATE: river.up_dist / 20}
    raw = make_lines(lines, **fields)
    network = run("buildnetwork", INPUT=raw, WEIGHT_FIELD=AREA)["OUTPUT"]
    on = {"NETWORK": network}

    def scatter(count, seed):
        return run("generatesites", **on, METHOD="binomial", COUNT=count, SEED=seed)["OUTPUT"]

    height = rng.uniform(100, 400, 20)
    measured = {RESPONSE: 9 - height / 90 + rng.normal(0, 0.4, 20), COVARIATE: height}
    points = make_points(coordinates(scatter(20, 1)) + rng.normal(0, 2, (20, 2)), **measured)
    sites, candidates = run("snapsites", **on, INPUT=points)["OUTPUT"], scatter(16, 2)
    data = {**on, "SITES": sites, "RESPONSE": RESPONSE, "COVARIATES": [COVARIATE]}
    fit = {**data, "TAILDOWN": "none", "TAILUP_RANGE": 6000}
    model = run("fitmodel", **fit, MODEL=str(folder / "model.json"), REPORT=None)["MODEL"]
    other = run("fitmodel", **fit, TAILUP="linear", MODEL=str(folder / "b.json"), REPORT=None)
    known = {**on, "MODEL": model}
    goal = {**known, "TARGETS": scatter(9, 3), "DRAWS": 4, "SEED": 1}
    choice = {"CANDIDATES": candidates, "EXISTING": sites}
    sample = run("grts", INPUT=sites, SIZE=10, OVERSAMPLE=4, SEED=1)["OUTPUT"]
    base = run("grts", INPUT=sites, SIZE=12, SEED=1)["OUTPUT"]
    marks = {"denied": 1, "non-target": 2}
    index = sample.fields().lookupField("evalstatus")
    for fid in range(1, 11):
        status = next((name for name, marked in marks.items() if marked == fid), "sampled")
        sample.dataProvider().changeAttributeValues({fid: {index: status}})
    box = make_layer("Polygon", [network.extent().buffered(10).asWktPolygon()])
    table = folder / "sites.csv"
    table.write_text("site,lon,lat\na,-117.0,45.2\nb,-117.1,45.3\n")
    ssn = run("exportssn", **on, SITES=sites, OUTPUT=str(folder / "river.ssn"))["OUTPUT"]
    return {
        "buildnetwork": {
            "INPUT": raw,
            "WEIGHT_FIELD": AREA,
            "OUTLETS": make_points([lines[int(river.parent.argmin())][-1]]),
        },
        "accumulate": {**on, "FIELD": AREA},
        "simulatenetwork": {"REACHES": 9, "SEED": 1},
        "importsites": {"FILE": str(table)},
        "snapsites": {**on, "INPUT": points},
        "generatesites": {**on, "SPACING": 900, "SEED": 1},
        "streamdistances": {**on, "SITES": sites},
        "torgegram": data,
        "fitmodel": fit,
        "selectmodel": data,
        "comparemodels": {"MODELS": [model, other["MODEL"]]},
        "krige": {**known, "INPUT": candidates},
        "krigestreams": {**known, "SPACING": 800},
        "blockkrige": {**known, "INPUT": box, "POINTS": candidates},
        "simulate": {**known, "INPUT": candidates, "SEED": 1},
        "definemodel": {"COVARIATES": COVARIATE},
        "optimisedesign": {**goal, **choice, "SIZE": 3},
        "reducedesign": {**goal, "SITES": sites, "SIZE": 16},
        "growdesign": {**goal, **choice, "SIZE": 3},
        "evaluatedesigns": {**goal, "DESIGNS": [sites, candidates]},
        "grts": {"INPUT": network, "SIZE": 8, "PROPORTIONAL_FIELD": AREA, "SEED": 1},
        "heuristicdesign": {**on, "SIZE": 8, "SEED": 1},
        "spatialbalance": {"FRAME": network, "INPUT": sites, "REPLICATES": 5, "SEED": 1},
        "adjustweights": {"INPUT": sample},
        "surveyestimates": {"INPUT": base, "RESPONSE": RESPONSE, "WEIGHT_FIELD": "wgt"},
        "importssn": {"FOLDER": ssn},
        "exportssn": {**on, "SITES": sites},
        "exportplan": {"INPUT": sample},
        "exampleriver": {},
    }
