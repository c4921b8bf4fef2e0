"""A network to and from the fields of a line layer."""

from __future__ import annotations

import numpy as np

from ..columns import Columns, get_numbers
from ..errors import ThalwegError, counted, listing
from ..progress import QUIET, Progress
from .lines import Lines
from .network import Network, find_labels
from .sites import Sites

NETWORK_FIELDS = ("rid", "toRid", "netID", "Length", "upDist", "share", "afv", "shreve", "strahler")
SITE_FIELDS = ("pid", "locID", "rid", "ratio", "netID", "upDist", "afv", "snapdist")
TOPOLOGY_FIELDS = NETWORK_FIELDS[:6]
"""The fields that define a network; the others follow from them."""

# Reprojecting a built network changes planar lengths by up to 5 % each way; more is an edit.
_LENGTH_DRIFT = 0.11
LARGEST_GAP = 10.0  # metres between a reach's end and the next one's start


def network_fields(network: Network) -> dict[str, np.ndarray]:
    """The values of `NETWORK_FIELDS`; `toRid` is masked at an outlet."""
    values = (
        network.rid,
        np.ma.masked_where(network.parent < 0, network.rid[network.parent]),
        network.net_id,
        network.length,
        network.up_dist,
        network.share,
        network.afv,
        network.tree.shreve,
        network.tree.strahler,
    )
    return dict(zip(NETWORK_FIELDS, values))


def site_fields(sites: Sites, snap_distance: np.ndarray | float = 0.0) -> dict[str, np.ndarray]:
    """The values of `SITE_FIELDS`."""
    network = sites.network
    values = (
        sites.pid,
        sites.location + 1,
        network.rid[sites.reach],
        sites.ratio,
        network.net_id[sites.reach],
        sites.up_dist,
        network.afv[sites.reach],
        np.zeros(len(sites)) + snap_distance,
    )
    return dict(zip(SITE_FIELDS, values))


def network_from_fields(
    lines: Lines, columns: Columns, name: str = "the network", progress: Progress = QUIET
) -> Network:
    """The network that `network_fields` wrote, checked against edits made since."""

    def refuse(bad: np.ndarray, fault: str) -> None:
        if bad.any():
            rows = listing(np.flatnonzero(bad) + 1)
            raise ThalwegError(
                f"In {name}, {fault} (row {rows}), so it was edited after it was built; "
                "run 'Build network' on it again."
            )

    stored = [get_numbers(columns, field, name) for field in TOPOLOGY_FIELDS]
    for field, values in zip(TOPOLOGY_FIELDS, stored):
        refuse(~np.isfinite(values) & (field != "toRid"), f"'{field}' is empty")
    rid, to_rid, net_id, length, up_dist, share = stored
    refuse(find_labels(rid, rid) != np.arange(len(rid)), "'rid' is repeated")
    drift = np.abs(length - lines.length)
    refuse(drift > _LENGTH_DRIFT * lines.length + 0.01, "'Length' is not the line's length")
    parent = find_labels(rid, to_rid)
    gap = np.hypot(*(lines.last - lines.first[parent]).T)
    refuse((parent >= 0) & (gap > LARGEST_GAP), "a line does not end where its 'toRid' begins")
    joint_share = np.bincount(parent + 1, share, minlength=len(rid) + 1)[1:]
    refuse((share <= 0) | (joint_share > 1 + 1e-4), "the shares of a confluence do not add up to 1")
    step = np.abs(up_dist - up_dist[parent] - length)
    refuse((parent >= 0) & (step > 0.05 + 1e-3 * length), "'upDist' does not follow from 'Length'")
    cut = np.count_nonzero(np.isfinite(to_rid) & (parent < 0))
    if cut:
        progress.warn(
            f"In {name}, the reach downstream of {counted(cut, 'line')} is missing or not "
            "selected, so each of them is taken as the outlet of a network of its own."
        )
    network = Network.of(
        parent, lines, share=share, length=length, up_dist=up_dist, rid=rid, net_id=net_id
    )
    afv = get_numbers(columns, "afv", name) if "afv" in columns and not cut else network.afv
    if not np.allclose(afv, network.afv, rtol=1e-4, atol=1e-6):
        progress.warn(
            f"In {name}, 'afv' is not the product of the shares and is ignored; "
            "to change the weights, build the network again with a weight field."
        )
    return network
