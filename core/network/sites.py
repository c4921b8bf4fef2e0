"""Points on a network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..columns import Columns, as_column, as_labels, is_text
from ..errors import ThalwegError
from .network import Network

SAME_PLACE = 1e-3  # metres; closer sites on one reach are visits to one location


@dataclass(frozen=True, eq=False)
class Sites:
    """Sites on `network`, with their attributes. Several rows may share one location."""

    network: Network
    reach: np.ndarray
    """The index of each site's reach."""
    ratio: np.ndarray
    """0 at the reach's downstream end, 1 at its upstream end."""
    up_dist: np.ndarray
    xy: np.ndarray
    pid: np.ndarray
    """The number by which messages and outputs name each site."""
    columns: Columns = field(default_factory=dict)

    @classmethod
    def at(
        cls,
        network: Network,
        reach: Any,
        ratio: Any,
        *,
        columns: Mapping[str, Any] | None = None,
        pid: Any = None,
        up_dist: Any = None,
        xy: Any = None,
    ) -> Sites:
        """Sites at `ratio` along each `reach`. What is left out is derived from the network."""
        reach = np.atleast_1d(np.asarray(reach, dtype=np.int64))
        ratio = np.broadcast_to(np.asarray(ratio, dtype=float), reach.shape).copy()
        if not np.all((reach >= 0) & (reach < len(network)) & (ratio >= 0) & (ratio <= 1)):
            raise ThalwegError(
                f"A site is off the network; give reach indices from 0 to {len(network) - 1} "
                "and ratios from 0 to 1."
            )
        if up_dist is None:
            up_dist = network.up_dist[reach] - (1.0 - ratio) * network.length[reach]
        xy = network.point_at(reach, ratio) if xy is None else np.asarray(xy, dtype=float)
        pid = np.arange(1, len(reach) + 1) if pid is None else np.asarray(pid, dtype=np.int64)
        sites = cls(network, reach, ratio, np.asarray(up_dist, dtype=float), xy, pid)
        return sites.with_columns(columns or {})

    @classmethod
    def concatenate(cls, groups: Sequence[Sites]) -> Sites:
        """All rows of `groups` in order, with the columns that they all have."""
        network = require_same_network(*groups)
        arrays = (
            np.concatenate([getattr(group, name) for group in groups])
            for name in ("reach", "ratio", "up_dist", "xy", "pid")
        )
        reach, ratio, up_dist, xy, pid = arrays
        columns = {}
        for name in groups[0].columns:
            if all(name in group.columns for group in groups):
                parts = [group.columns[name] for group in groups]
                if any(map(is_text, parts)):
                    parts = [as_labels(part) for part in parts]
                columns[name] = np.concatenate(parts)
        return cls(network, reach, ratio, up_dist, xy, pid, columns)

    def __len__(self) -> int:
        return len(self.reach)

    def take(self, index: Any) -> Sites:
        """The rows at `index`: positions, a slice or a mask."""
        return Sites(
            self.network,
            self.reach[index],
            self.ratio[index],
            self.up_dist[index],
            self.xy[index],
            self.pid[index],
            {name: column[index] for name, column in self.columns.items()},
        )

    def with_columns(self, columns: Mapping[str, Any]) -> Sites:
        """These sites with further or replaced attribute columns."""
        added = {name: as_column(values) for name, values in columns.items()}
        for name, column in added.items():
            if column.shape != (len(self),):
                raise ThalwegError(
                    f"The column '{name}' has {column.size} values for {len(self)} sites; "
                    "give one value per site."
                )
        return replace(self, columns={**self.columns, **added})

    @cached_property
    def location(self) -> np.ndarray:
        """A number from 0 for each distinct place, in order of first appearance."""
        order = np.lexsort((self.up_dist, self.reach))
        moved = np.ones(len(self), dtype=bool)
        moved[1:] = (np.diff(self.reach[order]) != 0) | (np.diff(self.up_dist[order]) > SAME_PLACE)
        group = np.empty(len(self), dtype=np.int64)
        group[order] = np.cumsum(moved) - 1
        first_row = np.unique(group, return_index=True)[1]
        return np.argsort(np.argsort(first_row))[group]


def require_same_network(*groups: Sites) -> Network:
    """The one network that all `groups` lie on."""
    network = groups[0].network
    if any(group.network is not network for group in groups):
        raise ThalwegError("The sites lie on different Network objects; place them all on one.")
    return network
