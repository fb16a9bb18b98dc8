"""A schedule as a rule's hooks see it: NumPy arrays with the names and shapes of the stages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochuc._errors import InputError
from stochuc.data._arrays import Array, ByUnit, read_only
from stochuc.data._commitment import unit_states
from stochuc.data._roles import as_offered, is_source
from stochuc.data._schedule import NotRecordedError, Schedule, committed
from stochuc.data._units import Units
from stochuc.model._horizon import Horizon

_Kind = TypeVar("_Kind")
_Names = str | Sequence[str]


class States(NamedTuple):
    on: Array
    start: Array
    stop: Array


class _Committed(Horizon):
    """What is the same in every scenario of a schedule."""

    def __init__(self, units: Units, schedule: Schedule):
        super().__init__(units, schedule.scenarios.forecast)
        self._schedule = schedule
        self._statuses = (committed(schedule, units.names) > 0.5).astype(int)
        self.sources = tuple(filter(is_source, schedule.scenarios.forecast.series))

    def _states(self, on: Array) -> States:
        states = unit_states(on, self.units.initially_on)
        return States(*(read_only(state.astype(float)) for state in states))

    def shifted(self, x: ArrayLike, periods: int) -> Array:
        """`x` that many periods earlier, or later if negative. Zero outside the horizon."""
        return _numbers(super().shifted(np.asarray(x, float), periods))

    def trailing_sum(self, x: Array, hours: ByUnit) -> Array:
        """The sum of `x` over the last `hours`, the present period included."""
        return _numbers(super().trailing_sum(x, hours))


class _Dispatched(_Committed):
    """One scenario at a time."""

    def _turn_to(self, scenario: int) -> None:
        self._scenario = scenario
        self.planned = self._states(self._statuses[min(scenario, len(self._statuses) - 1)])
        self.in_service = self._with_role("in_service", self.units.names, 1.0)
        on, start, ending = self._states(self.planned.on * (self.in_service > 0.5))
        self.trip = ending * (1 - self.in_service)
        self.on, self.start, self.stop = self._actual = States(on, start, ending - self.trip)
        self._initial_states, self._hours_since = {}, {}
        self._remember_past(*self.planned)
        self._remember_past(*self._actual)
        self.load = self.series("load")
        self.power = self.recorded("power", self.units.names)
        self.available = self.recorded("available", self.units.names)
        self.energy = self.power * self.step_hours
        self._initial_states[id(self.power)] = self.units["initial_power"]

    def _show(self, *, planned: bool) -> None:
        """A commitment rule knows of no outage."""
        self.on, self.start, self.stop = self.planned if planned else self._actual

    def _with_role(self, role: str, names: Sequence[object], default: ArrayLike) -> Array:
        """As periods by names: the series `role:NAME`, or else the default."""
        table = np.zeros((len(self.periods), len(names))) + np.asarray(default)
        known = set(self._schedule.scenarios.forecast.series)
        if found := [at for at, name in enumerate(names) if f"{role}:{name}" in known]:
            table[:, found] = self.series([f"{role}:{names[at]}" for at in found])
        return table

    def series(self, names: _Names, default: ArrayLike | None = None) -> Array:
        """The scenario's values of one series, or of several as periods by names.

        `default` stands in for one series that the scenarios lack.
        """
        scenarios = self._schedule.scenarios
        if (
            isinstance(names, str)
            and default is not None
            and names not in scenarios.forecast.series
        ):
            return self.per_period(default)
        table = as_offered(scenarios.values[self._scenario], scenarios.forecast.series)
        return _picked(table, scenarios.forecast.series, names, "the schedule's scenarios have")

    def recorded(self, name: str, columns: _Names | None = None) -> Array:
        """What `dispatch.record` kept: one column by period, or a table of periods by columns.

        Without `columns` it is the whole table, or its one column.
        """
        if (quantity := self._schedule.quantities.get(name)) is None:
            raise NotRecordedError(f"the schedule has no table {name!r}")
        if columns is None:
            columns = quantity.columns[0] if len(quantity.columns) == 1 else quantity.columns
        table = quantity.values[self._scenario]
        return _picked(table, quantity.columns, columns, f"the schedule's table {name!r} has")

    def shared(self, name: str) -> Array:
        """A first-stage variable that a rule passed to `units.share`."""
        if name not in self._schedule.decisions:
            raise NotRecordedError(f"the schedule has no decision {name!r}")
        return read_only(np.array(self._schedule.decisions[name], float))


@dataclass(frozen=True, eq=False)
class Excess:
    """By how much a limit is passed. `firm` ones hold even where the rule is soft."""

    problem: str
    values: Array
    measure: str | None
    firm: bool


class SavedValues(_Dispatched):
    """One scenario of a schedule, as `Rule.check_saved` sees it.

    It has the stages' `on`, `start`, `stop`, `trip`, `planned`, `in_service`, `power`, `available`,
    `energy` and `load` as NumPy arrays, and their helpers, such as `per_period` and `previous`.
    """

    def __init__(self, units: Units, schedule: Schedule):
        super().__init__(units, schedule)
        self._excesses: list[Excess] = []
        self._costs: list[tuple[str, float]] = []

    def limit(self, problem: str, excess: ArrayLike, measure: str | None = None) -> None:
        """Report `problem` wherever `excess` is positive. A soft rule pays its price instead.

        Args:
            problem: Words that "by 3 MW" can follow, such as "the release passes its limit".
            excess: A number, or an array by period, by unit, or as periods by units.
            measure: Its unit, if that is not the rule's `measure`.
        """
        self._excesses.append(Excess(problem, _excess(excess), measure, firm=False))

    def require(self, problem: str, excess: ArrayLike, measure: str | None = None) -> None:
        """As `limit`, for what holds even where the rule is soft: bounds, and what is `Hard`."""
        self._excesses.append(Excess(problem, _excess(excess), measure, firm=True))

    def add_cost(self, cost: ArrayLike, part: str = "") -> None:
        """Recompute a part of the rule's cost, which the stated one must then match."""
        self._costs.append((part, float(np.sum(cost))))


