"""An invented river with summer temperatures, for the demo, the dock and the manual."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

from .columns import Columns
from .network.distances import stream_pairs
from .network.lines import Lines
from .network.network import Network, confluence_shares
from .network.sites import Sites
from .network.tree import Tree
from .seeds import generator

__all__ = ["example_river"]

EXAMPLE_CRS = "EPSG:32611"
_ORIGIN = np.array([612_000.0, 4_905_000.0])
_CELL = 330.0  # metres between the points of the terrain
_CELL_KM2 = _CELL**2 * np.sqrt(0.75) / 1e6
_SOURCE_KM2 = 1.4  # the area that it takes to feed a stream
_VERTEX_METRES = 25.0
_OBSERVATIONS = 60


@dataclass(frozen=True, eq=False)
class ExampleRiver:
    """Raw inputs as a user would have them, in the metres of `EXAMPLE_CRS`."""

    lines: Lines
    """With two flaws for the repair to find."""
    line_columns: Columns
    """`area_km2` (the watershed), `elevation` and `slope`."""
    points: np.ndarray
    point_columns: Columns
    """`site`, `temp_c`, and the `elevation` and `slope` of the site's reach."""
    catchment: np.ndarray
    """The closed ring of the watershed's boundary."""


def example_river() -> ExampleRiver:
    """A river of about 600 square kilometres, carved by stream-power erosion."""
    rng = generator(1)
    xy, catchment = _basin(rng)
    tree, area, height = _erode(xy, rng)
    wet = area >= _SOURCE_KM2
    # Only the main river reaches the mouth.
    trunk = np.argmax(np.where(tree.parent == 0, area, 0))
    wet &= tree.drains_to(np.arange(len(xy)), np.array(trunk))
    paths = _reach_paths(tree, wet)
    top, foot = (np.array([path[end] for path in paths]) for end in (0, -1))
    reach_of = np.full(len(xy), -1)
    reach_of[top] = np.arange(len(paths))
    lines = Lines.of(_meander(xy[path], area[path[0]], rng) + _ORIGIN for path in paths)
    columns = {
        "area_km2": area[[path[-2] for path in paths]].round(2),
        "elevation": ((height[top] + height[foot]) / 2).round(),
        "slope": ((height[top] - height[foot]) / lines.length).round(4),
    }
    share = confluence_shares(Tree(reach_of[foot]), columns["area_km2"])
    points, observed = _observe(Network.of(reach_of[foot], lines, share=share), columns, rng)
    return ExampleRiver(
        _blemish(lines, reach_of[foot]), columns, points, observed, catchment + _ORIGIN
    )


