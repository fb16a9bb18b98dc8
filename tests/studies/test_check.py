import ast
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import stochuc as su
from stochuc.studies import checker
from stochuc.studies.checker import _findings, _independent
from tests.studies.schedules import found, rich, with_status, with_value
from tests.systems import backup, base, cheap, dear, literal, random_system, solve, system, varied


@pytest.fixture(scope="module")
def good():
    return rich()


def test_a_good_schedule_passes_with_every_cost_recomputed(good):
    report = su.check(*good)
    assert report.ok and report.violations.empty and report.unchecked == ()
    assert set(report.checked) == set(good[0].rules)
    # One start after 2 + 1 hours off, which is still hot; one stop; five hours of A.
    parts = ["StartupCosts.start", "StartupCosts.shutdown", "Generators.no_load"]
    assert list(report.costs.loc[parts, "recomputed"]) == [200, 70, 500]
    assert report.costs["recomputed"].sum() == pytest.approx(good[1].expected_cost)


def plus(amount):
    return lambda value: value + amount


@pytest.mark.parametrize(
    ("edit", "rule", "words", "item", "period", "size"),
    [
        (("power", "X", 2, 17), "Generators", "below p_min", "X", 2, 3),
        (("available", "B", 2, 207), "Generators", "pass p_max", "B", 2, 7),
        (("power", "X", 5, 6), "Generators", "is off", "X", 5, 6),
        (("available", "X", 5, -2), "Generators", "below the output", "X", 5, 2),
        (("available", "B", 1, plus(4)), "Generators", "gives no reserve", "B", 1, 4),
        (("available", "A", 1, 95), "Ramping", "ramp_up", "A", 1, 5),
        (("power", "A", 1, 22), "Ramping", "ramp_down", "A", 1, 8),
        (("available", "X", 2, 46), "Ramping", "start-up ramp", "X", 2, 6),
        (("available", "X", 3, 39), "Ramping", "shutdown ramp", "X", 3, 9),
        (("power", "X", 2, 21), "StartStopFloors", "on a start", "X", 2, 4),
        (("power", "A", 4, 15), "OutputLimits", "p_min", "A", 4, 5),
        (("available", "A", 5, 93), "OutputLimits", "p_max", "A", 5, 3),
        (("power", "B", 3, plus(2)), "PowerBalance", "passes the load", None, 3, 2),
        (("power", "B", 3, plus(-2)), "PowerBalance", "below the load", None, 3, 2),
        (("energy_not_served", "system", 1, -1), "PowerBalance", "below 0", "system", 1, 1),
        (("renewable_power", "wind", 2, 13), "Renewables", "makes available", "wind", 2, 3),
        (("renewable_power", "wind", 2, 1), "Renewables", "minimum", "wind", 2, 4),
        (("renewable_power", "wind", 2, 3), "Renewables", "must_take", "wind", 2, 2),
        (("reserve_fast", "A", 2, 7), "Reserve(fast)", "ramp to", "A", 2, 2),
        (("reserve_fast", "X", 2, 1), "Reserve(fast)", "not eligible", "X", 2, 1),
        (("reserve_fast", "A", 2, 1), "Reserve(fast)", "requirement", None, 2, 3),
        (("reserve_slow", "X", 5, 2), "Reserve(slow)", "room", "X", 5, 2),
        (("reserve_down", "X", 1, 2), "Reserve(down)", "room", "X", 1, 2),
        (("reserve_down", "A", 1, 0), "Reserve(down)", "requirement", None, 1, 5),
        (("storage_charge", "S", 1, 12), "Storage(S)", "charging passes", "S", 1, 2),
        (("storage_discharge", "S", 2, 14), "Storage(S)", "discharging passes", "S", 2, 4),
        (("storage_level", "S", 2, 25), "Storage(S)", "maximum", "S", 2, 5),
        (("storage_level", "S", 2, -1), "Storage(S)", "minimum", "S", 2, 1),
        (("storage_level", "S", 5, 7), "Storage(S)", "final", "S", 5, 3),
        (("storage_level", "S", 5, plus(2)), "Storage(S)", "its flows", "S", 5, 2),
        (("demand_response", "D", 1, 9), "DemandResponse(D)", "size", "D", 1, 4),
        (("exchange", "E", 1, 6), "Exchange(E)", "maximum", "E", 1, 1),
        (("exchange", "E", 1, -8), "Exchange(E)", "minimum", "E", 1, 3),
        (("budget_use", "co2", 4, plus(3)), "Emissions(co2)", "stated use", None, 4, 3),
    ],
)
def test_a_corrupt_dispatch_is_named_with_its_place_and_size(
    good, edit, rule, words, item, period, size
):
    report = su.check(good[0], with_value(good[1], *edit))
    assert not report.ok
    assert (item, "1", period, size) in found(report, rule, words)


