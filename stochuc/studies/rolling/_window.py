"""One step of a rolling run, before and after it is settled."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._schedule import Quantity
from stochuc.model._template import Template


@dataclass(frozen=True, eq=False, kw_only=True)
class Window:
    """The periods that are committed for good, and then those of the look-ahead.

    Attributes:
        label: Its row in the table of days. `name` is what messages call it.
        forecast: Over all its periods.
        actual: What happened in the kept periods, as periods by series.
        positions: For each period, the one of the template's own horizon whose data it takes.
        scenarios: Makes what the commitment is chosen on, given the window's rules.
        basis: All that `scenarios` depends on, as arrays and JSON values.
    """

    label: Any
    name: str
    forecast: Scenario
    actual: Array
    positions: Array
    scenarios: Callable[[Template], Scenario | ScenarioSet]
    basis: tuple[Any, ...] = ()
    filled_hours: float = 0.0

    @property
    def kept(self) -> int:
        return len(self.actual)

    def outcome(self, periods: int) -> Scenario:
        """The first periods as the settlement sees them: what happened, and the forecast beyond."""
        table = self.forecast.table.iloc[:periods].copy()
        table.iloc[: self.kept] = self.actual
        return Scenario(table, step_hours=self.forecast.step_hours, name="actual")


@dataclass(frozen=True)
class Gap:
    """A window that the data cannot fill."""

    label: Any
    name: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Row:
    """A window's line in `Backtest.days`. A figure that does not apply is None."""

    status: str
    realised_cost: float | None = None
    energy_not_served: float | None = None
    energy_surplus: float | None = None
    reserve_not_served: float | None = None
    curtailment: float | None = None
    starts: float | None = None
    planned_cost: float | None = None
    gap: float | None = None
    filled_hours: float | None = None
    seconds: float | None = None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Settled:
    """What a window came to. Without a settlement, `on` is None."""

    row: Row
    on: Array | None = None
    costs: Mapping[str, float] = field(default_factory=dict)
    quantities: Mapping[str, Quantity] = field(default_factory=dict)

    def as_arrays(self) -> dict[str, Any]:
        columns = {name: quantity.columns for name, quantity in self.quantities.items()}
        arrays = {f"quantity_{n}": q.values for n, q in enumerate(self.quantities.values())}
        text = json.dumps({"row": asdict(self.row), "costs": self.costs, "columns": columns})
        return {"text": np.array(text), **arrays} | ({} if self.on is None else {"on": self.on})

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array]) -> "Settled":
        stored = json.loads(str(arrays["text"]))
        quantities = {
            name: Quantity(arrays[f"quantity_{number}"], tuple(columns))
            for number, (name, columns) in enumerate(stored["columns"].items())
        }
        return Settled(Row(**stored["row"]), arrays.get("on"), stored["costs"], quantities)


def whole_periods(hours: float, step_hours: float, option: str, least: int) -> int:
    """The periods in the `hours` that the user gave as `option`."""
    periods = hours / step_hours if isinstance(hours, int | float | np.number) else np.nan
    if not least <= periods + 1e-6 < np.inf or abs(periods - round(periods)) > 1e-6:
        raise InputError(
            f"{option} is {hours!r}. Give hours that make {least} or more whole periods of "
            f"{step_hours:g} h."
        )
    return round(periods)
