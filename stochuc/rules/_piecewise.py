"""Piecewise-linear production costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule, Hard
from stochuc.model._saved import Market
from stochuc.rules._ramping import Ramping

Curve = Sequence[tuple[float, float]]
# Published curves carry rounding noise in their ends and slopes.
_NOISE = 1e-6


@dataclass(frozen=True)
class PiecewiseCosts(DispatchRule):
    """Production costs as curves, on top of a unit's no-load and marginal cost.

    A curve that is not convex needs a binary variable per bend, period and scenario.

    Args:
        curves: For each unit's name, points (MW, cost per hour) that span `p_min` to `p_max`.
    """

    curves: Mapping[str, Curve]
    repeatable = False

    def constraints(self, dispatch: Dispatch) -> Constraints:
        return curve_costs(dispatch, self.curves)

    def pay_at_prices(self, market: Market) -> None:
        charge_curves(market, self.curves)


def charge_curves(market: Market, curves: Mapping[str, Curve]) -> None:
    hourly = np.zeros(market.on.shape)
    for unit, curve in zip(market.positions(list(curves)), curves.values(), strict=True):
        hourly[:, unit] = np.interp(market.power[:, unit], *np.asarray(curve, dtype=float).T)
    market.charge(hourly * market.on * market.step_hours, to=market.units.names)


def curve_costs(dispatch: Dispatch, curves: Mapping[str, Curve], part: str = "") -> Constraints:
    """Charge each curve's first line, and the change of slope on the output past each bend."""
    p_min, p_max = dispatch.per_unit("p_min"), dispatch.per_unit("p_max")
    intercept, slope = np.zeros(len(p_min)), np.zeros(len(p_min))
    bends: list[tuple[int, float, float]] = []
    for unit, (name, curve) in zip(dispatch.positions(list(curves)), curves.items(), strict=True):
        mw, cost = _within_range(name, curve, p_min[unit], p_max[unit])
        slopes = np.diff(cost) / np.diff(mw)
        slope[unit] = slopes[0] if len(slopes) else 0.0
        intercept[unit] = cost[0] - slope[unit] * mw[0]
        changes = zip(mw[1:-1], np.diff(slopes), strict=True)
        bends += [(unit, level, change) for level, change in changes if abs(change) > _NOISE]
    hours = dispatch.step_hours
    dispatch.add_cost(hours * (dispatch.on @ intercept + dispatch.power @ slope), part)

    for convex in (True, False):
        if not (chosen := [bend for bend in bends if (bend[2] > 0) == convex]):
            continue
        units, level, change = map(np.array, zip(*chosen, strict=True))
        names = [dispatch.units.names[unit] for unit in units]
        past = dispatch.variable(names, upper=p_max[units] - level)
        dispatch.add_cost(hours * (past @ change), part)
        power, on = dispatch.power[:, units], dispatch.on[:, units]
        if convex:
            ramping = dispatch.enforces(Ramping)
            below = ramping._ceiling(dispatch, units, level) if ramping else cp.multiply(on, level)
            yield Hard(past >= power - below)
        else:
            beyond = dispatch.variable(names, upper=1, integer=True)
            floor = cp.multiply(on, p_min[units]) + cp.multiply(beyond, level - p_min[units])
            yield Hard(past <= power - floor)
            yield Hard(past <= cp.multiply(beyond, p_max[units] - level))


def _within_range(name: str, curve: Curve, p_min: float, p_max: float) -> tuple[Array, Array]:
    points = np.asarray(curve, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError(f"the curve of {name} must be pairs of numbers: MW and cost per hour.")
    mw, cost = points.T
    if (np.diff(mw) <= 0).any():
        raise InputError(f"the curve of {name} must have rising MW. Sort it, and drop repeats.")
    if mw[0] > p_min + _NOISE or mw[-1] < p_max - _NOISE:
        raise InputError(
            f"the curve of {name} spans {mw[0]:g} to {mw[-1]:g} MW. "
            f"Extend it to the unit's range, {p_min:g} to {p_max:g} MW."
        )
    inner = mw[(mw > p_min + _NOISE) & (mw < p_max - _NOISE)]
    levels = np.r_[p_min, inner, p_max] if p_max > p_min + _NOISE else np.array([p_min])
    return levels, np.asarray(np.interp(levels, mw, cost))
