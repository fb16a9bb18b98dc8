"""A user's rule is checked, paid and plotted as a built-in one is."""

import importlib.util
import json
from dataclasses import dataclass, replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import stochuc as su
from stochuc.cli._app import main
from tests.studies.schedules import found, rich, triangle, with_value
from tests.systems import backup, base, cheap, close, solve, system, varied
from tests.user_rules import EmissionCap, ForwardPurchase, Imports, MaxStarts, in_dispatch

EXAMPLE = Path(__file__).parents[2] / "examples/reservoir.py"
example = importlib.util.module_from_spec(importlib.util.spec_from_file_location("lake", EXAMPLE))
example.__spec__.loader.exec_module(example)


class Evaluated(example.Reservoir):
    check_saved = pay_at_prices = None


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    example.write_inputs(folder := tmp_path_factory.mktemp("reservoir"))
    return folder


@pytest.fixture(scope="module")
def hydro(folder):
    case = su.load_case(folder / "case", rules=[example.Reservoir])
    return case.template(), solve(case.template(), case.forecast)


def day_cost(released):
    """Coal gives 2,080 MWh at 20. Of the other 320 MWh, water costs 25 and gas 60."""
    return 2080 * 20 + released * 25 + (320 - released) * 60


def test_the_reservoir_is_read_solved_and_checked_by_its_own_hook(hydro):
    template, schedule = hydro
    assert schedule.expected_cost == close(day_cost(8 * 30))
    report = su.check(template, schedule)
    assert report.ok and report.kinds["Reservoir(lake)"] == "own"
    assert report.kinds["Generators"] == "independent"
    assert report.costs.loc["Reservoir(lake)", "recomputed"] == close(240 * 25)
    for said in (str(report), report._repr_html_()):
        assert "Checked by their own check_saved: Reservoir(lake)." in said
    overfull = su.check(template, with_value(schedule, "water", "lake", 1, 312))
    assert found(overfull, "Reservoir(lake)", "flows give") == [(None, "forecast", 1, 7)]


@pytest.mark.slow
def test_without_a_hook_the_spill_follows_from_the_levels(hydro):
    template, schedule = hydro
    template = template.replace(Evaluated(**vars(template[example.Reservoir])))
    schedule = solve(template, schedule.scenarios)
    report = su.check(template, schedule)
    assert report.ok and report.kinds["Evaluated(lake)"] == "evaluated"
    overfull = su.check(template, with_value(schedule, "water", "lake", 1, 312))
    assert found(overfull, "Evaluated(lake)", "bounds") == [(None, "forecast", 1, 7)]
    low = su.check(template, with_value(schedule, "water", "lake", 24, 96))
    assert found(low, "Evaluated(lake)", "constraint 2") == [(None, "forecast", None, 4)]
    assert su.prices(template, schedule).resource_profits["profit"].tolist() == [close(240 * 35)]


def test_the_reservoir_is_paid_the_price_of_gas_and_plotted_from_a_saved_result(hydro, tmp_path):
    template, schedule = hydro
    prices = su.prices(template, schedule)
    assert prices.resource_profits.loc["Reservoir(lake)"].tolist() == close(
        [240 * 60, 0, 240 * 25, 240 * 35, 0]
    )
    assert list(prices.profits.index) == ["coal", "gas"] and not prices.notes
    su.save_schedule(schedule, tmp_path / "result")
    loaded = su.load_schedule(tmp_path / "result")
    stack = {trace.name: trace.y for trace in su.report.plot_dispatch(loaded).data}
    assert list(stack["Hydro"]) == close([0] * 16 + [30] * 8) and "Other" not in stack
    assert su.report.plot_level(loaded, "water").layout.yaxis.title.text == "Reservoir level (MWh)"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*never changes")
def test_the_reservoirs_level_is_carried_from_day_to_day(folder):
    case = su.load_case(folder / "case", rules=[example.Reservoir])
    history = su.load_history(folder / "history.csv")
    days = su.backtest(case, history, "forecast", days=2, look_ahead=0, gap=0, jobs=1)
    assert days.days["realised_cost"].tolist() == close([day_cost(240), day_cost(200)])
    assert list(su.report.plot_level(days, "water").data[0].y[23::24]) == close([180, 100])


@pytest.mark.slow
def test_the_commands_carry_the_reservoirs_level_from_day_to_day(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)

    def run(line):
        assert main([*line.split(), "--rules", str(EXAMPLE)]) == 0
        return capsys.readouterr().out

    run("solve case --method forecast --out result")
    assert "Checked by their own check_saved: Reservoir(lake)." in run("check case result")
    assert json.loads(run("check case result --json"))["kinds"]["Reservoir(lake)"] == "own"
    run("backtest case --history history.csv --method forecast --look-ahead 0 --gap 0 --out days")
    # 120 MWh flow in each day, and the level falls from 300 to no less than 100.
    days = su.load_backtest("days")
    assert days.dispatch("water")["lake"].iloc[23::24].tolist() == close([180, 100, 100])
    assert days.days["realised_cost"].tolist() == close([*map(day_cost, (240, 200, 120))])
    for page in ("result", "days"):
        assert "Reservoir level" in Path(page, "report.html").read_text("utf-8")


