"""What a rule or an uncertainty costs the partition method, as a ratio to the plain run.

    python examples/benchmarks/rules.py SCENARIOS.csv [--count 3000] [NAME ...]

The system is `ten-unit`. Each row runs on one core in a process of its own.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import cvxpy as cp
import numpy as np

import stochuc as su


class Purchase(su.Rule):
    def commitment_constraints(self, units):
        bought = units.variable(upper=100)
        units.add_cost(24 * bought)
        units.share("bought", bought)

    def dispatch_constraints(self, dispatch):
        dispatch.inject(dispatch.shared("bought"))


class Derating(su.DispatchRule):
    def constraints(self, dispatch):
        ceiling = 110 + dispatch.series("wind") / 20
        yield dispatch.available[:, 2] <= cp.multiply(ceiling, dispatch.on[:, 2])


class Price(su.DispatchRule):
    def constraints(self, dispatch):
        dispatch.add_cost(cp.multiply(3 - dispatch.series("wind") / 100, dispatch.energy[:, 4]))


class Quadratic(su.DispatchRule):
    def constraints(self, dispatch):
        dispatch.add_cost(0.002 * dispatch.power[:, 0] ** 2)


def with_series(scenarios, added):
    series = dict(zip(scenarios.forecast.series, scenarios.values.transpose(2, 0, 1), strict=True))
    return su.ScenarioSet(scenarios.forecast, series | added, scenarios.probabilities)


def marginal_costs(case, scenarios):
    """Those of two units, each scenario at its own level and with noise by hour."""
    rng, shape = np.random.default_rng(0), scenarios.values.shape[:2]
    added = {}
    for name in ("G3", "G5"):
        factor = np.exp(rng.normal(0, 0.2, (shape[0], 1)) + rng.normal(0, 0.05, shape))
        added[f"marginal_cost:{name}"] = factor * case.units.table.loc[name, "marginal_cost"]
    return with_series(scenarios, added)


def outages(case, scenarios):
    """Three units each fail in 6% of the scenarios, at any hour, for the rest of the day."""
    rng, (count, periods) = np.random.default_rng(0), scenarios.values.shape[:2]
    added = {}
    for name in ("G1", "G3", "G5"):
        failure = np.full(count, periods)
        failing = rng.choice(count, round(0.06 * count), replace=False)
        failure[failing] = rng.integers(periods, size=len(failing))
        added[f"in_service:{name}"] = 1.0 * (np.arange(periods) < failure[:, None])
    return with_series(scenarios, added)


STORE = su.Storage("store", 400, 100, charge_efficiency=0.9, initial_mwh=200, exclusive=True)
# For each row: the rules, what changes the scenarios, and the options.
ROWS = {
    "plain": ([], None, {}),
    "purchase": ([Purchase()], None, {}),
    "derating": ([Derating()], None, {}),
    "price": ([Price()], None, {}),
    "exclusive-store": ([STORE], None, {}),
    "quadratic": ([Quadratic()], None, {}),
    "marginal-costs": ([], marginal_costs, {}),
    "max-eens": ([su.ShedLimit(eens=0.1)], None, {}),
    "outages": ([], outages, {"allow_shortfall": True}),
    "fast-starts": ([su.FastStart(["G8", "G9", "G10"])], None, {}),
    "max-lolp": ([su.ShedLimit(lolp=0.05)], None, {}),
}


def repeated(scenarios, count):
    """More scenarios of the same spread: each is a given one, with 3% of noise on the wind."""
    rng = np.random.default_rng(0)
    picks = np.arange(count) % len(scenarios)
    values, weights = scenarios.values[picks], scenarios.probabilities[picks]
    values[:, :, scenarios.forecast.series.index("wind")] *= rng.uniform(0.97, 1.03, (count, 24))
    return su.ScenarioSet(scenarios.forecast, values, weights / weights.sum())


def measure(name, path, count, gap):
    case = su.load_case("ten-unit")
    scenarios = su.load_scenarios(path, case.forecast)
    su.solve(case.template(), scenarios[:2], gap=0.1, jobs=1)  # so that no import is timed
    scenarios = repeated(scenarios, count) if count else scenarios
    rules, change, options = ROWS[name]
    scenarios = change(case, scenarios) if change else scenarios
    began = time.perf_counter()
    found = su.solve(case.template() + rules, scenarios, gap=gap, time_limit=120, jobs=1, **options)
    seconds = time.perf_counter() - began
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, repr(found)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios")
    parser.add_argument("names", nargs="*", default=list(ROWS))
    parser.add_argument("--count", type=int)
    parser.add_argument("--gap", type=float, default=0.001)
    given, plain = parser.parse_intermixed_args(), None
    for name in dict.fromkeys(["plain", *given.names]):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            task = pool.submit(measure, name, given.scenarios, given.count, given.gap)
            seconds, megabytes, found = task.result()
        plain = plain or seconds
        print(f"{name:16}{seconds:7.1f} s{seconds / plain:6.1f} B{megabytes:6.0f} MB  {found}")
