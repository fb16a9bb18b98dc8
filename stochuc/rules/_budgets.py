"""Totals over the horizon: emissions, fuel and energy."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule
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
    # In place of the limits, where a window spans days that each have their own.
    _daily: ClassVar[tuple[int, float | None, float | None] | None] = None

    def for_window(self, window: Window) -> Mapping[str, Any]:
        least, most = (
            None if total is None else part(total, "budget_use", self.name)
            for total, part in ((self.at_least, window.floor), (self.at_most, window.cap))
        )
        if not window.repeats or (day := window.kept / len(window.periods)) == 1:
            return {"at_least": least, "at_most": most}
        daily = (window.kept, least and least * day, most and most * day)
        return {"at_least": None, "at_most": None, "_daily": daily}

    def constraints(self, dispatch: Dispatch) -> Constraints:
        span, least, most = self._daily or (len(dispatch.periods), self.at_least, self.at_most)
        if most is None and least is None and not self.price:
            raise InputError("it has no effect. Give at_most, at_least or a price.")
        counted = np.ones(len(dispatch.units), bool)
        if self.units is not None:
            counted = np.isin(np.arange(len(counted)), dispatch.positions(self.units))

        def rate(data: Any) -> np.ndarray:
            if isinstance(data, str):
                # Only the units that count need a number in the column.
                return dispatch.per_unit(data, np.where(counted, np.nan, 0)) * counted
            return dispatch.per_unit(data, default=0) * counted

        amount = (
            dispatch.energy @ rate(self.per_mwh)
            + dispatch.on @ (rate(self.per_hour) * dispatch.step_hours)
            + dispatch.start @ rate(self.per_start)
        )
        dispatch.record("budget_use", amount, [self.name])
        if self.price:
            dispatch.add_cost(self.price * amount)
        for first in range(0, amount.size, span):
            part = amount[first : first + span]
            if most is not None and (part.size == span or most >= 0):
                yield cp.sum(part) <= most
            if least is not None and part.size == span:
                yield cp.sum(part) >= least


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
