import numpy as np
import pytest

from support.surveys import scattered, unit_square
from thalweg.core.columns import as_column
from thalweg.core.errors import ThalwegError, ThalwegWarning
from thalweg.core.survey import Frame, adjust_weights, grts
from thalweg.core.survey.respondents import SurveyTable

RIVER = Frame.of_lines([[(0, 0), (1000, 0)]])


def statuses(total, **counts):
    marked = [name for name, count in counts.items() for _ in range(count)]
    return marked + [None] * (total - len(marked))


def test_the_worked_example_of_the_help():
    sample = grts(RIVER, 50, oversample=50, seed=1)
    found = adjust_weights(sample.columns, statuses(100, non_target=20, denied=10, sampled=50))
    assert found.evaluated_weight == pytest.approx([12.5] * 80 + [0] * 20)
    assert found.weight == pytest.approx([0] * 30 + [15] * 50 + [0] * 20)
    assert found.tallies[0].target_extent == pytest.approx(750)
    assert not found.is_next.any()


def test_each_lost_site_is_replaced_by_the_next_of_its_own_stratum():
    frame = Frame.of_points(scattered(40))
    sample = grts(frame, {"a": 3, "b": 3}, oversample=6, strata=["a", "b"] * 20, seed=1)
    status = [
        "Denied",
        "sampled",
        "Non target",
        "NONTARGET",
        "denied",
        "",
        "sampled",
        "",
        "",
        "",
        "",
        "",
    ]
    shuffled = np.random.default_rng(0).permutation(12)
    columns = {name: column[shuffled] for name, column in sample.columns.items()}
    with pytest.warns(ThalwegWarning, match="'a' is 1 site short"):
        found = adjust_weights(columns, np.array(status)[shuffled])
    assert sorted(columns["siteID"][found.is_next]) == ["Site-06"]
    assert [tally.to_visit for tally in found.tallies] == [1, 2]
    assert [tally.frame_extent for tally in found.tallies] == pytest.approx([20, 20])


def holes(growth):
    """The centres and half-widths of 16 square holes that take a fifth of the unit square."""
    areas = 0.2 * growth / growth.sum()
    return (np.indices((4, 4)).reshape(2, -1).T + 0.5) / 4, np.sqrt(areas) / 2


@pytest.mark.parametrize("size", [25, 50, 100, 150])
def test_adjusted_weights_recover_the_area_of_a_domain_with_holes(size):
    """Table 2 of Stevens and Olsen, whose means lie between 0.797 and 0.801."""
    patterns = [holes(growth) for growth in (np.ones(16), np.arange(1, 17), 1.3 ** np.arange(16))]
    areas = []
    for seed in range(120):
        sample = grts(unit_square(), size, oversample=size, seed=seed)
        for centres, radius in patterns:
            target = (np.abs(sample.xy[:, None] - centres).max(axis=2) > radius).all(axis=1)
            status = np.where(target, "sampled", "non-target").astype(object)
            status[np.searchsorted(np.cumsum(target), size) + 1 :] = None
            areas.append(adjust_weights(sample.columns, status).weight.sum())
    areas = np.reshape(areas, (-1, 3))
    # Stopping on a target site adds a bias of about 0.16 / size.
    assert np.all(np.abs(areas.mean(axis=0) - 0.8) < 0.16 / size + 3 * areas.std(axis=0) / 120**0.5)


def test_certain_points_keep_weight_one_and_totals_stay_unbiased():
    sizes = np.array([60.0, 9, 7, *np.linspace(1, 3, 17)])
    frame, totals = Frame.of_points(scattered(20)), []
    for seed in range(400):
        sample = grts(frame, 6, oversample=6, proportional_to=sizes, seed=seed)
        weight = adjust_weights(sample.columns, statuses(12, sampled=10)).weight
        assert weight[sample.row == 0] == pytest.approx(1)
        totals.append(weight @ sizes[sample.row])
    assert np.mean(totals) == pytest.approx(sizes.sum(), abs=3.5 * np.std(totals) / 20)


def test_one_panel_alone_stands_for_the_whole_frame():
    sample = grts(RIVER, 12, seed=1)
    panel = {name: column[sample.panels(3) == 2] for name, column in sample.columns.items()}
    assert adjust_weights(panel, ["sampled"] * 4).weight == pytest.approx(250)


