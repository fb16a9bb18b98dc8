import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochuc as su
from stochuc.methods.threshold._vote import candidate_gammas, repair_minimum_times
from tests.systems import (
    OFF,
    backup,
    base,
    cheap,
    close,
    compiling_once,
    dear,
    least_cost,
    random_system,
    solve,
    switching_cost,
    system,
    unit,
    varied,
)
from tests.user_rules import MaxStarts, in_dispatch

HOURS = st.sampled_from([0, 1, 1.5, 2.2, 3, 6])


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.lists(st.integers(0, 1), min_size=1, max_size=12),
    HOURS,
    HOURS,
    st.sampled_from([0.5, 1, 4, -6, -np.inf]),
    st.sampled_from([0.25, 0.75, 1, 2]),
)
def test_the_repair_adds_what_the_minimum_times_need_and_no_more(on, up, down, hours, step):
    units = su.Units([cheap(min_up=up, min_down=down, initial_hours=hours)])
    forecast = su.Scenario({"load": np.zeros(len(on))}, step_hours=step)
    (g,), given_on = units.table.itertuples(), np.array(on)[:, None]
    repaired = repair_minimum_times(given_on, units, forecast)
    assert (repaired >= given_on).all()
    assert np.isfinite(switching_cost(g, repaired[:, 0], step))
    assert (repair_minimum_times(repaired, units, forecast) == repaired).all()
    if np.isfinite(switching_cost(g, on, step)):
        assert (repaired == given_on).all()


def needing_a_peaker():
    """P is needed for reserve with probability 0.3 in hour 1, and 0.1 in hour 2."""
    units = [base(), unit("P", 0, 50, 20, no_load_cost=100, **OFF)]
    template, forecast = system(units, [80, 80], su.SpinningReserve(0, mw=10))
    return template, varied(forecast, [0.7, 0.2, 0.1], load=[[80, 80], [91, 80], [91, 91]])


@compiling_once()
def test_a_unit_is_committed_where_its_probability_reaches_gamma():
    template, scenarios = needing_a_peaker()
    for gamma, on in [(0.1, [1, 1]), (0.3, [1, 0]), (0.31, [0, 0])]:
        schedule = solve(template, scenarios, su.Threshold(gamma))
        assert schedule.commitment["P"].tolist() == on
    assert schedule.commitment_probability["P"].tolist() == close([0.3, 0.1])
    assert schedule.lower_bound == close(1644 + 40)
    assert schedule.reserve_met_probability == close(0.8)
    assert (schedule.status, schedule.gap) == ("feasible", None)


@compiling_once()
def test_a_sweep_prices_each_gamma():
    template, scenarios = needing_a_peaker()
    schedule = solve(template, scenarios, "threshold", vrns=200)
    sweep = su.sweep_gamma(template, schedule, [0.05, 0.2, 0.5], jobs=1)
    assert sweep["cost_without_penalties"].tolist() == close([1844, 1744, 1644])
    assert sweep["expected_cost"].tolist() == close([1844, 1764, 1724])
    assert sweep["reserve_met_probability"].tolist() == close([1, 0.95, 0.8])
    assert sweep["reserve_met_share"].tolist() == close([1, 5 / 6, 0.5])


@compiling_once()
def test_auto_takes_the_cheapest_gamma_that_serves_the_reserve_often_enough():
    template, scenarios = needing_a_peaker()
    for wanted, cost in [(0.99, 1844), (0.95, 1764), (0.5, 1724)]:
        schedule = solve(
            template, scenarios, su.Threshold("auto", reserve_probability=wanted), vrns=200
        )
        assert schedule.expected_cost == close(cost)


def test_auto_tries_a_gamma_below_the_least_probability():
    probability = np.array([0, 1.2345678e-14, 1.6e-12, 0.5, 1])
    assert candidate_gammas(probability) == pytest.approx(probability[1:], rel=1e-9, abs=0)


def test_a_commitment_that_breaks_a_users_rule_is_moved_to_the_nearest_that_keeps_it():
    units = [cheap(no_load_cost=500, p_min=0, **OFF), backup()]
    template, forecast = system(units, [5] * 4, MaxStarts(1))
    scenarios = varied(forecast, [0.4, 0.6], load=[[50, 5, 5, 5], [5, 5, 5, 50]])
    schedule = solve(template, scenarios, "threshold")
    assert schedule.commitment["A"].tolist() == [0, 0, 0, 1]
    assert "MaxStarts is broken by 1 for A" in schedule.notes[0]


def test_a_commitment_without_a_dispatch_is_moved_too():
    floor = in_dispatch(lambda d: [d.power[:, 0] <= d.series("wind")])
    template, forecast = system([cheap(), backup()], [90], floor, wind=[0])
    schedule = solve(template, varied(forecast, wind=[[40], [0]]), "threshold")
    assert schedule.commitment["A"].tolist() == [0]
    assert "had no dispatch" in schedule.notes[0]


def test_too_many_units_give_a_surplus_that_is_reported_apart():
    template, forecast = system([base(), dear(p_min=50, **OFF)], [100])
    schedule = solve(template, varied(forecast, load=[[30], [150]]), "threshold")
    assert (schedule.expected_energy_surplus, schedule.expected_energy_not_served) == close((10, 0))


def test_alike_units_do_not_take_turns():
    copies = [cheap(name=f"A{n}", no_load_cost=100, **OFF) for n in range(4)]
    template, forecast = system(copies, [50, 50])
    scenarios = varied(forecast, load=[[50, 150], [150, 50], [90, 90], [120, 130]])
    assert solve(template, scenarios, "threshold").commitment.sum(axis=1).tolist() == [2, 2]


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_optimum_lies_between_the_bound_and_any_firm_cost(seed):
    drawn = random_system(seed, scenarios=3)
    if np.isfinite(best := least_cost(drawn)):
        schedule = solve(drawn.template(), drawn.scenarios, "threshold")
        assert schedule.lower_bound <= best + 1e-3
        assert schedule.gap is None or schedule.expected_cost >= best - 1e-3


@pytest.mark.parametrize("gamma", [0, 1.5, "often"])
def test_gamma_is_a_probability(gamma):
    with pytest.raises(su.InputError, match="Gamma is"):
        su.Threshold(gamma)
