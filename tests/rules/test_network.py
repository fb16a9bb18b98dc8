import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import stochuc as su
from tests.systems import backup, base, close, everywhere, solve, system

UNITS = [base(bus=1), backup(bus=3)]


def lines(*rows):
    return pd.DataFrame(rows, columns=["name", "from_bus", "to_bus", "reactance", "limit"])


def triangle(limit=np.inf, **columns):
    """Two thirds of what bus 1 sends to bus 3 take the direct line."""
    table = lines(("12", 1, 2, 1, np.inf), ("23", 2, 3, 1, np.inf), ("31", 3, 1, 1, limit))
    return table.assign(**columns)


def test_flows_split_by_reactance():
    network = su.Network(triangle(reactance=[1, 2, 1]), {3: 1})
    flow = solve(*system(UNITS, [80], network)).expected("flow")
    assert flow.iloc[0].to_dict() == close({"12": 20, "23": 20, "31": -60})


@everywhere
def test_a_line_limit_holds_against_its_direction(check):
    check(*system(UNITS, [90, 30], su.Network(triangle(40), {3: 1})), 600 + 1500 + 300)


@everywhere
def test_a_priced_line_is_overloaded_while_that_pays(check):
    network = su.Network(triangle(40, price=30), {3: 1})
    check(*system(UNITS, [90], network, step=2), 2 * (900 + 20 * 30))


def test_a_softened_network_prices_every_limit():
    network = su.Soft(su.Network(triangle(40), {3: 1}), 30)
    assert solve(*system(UNITS, [90], network)).costs["Network.shortfall"] == close(600)


@everywhere
def test_an_interface_limits_a_sum_of_flows_by_period(check):
    out = su.Interface("out", {"12": 1, "31": -1}, maximum=[50, np.inf])
    check(*system(UNITS, [90, 90], su.Network(triangle(), {3: 1}, interfaces=[out])), 2500 + 900)


def test_an_interface_can_be_priced_and_have_a_floor():
    into = su.Interface("into", {"12": -1, "31": 1}, minimum=-50, price=5)
    schedule = solve(*system(UNITS, [90], su.Network(triangle(), {3: 1}, interfaces=[into])))
    assert schedule.expected_cost == close(900 + 40 * 5)


@everywhere
def test_each_island_balances_alone(check):
    network = su.Network(lines(("12", 1, 2, 1, 500)), {2: 1, 3: 3})
    check(*system(UNITS, [80], network), 200 + 60 * 50)


@everywhere
def test_flows_survive_the_loss_of_any_line(check):
    network = su.Network(triangle(40, emergency_limit=[np.inf, np.inf, 45]), {3: 1}, outages="all")
    check(*system(UNITS, [90], network), 450 + 45 * 50)


def test_an_overload_after_an_outage_can_be_priced():
    network = su.Network(triangle(60), {3: 1}, outages=["12"], outage_price=7)
    assert solve(*system(UNITS, [90], network)).expected_cost == close(900 + 30 * 7)


def test_outages_change_nothing_where_no_line_has_a_limit():
    network = su.Network(triangle(), {3: 1}, outages="all")
    assert solve(*system(UNITS, [90], network)).expected_cost == close(900)


def test_the_load_can_move_between_buses():
    load = pd.DataFrame({1: [1, 0], 3: [0, 1]}, index=[1, 2])
    assert solve(*system(UNITS, [90, 90], su.Network(triangle(40), load))).expected_cost == close(
        3000
    )


@pytest.mark.slow
def test_other_rules_inject_at_their_own_bus():
    rules = (
        su.Network(triangle(40), {3: 1}),
        su.Storage("S", 20, 20, bus=3),
        su.Renewables(buses={"wind": 1}),
        su.DemandResponse("mill", 30, mw=5, bus="3"),
    )
    schedule = solve(*system(UNITS, [30, 90], *rules, wind=[0, 100]))
    assert schedule.expected_cost == close(500 + 5 * 30 + 5 * 50)


def test_an_outage_that_splits_the_network_is_left_out_or_refused():
    spur = pd.concat([triangle(40), lines(("34", 3, 4, 1, 500))])
    with pytest.warns(su.StochucWarning, match="outage of 34 is left out"):
        schedule = solve(*system(UNITS, [90], su.Network(spur, {4: 1}, outages="all")))
    assert schedule.expected_cost == close(400 + 2500)
    with pytest.raises(su.RuleError, match="losing 34 splits"):
        solve(*system(UNITS, [90], su.Network(spur, {4: 1}, outages=["34"])))


def test_a_stranded_load_is_named_by_its_bus():
    network = su.Network(lines(("13", 1, 3, 1, 500)), {3: 3, "far": 1})
    with pytest.raises(su.InfeasibleError, match="lacks 20 MW at bus far in hour 1"):
        solve(*system(UNITS, [80], network))


@pytest.mark.parametrize(
    ("rule", "message"),
    [(su.Storage("S", 1, 1), "names no bus"), (su.Storage("S", 1, 1, bus=9), "no bus 9")],
)
def test_an_injection_needs_a_known_bus(rule, message):
    with pytest.raises(su.RuleError, match=rf"Storage\(S\).*{message}"):
        solve(*system(UNITS, [80], su.Network(triangle(), {3: 1}), rule))


def flows_per_injection(table, buses):
    ends = np.eye(buses)[table["from_bus"]] - np.eye(buses)[table["to_bus"]]
    admittance = ends / table["reactance"].to_numpy()[:, None]
    return admittance @ np.linalg.pinv(ends.T @ admittance)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_security_matches_a_power_flow_solved_again_without_each_line(seed):
    rng, buses = np.random.default_rng(seed), 5
    ends = [(n, (n + 1) % buses) for n in range(buses)] + [(0, 2), (3, 1), (1, 0)]
    drawn = zip(ends, rng.uniform(0.5, 2, len(ends)), rng.uniform(15, 40, len(ends)), strict=True)
    table = lines(*((f"L{n}", *pair, x, limit) for n, (pair, x, limit) in enumerate(drawn)))
    prices, load = rng.uniform(10, 90, buses), rng.uniform(20, 60, buses)
    states = [table, *(table.drop(index=n) for n in table.index)]
    flows = np.vstack([flows_per_injection(state, buses) for state in states])
    limits = np.concatenate([state["limit"] for state in states])
    rows, room = np.r_[flows, -flows], np.r_[limits + flows @ load, limits - flows @ load]
    best = linprog(prices, rows, room, np.ones((1, buses)), load.sum(), bounds=(0, 300))

    units = [backup(name=f"G{n}", p_max=300, marginal_cost=p, bus=n) for n, p in enumerate(prices)]
    network = su.Network(table, dict(enumerate(load)), outages="all")
    assert best.fun > prices.min() * load.sum() + 1
    assert solve(*system(units, [load.sum()], network)).lower_bound == close(best.fun)
