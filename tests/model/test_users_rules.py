import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import stochuc as su
from tests.systems import (
    OFF,
    backup,
    base,
    cheap,
    close,
    compiling_once,
    everywhere,
    in_problems,
    solve,
    system,
    varied,
)
from tests.user_rules import (
    EmissionCap,
    ForwardPurchase,
    Imports,
    MaxStarts,
    in_commitment,
    in_dispatch,
)

B = backup(co2=0)
RECOMPILES = pytest.mark.filterwarnings("ignore:.*compiled again for each scenario")


@everywhere
def test_a_commitment_rule_holds(check):
    check(*system([cheap(**OFF), B], [60, 0, 50], MaxStarts(1)), 600 + 2500)


@pytest.mark.slow
@everywhere
def test_a_dispatch_rule_holds(check):
    check(*system([cheap(co2=2), B], [50, 50], EmissionCap(120)), 600 + 2000)


@pytest.mark.slow
@everywhere
def test_a_rule_brings_variables_costs_and_supply(check):
    check(*system([cheap()], [50, 130], Imports(40, 30)), 1500 + 900)


@pytest.mark.slow
@everywhere
def test_a_rule_may_use_plain_cvxpy_variables(check):
    def blocks(dispatch):
        taken, total = cp.Variable(2, boolean=True), cp.Variable()
        dispatch.inject(40 * taken)
        dispatch.add_cost(total)
        yield total >= 1500 * cp.sum(taken)

    check(*system([base(), B], [120, 140], in_dispatch(blocks)), (1000 + 1000) + (1000 + 1500))


@pytest.mark.slow
@everywhere
def test_a_quadratic_constraint_holds(check):
    ball = in_dispatch(lambda d: [cp.sum_squares(d.power[:, 0]) <= 2 * 30**2])
    check(*system([base(), B], [50, 50], ball), 600 + 2000)


@pytest.mark.slow
@everywhere
def test_a_quadratic_cost_is_exact(check):
    # 10 + 2 p = 50 at 20 MW.
    wear = in_dispatch(lambda d: d.add_cost(cp.square(d.power[:, 0])))
    check(*system([base(), B], [50], wear), 200 + 400 + 1500)


def test_highs_is_refused_for_a_quadratic_rule():
    wear = in_dispatch(lambda d: d.add_cost(cp.square(d.power[:, 0])))
    with pytest.raises(su.InputError, match=r"quadratic.*'scip'"):
        solve(*system([base(), B], [50], wear), solver="highs")


@pytest.mark.slow
@compiling_once()
def test_a_first_stage_decision_is_the_same_in_every_scenario():
    # A MW bought at 30 saves 50 for certain up to 20 MW, and half the time beyond.
    template, forecast = system([B], [40], ForwardPurchase(30))
    scenarios, cost = varied(forecast, load=[[20], [60]]), 600 + 0.5 * 40 * 50
    for method in ("extensive", "partition", "threshold"):
        assert solve(template, scenarios, method).expected_cost == close(cost), method
    # On the forecast alone, all 40 MW are worth buying.
    assert solve(template, scenarios, "forecast").expected_cost == close(1200 + 0.5 * 20 * 50)
    assert su.evaluate(template, [[1]], scenarios).costs["ForwardPurchase"] == close(600)
    assert template.extensive_form(scenarios).solve() == close(cost)


@pytest.mark.slow
def test_a_variable_made_outside_the_rule_is_decided_beforehand():
    bought = cp.Variable(1, nonneg=True)

    def purchase(dispatch):
        dispatch.inject(bought)
        dispatch.add_cost(30 * bought)

    template, forecast = system([B], [40], in_dispatch(purchase))
    scenarios = varied(forecast, load=[[20], [60]])
    assert solve(template, scenarios, "partition").expected_cost == close(1600)
    assert template.extensive_form(scenarios).solve() == close(1600)


def priced_by_the_scenario():
    def buy(dispatch):
        bought = dispatch.variable(upper=30)
        dispatch.inject(bought)
        dispatch.add_cost(cp.multiply(dispatch.series("price"), bought))

    rules = su.Renewables(()), in_dispatch(buy, "Market")
    template, forecast = system([cheap(no_load_cost=900, **OFF), B], [30], *rules, price=[50])
    return template, varied(forecast, price=[[0], [100]])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["extensive", "partition"])
def test_scenario_data_may_multiply_a_variable(method):
    # At the mean price A would pay, and the cost would be 1,200.
    schedule = solve(*priced_by_the_scenario(), method)
    assert (schedule.expected_cost, schedule.lower_bound) == close((750, 750))


@pytest.mark.slow
@RECOMPILES
def test_such_a_rule_holds_in_the_threshold_method_and_the_problems():
    template, scenarios = priced_by_the_scenario()
    schedule = solve(template, scenarios, "threshold")
    assert (schedule.expected_cost, schedule.lower_bound) == close((1100, 600))
    assert template.extensive_form(scenarios).solve() == close(750)


@pytest.mark.slow
@RECOMPILES
def test_a_rule_may_read_the_scenarios_numbers():
    def cap(dispatch):
        if dispatch.load.value.max() > 60:
            yield dispatch.power[:, 0] <= 20

    template, forecast = system([base(), B], [50], in_dispatch(cap))
    schedule = solve(template, varied(forecast, load=[[50], [70]]), "partition")
    assert schedule.expected_cost == close((500 + 200 + 2500) / 2)


@pytest.mark.slow
def test_per_unit_data_runs_along_units_when_they_equal_the_periods():
    cap = in_dispatch(lambda d: [d.power <= d.per_unit({"B": 200, "A": 30})])
    in_problems(*system([cheap(), B], [50, 80], cap), 600 + 70 * 50)


