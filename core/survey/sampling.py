"""Probability samples: GRTS (Stevens and Olsen 2004), and independent ones to compare with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..errors import ThalwegError, counted, listing
from ..network.snapping import ELSEWHERE, SUSPECT
from ..progress import QUIET, Progress
from ..seeds import generator, resolve_seed
from .allocation import Stratum, allocate
from .frames import Frame
from .overlaps import warn_of_overlaps
from .quadrants import Picks
from .selection import Selection, select
from .substitution import Spacing, Spares, with_legacy

METHODS = ("grts", "random")
BASE, OVER, LEGACY = "base", "over", "legacy"


@dataclass(frozen=True, eq=False)
class Sample:
    """The sites of a survey, stratum by stratum in order of use."""

    xy: np.ndarray
    row: np.ndarray
    """The frame's row on which each site lies."""
    stratum: np.ndarray
    order: np.ndarray
    """From 1 in each stratum. Every run of consecutive sites is itself spatially balanced."""
    base_size: np.ndarray
    """The number of base and legacy sites in the stratum."""
    ip: np.ndarray
    """The inclusion probability in the base sample; on lines and areas, sites per m or m²."""
    ip_over: np.ndarray
    """What each oversample site that is used in the stratum adds to `ip`."""
    legacy: np.ndarray
    """The index of the legacy site, -1 for a new one."""

    def __len__(self) -> int:
        return len(self.row)

    @property
    def use(self) -> np.ndarray:
        """Whether each site is "base", "legacy" or "over" (a replacement)."""
        new = np.where(self.order > self.base_size, OVER, BASE)
        return np.where(self.legacy >= 0, LEGACY, new).astype(object)

    @property
    def weight(self) -> np.ndarray:
        """The points, metres or square metres that a site of the base sample stands for."""
        return 1.0 / self.ip

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The sample as a table, which `adjust_weights` takes after the fieldwork."""
        digits = len(str(len(self)))
        names = [f"Site-{number:0{digits}}" for number in range(1, len(self) + 1)]
        return {
            "siteID": np.array(names, dtype=object),
            "siteuse": self.use,
            "order": self.order,
            "stratum": self.stratum,
            "ip": self.ip,
            "wgt": self.weight,
            "ip_over": self.ip_over,
            "n_base": self.base_size,
        }

    def panels(self, count: int) -> np.ndarray:
        """Deal the base sample into `count` balanced panels, from 1; the oversample gets 0."""
        smallest = int(self.base_size.min())
        if not 1 <= count <= smallest:
            raise ThalwegError(
                f"{count:,} panels cannot each have a site of a stratum with "
                f"{counted(smallest, 'site')}; ask for 1 to {smallest:,} panels, or more sites."
            )
        return np.where(self.use == OVER, 0, (self.order - 1) * count // self.base_size + 1)

    def subsample(self, share: float) -> np.ndarray:
        """The weights of the nested subsample with a `share` of each stratum; 0 outside it."""
        if not 0 < share <= 1:
            raise ThalwegError(
                f"A subsample cannot be {share:.0%} of the sample; give a share above 0 and up "
                "to 100 %."
            )
        size = np.maximum(np.floor(share * self.base_size + 0.5), 1)
        return np.where(self.order <= size, self.weight * self.base_size / size, 0.0)


def grts_points(xy: Any, size: int, seed: int | None = None) -> np.ndarray:
    """The indices of an equal-probability GRTS sample of points, in reverse hierarchical order."""
    return grts(Frame.of_points(xy), size, seed=seed).row


def grts(
    frame: Frame,
    size: int | Mapping[Any, int] | None = None,
    *,
    oversample: int = 0,
    strata: Any = None,
    categories: Any = None,
    category_sizes: Mapping[Any, int] | None = None,
    proportional_to: Any = None,
    legacy: Any = None,
    least_distance: float = 0.0,
    method: str = "grts",
    seed: int | None = None,
    progress: Progress = QUIET,
) -> Sample:
    """Draw a spatially balanced sample, or by the `method` "random" an independent one.

    `strata`, `categories` and `proportional_to` hold a value for each row of the frame. `size`
    gives the sites of each stratum, or their total, which is shared out by extent. Categories get
    their `category_sizes` (by default equal) on average; within strata these are relative shares.
    `legacy` holds the (x, y) of sites from an earlier probability sample, which count in `size`.
    """
    if method not in METHODS:
        raise ThalwegError(f"There is no method '{method}'; choose among {listing(METHODS)}.")
    if not 0 <= least_distance < np.inf:
        raise ThalwegError(f"The least distance cannot be {least_distance:g}; give 0 m or more.")
    plan = allocate(
        frame, size, oversample, strata, categories, category_sizes, proportional_to, progress
    )
    warn_of_overlaps(frame, progress)
    old = _locate_legacy(frame, plan, legacy, progress)
    seed, draws = resolve_seed(seed), []
    for index, stratum in enumerate(plan):
        step = progress.part(0.9 * index / len(plan), 0.9 * (index + 1) / len(plan))
        draws.append(_Draw(stratum, old, method == "grts", generator(seed, index), step))
    if least_distance > 0:
        _keep_apart(draws, least_distance, progress.part(0.9, 1.0))
    parts = [draw.sample() for draw in draws]
    return Sample(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Sample)))


class _Draw:
    """The sites of one stratum, while they may still be moved."""

    def __init__(
        self,
        stratum: Stratum,
        old: Picks,
        balanced: bool,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self.stratum, self.rng = stratum, rng
        self.selection: Selection = select(
            stratum.frame,
            stratum.intensity,
            stratum.size,
            stratum.oversample,
            rng,
            balanced,
            progress,
        )
        self.picks = self.selection.picks
        self.legacy = np.full(len(self.picks.piece), -1)
        own = np.flatnonzero(np.isin(old.piece, stratum.pieces))
        if len(own):
            own = own[np.unique(old.xy[own], axis=0, return_index=True)[1]]
            within = Picks(np.searchsorted(stratum.pieces, old.piece[own]), old.xy[own])
            self.picks, place = with_legacy(stratum, self.selection, within)
            self.legacy[place] = own

    def sample(self) -> Sample:
        (piece, xy), count = self.picks, len(self.legacy)
        return Sample(
            xy=xy,
            row=self.stratum.frame.row[piece],
            stratum=np.full(count, self.stratum.name, dtype=object),
            order=np.arange(1, count + 1),
            base_size=np.full(count, self.stratum.size),
            ip=self.selection.ip[piece],
            ip_over=self.selection.ip_over[piece],
            legacy=self.legacy,
        )


def _locate_legacy(frame: Frame, plan: list[Stratum], legacy: Any, progress: Progress) -> Picks:
    if legacy is None or len(legacy) == 0:
        return Picks(np.empty(0, dtype=np.int64), np.empty((0, 2)))
    xy = Frame.of_points(legacy).xy
    piece, distance = frame.nearest(xy)
    sampled = np.concatenate([stratum.pieces for stratum in plan])
    # The points of a sparse frame may lie far from the places that they stand for.
    lost = max(ELSEWHERE, frame.bounds()[1] / np.sqrt(len(frame)) if frame.FINITE else 0)
    faults = (
        (distance > lost, f"is over {lost:,.0f} m from the frame"),
        (~np.isin(piece, sampled), "lies in a part of the frame that gets no sites"),
    )
    for bad, fault in faults:
        if bad.any():
            raise ThalwegError(
                f"Legacy site {listing(np.flatnonzero(bad) + 1)} {fault}; "
                "correct its position or leave it out."
            )
    if len(far := np.flatnonzero(distance > SUSPECT)):
        progress.warn(
            f"Legacy site {listing(far + 1)} is up to {distance.max():,.0f} m from the frame, and "
            "is counted with the nearest feature."
        )
    progress.warn(
        "Legacy sites get the same weights as new ones, which is right only if they come from an "
        "earlier probability sample with a like design; hand-picked sites bias the estimates."
    )
    if repeats := len(xy) - len(np.unique(xy, axis=0)):
        progress.warn(f"Left out {counted(repeats, 'legacy site')} at the same place as another.")
    return Picks(piece, xy)


def _keep_apart(draws: list[_Draw], least: float, progress: Progress) -> None:
    """Move sites that are too near an earlier one; legacy sites come first, the oversample last."""
    spacing, moved = Spacing(least), 0
    spares: dict[int, Spares] = {}
    queue = []
    for index, draw in enumerate(draws):
        uncertain = (draw.selection.ip[draw.picks.piece] < 1) | (not draw.stratum.frame.FINITE)
        for site, legacy in enumerate(draw.legacy):
            if legacy >= 0:
                spacing.add(draw.picks.xy[site])
            else:
                turn = (site + 1) / draw.stratum.size
                queue.append((turn > 1, uncertain[site], turn, index, site))
    for done, (*_, index, site) in enumerate(sorted(queue)):
        progress.update(done / len(queue))
        draw = draws[index]
        if not spacing.allows(draw.picks.xy[site]):
            if index not in spares:
                spares[index] = Spares(draw.stratum, draw.picks, draw.rng, progress)
            spare = spares[index].nearest(draw.picks.xy[site], spacing)
            if spare is None:
                raise ThalwegError(
                    f"Only {done:,} of {counted(len(queue), 'new site')} found room {least:,g} m "
                    "apart; lower the least distance or ask for fewer sites."
                )
            draw.picks.piece[site], draw.picks.xy[site] = spare
            moved += 1
        spacing.add(draw.picks.xy[site])
    if moved:
        progress.warn(
            f"Moved {moved:,} of {counted(len(queue), 'new site')} to keep them {least:,g} m "
            "apart; the weights ignore this, so they are approximate, the more so the more moved."
        )
