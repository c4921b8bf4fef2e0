"""True ground lengths on the WGS 84 ellipsoid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .lines import planar_steps

_SEMI_MAJOR = 6378137.0
_ECCENTRICITY_SQUARED = 0.00669437999014


def curvature_radii(latitude: float) -> tuple[float, float]:
    """The radii of the meridian and of the prime vertical at a latitude in degrees."""
    flatness = 1.0 - _ECCENTRICITY_SQUARED * np.sin(np.radians(latitude)) ** 2
    vertical = float(_SEMI_MAJOR / np.sqrt(flatness))
    return float(vertical * (1.0 - _ECCENTRICITY_SQUARED) / flatness), vertical


def short_distance(a: np.ndarray, b: np.ndarray) -> float:
    """The metres between two (lon, lat) points that are at most a few kilometres apart."""
    latitude = (a[1] + b[1]) / 2
    meridian, vertical = curvature_radii(latitude)
    east, north = np.radians([(b[0] - a[0] + 180.0) % 360.0 - 180.0, b[1] - a[1]])
    return float(np.hypot(east * vertical * np.cos(np.radians(latitude)), north * meridian))


def centre_of(lonlat: np.ndarray) -> tuple[float, float]:
    """The middle of the points' extent, also where they straddle the antimeridian."""
    east = (lonlat[:, 0] - lonlat[0, 0] + 180.0) % 360.0 - 180.0
    longitude = lonlat[0, 0] + (east.min() + east.max()) / 2
    latitude = (lonlat[:, 1].min() + lonlat[:, 1].max()) / 2
    return float((longitude + 180.0) % 360.0 - 180.0), float(latitude)


@dataclass(frozen=True)
class StereographicRuler:
    """Ground lengths in the stereographic plane that touches the globe at `latitude`."""

    latitude: float

    def scale(self, squared_radius: np.ndarray) -> np.ndarray:
        """How much the plane stretches lengths, by the squared distance from its centre."""
        meridian, vertical = curvature_radii(self.latitude)
        return 1.0 + squared_radius / (4.0 * meridian * vertical)

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        a, b = xy[:-1], xy[1:]
        mean_squared_radius = (a * a + a * b + b * b).sum(axis=1) / 3.0
        return planar_steps(xy) / self.scale(mean_squared_radius)