def test_a_limit_is_evaluated_on_a_schedule_that_was_made_without_it():
    template, forecast = system([cheap(co2=1, initial_hours=-5), backup(co2=0)], [50, 50, 50])
    schedule = solve(template, varied(forecast, load=[[50, 50, 50], [50, 50, 80]]))
    report = su.check(template + EmissionCap(160) + MaxStarts(0), schedule)
    assert found(report, "EmissionCap", "constraint 1") == [(None, "2", None, 20)]
    assert found(report, "MaxStarts", "constraint 1") == [("A", None, None, 1)]
    assert "Checked by evaluating their constraints: EmissionCap, MaxStarts." in str(report)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [example.Reservoir, Evaluated])
def test_a_soft_rules_penalty_is_recomputed(kind):
    """Water saves 50 a MWh, so all 20 MWh go, and the 15 that should stay cost 2 each."""
    template, forecast = system([backup()], [50, 50], su.Soft(kind("R", 20, 10, 20, 15), 2))
    schedule = solve(template, forecast)
    report, part = su.check(template, schedule), f"{kind.__name__}(R).shortfall"
    assert report.ok and report.costs.loc[part, "recomputed"] == close(30)
    cheaper = replace(
        schedule, gap=None, scenario_costs=schedule.scenario_costs.assign(**{part: 21.0})
    )
    assert su.check(template, cheaper).violations["size"].tolist() == close([9])


def test_first_stage_decisions_and_what_is_injected_are_evaluated():
    template, forecast = system([backup()], [30, 40], ForwardPurchase(20), Imports(5, 10))
    schedule = solve(template, forecast)
    assert su.check(template, schedule).costs.loc["ForwardPurchase", "recomputed"] == close(1200)
    less = su.check(template, replace(schedule, decisions={"bought": np.array([25, 32])}))
    assert found(less, "ForwardPurchase", "constraint 1") == [(None, "forecast", 2, 3)]
    more = su.check(template, with_value(schedule, "imports", "imports", 1, 7))
    assert found(more, "Imports", "bounds") == found(more, "PowerBalance", "passes the load")
    assert found(more, "Imports", "bounds") == [(None, "forecast", 1, 2)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*compiled again")
@pytest.mark.parametrize("load_of", [lambda d: d.load, lambda d: d.load.value])
def test_each_scenario_is_evaluated_with_its_own_data_and_the_shared_sums(load_of):
    burn = in_dispatch(lambda d: d.contribute("gas", 2 * d.power[:, 0]), "Burn")
    cap = in_dispatch(lambda d: [d.total("gas", (1,)) <= 3 * load_of(d) - 50], "Cap")
    template, forecast = system([base()], [50])
    schedule = solve(template, varied(forecast, load=[[60], [44]]))
    report = su.check(template + burn + cap, schedule)
    assert found(report, "Cap", "constraint 1") == [(None, "2", 1, 6)]


def test_a_rule_whose_variables_are_not_saved_is_unchecked_and_says_why():
    def constraints(dispatch):
        excess = dispatch.variable()
        dispatch.add_cost(excess)
        yield excess >= dispatch.power[:, 0] - 40
        yield dispatch.power <= 60

    template, forecast = system([base(), backup()], [70], in_dispatch(constraints))
    schedule = solve(template, forecast)
    report = su.check(template, schedule)
    assert report.ok and report.unchecked == ("Custom",) and report.kinds["Custom"] == "none"
    assert "Not checked: Custom. It has variables that are not saved." in str(report)
    edited = su.check(template, with_value(schedule, "power", "N", 1, 65))
    assert found(edited, "Custom", "constraint 2") == [("N", "forecast", 1, 5)]


def test_a_rule_that_does_not_fit_the_schedule_leaves_the_others_checked():
    template, forecast = system([base(co2=1)], [50])
    unfit = in_dispatch(lambda d: [d.load <= d.per_period([1, 2, 3])])
    with pytest.warns(su.StochucWarning, match="may break Custom"):
        report = su.check(template + unfit + EmissionCap(45), solve(template, forecast))
    assert "3 periods, not 1" in report.reasons["Custom"]
    assert found(report, "EmissionCap", "constraint 1") == [(None, "forecast", None, 5)]


def test_a_subclass_of_a_built_in_rule_is_evaluated_with_its_bounds():
    template, forecast = system([cheap(), backup()], [50])
    template = template.replace(type("Mine", (su.Generators,), {})(template.units))
    schedule = solve(template, forecast)
    assert su.check(template, schedule).kinds["Mine"] == "evaluated"
    low = su.check(template, with_value(schedule, "power", "A", 1, 4))
    assert found(low, "Mine", "bounds") == [("A", "forecast", 1, 10 - 4)]


def test_a_risk_rules_premium_is_evaluated():
    class WorstCase(su.RiskRule):
        def premium(self, costs, probabilities):
            return cp.max(costs) - probabilities @ costs

    template, forecast = system([base()], [50], WorstCase())
    schedule = solve(template, varied(forecast, load=[[40], [60]]))
    wrong = su.check(template, replace(schedule, risk_cost=70.0, gap=None))
    assert wrong.violations["size"].tolist() == close([600 - 500 - 70])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hook", "words"),
    [
        (lambda _, saved: saved.limit("low", saved.load > 3), "True or False"),
        (lambda _, saved: False, "which is not read"),
        (lambda _, saved: 1 / 0, r"test_hooks.py, line \d+"),
    ],
)
def test_a_faulty_check_is_blamed_on_its_rule(hook, words):
    template, forecast = system([base()], [50])
    with pytest.raises(su.RuleError, match=f"Rule Custom.*{words}"):
        su.check(template + in_dispatch(lambda _: (), check_saved=hook), solve(template, forecast))


