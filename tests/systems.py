"""Small synthetic systems, the ways to solve them, and an oracle that shares no code with them."""

import itertools
from contextlib import contextmanager
from dataclasses import dataclass
from unittest import mock

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import stochuc as su
from stochuc.model._soft import firm
from stochuc.model.compiled import _compile

ON, OFF = {"initial_hours": 10}, {"initial_hours": -10}
GIVING_WAY = ("price", "probability")


def unit(name, p_min, p_max, marginal_cost, **columns):
    basics = {"name": name, "p_min": p_min, "p_max": p_max, "marginal_cost": marginal_cost}
    return basics | {"no_load_cost": 0, "min_up": 1, "min_down": 1} | ON | columns


def cheap(**columns):
    return unit("A", 10, 100, 10) | columns


def dear(**columns):
    return unit("X", 20, 100, 80) | columns


def base(**columns):
    return unit("N", 0, 100, 10, must_run=1) | columns


def backup(**columns):
    return unit("B", 0, 200, 50, must_run=1, gives_reserve=0) | columns


def system(units, load, *rules, step=1.0, **sources):
    """A template without reserve, in which `rules` join or replace the usual ones; its forecast."""
    if not any(isinstance(firm(rule), su.SpinningReserve) for rule in rules):
        rules = (*rules, su.SpinningReserve(0))
    forecast = su.Scenario({"load": load, **sources}, step_hours=step)
    return su.Case(su.Units(units), forecast, rules=rules).template(), forecast


def varied(forecast, probabilities=None, **series):
    """Scenarios in which each named series takes each of its listed trajectories."""
    values = np.tile(forecast.values, (len(next(iter(series.values()))), 1, 1))
    for name, trajectories in series.items():
        values[:, :, forecast.series.index(name)] = trajectories
    return su.ScenarioSet(forecast, values, probabilities)


def solve(template, scenarios, method="extensive", **options):
    return su.solve(template, scenarios, method, **{"gap": 0, "jobs": 1} | options)


def close(cost):
    return pytest.approx(cost, rel=1e-6, abs=1e-3)


def _both_ways(problem, cost):
    assert problem.solve() == close(cost)
    assert problem.costs.sum() == close(cost)
    assert problem.problem.solve(solver=cp.SCIP) == close(cost)
    assert problem.costs.sum() == close(cost)


@contextmanager
def compiling_once():
    """Compiling takes nearly all of a small solve, so solves of one template share it."""
    compiled, original = {}, _compile._compile

    def remembered(rules, units, forecast, values):
        if values is not None:
            return original(rules, units, forecast, values)
        key = (
            forecast,
            *(
                (id(firm(r)), type(r), r is not firm(r) and tuple(map(vars(r).get, GIVING_WAY)))
                for r in rules.values()
            ),
        )
        if key not in compiled:
            compiled[key] = (rules, original(rules, units, forecast, values))
        return compiled[key][1]

    with mock.patch.object(_compile, "_compile", remembered):
        yield


def _twice(forecast):
    return su.ScenarioSet(forecast, [forecast.values] * 2, [0.3, 0.7])


@compiling_once()
def in_problems(template, forecast, cost):
    """The three problems give `cost`, through CVXPY's own solve and on the tuned path."""
    commitment = template.unit_commitment(forecast)
    _both_ways(commitment, cost)
    _both_ways(template.economic_dispatch(commitment.commitment, forecast), cost)
    _both_ways(template.extensive_form(_twice(forecast)), cost)


@compiling_once()
def in_methods(template, forecast, cost):
    """The four methods and `evaluate` give `cost`."""
    for method in ("extensive", "partition", "forecast"):
        schedule = solve(template, _twice(forecast), method)
        assert schedule.objective == close(cost), method
        assert schedule.lower_bound == close(cost), method
    assert solve(template, forecast, "threshold").objective == close(cost)
    assert su.evaluate(template, schedule.commitment, forecast, jobs=1).objective == close(cost)


everywhere = pytest.mark.parametrize(
    "check", [in_methods, pytest.param(in_problems, marks=pytest.mark.slow)]
)


def literal(template):
    return template.replace(su.LiteralMinUpDown(), su.LiteralRamping(), su.LiteralStartupCosts())


