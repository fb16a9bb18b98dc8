"""Thermal units: their logic, limits and running costs."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError, warn
from stochuc.data._units import Units
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, Hard, Rule
from stochuc.model._saved import Market
from stochuc.model._window import Window
from stochuc.rules._min_up_down import MinUpDown
from stochuc.rules._piecewise import Curve, PiecewiseCosts, charge_curves, curve_costs
from stochuc.rules._ramping import Ramping


@dataclass(frozen=True)
class Generators(Rule):
    """Units run between `p_min` and `p_max`, at a no-load and a marginal cost: eq. 9, 14-15.

    They inject their output, at their `bus` if there is a network, and offer the rest of their
    available power as reserve. A `must_run` unit is always on. The scenarios' series
    `in_service:UNIT`, `p_max:UNIT` and `marginal_cost:UNIT` or `marginal_cost:FUEL` apply.

    Args:
        units: The units to commit.
        segments: The number of equal chords that stand for `quadratic_cost` times output squared.
    """

    units: Units
    _: KW_ONLY
    segments: int = 4
    measure = "must_run period"
    repeatable = False

    def __post_init__(self) -> None:
        if not isinstance(self.units, Units):
            object.__setattr__(self, "units", Units(self.units))
        if self.segments < 1:
            raise InputError(f"Generators: segments is {self.segments}. Give 1 or more.")

    def fleet(self) -> Units:
        return self.units

    def for_window(self, window: Window) -> Mapping[str, Any]:
        return {"units": window.initial_state(self.units)}

    def commitment_constraints(self, units: Commitment) -> Constraints:
        yield Hard(units.start - units.stop == units.on - units.previous(units.on))
        if not units.enforces(MinUpDown):  # whose rows imply these
            yield Hard(units.start <= units.on)
            yield Hard(units.stop <= 1 - units.on)
        if (forced := np.flatnonzero(units.per_unit("must_run"))).size:
            yield units.on[:, forced] >= 1
        units.add_cost(units.step_hours * (units.on @ units.per_unit("no_load_cost")), "no_load")

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        if not dispatch.enforces(Ramping):  # whose rows imply these
            yield Hard(dispatch.available <= cp.multiply(dispatch.on, dispatch.per_unit("p_max")))
        derated, ceiling = dispatch.with_role("p_max", self.units.names)
        if len(derated):
            ceiling = cp.multiply(ceiling, dispatch.on[:, derated])
            yield Hard(dispatch.available[:, derated] <= ceiling)
        if dispatch.on is not dispatch.planned.on:
            idle = dispatch.step_hours * (dispatch.planned.on - dispatch.on)
            dispatch.add_cost(-idle @ dispatch.per_unit("no_load_cost"), "no_load")
        if len(dispatch.buses) > 1 and "bus" not in self.units:
            raise InputError("the template has a network. Give the units a column 'bus'.")
        dispatch.inject(
            dispatch.power, bus=list(self.units["bus"]) if "bus" in self.units else None
        )
        dispatch.offer_reserve(dispatch.available - dispatch.power)
        self._charge_energy(dispatch)
        if chords := self._chords():
            yield from curve_costs(dispatch, chords, "energy")

    def pay_at_prices(self, market: Market) -> None:
        running = market.on * market.step_hours * market.per_unit("no_load_cost")
        cost, names = market.per_unit("marginal_cost"), market.units.names
        for owners in (self.units._table.get("fuel", names), names):
            cost = market._with_role("marginal_cost", list(owners), cost)
        running += market.energy * cost
        market.charge(running, to=market.units.names)
        charge_curves(market, self._chords())

    def _charge_energy(self, dispatch: Dispatch) -> None:
        """At a unit's own series of costs, or else its fuel's, or else the table's."""
        names, cost = self.units.names, dispatch.per_unit("marginal_cost")
        fuels = self.units.table.get("fuel", names)
        left = np.ones(len(names), bool)
        for owners in (names, fuels):
            found, series = dispatch.with_role("marginal_cost", list(map(str, owners)))
            if (new := np.flatnonzero(left[found])).size:
                energy = dispatch.energy[:, found[new]]
                dispatch.add_cost(cp.multiply(series[:, new], energy), "energy")
            left[found] = False
        dispatch.add_cost(dispatch.energy @ (cost * left), "energy")
        curved = {name for rule in dispatch.rules_of(PiecewiseCosts) for name in rule.curves}
        if twice := sorted(curved & set(np.array(names)[~left].tolist())):
            warn(
                f"The series marginal_cost of {twice[0]} is charged on top of the unit's cost "
                "curve. Give only what the curve leaves out, which may be negative."
            )

    def _chords(self) -> dict[str, Curve]:
        chords: dict[str, Curve] = {}
        factors, p_min, p_max = (self.units[c] for c in ("quadratic_cost", "p_min", "p_max"))
        for at in np.flatnonzero(factors > 0):
            levels = np.unique(np.linspace(p_min[at], p_max[at], self.segments + 1))
            chords[self.units.names[at]] = [(mw, factors[at] * mw**2) for mw in levels]
        return chords
