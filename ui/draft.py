"""A plan that is being changed by hand, and its undo history."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple


class Spot(NamedTuple):
    """A place on the network: the index of its reach, and 0 to 1 from the downstream end."""

    reach: int
    ratio: float

    @classmethod
    def at(cls, reach: Any, ratio: Any) -> Spot:
        """Rounded, so that a site is the same spot after a trip through a file."""
        return cls(int(reach), round(float(ratio), 9))


@dataclass(frozen=True)
class Draft:
    sites: frozenset[Spot] = frozenset()
    pinned: frozenset[Spot] = frozenset()
    excluded: frozenset[int] = frozenset()
    """The indices of reaches."""

    def adding(self, site: Spot) -> Draft:
        """A site that was placed by hand is meant to stay, so it is pinned."""
        return replace(self, sites=self.sites | {site}, pinned=self.pinned | {site})

    def removing(self, site: Spot) -> Draft:
        return replace(self, sites=self.sites - {site}, pinned=self.pinned - {site})

    def moving(self, site: Spot, to: Spot) -> Draft:
        return self if to == site else self.removing(site).adding(to)

    def toggling_pin(self, site: Spot) -> Draft:
        return replace(self, pinned=self.pinned ^ {site})

    def to_json(self) -> dict[str, Any]:
        return {name: sorted(items) for name, items in vars(self).items()}

    @classmethod
    def from_json(cls, saved: Any, reaches: int) -> Draft | None:
        """None unless it is a draft on a network of that many reaches."""
        try:
            sites, pinned = (
                frozenset(Spot.at(*pair) for pair in saved[name]) for name in ("sites", "pinned")
            )
            excluded = frozenset(map(int, saved["excluded"]))
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        places = [*sites, *((reach, 0) for reach in excluded)]
        on_network = all(0 <= reach < reaches and 0 <= ratio <= 1 for reach, ratio in places)
        return cls(sites, pinned, excluded) if on_network and pinned <= sites else None


class History:
    def __init__(self, draft: Draft) -> None:
        self._drafts, self._at = [draft], 0

    @property
    def draft(self) -> Draft:
        return self._drafts[self._at]

    @property
    def can_undo(self) -> bool:
        return self._at > 0

    @property
    def can_redo(self) -> bool:
        return self._at < len(self._drafts) - 1

    def push(self, draft: Draft) -> None:
        if draft != self.draft:
            self._at += 1
            self._drafts[self._at :] = [draft]

    def undo(self) -> None:
        self._at -= self.can_undo

    def redo(self) -> None:
        self._at += self.can_redo
