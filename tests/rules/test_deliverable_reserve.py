"""Reserve counts only what the units' limits let them deliver, and only sources are power."""

from dataclasses import replace

import numpy as np
import pytest

import stochuc as su
from stochuc.report import plot_scenarios
from tests.systems import OFF, backup, base, cheap, close, dear, everywhere, solve, system, varied

DOWN = su.Reserve("down", direction="down", mw=30)
FLOORS = {
    "a raised minimum": (cheap(), su.OutputLimits(p_min={"A": 80})),
    "a floor on a start": (cheap(**OFF), su.StartStopFloors(first={"A": 80})),
}


@pytest.mark.slow
@everywhere
@pytest.mark.parametrize("name", FLOORS)
def test_a_unit_at_its_floor_holds_no_downward_reserve(check, name):
    unit, floor = FLOORS[name]
    check(*system([unit, dear()], [80], floor, DOWN), 80 * 80)


@pytest.mark.slow
@pytest.mark.parametrize("name", FLOORS)
def test_the_checker_rejects_downward_reserve_below_a_floor(name):
    unit, floor = FLOORS[name]
    template, forecast = system([unit, dear()], [80], floor, DOWN)
    report = su.check(template, solve(template.without(type(floor)), forecast))
    assert list(report.violations["problem"].str.startswith("with its downward")) == [True]


def test_a_soft_floor_prices_the_downward_reserve_below_it():
    floor = su.Soft(su.OutputLimits(p_min={"A": 70}), 5)
    assert solve(*system([cheap(), dear()], [80], floor, DOWN)).objective == close(800 + 20 * 5)


@everywhere
def test_downward_reserve_needs_ramp_room(check):
    # N can be called down to 60 MW and then to 40 MW, so it runs 20 MW above those.
    product = replace(DOWN, mw=20)
    units = [base(ramp_down=40, initial_power=100), backup(marginal_cost=5)]
    check(*system(units, [100, 100], product), (80 + 60) * 10 + (20 + 40) * 5)


def test_the_checker_rejects_downward_reserve_past_the_ramp_rate():
    def made(rate):
        return system([base(ramp_down=rate, initial_power=100)], [70], DOWN)

    report = su.check(made(40)[0], solve(*made(60)))
    assert list(report.violations["problem"]) == [
        "with its downward reserve called, output falls past ramp_down"
    ]


@pytest.mark.slow
@everywhere
@pytest.mark.parametrize(
    "limit",
    [
        su.OutputLimits(p_max={"A": [60, 100]}),
        su.OutputLimits(startup_ramp={"A": [60, 10]}),
    ],
)
def test_upward_reserve_keeps_below_a_ceiling_by_period(check, limit):
    made = system([cheap(**OFF), backup()], [60, 60], limit, su.Reserve("up", mw=20))
    check(*made, 1200 + 20 * 40)


@pytest.mark.slow
def test_a_shutdown_ramp_by_period_limits_the_last_running_period():
    limit = su.OutputLimits(shutdown_ramp={"A": [100, 30, 100]})
    template, forecast = system([cheap(), backup()], [60, 60, 5], limit)
    assert solve(template, forecast).objective == close(90 * 10 + 35 * 50)
    assert not su.check(template, solve(template.without(su.OutputLimits), forecast)).ok


@everywhere
def test_a_unit_ramps_from_an_initial_output_outside_its_range(check):
    check(*system([cheap(ramp_up=30), backup()], [60, 60], su.InitialOutput({"A": 5})), 1200 + 1000)


def test_an_initial_output_gives_way_to_a_known_initial_power():
    rule = su.InitialOutput({"A": 5})
    known = solve(*system([cheap(ramp_up=30, initial_power=50), backup()], [60], rule))
    assert known.objective == close(600)
    assert not su.check(system([cheap(ramp_up=30), backup()], [60], rule)[0], known).ok


def with_inflow(*rules):
    return system([base()], [80, 80], *rules, wind=[10, 10], inflow=[30, 30])


def test_a_share_of_the_renewables_leaves_out_a_series_that_is_no_source():
    product = su.Reserve("r", renewable_share=0.5, price=1)
    schedule = solve(*with_inflow(su.Renewables(["wind"]), product))
    assert schedule.costs["Reserve(r)"] == close(10)


def test_a_share_of_no_sources_is_warned_of():
    template, forecast = with_inflow(su.Reserve("r", renewable_share=0.5, price=1))
    with pytest.warns(su.StochucWarning, match="counts nothing"):
        assert solve(template.without(su.Renewables), forecast).objective == close(1600)


def test_the_net_load_leaves_out_a_series_that_is_no_source():
    template, forecast = with_inflow(su.Renewables(["wind"]))
    scenarios = varied(forecast, wind=[[0, 0], [20, 20]], inflow=[[0, 0], [60, 60]])
    figure = plot_scenarios(solve(template, scenarios))
    assert np.allclose(next(line.y for line in figure.data if line.name == "Forecast"), 70)
    case = su.Case(template.units, forecast, rules=[su.Renewables(["wind"])])
    assert repr(case).endswith("renewables: wind>")
