"""Rules whose variables are bounded only indirectly, or not at all."""

import cvxpy as cp
import pytest

import stochuc as su
from tests.systems import base, in_methods, solve, system, varied
from tests.user_rules import in_dispatch


def selling(limit):
    def constraints(dispatch):
        sold = dispatch.variable()
        dispatch.add_cost(-3 * sold)
        yield from limit(sold, dispatch)

    return in_dispatch(constraints)


def test_a_lazy_row_may_be_all_that_bounds_a_variable():
    rule = selling(lambda sold, dispatch: [su.Lazy(sold <= dispatch.load)])
    in_methods(*system([base()], [50], rule), 50 * 10 - 50 * 3)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize("method", ["partition", "extensive", "threshold"])
def test_a_cost_without_a_floor_is_not_called_infeasible(method, solver):
    template, forecast = system([base()], [50], selling(lambda *_: []))
    with pytest.raises(su.RuleError, match="fall without end"):
        solve(template, varied(forecast, load=[[40], [60]]), method, solver=solver)


class ForwardSale(su.Rule):
    def commitment_constraints(self, units):
        units.share("sold", sold := units.variable())
        units.add_cost(-30 * sold)
        return ()

    def dispatch_constraints(self, dispatch):
        yield dispatch.shared("sold") <= 20
        dispatch.inject(-dispatch.shared("sold"))


@pytest.mark.slow
def test_the_dispatch_may_be_all_that_bounds_a_first_stage_decision():
    in_methods(*system([base()], [50], ForwardSale()), 70 * 10 - 20 * 30)


def test_an_integer_variable_keeps_to_the_whole_numbers_within_its_bounds():
    def blocks(dispatch):
        bought = dispatch.variable(upper=2.5, integer=True)
        dispatch.inject(10 * bought)
        dispatch.add_cost(bought)

    template, forecast = system([base()], [50], in_dispatch(blocks))
    assert solve(template, forecast).expected_cost == pytest.approx(30 * 10 + 2)


class OnlineMargin(su.CommitmentRule):
    shortfall = "reserve"

    def constraints(self, units):
        yield cp.sum(units.on, axis=1) >= 1


def test_a_commitment_rule_cannot_be_a_shortfall():
    with pytest.raises(su.RuleError, match=r"OnlineMargin.*Soft"):
        solve(*system([base()], [50], OnlineMargin()))
