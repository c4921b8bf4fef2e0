"""From stream lines to a network."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..progress import QUIET, Progress
from .lines import Lines
from .network import Network, confluence_shares
from .tree import Tree


@dataclass(frozen=True, eq=False)
class BuiltNetwork:
    """A network, and where its reaches came from."""

    network: Network
    source: np.ndarray
    """For each reach, the index of the input line that it is, or is a piece of."""


def build_network(lines: Any, *, weight: Any = None, progress: Progress = QUIET) -> BuiltNetwork:
    """Join `lines` (in metres, drawn downstream) into dendritic networks."""
    lines = lines if isinstance(lines, Lines) else Lines.of(lines)
    gap, below = cKDTree(lines.first).query(lines.last)
    tree = Tree(np.where(gap < 0.01, below, -1))
    progress.check()
    share = None if weight is None else confluence_shares(tree, np.maximum(weight, 1e-6))
    return BuiltNetwork(Network.of(tree.parent, lines, share=share), np.arange(len(lines)))
