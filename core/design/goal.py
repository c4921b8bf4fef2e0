"""What a design is for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..model.families import GAUSSIAN
from ..model.pairs import LOCATION
from ..model.record import Model
from ..network.sites import Sites
from ..seeds import resolve_seed

if TYPE_CHECKING:
    from .objective import Utility

DRAWS = 500
POWER = 20.0


@dataclass(frozen=True, eq=False)
class Goal:
    """A utility, and all that is assumed in averaging it. Designs under one goal share draws."""

    model: Model | Sequence[Model] | None = None
    """Several models are averaged. Space-filling utilities need none."""
    utility: str | Utility = "K"
    """A name in `UTILITIES`, or an `OwnUtility`."""
    targets: Sites | None = None
    """Where predictions are wanted; by default at the candidates."""
    draws: int | Mapping[str, Any] = DRAWS
    """How many draws to take from the priors, or a table of draws by parameter name."""
    weights: Sequence[float] | None = None
    """Of the models; equal by default."""
    visits: int = 1
    """How often each row of a chosen location will be measured."""
    revisit: bool = False
    """Whether the existing locations get those visits too."""
    effort: str | None = None
    """The field with each site's trials (binomial) or exposure (counts)."""
    power: float = POWER
    """Morris and Mitchell's p."""
    seed: int | None = None
    executor: Executor | None = None
    """Where draws and starts run; by default on threads."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", resolve_seed(self.seed))

    @property
    def models(self) -> list[Model]:
        return [self.model] if isinstance(self.model, Model) else list(self.model or ())

    @property
    def covariates(self) -> list[str]:
        """The fields that a target needs."""
        terms = [term for model in self.models for term in model.mean.terms]
        return list(dict.fromkeys(name for term in terms for name in term))

    @property
    def site_fields(self) -> list[str]:
        """The fields that a sampled site needs."""
        counted = [model for model in self.models if model.family != GAUSSIAN]
        efforts = [name for m in counted for name in (m.mean.offset, self.effort or m.trials)]
        return list(dict.fromkeys([*self.covariates, *filter(None, efforts)]))

    @property
    def groupings(self) -> list[str]:
        """The fields of random effects and partitions, but for the location itself."""
        names = dict.fromkeys(name for model in self.models for name in model.covariance.fields)
        return [name for name in names if name.casefold() != LOCATION]