def random_units(rng, count, *, twins=False):
    """Units in which each limit is sometimes absent, sometimes slack and sometimes binding."""

    def some(*options):
        return options[rng.integers(len(options))]

    units = []
    for number in range(count):
        p_min = some(0, 10, 20, 40)
        p_max, hot = p_min + some(0, 30, 50, 80, 80), some(0, 50, 200)
        hours = some(0.5, 1, 2, 6) * some(1, -1)
        drawn = {
            "no_load_cost": some(0, 40, 300),
            "quadratic_cost": some(0, 0, 0.1),
            "ramp_up": some(np.inf, 10, 25),
            "ramp_down": some(np.inf, 10, 25),
            "startup_ramp": p_min + some(np.inf, 0, 15, 45),
            "shutdown_ramp": p_min + some(np.inf, 0, 15, 45),
            "min_up": some(0, 1, 2, 2.2, 3, 4),
            "min_down": some(0, 1, 1.5, 2, 3),
            "initial_hours": hours,
            "initial_power": some(np.nan, p_min, (p_min + p_max) / 2, p_max) if hours > 0 else 0,
            "hot_start_cost": hot,
            "cold_start_cost": hot + some(0, 150, 500),
            "cold_start_hours": some(0, 1),
            "shutdown_cost": some(0, 0, 60),
            "co2": some(0.2, 0.5, 1.0),
        }
        units.append(unit(f"G{number}", p_min, p_max, int(rng.integers(5, 40)), **drawn))
    if twins:
        units[-1] = units[0] | {"name": units[-1]["name"]}
    return units


@dataclass
class Drawn:
    units: list
    scenarios: su.ScenarioSet
    reserve: float

    def template(self):
        return su.Case(su.Units(self.units), self.scenarios.forecast).template(reserve=self.reserve)


def random_system(seed, *, scenarios=1, count=3, periods=4):
    """Most have a dear backup unit, so that most are feasible."""
    rng = np.random.default_rng(seed)
    units = random_units(rng, count, twins=rng.random() < 0.35)
    if rng.random() < 0.85:
        units.append(backup(p_max=300, marginal_cost=70, gives_reserve=1, co2=0.1))
    table = {"load": rng.integers(4, 18, periods) * 10, "wind": rng.integers(0, 6, periods) * 10}
    forecast = su.Scenario(table, step_hours=rng.choice([1, 1, 0.5, 0.75, 2]))
    errors = rng.uniform(-1, 1, (scenarios, periods, 2)) * [rng.choice([0, 0.25]), 0.9]
    weights = rng.integers(0, 4, scenarios) + np.eye(scenarios)[0]
    drawn = su.ScenarioSet(forecast, forecast.values * (1 + errors), weights / weights.sum())
    return Drawn(units, drawn, rng.choice([0, 0.1, 0.25]))


def switching_cost(g, on, step):
    """What one unit's sequence costs apart from its output; infinite if it is not allowed."""
    running, hours, cost = g.initial_hours > 0, abs(g.initial_hours), 0.0
    if running and not on[0] and g.initial_power > g.shutdown_ramp:
        return np.inf
    for now in on:
        if g.must_run and not now:
            return np.inf
        if now != running:
            if hours < (g.min_up if running else g.min_down) - 1e-9:
                return np.inf
            hot = hours <= g.min_down + g.cold_start_hours + 1e-9
            cost += g.shutdown_cost if running else g.hot_start_cost if hot else g.cold_start_cost
            running, hours = now, 0.0
        hours += step
        cost += now * step * g.no_load_cost
    return cost