@pytest.mark.parametrize(
    ("unit", "states", "rule", "words", "period", "size"),
    [
        ("X", [0, 1, 0, 0, 0], "MinUpDown", "min_up", 3, 1),
        ("X", [0, 1, 1, 0, 1], "MinUpDown", "min_down", 5, 1),
        ("B", [1, 1, 0, 1, 1], "Generators", "must-run", 3, 1),
        ("X", [1, 1, 1, 0, 0], "FixedStatus", "'off'", 1, 1),
        ("A", [1, 1, 0, 1, 1], "FixedStatus", "'on'", 3, 1),
        ("X", [0, 0.75, 1, 0, 0], "Schedule", "0 or 1", 2, 0.25),
    ],
)
def test_a_corrupt_commitment_is_named(good, unit, states, rule, words, period, size):
    report = su.check(good[0], with_status(good[1], unit, states))
    assert found(report, rule, words) == [(unit, None, period, size)]


def test_every_cost_part_is_recomputed(good):
    template, schedule = good
    for part in schedule.scenario_costs:
        costs = schedule.scenario_costs.copy()
        costs.loc["2", part] += 5
        rows = su.check(template, replace(schedule, scenario_costs=costs)).violations
        assert rows.query("item == @part")[["scenario", "size"]].values.tolist() == [
            ["2", pytest.approx(5)]
        ]


def test_a_cost_that_is_dropped_or_invented_is_caught(good):
    template, schedule = good
    costs = schedule.scenario_costs.drop(columns="Generators.no_load").assign(Rebate=-9.0)
    report = su.check(template, replace(schedule, scenario_costs=costs))
    assert ("Generators.no_load", "1", None, 500) in found(report, "Generators", "cost")
    assert ("Rebate", "1", None, 9) in found(report, "Schedule", "cost")


def test_false_headline_figures_are_caught(good):
    template, schedule = good
    risky = replace(schedule, risk_cost=schedule.risk_cost + 3)
    assert found(su.check(template, risky), "CVaR", "risk_cost") == [(None, None, None, 3)]
    for bound, words in ((40, "lower bound passes"), (-40, "stated gap")):
        claimed = replace(schedule, lower_bound=schedule.objective + bound, gap=0.0)
        assert found(su.check(template, claimed), "Schedule", words) == [(None, None, None, 40)]


def test_totals_and_overlaps_are_checked(good):
    template, schedule = good
    emitted = schedule.dispatch().loc["1", ["A", "X"]].to_numpy().sum()
    for limit, words in (
        ({"at_most": emitted - 7}, "at_most"),
        ({"at_least": emitted + 7}, "at_least"),
    ):
        report = su.check(template.replace(su.Emissions(price=1, **limit)), schedule)
        assert (None, "1", None, 7) in found(report, "Emissions(co2)", words)
    both = with_value(
        with_value(schedule, "storage_charge", "S", 2, 3), "storage_discharge", "S", 2, 2
    )
    assert found(su.check(template, both), "Storage(S)", "overlap") == [("S", "1", 2, 2)]
    bare = with_value(schedule, "available", "A", 5, schedule.dispatch().loc[("1", 5), "A"])
    assert found(su.check(template, bare), "SpinningReserve", "requirement") == [(None, "1", 5, 5)]


@pytest.mark.slow
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_what_is_no_number_never_passes(good, value):
    template, schedule = good
    for name, quantity in schedule.quantities.items():
        if name not in ("injection", "offered_reserve"):
            report = su.check(template, with_value(schedule, name, quantity.columns[0], 2, value))
            assert not report.ok, name
            json.dumps(report.summary(), allow_nan=False)


def test_time_served_before_the_horizon_and_initial_output_count():
    units = [dear(initial_power=60), backup()]
    template, forecast = system(units, [50, 50], step=0.5)
    schedule = su.evaluate(template, {"X": [0, 0], "B": [1, 1]}, forecast)
    strict = template.units.assign(
        min_up={"X": 2.2}, initial_hours={"X": 1}, shutdown_ramp={"X": 45}
    )
    report = su.check(template.replace(su.Generators(strict)), schedule)
    assert found(report, "MinUpDown", "min_up") == [("X", None, 0.5, 1.2)]
    assert found(report, "Ramping", "initial_power") == [("X", "forecast", 0.5, 15)]
    assert "MinUpDown, X, hour 0.5: it stops short of its min_up by 1.2 h." in str(report)


