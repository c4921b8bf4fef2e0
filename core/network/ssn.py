"""The network and sites that the edges and points of a `.ssn` folder describe."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ..columns import Columns, get_column, get_numbers, is_text
from ..errors import ThalwegError, counted, listing
from ..progress import QUIET, Progress
from .binary_ids import read_parents
from .lines import Lines
from .network import Network, confluence_shares, find_labels
from .placement import agreement
from .sites import Sites
from .stored import LARGEST_GAP
from .tree import Tree

_REBUILD = "get a whole copy of the folder, or run 'Build network' on its edges"
_SAME_NODE = 0.01  # metres
_ROUNDING = 0.05  # metres
_OFF_THE_EARTH = 1e9  # metres
_LEAST_SHARE = 1e-12
_USUAL_ADDITIVE = ("afv", "afvarea", "addfunccol")


def ssn_network(
    folder: Path,
    lines: Lines,
    columns: Columns,
    additive: str | None = None,
    metres_per_unit: float = 1.0,
    progress: Progress = QUIET,
) -> tuple[Network, str | None]:
    """The network of a folder's edges (in metres), and the additive field that weights it."""
    rid = _whole_numbers(columns, "rid", "the edges", distinct=True)
    net_id = _whole_numbers(columns, "netID", "the edges")
    astray = np.unique(lines.owner[~(np.abs(lines.xy) < _OFF_THE_EARTH).all(axis=1)])
    if len(astray):
        raise ThalwegError(
            f"The edges with rid {listing(rid[astray])} have coordinates that are nowhere on "
            "Earth; check the CRS, or get a whole copy of the folder."
        )
    parent = read_parents(folder, rid, net_id, progress)
    if parent is None:
        progress.warn("A netID*.dat file is missing, so edges are joined where their ends meet.")
        parent = _parents_by_ends(lines)
    tree = Tree(parent)
    pieces = np.count_nonzero(parent < 0) - len(np.unique(net_id))
    if pieces:
        progress.warn(
            f"The edge downstream of {counted(pieces, 'piece')} of network is not in the folder, "
            "so each is taken as a network of its own."
        )
        net_id = one_id_per_outlet(tree, net_id)
    lines = _drawn_downstream(lines, parent, rid, progress)
    stored = _finite(columns, "upDist", "the edges")
    length, up_dist = _distances(tree, lines, stored, metres_per_unit, progress)
    additive = additive or _find_additive(tree, columns, progress)
    share = None if additive is None else _shares(tree, columns, additive, rid, progress)
    network = Network.of(
        parent, lines, share=share, length=length, up_dist=up_dist, rid=rid, net_id=net_id
    )
    return network, additive


def ssn_sites(
    network: Network, xy: np.ndarray, columns: Columns, owner: str, progress: Progress = QUIET
) -> Sites:
    """The sites of a folder's point set, where their `rid` and `ratio` say, as SSN2 has them."""
    pid = _whole_numbers(columns, "pid", owner, distinct=True)
    rid, ratio = _whole_numbers(columns, "rid", owner), _finite(columns, "ratio", owner)
    reach = network.index_of(rid)
    astray = (reach < 0) | (np.abs(ratio - 0.5) > 0.5 + 1e-3)
    if astray.any():
        raise ThalwegError(
            f"In {owner}, 'rid' and 'ratio' name no place on the edges (pid "
            f"{listing(pid[astray])}); get a whole copy of the folder, or use 'Build network' and "
            "'Snap sites' on its layers."
        )
    sites = Sites.at(network, reach, np.clip(ratio, 0.0, 1.0), pid=pid)
    xy = np.where(np.isfinite(xy).all(axis=1, keepdims=True), xy, sites.xy)
    # Any later step would snap a point that strays from its place, so that is settled now.
    strays = np.hypot(*(xy - sites.xy).T) > agreement(network)
    mirrored = np.hypot(*(xy - network.point_at(reach, 1.0 - sites.ratio)).T) <= agreement(network)
    if 2 * np.count_nonzero(strays & mirrored) > len(sites):
        progress.warn(f"In {owner}, 'ratio' runs from the upstream end, so it is turned round.")
        sites, strays = Sites.at(network, reach, 1.0 - sites.ratio, pid=pid), ~mirrored
    if strays.any():
        progress.warn(
            f"Moved {counted(int(strays.sum()), 'point')} of {owner} by up to "
            f"{np.hypot(*(xy - sites.xy).T).max():,.1f} m to where 'rid' and 'ratio' put them "
            f"(pid {listing(pid[strays])})."
        )
    stored = _finite(columns, "upDist", owner)
    kept = np.abs(stored - sites.up_dist) <= _ROUNDING
    # If none agrees, the edges' distances were converted too, and that has been said.
    if kept.any() and not kept.all():
        progress.warn(
            f"In {owner}, 'upDist' does not follow from 'rid' and 'ratio' (pid "
            f"{listing(pid[~kept])}), so it is computed anew; distances will differ from R's."
        )
    up_dist = np.where(kept, stored, sites.up_dist)
    return replace(sites, xy=np.where(strays[:, None], sites.xy, xy), up_dist=up_dist)


