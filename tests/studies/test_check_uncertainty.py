"""The checker on roles, fast starts and limits across scenarios."""

from contextlib import suppress
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pytest

import stochuc as su
from tests.studies.schedules import found, rich, triangle, with_value
from tests.systems import backup, base, cheap, dear, literal, random_system, solve, system


def given(forecast, weights=None, **series):
    """In a keyword, two underscores stand for the colon."""
    named = {name.replace("__", ":"): values for name, values in series.items()}
    return su.ScenarioSet(forecast, named, weights)


def with_series(schedule, name, values):
    old = schedule.scenarios
    series = dict(zip(old.forecast.series, old.values.transpose(2, 0, 1), strict=True))
    scenarios = su.ScenarioSet(old.forecast, series | {name: values}, old.probabilities)
    return replace(schedule, scenarios=scenarios)


def test_a_unit_that_trips_pays_no_running_cost_and_returns_as_from_a_start():
    units = [cheap(no_load_cost=7, ramp_down=5, startup_ramp=30, hot_start_cost=99), backup()]
    template, forecast = system(units, [80, 80, 80])
    scenarios = given(forecast, in_service__A=[[1, 0, 1], [1, 1, 1]])
    schedule = su.evaluate(template, {"A": 1, "B": 1}, scenarios)
    recomputed = su.check(template, schedule).costs["recomputed"]
    assert recomputed["Generators.no_load"] == pytest.approx(7 * 2.5)
    assert recomputed["Generators.energy"] == pytest.approx((1100 + 130 * 50 + 2400) / 2)
    report = su.check(template, with_value(schedule, "available", "A", 3, 34))
    assert found(report, "Ramping", "start-up ramp") == [("A", "1", 3, 4)]
    report = su.check(template, with_series(schedule, "in_service:A", [[1, 0, 1], [1, 0, 1]]))
    assert [row[:3] for row in found(report, "Generators", "out of service")] == [("A", "2", 2)]


def test_a_mean_of_outages_is_said_to_be_unchecked():
    template, forecast = system([cheap(), backup()], [80])
    mean = given(forecast, in_service__A=[[1], [0]]).mean()
    report = su.check(template, solve(template, mean))
    assert report.checked == () and "between 0 and 1" in report.reasons["Generators"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("series", "made", "claimed", "rule", "words", "size"),
    [
        ("p_max:A", 30, 26, "Generators", "scenario's p_max", 4),
        ("marginal_cost:A", 3, 4, "Generators", "stated cost", 60),
        ("marginal_cost:coal", -3, -1, "Generators", "stated cost", 120),
        ("price:E", 2, 5, "Exchange(E)", "stated cost", 15),
        ("inflow:S", 6, 4, "Storage(S)", "its flows", 2),
        ("limit:ac", 20, 17, "Network", "passes its limit", 3),
    ],
)
def test_each_role_is_read_from_the_scenario(series, made, claimed, rule, words, size):
    store = su.Storage("S", 20, 10, initial_mwh=0, bus="c")
    template, _ = triangle(su.Exchange("E", 5, price=20, bus="c"), store)
    template = template.replace(su.Generators(template.units.assign(fuel=["coal", "gas"])))
    scenarios = su.ScenarioSet(su.Scenario({"load": [90]}), {series: [[made]]})
    schedule = solve(template, scenarios)
    report = su.check(template, with_series(schedule, series, [[claimed]]))
    assert [row[3] for row in found(report, rule, words)] == [size]


@pytest.fixture(scope="module")
def fast():
    """X runs in the last two hours of the second scenario, and else stands by."""
    peaker = dear(initial_hours=-5, min_up=2, min_down=2, hot_start_cost=60, startup_ramp=45)
    rules = su.FastStart(["X"]), su.NonSpinningReserve(mw=[30, 0, 0])
    template, forecast = system([base(), peaker], [90, 90, 90], *rules)
    return template, solve(template, given(forecast, load=[[90, 90, 90], [90, 130, 130]]))


def test_a_fast_start_is_held_to_its_rules_and_costs_in_each_scenario(fast):
    template, schedule = fast
    report = su.check(template, schedule)
    assert set(report.kinds.values()) == {"independent"}
    assert report.costs.loc["StartupCosts.start", "recomputed"] == pytest.approx(30)
    report = su.check(template, with_value(schedule, "committed", "X", 3, 0, scenario=1))
    assert found(report, "MinUpDown", "min_up") == [("X", "2", 3, 1)]
    assert found(report, "Generators", "its output is above 0") == [("X", "2", 3, 30)]
    report = su.check(template, with_value(schedule, "committed", "X", 1, 0.25))
    assert found(report, "Schedule", "0 or 1") == [("X", "1", 1, 0.25)]
    report = su.check(template.replace(su.FastStart(["N"])), schedule)
    assert found(report, "FastStart", "no fast start") == [("X", "2", 2, 1), ("X", "2", 3, 1)]


@pytest.mark.parametrize(
    ("edit", "words", "place"),
    [
        (("non_spinning_reserve", "X", 1, 48), "started now", ("X", "1", 1, 3)),
        (("non_spinning_reserve", "X", 2, 5, 1), "started now", ("X", "2", 2, 5)),
        (("non_spinning_reserve", "X", 3, -2), "below 0", ("X", "1", 3, 2)),
        (("offered_reserve", "NonSpinningReserve", 1, -200), "than there is", (None, "1", 1)),
        (("non_spinning_reserve", "X", 1, 0), "requirement", (None, "1", 1)),
    ],
)
def test_non_spinning_reserve_comes_from_units_that_could_start(fast, edit, words, place):
    [row] = found(su.check(fast[0], with_value(fast[1], *edit)), "NonSpinningReserve", words)
    assert row[: len(place)] == place


