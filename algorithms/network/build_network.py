"""Stream lines to a network."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ...core.columns import as_labels, get_column, get_numbers
from ...core.errors import ThalwegError, counted
from ...core.network import recognition
from ...core.network.building import DEFAULT_TOLERANCE, LARGEST_TOLERANCE, build_network
from ...core.network.lines import Lines
from ...core.network.network import find_labels
from ...core.network.repair.problems import CHECK, KINDS, Problem, feature_problems
from ...core.network.stored import TOPOLOGY_FIELDS, network_fields
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.geometry import layer_lines, layer_points, line_layer
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.plane import Plane
from ..styles.network import style_network, style_problems


class BuildNetwork(Algorithm):
    ID = "buildnetwork"
    TITLE = "Build network"
    GROUP = "network"
    TAGS = ("topology", "repair", "hydrography", "flow direction", "strahler", "shreve", "braid")
    HELP = """
    Turns stream lines into a network, with flow direction, distances from the outlet, stream
    orders and confluence weights, and repairs the lines on the way.

    Run it first: the other tools take its output as their network. The input is never changed.

    It closes gaps, trims overshoots, splits a line where a tributary meets it, removes duplicates
    and turns lines that are drawn the wrong way. Where the river divides, it keeps the main channel
    and detaches the minor one at its upstream end. Lines that only cross are not joined.

    'Problems and repairs' shows each repair and each remaining doubt. Look at the points whose
    status is 'check'. If there are more networks than you expect, raise the snap tolerance; if
    streams flow the wrong way, give a point at each river mouth.

    Building an unedited network again keeps its links, unless you give a tolerance, outlets or a
    divergence field that call for a change.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return (
            p.source("INPUT", "Stream lines", "Lines in any CRS, best drawn downstream.", p.LINES),
            p.field(
                "WEIGHT_FIELD",
                "Watershed area or flow",
                "A cumulative amount, which sets each stream's share of a confluence. "
                "Left empty, Shreve order is used.",
                "INPUT",
                numeric=True,
                optional=True,
            ),
            p.number(
                "SNAP_TOLERANCE",
                "Snap tolerance (m)",
                f"The widest gap that is closed. Left empty, it is {DEFAULT_TOLERANCE:g} m.",
                least=0,
                most=LARGEST_TOLERANCE,
            ),
            p.source(
                "OUTLETS",
                "Outlets",
                "A point at or near each river mouth; lines are turned towards them. "
                "Left empty, the direction in which the lines are drawn is trusted.",
                p.POINTS,
                optional=True,
            ),
            *p.advanced(
                p.field(
                    "DIVERGENCE_FIELD",
                    "Divergence field",
                    "Is 2 on the minor channel below a fork. Left empty, a field called "
                    "'Divergence', as in NHDPlus, is used if there is one.",
                    "INPUT",
                    optional=True,
                ),
                p.field(
                    "NAME_FIELD",
                    "Stream name field",
                    "Helps to tell the main channel below a fork. Left empty, a field called "
                    "'GNIS_NAME' or 'name' is used if there is one.",
                    "INPUT",
                    optional=True,
                ),
                p.flag(
                    "REPAIR",
                    "Repair the lines",
                    "When off, faults are only reported: no line is moved or split, and none is "
                    "turned except towards the outlets given.",
                    True,
                ),
            ),
            p.sink("OUTPUT", "Network", "One line per reach, drawn downstream.", p.LINES),
            p.sink(
                "PROBLEMS",
                "Problems and repairs",
                "A point for each repair and each remaining doubt, with what was done.",
                p.POINTS,
                optional=True,
            ),
        )

    def results(self) -> Sequence[Any]:
        return (
            p.number_result("NETWORK_COUNT", "Number of networks"),
            p.number_result("CHECK_COUNT", "Number of problems to check"),
        )

    def execute(self, job: Job) -> dict[str, Any]:
        layer = job.layer("INPUT", job.progress.part(0, 0.2))
        rows, drawn = layer_lines(layer)
        if not len(rows):
            raise ThalwegError(f"Every line of {layer.title} is empty; choose another layer.")
        if QgsWkbTypes.hasZ(layer.wkb_type) or QgsWkbTypes.hasM(layer.wkb_type):
            job.progress.info("Z and M values are not used, and the network will not have them.")
        plane = Plane.of(layer, drawn.xy, job.context.transformContext(), job.progress)
        lines = plane.lines_to_metres(drawn)
        single = np.array_equal(rows, np.arange(len(layer)))
        earlier = recognition.earlier_build(lines, layer.columns) if single else None
        if earlier:
            job.progress.info("The lines are a built network already, so their links are kept.")
        weight = job.text("WEIGHT_FIELD")
        names = job.text("NAME_FIELD") or recognition.find_field(
            layer.columns, recognition.STREAM_NAMES
        )
        minor = _minor_channels(job, layer, search=earlier is None)
        layer, number = _numbered(layer)
        built = build_network(
            earlier or lines,
            weight=get_numbers(layer.columns, weight, layer.title)[rows] if weight else None,
            tolerance=job.number("SNAP_TOLERANCE"),
            outlets=_outlets(job, plane),
            minor=minor[rows],
            names=get_column(layer.columns, names, layer.title)[rows] if names else None,
            features=number[rows],
            repair=job.flag("REPAIR"),
            progress=job.progress.part(0.2, 0.8),
        )
        network = built.network
        geometry = line_layer(_in_layer_crs(network.lines, lines, drawn, plane), plane.crs)
        fields = {**network_fields(network), "strahler": built.strahler}
        row = rows[built.source]
        output = layer.take(row).with_geometry(geometry).with_fields(fields, TOPOLOGY_FIELDS)
        job.write(
            "OUTPUT", output.with_fields({recognition.LINE_FIELD: number[row]}), style_network
        )
        problems = feature_problems(built.problems, lines, rows, len(layer))
        job.write("PROBLEMS", _problem_layer(problems, number, plane), style_problems)
        job.progress.info(
            f"Built {counted(network.network_count, 'network')} of "
            f"{counted(len(network), 'reach', 'reaches')}."
        )
        return {"NETWORK_COUNT": network.network_count, "CHECK_COUNT": _summarise(job, problems)}


