"""Rules unlike any built-in one, against CVXPY's own solve of the extensive form."""

import cvxpy as cp
import numpy as np
import pytest

import stochuc as su
from tests.systems import partition_as_large

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::stochuc.StochucWarning")]


class Purchase(su.Rule):
    def __init__(self, money):
        self.money = money

    def dispatch_constraints(self, dispatch):
        taken = dispatch.variable()
        dispatch.inject(taken)
        yield su.Hard(taken <= dispatch.shared("bought"))


class WithinABall(Purchase):
    def commitment_constraints(self, units):
        bought = units.variable(upper=90)
        units.add_cost(5 * self.money * bought)
        units.share("bought", bought)
        yield cp.sum_squares(bought) <= 2500


class InBlocks(Purchase):
    def commitment_constraints(self, units):
        blocks = cp.Variable(integer=True, bounds=[0, 6])
        units.add_cost(900 * self.money * blocks)
        units.share("bought", 13 * blocks * np.ones(len(units.periods)))


class PeakCharge(su.DispatchRule):
    def __init__(self, money):
        self.money = money

    def constraints(self, dispatch):
        dispatch.add_cost(40 * self.money * cp.max(dispatch.power[:, 0]))


def problem(rule, money, seed):
    units = {
        "name": list("abcd"),
        "p_min": [40, 20, 20, 5],
        "p_max": [150, 80, 80, 60],
        "no_load_cost": money * np.array([300, 200, 200, 50]),
        "marginal_cost": money * np.array([15, 30, 30, 70]),
        "hot_start_cost": money * np.array([500, 100, 100, 10]),
        "min_up": [2, 2, 2, 1],
        "ramp_up": [60, 80, 80, 60],
        "initial_hours": [3, -3, -3, -1],
    }
    case = su.Case(units, {"load": [130, 200, 250, 170], "wind": [30, 30, 20, 40]})
    rng = np.random.default_rng(seed)
    wind, _ = rng.uniform(0, 60, (2, 5, 4))
    scenarios = su.ScenarioSet(case.forecast, {"wind": wind}, rng.dirichlet(np.ones(5)))
    template = case.template() + rule(money)
    return template + su.CVaR(weight=0.6, level=0.7) if rule is PeakCharge else template, scenarios


@pytest.mark.parametrize("as_large", [False, True])
@pytest.mark.parametrize(
    ("rule", "money", "seed"),
    [(WithinABall, 1, 0), (WithinABall, 15_000, 20), (InBlocks, 1, 2), (PeakCharge, 15_000, 25)],
)
def test_partition_brackets_the_optimum(rule, money, seed, as_large, monkeypatch):
    template, scenarios = problem(rule, 1, seed)
    least = money * template.extensive_form(scenarios).problem.solve(solver=cp.SCIP)
    partition_as_large(monkeypatch, as_large)
    (template, scenarios), gap = problem(rule, money, seed), 0.02 if as_large else 1e-6
    found = su.solve(template, scenarios, gap=gap, jobs=1, time_limit=300)
    assert found.status == "optimal"
    assert found.lower_bound <= least * (1 + 2e-6)
    assert least * (1 - 2e-6) <= found.objective <= least * (1 + 2e-6) / (1 - gap)
    again = su.evaluate(template, found, scenarios, jobs=1)
    assert again.objective == pytest.approx(found.objective)


def test_a_solvers_own_limit_ends_the_run():
    case = su.load_case("ten-unit")
    scenarios = su.draw_scenarios(case, 2, seed=0)
    options = {"solver": "scip", "solver_options": {"limits/nodes": 1}, "gap": 0, "jobs": 1}
    with pytest.raises(su.NoScheduleError):
        su.solve(case.template(), scenarios, **options)
