"""What is decided beforehand is what is proved, reported, stored and evaluated."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import stochuc as su
from tests.systems import close, solve, system, unit, varied

EXACT = pytest.mark.parametrize("method", ["partition", "extensive"])


def two_units(probabilities=None, forecast=(), twins=0, **series):
    """A at 10, and B at 50 with 500 to run, for two hours. A series has a number a scenario."""
    means = {name: [dict(forecast).get(name, np.mean(x))] * 2 for name, x in series.items()}
    units = [unit("A", 0, 100, 10), unit("B", 0, 100, 50, no_load_cost=500)]
    units += [units[1] | {"name": f"B{n}"} for n in range(twins)]
    template, mean = system(units, means.pop("load"), su.Renewables([]), **means)
    return template, varied(mean, probabilities, **{n: np.c_[x, x] for n, x in series.items()})


class Ahead(su.Rule):
    def __init__(self, price, use):
        self.price, self.use = price, use

    def commitment_constraints(self, units):
        amount = units.variable(upper=50)
        units.add_cost(self.price * amount)
        units.share("amount", amount)

    def dispatch_constraints(self, dispatch):
        return self.use(dispatch, dispatch.shared("amount"))


def take(dispatch, bought):
    dispatch.inject(taken := dispatch.variable())
    return [su.Hard(taken <= bought)]


def purchase(**options):
    template, scenarios = two_units([0.999, 0.001], load=[80, 110], **options)
    return template + Ahead(30, take), scenarios


@pytest.mark.parametrize("method", ["partition", "extensive", "threshold"])
@pytest.mark.parametrize("twins", [0, 2])
def test_a_purchase_for_a_rare_scenario_is_reported_as_it_was_proved(method, twins):
    schedule = solve(*purchase(twins=twins), method)
    assert schedule.expected_cost == close(600 + 0.999 * 1400 + 0.001 * 2000)
    assert schedule.decisions["amount"] == pytest.approx([10, 10])
    assert schedule.expected_energy_not_served == 0


@pytest.mark.slow
@EXACT
@pytest.mark.parametrize("branches", [False, True])
def test_a_booking_that_the_forecast_never_calls_is_kept(method, branches):
    def call(dispatch, booked):
        if not branches:
            dispatch.inject(cp.multiply(dispatch.series("called"), booked))
        elif dispatch.series("called").value.any():
            dispatch.inject(booked)

    template, scenarios = two_units(load=[80, 130], called=[0, 1], forecast={"called": 0})
    schedule = solve(template + Ahead(2, call), scenarios, method)
    assert (schedule.status, schedule.expected_cost) == ("optimal", close(200 + 1600))


@pytest.mark.slow
@EXACT
def test_a_forward_position_is_taken_on_the_scenarios_prices(method):
    template, scenarios = two_units(load=[80, 80], spot=[20, 60], forecast={"spot": 20})
    rule = Ahead(30, lambda dispatch, x: dispatch.add_cost(-dispatch.series("spot") @ x))
    assert solve(template + rule, scenarios, method).expected_cost == close(1600 - 100 * 10)


@pytest.mark.slow
def test_evaluate_holds_a_schedules_decisions_and_says_when_it_has_none():
    template, scenarios = purchase()
    schedule, calm = solve(template, scenarios), scenarios[0]
    held = su.evaluate(template, schedule, calm)
    assert (held.expected_cost, held.notes) == (close(600 + 1400), ())
    again = su.evaluate(template, schedule.commitment, calm)
    assert again.expected_cost == close(1600)
    assert "decided again" in again.notes[0]
    given = su.evaluate(template, schedule.commitment, calm, decisions={"amount": [20, 0]})
    assert given.expected_cost == close(600 + 1400)


@pytest.mark.slow
def test_studies_hold_the_decisions_on_fresh_draws():
    template, scenarios = purchase()
    schedule, fresh = solve(template, scenarios), varied(scenarios.forecast, load=[[70] * 2] * 2)
    assert su.assess(schedule, template=template, fresh=fresh).expected_cost == close(600 + 1200)
    found = su.compare(template, scenarios, fresh, {"mine": schedule}, foresight_draws=0, jobs=1)
    assert found.table["expected_cost"].to_dict() == {"forecast": close(1400), "mine": close(1800)}
    assert su.prices(template, schedule, jobs=1).energy.iloc[0, 0] == close(10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("decisions", "message"),
    [
        ({"amout": 1}, "No rule decides 'amout'.*amount"),
        ({"amount": [1, 2, 3]}, r"shape \(2,\)"),
        ({"amount": [1, 60]}, "is 60. Give a number from 0 to 50"),
        ({"amount": np.nan}, "is nan"),
    ],
)
def test_a_wrong_decision_is_named(decisions, message):
    template, scenarios = purchase()
    with pytest.raises(su.InputError, match=message):
        su.evaluate(template, [[1, 0]] * 2, scenarios, decisions=decisions)


def test_decisions_are_stored_with_a_result(tmp_path):
    su.save_schedule(solve(*purchase()), tmp_path)
    for folder in (tmp_path, Path(__file__).parents[1] / "io" / "result-v2"):
        assert su.load_schedule(folder).decisions["amount"] == pytest.approx([10, 10])


@pytest.mark.slow
def test_a_resumed_run_keeps_its_decisions(tmp_path):
    solve(*purchase(), "partition", checkpoint=tmp_path)
    resumed = solve(*purchase(), "partition", checkpoint=tmp_path)
    assert "Resumed" in resumed.notes[0]
    assert resumed.expected_cost == close(2000.6)


class Burner(su.Rule):
    """Up to 20 MW at 20, for each step of what `product` makes of the rule's own variable."""

    def __init__(self, product, **variable):
        self.product, self.variable = product, variable

    def commitment_constraints(self, units):
        lit = units.variable(**self.variable)
        units.add_cost(100 * lit)
        units.share("duct", self.product(units, lit))

    def dispatch_constraints(self, dispatch):
        dispatch.inject(extra := dispatch.variable())
        dispatch.add_cost(20 * extra)
        yield extra <= 20 * dispatch.shared("duct")


@pytest.mark.slow
@EXACT
@pytest.mark.parametrize(
    ("product", "variable", "load", "booked"),
    [
        (lambda u, x: u.both(x, u.on[:, 0]), {"upper": 1, "integer": True}, 110, 1),
        (lambda u, x: u.both(u.on[:, 0], x), {"upper": 1}, 110, 0.5),
        (lambda u, x: u.both(x, u.on[:, 0]), {"upper": 3, "integer": True}, 130, 2),
        (lambda u, x: u.both(x, 2 * u.on[:, 0]), {"upper": 3, "integer": True}, 130, 1),
    ],
)
def test_both_is_the_product_of_a_users_own_variable(method, product, variable, load, booked):
    template, scenarios = two_units(load=[80, load])
    schedule = solve(template + Burner(product, **variable), scenarios, method)
    assert schedule.expected_cost == close(200 * booked + 800 + 1000 + 20 * (load - 100))


def test_both_refuses_what_it_cannot_multiply():
    template, scenarios = two_units(load=[80, 110])
    with pytest.raises(su.RuleError, match="whole values"):
        solve(template + Burner(lambda u, x: u.both(x, x), upper=1), scenarios)
    with pytest.raises(su.RuleError, match="bounded"):
        solve(template + Burner(lambda u, x: u.both(x, u.on[:, 0])), scenarios)
