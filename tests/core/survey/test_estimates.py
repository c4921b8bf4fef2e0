import numpy as np
import pytest

from support.data import reference_json, reference_table
from support.surveys import scattered
from thalweg.core.errors import ThalwegError, ThalwegWarning
from thalweg.core.survey import Frame, adjust_weights, grts, survey_estimates
from thalweg.core.survey.variance import local_weights

CASES = ["equal", "unequal", "stratified"]


def estimates_of(case, response="response", rows=slice(None)):
    table = {k: column[rows] for k, column in reference_table(f"survey/sample_{case}.csv").items()}
    xy = np.column_stack([table["x"], table["y"]])
    return survey_estimates(table[response], table["weight"], xy, strata=table.get("stratum"))[0]


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-7)


def reference(case):
    return reference_json("survey/estimates.json")["cases"][case]


def test_neighbourhood_weights_match_spsurvey():
    sample = reference_table("survey/sample_unequal.csv")
    links = reference_table("survey/local_weights_unequal.csv")
    expected = np.zeros((50, 50))
    expected[links["site"].astype(int) - 1, links["neighbour"].astype(int) - 1] = links["weight"]
    found = local_weights(np.column_stack([sample["x"], sample["y"]]), sample["weight"])
    assert found.toarray() == pytest.approx(expected, abs=1e-10)


def plain_local_weights(xy, weight):
    distance = np.linalg.norm(xy[:, None] - xy, axis=2) - np.eye(len(xy))
    links = distance.argsort(kind="stable").argsort() < 4
    links |= links.T
    degree = links.sum(axis=1, keepdims=True)
    rank = np.where(links, distance, np.inf).argsort(kind="stable").argsort()
    raw = links * (1 - rank / degree) * weight
    raw /= raw.sum(axis=1, keepdims=True)
    system = np.diag(degree[:, 0]) - links @ (links / degree)
    column = np.linalg.pinv(system, 1.5e-8) @ (1 - raw.sum(axis=0))
    return links * (raw - (links @ column)[:, None] / degree + column)


@pytest.mark.parametrize(
    "xy",
    [
        np.indices((5, 6)).reshape(2, -1).T * 10.0,
        np.repeat(scattered(4), 6, axis=0),
        np.vstack([scattered(9), scattered(7) + 1e5]),
    ],
    ids=["tied distances", "coincident", "far groups"],
)
def test_the_sparse_weights_equal_the_pseudo_inverse(xy):
    weight = np.random.default_rng(0).uniform(1, 5, len(xy))
    expected = plain_local_weights(xy, weight)
    assert local_weights(xy, weight).toarray() == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", ["mean", "total"])
def test_means_and_totals_match_spsurvey(case, name):
    found, expected = estimates_of(case)[name], reference(case)[name]
    assert found.value == close(expected["estimate"])
    assert found.se == close(expected["se_local"])
    assert found.se_srs == close(expected["se_srs"])
    assert np.ravel([found.lower, found.upper]) == close(expected["ci95_local"])
    assert np.ravel(found.srs_interval) == close(expected["ci95_srs"])


@pytest.mark.parametrize("case", CASES)
def test_distributions_and_categories_match_spsurvey(case):
    numeric, classes = estimates_of(case), estimates_of(case, "category")
    cdf, categories = reference(case)["cdf"], reference(case)["categories"]
    assert numeric["cdf"].at == close(cdf["value"])
    assert classes["proportion"].at == list(categories)
    by_class = {key: [row[key] for row in categories.values()] for key in cdf if key != "value"}
    for found, expected, key in (
        (numeric["cdf"], cdf, "proportion"),
        (numeric["cdf_extent"], cdf, "total"),
        (classes["proportion"], by_class, "proportion"),
        (classes["category_extent"], by_class, "total"),
    ):
        assert found.value == close(expected[key])
        assert found.se == close(expected[f"{key}_se_local"])
        assert found.se_srs == close(expected[f"{key}_se_srs"])


