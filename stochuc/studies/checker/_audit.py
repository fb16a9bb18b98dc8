"""What a rule's check works with: the schedule's tables, and ways to flag and charge."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array, ByPeriod, ByUnit
from stochuc.data._periods import is_unlabelled
from stochuc.data._schedule import NotRecordedError, Schedule, committed, fast_starts
from stochuc.data._units import Units
from stochuc.studies.checker._across import Row, Tally
from stochuc.studies.checker._findings import TOLERANCE, Findings


@dataclass(frozen=True)
class CheckedRule:
    """A rule under check.

    Attributes:
        price: Of a violation, where the rule is soft.
        applied: Whether the schedule was made with it, so that its injections are in the balance.
        probability: With which it must hold, under `Chance`.
        on_average: Whether only the mean of each of its limits counts, as under `OnAverage`.
    """

    label: str
    rule: Any
    price: float | None
    applied: bool
    probability: float | None = None
    on_average: bool = False

    @property
    def is_across_scenarios(self) -> bool:
        return self.on_average or self.probability is not None


class Status:
    """Which units run, as scenarios by periods by units. A unit that trips makes no `stop`."""

    def __init__(self, on: Array, initially_on: Array, in_service: Array):
        self.on = on & in_service
        first = np.broadcast_to(initially_on, self.on[:, :1].shape)
        self.was_on = np.concatenate([first, self.on[:, :-1]], axis=1)
        self.start, self.stop = self.on & ~self.was_on, self.was_on & ~self.on & in_service
        self.stopping = np.concatenate([self.stop[:, 1:], np.zeros_like(first)], axis=1)


class ScheduleData:
    """What holds for all scenarios. Tables are periods by units.

    `entries` are the rules with an independent check, and `others` the rest.
    """

    def __init__(
        self,
        units: Units,
        schedule: Schedule,
        entries: Sequence[CheckedRule],
        others: Sequence[CheckedRule],
    ):
        self.units, self.schedule, self.entries = units, schedule, entries
        self.every_entry = (*entries, *others)
        self.names = units.names
        self.periods = schedule.scenarios.forecast.periods
        self.hours = schedule.scenarios.forecast.step_hours
        self.shape = (len(self.periods), len(self.names))
        self.fast_starts = fast_starts(schedule)
        self.stated_on = committed(schedule, self.names)
        self.series = {name: at for at, name in enumerate(schedule.scenarios.forecast.series)}
        self.tally = Tally(schedule.scenarios.probabilities)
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
        table = np.zeros(self.shape)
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

    def made_with(self, *kinds: str) -> list[CheckedRule]:
        """The rules of these classes that the schedule was made with."""
        return [e for e in self.entries if e.applied and type(e.rule).__name__ in kinds]

    def recorded_by_others(self, name: str) -> list[str]:
        """Of a table with a column per rule, the columns of the rules that are not checked."""
        quantity = self.schedule.quantities.get(name)
        known = self.applied | self.injecting if name == "injection" else self.applied
        return [] if quantity is None else [c for c in quantity.columns if c not in known]


class Audit:
    """The commitment, or the dispatch of a block of scenarios.

    Arrays are scenarios by periods by items. One row may stand for all scenarios. With fast
    starts, the commitment too is checked block by block.

    Attributes:
        plan: The status as it was committed.
        actual: What outages leave of it.
    """

    def __init__(self, data: ScheduleData, block: slice | None = None, commitment: bool = False):
        self.data, self.is_commitment = data, commitment or block is None
        self._first = None if block is None else block.start
        self.block = slice(None) if block is None else block
        self.scenarios = range(len(data.schedule.scenarios))[block or slice(0)]
        self.injections: list[tuple[Array, Sequence[object]]] = []
        self.offers: list[Array] = []
        self._limits_seen = Counter[str]()

    @cached_property
    def plan(self) -> Status:
        return self._status(np.ones(1, bool), np.ones(1, bool))

    @cached_property
    def actual(self) -> Status:
        return self._status(self.in_service, self.data.units._initially_in_service)

    @cached_property
    def in_service(self) -> Array:
        return self.with_role("in_service", self.data.names, 1.0) > 0.5

    def _status(self, in_service: Array, before: Array) -> Status:
        on = self.data.stated_on[self.block if self.data.fast_starts else slice(None)]
        return Status(on > 0.5, (self.data.units["initial_hours"] > 0) & before, in_service)

    def with_role(self, role: str, names: Sequence[object], default: Array | float) -> Array:
        """Each name's series `role:NAME`, or else the default, which is by period and name."""
        data, wanted = self.data, [f"{role}:{name}" for name in names]
        found = [at for at, name in enumerate(wanted) if name in data.series]
        table = default + np.zeros((len(self.scenarios) if found else 1, data.shape[0], len(names)))
        if found:
            table[:, :, found] = self.series([wanted[at] for at in found])
        return table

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
        scenarios, known = self.data.schedule.scenarios, self.data.series
        if missing := [name for name in names if name not in known]:
            raise NotRecordedError(f"the schedule's scenarios have no series {missing[0]!r}")
        return scenarios.values[self.block][:, :, [known[name] for name in names]]

    def offered(self, sources: Sequence[str]) -> Array:
        """The sources' series, less what their outages take."""
        return self.series(sources) * self.with_role("in_service", sources, 1.0)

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
        on_commitment: bool = False,
        **options: Any,
    ) -> None:
        """A limit that a wrapper may ease. `excess` is signed, so that its mean can be taken."""
        if entry.is_across_scenarios and not (on_commitment or self.is_commitment):
            tally, tolerance = self.data.tally, options.get("tolerance", TOLERANCE)
            if entry.probability is not None:
                tally.count(entry.label, entry.probability, self.block, excess, tolerance)
            else:
                self._limits_seen[entry.label] += 1
                row = Row(entry.label, self._limits_seen[entry.label], problem, measure)
                tally.average(row, self.block, excess, tolerance, items, options.get("period", 0))
        elif entry.price is None:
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
