import numpy as np
import pytest
from scipy.spatial.distance import pdist

from support.surveys import scattered, square, unit_square, voronoi_zeta
from thalweg.core.errors import Cancelled, ThalwegError, ThalwegWarning
from thalweg.core.progress import Progress
from thalweg.core.survey import Frame, grts, grts_points
from thalweg.core.survey.allocation import apportion, capped
from thalweg.core.survey.quadrants import reverse_hierarchical_order

SILENT = Progress(warn=lambda message: None)


def assert_frequencies(counts, probability, draws):
    """No count is more than four binomial standard errors off."""
    error = np.sqrt(draws * probability * (1 - probability))
    assert np.all(np.abs(counts - draws * probability) <= 4 * error + 1e-6)


@pytest.mark.parametrize("method", ["grts", "random"])
def test_points_are_included_as_often_as_stated_in_every_prefix(method):
    xy = scattered(14)
    xy[7] = xy[6]
    sizes = np.array([40, 9, 6, 1, 2, 3, 1, 1, 2, 1, 4, 1, 2, 1], dtype=float)
    draws, counts = 1000, np.zeros((3, 14))
    ip, ip_over = np.zeros((2, 14))
    for seed in range(draws):
        sample = grts(
            Frame.of_points(xy), 5, oversample=3, proportional_to=sizes, method=method, seed=seed
        )
        assert len(set(sample.row)) == 8
        ip[sample.row], ip_over[sample.row] = sample.ip, sample.ip_over
        for tally, length in zip(counts, (2, 5, 7)):
            tally[sample.row[:length]] += 1
    assert ip == pytest.approx(np.array([1, 1, *(3 * sizes[2:] / sizes[2:].sum())]))
    assert_frequencies(counts, np.array([ip * 2 / 5, ip, ip + 2 * ip_over]), draws)


@pytest.mark.parametrize("method", ["grts", "random"])
def test_lines_are_hit_with_the_stated_density_all_along(method):
    lines = [[(0, 0), (900, 0), (900, 100)], [(0, 0), (300, 400)], [(500, 500), (500, 510)]]
    frame, rate, draws = Frame.of_lines(lines), np.array([1.0, 3.0, 20.0]), 500
    samples = [grts(frame, 3, proportional_to=rate, method=method, seed=s) for s in range(draws)]
    row, xy, ip = (np.concatenate([getattr(s, k) for s in samples]) for k in ("row", "xy", "ip"))
    density = 3 * rate / (rate @ [1000, 500, 10])
    assert ip == pytest.approx(density[row])
    along = np.choose(row, [xy.sum(axis=1) / 1000, np.hypot(*xy.T) / 500, (xy[:, 1] - 500) / 10])
    assert len(np.unique(along)) == len(along)
    counts = np.histogram2d(row, along, (3, 5), ((0, 3), (0, 1)))[0]
    assert_frequencies(counts, (density * [1000, 500, 10] / 15)[:, None], 3 * draws)
    assert xy[row == 1, 1] == pytest.approx(xy[row == 1, 0] * 4 / 3)


def test_areas_are_hit_by_area_around_holes_and_on_islands():
    sliver = np.array([(20, 0), (30, 0), (30, 0.4)])
    polygons = [[square(0, 0, 10)[::-1], square(2, 2, 6)], [square(4, 4, 2)], [sliver]]
    frame = Frame.of_polygons([[ring + 5e6 for ring in polygon] for polygon in polygons])
    assert frame.extent == pytest.approx(64 + 4 + 2)
    samples = [grts(frame, 7, seed=seed) for seed in range(200)]
    row, xy = np.concatenate([s.row for s in samples]), np.vstack([s.xy for s in samples]) - 5e6
    assert samples[0].weight == pytest.approx(10)
    from_centre = np.abs(xy - 5).max(axis=1)
    assert np.all((from_centre[row == 0] >= 3) & (from_centre[row == 0] <= 5))
    assert np.all(from_centre[row == 1] <= 1)
    assert np.all((xy[row == 2, 1] >= 0) & (xy[row == 2, 1] <= 0.04 * (xy[row == 2, 0] - 20)))
    counts = [*np.bincount(row), np.count_nonzero((row == 0) & (from_centre > 4))]
    assert_frequencies(np.array(counts), np.array([64, 4, 2, 36]) / 70, len(row))


