"""Polylines as flat arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

# Takes vertices (n, 2) and returns the n - 1 lengths from each to the next, in metres.
Ruler = Callable[[np.ndarray], np.ndarray]


def planar_steps(xy: np.ndarray) -> np.ndarray:
    """The default ruler: straight lengths in the plane."""
    return np.hypot(*np.diff(xy, axis=0).T)


def as_complex(xy: np.ndarray) -> np.ndarray:
    """Each point as one number, so that numpy's set operations take it."""
    return xy[:, 0] + 1j * xy[:, 1]


@dataclass(frozen=True, eq=False)
class Lines:
    """Line i has the vertices `xy[offsets[i]:offsets[i + 1]]`: two or more, in metres.

    No plane keeps every length of the globe, so lon/lat data bring a `ruler` that measures on
    the ground.
    """

    xy: np.ndarray
    offsets: np.ndarray
    ruler: Ruler = planar_steps

    @classmethod
    def of(cls, lines: Iterable[Any], ruler: Ruler = planar_steps) -> Lines:
        """From one sequence of (x, y) vertices per line."""
        parts = [np.asarray(line, dtype=float)[:, :2] for line in lines]
        offsets = np.cumsum([0, *map(len, parts)], dtype=np.int64)
        return cls(np.concatenate(parts) if parts else np.empty((0, 2)), offsets, ruler)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> np.ndarray:
        return self.xy[self.offsets[index] : self.offsets[index + 1]]

    @property
    def first(self) -> np.ndarray:
        return self.xy[self.offsets[:-1]]

    @property
    def last(self) -> np.ndarray:
        return self.xy[self.offsets[1:] - 1]

    @cached_property
    def owner(self) -> np.ndarray:
        """The line of each vertex."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @cached_property
    def segments(self) -> np.ndarray:
        """The first vertex of each segment."""
        return np.flatnonzero(self.owner[:-1] == self.owner[1:])

    @cached_property
    def step(self) -> np.ndarray:
        """The length from each vertex to the next of its line; 0 at a line's last vertex."""
        step = np.zeros(len(self.xy))
        if len(self):
            step[self.segments] = self.ruler(self.xy)[self.segments]
        return step

    @cached_property
    def length(self) -> np.ndarray:
        return np.bincount(self.owner, self.step, minlength=len(self))

    @cached_property
    def chainage(self) -> np.ndarray:
        """The length up to each vertex, with all lines laid end to end."""
        return np.cumsum(np.concatenate([[0.0], self.step]))[:-1]

    def along(self, vertex: np.ndarray, fraction: np.ndarray | float = 0.0) -> np.ndarray:
        """The length from its line's start to a point a `fraction` of a segment past `vertex`."""
        start = self.chainage[self.offsets[self.owner[vertex]]]
        return self.chainage[vertex] - start + fraction * self.step[vertex]

    def locate(self, line: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `along`: each point's segment (its first vertex) and fraction."""
        first, last = self.offsets[line], self.offsets[np.asarray(line) + 1] - 1
        position = self.chainage[first] + along
        vertex = np.clip(np.searchsorted(self.chainage, position, "right") - 1, first, last - 1)
        step = np.where(self.step[vertex] > 0, self.step[vertex], 1.0)
        return vertex, np.clip((position - self.chainage[vertex]) / step, 0.0, 1.0)

    def interpolate(self, line: np.ndarray, along: np.ndarray) -> np.ndarray:
        """The points that lie `along` metres from the start of each `line`."""
        vertex, fraction = self.locate(line, along)
        return self.xy[vertex] + fraction[..., None] * (self.xy[vertex + 1] - self.xy[vertex])

    def take(self, index: np.ndarray, reverse: np.ndarray | bool = False) -> Lines:
        """The lines at `index`, those marked in `reverse` drawn the other way."""
        counts = np.diff(self.offsets)[index]
        offsets = np.concatenate([[0], np.cumsum(counts)])
        turned = np.broadcast_to(reverse, counts.shape)
        origin = self.offsets[:-1][index] + np.where(turned, counts - 1, 0)
        rank = np.arange(offsets[-1]) - np.repeat(offsets[:-1], counts)
        vertex = np.repeat(origin, counts) + np.where(np.repeat(turned, counts), -rank, rank)
        return Lines(self.xy[vertex], offsets, self.ruler)