def _whole_numbers(columns: Columns, name: str, owner: str, distinct: bool = False) -> np.ndarray:
    values = _finite(columns, name, owner)
    _refuse((values % 1 != 0) | (np.abs(values) >= 2**53), name, owner, "is not a whole number")
    if distinct:
        _refuse(find_labels(values, values) != np.arange(len(values)), name, owner, "is repeated")
    return values.astype(np.int64)


def _finite(columns: Columns, name: str, owner: str) -> np.ndarray:
    if name.casefold() not in map(str.casefold, columns):
        raise ThalwegError(f"There is no field '{name}' in {owner}; {_REBUILD}.")
    values = get_column(columns, name)
    if is_text(values):  # R writes factors as text
        try:
            values = np.array([item or "nan" for item in values], dtype=float)
        except ValueError:
            raise ThalwegError(f"In {owner}, '{name}' holds text; {_REBUILD}.") from None
    _refuse(~np.isfinite(values), name, owner, "is empty")
    return values


def _refuse(bad: np.ndarray, name: str, owner: str, fault: str) -> None:
    if bad.any():
        rows = listing(np.flatnonzero(bad) + 1)
        raise ThalwegError(f"In {owner}, '{name}' {fault} (row {rows}); {_REBUILD}.")


def _parents_by_ends(lines: Lines) -> np.ndarray:
    tops = cKDTree(lines.first)
    if np.any(tops.query(lines.first, 2)[0][:, 1] == 0):
        raise ThalwegError(f"Without netID*.dat the edges do not form a tree; {_REBUILD}.")
    gap, parent = tops.query(lines.last)
    return np.where((gap <= _SAME_NODE) & (parent != np.arange(len(lines))), parent, -1)


def one_id_per_outlet(tree: Tree, net_id: np.ndarray) -> np.ndarray:
    """`net_id`, with new ones for the further pieces of a network that has been cut."""
    outlets = np.flatnonzero(tree.parent < 0)
    further = np.delete(outlets, np.unique(net_id[outlets], return_index=True)[1])
    own = net_id.copy()
    own[further] = net_id.max() + 1 + np.arange(len(further))
    return own[tree.outlet]


def _drawn_downstream(
    lines: Lines, parent: np.ndarray, rid: np.ndarray, progress: Progress
) -> Lines:
    """Turn each line whose first end is the one that touches the line below."""
    upper = np.flatnonzero(parent >= 0)
    lower = parent[upper]
    feet, tops = (lines.last[upper], lines.first[upper]), (lines.first[lower], lines.last[lower])
    joint = np.argmin([np.hypot(*(foot - top).T) for foot in feet for top in tops], axis=0)
    # A lone line has no neighbour to tell its direction, and follows the majority.
    turned = np.full(len(lines), 2 * np.count_nonzero(joint >= 2) > len(joint))
    turned[lower] = joint % 2 == 1
    turned[upper] = joint >= 2
    if turned.any():
        progress.info(f"Turned {counted(int(turned.sum()), 'edge')} to run downstream.")
        lines = lines.take(np.arange(len(lines)), turned)
    apart = np.hypot(*(lines.last[upper] - lines.first[lower]).T) > LARGEST_GAP
    if apart.any():
        raise ThalwegError(
            f"The edges with rid {listing(rid[upper[apart]])} do not end on the edge that their "
            f"binary id names; {_REBUILD}."
        )
    return lines


