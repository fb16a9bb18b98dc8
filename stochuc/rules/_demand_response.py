"""Load that steps back when power is dear."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import ByPeriod
from stochuc.data._schedule import Plot
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule, Hard

_GIVEN_UP = "the load that is given up"


@dataclass(frozen=True)
class DemandResponse(DispatchRule):
    """A block of the load that is given up when serving it would cost more than its price.

    Several blocks make a demand curve. Together they give up at most the load.

    Args:
        name: The block's label in results.
        price: What a MWh is worth to the consumers: a number, or one per period.
        mw: The block's fixed size: a number, or one per period.
        load_share: The share of the scenario's load that is in the block, on top of `mw`.
        bus: Where it is, if there is a network.
    """

    name: str
    price: ByPeriod
    _: KW_ONLY
    mw: ByPeriod = 0.0
    load_share: float = 0.0
    bus: str | None = None
    by_period = ("price", "mw")
    plots: ClassVar[Mapping[str, Plot]] = {
        "demand_response": Plot("Demand response", colour="#f0e442")
    }

    def constraints(self, dispatch: Dispatch) -> Constraints:
        size = dispatch.per_period(self.mw)
        if np.any(size < 0) or not 0 <= self.load_share <= 1 or not (size.any() or self.load_share):
            raise InputError("give it a size: a positive mw, or a load_share from 0 to 1.")
        given_up = dispatch.variable()
        yield Hard(given_up <= size + self.load_share * dispatch.load)
        blocks = dispatch.rules_of(DemandResponse)
        if (
            any(dispatch.per_period(b.mw).any() for b in blocks)
            or sum(b.load_share for b in blocks) > 1
        ):
            # More than the whole load would be power from nowhere, to store or to sell.
            dispatch.contribute(_GIVEN_UP, given_up)
            if self.label == min(block.label for block in blocks):
                yield Hard(dispatch.total(_GIVEN_UP, size.shape) <= dispatch.load)
        dispatch.inject(given_up, bus=self.bus)
        dispatch.add_cost(dispatch.step_hours * (dispatch.per_period(self.price) @ given_up))
        dispatch.record("demand_response", given_up, [self.name])