def dispatch_cost(units, on, scenario, reserve):
    """One linear program over each unit's output, available power and quadratic cost."""
    step, load, (periods, count) = scenario.step_hours, scenario["load"], on.shape
    power, available, square = np.arange(3 * on.size).reshape(3, periods, count)
    cost, bounds, rows = np.zeros(3 * on.size), np.zeros((3 * on.size, 2)), []

    def at_most(limit, *terms):
        if np.isfinite(limit):
            rows.append(np.r_[np.zeros(len(cost)), limit])
            for column, factor in terms:
                rows[-1][column] += factor

    for n, g in enumerate(units):
        for t in np.flatnonzero(on[:, n]):
            p, a, q = power[t, n], available[t, n], square[t, n]
            cost[[p, q]] = step * g.marginal_cost, step
            bounds[[p, a, q]] = (g.p_min, g.p_max), (0, g.p_max), (0, np.inf)
            at_most(0, (p, 1), (a, -1))
            if not g.gives_reserve:
                at_most(0, (a, 1), (p, -1))
            if not (on[t - 1, n] if t else g.initial_hours > 0):
                at_most(g.startup_ramp, (a, 1))
            elif t:
                at_most(step * g.ramp_up, (a, 1), (power[t - 1, n], -1))
                at_most(step * g.ramp_down, (power[t - 1, n], 1), (p, -1))
            else:
                at_most(step * g.ramp_up + g.initial_power, (a, 1))
                at_most(step * g.ramp_down - g.initial_power, (p, -1))
            if t + 1 < periods and not on[t + 1, n]:
                at_most(g.shutdown_ramp, (a, 1))
            for low, high in itertools.pairwise(np.linspace(g.p_min, g.p_max, 5)):
                k = g.quadratic_cost
                at_most(k * low * high, (p, k * (low + high)), (q, -1))
    for t in range(periods):
        at_most(load[t], (power[t], 1))
        at_most(scenario["wind"][t] - load[t], (power[t], -1))
        at_most(-reserve * load[t], (available[t], -1), (power[t], 1))
    table = np.array(rows)
    found = linprog(cost, A_ub=table[:, :-1], b_ub=table[:, -1], bounds=bounds)
    assert found.status in (0, 2), found.message
    return found.fun if found.status == 0 else np.inf


def _merit_order_cost(table, on, scenario):
    """For each commitment, a bound on the dispatch cost that leaves out ramps and reserve."""
    floor = on @ table["p_min"].to_numpy()
    cost = on @ (table["p_min"] * table["marginal_cost"]).to_numpy()
    lacking = np.maximum(scenario["load"] - scenario["wind"] - floor, 0)
    for n in np.argsort(table["marginal_cost"].to_numpy()):
        g = table.iloc[n]
        taken = np.minimum(lacking, on[:, :, n] * (g.p_max - g.p_min))
        cost, lacking = cost + taken * g.marginal_cost, lacking - taken
    possible = ((lacking < 1e-9) & (floor <= scenario["load"] + 1e-9)).all(axis=1)
    return np.where(possible, scenario.step_hours * cost.sum(axis=1), np.inf)


def least_cost(drawn, allowed=lambda on: True):
    """The least expected cost over all commitments; infinite if none serves every scenario."""
    table: pd.DataFrame = su.Units(drawn.units).table
    units, scenarios = list(table.itertuples()), drawn.scenarios
    sequences = np.array(list(itertools.product((0, 1), repeat=len(scenarios.forecast))))
    step = scenarios.forecast.step_hours
    own = np.array([[switching_cost(g, on, step) for on in sequences] for g in units])
    picks = np.array(list(itertools.product(*(np.flatnonzero(np.isfinite(c)) for c in own))))
    if not picks.size:
        return np.inf
    commitments = sequences[picks].transpose(0, 2, 1)
    fixed = own[np.arange(len(units)), picks].sum(axis=1)

    def mean(costs):
        served = np.isfinite(costs).all(axis=0)
        return np.where(served, scenarios.probabilities @ np.where(served, costs, 0), np.inf)

    bounds = fixed + mean([_merit_order_cost(table, commitments, s) for s in scenarios])
    best = np.inf
    for k in np.argsort(bounds):
        if bounds[k] >= best:
            break
        if allowed(commitments[k]):
            costs = [dispatch_cost(units, commitments[k], s, drawn.reserve) for s in scenarios]
            best = min(best, fixed[k] + float(mean(costs)))
    return best


def cost_or_infinity(template, scenarios, method="extensive", **options):
    """At these prices no shortfall is worth its saving, so the cost is that of the firm problem."""
    try:
        return solve(template, scenarios, method, **{"voll": 1e5, "vrns": 1e5} | options).objective
    except su.InfeasibleError:
        return np.inf


def partition_as_large(monkeypatch, is_large=True):
    """Have the partition method take, or avoid, its path for large systems."""
    monkeypatch.setattr("stochuc.methods.partition._effort.suits_heuristics", lambda *_: is_large)
    monkeypatch.setattr("stochuc.methods.partition._partition.is_large", lambda _: is_large)
