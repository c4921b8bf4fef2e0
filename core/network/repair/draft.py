"""Lines under repair."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np

from ..lines import Lines
from .graph import Graph
from .problems import Problem


class Draft:
    """The lines as they now are, in input order, and the problems met so far."""

    def __init__(self, lines: Lines) -> None:
        self.graph = Graph.of(lines)
        self.source = np.arange(len(lines))
        """The input line that each is, or is a piece of."""
        self.problems: list[Problem] = []

    def replace(self, lines: Lines, origin: np.ndarray) -> None:
        """Go on with `lines`, which were made from the present ones at `origin`."""
        self.graph, self.source = Graph.of(lines), self.source[origin]

    def remove(self, line: np.ndarray) -> None:
        if len(line):
            kept = np.delete(np.arange(len(self.source)), line)
            self.replace(self.graph.lines.take(kept), kept)

    def report(
        self, kind: str, line: np.ndarray, xy: np.ndarray, action: str | Iterable[str]
    ) -> None:
        """Record a problem of each present `line` (-1 for none) at `xy`."""
        source = np.where(line < 0, -1, self.source[line]).tolist()
        actions = itertools.repeat(action) if isinstance(action, str) else action
        self.problems.extend(map(Problem, itertools.repeat(kind), *xy.T.tolist(), source, actions))

    def report_lines(self, kind: str, line: np.ndarray, action: str | Iterable[str]) -> None:
        """Record a problem at the middle of each `line`."""
        if len(line):
            lines = self.graph.lines
            self.report(kind, line, lines.interpolate(line, lines.length[line] / 2), action)

    def report_nodes(self, kind: str, node: np.ndarray, action: str | Iterable[str]) -> None:
        self.report(kind, self.graph.line_at[node], self.graph.xy[node], action)