@dataclass(frozen=True)
class Hours(su.CommitmentRule):
    most: int

    def constraints(self, units):
        units.add_cost(3 * units.on[:, 1])
        yield cp.sum(units.on[:, 1]) <= self.most


def test_a_users_commitment_rule_is_evaluated_at_each_scenarios_fast_starts(fast):
    schedule = solve(fast[0] + Hours(2), fast[1].scenarios)
    assert su.check(fast[0] + Hours(2), schedule).costs.loc["Hours", "recomputed"] == 3
    assert found(su.check(fast[0] + Hours(1), schedule), "Hours", "broken") == [
        (None, "2", None, 1)
    ]


@dataclass(frozen=True)
class Cap(su.DispatchRule):
    at_most: float

    def constraints(self, dispatch):
        yield cp.sum(dispatch.energy[:, 0]) <= self.at_most


@pytest.mark.slow
@pytest.mark.parametrize("cap", [Cap, lambda most: su.Budget("A", at_most=most, units=["A"])])
def test_a_limit_across_scenarios_is_judged_on_them_all(cap):
    template, forecast = system([cheap(), backup()], [50])
    scenarios, label = given(forecast, [0.5, 0.3, 0.2], load=[[40], [60], [90]]), cap(0).label
    schedule = solve(template + su.OnAverage(cap(56)), scenarios)
    assert schedule.expected_output.loc[1, "A"] == pytest.approx(20 + 18 + 18)
    report = su.check(template + su.OnAverage(cap(52)), schedule)
    assert [row[3] for row in found(report, label, "on average")] == [4]
    assert su.check(template + su.Chance(cap(60), 0.8), schedule).ok
    report = su.check(template + su.Chance(cap(59), 0.8), schedule)
    assert found(report, label, "probability") == [(None, None, None, 0.3)]


def test_a_broken_shed_limit_is_a_violation_unless_the_schedule_states_it():
    template, forecast = system([base()], [100])
    scenarios = given(forecast, [0.9, 0.1], load=[[90], [130]])
    schedule = solve(template + su.ShedLimit(lolp=0.1, eens=3), scenarios)
    strict = template + su.ShedLimit(lolp=0.04, eens=1)
    report = su.check(strict, schedule)
    assert found(report, "ShedLimit(LOLP)", "below 0.96") == [(None, None, None, 0.06)]
    assert found(report, "ShedLimit(EENS)", "on average") == [(None, None, None, 2)]
    report = su.check(strict, su.evaluate(strict, schedule, scenarios))
    assert report.ok and "ShedLimit(EENS) is not kept, as the schedule states." in report.notes


WRAPPED = [
    *("Ramping", "SpinningReserve", "PowerBalance", "Renewables", "Reserve(slow)", "Reserve(down)"),
    *("Storage(S)", "Emissions(co2)", "OutputLimits", "StartStopFloors"),
]
WRAPPERS = {"mean": su.OnAverage, "chance": lambda rule: su.Chance(rule, 0.7)}


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("label", WRAPPED)
def test_every_built_in_rule_is_checked_under_every_wrapper(label, wrapper):
    template, plain = rich()
    template = template.replace(replace(template[su.Storage], exclusive=False))
    template = template.without(su.CVaR).replace(WRAPPERS[wrapper](template[label]))
    scenarios = with_series(plain, "in_service:X", [[1, 1, 0, 1, 1], [1] * 5]).scenarios
    report = su.check(template, su.evaluate(template, plain, scenarios))
    assert report.ok and report.unchecked == ()


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_line_is_averaged_and_let_off_in_either_direction(wrapper):
    template, forecast = triangle()
    scenarios = given(forecast, [0.75, 0.25], load=[[45, 45], [90, 45]])
    eased = template.replace(WRAPPERS[wrapper](template[su.Network]))
    schedule = solve(eased, scenarios)
    assert su.check(eased, schedule).ok
    assert found(su.check(template, schedule), "Network", "its limit") == [("ac", "2", 1, 20)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_random_outages_and_fast_starts_pass(seed):
    drawn, rng = random_system(seed, scenarios=3), np.random.default_rng(seed)
    old, template = drawn.scenarios, drawn.template()
    series = dict(zip(old.forecast.series, old.values.transpose(2, 0, 1), strict=True))
    series |= {f"in_service:G{n}": 1.0 * (rng.random((3, 4)) < 0.7) for n in (0, 1)}
    template = literal(template) if seed % 4 == 1 else template
    for kind in [su.Ramping, su.MinUpDown][: seed % 3]:
        template = template.soften(kind, 5)
    template += [su.FastStart(["G1", "G2"]), su.NonSpinningReserve(0.1)][: seed % 5]
    scenarios = su.ScenarioSet(old.forecast, series, old.probabilities)
    with suppress(su.InfeasibleError):
        report = su.check(template, solve(template, scenarios, allow_shortfall=True))
        assert report.ok and report.unchecked == ()
