"""A plant that runs in one of several modes, and the transitions between them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError
from stochuc.model._commitment import Commitment
from stochuc.model._horizon import TIME_TOLERANCE, Horizon
from stochuc.model._rule import CommitmentRule, Constraints, Hard
from stochuc.model._saved import Market
from stochuc.model._stage import as_labels
from stochuc.model._window import Window

_OFF = "off"
_TRANSITION = re.compile(r"(.+?)\s*(<?-?>)\s*(.+?)(?:\s*=\s*(.*))?", re.DOTALL)


@dataclass(frozen=True)
class CombinedCycle(CommitmentRule):
    """A plant that is off or in exactly one mode, and changes only by the listed transitions.

    Each mode (configuration) is a row of the units, with the whole plant's limits, costs, ramps
    and minimum times in that mode. Entering a mode is a start of that unit, and leaving it a stop.

    Args:
        name: The plant's label.
        modes: The names of those units.
        transitions: Each is "FROM > TO" or "FROM > TO = COST", between modes or "off". With "<>"
            it goes both ways. By default, the plant moves one step at a time along "off" and
            `modes`, at no cost but the units' own.
        min_up: The hours for which the plant runs once it has started, in whichever modes.
        min_down: The hours for which it stays off once it has stopped.
        initial_hours: For how long a running plant has run. By default, as long as its mode.

    Example:
        >>> import stochuc as su
        >>> units = dict(name=["1x1", "2x1"], p_min=[50, 120], p_max=[150, 300], no_load_cost=0)
        >>> case = su.Case(units | {"marginal_cost": [30, 25]}, {"load": [130, 130]})
        >>> plant = su.CombinedCycle("ccgt", ["1x1", "2x1"], ["off <> 1x1", "1x1 > 2x1 = 400"])
        >>> su.solve(case.template() + plant, case.forecast).commitment["2x1"].tolist()
        [0, 1]
    """

    name: str
    modes: Sequence[str]
    transitions: Sequence[str] | None = None
    _: KW_ONLY
    min_up: float = 0.0
    min_down: float = 0.0
    initial_hours: float | None = None
    measure = "period of min_up or min_down"
    table = "combined_cycles"

    def __post_init__(self) -> None:
        object.__setattr__(self, "modes", modes := as_labels(self.modes))
        if self.transitions is not None:
            object.__setattr__(self, "transitions", as_labels(self.transitions))
        if not modes or len(set(modes)) < len(modes) or _OFF in map(str.lower, modes):
            raise InputError(f"{self.label}: give its modes, each once, and none called {_OFF!r}.")
        if not (0 <= self.min_up < np.inf and 0 <= self.min_down < np.inf):
            raise InputError(f"{self.label}: give min_up and min_down as hours, zero or more.")
        if self.initial_hours is not None and not self.initial_hours > 0:
            raise InputError(
                f"{self.label}: initial_hours is {self.initial_hours:g}. Give the hours that it "
                "has run. For a plant that is off, leave it out: its modes' initial_hours count."
            )
        _ = self._costs

    @cached_property
    def _costs(self) -> dict[tuple[int, int], float]:
        """By allowed transition. State 0 is off, and the modes count from 1."""
        if self.transitions is None:
            steps = [(n, n + 1) for n in range(len(self.modes))]
            return dict.fromkeys([*steps, *(step[::-1] for step in steps)], 0.0)
        costs: dict[tuple[int, int], float] = {}
        for text in self.transitions:
            arc, both_ways, cost = self._parsed(text)
            for each in (arc, arc[::-1])[: 1 + both_ways]:
                if costs.setdefault(each, cost) != cost:
                    raise InputError(f"{self.label}: {text!r} has another cost too. Keep one.")
        if not costs:
            raise InputError(f"{self.label}: it has no transition. List some, or give None.")
        return costs

    def _parsed(self, text: str) -> tuple[tuple[int, int], bool, float]:
        states = [_OFF, *self.modes]
        found = _TRANSITION.fullmatch(text.strip())
        try:
            cost = float("nan" if found is None else 0 if found[4] is None else found[4])
        except ValueError:
            cost = np.nan
        if found is None or not np.isfinite(cost):
            raise InputError(
                f"{self.label}: {text!r} is no transition. Write it as 'off > {states[1]}', or "
                f"with its cost as 'off > {states[1]} = 1500.5'."
            )
        ends = [_OFF if end.lower() == _OFF else end for end in (found[1], found[3])]
        if not set(ends) <= set(states) or ends[0] == ends[1]:
            raise InputError(f"{self.label}: {text!r} must join two of {', '.join(states)}.")
        return (states.index(ends[0]), states.index(ends[1])), found[2][0] == "<", cost

    def for_window(self, window: Window) -> Mapping[str, Any]:
        if not window.settled:
            return {}
        running = window.past("on")[list(self.modes)].to_numpy().any(axis=1)
        if not running[-1]:
            return {"initial_hours": None}
        if not running.all():
            return {"initial_hours": float(np.argmin(running[::-1]) * window.step_hours)}
        before = self.initial_hours or max(window.initial_hours[list(self.modes)].max(), 0)
        return {"initial_hours": float(before + window.settled * window.step_hours)}

    def constraints(self, units: Commitment) -> Constraints:
        modes, arcs = units.positions(self.modes), np.array(list(self._costs))
        for other in units.rules_of(CombinedCycle):
            if other.name != self.name and (twice := set(other.modes) & set(self.modes)):
                raise InputError(f"{min(twice)} is a mode of {other.label} too. Remove one.")
        hours = self._initial_hours(units)
        names = [_OFF, *self.modes]
        # Whole statuses leave each period one path, so these need not be integer.
        moves = units.variable([f"{names[a]} > {names[b]}" for a, b in arcs], upper=1)
        leaving, entering = (moves @ np.eye(len(names))[arcs[:, end]] for end in (0, 1))
        running = cp.sum(units.on[:, modes], axis=1)
        yield Hard(leaving[:, 1:] == units.stop[:, modes])
        yield Hard(entering[:, 1:] == units.start[:, modes])
        yield Hard(entering[:, 0] <= 1 - running)
        yield Hard(leaving[:, 0] <= 1 - units.previous(running, float(hours > 0)))
        units.add_cost(moves @ np.array(list(self._costs.values())))

        elapsed = units.step_hours * np.arange(len(units.periods))
        for least, event, state, served in (
            (self.min_up, leaving[:, 0], running, hours),
            (self.min_down, entering[:, 0], 1 - running, -hours),
        ):
            if least:
                owed = (served > 0) & (served + elapsed < least - TIME_TOLERANCE)
                yield units.trailing_sum(event, least) + owed.astype(float) <= state

    def pay_at_prices(self, market: Market) -> None:
        """A transition is charged to the mode that it enters, or else to the one that it leaves."""
        modes = market.positions(self.modes)
        on = np.vstack([market.units.initially_on[modes], market.planned.on[:, modes]])
        states = (on @ np.arange(1, len(modes) + 1)).astype(int)
        money = np.zeros((len(market.periods), len(modes)))
        for period in np.flatnonzero(np.diff(states)):
            before, after = states[period : period + 2]
            money[period, (after or before) - 1] = self._costs[before, after]
        market.charge(money, to=self.modes)

    def _initial_hours(self, horizon: Horizon) -> float:
        """The plant's hours on, or off if negative."""
        own = horizon.per_unit("initial_hours")[horizon.positions(self.modes)]
        if (own > 0).sum() > 1:
            running = " and ".join(np.array(self.modes)[own > 0])
            raise InputError(f"{running} run at first. Leave one with initial_hours above 0.")
        if self.initial_hours is not None and own.max() <= 0:
            raise InputError(
                "its initial_hours says that it runs, and none of its modes does. Give one of "
                "them initial_hours above 0."
            )
        return float(self.initial_hours or own.max())
