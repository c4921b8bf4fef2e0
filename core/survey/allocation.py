"""From the sizes that a user asks for to the number of sites and the intensity in each stratum."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..columns import as_column, as_labels
from ..errors import ThalwegError, counted, listing
from ..progress import Progress
from .frames import Frame
from .groups import Groups, require_rows

MOST_SITES = 1_000_000
_PLURAL = {"stratum": "strata", "category": "categories"}


@dataclass(frozen=True, eq=False)
class Stratum:
    """The `pieces` of a frame that are sampled together, and the relative intensity on each."""

    name: str
    pieces: np.ndarray
    frame: Frame
    intensity: np.ndarray
    size: int
    oversample: int


def allocate(
    frame: Frame,
    size: int | Mapping[Any, int] | None,
    oversample: int,
    strata: Any,
    categories: Any,
    category_sizes: Mapping[Any, int] | None,
    proportional_to: Any,
    progress: Progress,
) -> list[Stratum]:
    """The strata of a design, as `grts` describes it."""
    by_stratum = Groups.of(strata, frame.row, "stratum")
    by_category = Groups.of(categories, frame.row, "category")
    intensity = relative_intensity(frame, proportional_to, progress)
    shares = np.ones(len(by_category.names))
    if category_sizes is not None:
        shares = _typed_sizes(category_sizes, by_category, "category", progress)
        size = int(shares.sum()) if size is None else size
        intensity *= shares[by_category.index] > 0
    if size is None:
        raise ThalwegError("The number of sites is missing; give it, or a table of sizes.")
    available = by_stratum.sums(intensity > 0) if frame.FINITE else None
    if isinstance(size, Mapping):
        sizes = _typed_sizes(size, by_stratum, "stratum", progress)
    else:
        _require_size(size, oversample, available)
        sizes = _share_out(int(size), by_stratum.sums(intensity * frame.measure), available)
    _require_size(int(sizes.sum()), oversample, None)
    if available is not None:
        _require_room(sizes, available, by_stratum.names, "stratum")
        _require_size(int(sizes.sum()), oversample, available[sizes > 0])
    extra = apportion(int(oversample), sizes, None if available is None else available - sizes)

    result = []
    for index in np.flatnonzero(sizes):
        progress.check()
        name, inside = by_stratum.names[index], (by_stratum.index == index) & (intensity > 0)
        if not inside.any():
            raise ThalwegError(f"Nothing in the stratum '{name}' can be drawn; give it 0 sites.")
        part, own = frame.take(inside), intensity[inside]
        if categories is not None:
            present = Groups(by_category.names, by_category.index[inside])
            own = _by_category(part, own, present, shares, sizes[index])
        result.append(
            Stratum(name, np.flatnonzero(inside), part, own, int(sizes[index]), int(extra[index]))
        )
    return result


def relative_intensity(frame: Frame, proportional_to: Any, progress: Progress) -> np.ndarray:
    """The value of each piece's row, which the chance of selection is to be proportional to."""
    if not frame.extent > 0:
        raise ThalwegError(
            "The frame has no length or area; give lines or polygons that have some."
        )
    if proportional_to is None:
        return np.ones(len(frame))
    values = np.asarray(proportional_to, dtype=float)
    require_rows(values, frame.row, "proportional probabilities")
    values = values[frame.row]
    for bad, fault in ((~np.isfinite(values), "empty"), (values < 0, "negative")):
        if bad.any():
            raise ThalwegError(
                f"The value that probabilities are proportional to is {fault} in row "
                f"{listing(np.unique(frame.row[bad]) + 1)}; give every feature 0 or more."
            )
    if not values.any():
        raise ThalwegError(
            "The values that probabilities are proportional to are all 0; choose other values."
        )
    if not values.all():
        rows = np.unique(frame.row[values == 0])
        progress.warn(
            f"A value of 0 gives {counted(len(rows), 'feature')} no chance of selection (row "
            f"{listing(rows + 1)}), so estimates from this sample will not cover them."
        )
    return values / values.max()


def apportion(total: int, weights: np.ndarray, room: np.ndarray | None = None) -> np.ndarray:
    """Whole numbers in proportion to `weights` that add up to `total`, each within its `room`."""
    room = np.full(len(weights), total) if room is None else room
    counts = np.zeros(len(weights), dtype=np.int64)
    while (left := total - counts.sum()) > 0:
        open_weights = weights * (counts < room)
        quota = left * open_weights / open_weights.sum()
        added = quota.astype(np.int64)
        added[np.argsort(added - quota, kind="stable")[: left - added.sum()]] += 1
        counts = np.minimum(counts + added, room).astype(np.int64)
    return counts


