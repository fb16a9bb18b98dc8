import pytest

import stochuc as su
from tests.systems import (
    OFF,
    backup,
    base,
    cheap,
    close,
    compiling_once,
    dear,
    solve,
    system,
    varied,
)
from tests.user_rules import EmissionCap


def message(template, scenarios, method="extensive", **options):
    with pytest.raises(su.InfeasibleError) as raised:
        solve(template, scenarios, method, **options)
    return str(raised.value)


@compiling_once()
def test_every_method_names_the_rule_the_hour_the_scenario_and_the_mw():
    template, forecast = system([cheap()], [50, 50], su.SpinningReserve(0.1))
    scenarios = varied(forecast, load=[[50, 50], [50, 95], [60, 60]])
    for method in ("extensive", "partition", "threshold"):
        text = message(template, scenarios, method)
        assert "SpinningReserve lacks 4.5 MW in hour 2 in scenario 2" in text
        assert "allow_shortfall=True" in text
        assert "Ramping" not in text
        schedule = solve(template, scenarios, method, allow_shortfall=True)
        assert schedule.expected_reserve_not_served == close(1.5)


def test_lost_load_is_named():
    text = message(*system([cheap()], [50, 130]), "forecast")
    assert "PowerBalance lacks 30 MW in hour 2. The load is then 130 MW" in text


def test_a_surplus_is_named_with_the_rule_that_forces_it():
    text = message(*system([dear(min_up=3, initial_hours=1), backup()], [50, 5]))
    assert "PowerBalance has 15 MW too much in hour 2" in text
    assert "MinUpDown is broken by 1 period of min_up or min_down for X in hour 2" in text


def test_a_ramp_that_is_truly_at_fault_is_offered():
    text = message(*system([base(ramp_up=10, initial_power=20)], [50]))
    assert "Ramping is broken by 20 MW for N in hour 1" in text


def test_a_users_rule_is_named_where_no_shortfall_would_help():
    template, forecast = system([base(p_min=30, co2=1)], [50, 50], EmissionCap(45))
    text = message(template, forecast, allow_shortfall=True)
    assert "EmissionCap is broken by 15" in text
    assert "--allow-shortfall" not in text


def test_commitment_rules_that_clash_are_both_named():
    text = message(*system([base(), backup()], [50], su.FixedStatus(off={"N": [1]})), "partition")
    assert "FixedStatus is broken by 1 for N in hour 1" in text
    assert "Generators is broken by 1 must_run period for N in hour 1" in text


def test_scenarios_that_no_one_commitment_serves_are_found():
    template, forecast = system([base(), dear(p_min=50, **OFF)], [100])
    text = message(template, varied(forecast, load=[[40], [150]]), "partition")
    assert "PowerBalance has 10 MW too much in hour 1 in scenario 1" in text


def test_a_given_commitment_without_a_dispatch_is_explained():
    template, forecast = system([cheap(co2=1), backup(co2=0)], [50], EmissionCap(4))
    with pytest.raises(su.InfeasibleError, match=r"1 of 1 scenarios.*EmissionCap is broken by 6"):
        su.evaluate(template, [[1, 1]], forecast)


def test_a_rule_on_the_scenarios_data_alone_names_the_scenario():
    template, forecast = system([backup()], [50], su.Renewables(minimum={"wind": 8}), wind=[10])
    text = message(template, varied(forecast, wind=[[10], [9], [5]]), "partition")
    assert "Renewables is broken by 3 MW for wind in hour 1 in scenario 3" in text


def test_minimum_times_are_not_blamed_for_a_ramp_limit():
    text = message(*system([cheap(must_run=1, initial_power=100, ramp_down=10)], [50]))
    assert "Ramping is broken by 40 MW" in text
    assert "MinUpDown" not in text
