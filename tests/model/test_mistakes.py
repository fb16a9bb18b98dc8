"""What a newcomer writes first either does what it says, or is refused with a remedy."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import stochuc as su
from tests.systems import OFF, backup, base, cheap, close, dear, solve, system
from tests.user_rules import in_commitment, in_dispatch

LOAD = [50, 50, 50]


def cost(*rules, load=LOAD):
    """Alone, A serves the load for 1,500. An hour of X at its minimum adds 1,400."""
    return solve(*system([cheap(), dear(**OFF)], load, *rules, wind=[0] * len(load))).expected_cost


def test_one_units_column_lines_up_with_data_by_period():
    rule = in_commitment(lambda u: [u.on[:, u.positions("X")] >= u.per_period([1, 0, 0])])
    assert cost(rule) == close(1500 + 1400)


def test_a_table_with_no_labels_goes_by_position():
    needed = pd.Series([1, 0, 1])
    assert cost(in_commitment(lambda u: [u.on[:, 1] >= u.per_period(needed)])) == close(4300)


def test_a_variable_with_one_name_has_one_column():
    def imports(dispatch):
        bought = dispatch.variable("imports", upper=30)
        dispatch.inject(bought)
        dispatch.record("bought", bought, "north")

    schedule = solve(*system([base(), backup()], [50], in_dispatch(imports)))
    assert schedule.expected("bought")["north"].tolist() == close([30])


def test_a_constraint_returned_after_a_yield_holds():
    def both(units):
        yield units.on[0, 1] == 1
        return units.on[2, 1] == 1

    assert cost(in_commitment(both)) == close(1500 + 2 * 1400)


def forgetful(units):
    units.add_cost(units.on)
    units.on[:, 1] == 1  # noqa: B015
    yield units.on <= 1


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda rule: rule, lambda rule: su.Soft(rule, 5)])
def test_a_forgotten_yield_is_warned_of(wrap):
    with pytest.warns(su.StochucWarning, match=r"test_mistakes.py, line.*Put `yield`"):
        cost(wrap(in_commitment(forgetful)))


def test_a_sum_that_no_rule_adds_to_is_warned_of():
    with pytest.warns(su.StochucWarning, match="No rule contributes to the sum 'gass'"):
        cost(in_dispatch(lambda d: [d.total("gass", d.load.shape) <= 1]))


def more_load(dispatch):
    dispatch.load += 10


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda d: [d.power[:, d.positions(["A"])] <= d.load], "every period with every other"),
        (lambda d: d.add_cost(cp.multiply(d.energy[:, [0]], d.per_period(2))), "every period"),
        (lambda d: [d.power <= 5] if d.on[0, 1] else [], "Python's if"),
        (lambda d: [0 <= d.power <= 5], "test_mistakes.py, line.*each comparison on its own"),
        (lambda d: [max(d.power[0, 0], d.power[0, 1]) <= 5], "cp.maximum"),
        (lambda d: [d.on[:, "A"] == 1], r"positions\(name\)"),
        (lambda d: [d.on.loc[1] == 1], r"positions\(name\)"),
        (lambda d: [d.starts <= 1], r"Did you mean dispatch\.start\?"),
        (lambda d: [d.power <= d.p_max], r"dispatch\.per_unit\('p_max'\)"),
        (lambda d: [d.wind <= 1], r"dispatch\.series\('wind'\)"),
        (lambda d: [d.power[:, n] <= 1 for n in d.units], r"units\.names"),
        (lambda d: [d.power <= d.per_unit({"A": 90})], "give per_unit a default"),
        (lambda d: d.variable(upper=0.1 * d.load), "bounds are numbers"),
        (lambda d: d.variable(4), "takes its columns' labels"),
        (lambda d: d.record("x", d.power, "north"), "2 columns of 'x' with 1 labels"),
        (lambda d: [d.power <= pd.Series({"X": 9, "A": 90})], "another order.*per_unit"),
        (lambda d: [d.power[:, 0] <= pd.Series([9, 9, 9], [3, 2, 1])], "another order.*per_period"),
        (lambda d: [d.power <= d.load], r"x\[:, None\]"),
        (lambda d: [d.power[hour, 0] <= 9 for hour in d.periods], r"range\(len\(periods"),
        (lambda d: [(0, d.power, 9)], "range as two constraints"),
        (lambda d: [sum([]) >= 5], r"after a sum\(\) of nothing"),
        (lambda d: [np.sum(d.power) <= 9], "such as cp.sum"),
        (lambda d: [d.units.loc["A"]], "per_unit"),
        (lambda d: d.variable(upper={1: 5}), "through per_period"),
        (more_load, "assigns to load.*inject negative power"),
    ],
)
def test_a_usual_mistake_is_refused_with_its_remedy(body, message):
    with pytest.raises(su.RuleError, match=message):
        cost(in_dispatch(body))
    assert "__bool__" not in vars(cp.Expression)
    assert cp.Constant.__init__.__module__.startswith("cvxpy")


def test_a_misspelt_stage_is_refused():
    class Both(su.Rule):
        def commitment_constraints(self, units):
            yield units.on <= 1

        def dispatch_constraint(self, dispatch):
            yield dispatch.power <= 1

    with pytest.raises(su.RuleError, match="Rename it to dispatch_constraints"):
        su.Template(Both())


def test_without_takes_a_list_and_replace_explains_a_pair():
    template, _ = system([cheap()], LOAD)
    assert len(template.without([su.Ramping, su.MinUpDown])) == len(template) - 2
    with pytest.raises(su.InputError, match="only the new rule"):
        template.replace(template[su.SpinningReserve], su.SpinningReserve(0.2))


LINES = {"name": ["L"], "from_bus": ["n"], "to_bus": ["s"], "reactance": [1]}


def test_a_misspelt_bus_with_load_is_warned_of():
    template, forecast = system([cheap(bus="n")], LOAD, su.Network(LINES, {"S": 1}))
    with pytest.warns(su.StochucWarning, match="bus 'S' has load, and no line"):
        solve(template, forecast, allow_shortfall=True)


def test_a_source_without_a_bus_is_told_how_to_get_one():
    template, forecast = system([cheap(bus="n")], LOAD, su.Network(LINES, {"s": 1}), wind=LOAD)
    with pytest.raises(su.RuleError, match=r"su\.Renewables\(buses=\{'wind'"):
        solve(template, forecast)


def test_a_reserve_share_in_percent_is_refused():
    with pytest.raises(su.InputError, match=r"0\.1 for 10%"):
        su.Reserve("fast", load_share=10)


def test_a_second_rule_with_buses_is_refused():
    class Zones(su.Rule):
        def load_by_bus(self):
            return pd.Series({"n": 1.0})

    with pytest.raises(su.InputError, match="Two rules bring buses"):
        solve(*system([cheap(bus="n")], LOAD, su.Network(LINES, {"s": 1}), Zones()))


@pytest.mark.parametrize("limit", [lambda d: 0.8 * d.load, lambda d: d.per_period([40, 30])])
def test_data_by_period_is_not_spread_over_as_many_units(limit):
    with pytest.raises(su.RuleError, match="2 periods and 2 units"):
        cost(in_dispatch(lambda d: [d.power <= limit(d)]), load=[50, 50])


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "body",
    [
        lambda d: [d.power <= 0.6 * d.load[:, None]],
        lambda d: [d.power <= pd.Series({"A": 30, "X": 99})],
        lambda d: {hour: d.power[hour, 0] <= 30 for hour in range(2)},
        lambda d: [d.power <= d.per_unit({"A": 30, "X": 99})],
        lambda d: [cp.vstack([0.6 * d.load, d.load]) >= d.power.T],
    ],
)
def test_sound_ways_to_cap_a_unit_pass_without_a_word(body):
    assert cost(in_dispatch(body), load=[50, 50]) == close(2 * (300 + 1600))


def test_constraints_that_a_two_stage_rule_would_never_call_are_refused():
    class Capped(su.Ramping):
        def constraints(self, dispatch):
            yield dispatch.power <= 9

    with pytest.raises(su.RuleError, match="Rename `constraints` to commitment_constraints or"):
        su.Template(Capped())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["extensive", "partition", "threshold"])
def test_nothing_is_proved_under_a_risk_rule_that_rewards_waste(method):
    class AboveTheMean(su.RiskRule):
        def premium(self, costs, probabilities):
            return 5 * probabilities @ cp.pos(costs - probabilities @ costs)

    template, forecast = system([cheap()], [50], AboveTheMean())
    with pytest.warns(su.StochucWarning, match="nothing is proved"):
        schedule = solve(template, su.ScenarioSet(forecast, {"load": [[20], [80]]}), method)
    assert (schedule.status, schedule.lower_bound, schedule.gap) == ("feasible", None, None)
    assert schedule.objective == close(500 + 5 * 0.5 * 300)
