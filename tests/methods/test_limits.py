"""Limits across scenarios, and rules that multiply by data, where arithmetic gives the answer."""

import cvxpy as cp
import pytest

import stochuc as su
from tests.systems import OFF, backup, base, cheap, close, dear, solve, system, varied
from tests.user_rules import EmissionCap, in_dispatch


@pytest.mark.slow
def test_a_checkpoint_is_not_resumed_under_another_probability(tmp_path):
    units = [base(), dear(p_min=0, no_load_cost=500, **OFF)]
    template, forecast = system(units, [80])
    scenarios = varied(forecast, [0.999, 0.001], load=[[80], [110]])
    strict = solve(template + su.ShedLimit(lolp=0), scenarios, "partition", checkpoint=tmp_path)
    assert strict.objective == close(500 + 0.999 * 800 + 0.001 * 1800)
    eased = solve(template + su.ShedLimit(lolp=0.01), scenarios, "partition", checkpoint=tmp_path)
    assert eased.objective == close(0.999 * 800 + 0.001 * (1000 + 10 * 10_000))


@pytest.mark.slow
@pytest.mark.parametrize(
    "limit",
    [
        lambda power: cp.abs(cp.diff(power)) <= 10,
        lambda power: cp.max(cp.pos(cp.diff(power))) <= 10,
        lambda power: cp.minimum(power[0], 500) + 10 >= power[1],
    ],
)
def test_a_chance_limit_may_be_piecewise_linear(limit):
    rule = su.Chance(in_dispatch(lambda dispatch: [limit(dispatch.power[:, 0])]), 0.5)
    template, forecast = system([base(), backup()], [50, 50], rule)
    found = solve(template, varied(forecast, load=[[0, 100], [50, 80]]), "partition")
    # The first scenario is let off. In the second, B gives the 20 MW that N may not rise by.
    assert found.objective == close((1000 + 1300 + 20 * 40) / 2)


def test_a_scenario_that_the_risk_rule_does_not_weigh_is_still_dispatched_at_least_cost():
    rules = su.CVaR(weight=1, level=0.5), su.OnAverage(EmissionCap(45))
    units = [base(co2=1), backup(co2=0), backup(name="C", marginal_cost=60, co2=0)]
    template, forecast = system(units, [50], *rules)
    scenarios = varied(forecast, load=[[10], [200]])
    found = solve(template, scenarios, "partition", allow_shortfall=True, voll=90, vrns=90)
    # The dear scenario gets all 90 t, so B serves the whole of the other.
    assert found.scenario_costs.sum(axis=1).tolist() == close([500, 900 + 110 * 50])


@pytest.mark.filterwarnings("ignore:.*below the case's dearest cost")
def test_evaluate_keeps_a_limit_as_the_run_did_that_allowed_shortfalls():
    template, forecast = system([cheap(co2=1), backup(co2=0)], [50], su.OnAverage(EmissionCap(40)))
    found = solve(template, forecast, allow_shortfall=True, voll=30)
    assert found.objective == close(400 + 10 * 30)
    assert su.evaluate(template, found, forecast, voll=30, jobs=1).objective == close(700)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("price", "cost"),
    [(lambda gas: 8 / gas, 50 * (4 + 2 + 8 + 1) / 2), (cp.cumprod, 50 * (2 + 8 + 1 + 8) / 2)],
)
def test_a_function_of_the_data_is_worked_out_for_the_scenarios_alone(price, cost):
    rule = in_dispatch(lambda d: d.add_cost(price(d.series("data:gas")) @ d.power[:, 0]))
    template, forecast = system([base()], [50, 50], rule, **{"data:gas": [0, 0]})
    scenarios = varied(forecast, **{"data:gas": [[2, 4], [1, 8]]})
    assert solve(template, scenarios, "partition").objective == close(1000 + cost)
