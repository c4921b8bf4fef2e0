"""The observations of a model as arrays, checked and in a canonical order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..columns import as_labels, is_missing
from ..errors import ThalwegError, counted, listing
from ..memory import require_memory
from ..network.sites import Sites
from ..progress import Progress
from .families import GAUSSIAN, Family
from .mean import numbers
from .pairs import site_column
from .record import Model

_LARGEST_RESPONSE = 1e40


def usable_sites(model: Model, sites: Sites, progress: Progress) -> Sites:
    """The sites that have every field of the model, with just those; others are counted aloud."""
    numbers(sites, model.response or "")
    usable = np.ones(len(sites), dtype=bool)
    for name in model.fields:
        missing = is_missing(site_column(sites, name))
        if missing.all():
            raise ThalwegError(f"The field '{name}' is empty at every site; choose another.")
        if (missing & usable).any():
            progress.warn(
                f"Left out {counted(int((missing & usable).sum()), 'site')} without a value of "
                f"'{name}' (pid {listing(sites.pid[missing & usable])})."
            )
        usable &= ~missing
    if not usable.any():
        raise ThalwegError(
            f"No site has a value in all of {listing(model.fields, 10)}; use fewer covariates."
        )
    columns = {name: site_column(sites, name) for name in model.fields}
    return replace(sites, columns=columns).take(usable)


def trials_at(model: Model, sites: Sites) -> np.ndarray:
    if not model.trials:
        return np.ones(len(sites))
    trials = numbers(sites, model.trials)
    bad = ~((trials >= 1) & (trials < 1e15) & (trials == np.round(trials)))
    if bad.any():
        raise ThalwegError(
            f"The trials in '{model.trials}' must be whole numbers from 1, but are not at pid "
            f"{listing(sites.pid[bad])}; correct them or leave those sites out."
        )
    return trials


@dataclass(frozen=True, eq=False)
class Sample:
    """Sorted along the streams, so that the order of the user's rows changes no result."""

    family: Family
    sites: Sites
    y: np.ndarray
    trials: np.ndarray
    offset: np.ndarray
    design: np.ndarray
    """With orthonormal columns, the first constant: the user's design times `transform`."""
    transform: np.ndarray
    rows: np.ndarray
    """Where each observation was before sorting."""

    @classmethod
    def of(cls, model: Model, sites: Sites) -> Sample:
        """From `sites` that have every field of `model`."""
        family, name = model.distribution, model.response or ""
        y, trials = numbers(sites, name), trials_at(model, sites)
        bad = ~(family.allows(y, trials) & (np.abs(y) < _LARGEST_RESPONSE))
        if bad.any():
            raise ThalwegError(
                f"The {model.family} family takes {family.support}, but '{name}' has values such "
                f"as {y[bad][0]:g} (pid {listing(sites.pid[bad])}); correct them or choose another "
                "type of response."
            )
        require_memory(
            80.0 * len(sites) * len(model.mean.names),
            f"A mean of {len(model.mean.names):,} coefficients at {counted(len(sites), 'site')}",
            "use fewer covariates or categories",
        )
        design, offset = model.mean.design(sites), model.mean.offsets(sites)
        if not np.abs(np.column_stack([design, offset])).max() < 1e100:
            raise ThalwegError("A covariate has values above 1e100; correct or rescale it.")
        if model.family != GAUSSIAN and np.abs(offset).max() > 100:
            raise ThalwegError(
                f"The offset '{model.mean.offset}' reaches {np.abs(offset).max():g}, but it is "
                f"added on the {family.link.name} scale; give the logarithm of an effort or area."
            )
        groups = [as_labels(site_column(sites, f)).astype(str) for f in model.covariance.fields]
        walk = sites.network.rid[sites.reach]
        rows = np.lexsort((*groups, *design.T, offset, trials, y, sites.up_dist, walk))
        transform = model.mean.conditioner(design[rows])
        arrays = (y[rows], trials[rows], offset[rows], design[rows] @ transform)
        return cls(family, sites.take(rows), *arrays, transform, rows)

    def __len__(self) -> int:
        return len(self.y)

    def thinned(self, size: int) -> Sample:
        """About `size` observations, in runs of neighbours spread over the network."""
        sites, run = self.sites, 20
        walk = np.lexsort((sites.up_dist, sites.network.tree.preorder[sites.reach]))
        starts = np.linspace(0, len(self) - run, size // run).astype(int)
        keep = np.unique(walk[starts[:, None] + np.arange(run)])
        # A category may be gone, and only the span of the design matters to the likelihood.
        basis, strengths, _ = np.linalg.svd(self.design[keep], full_matrices=False)
        basis = basis[:, strengths > 1e-6 * strengths[0]]
        arrays = {name: getattr(self, name)[keep] for name in ("y", "trials", "offset", "rows")}
        transform = np.eye(basis.shape[1])
        return replace(self, sites=sites.take(keep), design=basis, transform=transform, **arrays)

    @cached_property
    def on_link_scale(self) -> np.ndarray:
        """The response as a rough linear predictor, without the offset."""
        return self.family.start(self.y, self.trials) - self.offset

    @cached_property
    def residual(self) -> np.ndarray:
        """From the least-squares mean, on the link scale."""
        centred = self.on_link_scale - self.on_link_scale.mean()
        return centred - self.design @ (self.design.T @ centred)

    @property
    def spread(self) -> float:
        """The variance of `residual`."""
        return float(self.residual @ self.residual / max(len(self) - self.design.shape[1], 1))
