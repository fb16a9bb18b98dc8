"""Faults that unit commitment tools have shipped. Each cost is worked by arithmetic."""

import pytest

import stochuc as su
from tests.systems import (
    OFF,
    backup,
    base,
    cheap,
    close,
    dear,
    everywhere,
    in_problems,
    literal,
    solve,
    system,
    unit,
)

B = backup()
HOT_AND_COLD = {"hot_start_cost": 100, "cold_start_cost": 500, "cold_start_hours": 1}
EDGES = {"startup_ramp": 30, "shutdown_ramp": 20} | OFF
NEEDS_RAMP_ROOM = [
    cheap(initial_power=50, ramp_up=20),
    unit("P", 20, 100, 30, hot_start_cost=100, **OFF),
]
BREAKDOWN = cheap(no_load_cost=100, hot_start_cost=300, shutdown_cost=70, **OFF)
CASES = {
    "owed_up_time": (system([dear(min_up=3, initial_hours=1), B], [50] * 3), 8700),
    "owed_down_time": (system([cheap(min_down=3, initial_hours=-1), B], [50] * 3), 5500),
    "up_time_near_the_end": (system([cheap(min_up=3, **OFF), B], [0, 0, 50, 0]), 2500),
    "down_time_near_the_end": (system([cheap(min_down=3), B], [60, 60, 0, 50, 50]), 6200),
    "owed_time_past_the_horizon": (system([dear(min_up=10, initial_hours=1), B], [50] * 2), 6200),
    "owed_time_in_one_period": (system([dear(min_up=10, initial_hours=1), B], [50]), 3100),
    "startup_ramp_alone": (system([cheap(startup_ramp=30, **OFF), B], [80, 80]), 3600),
    "shutdown_ramp_alone": (system([cheap(shutdown_ramp=30), B], [80, 0]), 2800),
    "ramps_scale_with_the_step": (
        system([base(ramp_up=10, ramp_down=10, initial_power=0), B], [50] * 3, step=2),
        6200,
    ),
    "no_committable_unit": (system([B], [50, 50]), 5000),
    "reserve_needs_ramp_room": (
        system(NEEDS_RAMP_ROOM, [60, 60], su.SpinningReserve(0, mw=20)),
        2100,
    ),
    "no_load_cost_in_full": (
        system([cheap(p_min=50, no_load_cost=1000, **OFF), B], [60] * 2),
        3200,
    ),
    "owed_time_rounds_up": (system([dear(min_up=2.2, initial_hours=1), B], [50] * 3), 8700),
    "nested_reserves": (
        system(
            [base(), B],
            [90, 90],
            su.Reserve("fast", mw=10),
            su.Reserve("slow", mw=30, includes=["fast"]),
        ),
        3400,
    ),
    "hot_start": (system([cheap(**HOT_AND_COLD), B], [50, 0, 0, 50]), 1100),
    "cold_start": (system([cheap(**HOT_AND_COLD), B], [50, 0, 0, 0, 50]), 1500),
    "hot_by_history": (system([cheap(initial_hours=-2, **HOT_AND_COLD), B], [50, 50]), 1100),
    "cold_by_history": (system([cheap(initial_hours=-3, **HOT_AND_COLD), B], [50, 50]), 1500),
    "tightening_cuts_off_nothing": (
        system([cheap(ramp_up=20, ramp_down=20, min_up=3, **EDGES), B], [100] * 4 + [0]),
        14400,
    ),
    "a_one_hour_run": (system([cheap(**EDGES), B], [0, 100, 0]), 4200),
    "every_kind_of_cost": (system([BREAKDOWN, B], [50, 50, 0]), 1570),
    "fixed_output": (system([unit("F", 50, 50, 0, no_load_cost=600), B], [70, 40]), 3600),
    "a_renewable_floor": (
        system([cheap(), B], [50, 50], su.Renewables(minimum={"sun": 45}), sun=[45, 45]),
        500,
    ),
    "must_run_though_off": (
        system([dear(must_run=1, hot_start_cost=300, **OFF), B], [50, 50]),
        6500,
    ),
    "rates_stop_at_a_start": (
        system([cheap(ramp_up=20, startup_ramp=60, **OFF), B], [80] * 2),
        2400,
    ),
}


@pytest.mark.slow
@everywhere
@pytest.mark.parametrize("name", CASES)
def test_the_known_cost_is_reached(name, check):
    (template, forecast), cost = CASES[name]
    check(template, forecast, cost)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["owed_up_time", "must_run_though_off"])
def test_the_three_problems_reach_the_known_cost(name):
    (template, forecast), cost = CASES[name]
    in_problems(template, forecast, cost)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_literal_equations_reach_the_known_cost_on_highs(name):
    (template, forecast), cost = CASES[name]
    assert solve(literal(template), forecast, solver="highs").expected_cost == close(cost)


@everywhere
def test_rates_can_bind_across_a_start(check):
    units = [cheap(ramp_up=20, startup_ramp=60, **OFF), B]
    check(*system(units, [80, 80], su.Ramping(across_starts=True)), 4800)


@everywhere
def test_rates_can_bind_across_a_stop(check):
    # A gives 50, then 30, and stops.
    units = [cheap(ramp_down=20, shutdown_ramp=60), B]
    check(*system(units, [80, 80, 0], su.Ramping(across_starts=True)), 800 + 80 * 50)


def test_a_startup_ramp_below_the_minimum_is_refused():
    with pytest.raises(su.InputError, match=r"\(A\): startup_ramp 30 MW is below p_min 40 MW"):
        system([cheap(p_min=40, startup_ramp=30, **OFF), B], [80, 80])


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_the_cost_is_the_schedules_at_any_gap(solver):
    schedule = solve(*CASES["no_load_cost_in_full"][0], gap=0.9, solver=solver)
    assert schedule.lower_bound <= 3200 + 1e-6
    assert schedule.expected_cost == close(6000 - 1400 * schedule.commitment["A"].sum())


def test_the_breakdown_adds_up():
    template, forecast = CASES["every_kind_of_cost"][0]
    problem = template.unit_commitment(forecast)
    problem.solve()
    for costs in (problem.costs, solve(template, forecast).costs):
        assert costs[costs.abs() > 1e-6].round(6).to_dict() == {
            "Generators.energy": 1000,
            "Generators.no_load": 200,
            "StartupCosts.shutdown": 70,
            "StartupCosts.start": 300,
        }
