import cvxpy as cp
import pytest

import stochuc as su
from tests.systems import OFF, backup, base, cheap, close, dear, everywhere, solve, system
from tests.user_rules import EmissionCap, MaxStarts, in_dispatch

B = backup(co2=0)


@everywhere
def test_a_soft_commitment_rule_is_broken_at_its_price(check):
    check(*system([cheap(**OFF), B], [60, 0, 50], su.Soft(MaxStarts(1), 70)), 1100 + 70)


@everywhere
def test_a_soft_dispatch_rule_is_broken_at_its_price(check):
    check(*system([cheap(co2=2), B], [50, 50], su.Soft(EmissionCap(120), 5)), 1000 + 80 * 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("units", "load", "rule", "cost"),
    [
        ([cheap(co2=2), B], [50, 50], su.Soft(EmissionCap(120), 21), 2600),
        ([dear(min_up=3, initial_hours=1), B], [50] * 3, su.Soft(su.MinUpDown(), 9), 7500 + 18),
        ([base(ramp_up=10, initial_power=0), B], [50], su.Soft(su.Ramping(), 3), 500 + 120),
        ([cheap(startup_ramp=30, ramp_up=20, **OFF), B], [80], su.Soft(su.Ramping(), 3), 950),
        ([cheap(shutdown_ramp=30, ramp_down=20), B], [80, 0], su.Soft(su.Ramping(), 3), 950),
        ([cheap(**OFF), B], [150], su.Soft(su.Ramping(), 0), 1000 + 2500),
        ([cheap(), B], [50], su.Soft(su.FixedStatus(off={"A": [1]}), 8), 508),
        ([cheap(), B], [50], su.Soft(su.OutputLimits(p_max={"A": 20}), 2), 560),
        ([B], [50], su.Soft(su.Storage("S", 30, 50, initial_mwh=30), 4), 1000 + 120),
        ([base(), B], [100], su.Soft(su.Reserve("fast", mw=10), 6), 1060),
    ],
)
def test_each_kind_of_rule_can_be_softened(units, load, rule, cost):
    assert solve(*system(units, load, rule)).expected_cost == close(cost)


def test_a_soft_balance_prices_both_directions_per_mwh():
    template, forecast = system([base(p_min=30)], [10, 130], su.Soft(su.PowerBalance(), 70), step=2)
    schedule = solve(template, forecast)
    assert schedule.costs["PowerBalance.surplus"] == close(40 * 70)
    assert schedule.costs["PowerBalance.shortfall"] == close(60 * 70)
    assert (schedule.expected_energy_surplus, schedule.expected_energy_not_served) == close(
        (40, 60)
    )
    assert schedule.gap == close(0)


def test_soft_generators_may_skip_a_must_run():
    template, forecast = system([dear(must_run=1), B], [50])
    assert solve(template.soften(su.Generators, 5), forecast).expected_cost == close(2505)


def test_a_cone_cannot_be_softened():
    cone = in_dispatch(lambda d: [cp.SOC(cp.Constant(5), d.power[0])])
    with pytest.raises(su.RuleError, match=r"Rule Custom: Soft can only soften"):
        solve(*system([B], [1], su.Soft(cone, 1)))


@pytest.mark.parametrize(
    ("rule", "price"),
    [(MaxStarts(1), -1), (MaxStarts(1), float("nan")), (su.CVaR(), 1), (MaxStarts, 1)],
)
def test_soft_needs_a_firm_rule_and_a_price(rule, price):
    with pytest.raises(su.InputError, match="Soft"):
        su.Soft(rule, price)
