import numpy as np
import pytest

from support.designs import river, small_goal, textbook_mean
from support.rivers import random_sites
from thalweg.core.design import Goal, WhatIf, evaluate_designs, whatif
from thalweg.core.errors import ThalwegError
from thalweg.core.model import Covariance


@pytest.mark.parametrize("visits", [1, 2])
@pytest.mark.parametrize("utility", ["K", "Kmax", "CPD", "EK"])
def test_a_dragged_site_gives_what_evaluating_afresh_gives(utility, visits, monkeypatch):
    candidates, existing, targets = river(existing=5)
    goal = small_goal(utility, targets, Covariance("spherical", random=("group",)), visits=visits)
    editor, lifts, lift = WhatIf(goal, candidates, existing), [], whatif._lift
    monkeypatch.setattr(whatif, "_lift", lambda *arguments: lifts.append(1) or lift(*arguments))
    places = random_sites(candidates.network, 3, 9, height=[2e6, 2.001e6, 1.999e6], group=[0, 1, 7])
    first, belief = editor.add(places), evaluate_designs(goal, [candidates]).problem.beliefs[0]
    editor.assess(range(7))
    for moved in (first, first + 1, 12, first + 2):
        rows = [*range(6), moved]
        found, sites = editor.assess(rows), editor.candidates.take(rows * visits)
        assert found.utility == pytest.approx(
            textbook_mean(utility, belief, existing, sites, targets=targets), 1e-6
        )
        variances = textbook_mean("variances", belief, existing, sites, targets=targets)
        np.testing.assert_allclose(found.errors**2, variances, rtol=1e-8)
    assert len(lifts) == 1


@pytest.mark.parametrize("utility", ["K", "D", "morris-mitchell"])
def test_after_the_drop_all_draws_count(utility):
    candidates, existing, targets = river()
    goal = small_goal(utility, targets, draws=30)
    editor = WhatIf(goal, candidates, existing)
    designs = [candidates.take(slice(size)) for size in (3, 9)]
    found = evaluate_designs(goal, designs, existing=existing).efficiency
    assert editor.efficiency(range(3), range(9), quick=False) == pytest.approx(found[0] / found[1])
    assert editor.efficiency(range(3), range(9)) == pytest.approx(found[0] / found[1], rel=0.1)
    assert editor.efficiency([], range(9)) > 0


def test_too_few_sites_have_no_efficiency_and_no_errors():
    candidates, _, targets = river()
    editor = WhatIf(small_goal("K", targets), candidates)
    for rows in ([], [0], [1]):
        assert editor.efficiency(rows, range(5)) == 0
        assert np.isnan(editor.standard_errors(rows)).all()
    assert editor.assess([0, 1]).utility > 0 < editor.assess([0, 2]).utility
    assert np.isnan(WhatIf(Goal(utility="maximin"), candidates).standard_errors([0, 1, 2])).all()


def test_a_site_without_its_covariate_is_refused():
    candidates, _, targets = river()
    with pytest.raises(ThalwegError, match="'height'"):
        WhatIf(small_goal("K", targets), candidates).add(random_sites(candidates.network, 1, 1))
