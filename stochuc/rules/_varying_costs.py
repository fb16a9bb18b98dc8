"""Costs that change from period to period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array, ByPeriod
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, Hard, Rule
from stochuc.model._saved import Market
from stochuc.model._stage import Stage
from stochuc.rules._piecewise import Curve


@dataclass(frozen=True, kw_only=True)
class VaryingCosts(Rule):
    """Costs of either sign on top of a unit's own, such as those of an hourly fuel price.

    Each setting maps a unit's name to a number, or to one per period.

    Args:
        marginal_cost: Per MWh.
        no_load_cost: Per hour of running.
        start_cost: Per start.
        shutdown_cost: Per stop, by the first idle period.
        curves: For any unit's name, a convex curve for each period: points (MW, cost per hour).
            Its first and last lines go on past its ends.
    """

    marginal_cost: Mapping[str, ByPeriod] = field(default_factory=dict)
    no_load_cost: Mapping[str, ByPeriod] = field(default_factory=dict)
    start_cost: Mapping[str, ByPeriod] = field(default_factory=dict)
    shutdown_cost: Mapping[str, ByPeriod] = field(default_factory=dict)
    curves: Mapping[str, Sequence[Curve]] = field(default_factory=dict)
    by_unit_and_period = ("marginal_cost", "no_load_cost", "start_cost", "shutdown_cost", "curves")

    def commitment_constraints(self, units: Commitment) -> Constraints:
        _charge(units, units.on * units.step_hours, self.no_load_cost, "no_load")
        _charge(units, units.start, self.start_cost, "start")
        _charge(units, units.stop, self.shutdown_cost, "shutdown")
        return ()

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        _charge(dispatch, dispatch.energy, self.marginal_cost, "energy")
        if dispatch.on is not dispatch.planned.on:
            idle = dispatch.step_hours * (dispatch.planned.on - dispatch.on)
            _charge(dispatch, -idle, self.no_load_cost, "no_load")
        for unit, name in zip(dispatch.positions(list(self.curves)), self.curves, strict=True):
            lines = [_lines(name, curve) for curve in self.curves[name]]
            power, on = dispatch.power[:, unit], dispatch.on[:, unit]
            cost = dispatch.variable(lower=-np.inf)
            dispatch.add_cost(dispatch.step_hours * cost, "energy")
            for piece in range(max(map(len, lines), default=1)):
                intercept, slope = dispatch.per_period([own[piece % len(own)] for own in lines]).T
                yield Hard(cost >= cp.multiply(on, intercept) + cp.multiply(power, slope))

    def pay_at_prices(self, market: Market) -> None:
        money = np.zeros(market.on.shape)
        for amount, prices in (
            (market.on * market.step_hours, self.no_load_cost),
            (market.planned.start, self.start_cost),
            (market.planned.stop, self.shutdown_cost),
            (market.energy, self.marginal_cost),
        ):
            for name in list(prices.keys()):
                unit = market.positions(name)
                money[:, unit] += amount[:, unit] * market.per_period(prices[name])
        for name, curves in self.curves.items():
            unit = market.positions(name)
            for period in np.flatnonzero(market.on[:, unit]).tolist():
                hourly = _lines(name, curves[period]) @ [1, market.power[period, unit]]
                money[period, unit] += hourly.max() * market.step_hours
        market.charge(money, to=market.units.names)


def _charge(stage: Stage, amount: cp.Expression, prices: Mapping[str, ByPeriod], part: str) -> None:
    if names := list(prices.keys()):
        table = np.column_stack([stage.per_period(prices[name]) for name in names])
        stage.add_cost(cp.multiply(amount[:, stage.positions(names)], table), part)


def _lines(name: str, curve: Curve) -> Array:
    """The intercept and slope of each piece."""
    mw, cost = np.asarray(curve, dtype=float).T
    if (np.diff(mw) <= 0).any():
        raise InputError(f"each curve of {name} must have rising MW. Sort it, and drop repeats.")
    slopes = np.diff(cost) / np.diff(mw) if len(mw) > 1 else np.zeros(1)
    if (np.diff(slopes) < -1e-6).any():
        raise InputError(f"each curve of {name} must be convex. PiecewiseCosts takes any shape.")
    return np.c_[cost[: len(slopes)] - slopes * mw[: len(slopes)], slopes]
