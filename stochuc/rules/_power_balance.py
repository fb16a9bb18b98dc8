"""Supply meets the load."""

from dataclasses import dataclass

from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule


@dataclass(frozen=True)
class PowerBalance(DispatchRule):
    """What the rules inject equals the load, at every bus: eq. 7."""

    measure = "MW"
    shortfall = "energy"
    repeatable = False

    def constraints(self, dispatch: Dispatch) -> Constraints:
        yield dispatch.supply == dispatch.demand
