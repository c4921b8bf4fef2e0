"""thalweg:adjustweights"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.columns import as_labels, get_column
from ...core.errors import ThalwegError, listing
from ...core.survey.fieldwork import (
    DESIGN_FIELDS,
    EVALUATED_WEIGHT_FIELD,
    STATUS_FIELD,
    adjust_weights,
)
from ..reports.survey_fieldwork import fieldwork_report, fieldwork_sentence
from ..shared import parameters as p
from ..shared.algorithm import Algorithm
from ..shared.job import Job
from ..styles.survey import style_fieldwork, style_replacements


class AdjustWeights(Algorithm):
    ID = "adjustweights"
    TITLE = "Adjust weights after fieldwork"
    GROUP = "survey"
    TAGS = ("replacement", "oversample", "non-response", "denied", "non-target", "adjwgt", "grts")
    HELP = """
        Names the replacement sites to visit next, and corrects the weights of a spatially balanced
        sample for the sites that were lost or added.

        Use it whenever sites drop out during the season, and once more at the end, before 'Survey
        estimates'. It always starts from the planned probabilities, so running it again is safe.

        Step 1. Keep every row of the sample. In its field evalstatus, mark each site that you have
        evaluated:
        - sampled: you measured it.
        - non-target: it is not part of what you study, such as a dry channel or a pipe.
        - denied: it is part of what you study, but you could not measure it (no permission, unsafe,
        sample lost).
        - unused, or empty: you have not looked at it.

        Step 2. Run this. 'Next replacement sites' has one site for each that was lost. Take them
        in order and never skip one for being awkward: mark it denied. Go back to step 1 until none
        is left or the season ends.

        Step 3. Add your measurements to 'Adjusted sample' and run 'Survey estimates' on it with
        the weight wgt.

        What happens to the weights: 50 sites on 1,000 km stand for 20 km each. If it took 80 to
        get 50 sampled, each of the 80 stands for 12.5 km (wgt_eval). If 20 were non-target, the
        target population is 60 x 12.5 = 750 km. The 50 sampled sites then also stand in for the 10
        denied ones, at 15 km each (wgt). That assumes that denied sites are like sampled ones.
    """

    def definitions(self) -> Sequence[p.Definition]:
        return [
            p.source(
                "INPUT",
                "Probability sample",
                "The output of 'Spatially balanced sample', with the status of each site.",
                p.TABLE,
            ),
            p.field(
                "STATUS_FIELD",
                "Status field",
                "Holds sampled, non-target, denied or unused. Left empty, evalstatus.",
                "INPUT",
                optional=True,
            ),
            *p.advanced(
                p.field(
                    "CLASS_FIELD",
                    "Classes of like sites",
                    "If denial depends on something, such as land ownership, the weight of a "
                    "denied site goes only to sampled sites of its class.",
                    "INPUT",
                    optional=True,
                )
            ),
            p.sink("OUTPUT", "Adjusted sample", "All sites, with the new weights in wgt.", p.TABLE),
            p.sink(
                "REPLACEMENTS",
                "Next replacement sites",
                "The oversample sites to visit next.",
                p.TABLE,
                optional=True,
            ),
            p.report("What became of the sites of each stratum, and what is left to do."),
        ]

    def results(self) -> Sequence[Any]:
        return [
            p.number_result("REPLACEMENT_COUNT", "Replacement sites to visit next"),
            p.number_result("TARGET_EXTENT", "Estimated extent of the target population"),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        layer = job.layer("INPUT")
        if missing := [name for name in (*DESIGN_FIELDS, "wgt") if not layer.has(name)]:
            raise ThalwegError(
                f"There is no field {listing(missing, 7)} in {layer.title}; choose the output of "
                "'Spatially balanced sample' with all its fields."
            )
        columns, classes = layer.columns, job.text("CLASS_FIELD")
        adjustment = adjust_weights(
            columns,
            get_column(columns, job.text("STATUS_FIELD") or STATUS_FIELD, layer.title),
            classes=classes and get_column(columns, classes, layer.title),
            progress=job.progress,
        )
        fields = {
            STATUS_FIELD: adjustment.status,
            EVALUATED_WEIGHT_FIELD: adjustment.evaluated_weight,
            "wgt": adjustment.weight,
        }
        adjusted = layer.with_fields(fields, DESIGN_FIELDS)
        following = np.flatnonzero(adjustment.is_next)
        names = as_labels(get_column(columns, "siteID"))[following].tolist()
        job.write("OUTPUT", adjusted, style_fieldwork)
        job.write("REPLACEMENTS", adjusted.take(following), style_replacements)
        job.progress.info(fieldwork_sentence(adjustment, names))
        if job.wants("REPORT"):
            job.write_text("REPORT", fieldwork_report(adjustment, names, job.warnings))
        return {
            "REPLACEMENT_COUNT": len(following),
            "TARGET_EXTENT": sum(tally.target_extent for tally in adjustment.tallies),
        }