class Market(_Dispatched):
    """One scenario's dispatch and prices, as `Rule.pay_at_prices` sees them.

    It has the arrays and helpers of `SavedValues`. Money goes to accounts. `to` names one, or one
    for each column: a unit, or any other name. By default it is the rule's own, under its label.
    The rule's own account, if it has one, bears whatever `charge` leaves of the rule's cost.
    """

    def __init__(self, units: Units, schedule: Schedule, rules: Mapping[str, object]):
        super().__init__(units, schedule)
        self._rules, self._label = rules, ""
        # As scenarios by periods: by bus, and by the label of a reserve requirement.
        self._energy_prices: Mapping[str, Array] = {}
        self._reserve_prices: Mapping[str, Array] = {}
        # For the rule in hand: the column of the accounts, their names, and the money.
        self._entries: list[tuple[str, tuple[str, ...], Array]] = []
        self._counted: set[tuple[str, str]] = set()
        self._weights = np.ones(len(self.periods))

    def sell(
        self, power: ArrayLike, bus: _Names | None = None, *, to: _Names | None = None
    ) -> None:
        """Pay for MW at the energy price (LMP) of their bus. Negative power is bought.

        `power` and `bus` are as for `dispatch.inject`.
        """
        table = self._by_period(power)
        places = [bus] * table.shape[1] if bus is None or np.isscalar(bus) else list(bus)
        prices = np.array([self._price_at(place) for place in places]).T
        self._enter("energy_revenue", prices * table * self.step_hours, to)

    def buy_reserve(self, reserve: ArrayLike, *, to: _Names | None = None) -> None:
        """For a reserve requirement: pay its shadow price for the MW that it counts."""
        if self._label not in self._reserve_prices:
            raise InputError('it buys reserve, and is no requirement. Set shortfall = "reserve".')
        price = self._reserve_prices[self._label][self._scenario][:, None]
        self._enter("reserve_revenue", price * self._by_period(reserve) * self.step_hours, to)

    def charge(self, cost: ArrayLike, *, to: _Names | None = None) -> None:
        """Put some of the rule's cost, with a row per period, to the accounts that bear it."""
        self._enter("cost", self._by_period(cost), to)

    def reserve_offers(self) -> Iterator[tuple[str, Array]]:
        """Each rule's label and what it passed to `offer_reserve`, but for the units' own."""
        offered = self._schedule.quantities.get("offered_reserve")
        for label in () if offered is None else offered.columns:
            if label in self._rules and self._rules[label].fleet() is None:  # type: ignore[attr-defined]
                yield label, self.recorded("offered_reserve", label)

    def rules_of(self, kind: type[_Kind]) -> dict[str, _Kind]:
        """The template's rules of this class or a subclass, by label."""
        return {label: rule for label, rule in self._rules.items() if isinstance(rule, kind)}

    def counts(self, label: str) -> None:
        """For a reserve requirement: say that it counts another, whose price includes its own."""
        self._counted.add((label, self._label))

    def weigh_periods(self, weights: ArrayLike) -> None:
        """Say how many times each period counts in the costs. Prices per MWh are divided by it."""
        self._weights = self.per_period(weights)

    def _price_at(self, bus: object) -> Array:
        known = self._energy_prices
        if len(known) > 1 and str(bus) not in known:
            raise InputError(f"it sells at the bus {bus!r}. Give one of the network's with bus=.")
        prices: Array = known[str(bus)] if len(known) > 1 else next(iter(known.values()))
        return np.asarray(prices[self._scenario])

    def _enter(self, column: str, money: Array, to: _Names | None) -> None:
        totals = money.sum(axis=0)
        if to is None or isinstance(to, str):
            to, totals = [self._label if to is None else to], totals.sum(keepdims=True)
        if len(to) != len(totals):
            raise InputError(f"it pays {len(totals)} columns to {len(to)} accounts.")
        self._entries.append((column, tuple(to), totals))

    def _by_period(self, x: ArrayLike) -> Array:
        values = np.asarray(x, float)
        if values.ndim not in (1, 2) or len(values) != len(self.periods):
            raise InputError(
                f"it gives shape {values.shape}. Give {len(self.periods)} rows, one a period."
            )
        return values.reshape(len(self.periods), -1)


