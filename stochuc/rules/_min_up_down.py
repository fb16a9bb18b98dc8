"""Minimum up and down times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from stochuc.data._arrays import Array
from stochuc.model._commitment import Commitment
from stochuc.model._horizon import TIME_TOLERANCE
from stochuc.model._rule import CommitmentRule, Constraints
from stochuc.model._window import Window


@dataclass(frozen=True)
class MinUpDown(CommitmentRule):
    """A started unit stays on for `min_up` hours; a stopped one stays off for `min_down`.

    The convex hull of eq. 20-27. Times are rounded up to whole periods.
    """

    measure = "period of min_up or min_down"
    repeatable = False
    # By unit, the hours since the starts and stops that `initial_hours` no longer shows.
    _earlier: ClassVar[Mapping[str, Mapping[str, Array]]] = {}

    def for_window(self, window: Window) -> Mapping[str, Any]:
        earlier: dict[str, dict[str, Array]] = {"start": {}, "stop": {}}
        for event, sign in (("start", 1), ("stop", -1)):
            running = window.past("on")
            for name, happened in window.past(event).items():
                hours = (window.settled - np.flatnonzero(happened)) * window.step_hours
                if (before := sign * window.initial_hours[name]) > 0:
                    hours = np.r_[before + window.settled * window.step_hours, hours]
                is_latest = running[name].iloc[-1] == (event == "start")
                earlier[event][name] = hours[:-1] if is_latest else hours
        return {"_earlier": earlier}

    def constraints(self, units: Commitment) -> Constraints:
        # The windows reach back before the horizon, so time already served counts.
        yield units.trailing_sum(units.start, "min_up") + self._owed(units, "start") <= units.on
        yield units.trailing_sum(units.stop, "min_down") + self._owed(units, "stop") <= 1 - units.on

    def _owed(self, units: Commitment, event: str) -> Array:
        """Where the rule is soft, a run cut short in an earlier window is still paid for."""
        owed = np.zeros(units.on.shape)
        span = units.per_unit("min_up" if event == "start" else "min_down") - TIME_TOLERANCE
        elapsed = units.step_hours * np.arange(len(owed))
        for name, hours in self._earlier.get(event, {}).items():
            unit = units.positions(name)
            owed[:, unit] = (hours[hours < span[unit]] + elapsed[:, None] < span[unit]).sum(axis=1)
        return owed