def test_ramps_across_starts_are_checked_only_where_asked():
    units = [cheap(initial_hours=-10, ramp_up=20, ramp_down=25), backup()]
    template, forecast = system(units, [80, 80, 0])
    schedule = su.evaluate(template, {"A": [1, 1, 0], "B": [1, 1, 1]}, forecast)
    schedule = with_value(schedule, "available", "A", 1, 80)
    report = su.check(template.replace(su.Ramping(across_starts=True)), schedule)
    assert found(report, "Ramping", "start-up") == [("A", "forecast", 1, 50)]
    assert found(report, "Ramping", "last output") == [("A", "forecast", 2, 45)]


def test_a_shortfall_is_no_violation_unless_it_is_hidden():
    template, forecast = system([base()], [130], su.SpinningReserve(0.1))
    schedule = su.evaluate(template, {"N": [1]}, forecast, voll=500, vrns=70)
    recomputed = su.check(template, schedule).costs["recomputed"]
    assert recomputed[["PowerBalance.shortfall", "SpinningReserve.shortfall"]].tolist() == [
        15_000,
        910,
    ]
    hidden = su.check(template, with_value(schedule, "energy_not_served", "system", 1, 0))
    assert found(hidden, "PowerBalance", "below the load") == [(None, "forecast", 1, 30)]


@pytest.mark.parametrize(
    ("rule", "penalty"),
    [
        (su.OutputLimits(p_max={"N": 30}), 2 * 20 * 0.5),
        (su.Budget("gas", at_most=35), 15),
        (su.FixedStatus(off={"N": [0.5]}), 1),
        (su.Storage("S", 10, 0, final_mwh=4), 4),
    ],
)
@pytest.mark.slow
def test_a_soft_rule_is_charged_for_what_it_is_broken_by(rule, penalty):
    template, forecast = system([base(), backup()], [50, 50], su.Soft(rule, 1), step=0.5)
    schedule = solve(template, forecast)
    assert schedule.expected_cost == pytest.approx(500 + penalty)
    dearer = su.check(template.replace(su.Soft(rule, 3)), schedule)
    assert [size for *_, size in found(dearer, rule.label, "cost")] == [2 * penalty]
    assert not su.check(template.replace(rule), schedule).ok


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_the_model_and_the_checker_agree_on_any_commitment_under_soft_rules(seed):
    drawn, rng = random_system(seed, scenarios=2, periods=6), np.random.default_rng(seed)
    template = drawn.template()
    forms = [template, template.replace(su.Ramping(across_starts=True)), literal(template)]
    template = (
        forms[seed % 3].soften(su.MinUpDown, 30).soften(su.Ramping, 7).soften(su.Generators, 9)
    )
    on = rng.random((6, len(drawn.units))) < 0.6
    report = su.check(template, su.evaluate(template, on, drawn.scenarios, jobs=1))
    assert report.ok and not report.unchecked


@pytest.mark.slow
def test_options_that_only_change_costs_are_recomputed():
    curves = [[(20, 100), (30, 150), (40, 300)], [(60, 500), (70, 700)], [(10, 5)]]
    template, forecast = system(
        [cheap(initial_hours=-3), backup()],
        [50, 50, 50],
        su.StartupCosts({"A": [(1, 10), (3, 20), (5, 90)]}),
        su.VaryingCosts(no_load_cost={"A": [1, 2, -4]}, curves={"A": curves}),
        su.PiecewiseCosts({"A": [(10, 0), (30, 100), (100, 170)]}),
        su.Storage("S", 1, 0, inflow_mw=2, spill_cost=3, holding_cost=0.5, initial_mwh="cyclic"),
    )
    costs = su.check(template, solve(template, forecast)).costs["recomputed"]
    assert costs[["StartupCosts.start", "VaryingCosts.no_load", "Storage(S)"]].tolist() == [
        20,
        -1,
        18,
    ]
    assert costs["VaryingCosts.energy"] == pytest.approx(450 + 300 + 5)
    assert costs["PiecewiseCosts"] == pytest.approx(3 * 120)


@dataclass(frozen=True)
class Diesel(su.DispatchRule):
    bus: str | None = None

    def constraints(self, dispatch):
        # The schedule holds the sum of the two engines, and not each.
        power = dispatch.variable(upper=5) + dispatch.variable(upper=5)
        dispatch.inject(power, bus=self.bus)
        dispatch.offer_reserve(15 - power)
        dispatch.add_cost(power, "fuel")
        return ()


@dataclass(frozen=True)
class OwnRenewables(su.Renewables):
    pass


