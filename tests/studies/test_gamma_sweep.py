import numpy as np
import pytest

import stochuc as su
from tests.systems import base, dear, solve, system, varied

# X runs in one scenario of the two, so a gamma up to 0.5 commits it.
TEMPLATE, FORECAST = system([base(), dear(initial_hours=-9)], [80])


@pytest.fixture(scope="module")
def voted():
    return solve(TEMPLATE, varied(FORECAST, load=[[70], [120]]), "threshold", voll=500)


@pytest.mark.parametrize("gammas", [iter([0.25, 0.75]), np.array([0.25, 0.75], np.float32)])
def test_gammas_may_come_in_any_collection(voted, gammas):
    costs = su.sweep_gamma(TEMPLATE, voted, gammas, jobs=1)["expected_cost"].to_dict()
    assert costs == pytest.approx({0.25: (2_100 + 2_600) / 2, 0.75: (700 + 1_000 + 20 * 500) / 2})


@pytest.mark.parametrize("gammas", [[], 0.1, ["auto"], [0], [1.5]])
def test_gammas_that_are_no_probabilities_are_refused(voted, gammas):
    with pytest.raises(su.InputError, match="gammas is"):
        su.sweep_gamma(TEMPLATE, voted, gammas)


def test_a_sweep_needs_the_threshold_schedule_of_these_units(voted):
    with pytest.raises(su.InputError, match="Threshold"):
        su.sweep_gamma(TEMPLATE, voted.scenarios)
    with pytest.raises(su.InputError, match="for other units"):
        su.sweep_gamma(system([base(name="M")], [80])[0], voted)