class PlotLimits(_Committed):
    """The limits that plots draw a schedule against, as `Rule.plot_limits` sees them.

    It has `on`, `start` and `stop` as NumPy arrays, the mean `load`, and the stages' helpers.
    """

    def __init__(self, units: Units, schedule: Schedule, scenario: int = 0):
        super().__init__(units, schedule)
        self.on, self.start, self.stop = self._states(self._statuses[scenario])
        self._remember_past(self.on, self.start, self.stop)
        self.load = schedule.scenarios.mean()["load"]
        self._ceiling = self.on * units["p_max"]
        self._rise = np.full(len(units), np.inf)
        self._required = np.zeros(len(self.periods))
        self._flows: dict[str, float] = {}

    def cap_output(self, most: ArrayLike) -> None:
        """The MW that each unit can reach at most, as periods by units. Infinite for no limit."""
        self._ceiling = np.minimum(self._ceiling, most)

    def cap_rise(self, most: ArrayLike) -> None:
        """The MW by which each running unit can rise from one period to the next."""
        self._rise = np.minimum(self._rise, most)

    def require_reserve(self, mw: ArrayLike) -> None:
        """The spinning reserve that is required in each period."""
        self._required = np.maximum(self._required, mw)

    def cap_flows(self, most: Mapping[str, float] | pd.Series) -> None:
        """The MW limit, in either direction, of columns of the recorded quantity "flow"."""
        self._flows |= {str(line): float(mw) for line, mw in most.items() if 0 < mw < np.inf}


def _picked(table: Array, known: Sequence[str], names: _Names, owner: str) -> Array:
    """A copy, so that a hook cannot change the schedule."""
    wanted = [names] if isinstance(names, str) else list(names)
    if wanted != list(known):
        positions = {name: at for at, name in enumerate(known)}
        if missing := [name for name in wanted if str(name) not in positions]:
            raise NotRecordedError(f"{owner} no column {missing[0]!r}")
        table = table[:, [positions[str(name)] for name in wanted]]
    return np.array(table[:, 0] if isinstance(names, str) else table, float)


def _numbers(x: cp.Expression | Array) -> Array:
    return np.asarray(x.value if isinstance(x, cp.Expression) else x)


def _excess(given: ArrayLike) -> Array:
    if np.asarray(given).dtype == bool:
        raise InputError("it gives True or False. Give the amount by which the limit is passed.")
    return np.array(given, float)