@pytest.mark.parametrize("case", CASES)
def test_percentiles_match_spsurvey(case):
    found, expected = estimates_of(case)["percentile"], reference(case)["percentiles"]
    assert found.at == expected["percent"]
    keys = ("estimate", "se", "ci95_lower", "ci95_upper")
    for values, key in zip((found.value, found.se, found.lower, found.upper), keys):
        assert values == pytest.approx(expected[key], rel=1e-6, abs=1e-6)


def test_a_small_stratum_falls_back_on_its_own_variance():
    strata = reference_table("survey/sample_stratified.csv")["stratum"]
    rows = np.concatenate([np.flatnonzero(strata == "low"), np.flatnonzero(strata == "high")[:3]])
    with pytest.warns(ThalwegWarning, match="high has fewer than 4"):
        assert estimates_of("stratified", rows=rows)["mean"].se == pytest.approx(8.287, abs=5e-4)


def test_a_stratum_of_one_site_still_adds_to_the_error():
    with pytest.warns(ThalwegWarning, match="b has one site"):
        found = survey_estimates([1, 1, 7], [1, 1, 1], strata=["a", "a", "b"], variance="srs")[0]
    assert found["total"].se == pytest.approx(7 - 3)


def test_errors_match_the_spread_of_repeated_surveys_also_in_a_subpopulation():
    rng = np.random.default_rng(1)
    xy = rng.random((4000, 2))
    response, part = 10 + 4 * xy[:, 0] + rng.normal(size=4000), rng.random(4000) < 0.4
    frame, runs = Frame.of_points(xy), []
    for seed in range(200):
        row = (sample := grts(frame, 80, seed=seed)).row
        whole, _, inside = survey_estimates(
            response[row], sample.weight, sample.xy, subpopulations=part[row], percents=[50]
        )
        found = [whole["mean"], inside["mean"], inside["total"]]
        runs.append([(item.value[0], item.se[0], item.se_srs[0]) for item in found])
    (value, local, srs), spread = np.mean(runs, axis=0).T, np.std(runs, axis=0)[:, 0]
    truth = [response.mean(), response[part].mean(), response[part].sum()]
    assert np.all(np.abs(value - truth) < 3.5 * spread / np.sqrt(200))
    # Comparing a site with a neighbourhood that includes it loses about a sixth of the noise.
    assert local / spread == pytest.approx(0.87, abs=0.12)
    assert np.all(srs / spread > 0.9)
    assert local[0] < 0.75 * srs[0]


def test_subpopulations_add_up_and_their_size_is_uncertain():
    response, parts = np.arange(10.0), ["a"] * 4 + ["b"] * 6
    whole, a, b = survey_estimates(response, np.full(10, 5.0), subpopulations=parts, variance="srs")
    assert a["total"].value + b["total"].value == pytest.approx(whole["total"].value)
    assert a["mean"].value == pytest.approx(1.5)
    assert a["extent"].se == pytest.approx(50 * np.sqrt(0.4 * 0.6 / 9))


def test_subpopulations_match_spsurvey_but_for_the_local_error_of_their_size():
    """The figures are those of cont_analysis in spsurvey 5.5.1, with subpops = "category"."""
    table = reference_table("survey/sample_unequal.csv")
    xy, parts = np.column_stack([table["x"], table["y"]]), table["category"]
    high = survey_estimates(
        table["response"], table["weight"], xy, subpopulations=parts, percents=[25, 50]
    )[1]
    assert [high["mean"].value, high["total"].value] == [close(239.02584906), close(15202.044)]
    assert [high["mean"].se_srs, high["total"].se_srs] == [close(33.59535067), close(3765.734357)]
    assert high["percentile"].value == close([121.94625, 198.45444444])
    assert high["percentile"].se == close([22.63355951, 50.92151517])
    alone = estimates_of("unequal", rows=parts == "high")
    assert [alone["mean"].se, alone["total"].se] == [close(21.37242855), close(1935.191317)]
    assert high["total"].se > 1.3 * alone["total"].se
    large = reference_table("survey/sample_stratified.csv")["category"] == "large"
    assert estimates_of("stratified", rows=large)["mean"].se == close(14.1141800889)


