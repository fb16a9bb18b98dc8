"""What a rule is told about a window of a rolling run, and how the rule is moved onto it."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from stochuc._errors import InputError, RuleError
from stochuc.data._arrays import Array, ByPeriod
from stochuc.data._commitment import unit_states
from stochuc.data._scenario import Scenario
from stochuc.data._schedule import Quantity
from stochuc.data._units import OUT_BEFORE, Units
from stochuc.model._hooks import carried, method_hook, names_hook
from stochuc.model._horizon import Horizon

# A total that is passed by less than this share was met, to the solver's tolerance.
_NOISE = 1e-9
# A quantity of the past: the energy not served in each period, at all buses.
SHED_MWH = "the MWh shed"


class Movable(Protocol):
    """What a window needs of a rule."""

    @property
    def label(self) -> str: ...


_R = TypeVar("_R", bound=Movable)


@dataclass(frozen=True)
class Limit:
    """What `Window.cap` or `Window.floor` gave a rule."""

    value: float
    quantity: str
    column: str | None
    is_cap: bool


class Past:
    """The settled periods of a rolling run.

    Attributes:
        initial_hours: Each unit's hours on, or off if negative, before the first of them.
        hours: The same after the last. A forced outage does not stop that clock.
        out: The units that were on a forced outage in the last.
    """

    def __init__(self) -> None:
        self.initial_hours = self.hours = pd.Series(dtype=float)
        self.periods = 0
        self.out: list[str] = []
        self._tables: dict[str, pd.DataFrame] = {}

    def add(
        self, units: Units, outcome: Scenario, on: Array, quantities: Mapping[str, Quantity]
    ) -> None:
        """`outcome` has the kept periods, and `units` are as they were before them."""
        hours, step = units["initial_hours"], outcome.step_hours
        last = dict(zip(outcome.series, outcome.values[-1], strict=True))
        self.out = [name for name in units.names if last.get(f"in_service:{name}") == 0]
        if not self.periods:
            self.initial_hours = pd.Series(hours, list(units.names))
        for running in on > 0:
            hours = np.where(running, np.maximum(hours, 0) + step, np.minimum(hours, 0) - step)
        self.hours = pd.Series(hours, list(units.names))
        states = zip(("on", "start", "stop"), unit_states(on, units.initially_on), strict=True)
        tables = {name: Quantity(state[None], units.names) for name, state in states}
        if (shed := quantities.get("energy_not_served")) is not None:
            tables[SHED_MWH] = Quantity(step * shed.values.sum(axis=2, keepdims=True), ("system",))
        for name, quantity in {**quantities, **tables}.items():
            earlier = [self._tables[name]] if name in self._tables else []
            self._tables[name] = pd.concat([*earlier, as_table(quantity, outcome.periods)])
        self.periods += len(on)

    def table(self, name: str) -> pd.DataFrame:
        return self._tables.get(name, pd.DataFrame())


class Window:
    """One window of `backtest` or `solve_rolling`, as `Rule.for_window` sees it.

    A quantity is one that a rule recorded in the dispatch, or "on", "start" or "stop". Where it
    has several columns, `column` picks one.

    Attributes:
        periods: The labels of its periods, those of the look-ahead included.
        step_hours: The length of a period.
        kept: How many of the periods are settled for good.
        settled: How many periods were settled before it.
        initial_hours: By unit, its hours on or off before those. Empty in the first window.
        remaining: The periods from its first to the end of the run, or None in a backtest.
        repeats: Whether the template's horizon begins anew with each window, as in a backtest.
        horizon_periods: The labels of the periods that the template's data refer to.
        positions: For each of its periods, the position among those whose data it takes.
    """

    def __init__(
        self,
        own: Horizon,
        horizon: Horizon | None,
        positions: Array,
        kept: int,
        remaining: int | None,
        past: Past,
        leeway: float = 0.0,
        dispatched: Mapping[str, Quantity] | None = None,
        finish: Callable[[Any, Sequence[Limit]], Any] | None = None,
    ):
        # Without a horizon, the rules were made for this very window.
        self._horizon, self._past, self._leeway = horizon or own, past, leeway
        self._is_part = horizon is not None and remaining is not None
        self._dispatched, self._finish = dispatched, finish
        self._limits: list[Limit] = []
        self._paced = False
        self.periods, self.step_hours, self.kept = own.periods, own.step_hours, kept
        self.settled, self.remaining = past.periods, remaining
        self.initial_hours = past.initial_hours
        self.repeats = horizon is not None and remaining is None
        self.horizon_periods = self._horizon.periods
        self.positions = np.arange(len(own.periods)) if horizon is None else positions

    @property
    def leeway(self) -> float:
        """How far a target for the horizon's end gives way at this window's end, from 0 to 1.

        It is 0 when a window is planned, and rises only if no schedule meets the targets. It is
        1 when the kept periods are costed and the horizon goes on after them.
        """
        self._paced = True
        return self._leeway

    def take(self, data: Any) -> Any:
        """The window's part of data by period, of the same type. A number stays as it is."""
        if data is None or np.isscalar(data):
            return data
        if isinstance(data, Mapping):
            return self.take(pd.Series(data)).to_dict()
        if isinstance(data, pd.Series | pd.DataFrame):
            rows = self._horizon.per_period(pd.Series(np.arange(len(data)), data.index))
            return data.iloc[rows.astype(int)[self.positions]].set_axis(self.periods)
        if not isinstance(data, Sequence) and np.ndim(data) == 0:
            return data
        rows = self._horizon.per_period(np.arange(len(data))).astype(int)[self.positions]
        return [data[row] for row in rows] if isinstance(data, Sequence) else np.asarray(data)[rows]

    def later(self, data: ByPeriod) -> Array:
        """Data by period, from the window's end to the horizon's. Empty where that is unknown."""
        if not self._is_part:
            return np.empty(0)
        return self._horizon.per_period(data)[self.positions[-1] + 1 :].copy()

    def past(self, quantity: str) -> pd.DataFrame:
        """A quantity with a row for each settled period. It is empty in the first window."""
        table = self._past.table(quantity)
        if self.settled and table.empty:
            raise InputError(f"no rule recorded {quantity!r}. Keep it with dispatch.record.")
        return table.copy()

    def first(self, quantity: str, column: str | None = None) -> float | None:
        """A quantity in the run's first period, or None before that is dispatched."""
        values = self._column(self.past(quantity), column)
        values = values if self.settled else self.dispatched(quantity, column)
        return float(values[0]) if len(values) else None

    def cap(self, total: float, quantity: str, column: str | None = None) -> float:
        """The window's part of a cap on a quantity's sum over the horizon.

        That is what the earlier windows left, in proportion to the window's length.
        """
        return self._given(Limit(self._part(total, quantity, column, 1), quantity, column, True))

    def floor(self, total: float, quantity: str, column: str | None = None) -> float:
        """The window's part of a floor under a quantity's sum, as for `cap`."""
        return self._given(Limit(self._part(total, quantity, column, -1), quantity, column, False))

    def initial_state(self, units: Units) -> Units:
        """The units with the `initial_hours` and `initial_power` that the last window left."""
        if not self.settled:
            return units
        names, hours = list(units.names), self._past.hours
        if odd := sorted(set(names) ^ set(hours.index)):
            raise InputError(
                f"the unit {odd[0]!r} is in the template of only some windows. Give each the same "
                "units, and take one out of service with FixedStatus."
            )
        hours = hours[names].to_numpy()
        power = self._past.table("power").iloc[-1][names].to_numpy()
        power = np.clip(power, units["p_min"], units["p_max"]) * (hours > 0)
        out = {OUT_BEFORE: [int(n in self._past.out) for n in names]} if self._past.out else {}
        return units.assign(initial_hours=list(hours), initial_power=list(power), **out)

    def moved(self, rule: _R) -> _R:
        """A copy of the rule with the window's data and state, for a rule that holds another."""
        outer, self._limits = self._limits, []
        try:
            changes = {
                name: self.take(getattr(rule, name)) for name in names_hook(rule, "by_period")
            }
            for name in names_hook(rule, "by_unit_and_period"):
                data = getattr(rule, name)
                is_named = isinstance(data, Mapping)
                changes[name] = (
                    {k: self.take(v) for k, v in data.items()} if is_named else self.take(data)
                )
            for name, quantity in (carried(rule) or {}).items():
                changes[name] = getattr(rule, name)
                if self.settled and len(last := self._last(rule, quantity)):
                    is_number = len(last) == 1 and np.ndim(changes[name]) == 0
                    changes[name] = float(last[0]) if is_number else last
            for_window = method_hook(rule, "for_window")
            moved = changed(rule, changes | dict(for_window(self) if for_window else {}))
        except RuleError:
            raise
        except Exception as error:
            raise RuleError(f"Rule {rule.label}: {error}") from error
        own, self._limits = self._limits, outer
        finished: _R = moved if self._finish is None else self._finish(moved, own)
        return finished

    def _given(self, limit: Limit) -> float:
        self._limits.append(limit)
        return limit.value

    def _last(self, rule: Movable, quantity: str) -> Array:
        last = self._past.table(quantity).iloc[-1:].dropna(axis=1)
        return last[own_columns(rule, list(last))].to_numpy().ravel()

    def _part(self, total: float, quantity: str, column: str | None, sign: int) -> float:
        if not self._is_part or self.remaining is None:
            return total * len(self.periods) / len(self.horizon_periods)
        # With the sign, a floor is a cap too.
        left = sign * (total - np.nansum(self._column(self.past(quantity), column)))
        left = 0.0 if abs(left) < _NOISE * abs(total) else left
        if np.isinf(left) or len(self.periods) == self.remaining:
            return float(sign * left)
        loosest = max(left, 0.0, sign * self.dispatched(quantity, column).sum())
        paced = left * len(self.periods) / self.remaining
        return float(sign * (paced + self.leeway * (loosest - paced)))

    def dispatched(self, quantity: str, column: str | None = None) -> Array:
        """A quantity in the kept periods, once they are costed on their own. Until then, empty."""
        if self._dispatched is None or quantity not in self._dispatched:
            return np.empty(0)
        return self._column(as_table(self._dispatched[quantity], self.periods), column)

    @staticmethod
    def _column(table: pd.DataFrame, column: str | None) -> Array:
        if column is None and table.shape[1] > 1:
            raise InputError(f"name one of the columns {list(table.columns)}.")
        if table.empty:
            return np.empty(0)
        if column is not None and column not in table:
            raise InputError(f"there is no column {column!r}. Use one of {list(table)}.")
        return np.asarray(table.iloc[:, 0] if column is None else table[column])