def _minor_channels(job: Job, layer: Layer, search: bool) -> np.ndarray:
    chosen = job.text("DIVERGENCE_FIELD")
    field = chosen or (
        recognition.find_field(layer.columns, recognition.DIVERGENCE_NAMES) if search else None
    )
    if field is None:
        return np.zeros(len(layer), dtype=bool)
    mark = recognition.MINOR_CHANNEL
    minor = as_labels(get_column(layer.columns, field, layer.title)) == str(mark)
    if minor.any():
        job.progress.info(f"Minor channels are those where '{field}' is {mark}.")
    elif chosen:
        job.progress.warn(f"The field '{field}' is nowhere {mark}, so it marks no minor channel.")
    return minor


def _outlets(job: Job, plane: Plane) -> np.ndarray | None:
    layer = job.optional_layer("OUTLETS")
    if layer is None:
        if job.given("OUTLETS"):
            job.progress.warn("The outlet layer has no points, so the drawn direction is trusted.")
        return None
    _, xy = layer_points(layer)
    if not len(xy):
        raise ThalwegError(f"Every point of {layer.title} is empty; put one at each river mouth.")
    return plane.to_metres(xy, layer.crs)


def _numbered(layer: Layer) -> tuple[Layer, np.ndarray]:
    """The layer and each feature's number, which a built network hands over from its field."""
    if layer.has(*TOPOLOGY_FIELDS, recognition.LINE_FIELD):
        return layer.without(recognition.LINE_FIELD), recognition.line_numbers(layer.columns)
    return layer, np.arange(1, len(layer) + 1)


def _in_layer_crs(built: Lines, given: Lines, drawn: Lines, plane: Plane) -> Lines:
    """Vertices that were not moved keep their coordinates exactly, as a round trip would not."""
    vertex = find_labels(given.xy @ [1, 1j], built.xy @ [1, 1j])
    xy = drawn.xy[vertex]
    xy[vertex < 0] = plane.from_metres(built.xy[vertex < 0])
    return Lines(xy, built.offsets)


def _problem_layer(problems: list[Problem], number: np.ndarray, plane: Plane) -> Layer:
    row = np.array([problem.line for problem in problems], dtype=np.int64)
    xy = np.array([(problem.x, problem.y) for problem in problems]).reshape(-1, 2)
    return plane.point_layer(xy).with_fields(
        {
            "kind": np.array([problem.kind for problem in problems], dtype=object),
            "status": np.array([KINDS[problem.kind].status for problem in problems], dtype=object),
            "action": np.array([problem.action for problem in problems], dtype=object),
            recognition.LINE_FIELD: np.ma.masked_where(row < 0, number[row]),
        }
    )


def _summarise(job: Job, problems: list[Problem]) -> int:
    """Log the count of each kind, and return that of the problems to check."""
    counts = Counter(problem.kind for problem in problems)
    for kind, count in counts.items():
        job.progress.info(f"{KINDS[kind].label}: {count:,}")
    doubts = sum(count for kind, count in counts.items() if KINDS[kind].status == CHECK)
    if doubts:
        job.progress.warn(
            f"{counted(doubts, 'place')} could not be decided; "
            f"look at the points of 'Problems and repairs' whose status is '{CHECK}'."
        )
    return doubts