def test_a_large_sample_of_a_concave_polygon_is_uniform():
    comb = [(0, 0), (5, 0), (5, 3), (4, 3), (4, 1), (3, 1), (3, 3), (2, 3), (2, 1), (0, 1)]
    xy = grts(Frame.of_polygons([[comb]]), 9000, seed=1).xy
    counts = np.histogram2d(*xy.T, (5, 3), ((0, 5), (0, 3)))[0]
    inside = np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1], [1, 0, 0], [1, 1, 1]])
    assert np.all(np.abs(counts - 1000 * inside) <= 20 * inside)


def test_every_run_of_the_order_stays_balanced():
    points = np.random.default_rng(0).random((1200, 2))
    runs = [slice(0, 10), slice(0, 23), slice(0, 40), slice(0, 53), slice(0, 90), slice(20, 40)]
    zeta = {}
    for method in ("grts", "random"):
        frame = Frame.of_points(points)
        samples = [grts(frame, 40, oversample=50, method=method, seed=s).xy for s in range(25)]
        zeta[method] = np.mean([[voronoi_zeta(xy[r], points) for r in runs] for xy in samples], 0)
    assert np.all(zeta["grts"] < 0.65 * zeta["random"])


def test_the_order_begins_with_the_places_of_the_papers_table_1():
    order = reverse_hierarchical_order(64)
    assert set(order[:4]) == {0, 16, 32, 48}
    assert set(order[:16]) == set(range(0, 64, 4))
    for count in range(1, 70):
        assert sorted(reverse_hierarchical_order(count)) == list(range(count))


@pytest.mark.parametrize("xy", [[(3, 4)], np.zeros((9, 2)), scattered(30)], ids=len)
def test_a_census_takes_every_point_once(xy):
    assert sorted(grts_points(xy, len(xy), seed=1)) == list(range(len(xy)))


def test_a_seed_fixes_the_sample():
    first, again, other = (grts(unit_square(), 9, seed=seed).xy for seed in (4, 4, 5))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_probabilities_past_one_become_certain():
    assert capped(np.array([100.0, 10, 1, 1, 2]), 3) == pytest.approx([1, 1, 0.25, 0.25, 0.5])


def test_apportioning_keeps_the_total_and_the_limits():
    assert apportion(10, np.array([5, 3, 2])).tolist() == [5, 3, 2]
    assert apportion(10, np.array([8, 1, 1]), np.array([4, 9, 9])).tolist() == [4, 3, 3]


def test_strata_get_their_sizes_and_their_weights_add_up():
    strata = np.repeat([2, 10], [30, 70])
    frame = Frame.of_points(scattered(100))
    sample = grts(frame, {10: 7, "2": 3}, oversample=10, strata=strata, seed=1)
    assert sample.stratum.tolist() == ["2"] * 6 + ["10"] * 14
    assert sample.stratum.tolist() == [str(value) for value in strata[sample.row]]
    assert sample.order.tolist() == [*range(1, 7), *range(1, 15)]
    assert sample.weight[sample.use == "base"].sum() == pytest.approx(100)


def test_a_total_is_shared_by_extent_and_no_stratum_goes_without():
    frame = Frame.of_lines([[(0, y), (length, y)] for y, length in enumerate([6000, 4000, 1])])
    sample = grts(frame, 11, strata=["a", "b", "c"], seed=1)
    assert np.bincount(sample.row).tolist() == [6, 4, 1]


def test_categories_get_their_sizes_on_average():
    frame, kinds = Frame.of_points(scattered(100)), np.repeat(["big", "small"], [20, 80])
    sizes = {"big": 12, "small": 8}
    samples = [grts(frame, categories=kinds, category_sizes=sizes, seed=s) for s in range(100)]
    assert samples[0].ip == pytest.approx(np.where(samples[0].row < 20, 0.6, 0.1))
    assert np.mean([np.sum(sample.row < 20) for sample in samples]) == pytest.approx(12, abs=0.6)


