"""One trajectory of the load and the renewable sources."""

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array, TableLike, read_only
from stochuc.data._column_names import Needed, missing_columns, other_quantity
from stochuc.data._limits import MAX_PERIODS, refuse_above
from stochuc.data._periods import LocalClock, period_length, period_name, with_period_index

LOAD = Needed(
    "the demand to be met, in MW",
    "demand total_load system_load total_demand system_demand load_forecast demand_forecast "
    "consumption p_set pd last verbrauch consommation demanda mw",
)
_ROW_NUMBERS = re.compile(r"index|level_\d|unnamed: \d+|hours?|period|snapshot|step", re.IGNORECASE)
_NOT_POWER = re.compile(
    r"(price|cost|reserve|load|demand|export|capacity|actual|temperature|speed)s?(?![a-z])",
    re.IGNORECASE,
)


class Scenario:
    """One trajectory of `load` and of each renewable source, in MW. A forecast is one too.

    Args:
        table: A DataFrame, or anything that makes one, with a row per period. Periods are
            labelled by an `hour` or `time` column or by the index, and else counted in hours.
        step_hours: The length of a period. By default, the distance between the labels.
        name: The scenario's label.
        source: What error messages call the table.

    Example:
        >>> import stochuc as su
        >>> su.Scenario({"hour": [0.5, 1.0], "load": [700, 750]}).step_hours
        0.5
    """

    def __init__(
        self,
        table: TableLike,
        *,
        step_hours: float | None = None,
        name: str = "forecast",
        source: str = "forecast",
    ):
        frame = pd.DataFrame(table)
        refuse_above(MAX_PERIODS, len(frame), "periods", source)
        if step_hours is not None and not 0 < step_hours < np.inf:
            raise InputError(f"{source}: step_hours is {step_hours}. Give a positive number.")
        frame = with_period_index(frame, step_hours or 1.0, source)
        if frame.empty:
            raise InputError(f"{source} has no periods. Add a row for each.")
        if "load" not in frame:
            raise missing_columns(source, {"load": LOAD}, list(map(str, frame)))
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"{source}: column {twice!r} appears twice. Remove one.")
        _check_series(frame, source)
        self._name = name
        self._clock: LocalClock | None = None
        self._periods = frame.index
        self._series = tuple(map(str, frame.columns))
        self._step_hours = period_length(frame.index, step_hours, source)
        self._values = read_only(frame.apply(pd.to_numeric, errors="coerce"))
        check_values(self._values[None], self, [source])

    @property
    def name(self) -> str:
        """The scenario's label."""
        return self._name

    @property
    def periods(self) -> pd.Index:
        """The label of each period: an index named `hour` or `time`."""
        return self._periods

    @property
    def series(self) -> tuple[str, ...]:
        """The column names: `load` and the sources."""
        return self._series

    @property
    def step_hours(self) -> float:
        """The length of a period, in hours."""
        return self._step_hours

    @property
    def values(self) -> Array:
        """MW, as periods by series."""
        return self._values

    @property
    def table(self) -> pd.DataFrame:
        """The values as a labelled table."""
        return pd.DataFrame(self._values, self._periods, list(self._series), copy=True)

    def __getitem__(self, series: str) -> Array:
        if series not in self._series:
            raise InputError(f"There is no series {series!r}. Choose from {list(self._series)}.")
        return self._values[:, self._series.index(series)]

    def __setitem__(self, series: str, _: object) -> NoReturn:
        raise InputError(
            f"A scenario does not change. Make another: Scenario(old.table.assign({series}=...))."
        )

    def __iter__(self) -> NoReturn:
        raise InputError("This is one scenario. Loop over its .series, or the rows of its .table.")

    def __len__(self) -> int:
        return len(self._periods)

    def __repr__(self) -> str:
        return f"<scenario {self._name}: {len(self)} periods, {len(self._series)} series>"

    def _repr_html_(self) -> str:
        return str(self.table.to_html(max_rows=30, max_cols=12))

    def _with_values(self, values: Array, name: str) -> "Scenario":
        other = object.__new__(Scenario)
        vars(other).update(vars(self), _values=values, _name=name)
        return other


def _check_series(frame: pd.DataFrame, source: str) -> None:
    """Every column but the load gives free power, so one that is something else would mislead."""
    for name, kind in frame.dtypes.items():
        if _ROW_NUMBERS.fullmatch(str(name)) or pd.api.types.is_timedelta64_dtype(kind):
            raise InputError(
                f"{source}: column {name!r} would count as a renewable source. "
                "Drop it, or rename it to 'hour' if it gives each period's hour."
            )
        if name != "load" and (_NOT_POWER.search(str(name)) or other_quantity(str(name))):
            warn(
                f"{source}: column {name!r} counts as a renewable source, in MW. If it is none, "
                "remove it."
            )


def check_values(values: Array, layout: Scenario, places: Sequence[str]) -> None:
    faulty = ~np.isfinite(values) | (values < 0)
    if faulty.any():
        scenario, period, series = np.unravel_index(np.argmax(faulty), values.shape)
        value = values[scenario, period, series]
        fault = "missing or not a number" if np.isnan(value) else f"{value:g} MW"
        raise InputError(
            f"{places[int(scenario)]}, {period_name(layout.periods, int(period))}: "
            f"{layout.series[series]} is {fault}. Give a finite number, zero or more."
        )
