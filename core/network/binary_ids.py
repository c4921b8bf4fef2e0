"""The topology of a `.ssn` folder. An edge's id is that of the edge below it and one more digit."""

from __future__ import annotations

import string
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import ThalwegError, listing
from ..progress import QUIET, Progress
from .tree import Tree

MOST_DIGITS = 10**9
# R compares ids character by character, so a third branch can simply take the digit 2.
_DIGITS = (string.digits + string.ascii_letters).encode()


def write_ids(
    folder: Path, tree: Tree, rid: np.ndarray, net_id: np.ndarray, progress: Progress = QUIET
) -> None:
    """Write a `netID*.dat` for each network; every outlet must have a `net_id` of its own."""
    depth = tree.sum_to_outlet(np.ones(len(tree), dtype=np.int64))
    if depth.sum() > MOST_DIGITS:
        raise ThalwegError(
            f"The river is {depth.max():,} reaches deep, so its binary ids would take "
            f"{depth.sum() / 1e9:,.1f} GB and the limit is {MOST_DIGITS / 1e9:g} GB; "
            "merge the lines between confluences, or export a part of it."
        )
    if tree.inflows.max() > len(_DIGITS):
        raise ThalwegError(
            f"Over {len(_DIGITS)} reaches flow into rid {rid[tree.inflows.argmax()]}, which a .ssn "
            "folder cannot describe; move some of them."
        )
    siblings = np.argsort(tree.parent, kind="stable")
    branch = np.empty(len(tree), dtype=np.int64)
    branch[siblings] = np.arange(len(tree)) - np.searchsorted(*(tree.parent[siblings],) * 2)
    branch[tree.parent < 0] = 1
    order = np.argsort(tree.preorder)
    # In preorder each id begins with a part of the one before, so only one is held at a time.
    code = bytearray()
    for reaches in np.split(order, np.flatnonzero(tree.parent[order] < 0)[1:]):
        with (folder / f"netID{net_id[reaches[0]]}.dat").open("wb") as file:
            file.write(b"rid,binaryID\n")
            for reach in reaches.tolist():
                progress.check()
                code[depth[reach] - 1 :] = [_DIGITS[branch[reach]]]
                file.write(b"%d,%s\n" % (rid[reach], code))


def read_parents(
    folder: Path, rid: np.ndarray, net_id: np.ndarray, progress: Progress = QUIET
) -> np.ndarray | None:
    """The index of the edge below each edge, or -1. None if the folder lacks a `netID*.dat`."""
    files = {path.name.casefold(): path for path in folder.iterdir() if path.is_file()}
    parent = np.full(len(rid), -1)
    by_network = np.argsort(net_id, kind="stable")
    for rows in np.split(by_network, np.flatnonzero(np.diff(net_id[by_network])) + 1):
        path = files.get(f"netid{net_id[rows[0]]}.dat")
        if path is None:
            return None
        row_of = dict(zip(rid[rows].tolist(), rows.tolist()))
        # The file of a network that was cut from a larger one still lists every edge.
        edge_of = {code: row_of[label] for label, code in _ids(path, progress) if label in row_of}
        unlisted = np.setdiff1d(rows, list(edge_of.values()))
        if len(unlisted) or len(edge_of) != len(rows):
            raise ThalwegError(
                f"{path.name} does not give each edge one binary id of its own"
                + (f" (rid {listing(rid[unlisted])})" if len(unlisted) else "")
                + "; get a whole copy of the folder, or run 'Build network' on its edges."
            )
        for code, row in edge_of.items():
            parent[row] = edge_of.get(code[:-1], -1)
    return parent


def _ids(path: Path, progress: Progress) -> Iterator[tuple[float, bytes]]:
    with path.open("rb") as file:
        for number, line in enumerate(file, start=1):
            progress.check()
            cells = [cell.strip(b'" \t\r\n') for cell in line.split(b",")]
            if number == 1 or not any(cells):
                continue
            try:
                label, code = cells
                if not code.isalnum():
                    raise ValueError
                yield float(label), code
            except ValueError:
                raise ThalwegError(
                    f"Line {number} of {path.name} is not a rid and a binary id; get a whole copy "
                    "of the folder, or run 'Build network' on its edges."
                ) from None
