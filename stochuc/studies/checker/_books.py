"""The schedule's commitment, the rules' data aligned with it, and the recomputed costs."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._periods import is_unlabelled
from stochuc.data._schedule import Schedule
from stochuc.data._units import Units
from stochuc.studies.checker._findings import Findings


@dataclass(frozen=True)
class Entry:
    """A rule under check.

    Attributes:
        price: Of a violation, where the rule is soft.
        applied: Whether the schedule was made with it, so that its injections are in the balance.
    """

    label: str
    rule: Any
    price: float | None
    applied: bool


class Books:
    """What holds for all scenarios. Tables are periods by units."""

    def __init__(self, units: Units, schedule: Schedule, entries: Sequence[Entry]):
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
        self.findings = Findings(schedule)
        # Each part's least and greatest right value in each scenario.
        self.costs: dict[str, Array] = {}
        self.unit_costs = np.zeros((len(schedule.scenarios), len(units)))
        self._remembered: dict[Hashable, Any] = {}
        self._columns = {name: at for at, name in enumerate(self.names)}

    def remember(self, key: Hashable, work_out: Callable[[], Any]) -> Any:
        """What is the same for every block of scenarios is worked out once."""
        if key not in self._remembered:
            self._remembered[key] = work_out()
        return self._remembered[key]

    def by_period(self, data: Any) -> Array:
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

    def by_unit(self, data: Any, required: Array | bool = False) -> Array:
        """From a number, a column or a mapping. A unit without a value gets zero.

        In a column, the units that are `required` must have one.
        """
        if isinstance(data, Mapping | pd.Series):
            cells = np.zeros(len(self.names), object)
            for name, value in data.items():
                cells[self.column(name)] = value
        else:
            cells = self.units[data] if isinstance(data, str) else data
        numbers = pd.to_numeric(pd.Series(np.broadcast_to(cells, len(self.names))), errors="coerce")
        if isinstance(data, str) and (lacking := numbers.isna().to_numpy() & required).any():
            raise InputError(f"unit {self.names[lacking.argmax()]} has no number as its {data}.")
        return numbers.fillna(0).to_numpy(dtype=float)

    def by_unit_and_period(self, data: Mapping[str, Any]) -> Array:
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

    def in_zone(self, zone: Any) -> Array:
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
        return [] if quantity is None else [c for c in quantity.columns if c not in self.applied]


def require_same_units(units: Units, schedule: Schedule) -> None:
    if odd := sorted(set(units.names) ^ set(schedule.commitment.columns)):
        raise InputError(
            f"The schedule is for other units: {odd[0]!r} is in only one of it and the case. "
            "Give the case that it was made for."
        )
