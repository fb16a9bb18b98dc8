import itertools

import cvxpy as cp
import numpy as np
import pytest

import stochuc as su
from stochuc.methods._make_schedule import make_schedule
from stochuc.testing import check_rule
from tests.systems import OFF, backup, cheap, close, system, varied
from tests.user_rules import EmissionCap, MaxStarts, in_commitment, in_dispatch

CASE = su.Case([cheap(**OFF), backup(gives_reserve=1)], system([backup()], [60, 0, 50])[1])
slow = pytest.mark.slow


@pytest.mark.slow
def test_a_sound_rule_passes_on_a_users_case_and_its_costs_are_returned():
    table = check_rule(MaxStarts(1), CASE, holds=lambda s: s.commitment["A"].sum() == 1)
    assert table.pop("without_rule").tolist() == close([1100])
    assert table.iloc[0].tolist() == close([3100] * 7)


@slow
def test_sound_rules_pass_on_the_small_systems():
    def rules(case):
        cap = su.Budget(
            "nox", at_most=60 * len(case.forecast) * case.forecast.step_hours, per_mwh="nox"
        )
        return [cap, su.Ramping(across_starts=True), su.Soft(EmissionCap(400), 5)]

    table = check_rule(rules, columns={"nox": [1, 0, 0, 0]})
    assert len(table) == 2
    assert (table["extensive"] > table["without_rule"]).all()


@slow
def test_a_risk_rule_can_be_checked():
    scenarios = varied(CASE.forecast, load=[[60, 0, 50], [80, 0, 50]])
    table = check_rule(su.CVaR(weight=1, level=0.5), CASE, scenarios)
    assert table["partition"].tolist() == close([1300])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "cost"),
    [
        (su.OnAverage(EmissionCap(100)), 1200 + 20 * 40),
        (su.Chance(EmissionCap(100), 0.5), 1200 + 10 * 40 / 2),
        (su.ShedLimit(eens=1, lolp=0.5), 1200),
    ],
)
def test_a_limit_across_scenarios_can_be_checked(limit, cost):
    case = su.Case(CASE.units.assign(co2=[1, 0]), CASE.forecast)
    table = check_rule(limit, case, varied(CASE.forecast, load=[[60, 0, 50], [80, 0, 50]]))
    assert table["partition"].tolist() == close([cost])
    assert "threshold" not in table


@slow
def test_a_system_with_no_schedule_agrees_in_every_way_of_solving():
    table = check_rule(lambda case: EmissionCap(1000 if len(case.forecast) == 4 else 1))
    assert np.isfinite(table.loc["4 hours"]).all()
    assert np.isinf(table.loc["6 half-hours"].drop("without_rule")).all()


def forgetful(units):
    _ = units.on <= 0


def only_while_free(units):
    yield units.on[:, units.positions("A")] <= (0 if units.on.is_constant() else 1)


def drifting(limits):
    return in_dispatch(lambda d: [d.power <= next(limits)])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (in_commitment(forgetful), "adds nothing"),
        (drifting(itertools.count(200)), "another model each time"),
        (in_dispatch(lambda d: [cp.square(d.power) >= 1]), "Rule Custom.*not convex"),
        pytest.param(in_dispatch(lambda d: [d.power[:, 0] <= 20]), "reverse order", marks=slow),
        pytest.param(in_commitment(only_while_free), "in economic_dispatch", marks=slow),
        pytest.param(in_dispatch(lambda d: [d.power <= 1]), "No system has a schedule", marks=slow),
    ],
)
def test_a_faulty_rule_is_caught(rule, message, monkeypatch):
    # The suite's own check of each schedule would find the fault first.
    monkeypatch.setattr("stochuc.methods._solve.make_schedule", make_schedule)
    with pytest.raises(AssertionError, match=message):
        check_rule(rule, CASE)


@slow
def test_a_rule_that_does_not_do_what_was_meant_is_caught():
    with pytest.raises(AssertionError, match="`holds` is false"):
        check_rule(MaxStarts(2), CASE, holds=lambda s: s.commitment["A"].sum() == 1)


@slow
def test_a_vector_along_the_wrong_axis_is_caught():
    # Meant by period, and right in shape only while there are four periods and four units.
    rule = in_dispatch(lambda d: [d.power <= np.full(len(d.periods), 200)])
    with pytest.raises(AssertionError, match="'6 half-hours': Rule Custom"):
        check_rule(rule)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((3,), "not a rule"), ((MaxStarts(1), CASE.template()), "Expected a case")],
)
def test_what_is_no_rule_or_no_case_is_refused(arguments, words):
    with pytest.raises(su.InputError, match=words):
        check_rule(*arguments)
