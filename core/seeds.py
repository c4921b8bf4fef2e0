"""Seeds and independent random streams."""

from __future__ import annotations

import secrets

import numpy as np

from .errors import ThalwegError

LARGEST_SEED = 2**31 - 1  # what an integer parameter of QGIS holds


def resolve_seed(seed: int | None) -> int:
    """Return `seed`, or draw one that can be reported and given again."""
    if seed is None:
        return secrets.randbelow(LARGEST_SEED)
    if seed < 0:
        raise ThalwegError(f"The seed {seed} is negative; give a whole number from 0 upwards.")
    return int(seed)


def generator(seed: int | None, *stream: int) -> np.random.Generator:
    """The generator of one numbered task, so that the order of tasks changes no result."""
    return np.random.default_rng(np.random.SeedSequence(resolve_seed(seed), spawn_key=stream))