def season(sample, status, response, unit=1.0, **options):
    adjusted = adjust_weights(sample.columns, status)
    response = np.where(adjusted.status == "sampled", response, np.nan)
    return survey_estimates(
        response, adjusted.weight / unit, sample.xy, fieldwork=adjusted, percents=[], **options
    )[0]


def test_denied_sites_count_in_the_error_of_the_extent_whatever_the_unit():
    sample = grts(Frame.of_lines([[(0, 0), (1000, 0)]]), 20, oversample=20, seed=1)
    status = ["sampled"] * 6 + ["denied"] * 9 + ["non-target"] * 5 + [None] * 20
    for unit in (1.0, 1000.0):
        found = season(sample, status, np.arange(40.0), unit, variance="srs")
        assert unit * found["extent"].value == pytest.approx(750)
        assert unit * found["extent"].se == pytest.approx(1000 * np.sqrt(0.75 * 0.25 / 19))
        assert found["mean"].se == pytest.approx(np.sqrt(20 / 19 * 6 * np.var(range(6))) / 6)


def test_one_sampled_site_among_denied_ones_is_not_taken_as_exact():
    sample = grts(Frame.of_points(scattered(16)), 8, strata=["a", "b"] * 8, seed=1)
    status, response = ["sampled"] * 5 + ["denied"] * 3, [1.0] * 4 + [5.0] * 4
    with pytest.warns(ThalwegWarning) as caught:
        found = season(sample, status, response, strata=sample.stratum)
    assert "b has one site" in str(caught[-1].message)
    assert found["total"].se == pytest.approx(8 * (5 - 3))


def test_errors_match_the_spread_of_repeated_seasons_with_denied_and_non_target_sites():
    rng = np.random.default_rng(1)
    xy = rng.random((4000, 2))
    response, target = 5 + np.sin(5 * xy[:, 0]) + np.cos(7 * xy[:, 1]), xy @ [1, 0.3] > 0.5
    frame, runs = Frame.of_points(xy), []
    for seed in range(200):
        row = (sample := grts(frame, 80, oversample=400, seed=seed)).row
        status = np.where(rng.random(480) < 0.4, "denied", "sampled").astype(object)
        status[~target[row]] = "non-target"
        status[np.searchsorted(np.cumsum(status == "sampled"), 80) + 1 :] = None
        found = season(sample, status, response[row])
        runs.append([(found[name].value[0], found[name].se[0]) for name in ("mean", "total")])
    (value, error), spread = np.mean(runs, axis=0).T, np.std(runs, axis=0)[:, 0]
    truth = [response[target].mean(), response[target].sum()]
    assert np.all(np.abs(value - truth) < 3.5 * spread / np.sqrt(200))
    # The local variance runs a little low, and 200 seasons give a spread to about 5 %.
    assert error / spread == pytest.approx(1, abs=0.17)


def test_a_large_offset_costs_the_error_no_digits():
    xy, response = scattered(30), np.random.default_rng(0).normal(size=30)
    plain, shifted = (survey_estimates(response + c, np.ones(30), xy)[0] for c in (0, 1e9))
    assert shifted["total"].se == pytest.approx(plain["total"].se, rel=1e-5)


@pytest.mark.parametrize(
    ("response", "weight", "message"),
    [
        ([1, 2, 3], [1, -1, 1], "Site 2 has no positive weight"),
        ([1, 2, np.inf], [1, 1, 1], "Site 3 has no response"),
        ([1, -3.4e38], [1, 1], "no data"),
        ([1], [1], "from 1 site"),
        ([1, 2], [1, 1], "needs coordinates"),
    ],
)
def test_bad_samples_are_refused(response, weight, message):
    with pytest.raises(ThalwegError, match=message):
        survey_estimates(response, weight)