def rows_at(labels: pd.Index, times: pd.Index) -> Array:
    """Each time's position among the labels, or -1. Without a zone on both, clocks are compared."""
    if not isinstance(labels, pd.DatetimeIndex) or not isinstance(times, pd.DatetimeIndex):
        return np.full(len(times), -1)
    if labels.tz is None or times.tz is None:
        labels, times = labels.tz_localize(None), times.tz_localize(None)
    first = np.flatnonzero(~labels.duplicated())
    found = labels[first].get_indexer(times)
    return np.where(found < 0, -1, first[found])


def as_table(quantity: Quantity, periods: pd.Index) -> pd.DataFrame:
    """The first scenario, in the first so many periods."""
    return pd.DataFrame(quantity.values[0, : len(periods)], periods, list(quantity.columns))


def own_columns(rule: Movable, columns: Sequence[str]) -> list[str]:
    """Of a table that rules may share: the column of the rule's name, or else all."""
    name = str(getattr(rule, "name", None))
    return [name] if name in columns else list(columns)


def changed(rule: _R, changes: Mapping[str, Any]) -> _R:
    """A dataclass is built anew, so that what it derives from its fields follows them."""
    if unknown := [name for name in changes if not hasattr(rule, name)]:
        raise InputError(f"it has no attribute {unknown[0]!r} to set. Correct the name.")
    if not (changes := {k: v for k, v in changes.items() if v is not getattr(rule, k)}):
        return rule
    builder = next(kind for kind in type(rule).__mro__ if "__init__" in vars(kind))
    new, rest = copy.copy(rule), dict(changes)
    for name in list(vars(new)):
        if isinstance(getattr(type(new), name, None), cached_property):
            del vars(new)[name]
    if is_dataclass(rule) and "__dataclass_fields__" in vars(builder):
        given = {f.name: rest.pop(f.name) for f in fields(rule) if f.init and f.name in rest}
        extra, new = vars(new), replace(rule, **given)
        rest = {k: v for k, v in extra.items() if k not in vars(new)} | rest
    for name, value in rest.items():
        object.__setattr__(new, name, value)
    return new
