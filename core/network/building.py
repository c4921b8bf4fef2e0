"""From stream lines, as people have them, to a network."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ThalwegError, listing
from ..memory import require_memory
from ..progress import QUIET, Progress
from .lines import Lines, as_complex
from .network import Network, confluence_shares
from .repair.channels import link_reaches
from .repair.cleaning import find_duplicates, remove_duplicates, remove_empty
from .repair.direction import orient
from .repair.doubts import report_doubts
from .repair.draft import Draft
from .repair.evidence import Evidence
from .repair.joining import join_ends
from .repair.outlets import accept_outlets, split_at_outlets
from .repair.problems import Problem, in_order
from .tree import Tree
from .weights import detached_channels, weighted_shares

DEFAULT_TOLERANCE = 10.0
"""Metres: about the accuracy of a 1:24,000 map, and less than the space between its streams."""
LARGEST_TOLERANCE = 1000.0
_BYTES_PER_VERTEX, _BYTES_PER_LINE = 300, 1500


@dataclass(frozen=True, eq=False)
class BuiltNetwork:
    """A network, where its reaches came from, and what was done to make it."""

    network: Network
    source: np.ndarray
    """For each reach, the index of the input line that it is, or is a piece of."""
    detached: np.ndarray
    """Which reaches are minor channels that were detached at their upstream end."""
    problems: list[Problem]
    """Every repair and remaining doubt, those that most need a look first."""

    @property
    def strahler(self) -> np.ndarray:
        """Strahler order in which a braid does not raise the order of the river that it rejoins."""
        tree = self.network.tree
        sources = tree.accumulate(((tree.inflows == 0) & ~self.detached).astype(np.int64))
        return Tree(np.where(sources > 0, tree.parent, -1)).strahler


def build_network(
    lines: Any,
    *,
    weight: Any = None,
    tolerance: float | None = None,
    outlets: Any = None,
    minor: Any = None,
    names: Any = None,
    features: Any = None,
    repair: bool = True,
    progress: Progress = QUIET,
) -> BuiltNetwork:
    """Join `lines`, each a sequence of (x, y) in metres, into dendritic networks.

    `weight` is cumulative, such as watershed area; without it, shares follow Shreve order. Loose
    ends within `tolerance` metres of a line are joined to it, and lines are turned towards the
    points `outlets`. Below a fork the main channel is the one not marked `minor`, or else is told
    by weight, stream `names` and geometry. Without `repair` no line is moved or split, and none is
    turned but towards `outlets`. Lines with the same number in `features` are pieces of one, whose
    weight is that at its lower end.

    `lines` may be a `Network`, whose links then change only as `tolerance`, `outlets` or `minor`
    require.
    """
    earlier = lines if isinstance(lines, Network) else None
    lines = _checked(earlier.lines if earlier else lines)
    evidence = Evidence.of(len(lines), weight, minor, names, features)
    points = np.asarray([] if outlets is None else outlets, dtype=float).reshape(-1, 2)
    if tolerance is not None and not 0 <= tolerance <= LARGEST_TOLERANCE:
        raise ThalwegError(
            f"The snap tolerance cannot be {tolerance:g} m; give 0 to {LARGEST_TOLERANCE:,.0f} m."
        )
    within = DEFAULT_TOLERANCE if tolerance is None else tolerance

    draft = Draft(lines)
    remove_empty(draft)
    progress.update(0.05)
    if not repair:
        action = "The line lies on top of another, and was kept because repair is off."
        draft.report_lines("overlap", find_duplicates(draft.graph), action)
    elif earlier is None or tolerance is not None:
        remove_duplicates(draft)
        progress.update(0.1)
        join_ends(draft, within, points, progress.part(0.1, 0.6), mouths_only=earlier is not None)
    if repair and len(points):
        split_at_outlets(draft, points, within)
    progress.update(0.6)

    evidence, given = evidence.take(draft.source), accept_outlets(draft, points, progress)
    trusted, detached = _settled(draft, earlier, repair)
    outflow = orient(draft, evidence, given, trusted)
    progress.update(0.7)
    tree = Tree(link_reaches(draft, evidence, outflow, detached))
    progress.update(0.8)
    share = None if weight is None else weighted_shares(draft, tree, evidence, progress)
    network = Network.of(tree.parent, draft.graph.lines, share=share)
    if earlier and weight is None and _is_weighted(earlier):
        progress.warn(
            "The network had weights of its own, and now has those of Shreve order; "
            "choose its weight field to keep them."
        )
    report_doubts(draft, tree, within, given, progress)
    detached = detached_channels(draft.graph, tree)
    return BuiltNetwork(network, draft.source, detached, in_order(draft.problems))


def _is_weighted(network: Network) -> bool:
    return not np.allclose(network.share, confluence_shares(network.tree, network.tree.shreve))


def _checked(lines: Any) -> Lines:
    if not isinstance(lines, Lines):
        parts = list(lines)
        shapes = enumerate(map(np.shape, parts), 1)
        if bad := [number for number, shape in shapes if len(shape) != 2 or min(shape) < 2]:
            raise ThalwegError(
                f"Line {listing(bad)} is not a sequence of two or more (x, y); leave it out."
            )
        lines = Lines.of(parts)
    if not len(lines):
        raise ThalwegError("There are no lines to build a network from; give at least one.")
    broken = np.unique(lines.owner[~np.isfinite(lines.xy).all(axis=1)])
    if len(broken):
        raise ThalwegError(
            f"Line {listing(broken + 1)} has a coordinate that is not a number; leave it out."
        )
    require_memory(
        _BYTES_PER_VERTEX * len(lines.xy) + _BYTES_PER_LINE * len(lines),
        f"Building {len(lines):,} lines with {len(lines.xy):,} vertices",
        "simplify the lines or build one basin at a time",
    )
    return lines


def _settled(draft: Draft, earlier: Network | None, repair: bool) -> tuple[np.ndarray, np.ndarray]:
    """The sinks that need no second look, and the lines that an earlier build left as heads."""
    graph = draft.graph
    if earlier is None:
        trusted = np.empty(0, dtype=np.int64) if repair else graph.sinks
        return trusted, np.zeros(len(graph.lines), dtype=bool)
    mouths = earlier.lines.last[earlier.parent < 0]
    # An outlet that has been joined to another line since is one no longer.
    last = np.isin(as_complex(graph.lines.last), as_complex(mouths))
    head = np.isin(as_complex(graph.lines.first), as_complex(earlier.lines.first))
    head &= (earlier.tree.inflows == 0)[draft.source]
    onward = graph.per_node(graph.start, ~head)[graph.end] > 0
    return np.unique(graph.end[last & ~onward]), head
