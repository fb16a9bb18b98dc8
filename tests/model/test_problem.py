import warnings

import cvxpy as cp
import numpy as np
import pytest

import stochuc as su
from tests.systems import OFF, backup, base, cheap, close, dear, system, varied
from tests.user_rules import MaxStarts, in_dispatch

B = backup()


def test_cvxpy_solves_the_problem_without_a_warning_and_fills_the_tables():
    cap = in_dispatch(lambda d: [d.power <= np.array([60, 200])])
    template, forecast = system([cheap(ramp_up=20, **OFF), B], [0, 50, 90], cap)
    problem = template.extensive_form(
        varied(forecast, [0.25, 0.75], load=[[0, 20, 90], [0, 60, 90]])
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        problem.problem.solve(solver=cp.HIGHS)
    assert problem.commitment["A"].tolist() == [0, 1, 1]
    assert problem.expected_output["A"].tolist() == close([0, 50, 55])


def test_a_fixed_commitment_gives_duals_and_the_balances_is_minus_the_price():
    template, forecast = system([cheap(no_load_cost=100), B], [50, 150])
    problem = template.economic_dispatch([[1, 1], [1, 1]], forecast)
    assert not problem.problem.is_mixed_integer()
    assert problem.problem.solve(solver=cp.HIGHS) == close(4200)
    (balance,) = problem.constraints["PowerBalance"]
    assert balance.dual_value.ravel().tolist() == close([-10, -50])


def test_a_dispatch_prices_lost_load_and_reserve_once():
    template, forecast = system([cheap(), dear()], [120], su.SpinningReserve(0.1))
    problem = template.economic_dispatch({"X": [0], "A": [1]}, forecast, voll=500, vrns=30)
    assert problem.solve() == close(1000 + 20 * 500 + 12 * 30)


def test_a_false_constraint_without_variables_is_not_dropped():
    never = in_dispatch(lambda d: [d.on[:, 0] <= 0])
    template, forecast = system([cheap(), B], [50], never)
    problem = template.economic_dispatch([[1, 1]], forecast)
    problem.problem.solve(solver=cp.SCIP)
    assert problem.problem.status == cp.INFEASIBLE
    with pytest.raises(su.InfeasibleError):
        problem.solve()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "rules", "message"),
    [
        (
            cheap(min_up=2, **OFF),
            [],
            "MinUpDown is broken by 1 period of min_up or min_down for A in hour 2",
        ),
        (cheap(must_run=1), [], "Generators is broken by 1 must_run period for A in hour 2"),
        (cheap(**OFF), [MaxStarts(1)], r"MaxStarts is broken by 1 for A\."),
    ],
)
def test_a_commitment_that_breaks_a_rule_is_refused_by_name(first, rules, message):
    template, forecast = system([first, B], [50] * 3, *rules)
    with pytest.raises(su.InfeasibleError, match=message):
        template.economic_dispatch({"A": [1, 0, 1], "B": [1, 1, 1]}, forecast)


def test_a_new_scenario_changes_only_numbers():
    template, forecast = system([base(), B], [50, 50], wind=[0, 0])
    problem = template.unit_commitment(forecast)
    assert problem.problem.is_dpp()
    assert problem.solve() == close(1000)
    problem.set_scenario(su.Scenario({"wind": [10, 0], "load": [50, 150]}))
    with pytest.raises(su.NoScheduleError, match="no solution yet"):
        _ = problem.commitment
    assert problem.solve() == problem.problem.solve(solver=cp.SCIP) == close(3900)
    with pytest.raises(su.InputError, match="Give 2 periods"):
        problem.set_scenario(su.Scenario({"wind": [0], "load": [50]}))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"gap": 5}, {"time_limit": 0}, {"solver": "osqp"}])
def test_bad_options_are_refused(options):
    template, forecast = system([B], [50])
    with pytest.raises(su.InputError, match=str(next(iter(options.values())))):
        template.economic_dispatch([[1]], forecast).solve(**options)
