"""Supply meets the load."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule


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

    def constraints(self, dispatch: Dispatch) -> Constraints:
        yield dispatch.supply == dispatch.demand
