"""The report on a survey's fieldwork."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple

from ...core.errors import counted, listing
from ...core.survey.fieldwork import Adjustment
from .page import Page, format_value

_HEADER = (
    "Stratum",
    "Planned",
    "Sampled",
    "Non-target",
    "Denied",
    "Still to visit",
    "Frame extent",
    "Target extent",
)


def fieldwork_sentence(adjustment: Adjustment, following: Sequence[str]) -> str:
    planned, sampled, _, _, to_visit, *_ = _totals(adjustment)
    steps = []
    if waiting := int(to_visit) - len(following):
        steps.append(f"the {counted(waiting, 'base site')} without a status")
    if following:
        steps.append(f"{counted(len(following), 'replacement')} ({listing(following, 6)})")
    ending = f"next, evaluate {' and '.join(steps)}" if steps else "no site is left to visit"
    return f"Sampled {sampled:,} of {counted(int(planned), 'planned site')}; {ending}."


def fieldwork_report(
    adjustment: Adjustment, following: Sequence[str], warnings: Sequence[str]
) -> str:
    page = Page("Fieldwork and adjusted weights")
    page.lead(fieldwork_sentence(adjustment, following))
    page.warnings(warnings)
    totals = _totals(adjustment)
    rows = [astuple(tally) for tally in adjustment.tallies]
    page.table(_HEADER, [*rows, ("Together", *totals)] if len(rows) > 1 else rows)
    frame, target = totals[-2:]
    page.heading("What the weights mean")
    page.paragraph(
        f"The evaluated sites stand for a frame of {format_value(frame)} points, metres or square "
        "metres; the field wgt_eval has the part of each. Leaving out the non-target sites gives "
        f"a target population of about {format_value(target)}, or {target / frame:.0%} of the "
        "frame. The field wgt shares that among the sampled sites, and is the weight to give to "
        "'Survey estimates'."
    )
    page.paragraph(
        "Sampled sites stand in for denied ones. If denied sites differ, as private land may from "
        "public, no weight can make up for it: say in your report how many there were."
    )
    if following:
        page.heading("Replacement sites to visit next")
        page.paragraph(", ".join(following))
    return page.html()


def _totals(adjustment: Adjustment) -> list[float]:
    return [sum(column) for column in zip(*(astuple(tally)[1:] for tally in adjustment.tallies))]
