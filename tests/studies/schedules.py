"""Synthetic schedules with every built-in rule in them, and ways to corrupt them."""

from dataclasses import replace

import numpy as np
import pandas as pd

import stochuc as su
from tests.systems import backup, cheap, dear, system, varied

LINES = pd.DataFrame(
    {
        "name": ["ab", "bc", "ac"],
        "from_bus": ["a", "b", "a"],
        "to_bus": ["b", "c", "c"],
        "reactance": 0.1,
        "limit": [500, 500, 40],
    }
)


def triangle(*rules, lines=LINES, step=1.0, **options):
    """A at bus a sends 2/3 of its output over the line ac, to a load of 90 MW at c, where B is."""
    units = [cheap(bus="a"), backup(bus="c")]
    return system(units, [90, 45], su.Network(lines, {"c": 1}, **options), *rules, step=step)


def rich():
    """A template, and its dispatch in two scenarios of a commitment in which X starts and stops."""
    limits = {"ramp_up": 30, "ramp_down": 30, "co2": 1.0, "zone": "north"}
    units = [
        cheap(initial_power=60, no_load_cost=100, **limits),
        dear(
            initial_hours=-2,
            min_up=2,
            min_down=2,
            startup_ramp=40,
            shutdown_ramp=30,
            hot_start_cost=200,
            cold_start_cost=700,
            cold_start_hours=1,
            shutdown_cost=70,
            quadratic_cost=0.01,
            **limits | {"zone": "south"},
        ),
        backup(co2=0.0, zone="north"),
    ]
    template, forecast = system(
        units,
        [100, 150, 150, 100, 100],
        su.SpinningReserve(0.05),
        su.Renewables(minimum={"wind": 5}, must_take={"wind": 0.5}, curtailment_cost=3),
        su.Reserve("fast", mw=4, minutes=10, zone="north", price=2),
        su.Reserve("slow", mw=8, includes="fast"),
        su.Reserve("down", mw=5, direction="down"),
        su.Storage("S", 20, 10, charge_efficiency=0.9, initial_mwh=10, exclusive=True),
        su.DemandResponse("D", price=45, mw=5),
        su.Exchange("E", 5, minimum=-5, price=[20, 60, 60, 20, 20]),
        su.Emissions(at_most=420, price=1),
        su.OutputLimits(p_min={"A": 20}, p_max={"A": [100, 100, 100, 100, 90]}),
        su.FixedStatus(off={"X": [1]}, on={"A": [3]}),
        su.StartStopFloors(first={"X": 25}),
        su.PiecewiseCosts({"B": [(0, 0), (30, 30), (200, 540)]}),
        su.VaryingCosts(marginal_cost={"A": [0, 1, 2, 3, 4]}, start_cost={"X": 11}),
        su.CVaR(weight=0.5, level=0.6),
        wind=[20] * 5,
    )
    scenarios = varied(forecast, [0.25, 0.75], wind=[[10] * 5, [30] * 5])
    commitment = {"A": [1] * 5, "X": [0, 1, 1, 0, 0], "B": [1] * 5}
    return template, su.evaluate(template, commitment, scenarios, jobs=1)


def with_value(schedule, quantity, column, period, value, scenario=0):
    """`period` counts from 1. `value` is a number, or a function of the right one."""
    found = schedule.quantities[quantity]
    values, at = np.array(found.values), (scenario, period - 1, found.columns.index(column))
    values[at] = value(values[at]) if callable(value) else value
    changed = {quantity: su.Quantity(values, found.columns)}
    return replace(schedule, quantities={**schedule.quantities, **changed})


def with_status(schedule, unit, states):
    return replace(schedule, commitment=schedule.commitment.assign(**{unit: states}))


def found(report, rule, words):
    """The (item, scenario, period, size) of each of a rule's violations that has these words."""
    rows = report.violations
    rows = rows[(rows["rule"] == rule) & rows["problem"].str.contains(words, regex=False)]
    return [(r.item, r.scenario, r.period, round(r.size, 4)) for r in rows.itertuples()]


def joined(result):
    """The settled periods of a rolling run, as one schedule."""
    return su.Schedule(
        method="evaluate",
        status="feasible",
        commitment=result.commitment,
        scenarios=su.ScenarioSet(su.Scenario(result.actual)),
        scenario_costs=result.costs.sum().to_frame("forecast").T,
        quantities={
            name: su.Quantity(table.to_numpy()[None], tuple(table))
            for name, table in result.quantities.items()
        },
    )
