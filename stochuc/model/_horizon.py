"""Per-unit and per-period data, and shifts and windows along time."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, overload

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike

from stochuc._errors import InputError
from stochuc.data._arrays import Array, ByPeriod, ByUnit
from stochuc.data._periods import is_unlabelled, period_name
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units

# Times within this many hours are equal, so that 0.1 + 0.2 does not owe another period.
TIME_TOLERANCE = 1e-7


class Horizon:
    """The units and periods of a problem. Expressions have a row per period.

    Attributes:
        units: The table of units.
        periods: The label of each period.
        step_hours: The length of a period.
    """

    def __init__(self, units: Units, forecast: Scenario):
        self.units = units
        self.periods = forecast.periods
        self.step_hours = forecast.step_hours
        self._position = {name: at for at, name in enumerate(units.names)}
        self._initial_states: dict[int, Array] = {}
        self._hours_since: dict[int, Array] = {}

    def _remember_past(self, on: object, start: object, stop: object) -> None:
        """Tell `previous` and `trailing_sum` what these three were before the horizon."""
        hours = self.units["initial_hours"]
        since_start, since_stop = (np.where(h > 0, h, np.inf) for h in (hours, -hours))
        self._hours_since |= {id(start): since_start, id(stop): since_stop}
        self._initial_states |= {
            id(on): self.units.initially_on.astype(float),
            id(start): (since_start <= self.step_hours).astype(float),
            id(stop): (since_stop <= self.step_hours).astype(float),
        }

    def per_unit(self, data: ByUnit, default: ByUnit | None = None) -> Array:
        """One number per unit: from a column's name, a number, or a mapping by unit name.

        `default` stands in for units that have no value.
        """
        names = self.units.names
        values: Sequence[Any] | Array
        if isinstance(data, Mapping | pd.Series):
            given = dict(data)
            self.positions(list(given))
            values = [given.get(name, np.nan) for name in names]
        elif isinstance(data, str):
            optional = default is not None and not np.any(pd.isna(default))
            absent = optional and data not in self.units
            values = [np.nan] * len(names) if absent else self.units[data]
            if (
                isinstance(values, np.ndarray)
                and values.dtype == float
                and not np.isnan(values).any()
            ):
                return values.copy()
        elif np.shape(data) not in ((), (len(names),)):
            raise InputError(
                f"it gives {np.size(np.asarray(data))} numbers for {len(names)} units."
            )
        else:
            values = list(np.broadcast_to(data, len(names)))
        fallback = dict(default) if isinstance(default, Mapping | pd.Series) else {}
        if default is not None and not fallback:
            fallback = dict(
                zip(names, np.broadcast_to(np.asarray(default), len(names)), strict=True)
            )
        numbers = np.full(len(names), np.nan)
        for at, (name, value) in enumerate(zip(names, values, strict=True)):
            with suppress(TypeError, ValueError):
                numbers[at] = float(fallback.get(name, np.nan) if pd.isna(value) else value)
        if np.isnan(numbers).any():
            what = data if isinstance(data, str) else "value"
            raise InputError(
                f"unit {names[np.isnan(numbers).argmax()]} has no number as its {what}. "
                "Fill it in, or give per_unit a default."
            )
        return numbers

    def per_period(self, data: ByPeriod) -> Array:
        """One row per period: from a number, a sequence, or a table labelled by period."""
        if isinstance(data, Mapping):
            data = pd.Series(data)
        elif isinstance(data, pd.Series | pd.DataFrame) and is_unlabelled(data):
            data = data.to_numpy() if len(data) == len(self.periods) else data
        if isinstance(data, pd.Series | pd.DataFrame):
            if not (known := self.periods.isin(data.index)).all():
                missing = period_name(self.periods, int(np.argmin(known)))
                raise InputError(f"its data has no row for {missing}. Label it as the forecast is.")
            data = data.loc[self.periods]
        values = np.asarray(data, dtype=float)
        if np.isnan(values).any():
            raise InputError("its data has a missing number. Give one for every period.")
        if values.ndim == 0:
            return np.full(len(self.periods), values)
        if len(values) != len(self.periods):
            raise InputError(f"its data has {len(values)} periods, not {len(self.periods)}.")
        return values

    @overload
    def positions(self, names: str) -> int: ...  # type: ignore[overload-overlap]
    @overload
    def positions(self, names: Sequence[str]) -> Array: ...
    def positions(self, names: str | Sequence[str]) -> int | Array:
        """The column of one unit, or those of a list, as in `dispatch.power[:, positions]`."""
        if isinstance(names, str):
            return int(self.positions([names])[0])
        names = list(names)
        found = np.array([self._position.get(name, -1) for name in names], int)
        if (found < 0).any():
            raise InputError(f"there is no unit named {names[int(np.argmin(found))]!r}.")
        return found

    def steps(self, hours: ArrayLike) -> Array:
        """Hours as a whole number of periods, rounded up."""
        return np.ceil((np.asarray(hours) - TIME_TOLERANCE) / self.step_hours).astype(int)

    def previous(self, x: cp.Expression, initial: ArrayLike | None = None) -> cp.Expression:
        """`x` one period earlier. `on`, `start`, `stop` and `power` know their initial state."""
        if initial is None:
            initial = self._initial_states.get(id(x))
            if initial is None:
                raise InputError("previous() does not know the initial state. Pass initial=.")
            if np.isnan(initial).any():
                unit = self.units.names[int(np.argmax(np.isnan(initial)))]
                raise InputError(f"unit {unit} has no initial_power. Give it, or pass initial=.")
        first = np.zeros(x.shape)
        first[0] = initial
        return self.shifted(x, 1) + first

    def shifted(self, x: cp.Expression, periods: int) -> cp.Expression:
        """`x` that many periods earlier, or later if negative. Zero outside the horizon."""
        count = len(self.periods)
        if abs(periods) >= count:
            return cp.Constant(np.zeros(x.shape))
        return sp.eye_array(count, k=-periods, format="csr") @ x if periods else x

    def trailing_sum(self, x: cp.Expression, hours: ByUnit) -> cp.Expression:
        """The sum of `x` over the last `hours`, the present period included.

        `hours` is a number or, for a per-unit `x`, anything that `per_unit` takes. For `start`
        and `stop`, the last event before the horizon counts.
        """
        count, width = len(self.periods), x.size // len(self.periods)
        span = np.full(width, hours) if np.isscalar(hours) and not isinstance(hours, str) else None
        span = self.per_unit(hours) if span is None else span
        lengths = np.maximum(self.steps(np.minimum(span, count * self.step_hours)), 1)
        windows = {
            n: sp.diags_array([1.0] * n, offsets=range(0, -n, -1), shape=(count, count))
            for n in set(lengths)
        }
        summing = sp.block_diag([windows[n] for n in lengths], format="csr")
        total = cp.reshape(summing @ cp.vec(x, order="F"), x.shape, order="F")
        if id(x) not in self._hours_since:
            return total
        since = self._hours_since[id(x)] + self.step_hours * np.arange(count)[:, None]
        return total + (since < span - TIME_TOLERANCE).astype(float)
