"""thalweg:grts"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import NULL, QgsProcessingParameterMatrix

from ...core.errors import ThalwegError, counted
from ...core.survey.fieldwork import EVALUATED_WEIGHT_FIELD, STATUS_FIELD
from ...core.survey.sampling import METHODS, OVER, Sample, grts
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..shared.layer import Layer
from ..shared.resources import tr
from ..shared.sites import points_in_metres
from ..styles.survey import style_sample
from .frames import FrameLayer, frame_source, read_frame

_SIGNATURE = ("siteuse", "order", "stratum", "ip", "wgt", "ip_over", "n_base")
_OWN_FIELDS = (
    *_SIGNATURE,
    "siteID",
    "panel",
    "wgt_sub",
    "lon",
    "lat",
    STATUS_FIELD,
    EVALUATED_WEIGHT_FIELD,
)


class Grts(Algorithm):
    ID = "grts"
    TITLE = "Spatially balanced sample (GRTS)"
    GROUP = "survey"
    TAGS = ("grts", "spsurvey", "probability", "random", "stratified", "oversample", "panel")
    HELP = """
        Draws a random sample that is spread evenly over points, lines or polygons, with a known
        weight for each site. Sites can fall anywhere along a line or inside a polygon.

        Use it when you must report on a whole population (the share of stream length in poor
        condition, the mean of all lakes) without relying on a model. Ask for an oversample: it
        gives the replacements for sites that turn out dry or out of reach.

        - Strata get a fixed number of sites each, drawn separately.
        - Categories get their number on average, within one evenly spread sample.
        - Proportional probabilities favour large features; a point that would pass probability 1
        is always taken.

        In the output, siteuse is base, legacy or over (a replacement), and order is the order of
        use within a stratum. ip is the inclusion probability (per metre or square metre on lines
        and polygons), and wgt = 1 / ip is the number of points, metres or square metres that a
        base site stands for. Fill in evalstatus in the field, then run 'Adjust weights after
        fieldwork'.
    """

    def definitions(self) -> Sequence[p.Definition]:
        def field(name: str, label: str, about: str, numeric: bool = False) -> p.Definition:
            return p.field(name, label, about, "INPUT", numeric=numeric, optional=True)

        return [
            frame_source("INPUT", "All that could be sampled. Its attributes pass to the sites."),
            p.number(
                "SIZE",
                "Number of sites",
                "The base sample, legacy sites included. A table of sizes takes its place.",
                50,
                whole=True,
                least=1,
            ),
            p.number(
                "OVERSAMPLE",
                "Replacement sites (oversample)",
                "Further sites, used in order when base sites are lost. Strata share them in "
                "proportion to their sizes.",
                0,
                whole=True,
                least=0,
            ),
            field("STRATUM_FIELD", "Stratum field", "Each value is sampled separately."),
            _size_table(
                "STRATUM_SIZES",
                "Stratum",
                "Sites per stratum",
                "A row for each stratum. Left empty, sites are shared by count, length or area.",
            ),
            field("CATEGORY_FIELD", "Category field", "Classes with their own rate of sampling."),
            _size_table(
                "CATEGORY_SIZES",
                "Category",
                "Expected sites per category",
                "A row for each category. Left empty, all get as many. With strata, the numbers "
                "are the categories' shares within each stratum.",
            ),
            field(
                "PROPORTIONAL_FIELD",
                "Probability proportional to",
                "A feature with twice the value is sampled at twice the rate.",
                numeric=True,
            ),
            p.seed(),
            *p.advanced(
                p.source(
                    "LEGACY",
                    "Legacy sites",
                    "Sites of an earlier probability sample to keep. New sites fill their gaps.",
                    p.POINTS,
                    optional=True,
                ),
                p.number(
                    "MIN_DISTANCE",
                    "Least distance between sites (m)",
                    "In a straight line. Crowded sites are moved, which makes weights approximate.",
                    least=0,
                ),
                p.number(
                    "PANELS",
                    "Number of panels",
                    "Splits the base sample into evenly spread parts, such as one for each year.",
                    1,
                    whole=True,
                    least=1,
                ),
                p.number(
                    "SUBSAMPLE",
                    "Nested subsample (% of the sites)",
                    "For a costly measurement at some sites: those with a weight in wgt_sub.",
                    least=0,
                    most=100,
                ),
                p.choice(
                    "METHOD",
                    "Method",
                    "random draws an independent sample with the same probabilities, to compare.",
                    METHODS,
                    "grts",
                ),
            ),
            p.sink("OUTPUT", "Probability sample", "The sites in order of use.", p.POINTS),
        ]

    def results(self) -> Sequence[Any]:
        return [
            p.number_result("FRAME_EXTENT", "Points, metres or square metres in the frame"),
            p.number_result("SEED", "Seed"),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        source, legacy = read_frame(job, "INPUT"), job.optional_layer("LEGACY")
        legacy_xy = None
        if legacy is not None:
            rows, legacy_xy = points_in_metres(legacy, source.plane, job.progress)
            legacy = legacy.take(rows)
        by_stratum = _read_sizes(job, "STRATUM_SIZES", "STRATUM_FIELD")
        by_category = _read_sizes(job, "CATEGORY_SIZES", "CATEGORY_FIELD")
        size, typed = job.integer("SIZE"), by_stratum
        if not job.given("STRATUM_FIELD"):
            typed = by_category
        if typed and size != sum(typed.values()):
            job.progress.info(f"The table of sizes is used, and not '{job.label('SIZE')}'.")
        sample = grts(
            source.frame,
            by_stratum if typed else size,
            oversample=job.integer("OVERSAMPLE") or 0,
            strata=source.column(job.text("STRATUM_FIELD")),
            categories=source.column(job.text("CATEGORY_FIELD")),
            category_sizes=by_category,
            proportional_to=source.numbers(job.text("PROPORTIONAL_FIELD")),
            legacy=legacy_xy,
            least_distance=job.number("MIN_DISTANCE") or 0.0,
            method=job.choice("METHOD"),
            seed=job.seed(),
            progress=job.progress.part(0.1, 0.9),
        )
        job.write("OUTPUT", _sample_layer(job, source, sample, legacy), style_sample)
        spare = np.count_nonzero(sample.use == OVER)
        job.progress.info(
            f"Drew {counted(len(sample) - spare, 'site')} and {counted(spare, 'replacement')} "
            f"from a frame of {source.frame.extent:,.0f} {source.frame.UNIT}."
        )
        if source.frame.FINITE and (certain := np.count_nonzero(sample.ip >= 1)):
            job.progress.info(f"Taken with certainty: {counted(certain, 'site')}.")
        return {"FRAME_EXTENT": source.frame.extent}


def _size_table(name: str, heading: str, label: str, about: str) -> p.Definition:
    headings = [tr(heading), tr("Sites")]
    table = QgsProcessingParameterMatrix(name, tr(label), 1, False, headings, optional=True)
    return p.described(table, about)


def _read_sizes(job: Job, name: str, field: str) -> dict[str, Any] | None:
    # The dialog gives one flat list; a script may give a list of rows.
    rows = [row if isinstance(row, list) else [row] for row in job.get("Matrix", name)]
    cells = [_cell_text(cell) for row in rows for cell in row]
    sizes: dict[str, Any] = {}
    for label, text in zip(cells[::2], [*cells[1::2], ""]):
        if not (label or text):
            continue
        if not label or label in sizes:
            fault = (
                f"names '{label}' twice" if label else f"has a row of {text} sites without a name"
            )
            raise ThalwegError(f"'{job.label(name)}' {fault}; give each name one row.")
        try:
            sizes[label] = float(text)
        except ValueError:
            raise ThalwegError(
                f"'{job.label(name)}' gives '{label}' the size '{text}'; type a whole number."
            ) from None
    if sizes and not job.given(field):
        raise ThalwegError(
            f"'{job.label(name)}' is filled in without a '{job.label(field)}'; choose the field."
        )
    return sizes or None


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None or cell == NULL else str(cell).strip()


def _sample_layer(job: Job, source: FrameLayer, sample: Sample, legacy: Layer | None) -> Layer:
    layer = _cleared(source.sites_at(sample.xy, sample.row, job.progress))
    if legacy is not None:
        layer = _with_legacy_values(
            layer, _cleared(legacy.clear_of("siteID", "fid")), sample.legacy
        )
    fields: dict[str, Any] = sample.columns
    fields["panel"] = np.ma.masked_equal(sample.panels(job.integer("PANELS") or 1), 0)
    if percent := job.number("SUBSAMPLE"):
        fields["wgt_sub"] = sample.subsample(percent / 100)
    fields["lon"], fields["lat"] = source.plane.to_lonlat(sample.xy).T
    fields[STATUS_FIELD] = np.full(len(sample), None, dtype=object)
    return layer.with_fields(fields)


def _cleared(layer: Layer) -> Layer:
    """Without what an earlier sample said of its sites; a user's like-named fields are renamed."""
    return layer.without(*_OWN_FIELDS) if layer.has(*_SIGNATURE) else layer.clear_of(*_OWN_FIELDS)


def _with_legacy_values(layer: Layer, legacy: Layer, index: np.ndarray) -> Layer:
    """Legacy sites keep their own values, and take those that they lack from the frame."""
    both, sites = Layer.concatenate([layer, legacy]), np.flatnonzero(index >= 0)
    for attribute in both.attributes:
        own = attribute.values[len(layer) + index[sites]]
        known = np.array([value is not None for value in own], dtype=bool)
        attribute.values[sites[known]] = own[known]
    return both.take(slice(len(layer)))
