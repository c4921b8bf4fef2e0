"""thalweg:generatesites"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import ThalwegError, counted
from ...core.memory import require_memory
from ...core.network.generation import METHODS, generate_sites
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.networks import read_network
from ..shared.sites import site_layer
from ..styles.sites import style_generated
from .reach_fields import usual_reach_fields, with_reach_fields

_BYTES_PER_SITE = 600


class GenerateSites(Algorithm):
    ID = "generatesites"
    TITLE = "Generate sites"
    GROUP = "sites"
    TAGS = ("candidates", "prediction", "points", "systematic", "random", "poisson", "confluence")
    HELP = """
        Lays out sites along a network, regularly or at random. Each site carries the attributes of
        its reach, which models can use as covariates.

        Use it to make the candidates that a design chooses from, or the points to predict at.
        All distances are metres along the stream. With neither a spacing nor a count, you get
        about 500 sites.

        - systematic: a fixed spacing from the outlet up every branch. Give the spacing or the
        count.
        - binomial: that count of sites, each anywhere with equal chance.
        - poisson: the same with a random count, whose mean is given by the count or the spacing.
        - hardcore: random sites that are never closer than the spacing; without a count, as many
        as find room.
        - reach: the same positions on every reach, by default its middle.
        - confluence: a site on each stream that meets at a confluence and one below it, the
        spacing (by default 50 m) away from it. The field cluster numbers the confluences.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.network(),
            p.choice("METHOD", "Method", "How the sites are laid out.", METHODS, "systematic"),
            p.number(
                "SPACING",
                "Spacing (m)",
                "Between sites: exact for systematic, the mean for binomial and poisson, the least "
                "for hardcore. For confluence, the distance from the confluence.",
                least=0,
            ),
            p.number("COUNT", "Number of sites", "On all networks together.", whole=True, least=1),
            p.seed(),
            *p.advanced(
                p.text(
                    "POSITIONS",
                    "Positions on each reach",
                    "For the method reach: numbers from 0 (downstream end) to 1 (upstream end), "
                    "such as 0.1 0.5 0.9.",
                    "0.5",
                ),
                p.field(
                    "REACH_FIELDS",
                    "Reach attributes to copy",
                    "Left empty, all are copied.",
                    "NETWORK",
                    several=True,
                    optional=True,
                ),
            ),
            p.sink("OUTPUT", "Generated sites", "Points with the site fields.", p.POINTS),
        ]

    def results(self) -> Sequence[Any]:
        return [p.number_result("SITE_COUNT", "Number of sites"), p.number_result("SEED", "Seed")]

    def execute(self, job: Job) -> dict[str, Any]:
        network, method = read_network(job), job.choice("METHOD")
        sites = generate_sites(
            network.network,
            method,
            spacing=job.number("SPACING"),
            count=job.integer("COUNT"),
            positions=_positions(job.text("POSITIONS") or ""),
            seed=job.seed() if METHODS[method].is_random else None,
            progress=job.progress.part(0.0, 0.7),
        )
        names = job.fields("REACH_FIELDS") or usual_reach_fields(network)
        require_memory(
            len(sites) * (_BYTES_PER_SITE + 8 * len(names)),
            f"Writing {counted(len(sites), 'site')}",
            "ask for fewer",
        )
        blank = Layer(np.full(len(sites), None, dtype=object))
        attributes = with_reach_fields(blank, network, sites.reach, names, job.progress)
        groups = {name: column.astype(np.int64) for name, column in sites.columns.items()}
        layer = site_layer(sites, network.plane, attributes).with_fields(groups)
        job.write("OUTPUT", layer, style_generated)
        job.progress.info(f"Generated {counted(len(sites), 'site')}.")
        return {"SITE_COUNT": len(sites)}


def _positions(text: str) -> list[float]:
    # Without a point in the text, "0,5" is a half and not the two ends of a reach.
    if "." not in text:
        text = re.sub(r"\b0,(?=\d)", "0.", text)
    try:
        return [float(item) for item in re.split(r"[\s,;]+", text) if item]
    except ValueError:
        raise ThalwegError(
            f"The positions '{text}' are not numbers; type them as in 0.1 0.5 0.9."
        ) from None