def test_denied_sites_pass_their_weight_to_their_own_class():
    columns, status = grts(RIVER, 4, oversample=1, seed=1).columns, ["denied", *["sampled"] * 3, ""]
    found = adjust_weights(columns, status, classes=["private", "private", "public", "public", ""])
    assert found.weight == pytest.approx([0, 500, 250, 250, 0])
    with pytest.warns(ThalwegWarning, match="class 'private'"):
        adjust_weights(columns, status, classes=["private", *["public"] * 4])


def test_a_skipped_site_is_reported():
    with pytest.warns(ThalwegWarning, match="evaluated before Site-2"):
        adjust_weights(grts(RIVER, 3, seed=1).columns, ["sampled", None, "sampled"])


@pytest.mark.parametrize(
    ("status", "message"),
    [(["sampled", "dry", ""], "'dry' of Site-2"), ([None] * 3, "No site has a status")],
)
def test_unknown_statuses_are_refused(status, message):
    with pytest.raises(ThalwegError, match=message):
        adjust_weights(grts(RIVER, 3, seed=1).columns, status)


def table(response, **changes):
    columns = {**grts(RIVER, 4, oversample=2, seed=1).columns, "z": response, **changes}
    return {name: as_column(values) for name, values in columns.items()}


def respondents(columns):
    return SurveyTable(columns, len(columns["z"])).respondents("z", "wgt")


def test_an_unused_oversample_never_enters_an_estimate():
    assert respondents(table([1, 2, 3, 4, None, None])).rows.tolist() == [0, 1, 2, 3]
    with pytest.warns(ThalwegWarning, match="Left out 2 oversample sites"):
        assert respondents(table(range(6))).weight.sum() == pytest.approx(1000)


def test_weights_that_the_user_adjusted_are_trusted():
    with pytest.warns(ThalwegWarning, match="Oversample sites are included"):
        assert len(respondents(table(range(6), wgt=[1000 / 6] * 6)).rows) == 6


def test_missing_responses_are_counted_with_their_share():
    with pytest.warns(ThalwegWarning, match=r"Site-2\), so totals and extents lack the 25.0%"):
        assert len(respondents(table([1, None, 3, 4, None, None])).rows) == 3


def test_a_measured_replacement_without_a_status_is_reported():
    marks = {"evalstatus": statuses(6, sampled=4), "wgt_eval": [250] * 4 + [0] * 2}
    with pytest.warns(ThalwegWarning, match=r"not marked as sampled \(Site-5\)"):
        respondents(table([1, 2, 3, 4, 5, None], wgt=marks["wgt_eval"], **marks))


def test_strata_that_were_not_chosen_and_a_census_are_reported():
    plain = {"z": np.ones(4), "wgt": np.ones(4), "Stratum": as_column(list("aabb"))}
    with pytest.warns(ThalwegWarning, match="'stratum' is not used"):
        assert respondents(plain).strata is None
    census = grts(Frame.of_points(scattered(5)), 5, seed=1).columns
    with pytest.warns(ThalwegWarning, match="finite population correction"):
        respondents({name: as_column(c) for name, c in {**census, "z": range(5)}.items()})


def test_a_part_of_the_base_sample_is_reported():
    part = {name: column[:3] for name, column in table(range(6)).items()}
    with pytest.warns(ThalwegWarning, match="totals and extents are off"):
        respondents(part)


@pytest.mark.parametrize(
    ("response", "changes", "message"),
    [
        ([1, None, 3, 4, 5, None], {}, "lost or replaced .Site-5"),
        (range(6), {"evalstatus": statuses(6, non_target=1)}, "lost or replaced .Site-1"),
        (range(6), {"evalstatus": statuses(6, denied=1), "wgt_eval": [1] * 6}, "does not fit"),
        (range(6), {"wgt": [1, -2, 1, 1, 1, 1]}, "negative at Site-2"),
        (range(6), {"wgt": [1, None, 1, 1, 1, 1]}, "empty at Site-2"),
        (range(6), {"wgt": [1, np.inf, 1, 1, 1, 1]}, "infinite at Site-2"),
    ],
)
def test_weights_that_do_not_fit_the_fieldwork_are_refused(response, changes, message):
    with pytest.raises(ThalwegError, match=message):
        respondents(table(response, **changes))
