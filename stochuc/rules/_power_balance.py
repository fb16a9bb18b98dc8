"""Supply meets the load."""

from dataclasses import dataclass

import cvxpy as cp
from numpy.typing import ArrayLike

from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule, Hard
from stochuc.model._saved import Market
from stochuc.rules._network import Network


@dataclass(frozen=True, kw_only=True)
class PowerBalance(DispatchRule):
    """What the rules inject equals the load, at every bus: eq. 7.

    Args:
        weights: How many times each period counts in the case's costs, as where one day stands
            for a year: a number, or one per period. Prices per MWh are divided by it.
    """

    weights: ArrayLike = 1.0
    by_period = ("weights",)
    measure = "MW"
    shortfall = "energy"
    repeatable = False

    def pay_at_prices(self, market: Market) -> None:
        market.weigh_periods(self.weights)

    def constraints(self, dispatch: Dispatch) -> Constraints:
        yield dispatch.supply == dispatch.demand


@dataclass(frozen=True)
class LoadShedding(DispatchRule):
    """With `Soft(LoadShedding(), price)`, each bus may shed up to its own load, at that price.

    Unlike a soft `PowerBalance`, it allows no surplus, and no shortfall beyond a bus's load.
    What is shed counts as energy not served.
    """

    measure = "MW"
    shortfall = "energy"
    repeatable = False

    def constraints(self, dispatch: Dispatch) -> Constraints:
        load = dispatch.demand
        for network in dispatch.rules_of(Network):
            load = load + network._moved_load(dispatch) if network.bus_loads else load
        shed = dispatch.variable(dispatch.buses)
        yield Hard(shed <= load)
        yield cp.sum(shed, axis=1) <= 0
        dispatch.inject(shed, bus=dispatch.buses)
        dispatch.record("load_shed", shed, dispatch.buses)