def test_categories_share_each_stratum_as_in_indiana():
    lengths = np.array([3833, 2189, 780, 1502, 621, 147])
    frame = Frame.of_lines([[(0, 100 * y), (km, 100 * y)] for y, km in enumerate(lengths)])
    basins, orders = np.repeat(["White", "Miami"], 3), np.tile([1, 2, 3], 2)
    sample = grts(frame, {"White": 60, "Miami": 30}, strata=basins, categories=orders, seed=2)
    assert sample.ip == pytest.approx((np.repeat([20, 10], 3) / lengths)[sample.row])


def test_panels_and_subsamples_are_runs_of_the_order():
    sample = grts(unit_square(), 10, oversample=2, seed=1)
    assert sample.panels(3).tolist() == [1, 1, 1, 1, 2, 2, 2, 3, 3, 3, 0, 0]
    assert sample.subsample(0.4) == pytest.approx([0.25] * 4 + [0] * 8)
    with pytest.raises(ThalwegError, match="11 panels"):
        sample.panels(11)


def test_legacy_points_are_kept_once_and_certain_points_stay():
    xy, sizes = scattered(12), np.array([1000.0] + [1] * 11)
    for seed in range(30):
        with pytest.warns(ThalwegWarning, match="hand-picked"):
            sample = grts(
                Frame.of_points(xy),
                5,
                oversample=7,
                proportional_to=sizes,
                legacy=xy[3:6],
                seed=seed,
            )
        assert sorted(sample.row) == list(range(12))
        assert sorted(sample.row[sample.use == "legacy"]) == [3, 4, 5]
        assert 0 in sample.row[sample.use == "base"]


def test_new_sites_fill_the_gaps_of_random_legacy_sites_without_bias():
    points = np.random.default_rng(0).random((1000, 2))
    frame, joint, blind, edge = Frame.of_points(points), [], [], []
    for seed in range(120):
        old = grts(frame, 12, method="random", seed=1000 + seed).xy
        xy = grts(frame, 30, legacy=old, seed=seed, progress=SILENT).xy
        joint.append(voronoi_zeta(xy, points))
        blind.append(voronoi_zeta(np.vstack([old, grts(frame, 18, seed=seed).xy]), points))
        edge.append(np.mean(np.abs(xy - 0.5).max(axis=1) > 0.35))
    assert np.mean(joint) < 0.8 * np.mean(blind)
    assert np.mean(edge) == pytest.approx(np.mean(np.abs(points - 0.5).max(1) > 0.35), abs=0.025)


def test_legacy_sites_join_the_polygon_that_holds_them():
    frame = Frame.of_polygons([[square(0, 0, 100), square(40, 40, 20)], [square(40, 40, 20)]])
    old = [(50, 50), (39, 50), (101, 50), (50, 50)]
    sample = grts(
        frame, {"lake": 4, "isle": 2}, strata=["lake", "isle"], legacy=old, progress=SILENT
    )
    kept = sample.legacy >= 0
    assert dict(zip(sample.legacy[kept], sample.stratum[kept])) == {0: "isle", 1: "lake", 2: "lake"}


@pytest.mark.parametrize(
    "frame",
    [
        Frame.of_points(scattered(300)),
        Frame.of_lines([scattered(6), scattered(6, 1)]),
        Frame.of_polygons([[square(0, 0, 800)], [square(800, 0, 800)]]),
    ],
    ids=lambda frame: frame.UNIT,
)
def test_the_least_distance_holds_across_strata_and_the_oversample(frame):
    strata = np.arange(frame.row.max() + 1) % 2
    with pytest.warns(ThalwegWarning, match="approximate"):
        sample = grts(frame, 20, oversample=10, strata=strata, least_distance=120, seed=3)
    assert len(sample) == 30
    assert pdist(sample.xy).min() >= 120
    assert sample.stratum.tolist() == [str(value) for value in strata[sample.row]]


