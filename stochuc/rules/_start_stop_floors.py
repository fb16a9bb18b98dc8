"""The least output next to a start or a stop."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import cvxpy as cp

from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule
from stochuc.model._window import Window
from stochuc.rules._ramping import stop_after_window, stop_margins
from stochuc.rules._reserve import lowest_output


@dataclass(frozen=True, kw_only=True)
class StartStopFloors(DispatchRule):
    """A unit gives at least so much in its first and last running period, as in PyPSA.

    A floor above `p_max` rules the start or stop out. A stop in the first period is free of it.

    Args:
        first: For any unit's name, the least MW in the period of a start.
        last: Likewise in the period before a stop.
    """

    first: Mapping[str, float] = field(default_factory=dict)
    last: Mapping[str, float] = field(default_factory=dict)
    measure = "MW"
    # Set in a rolling run, where a stop may follow a period of the window before.
    _margins: ClassVar[Mapping[str, float] | None] = None

    def for_window(self, window: Window) -> Mapping[str, Any]:
        return {"_margins": stop_margins(window)}

    def constraints(self, dispatch: Dispatch) -> Constraints:
        stopping = dispatch.shifted(dispatch.stop, -1)
        for floors, event in ((self.first, dispatch.start), (self.last, stopping)):
            if floors:
                units = dispatch.positions(list(floors))
                extra = (dispatch.per_unit(floors, default=0) - dispatch.per_unit("p_min"))[units]
                least = cp.multiply(dispatch.on, dispatch.per_unit("p_min"))[:, units]
                floor = least + cp.multiply(event[:, units], extra)
                yield lowest_output(dispatch)[:, units] >= floor
        if self.last and self._margins is not None:
            names = list(self.last)
            margin = lowest_output(dispatch) - dispatch.per_unit(self.last, default=0)
            margin = margin[:, dispatch.positions(names)]
            yield from stop_after_window(dispatch, margin, names, self._margins)
