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


def four_loads(*rules, **columns):
    """One unit of 100 MW, and loads of 60 to 130 MW for an hour."""
    template, forecast = system([base(co2=1, **columns)], [60], *rules)
    return template, varied(forecast, [0.4, 0.3, 0.2, 0.1], load=[[60], [90], [110], [130]])


@pytest.mark.slow
@compiling_once()
@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ([su.ShedLimit(eens=2)], "the EENS is 5 MWh, and the limit is 2."),  # 0.2 x 10 + 0.1 x 30
        ([su.ShedLimit(eens=6, lolp=0.25)], "the LOLP is 0.3, and the limit is 0.25. Ease that"),
        (
            [su.Exchange("x", 30), su.OnAverage(EmissionCap(50))],
            "EmissionCap is broken on average by 6",  # The mean load is 86 MW.
        ),
        (
            [su.Exchange("x", 30), su.Chance(EmissionCap(70), 0.9)],
            "EmissionCap is broken with probability 0.3, and its chance limit allows 0.1.",
        ),
        (
            [su.ShedLimit(eens=6), su.OnAverage(EmissionCap(70))],
            "can each be met, but not together",
        ),
    ],
)
def test_a_limit_that_no_schedule_meets_is_named_with_the_best_that_any_does(limits, expected):
    for method in ("partition", "extensive"):
        text = message(*four_loads(*limits), method)
        assert expected in text
        assert "allow_shortfall" not in text


def test_a_limit_is_named_where_its_least_value_would_take_too_long(monkeypatch):
    monkeypatch.setattr("stochuc.methods._diagnosis._MOST_ENTRIES", 0)
    text = message(*four_loads(su.ShedLimit(eens=2)), "partition")
    assert "The limit ShedLimit(EENS) cannot be met, though all else can" in text


def test_a_limit_is_not_blamed_for_a_firm_rule():
    text = message(*four_loads(su.OnAverage(EmissionCap(500))), "partition")
    assert "PowerBalance lacks 30 MW" in text
    assert "EmissionCap" not in text


def test_outages_are_named_and_only_sources_count_as_renewables():
    sources = su.Renewables(["wind"])
    units = [base(), backup(p_max=50)]
    template, forecast = system(units, [90, 90], sources, wind=[5, 5], degrees=[30, 30])
    series = {"in_service:N": [[1, 1], [1, 0]], "p_max:B": [[50, 50], [50, 40]]}
    series["marginal_cost:B"] = [[50, 50], [70, 70]]
    text = message(template, su.ScenarioSet(forecast, series), "partition")
    assert "lacks 45 MW in hour 2 in scenario 2, with N out of service." in text
    assert "5 MW of renewables and 40 MW of units, as outages and derating take 110 MW" in text


def test_an_outage_that_has_ended_is_named_while_the_unit_still_ramps():
    template, forecast = system([base(startup_ramp=20), backup(p_max=50)], [40, 90])
    text = message(template, su.ScenarioSet(forecast, {"in_service:N": [[0, 1]]}))
    assert "lacks 20 MW in hour 2, with N out of service until hour 1." in text
