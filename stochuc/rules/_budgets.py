"""Totals over the horizon: emissions, fuel and energy."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.model._dispatch import Dispatch
from stochuc.model._horizon import Horizon
from stochuc.model._rule import Constraints, DispatchRule
from stochuc.model._saved import Market
from stochuc.model._window import Window


@dataclass(frozen=True)
class Budget(DispatchRule):
    """A cap, a floor or a price on something that units use or emit, in each scenario.

    Each rate is a number, a column of the units, or a mapping by unit. With the default rates
    the total is energy in MWh.

    Args:
        name: What is counted, such as "gas".
        at_most: The cap over the whole horizon.
        at_least: The floor over the whole horizon.
        price: The cost of each unit counted.
        per_mwh: The amount per MWh produced.
        per_hour: The amount per hour of running.
        per_start: The amount per start.
        units: The names of the units that count. By default, all.
    """

    name: str
    _: KW_ONLY
    at_most: float | None = None
    at_least: float | None = None
    price: float = 0.0
    per_mwh: Any = 1.0
    per_hour: Any = 0.0
    per_start: Any = 0.0
    units: Sequence[str] | None = None

    def for_window(self, window: Window) -> Mapping[str, Any]:
        least, most = (
            None if total is None else part(total, "budget_use", self.name)
            for total, part in ((self.at_least, window.floor), (self.at_most, window.cap))
        )
        return {"at_least": least, "at_most": most}

    def constraints(self, dispatch: Dispatch) -> Constraints:
        least, most = self.at_least, self.at_most
        if most is None and least is None and not self.price:
            raise InputError("it has no effect. Give at_most, at_least or a price.")
        per_mwh, per_period, per_start = self._rates(dispatch)
        amount = (
            dispatch.energy @ per_mwh
            + dispatch.on @ per_period
            + dispatch.planned.start @ per_start
        )
        dispatch.record("budget_use", amount, [self.name])
        if self.price:
            dispatch.add_cost(self.price * amount)
        if most is not None:
            yield cp.sum(amount) <= most
        if least is not None:
            yield cp.sum(amount) >= least

    def pay_at_prices(self, market: Market) -> None:
        if self.price:
            per_mwh, per_period, per_start = self._rates(market)
            amount = market.energy * per_mwh + market.on * per_period
            amount += market.planned.start * per_start
            market.charge(self.price * amount, to=market.units.names)

    def _rates(self, horizon: Horizon) -> tuple[Array, Array, Array]:
        """By unit, the amount per MWh, per period of running and per start."""
        counted = np.ones(len(horizon.units), bool)
        if self.units is not None:
            counted = np.isin(np.arange(len(counted)), horizon.positions(self.units))

        def rate(data: Any) -> Array:
            # In a column, only the units that count need a number.
            default = np.where(counted, np.nan, 0) if isinstance(data, str) else 0
            return horizon.per_unit(data, default) * counted

        return rate(self.per_mwh), rate(self.per_hour) * horizon.step_hours, rate(self.per_start)


@dataclass(frozen=True)
class Emissions(Budget):
    """A cap or a price on emissions: a `Budget` whose rate per MWh is the column of its name."""

    name: str = "co2"
    _: KW_ONLY
    per_mwh: Any = None
    measure = "t"

    def __post_init__(self) -> None:
        if self.per_mwh is None:
            object.__setattr__(self, "per_mwh", self.name)