def _share_out(size: int, extents: np.ndarray, available: np.ndarray | None) -> np.ndarray:
    """Sizes in proportion to extent, but no stratum goes without: it would have no estimate."""
    needed = extents > 0
    if size < needed.sum():
        raise ThalwegError(
            f"{counted(size, 'site')} cannot cover {needed.sum():,} strata; "
            "ask for more sites or use fewer strata."
        )
    sizes = apportion(size, extents, available)
    for empty in np.flatnonzero(needed & (sizes == 0)):
        sizes[sizes.argmax()] -= 1
        sizes[empty] = 1
    return sizes


def _by_category(
    frame: Frame, intensity: np.ndarray, groups: Groups, shares: np.ndarray, size: int
) -> np.ndarray:
    """The intensity that gives each category of a stratum its share of the sites, on average."""
    mass = groups.sums(intensity * frame.measure)
    expected = size * shares * (mass > 0) / shares[mass > 0].sum()
    result = intensity * expected[groups.index] / mass[groups.index]
    if not frame.FINITE:
        return result
    _require_room(expected, groups.sums(frame.measure), groups.names, "category")
    for index in np.unique(groups.index[result > 1]):
        members = groups.index == index
        result[members] = capped(intensity[members], expected[index])
    return result


def capped(intensity: np.ndarray, size: float) -> np.ndarray:
    """Probabilities in proportion to `intensity` that add up to `size`; those past 1 become 1."""
    probability = intensity * (size / intensity.sum())
    if probability.max() <= 1:
        return probability
    largest = np.sort(intensity)[::-1]
    # The scale that the others would get if the k largest were certain, for each k.
    scale = (size - np.arange(len(largest))) / np.cumsum(largest[::-1])[::-1]
    certain = np.argmax(scale * largest <= 1 + 1e-12)
    return np.minimum(intensity * scale[certain], 1.0)


def _typed_sizes(
    sizes: Mapping[Any, int], groups: Groups, kind: str, progress: Progress
) -> np.ndarray:
    """The size of each group, from a table that must name them all and no others."""
    table = dict(zip(as_labels(as_column(list(sizes))), sizes.values()))
    for name, count in table.items():
        if name not in groups.names:
            known = {other.casefold(): other for other in groups.names}
            close = difflib.get_close_matches(str(name).casefold(), known, 1)
            remedy = f"write '{known[close[0]]}' if you mean that, or " if close else ""
            raise ThalwegError(
                f"No feature of the frame is in the {kind} '{name}'; {remedy}choose among "
                f"{listing(groups.names, 8)}."
            )
        if not (0 <= count <= MOST_SITES and count == int(count)):
            raise ThalwegError(
                f"The {kind} '{name}' cannot have {count:g} sites; "
                f"give a whole number from 0 to {MOST_SITES:,}."
            )
    if missing := [f"'{name}'" for name in groups.names if name not in table]:
        raise ThalwegError(
            f"The table has no size for the {kind} {listing(missing)}; "
            "add a row for each, with 0 sites to leave it out."
        )
    if not any(table.values()):
        raise ThalwegError(f"All {_PLURAL[kind]} have 0 sites; give at least one of them some.")
    if unsampled := [f"'{name}'" for name, count in table.items() if count == 0]:
        progress.warn(
            f"The {kind} {listing(unsampled)} has 0 sites, so estimates from this sample will "
            "not cover it."
        )
    return np.array([table[name] for name in groups.names], dtype=np.int64)


def _require_size(size: int, oversample: int, available: np.ndarray | None) -> None:
    asked = counted(size, "site") + (f" and an oversample of {oversample:,}" if oversample else "")
    if size < 1 or oversample < 0 or size + oversample > MOST_SITES or size % 1 or oversample % 1:
        raise ThalwegError(
            f"A sample cannot have {asked}; ask for a whole number from 1 to {MOST_SITES:,} in all."
        )
    if available is not None and size + oversample > available.sum():
        points = int(available.sum())
        raise ThalwegError(
            f"A sample of {asked} cannot be drawn from a frame of {counted(points, 'point')}; "
            f"ask for at most {points:,} in all."
        )


def _require_room(sizes: np.ndarray, available: np.ndarray, names: list[str], kind: str) -> None:
    for name, size, points in zip(names, sizes, available.astype(int)):
        if size > points + 1e-9:
            raise ThalwegError(
                f"The {kind} '{name}' has {counted(points, 'point')} to draw from and is to get "
                f"{size:g} sites; give it at most {points:,} in the table of sizes."
            )