def _distances(
    tree: Tree, lines: Lines, stored: np.ndarray, metres_per_unit: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Lengths and `upDist` in metres: the folder's, as far as the lines bear them out."""
    inner, drawn = tree.parent >= 0, lines.length
    # SSNbler can also measure in metres, or in kilometres, whatever the CRS.
    for unit in (metres_per_unit, 1.0, 1000.0):
        up_dist = stored * unit
        step = np.where(inner, up_dist - up_dist[tree.parent], up_dist)
        error = np.abs(step - drawn)
        close = error <= 0.1 * drawn + 0.01
        if close[inner].all() and (inner.any() or close.all()):
            if unit != 1.0:
                progress.info(f"Converted 'upDist' to metres ({unit:.10g} m to the unit).")
            # They differ by more than rounding if the folder was reprojected.
            return np.where(close & (error > 1e-3), np.maximum(step, 0.0), drawn), up_dist
    progress.warn(
        "The folder's 'upDist' does not follow from the lengths of its edges on the ground, so it "
        "is computed anew; distances will differ from those in R."
    )
    return drawn, tree.sum_to_outlet(drawn)


def _find_additive(tree: Tree, columns: Columns, progress: Progress) -> str | None:
    named = [name for name in columns if name.casefold() in _USUAL_ADDITIVE]
    named.sort(key=lambda name: _USUAL_ADDITIVE.index(name.casefold()))
    named += [name for name in columns if "afv" in name.casefold() and name not in named]
    found = [name for name in named if not _not_additive(tree, columns[name]).any()]
    if named and not found:
        progress.warn(f"Passed over {listing(named)}, whose values are not additive.")
    if not found and np.any(tree.inflows > 1):
        found = [name for name in columns if _adds_up(tree, columns[name])]
    if not found:
        progress.warn(
            "The edges have no additive field that Thalweg recognises, so confluences are "
            "weighted by Shreve order; name the field if there is one."
        )
        return None
    others = f"; {listing(found[1:])} could be named instead" if found[1:] else ""
    progress.info(f"The additive function is '{found[0]}'{others}.")
    return found[0]


def _adds_up(tree: Tree, values: np.ndarray) -> bool:
    if _not_additive(tree, values).any():
        return False
    fed = tree.inflows > 0
    return np.allclose(tree.sum_inflows(values)[fed], values[fed], rtol=1e-4)


def _not_additive(tree: Tree, values: np.ndarray) -> np.ndarray:
    """Where inflows exceed their edge by more than rounding. In a cut-out they may fall short."""
    if is_text(values) or not np.any(values > 0):
        return np.ones(len(values), dtype=bool)
    unusable = ~np.isfinite(values) | (values < 0)
    if unusable.any():
        return unusable
    return tree.sum_inflows(values) - values > 1e-3 * values + 2e-6 * values.max()


def _shares(
    tree: Tree, columns: Columns, name: str, rid: np.ndarray, progress: Progress
) -> np.ndarray:
    values = get_numbers(columns, name, "the edges")
    bad = _not_additive(tree, values)
    if bad.any():
        raise ThalwegError(
            f"The field '{name}' is not additive: it is empty, negative or less than the sum of "
            f"its inflows at rid {listing(rid[bad])}; choose an additive function such as afvArea."
        )
    below = np.where(tree.parent < 0, 1.0, values[tree.parent])
    by_order = confluence_shares(tree, tree.shreve)
    share = np.divide(values, below, out=by_order, where=below > 0)
    if np.any(values == 0):
        progress.warn(
            f"'{name}' is 0 on {counted(int(np.sum(values == 0)), 'edge')}, which get a negligible "
            "weight at the confluence below them, and Shreve order among themselves."
        )
    share = np.where(share > 0, share, _LEAST_SHARE)
    joint = np.where(tree.parent < 0, 1.0, tree.sum_inflows(share)[tree.parent])
    return share / np.where(joint > 1 + 1e-9, joint, 1.0)
