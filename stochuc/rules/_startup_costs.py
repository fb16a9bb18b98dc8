"""Start-up costs that rise with the time off, and shutdown costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.model._commitment import Commitment
from stochuc.model._horizon import TIME_TOLERANCE, Horizon
from stochuc.model._rule import CommitmentRule, Constraints, Hard
from stochuc.model._saved import Market
from stochuc.rules._min_up_down import MinUpDown


@dataclass(frozen=True)
class StartupCosts(CommitmentRule):
    """A start is hot after at most `min_down + cold_start_hours` hours off, else cold: eq. 10-13.

    Hours before the horizon count. A stop costs `shutdown_cost`.

    Args:
        tiers: For any unit's name, pairs (hours off, cost) in place of its hot and cold cost,
            hottest first. The last pair whose hours have passed applies, or else the first.
    """

    tiers: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    repeatable = False

    def constraints(self, units: Commitment) -> Constraints:
        # Every start is charged as cold, and refunded in part when matched to a recent stop.
        count, tiers = len(units.periods), self._tiers(units)
        coldest = np.array([costs[-1] for _, costs in tiers])
        units.add_cost(units.start @ coldest, "start")
        units.add_cost(units.stop @ units.per_unit("shutdown_cost"), "shutdown")

        idle = units.steps(units.per_unit("min_down") * bool(units.enforces(MinUpDown)))
        initial_hours = units.per_unit("initial_hours")
        # Stops are numbered from 1; stop 0 is the one before the horizon.
        stop, start = np.triu_indices(count + 1, m=count)
        matches = []
        for unit, (lags, costs) in enumerate(tiers):
            hours_off = (start - stop + 1) * units.step_hours
            hours_off[stop == 0] = np.arange(count) * units.step_hours - initial_hours[unit]
            refund = costs[-1] - cost_after(hours_off, lags, costs)
            possible = np.where(stop == 0, initial_hours[unit] < 0, start - stop + 1 >= idle[unit])
            kept = possible & (refund > 0)
            matches.append(
                (unit * count + start[kept], unit * (count + 1) + stop[kept], refund[kept])
            )
        starts, stops, refunds = map(np.concatenate, zip(*matches, strict=True))
        if len(refunds):
            matched = cp.Variable(len(refunds), bounds=[0, 1])
            units.add_cost(-refunds @ matched, "start")
            all_stops = cp.vstack([np.ones((1, len(tiers))), units.stop])
            for events, which in ((units.start, starts), (all_stops, stops)):
                used, row = np.unique(which, return_inverse=True)
                summing = sp.csr_array((np.ones(len(row)), (row, np.arange(len(row)))))
                yield Hard(summing @ matched <= cp.vec(events, order="F")[used])

    def pay_at_prices(self, market: Market) -> None:
        money = market.planned.stop * market.per_unit("shutdown_cost")
        tiers, initial_hours = self._tiers(market), market.per_unit("initial_hours")
        for period, unit in np.argwhere(market.planned.start):
            stops = np.flatnonzero(market.planned.stop[:period, unit])
            since = stops[-1] * market.step_hours if len(stops) else initial_hours[unit]
            money[period, unit] += cost_after(period * market.step_hours - since, *tiers[unit])
        market.charge(money, to=market.units.names)

    def _tiers(self, units: Horizon) -> list[tuple[Array, Array]]:
        """For each unit, the hours off from which each cost applies, and the costs."""
        cold_from = units.per_unit("min_down") + units.per_unit("cold_start_hours")
        hot, cold = units.per_unit("hot_start_cost"), units.per_unit("cold_start_cost")
        tiers = [
            (np.array([0, hours + 2 * TIME_TOLERANCE]), np.array(costs))
            for hours, *costs in zip(cold_from, hot, cold, strict=True)
        ]
        for unit, name in zip(units.positions(list(self.tiers)), self.tiers, strict=True):
            pairs = np.asarray(self.tiers[name], dtype=float).reshape(-1, 2)
            if not (
                len(pairs) and np.isfinite(pairs).all() and (np.diff(pairs, axis=0) >= 0).all()
            ):
                raise InputError(
                    f"the start-up tiers of {name} must be pairs (hours off, cost), both rising."
                )
            tiers[unit] = (pairs[:, 0], pairs[:, 1])
        return tiers


def cost_after(hours_off: Array, lags: Array, costs: Array) -> Array:
    return costs[np.maximum(np.searchsorted(lags, hours_off + TIME_TOLERANCE, "right") - 1, 0)]