@pytest.mark.slow
def test_all_accounts_bear_the_whole_cost_and_earn_what_the_load_pays():
    template, schedule = rich()
    prices = su.prices(template, schedule)
    accounts = pd.concat([prices.profits, prices.resource_profits])
    others = {"DemandResponse(D)", "Exchange(E)", "Renewables(wind)", "Storage(S)"}
    assert set(prices.resource_profits.index) == others
    penalties = schedule.costs.filter(regex="shortfall|surplus").sum()
    assert accounts["cost"].sum() == close(schedule.expected_cost - penalties)
    load = schedule.scenarios.values[:, :, 0]
    paid = (prices.energy.to_numpy().reshape(load.shape) * load).sum(axis=1)
    assert accounts["energy_revenue"].sum() == close(schedule.scenarios.probabilities @ paid)


@pytest.mark.slow
def test_a_resource_is_paid_the_price_of_its_bus():
    """In the first hour, B sets 50 at c. In the second, A sets 10 everywhere."""
    template, forecast = triangle(su.Exchange("E", 5, price=20, bus="c"))
    accounts = su.prices(template, solve(template, forecast)).resource_profits
    assert accounts.loc["Exchange(E)", ["energy_revenue", "cost"]].tolist() == close([250, 100])


def test_a_users_limit_narrows_the_reserve_that_is_plotted():
    derated = in_dispatch(lambda _: (), plot_limits=lambda _, limits: limits.cap_output(70))
    template, forecast = system([base()], [50, 60], derated)
    figure = su.report.plot_reserve(solve(template, forecast), template=template)
    assert list(figure.data[0].y) == close([20, 10])


HOOKS = (
    *("by_period", "by_unit_and_period", "carries", "for_window", "table", "table_synonyms"),
    *("check", "check_saved", "pay", "pay_at_prices", "plot", "plots", "plot_limits"),
    "when_repeated",
)


def _import_five(self, dispatch):
    dispatch.inject(dispatch.variable(upper=self.mw))


def _never(self):
    raise AssertionError("a method of the user's own was taken for a hook")


@pytest.mark.slow
@pytest.mark.parametrize("own", [7.0, "gas", [1.0, 2.0], {"gas": "oil"}, _never])
def test_a_rule_may_use_the_hooks_names_for_its_own_fields_and_methods(own, tmp_path):
    if callable(own):
        body = dict.fromkeys(HOOKS, own) | {"mw": 5}
        rule = type(
            "Old", (su.DispatchRule, type("Mixin", (), body)), {"constraints": _import_five}
        )()
        assert all(getattr(type(rule), name) is own for name in HOOKS)
    else:  # A field without a default may follow them only if they get none from `Rule`.
        fields = dict.fromkeys((*HOOKS, "mw"), object)
        body = {"__annotations__": fields, "constraints": _import_five}
        rule = dataclass(frozen=True)(type("Old", (su.DispatchRule,), body))(*[own] * len(HOOKS), 5)
    template, forecast = system([base()], [50, 60], rule)
    schedule = solve(template, forecast)
    assert su.check(template, schedule).kinds["Old"] == "evaluated"
    assert su.prices(template, schedule).resource_profits["profit"].tolist() == close([100])
    assert "Other" in [trace.name for trace in su.report.plot_dispatch(schedule).data]
    su.report.plot_reserve(schedule, template=template)
    rolled = su.solve_rolling(template, forecast, window=1, look_ahead=0)
    assert rolled.realised_cost == schedule.expected_cost == close(1000)
