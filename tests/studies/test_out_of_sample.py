import json

import numpy as np
import pytest
from scipy import stats

import stochuc as su
from tests.systems import base, dear, solve, system, varied
from tests.user_rules import ForwardPurchase, MaxStarts

# N alone serves 100 MW at 10. X adds 100 MW at 80, from 20 MW up.
TEMPLATE, FORECAST = system([base(), dear(initial_hours=-9)], [80], wind=[0], step=2)
FRESH = varied(FORECAST, load=[[60], [80], [110], [40]], wind=[[0], [0], [0], [55]])
ALONE = 2 * np.array([600, 800, 1_000 + 10 * 500, 0])


def test_a_schedule_is_judged_on_fresh_draws_at_its_own_prices():
    schedule = solve(TEMPLATE, FORECAST, voll=500)
    found = su.assess(schedule, template=TEMPLATE, fresh=FRESH, level=0.625, confidence=0.9)
    assert found.scenario_costs.tolist() == pytest.approx(ALONE)
    assert found.cost_interval == pytest.approx(
        stats.t.interval(0.9, 3, ALONE.mean(), stats.sem(ALONE))
    )
    assert found.cvar == pytest.approx((0.25 * 12_000 + 0.125 * 1_600) / 0.375)
    assert (found.loss_of_load_probability, found.loss_of_load_hours) == (0.25, 0.5)
    assert found.loss_of_load_interval == pytest.approx(
        tuple(stats.binomtest(1, 4).proportion_ci(0.9))
    )
    assert (found.energy_not_served, found.curtailment) == pytest.approx((5, 7.5))
    assert "Only 1 of the draws shed load" in str(found)
    assert json.loads(json.dumps(found.summary()))["worst_cost"] == pytest.approx(12_000)


def test_lacking_reserve_is_counted_in_mwh():
    template = TEMPLATE.replace(su.SpinningReserve(0, mw=30))
    found = su.assess(su.evaluate(template, [[1, 0]], FRESH[:2]))
    assert (found.reserve_not_served, found.reserve_met_probability) == pytest.approx((10, 0.5))
    assert found.loss_of_load_interval == pytest.approx((0, 1 - 0.025**0.5))


def test_no_interval_is_given_where_it_would_not_hold():
    weighted = varied(FORECAST, [0.9, 0.1], load=[[60], [80]])
    for schedule in (solve(TEMPLATE, FRESH), su.evaluate(TEMPLATE, [[1, 0]], weighted)):
        found = su.assess(schedule)
        assert found.cost_interval is None and found.loss_of_load_interval is None and found.notes
    assert found.expected_cost == pytest.approx(2 * 620)


@pytest.mark.slow
def test_the_scenarios_that_a_schedule_was_chosen_on_are_not_fresh():
    schedule = solve(TEMPLATE, FRESH[:3])
    same = su.assess(schedule, template=TEMPLATE, fresh=FRESH[:3])
    assert same.cost_interval is None and "chosen on" in same.notes[0]
    assert "3 of the 4 draws" in su.assess(schedule, template=TEMPLATE, fresh=FRESH).notes[0]


@pytest.mark.slow
def test_a_decision_is_held_on_the_draws():
    template = TEMPLATE + ForwardPurchase(3)
    found = su.assess(solve(template, FORECAST), template=template, fresh=FRESH)
    # The forecast's 80 MW are bought, and N gives 30 MW more for two hours in one draw.
    assert found.scenario_costs.tolist() == pytest.approx([240, 240, 240 + 600, 240])
    assert not any("decided again" in note for note in found.notes)


def test_judging_by_other_rules_is_noted():
    schedule = solve(TEMPLATE + MaxStarts(1), FORECAST)
    assert "only one of the two templates has MaxStarts" in str(
        su.assess(schedule, template=TEMPLATE, fresh=FRESH)
    )