def test_rules_that_it_does_not_know_are_listed_and_raise_no_false_alarm():
    standard, forecast = system([backup()], [50, 50], su.SpinningReserve(0.1), wind=[5, 5])
    store = su.Storage("S", 10, 5, initial_mwh=10, final_mwh=0, discharge_cost=1)
    own = standard.replace(OwnRenewables(marginal_cost={"wind": 2})) + Diesel() + store
    schedule = solve(own, forecast)
    for template, unchecked in ((own, set()), (standard, {"Storage(S)"})):
        report = su.check(template, schedule)
        assert report.ok
        assert set(report.unchecked) == {"Diesel"} | unchecked | (
            {"OwnRenewables"} - {*template.rules}
        )
        assert "Not checked: " in str(report)
        corrupt = su.check(template, with_value(schedule, "power", "B", 1, plus(3)))
        assert found(corrupt, "PowerBalance", "passes the load") == [(None, "forecast", 1, 3)]


def test_an_unchecked_rule_that_the_schedule_was_made_without_is_warned_of():
    template, forecast = system([backup()], [50])
    with pytest.warns(su.StochucWarning, match="may break Diesel.*evaluate"):
        report = su.check(template + Diesel(), solve(template, forecast))
    assert "may break Diesel" in str(report)


def test_the_papers_form_of_a_rule_is_checked_as_the_standard_one():
    template, forecast = system([cheap(initial_hours=-9, hot_start_cost=30), backup()], [50])
    report = su.check(template, solve(literal(template), forecast))
    assert report.ok and not report.unchecked
    assert report.costs.loc["LiteralStartupCosts.start", "recomputed"] == 30


def test_a_rule_that_the_schedule_was_made_without_still_holds():
    units = [base(ramp_up=10, initial_power=0), backup()]
    template, forecast = system(units, [50], su.Storage("S", 1, 1))
    report = su.check(template, solve(template.without(su.Ramping, su.Storage), forecast))
    assert found(report, "Ramping", "ramp_up") and found(report, "Storage(S)", "no table")
    assert report.notes == ("The schedule was made without Ramping, Storage(S).",)


def test_blocks_of_scenarios_and_long_lists_keep_the_count_and_the_largest(monkeypatch):
    monkeypatch.setattr(_independent, "_BLOCK_VALUES", 6)
    monkeypatch.setattr(_findings, "_MOST_LISTED", 2)
    template, forecast = system([base()], [50, 50])
    loads = [[40 + n, 40 + n] for n in range(7)]
    schedule = su.evaluate(template, {"N": [1, 1]}, varied(forecast, load=loads), jobs=1)
    report = su.check(template + su.OutputLimits(p_min={"N": [45, 0]}), schedule)
    assert report.count == 5
    assert found(report, "OutputLimits", "p_min") == [("N", "1", 1, 5), ("N", "2", 1, 4)]


def test_another_cases_schedule_is_refused(good):
    with pytest.raises(su.InputError, match="for other units"):
        su.check(system([base()], [50])[0], good[1])


def test_every_built_in_rule_has_a_check():
    public = [getattr(su, name) for name in dir(su)]
    classes = [kind for kind in public if isinstance(kind, type) and issubclass(kind, su.Rule)]
    built_in = {kind for kind in classes if kind.__module__.startswith("stochuc.rules")}
    assert built_in | {su.ShedLimit} == {*_independent._ONCE, *_independent._PER_SCENARIO}


def test_the_checker_takes_nothing_from_the_model_but_the_names_of_its_classes():
    for path in Path(checker.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert {alias.name for alias in node.names} <= {"numpy", "pandas"}
            elif isinstance(node, ast.ImportFrom):
                assert not node.module.startswith(("scipy", "cvxpy", "stochuc.data._grid"))
                if node.module.startswith(("stochuc.rules", "stochuc.model", "stochuc.solvers")):
                    assert path.name == "_independent.py"
                    assert all(isinstance(getattr(su, a.name), type) for a in node.names)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (su.Budget("nox", at_most=0, per_mwh="nox"), "no column 'nox'"),
        (su.Budget("gas", at_most=0, units=["a"]), "no unit named 'a'"),
        (su.Budget("gas", at_most=0, per_mwh={"a": 1}), "no unit named 'a'"),
        (su.Budget("gas", at_most=0, per_mwh="zone"), "unit A has no number as its zone"),
        (su.FixedStatus(off={"A": [6]}), "6 is not one of the schedule's periods"),
        (su.Renewables(minimum={"Wind": 99}), "no source 'Wind'"),
    ],
)
def test_a_slip_in_a_rule_is_refused_and_not_passed_as_kept(good, rule, words):
    template, schedule = good
    with pytest.raises(su.InputError, match=words):
        su.check(su.Template(template[su.Generators], rule), schedule)


@pytest.mark.parametrize("figure", ["lower_bound", "gap"])
def test_a_bound_or_gap_that_is_no_number_does_not_pass(good, figure):
    template, schedule = good
    proved = replace(schedule, lower_bound=schedule.objective, gap=0.0)
    assert su.check(template, proved).ok
    assert not su.check(template, replace(proved, **{figure: np.nan})).ok
