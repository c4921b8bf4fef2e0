"""A model as a plain record: what the model file holds."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..columns import Columns
from ..errors import ThalwegError
from ..network.network import Network
from ..network.sites import Sites
from ..progress import QUIET, Progress
from .covariance import Covariance
from .families import GAUSSIAN, Family, family_named
from .mean import Mean

METHODS = ("REML", "ML")
PSEUDO_FAMILIES = ("binomial", "poisson")
PRIOR_KINDS = ("lognormal", "truncated normal", "uniform", "fixed")
_SAME_PLANE = 10.0  # metres between a site's stored coordinates and its place on the reach


@dataclass(frozen=True)
class Estimate:
    """The value of a parameter or coefficient."""

    value: float
    se: float = math.nan
    """NaN if it is fixed, at a bound or not identified by the data."""
    fixed: bool = False
    bound: str = ""
    """ "lower" or "upper" if the fit ended there."""


@dataclass(frozen=True)
class Prior:
    """Belief about one parameter. A lognormal has the median `centre` and the log sd `spread`."""

    kind: str
    centre: float = math.nan
    """Also the mean of a normal before truncation, and a fixed value."""
    spread: float = math.nan
    low: float = 0.0
    """With `high`, the limits of a uniform or of a truncation."""
    high: float = math.inf


@dataclass(frozen=True)
class Fingerprint:
    """What stays the same when a network is saved, reordered or reprojected."""

    reaches: int
    topology: str
    lengths: float
    shares: float

    @classmethod
    def of(cls, network: Network) -> Fingerprint:
        below = np.where(network.parent < 0, network.rid, network.rid[network.parent])
        links = np.column_stack([network.rid, below])[np.argsort(network.rid)]
        # Sums, unlike hashes, survive rounding; uneven weights make them notice a swap.
        weight = 1 + (network.rid % 9973 * 0.6180339887) % 1
        digest = hashlib.sha256(links.astype("<i8").tobytes()).hexdigest()
        return cls(
            len(network), digest, float(weight @ network.length), float(weight @ network.share)
        )

    def difference(self, other: Fingerprint) -> str:
        """How `other` differs, in words; empty if it does not."""
        if self.reaches != other.reaches:
            return f"it has {other.reaches:,} reaches and not {self.reaches:,}"
        if self.topology != other.topology:
            return "its reaches are numbered or joined differently"
        if not math.isclose(self.lengths, other.lengths, rel_tol=1e-6):
            return "its reaches have other lengths"
        if not math.isclose(self.shares, other.shares, rel_tol=1e-6):
            return "its confluences have other weights"
        return ""


@dataclass(frozen=True, eq=False)
class Observations:
    """The sites of a fit, apart from their network, with the fields that the model uses."""

    network: Fingerprint
    pid: np.ndarray
    rid: np.ndarray
    ratio: np.ndarray
    xy: np.ndarray
    columns: Columns

    def __len__(self) -> int:
        return len(self.pid)


@dataclass(frozen=True, eq=False)
class Summary:
    """How a fit went."""

    method: str
    m2ll: float
    """Minus twice the log likelihood, restricted under REML."""
    aic: float
    """NaN for a pseudo-likelihood, which cannot rank models."""
    solver: str
    coefficient_covariance: np.ndarray
    information: np.ndarray
    """On the parameters of `Model.names`, in their own units; zero for those held fixed."""
    range_caps: Mapping[str, float]
    """The longest range that the fit allowed, by parameter."""
    converged: bool = True
    statistics: Mapping[str, float] = field(default_factory=dict)
    """The generalised R2 and the leave-one-out statistics."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Model:
    """A structure with estimates or priors. One that was only defined has no observations."""

    covariance: Covariance
    mean: Mean = field(default_factory=Mean)
    family: str = GAUSSIAN
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    """By parameter name. A fit has all of `names`; a defined model may lack any."""
    coefficients: tuple[Estimate, ...] = ()
    """In the order of `mean.names`, or none."""
    priors: Mapping[str, Prior] = field(default_factory=dict)
    response: str | None = None
    trials: str | None = None
    """The field with the number of trials of a binomial response."""
    pseudo: bool = False
    """Whether the family is fitted by pseudo-likelihood and not by Laplace's approximation."""
    observations: Observations | None = None
    summary: Summary | None = None

    @property
    def distribution(self) -> Family:
        return family_named(self.family)

    @property
    def names(self) -> tuple[str, ...]:
        """The covariance parameters, and `dispersion` if the family has one."""
        return self.covariance.names + ("dispersion",) * self.distribution.has_dispersion

    @property
    def values(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.estimates.items()}

    @property
    def fields(self) -> tuple[str, ...]:
        """Every field that an observation needs."""
        names = (self.response, self.trials, *self.mean.fields, *self.covariance.fields)
        return tuple(name for name in dict.fromkeys(names) if name)

    @property
    def fit(self) -> tuple[Summary, Observations]:
        """What only a fitted model has."""
        if self.summary is None or self.observations is None:
            raise ThalwegError(
                "This model was defined without observations; use one from 'Fit model'."
            )
        return self.summary, self.observations

    @property
    def target_fields(self) -> tuple[str, ...]:
        """Every field that a prediction needs."""
        partition = self.covariance.partition
        return tuple(dict.fromkeys((*self.mean.fields, *([partition] if partition else []))))

    def describe(self) -> str:
        mean = f"{self.response or 'response'} ~ {self.mean.describe()}"
        return f"{mean} ({self.family}); {self.covariance.describe()}"

    def fits(self, network: Network) -> bool:
        """Whether the model has observations, and they lie on this network."""
        stored = self.observations
        return stored is not None and not stored.network.difference(Fingerprint.of(network))

    def observed(self, network: Network, progress: Progress = QUIET) -> Sites:
        """The sites that the model was fitted to, on the network that it was fitted on."""
        stored = self.fit[1]
        difference = stored.network.difference(Fingerprint.of(network))
        reach = network.index_of(stored.rid)
        if difference or (reach < 0).any():
            raise ThalwegError(
                f"The model was fitted on another network: {difference or 'it lacks its reaches'}; "
                "choose the network that it was fitted on, or fit it again on this one."
            )
        xy = network.point_at(reach, stored.ratio)
        if np.abs(xy - stored.xy).max() <= _SAME_PLANE:
            xy = stored.xy
        elif self.covariance.anisotropic:
            progress.warn(
                "The network is in another projection than when the model was fitted, so the "
                "azimuth of the anisotropy refers to another north; fit the model again."
            )
        return Sites.at(network, reach, stored.ratio, columns=stored.columns, pid=stored.pid, xy=xy)