def test_shifts_and_windows_know_the_initial_state():
    def record(dispatch):
        dispatch.record("before", dispatch.previous(dispatch.power))
        dispatch.record("next", dispatch.shifted(dispatch.power, -1))
        dispatch.record("window", dispatch.trailing_sum(dispatch.load, 1))
        dispatch.record("starts", dispatch.trailing_sum(dispatch.start, 1.5))

    units = [base(initial_power=7, initial_hours=0.5)]
    schedule = solve(*system(units, [10, 20, 40], in_dispatch(record), step=0.5))
    found = [schedule.expected(name).iloc[:, 0] for name in ("before", "next", "window", "starts")]
    assert np.array(found) == close(np.array([[7, 10, 20], [20, 40, 0], [10, 30, 60], [1, 1, 0]]))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (in_dispatch(lambda d: [cp.square(d.power) >= 1]), "constraint 1 is not convex"),
        (in_dispatch(lambda d: [cp.multiply(d.on, d.power) <= 1]), "not convex"),
        (in_dispatch(lambda d: d.add_cost(-cp.square(d.power))), "cost is not convex"),
        (in_dispatch(lambda d: d.inject(cp.abs(d.power))), "not linear"),
        (in_dispatch(lambda d: d.inject(np.ones(5))), r"shape \(5,\). Give 2 rows"),
        (in_dispatch(lambda d: [d.power]), "not a constraint. Compare it"),
        (in_dispatch(lambda d: [d.per_unit("p_max") <= 5]), "yielded ndarray, not a constraint"),
        (in_dispatch(lambda d: [True]), "yielded bool"),
        (in_dispatch(lambda d: [d.per_unit("p_max") * d.power <= 5]), "Use cp.multiply"),
        (in_dispatch(lambda d: [cp.exp(d.power) <= 5]), "linear or quadratic"),
        (in_dispatch(lambda d: [d.power <= np.nan]), "missing or infinite"),
        (in_dispatch(lambda d: [d.power <= d.per_unit("nox")]), "no column 'nox'"),
        (in_dispatch(lambda d: [d.power <= d.per_unit("co2")]), "unit A has no number"),
        (in_dispatch(lambda d: [d.power <= d.per_unit([1, 2, 3])]), "3 numbers for 2 units"),
        (in_dispatch(lambda d: [d.previous(d.power) <= 5]), "A has no initial_power"),
        (in_dispatch(lambda d: d.shared("deal")), "no rule shares"),
        (in_dispatch(lambda d: 1 / 0), r"line \d+\): ZeroDivisionError"),
        (in_commitment(lambda u: [u.power <= 5]), "power is known only in a scenario"),
    ],
)
def test_a_faulty_rule_is_named(rule, message):
    template, forecast = system([cheap(), B], [50, 50], rule)
    with pytest.raises(su.RuleError, match=f"Rule Custom.*{message}"):
        template.unit_commitment(forecast)


def test_a_rule_without_a_stage_is_not_ignored():
    class Stageless(su.Rule):
        def constraints(self, units):
            yield units.on <= 0

    with pytest.raises(su.RuleError, match="Stageless does not say at which stage"):
        su.Template(Stageless())


@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize("stage", [in_commitment, in_dispatch])
def test_a_cost_without_a_floor_is_not_called_infeasible(stage, solver):
    gift = stage(lambda s: s.add_cost(-s.variable()))
    with pytest.raises(su.RuleError, match="fall without end"):
        solve(*system([cheap(), B], [50], gift), solver=solver)


SCRIPT = """
from dataclasses import dataclass
import cvxpy as cp
import stochuc as su
from tests.systems import OFF, backup, cheap, system, varied

@dataclass(frozen=True)
class MaxStarts(su.CommitmentRule):
    limit: int
    def constraints(self, units):
        yield cp.sum(units.start, axis=0) <= self.limit

class {name}(su.DispatchRule):
    def constraints(self, dispatch):
        yield {constraint}

units = [cheap(co2=1, **OFF), backup(co2=0)]
template, forecast = system(units, [60, 0, 50], MaxStarts(1), {name}())
scenarios = varied(forecast, load=[[60, 0, 20], [80, 0, 20]])
for method in ("threshold", "partition", "extensive"):
    print(su.solve(template, scenarios, method, jobs=2, gap=0).expected_cost)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "constraint", "from_a"),
    [
        ("EmissionCap", "cp.sum(dispatch.power @ dispatch.per_unit('co2')) <= 45", 45),
        ("HeatLimit", "cp.multiply(dispatch.load, dispatch.power[:, 0]) <= 2400", 35),
    ],
)
def test_rules_from_a_script_hold_in_other_processes(name, constraint, from_a):
    script = SCRIPT.format(name=name, constraint=constraint)
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=root)
    assert done.returncode == 0, done.stderr
    assert list(map(float, done.stdout.split())) == close([4500 - 40 * from_a] * 3)


def test_an_energy_requirement_of_ones_own_is_priced_beside_the_balance():
    class Heat(su.DispatchRule):
        measure, shortfall = "MW", "energy"

        def constraints(self, dispatch):
            yield dispatch.power[:, 0] >= 80

    template, forecast = system([cheap()], [50], Heat())
    schedule = su.evaluate(template, {"A": 1}, forecast, voll=100)
    assert schedule.expected_cost == close(500 + 30 * 100)
    assert schedule.expected("energy_not_served").loc[1].to_dict() == close(
        {"Heat": 30, "system": 0}
    )


def test_evaluate_says_when_it_decides_again_with_hindsight():
    template, forecast = system([cheap()], [50], ForwardPurchase(5))
    assert "decided again" in su.evaluate(template, {"A": 1}, forecast).notes[0]
