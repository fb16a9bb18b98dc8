"""Flows that are chosen rather than set by reactances: DC links, and trade with the outside."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import cvxpy as cp

from stochuc._errors import InputError
from stochuc.data._arrays import ByPeriod
from stochuc.data._schedule import Plot
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule
from stochuc.model._saved import Market


@dataclass(frozen=True)
class Link(DispatchRule):
    """A controllable flow between two buses. Each setting is a number, or one per period.

    Args:
        name: The link's label in results.
        from_bus: Where the flow is drawn, and measured.
        to_bus: Where it arrives.
        maximum: The most MW.
        minimum: The least MW, which is negative for a link that also runs backward.
        efficiency: The MW that arrive for each MW of flow, whatever its sign.
        price: Per MWh of flow.
    """

    name: str
    from_bus: str
    to_bus: str
    maximum: ByPeriod
    _: KW_ONLY
    minimum: ByPeriod = 0.0
    efficiency: ByPeriod = 1.0
    price: ByPeriod = 0.0
    by_period = ("maximum", "minimum", "efficiency", "price")

    def pay_at_prices(self, market: Market) -> None:
        flow = market.recorded("link_flow", self.name)
        market.sell(-flow, self.from_bus)
        market.sell(flow * market.per_period(self.efficiency), self.to_bus)

    def constraints(self, dispatch: Dispatch) -> Constraints:
        price = cp.Constant(dispatch.per_period(self.price))
        flow = _priced_flow(dispatch, self.minimum, self.maximum, price)
        dispatch.inject(-flow, bus=self.from_bus)
        dispatch.inject(cp.multiply(flow, dispatch.per_period(self.efficiency)), bus=self.to_bus)
        dispatch.record("link_flow", flow, [self.name])
        return ()


@dataclass(frozen=True)
class Exchange(DispatchRule):
    """Power bought from outside the system, or sold if negative.

    Args:
        name: The exchange's label in results.
        maximum: The most MW bought: a number, or one per period.
        minimum: Likewise the least, which is negative where power may be sold.
        price: Likewise what a MWh costs when bought, and earns when sold. A series
            `price:NAME` takes its place.
        gives_reserve: Whether the room up to `maximum` counts as spinning reserve.
        bus: Where it is, if there is a network.
    """

    name: str
    maximum: ByPeriod
    _: KW_ONLY
    minimum: ByPeriod = 0.0
    price: ByPeriod = 0.0
    gives_reserve: bool = False
    bus: str | None = None
    by_period = ("maximum", "minimum", "price")
    plots: ClassVar[Mapping[str, Plot]] = {"exchange": Plot("Exchange")}

    def constraints(self, dispatch: Dispatch) -> Constraints:
        price = dispatch.series(f"price:{self.name}", default=self.price)
        bought = _priced_flow(dispatch, self.minimum, self.maximum, price)
        dispatch.inject(bought, bus=self.bus)
        if self.gives_reserve:
            dispatch.offer_reserve(dispatch.per_period(self.maximum) - bought)
        dispatch.record("exchange", bought, [self.name])
        return ()


def _priced_flow(
    dispatch: Dispatch, minimum: ByPeriod, maximum: ByPeriod, price: cp.Expression
) -> cp.Variable:
    least, most = dispatch.per_period(minimum), dispatch.per_period(maximum)
    if not (least <= most).all():
        raise InputError("its minimum is above its maximum. Correct one of them.")
    flow = dispatch.variable(lower=least, upper=most)
    if not price.is_zero():
        dispatch.add_cost(dispatch.step_hours * (price @ flow))
    return flow
