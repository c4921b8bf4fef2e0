"""thalweg:heuristicdesign"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.survey.heuristics import LABELS, heuristic_design, nearest_candidates
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import read_network
from ..shared.sites import read_optional_sites, site_layer
from ..sites.reach_fields import usual_reach_fields, with_reach_fields
from ..styles.survey import style_heuristic


class HeuristicDesign(Algorithm):
    ID = "heuristicdesign"
    TITLE = "Rule-of-thumb design"
    GROUP = "survey"
    TAGS = ("heuristic", "som", "headwater", "confluence", "cluster", "design", "outlet")
    HELP = """
        Places sites on a network by one of the sixteen rules that Som et al. (2014) compared:
        in headwaters, at confluences, in pairs or evenly spread.

        Use it when you will fit a stream-network model but know too little to optimise a design,
        or as a yardstick in 'Compare designs'. These sites carry no survey weights; for those,
        draw a spatially balanced sample.

        - Headwaters with few pairs (H1) was good for nearly every purpose, and is the default.
        - Confluences (C3, C4) suit estimating a mean or covariate effects of something that flows
        downstream with the water.
        - Evenly spread (G1, G2) suits prediction.
        - Pairs on separate branches (U1) suit estimating the covariance itself.

        The field part says why a site is where it is, and cluster numbers the groups of sites.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.network(),
            p.choice("DESIGN", "Design", "With its code in the paper.", LABELS, next(iter(LABELS))),
            p.number(
                "SIZE",
                "Number of sites",
                "The paper's mix of clusters and single sites is scaled to it.",
                40,
                whole=True,
                least=1,
                required=True,
            ),
            p.source(
                "CANDIDATES",
                "Candidate sites",
                "If given, each site moves to the nearest candidate and takes its attributes. "
                "Left empty, sites go anywhere and take the attributes of their reach.",
                p.POINTS,
                optional=True,
            ),
            p.seed(),
            *p.advanced(
                p.number(
                    "CLUSTER_DISTANCE",
                    "Greatest distance within a pair (m)",
                    "Along the stream; sites at a confluence lie a fifth of it away. Left empty, a "
                    "third of the mean length of a reach.",
                    least=0,
                )
            ),
            p.sink("OUTPUT", "Rule-of-thumb design", "Points with the site fields.", p.POINTS),
        ]

    def results(self) -> Sequence[Any]:
        return [p.number_result("SEED", "Seed")]

    def execute(self, job: Job) -> dict[str, Any]:
        network = read_network(job)
        label = job.choice("DESIGN")
        candidates = read_optional_sites(job, "CANDIDATES", network)
        sites = design = heuristic_design(
            network.network,
            LABELS[label],
            job.integer("SIZE") or 0,
            cluster_distance=job.number("CLUSTER_DISTANCE"),
            seed=job.seed(),
            progress=job.progress.part(0.1, 0.7),
        )
        if candidates is None:
            blank, names = Layer(np.full(len(sites), None)), usual_reach_fields(network)
            attributes = with_reach_fields(blank, network, sites.reach, names, job.progress)
            layer = site_layer(sites, network.plane, attributes)
        else:
            chosen = nearest_candidates(design, candidates.sites, job.progress)
            sites, layer = candidates.sites.take(chosen), candidates.layer.take(chosen)
        cluster = design.columns["cluster"]
        lon, lat = network.plane.to_lonlat(sites.xy).T
        fields = {
            "part": design.columns["part"],
            "cluster": np.ma.masked_equal(np.nan_to_num(cluster).astype(np.int64), 0),
            "lon": lon,
            "lat": lat,
        }
        job.write("OUTPUT", layer.with_fields(fields, tuple(fields)), style_heuristic)
        _name_output(job, label[0].upper() + label[1:])
        return {}


def _name_output(job: Job, name: str) -> None:
    """'Compare designs' lists layers by name, so each takes its design's, unless it has its own."""
    destination, default = job.outputs.get("OUTPUT", ""), job.label("OUTPUT")
    temporary = job.context.temporaryLayerStore().mapLayer(destination)
    if temporary is not None and temporary.name() == default:
        temporary.setName(name)
    if job.context.willLoadLayerOnCompletion(destination):
        details = job.context.layerToLoadOnCompletionDetails(destination)
        if details.name == default:
            details.name = name