def _basin(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Scattered points that fill a lobed outline, the mouth first, and that outline."""
    angles = np.linspace(-np.pi, np.pi, 361)
    waves = np.arange(2, 14)[:, None]
    lobes = np.cos(waves * angles + rng.uniform(0, 2 * np.pi, waves.shape)) / waves**1.4
    radius = 14_000 * (1 + 0.22 * lobes.sum(axis=0))
    column, row = np.mgrid[-70:70, -80:80].reshape(2, -1)
    xy = _CELL * np.column_stack([column + row % 2 / 2, row * np.sqrt(0.75)])
    xy += rng.uniform(-0.3, 0.3, xy.shape) * _CELL
    edge = np.interp(np.arctan2(xy[:, 1], xy[:, 0]), angles, radius)
    xy = xy[np.hypot(*xy.T) < edge]
    ring = radius[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return xy[np.argsort(xy @ (1.0, 0.6))], np.vstack([ring[:-1], ring[:1]])


def _erode(xy: np.ndarray, rng: np.random.Generator) -> tuple[Tree, np.ndarray, np.ndarray]:
    """Alternate between routing water downhill and the steady slopes that this flow would cut."""
    starts, neighbour = Delaunay(xy).vertex_neighbor_vertices
    point = np.repeat(np.arange(len(xy)), np.diff(starts))
    gap = np.hypot(*(xy[point] - xy[neighbour]).T)
    point, neighbour, gap = (values[gap < 2 * _CELL] for values in (point, neighbour, gap))
    roughness = csr_matrix((gap * rng.lognormal(0, 1.2, len(gap)), (point, neighbour)))
    height = dijkstra(roughness, directed=False, indices=0)
    for _ in range(20):
        steepest = np.lexsort(((height[neighbour] - height[point]) / gap, point))
        steepest = steepest[np.searchsorted(point, np.arange(len(xy)))]
        tree = Tree(np.r_[-1, neighbour[steepest[1:]]])
        area = tree.accumulate(np.full(len(xy), _CELL_KM2))
        height = 900 + tree.sum_to_outlet(0.075 * area**-0.42 * gap[steepest])
    return tree, area, height


def _reach_paths(tree: Tree, wet: np.ndarray) -> list[list[int]]:
    """The terrain points along each reach, from a source or confluence to the next."""
    inflows = tree.sum_inflows(wet.astype(float))
    paths = []
    for top in np.flatnonzero(wet & (inflows != 1) & (tree.parent >= 0)):
        path = [top, tree.parent[top]]
        while inflows[path[-1]] == 1 and tree.parent[path[-1]] >= 0:
            path.append(tree.parent[path[-1]])
        paths.append(path)
    return paths


def _meander(path: np.ndarray, area: float, rng: np.random.Generator) -> np.ndarray:
    """Smooth a reach and add bends that grow with the river; its ends stay where they are."""
    chainage = Lines.of([path]).chainage
    along = np.linspace(0, chainage[-1], int(chainage[-1] / _VERTEX_METRES) + 2)
    line = np.column_stack([np.interp(along, chainage, axis) for axis in path.T])
    smooth = gaussian_filter1d(line, 7, axis=0, mode="nearest")
    tangent = np.gradient(smooth, axis=0)
    normal = tangent[:, ::-1] * (1, -1) / np.hypot(*tangent.T)[:, None]
    wavelength = 260 * area**0.16
    phase = np.cumsum(rng.lognormal(-0.3, 0.8, len(along))) * 2 * np.pi * along[1] / wavelength
    swing = gaussian_filter1d(np.sin(phase + rng.uniform(0, 2 * np.pi)), 1.5) * wavelength / 7
    freedom = np.minimum(np.minimum(along, along[::-1]) / 150, 1)[:, None]
    return (line + freedom * (smooth + swing[:, None] * normal - line)).round(2)


def _blemish(lines: Lines, parent: np.ndarray) -> Lines:
    """Draw one line upstream and end another short of its confluence, as digitising does."""
    inner = np.flatnonzero((Tree(parent).strahler == 2) & (parent >= 0))
    index = np.arange(len(lines))
    flawed = lines.take(index, reverse=index == inner[len(inner) // 2])
    tail = flawed[inner[-1]][-2:]
    tail[1] += 0.4 * (tail[0] - tail[1]) / np.hypot(*(tail[0] - tail[1]))
    return flawed


def _observe(
    network: Network, reaches: Columns, rng: np.random.Generator
) -> tuple[np.ndarray, Columns]:
    """Loggers near the lower, easier streams, with a tail-up plus tail-down temperature."""
    appeal = network.length * np.exp(-network.up_dist / 14_000)
    reach = rng.choice(len(network), _OBSERVATIONS, p=appeal / appeal.sum())
    sites = Sites.at(network, reach, rng.uniform(0.15, 0.85, _OBSERVATIONS))
    pairs = stream_pairs(sites)
    covariance = 1.2 * pairs.weight * np.exp(-3 * pairs.distance / 20_000)
    covariance += 0.4 * np.exp(-3 * pairs.distance / 12_000) + 0.08 * np.eye(len(sites))
    noise = np.linalg.cholesky(covariance) @ rng.standard_normal(len(sites))
    elevation = reaches["elevation"][reach]
    columns = {
        "site": np.array([f"T{number:02d}" for number in sites.pid], dtype=object),
        "temp_c": (27.5 - 0.011 * elevation + noise).round(2),
        "elevation": elevation,
        "slope": reaches["slope"][reach],
    }
    return (sites.xy + rng.normal(0, 5, sites.xy.shape)).round(1), columns
