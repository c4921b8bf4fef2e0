"""GRTS samples and survey estimates."""

from __future__ import annotations

import numpy as np

from thalweg.core.network.simulation import simulate_network
from thalweg.core.survey import Frame, grts, spatial_balance, survey_estimates

from ..bench import Bench, case

_SIZE = 1000
_SIDE = 100_000.0
_RECORDED_SPSURVEY = 1.692  # CPU seconds for 1,000 of 100,000 points


def _uniform(count: int) -> np.ndarray:
    return _SIDE * np.random.default_rng(1).random((count, 2))


def _balance(frame: Frame, xy: np.ndarray) -> str:
    balance = spatial_balance(frame, xy, replicates=2, seed=1)
    return f"balance {balance.zeta:.3f}, random {balance.random.mean():.3f}"


@case("1,000 of 100,000 points 10 times faster than spsurvey; a million points in under 1 GB")
def grts_of_points(bench: Bench) -> None:
    for count in (100_000, 1_000_000):
        xy = _uniform(count)
        with bench.timed(f"GRTS, {_SIZE:,} of {count:,} points") as row:
            sample = grts(Frame.of_points(xy), _SIZE, seed=1)
        row.quality = _balance(Frame.of_points(xy), sample.xy)
    peer = bench.peer("spsurvey", "grts.R", 100_000, _SIZE)
    if peer is None:
        bench.rows[0].set_baseline("spsurvey (recorded)", _RECORDED_SPSURVEY)
    else:
        bench.rows[0].set_baseline("spsurvey", peer["cpu"])


@case("Lines and polygons of real size as exact continua, in seconds")
def grts_of_continua(bench: Bench) -> None:
    angle = np.linspace(0, 2 * np.pi, 500_000)
    radius = _SIDE * (1 + 0.3 * np.sin(7 * angle) + 0.02 * np.sin(1000 * angle))
    shore = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    frames = {
        "20,001 reaches": Frame.of_lines(simulate_network(20_001, seed=1).lines),
        "a lake of 500,000 vertices": Frame.of_polygons([[shore]]),
    }
    for name, frame in frames.items():
        with bench.timed(f"GRTS, {_SIZE:,} sites on {name}") as row:
            sample = grts(frame, _SIZE, seed=1)
        row.quality = _balance(frame, sample.xy)


@case("Local-neighbourhood estimates in time proportional to the number of sites")
def local_variance(bench: Bench) -> None:
    for count in (1000, 10_000):
        xy = _uniform(count)
        with bench.timed(f"Mean, total, CDF and percentiles of {count:,} sites") as row:
            mean = survey_estimates(xy[:, 0], np.ones(count), xy)[0]["mean"]
        row.quality = f"error {mean.se[0] / mean.se_srs[0]:.3f} of srs"
