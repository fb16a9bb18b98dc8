from dataclasses import dataclass

import cvxpy as cp
import pytest

import stochuc as su
from tests.systems import OFF, backup, cheap, close, compiling_once, solve, system, varied


def insured(*rules):
    """Without A the scenarios cost 500 and 5,000; with it, 1,100 and 2,000."""
    template, forecast = system([cheap(no_load_cost=1000, **OFF), backup()], [10], *rules)
    return template, varied(forecast, [0.9, 0.1], load=[[10], [100]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("risk", "runs", "objective"),
    [
        (su.CVaR(weight=1, level=0), 0, 950),
        (su.CVaR(weight=0.05, level=0.9), 0, 0.95 * 950 + 0.05 * 5000),
        (su.CVaR(weight=0.5, level=0.8), 1, 0.5 * 1190 + 0.5 * 1550),
        (su.CVaR(weight=1, level=0.95), 1, 2000),
    ],
)
@compiling_once()
def test_aversion_to_risk_buys_insurance(risk, runs, objective):
    template, scenarios = insured(risk)
    for method in ("extensive", "partition"):
        schedule = solve(template, scenarios, method)
        assert schedule.commitment["A"].tolist() == [runs]
        assert (schedule.objective, schedule.lower_bound) == close((objective, objective))
    assert su.evaluate(template, schedule.commitment, scenarios).objective == close(objective)
    assert solve(template, scenarios, "threshold").lower_bound <= objective + 1e-6
    problem = template.extensive_form(scenarios)
    assert problem.problem.solve(solver=cp.SCIP) == close(objective)
    assert problem.costs.sum() == close(objective)


def test_one_scenario_bears_no_risk():
    template, scenarios = insured(su.CVaR())
    assert template.unit_commitment(scenarios[1]).solve() == close(2000)
    assert template.economic_dispatch([[0, 1]], scenarios[1]).solve() == close(5000)


@pytest.mark.slow
def test_risk_covers_a_convex_cost():
    @dataclass(frozen=True)
    class Wear(su.DispatchRule):
        def constraints(self, dispatch):
            dispatch.add_cost(cp.pos(dispatch.power[:, 0] - 60))

    template, scenarios = insured(su.CVaR(weight=0.5, level=0.8), Wear())
    objective = 0.5 * 1194 + 0.5 * 1570
    assert solve(template, scenarios).objective == close(objective)
    assert template.extensive_form(scenarios).solve() == close(objective)


def test_a_level_of_one_is_refused():
    with pytest.raises(su.InputError, match="level from 0 to below 1"):
        su.CVaR(weight=0.5, level=1)
