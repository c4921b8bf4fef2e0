"""Laying out sites on a network, regularly or at random (Ver Hoef et al. 2014, section 6.1)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ThalwegError, counted, listing
from ..progress import QUIET, Progress
from ..seeds import generator
from .inhibition import inhibited_sites
from .network import Network
from .sites import Sites

MOST_SITES = 5_000_000
_USUAL_COUNT = 500
_CONFLUENCE_METRES = 50.0


@dataclass(frozen=True)
class _Request:
    network: Network
    spacing: float | None
    count: int | None
    positions: Sequence[float]
    seed: int | None
    progress: Progress

    @property
    def length(self) -> float:
        return float(self.network.length.sum())

    def mean_spacing(self) -> float:
        """The metres of stream per site, from whichever of spacing and count was given."""
        if self.spacing is not None:
            if self.count is not None:
                self.progress.warn("The spacing decides the number of sites; the count is ignored.")
            _require_few(self.length / self.spacing)
            return self.spacing
        if self.count is not None:
            return self.length / self.count
        rough = self.length / _USUAL_COUNT
        rounded = 10.0 ** math.floor(math.log10(rough)) * np.array([1, 2, 5, 10])
        spacing = float(rounded[np.abs(np.log(rounded / rough)).argmin()])
        self.progress.info(f"Chose one site per {spacing:,g} m of stream.")
        return spacing


def _systematic(request: _Request) -> Sites:
    """Sites at 1/2, 3/2, ... spacings from the outlet, along every path upstream."""
    network = request.network
    # The outlet of a network that was cut from a larger one is not at distance 0.
    mouth = (network.up_dist - network.length)[network.tree.outlet]
    top = network.up_dist - mouth
    foot = np.where(network.parent < 0, 0.0, top[network.parent])

    def steps(spacing: float) -> tuple[np.ndarray, np.ndarray]:
        first, end = (np.floor(end / spacing + 0.5).astype(np.int64) for end in (foot, top))
        return first, np.maximum(end - first, 0)

    spacing = request.mean_spacing()
    count = request.count if request.spacing is None else None
    if count is not None:
        spacing = _spacing_for(count, spacing, lambda trial: int(steps(trial)[1].sum()))
        request.progress.info(f"The spacing is {spacing:,.6g} m.")
    first, counts = steps(spacing)
    reach = np.repeat(np.arange(len(network)), counts)
    step = np.arange(len(reach)) + (first - (np.cumsum(counts) - counts))[reach]
    ratio = np.clip(((step + 0.5) * spacing - foot[reach]) / (top - foot)[reach], 0.0, 1.0)
    # Several sites can appear at one spacing, at the tops of reaches; those are the surplus.
    kept = np.sort(np.argsort(ratio, kind="stable")[:count])
    return Sites.at(network, reach[kept], ratio[kept])


def _spacing_for(count: int, guess: float, count_at: Callable[[float], int]) -> float:
    """A spacing near `guess` that gives `count` sites or, if none does, a few more."""
    close = wide = guess
    while count_at(close) < count:
        close /= 1.1
    while count_at(wide) > count:
        wide *= 1.1
    for _ in range(50):
        for spacing in (close, wide):
            if count_at(spacing) == count:
                return spacing
        middle = (close + wide) / 2
        close, wide = (middle, wide) if count_at(middle) >= count else (close, middle)
    return close


def _binomial(request: _Request) -> Sites:
    count = round(request.length / request.mean_spacing())
    return _uniform(request.network, count, generator(request.seed))


def _poisson(request: _Request) -> Sites:
    rng = generator(request.seed)
    return _uniform(request.network, rng.poisson(request.length / request.mean_spacing()), rng)


def _uniform(network: Network, count: int, rng: np.random.Generator) -> Sites:
    reach = rng.choice(len(network), count, p=network.length / network.length.sum())
    return Sites.at(network, reach, rng.uniform(size=count))


def _hard_core(request: _Request) -> Sites:
    count, least = request.count, request.spacing or request.mean_spacing() / 2
    if count is None:
        _require_few(request.length / least)
        count = None if request.spacing else round(request.length / least / 2)
    rng = generator(request.seed)
    sites = inhibited_sites(request.network, least, count, rng, request.progress)
    if count is not None and len(sites) < count:
        request.progress.warn(
            f"Only {len(sites):,} of {counted(count, 'site')} found room {least:,g} m apart; "
            "lower the spacing to get them all."
        )
    return sites


def _on_each_reach(request: _Request) -> Sites:
    positions, reaches = np.unique(request.positions), np.arange(len(request.network))
    if not (len(positions) and np.all((positions >= 0) & (positions <= 1))):
        raise ThalwegError(
            f"The positions '{listing(request.positions)}' are not on a reach; give numbers from "
            "0 (its downstream end) to 1 (its upstream end)."
        )
    _require_few(len(positions) * len(reaches))
    return Sites.at(
        request.network, np.repeat(reaches, len(positions)), np.tile(positions, len(reaches))
    )


def _at_confluences(request: _Request) -> Sites:
    """A site on each stream that meets at a confluence, and one below it."""
    network = request.network
    below = np.flatnonzero(network.tree.inflows > 1)
    if not len(below):
        raise ThalwegError("The network has no confluence; choose another method.")
    above = np.flatnonzero(np.isin(network.parent, below))
    reach = np.concatenate([below, above])
    # A third at most, so that the sites of two confluences do not pass each other.
    metres = request.spacing or _CONFLUENCE_METRES
    ratio = metres / np.maximum(network.length[reach], 3 * metres)
    ratio[: len(below)] = 1.0 - ratio[: len(below)]
    cluster = np.searchsorted(below, np.concatenate([below, network.parent[above]])) + 1
    return Sites.at(network, reach, ratio, columns={"cluster": cluster})


@dataclass(frozen=True)
class Method:
    lay_out: Callable[[_Request], Sites]
    is_random: bool = False
    ignores: tuple[str, ...] = ()


METHODS = {
    "systematic": Method(_systematic),
    "binomial": Method(_binomial, is_random=True),
    "poisson": Method(_poisson, is_random=True),
    "hardcore": Method(_hard_core, is_random=True),
    "reach": Method(_on_each_reach, ignores=("spacing", "count")),
    "confluence": Method(_at_confluences, ignores=("count",)),
}


def generate_sites(
    network: Network,
    method: str = "systematic",
    *,
    spacing: float | None = None,
    count: int | None = None,
    positions: Sequence[float] = (0.5,),
    seed: int | None = None,
    progress: Progress = QUIET,
) -> Sites:
    """Sites on `network` by one of `METHODS`, in order of reach and then going upstream.

    `spacing` is in metres along the stream: between systematic sites, on average between binomial
    and Poisson ones, at least between hard-core ones, and from a confluence to its sites.
    `positions` are the ratios at which "reach" puts a site on every reach.
    """
    if method not in METHODS:
        raise ThalwegError(f"There is no method '{method}'; choose one of {listing(METHODS, 9)}.")
    for name, value in (("spacing", spacing), ("count", count)):
        if value is not None and name in METHODS[method].ignores:
            progress.warn(f"The method '{method}' takes no {name}, so it is ignored.")
        elif value is not None and not 0 < value < math.inf:
            raise ThalwegError(f"The {name} cannot be {value:g}; give a number above 0.")
    _require_few(count or 0)
    request = _Request(network, spacing, count, positions, seed, progress)
    if request.length <= 0:
        raise ThalwegError("The network has no length; choose a network of real stream lines.")
    sites = METHODS[method].lay_out(request)
    if not len(sites):
        raise ThalwegError(
            f"No site fell on the {request.length:,.0f} m of stream; "
            "give a smaller spacing or a larger count."
        )
    ordered = sites.take(np.lexsort((sites.ratio, sites.reach)))
    return replace(ordered, pid=np.arange(1, len(sites) + 1))


def _require_few(count: float) -> None:
    if count > MOST_SITES:
        raise ThalwegError(
            f"That would be about {count:,.0f} sites and the limit is {MOST_SITES:,}; "
            "ask for fewer, or for a wider spacing (it is in metres)."
        )
