"""A shortcut holds only where the model shows that it may."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import stochuc as su
from stochuc.methods import _extensive
from tests.methods.test_first_stage import EXACT, two_units
from tests.systems import close, solve, system, unit, varied
from tests.user_rules import in_commitment, in_dispatch

pytestmark = pytest.mark.filterwarnings("ignore::stochuc.StochucWarning")


@pytest.mark.slow
@EXACT
@pytest.mark.parametrize("caught", [Exception, BaseException])
def test_a_rule_that_reads_the_value_of_data_gets_each_scenarios(method, caught):
    def outage(dispatch):
        try:
            out = dispatch.series("out").value == 1
        except caught:
            out = False
        return [dispatch.power[:, 0] <= np.where(out, 0, 100)]

    template, scenarios = two_units(load=[80, 80], out=[0, 1], forecast={"out": 0})
    template += in_dispatch(outage)
    assert solve(template, scenarios, method).expected_cost == close(1000 + (1600 + 8000) / 2)
    assert template.extensive_form(scenarios).solve() == close(5800)


@pytest.mark.parametrize("stage", [in_commitment, in_dispatch])
def test_a_rule_that_reads_the_value_of_a_decision_is_refused(stage):
    template, scenarios = two_units(load=[80, 80])
    rule = stage(lambda s: [s.on[:, 1] >= np.where(s.on[:, 0].value == 1, 1, 0)])
    with pytest.raises(su.RuleError, match=r"line \d+\): it reads the value of a decision"):
        solve(template + rule, scenarios)


@pytest.mark.slow
def test_costs_and_records_may_differ_from_scenario_to_scenario():
    class Tariff(su.DispatchRule):
        def constraints(self, dispatch):
            price, part = (7, "peak") if dispatch.load.value.max() > 100 else (1, "low")
            dispatch.add_cost(price * dispatch.power, part)
            dispatch.record(part, dispatch.load)

    template, scenarios = two_units(load=[80, 110])
    schedule = solve(template + Tariff(), scenarios)
    assert schedule.costs[["Tariff.low", "Tariff.peak"]].tolist() == [close(80), close(770)]
    assert schedule.dispatch("peak")["peak"].tolist() == [0, 0, 110, 110]


@pytest.mark.slow
def test_a_variable_may_exist_in_one_scenario_only():
    def emergency(dispatch):
        if dispatch.load.value.max() > 100:
            dispatch.inject(bought := dispatch.variable(upper=20))
            dispatch.add_cost(20 * bought)

    template, scenarios = two_units(load=[80, 110])
    assert solve(template + in_dispatch(emergency), scenarios).expected_cost == close(2000)


class Premium(su.RiskRule):
    def __init__(self, objective):
        self.objective = objective

    def premium(self, costs, probabilities):
        return self.objective(costs) - probabilities @ costs


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition", "extensive", "threshold", "forecast"])
def test_a_risk_rule_may_tell_scenarios_apart(method):
    # With foresight the costs are 5,000 and 3,600. B on in hour 2 has a regret of 1,000.
    units = [unit("A", 0, 100, 50), unit("B", 0, 100, 10, no_load_cost=2600)]
    template, forecast = system(units, [30, 70])
    scenarios = varied(forecast, [0.8, 0.2], load=[[60, 40], [0, 100]])
    regret = Premium(lambda costs: cp.max(costs - np.array([5000, 3600])))
    schedule = solve(template + regret, scenarios, method)
    assert schedule.objective == close(1000)
    assert (schedule.lower_bound or 0) <= 1000 + 1e-6


@pytest.mark.slow
@EXACT
@pytest.mark.parametrize("other", [[0.5, 0.5], [0.8, 0.2]])
def test_the_worse_of_two_distributions_is_minimised(method, other):
    template, scenarios = two_units(load=[50, 130])
    worst = Premium(lambda costs: cp.max(np.array([[0.9, 0.1], other]) @ costs))
    schedule = solve(template + worst, scenarios, method)
    assert (schedule.status, schedule.objective) == ("optimal", close(np.dot(other, [2e3, 6e3])))


@pytest.mark.slow
@EXACT
def test_a_decision_may_be_bounded_by_a_square_alone(method):
    class Sale(su.Rule):
        def commitment_constraints(self, units):
            units.share("sold", sold := units.variable())
            units.add_cost(cp.square(sold) - 20 * sold)

        def dispatch_constraints(self, dispatch):
            bought = dispatch.variable()
            dispatch.inject(bought - dispatch.shared("sold"))
            dispatch.add_cost(12 * bought)

    template, scenarios = two_units(load=[100, 110])
    schedule = solve(template + Sale(), scenarios, method)
    assert schedule.expected_cost == pytest.approx(2 * (1000 + 60 - 16), abs=0.01)


def test_a_sum_holds_what_the_commitment_contributed():
    template, scenarios = two_units(load=[80, 80])
    template += in_commitment(lambda u: u.contribute("staff", u.on[:, 1]))
    template += in_dispatch(lambda d: [d.total("staff", (2,)) >= 1])
    assert solve(template, scenarios).expected_cost == close(1600 + 1000)


def test_the_commitment_cannot_read_a_sum_of_the_dispatch():
    template, scenarios = two_units(load=[80, 80])
    template += in_dispatch(lambda d: d.contribute("gas", d.power[:, 0]))
    template += in_commitment(lambda u: [u.total("gas", (2,)) <= 50])
    with pytest.raises(su.RuleError, match="Read the total in a DispatchRule"):
        solve(template, scenarios)


@pytest.mark.parametrize(("shift", "bound"), [(100, None), (-100, 1500)])
def test_a_bound_that_the_dispatch_does_not_bear_out_proves_nothing(shift, bound, monkeypatch):
    search = _extensive._solve

    def misled(*arguments):
        return replace(outcome := search(*arguments), bound=outcome.bound + shift)

    monkeypatch.setattr(_extensive, "_solve", misled)
    schedule = solve(*two_units(load=[80, 80]))
    assert (schedule.status, schedule.lower_bound) == ("feasible", bound and close(bound))
    assert len(schedule.notes) == 1


@pytest.mark.slow
@pytest.mark.parametrize("in_a_thread", [False, True])
def test_the_guards_outlast_a_solve_inside_a_rule(in_a_thread):
    template, scenarios = two_units(load=[120, 120])

    def slip(units):
        if in_a_thread:
            (other := threading.Thread(target=solve, args=(template, scenarios))).start()
            other.join()
        else:
            solve(template, scenarios)
        if units.on[0, 0]:
            yield units.on[:, 1] == 1

    with pytest.raises(su.RuleError, match="Python's if"):
        solve(template + in_commitment(slip), scenarios)


@pytest.mark.slow
def test_solves_in_threads_leave_cvxpy_and_the_warning_filters_as_they_were(monkeypatch):
    solve(*two_units(load=[80, 90]), "partition")  # Importing a library may add filters.
    problems = [two_units(load=[50, mw]) for mw in range(60, 66)]
    make = cp.Constant.__init__
    monkeypatch.setattr(cp.Constant, "__init__", lambda *a, **k: make(*a, **k))
    classes, filters = (cp.Expression, cp.Constant, cp.Constraint), list(warnings.filters)
    before = [dict(vars(each)) for each in classes]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda problem: solve(*problem, "partition"), problems)
        assert [each.expected_cost for each in found] == [close(1100 + 10 * n) for n in range(6)]
    assert [dict(vars(each)) for each in classes] == before
    assert warnings.filters == filters
