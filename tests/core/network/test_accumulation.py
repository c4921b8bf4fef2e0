import numpy as np
import pytest

from support.rivers import random_network
from thalweg.core.errors import ThalwegError, ThalwegWarning
from thalweg.core.network import accumulate

NETWORK = random_network(3)
PLAIN = {
    "sum": lambda values, weight: values.sum(),
    "mean": lambda values, weight: np.average(values, weights=weight),
    "minimum": lambda values, weight: values.min(),
    "maximum": lambda values, weight: values.max(),
}


@pytest.mark.parametrize("statistic", PLAIN)
def test_statistics_equal_those_of_the_upstream_reaches_that_have_a_value(statistic):
    rng, every = np.random.default_rng(0), np.arange(len(NETWORK))
    values, weight = rng.normal(size=len(every)), rng.uniform(size=len(every))
    values[::4] = np.nan
    with pytest.warns(ThalwegWarning, match="10 reaches with a missing value"):
        result = accumulate(NETWORK, values, statistic, weight=weight)
    above = NETWORK.tree.drains_to(every, every[:, None]) & np.isfinite(values)
    expected = [PLAIN[statistic](values[up], weight[up]) if up.any() else np.nan for up in above]
    np.testing.assert_allclose(result, expected)
    assert np.isnan(result).any()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.ones(3), {}, "3 values for 40 reaches"),
        (np.full(40, np.nan), {}, "No reach has a value"),
        (np.ones(40), {"statistic": "mean", "weight": -np.ones(40)}, "negative on reach 1"),
        (np.ones(40), {"statistic": "mode"}, "not known"),
    ],
)
def test_bad_input_is_refused(values, options, message):
    with pytest.raises(ThalwegError, match=message):
        accumulate(NETWORK, values, **options)