KINDS = ["small"] * 8 + ["large"] * 2


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (11, {}, "11 sites cannot be drawn from a frame of 10 points"),
        (8, {"oversample": 3}, "oversample of 3"),
        (0, {}, "0 sites"),
        (2.5, {}, "whole number"),
        (2, {"strata": "region"}, "Row 10 has no value for the stratum"),
        (2, {"proportional_to": [1, 2]}, "Row 10 has no value"),
        (None, {}, "number of sites is missing"),
        (1, {"strata": KINDS}, "cannot cover 2 strata"),
        ({"smal": 2, "large": 1}, {"strata": KINDS}, "'smal'; write 'small'"),
        ({"small": 2}, {"strata": KINDS}, "no size for the stratum 'large'"),
        ({"small": 2, "large": 3}, {"strata": KINDS}, "'large' has 2 points"),
        ({"small": 2, "large": -1}, {"strata": KINDS}, "'large' cannot have -1"),
        ({"small": 0, "large": 0}, {"strata": KINDS}, "All strata have 0"),
        (6, {"categories": KINDS}, "category 'large' has 2 points"),
        (2, {"categories": [*KINDS[:9], " "]}, "category is empty in row 10"),
        (2, {"proportional_to": [1] * 9 + [-1]}, "negative in row 10"),
        (2, {"proportional_to": [np.nan] + [1] * 9}, "empty in row 1"),
        (2, {"proportional_to": [0] * 10}, "all 0"),
        (5, {"least_distance": 5000}, "Only 1 of 5"),
        (1, {"legacy": scattered(10)[:2]}, "2 legacy sites"),
        (3, {"legacy": [(1e6, 0)]}, "Legacy site 1 is over"),
    ],
)
def test_impossible_requests_are_refused_by_name(size, options, message):
    with pytest.raises(ThalwegError, match=message):
        grts(Frame.of_points(scattered(10)), size, progress=SILENT, **options)


def test_what_cannot_be_drawn_is_reported():
    frame = Frame.of_points(scattered(10))
    with pytest.warns(ThalwegWarning, match="'large' has 0 sites"):
        assert grts(frame, {"small": 8, "large": 0}, strata=KINDS).row.max() == 7
    with pytest.warns(ThalwegWarning, match="no chance"):
        assert grts(frame, 9, proportional_to=range(10)).row.min() == 1


def test_overlapping_polygons_are_reported():
    frame = Frame.of_polygons([[square(0, 0, 2)], [square(9, 9, 1)], [square(1, 0, 2)]])
    with pytest.warns(ThalwegWarning, match=r"overlap \(row 1 and 3\)"):
        grts(frame, 20, seed=1)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (Frame.of_polygons([[square(0, 0, 10)], [square(9, 0, 10)]]), r"1 and 2\), so about 5%"),
        (Frame.of_polygons([[square(x, 0, 1)] for x in (0, 1, 2, 1)]), r"row 2 and 4\).* 25%"),
        (Frame.of_polygons([[square(0, 0, 3)], [square(1, 1, 1)]]), r"row 1 and 2\).* 10%"),
        (Frame.of_lines([[(0, 0), (8, 0)], [(8, 0), (9, 0)], [(3, 0), (2, 0)]]), r"1 and 3.* 10%"),
    ],
    ids=["strip", "repeated tile", "nested", "part of a line"],
)
def test_overlaps_are_measured_wherever_the_sites_fall(frame, message):
    with pytest.warns(ThalwegWarning, match=message):
        grts(frame, 1, seed=1)


def test_an_island_in_a_hole_and_crossing_lines_do_not_overlap():
    warnings = []
    island = Frame.of_polygons([[square(0, 0, 3), square(1, 1, 1)], [square(1, 1, 1)]])
    for frame in (island, Frame.of_lines([[(0, 0), (2, 2)], [(0, 2), (2, 0)]])):
        grts(frame, 5, progress=Progress(warn=warnings.append))
    assert not warnings


def test_cancelling_stops_the_draw():
    with pytest.raises(Cancelled):
        grts(unit_square(), 5, progress=Progress(is_cancelled=lambda: True))
