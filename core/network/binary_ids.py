"""The topology of a `.ssn` folder. An edge's id is that of the edge below it and one more digit."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import ThalwegError, listing
from ..progress import QUIET, Progress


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
