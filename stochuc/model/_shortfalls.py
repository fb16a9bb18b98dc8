"""The prices of lost load and lacking reserve: VOLL and VRNS."""

import math
from dataclasses import replace

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._units import Units
from stochuc.model.compiled._matrices import NONE, CompiledModel, Matrices

# Losses in a store make a MWh dearer than the dearest source of it.
_MARGIN = 1.25


class DefaultPrice(float):
    """A price that the user did not state. It rises where it would undercut the case's costs."""


VOLL = DefaultPrice(10_000.0)
VRNS = DefaultPrice(1_000.0)


def prices_above(dearest: float, voll: float, vrns: float) -> tuple[float, float]:
    """VOLL and VRNS for a case whose `dearest` MWh costs this. A default rises only if it must."""
    if isinstance(vrns, DefaultPrice) and vrns <= dearest:
        raised = _rounded_up(_MARGIN * dearest)
        if not isinstance(voll, DefaultPrice):
            raised = max(min(raised, (voll - dearest) / 2), vrns)
        # Shedding a MW saves its cost and frees a MW of reserve, and must not pay for that.
        elif voll <= raised + dearest:
            voll = DefaultPrice(10 * raised)
        vrns = DefaultPrice(raised)
    if isinstance(voll, DefaultPrice) and voll <= dearest:
        voll = DefaultPrice(10 * _rounded_up(_MARGIN * dearest))
    return voll, vrns


def dearest_unit(units: Units) -> float:
    """The most that a MWh from a unit at full output costs, by its table."""
    p_max = units["p_max"]
    running = np.divide(units["no_load_cost"], p_max, out=np.zeros(len(p_max)), where=p_max > 0)
    marginal = units["marginal_cost"] + 2 * units["quadratic_cost"] * p_max
    return float((marginal + running).max(initial=0))


def dearest_energy(model: CompiledModel, units: Units, scenarios: ScenarioSet) -> float:
    """The most that a MWh costs in the case, whichever rule charges it."""
    matrices = model.matrices
    compiled = [(matrices, matrices.dispatch_program.cost)]
    if len(matrices.recourse_products):
        data, cost = matrices.flatten(scenarios.values), matrices.program.cost
        for extreme in (data.min(axis=0), data.max(axis=0)):
            added = cost[matrices.products] @ matrices.multiplying(extreme)
            compiled.append((matrices, (cost[: len(added)] + added)[matrices.second]))
    if model.recompile is not None:
        # Compiling is slow, and a price is likely to be at its highest where some series is.
        peaks, troughs = scenarios.values.max(axis=1), scenarios.values.min(axis=1)
        extremes = np.unique([peaks.argmax(axis=0), troughs.argmin(axis=0)])
        own = map(model.recompile, scenarios.values[extremes])
        compiled += [(each, each.dispatch_program.cost) for each in own]
    charged = max(_dearest_megawatt(*each) for each in compiled) / scenarios.forecast.step_hours
    return max(charged, dearest_unit(units))


def _dearest_megawatt(matrices: Matrices, cost: Array) -> float:
    """The most that the rules charge or pay for a MW of power or reserve in one period.

    A cost may sit on another variable that the power drives, as with a cost curve or a fuel.
    What it costs to break a soft rule is the user's own choice, and does not count.
    """
    program, second = replace(matrices.dispatch_program, cost=cost), matrices.second
    megawatts = np.zeros(len(program.cost))
    for name in matrices.records.keys() & {"injection", "offered_reserve"}:
        entries = abs(matrices.records[name].matrix[:, second]).tocoo()
        np.maximum.at(megawatts, entries.col, entries.data)
    is_slack = matrices.column_rule[second] != NONE
    driven = np.flatnonzero((megawatts == 0) & (program.cost > 0) & ~is_slack)
    links = program.matrix[:, driven].tocoo()
    powers = abs(program.matrix[links.row]).tocoo()
    rates = powers.data * (program.cost[driven[links.col]] / np.abs(links.data))[powers.row]
    # Of a variable's several rows only one binds, and the variables' costs add up.
    pairs, pair = np.unique([links.col[powers.row], powers.col], axis=1, return_inverse=True)
    steepest = np.zeros(pairs.shape[1])
    np.maximum.at(steepest, pair.ravel(), rates)
    costs = np.abs(program.cost) + np.bincount(pairs[1], steepest, len(megawatts))
    counted = (megawatts > 0) & ~program.integer
    return float((costs[counted] / megawatts[counted]).max(initial=0))


def _rounded_up(price: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(price))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= price)
