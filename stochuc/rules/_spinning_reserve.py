"""The system-wide spinning reserve."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import ByPeriod
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule
from stochuc.model._saved import Market, PlotLimits


@dataclass(frozen=True)
class SpinningReserve(DispatchRule):
    """The upward reserve on offer covers a share of the load: eq. 8.

    Args:
        fraction: The share of the load.
        mw: A fixed amount on top: a number, or one per period.
    """

    fraction: float = 0.1
    _: KW_ONLY
    mw: ByPeriod = 0.0
    measure = "MW"
    shortfall = "reserve"
    repeatable = False
    by_period = ("mw",)

    def __post_init__(self) -> None:
        if not 0 <= self.fraction <= 1:
            raise InputError(
                f"The reserve is {self.fraction} of the load. Give 0 to 1, as in 0.1 for 10%."
            )

    def pay_at_prices(self, market: Market) -> None:
        market.buy_reserve(market.available - market.power, to=market.units.names)
        for label, offered in market.reserve_offers():
            market.buy_reserve(offered, to=label)

    def plot_limits(self, limits: PlotLimits) -> None:
        limits.require_reserve(self.fraction * limits.load + limits.per_period(self.mw))

    def constraints(self, dispatch: Dispatch) -> Constraints:
        fixed = dispatch.per_period(self.mw)
        if np.any(fixed < 0):
            raise InputError("mw is negative. Give zero or more.")
        yield dispatch.reserve >= self.fraction * dispatch.load + fixed
