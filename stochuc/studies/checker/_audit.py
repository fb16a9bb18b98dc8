"""What a rule's check works with: the schedule's tables, and ways to flag and charge."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array, ByPeriod, ByUnit
from stochuc.data._periods import is_unlabelled
from stochuc.data._schedule import NotRecordedError, Schedule
from stochuc.data._units import Units
from stochuc.studies.checker._findings import Findings


@dataclass(frozen=True)
class CheckedRule:
    """A rule under check.

    Attributes:
        price: Of a violation, where the rule is soft.
        applied: Whether the schedule was made with it, so that its injections are in the balance.
        wrappers: Those around it other than `Soft`, outermost first. Every limit that a wrapper
            may ease goes through `Audit.limit`, with its excess signed.
    """

    label: str
    rule: Any
    price: float | None
    applied: bool
    wrappers: tuple[Any, ...] = ()


class ScheduleData:
    """What holds for all scenarios. Tables are periods by units."""

    def __init__(self, units: Units, schedule: Schedule, entries: Sequence[CheckedRule]):
        self.units, self.schedule, self.entries = units, schedule, entries
        self.names = units.names
        self.periods = schedule.scenarios.forecast.periods
        self.hours = schedule.scenarios.forecast.step_hours
        self.stated_on = schedule.commitment[list(self.names)].to_numpy(dtype=float)
        self.on = self.stated_on > 0.5
        self.was_on = np.vstack([units["initial_hours"] > 0, self.on[:-1]])
        self.start, self.stop = self.on & ~self.was_on, self.was_on & ~self.on
        self.stopping = np.vstack([self.stop[1:], np.zeros(len(units), bool)])
        self.applied = {entry.label for entry in entries if entry.applied}
        # The other rules whose injections are known bus by bus.
        self.injecting: set[str] = set()
        self.findings = Findings(schedule)
        # Each part's least and greatest right value in each scenario.
        self.costs: dict[str, Array] = {}
        self._remembered: dict[Hashable, Any] = {}
        self._columns = {name: at for at, name in enumerate(self.names)}

    def remember(self, key: Hashable, work_out: Callable[[], Any]) -> Any:
        """What is the same for every block of scenarios is worked out once."""
        if key not in self._remembered:
            self._remembered[key] = work_out()
        return self._remembered[key]

    def by_period(self, data: ByPeriod) -> Array:
        if isinstance(data, Mapping):
            data = pd.Series(data)
        elif isinstance(data, pd.Series | pd.DataFrame) and is_unlabelled(data):
            data = data.to_numpy() if len(data) == len(self.periods) else data
        if isinstance(data, pd.Series | pd.DataFrame):
            if not self.periods.isin(data.index).all():
                raise InputError("its data is not labelled with the schedule's periods.")
            data = data.loc[self.periods]
        values = np.asarray(data, dtype=float)
        if values.ndim and len(values) != len(self.periods):
            raise InputError(f"its data has {len(values)} periods, not {len(self.periods)}.")
        return values if values.ndim else np.full(len(self.periods), values)

    def by_unit(self, data: ByUnit, required: Array | bool = False) -> Array:
        """From a number, a column or a mapping. A unit without a value gets zero.

        In a column, the units that are `required` must have one.
        """
        if isinstance(data, Mapping | pd.Series):
            cells = np.zeros(len(self.names), object)
            for name, value in data.items():
                cells[self.column(name)] = value
        else:
            cells = np.asarray(self.units[data] if isinstance(data, str) else data)
        numbers = pd.to_numeric(pd.Series(np.broadcast_to(cells, len(self.names))), errors="coerce")
        if isinstance(data, str) and (lacking := numbers.isna().to_numpy() & required).any():
            raise InputError(f"unit {self.names[lacking.argmax()]} has no number as its {data}.")
        return numbers.fillna(0).to_numpy(dtype=float)

    def by_unit_and_period(self, data: Mapping[str, ByPeriod]) -> Array:
        table = np.zeros(self.on.shape)
        for name, values in data.items():
            table[:, self.column(name)] = self.by_period(values)
        return table

    def among(self, names: str | Sequence[str] | None) -> Array:
        """Whether each unit is one of `names`. All are, where none are given."""
        if names is None:
            return np.ones(len(self.names), bool)
        columns = [self.column(name) for name in ([names] if isinstance(names, str) else names)]
        return np.isin(np.arange(len(self.names)), columns)

    def in_zone(self, zone: object) -> Array:
        """Whether each unit is in the zone. All are, where none is given."""
        if zone is None:
            return np.ones(len(self.names), bool)
        inside = np.array([own == zone or str(own) == str(zone) for own in self.units["zone"]])
        if not inside.any():
            raise InputError(f"no unit has the zone {zone!r}.")
        return inside

    def column(self, name: str) -> int:
        if name not in self._columns:
            raise InputError(f"there is no unit named {name!r}.")
        return self._columns[name]

    def recorded_by_others(self, name: str) -> list[str]:
        """Of a table with a column per rule, the columns of the rules that are not checked."""
        quantity = self.schedule.quantities.get(name)
        known = self.applied | self.injecting if name == "injection" else self.applied
        return [] if quantity is None else [c for c in quantity.columns if c not in known]


class Audit:
    """The commitment, or the dispatch of a block of scenarios.

    Arrays are scenarios by periods by items. The commitment's have one row for all scenarios.
    """

    def __init__(self, data: ScheduleData, block: slice | None = None):
        self.data = data
        self._first = None if block is None else block.start
        self.block = slice(None) if block is None else block
        self.scenarios = range(len(data.schedule.scenarios))[block or slice(0)]
        self.injections: list[tuple[Array, Sequence[object]]] = []
        self.offers: list[Array] = []

    def recorded(self, name: str, columns: Sequence[str] | None = None) -> Array:
        quantity = self.data.schedule.quantities.get(name)
        if quantity is None:
            raise NotRecordedError(f"the schedule has no table {name!r}")
        values = quantity.values[self.block]
        if columns is None or tuple(columns) == quantity.columns:
            return values
        positions = {column: at for at, column in enumerate(quantity.columns)}
        if missing := [column for column in columns if column not in positions]:
            raise NotRecordedError(f"the schedule's table {name!r} has no column {missing[0]!r}")
        return values[:, :, [positions[column] for column in columns]]

    def imbalance(self, name: str) -> tuple[Array, list[str]]:
        """The energy not served or in surplus, and its buses.

        A user's own energy requirement has a column there too, which is no part of the balance.
        """
        schedule, values = self.data.schedule, self.recorded(name)
        columns = schedule.quantities[name].columns
        buses = [at for at, column in enumerate(columns) if column not in schedule.rules]
        return values[:, :, buses], [columns[at] for at in buses]

    @property
    def power(self) -> Array:
        return self.recorded("power", self.data.names)

    @property
    def available(self) -> Array:
        return self.recorded("available", self.data.names)

    def series(self, names: Sequence[str]) -> Array:
        scenarios = self.data.schedule.scenarios
        known = {name: at for at, name in enumerate(scenarios.forecast.series)}
        if missing := [name for name in names if name not in known]:
            raise NotRecordedError(f"the schedule's scenarios have no series {missing[0]!r}")
        return scenarios.values[self.block][:, :, [known[name] for name in names]]

    def require(
        self,
        entry: CheckedRule,
        problem: str,
        excess: Array,
        items: Sequence[str] | None = None,
        measure: str = "MW",
        **options: Any,
    ) -> None:
        """A limit that holds even where the rule is soft."""
        self.data.findings.flag(
            entry.label, problem, excess, items, measure, first_scenario=self._first, **options
        )

    def limit(
        self,
        entry: CheckedRule,
        problem: str,
        excess: Array,
        items: Sequence[str] | None = None,
        measure: str = "MW",
        *,
        part: str = "shortfall",
        **options: Any,
    ) -> None:
        """A limit that a soft rule may pass, at its price."""
        if entry.price is None:
            self.require(entry, problem, excess, items, measure, **options)
        else:
            hours = self.data.hours if measure == "MW" else 1.0
            self.charge(entry, part, entry.price * hours * np.maximum(excess, 0))

    def charge(
        self, entry: CheckedRule, part: str, money: Array, at_most: Array | None = None
    ) -> None:
        name = f"{entry.label}.{part}" if part else entry.label
        data = self.data
        ends = data.costs.setdefault(name, np.zeros((2, len(data.schedule.scenarios))))
        total = money.sum(axis=(1, 2))
        ends[0, self.block] += total
        ends[1, self.block] += total if at_most is None else at_most.sum(axis=(1, 2))

    def inject(self, entry: CheckedRule, power: Array, buses: Sequence[object]) -> None:
        if entry.applied:
            self.injections.append((power, buses))

    def trusted(self, name: str) -> Array:
        """The sum of a table's columns for the rules whose own check did not supply them."""
        if not (others := self.data.recorded_by_others(name)):
            return np.zeros((1, 1, 1))
        return self.recorded(name, others).sum(axis=2, keepdims=True)
