"""A record of forecasts and of what then happened."""

import re
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError

_HOUR = pd.Timedelta(hours=1)
_YEAR_FIRST = re.compile(r"\s*\d{4}(\s*$|[-/. ](0?[1-9]|1[0-2])(?!\d)|(0[1-9]|1[0-2])\d\d)")


@dataclass(frozen=True)
class AsRead:
    """A record before units were converted, rows dropped or periods averaged."""

    rows: int
    forecast_mean: dict[str, float]
    actual_mean: dict[str, float]


class History:
    """Past forecasts beside the actual values, in MW, with a column per series.

    Rows are put in time order. Gaps and the repeated hour of a clock change are kept as they are.

    Args:
        forecast: Indexed by time, with or without a time zone. NaN marks a missing value.
        actual: The same index and columns as `forecast`.
        source: What error messages call the record.
    """

    def __init__(self, forecast: pd.DataFrame, actual: pd.DataFrame, *, source: str = "history"):
        forecast = _numeric(forecast, "forecast", source)
        actual = _numeric(actual, "actual", source)
        if not forecast.index.equals(actual.index):
            raise InputError(f"{source}: forecast and actual have different times. Align them.")
        if set(forecast.columns) != set(actual.columns):
            raise InputError(
                f"{source}: the forecast has series {list(forecast.columns)} and the actual "
                f"values have {list(actual.columns)}. Give both the same column names."
            )
        order = forecast.index.argsort(kind="stable")
        self._forecast = forecast.iloc[order]
        self._actual = actual[forecast.columns].iloc[order]
        self._as_read = AsRead(len(forecast), _means(self._forecast), _means(self._actual))
        self._notes: tuple[str, ...] = ()
        self._source = source

    @property
    def forecast(self) -> pd.DataFrame:
        """A copy of the forecasts."""
        return self._forecast.copy()

    @property
    def actual(self) -> pd.DataFrame:
        """A copy of the actual values."""
        return self._actual.copy()

    @property
    def errors(self) -> pd.DataFrame:
        """Actual less forecast."""
        return self._actual - self._forecast.to_numpy()

    @property
    def times(self) -> pd.DatetimeIndex:
        """The time of each row."""
        return pd.DatetimeIndex(self._forecast.index)

    @property
    def series(self) -> tuple[str, ...]:
        """The column names."""
        return tuple(self._forecast.columns)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or assumed while reading."""
        return self._notes

    @property
    def source(self) -> str:
        """What error messages call the record."""
        return self._source

    @property
    def step_hours(self) -> float:
        """The most common distance between two rows, in hours."""
        return float(self._step() / _HOUR)

    def resample(self, step_hours: float) -> "History":
        """Means over a longer step, labelled by its start.

        A period that lacks any of its readings is missing, so that gaps stay gaps.
        """
        native = self._step()
        ratio = step_hours / self.step_hours
        if not 1 - 1e-6 <= ratio < np.inf or abs(ratio - round(ratio)) > 1e-6:
            raise InputError(
                f"{self._source} has a step of {self.step_hours * 60:g} minutes, which cannot be "
                f"averaged to {step_hours * 60:g} minutes. Ask for a whole multiple of its step."
            )
        readings = round(ratio)
        if readings == 1:
            return self
        step, midnight = native * readings, self.times[0].normalize()
        starts = midnight + (self.times - midnight) // step * step
        # A repeated hour fills its period twice, and must not make up for a missing reading.
        first = ~self.times.duplicated()

        def average(table: pd.DataFrame) -> pd.DataFrame:
            periods = table[first].groupby(starts[first])
            return periods.mean().where(periods.count() >= readings)

        averaged = History(average(self._forecast), average(self._actual), source=self._source)
        return with_origin(averaged, self._as_read, self._notes)

    def between(self, start: Any = None, end: Any = None) -> "History":
        """The rows from `start` up to, but without, `end`.

        Either may be left open. Text must have the year first, as in "2020-07-31 18:00".
        """
        keep = np.ones(len(self), dtype=bool)
        if start is not None:
            keep &= self.times >= self._moment(start)
        if end is not None:
            keep &= self.times < self._moment(end)
        if not keep.any():
            raise InputError(
                f"{self._source} runs from {self.times[0]} to {self.times[-1]}, and has no rows "
                f"from {start or 'its start'} to {end or 'its end'}. Choose other times."
            )
        part = History(self._forecast[keep], self._actual[keep], source=self._source)
        return with_origin(part, part._as_read, self._notes)

    def __len__(self) -> int:
        return len(self._forecast)

    def __repr__(self) -> str:
        span = f"{self.times[0]} to {self.times[-1]}"
        return f"<history: {len(self):,} rows, {len(self.series)} series, {span}>"

    def _step(self) -> pd.Timedelta:
        times = self.times.unique()
        if len(times) < 2:
            raise InputError(f"{self._source} has a single time, so no step. Give a longer record.")
        return pd.Timedelta(pd.Series(times[1:] - times[:-1]).mode().iloc[0])

    def _moment(self, when: Any) -> pd.Timestamp:
        unclear = not _YEAR_FIRST.match(when) if isinstance(when, str) else isinstance(when, Number)
        try:
            moment = pd.NaT if unclear else pd.Timestamp(when)
        except (ValueError, TypeError):
            moment = pd.NaT
        if moment is pd.NaT:
            raise InputError(
                f"{when!r} is not a time with the year first. Write it as 2020-07-31 18:00."
            )
        if moment.tz is None:
            return moment.tz_localize(self.times.tz, ambiguous=True, nonexistent="shift_forward")
        if self.times.tz is None:
            raise InputError(f"{self._source} has no time zone. Give {when} without one too.")
        return moment


def with_origin(history: History, origin: AsRead, notes: tuple[str, ...]) -> History:
    """Complete a history that has just been made with what its reader found."""
    history._as_read, history._notes = origin, notes
    return history


def as_read(history: History) -> AsRead:
    return history._as_read


def _numeric(table: pd.DataFrame, what: str, source: str) -> pd.DataFrame:
    frame = pd.DataFrame(table).rename(columns=str)
    if frame.empty:
        raise InputError(f"{source} has no {what} values. Give a row for each time.")
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.index.hasnans:
        raise InputError(f"{source}: each {what} row needs a time. Give a full DatetimeIndex.")
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{source}: {what} column {twice!r} appears twice. Remove one.")
    try:
        frame = frame.astype(float)
    except (ValueError, TypeError) as error:
        raise InputError(f"{source}: the {what} values must be numbers ({error}).") from None
    if len(infinite := np.argwhere(np.isinf(frame.to_numpy()))):
        row, column = infinite[0]
        raise InputError(
            f"{source}, {frame.index[row]}: the {what} value of {frame.columns[column]!r} is "
            "infinite. Give a number, or leave it empty."
        )
    return frame.rename_axis("time")


def _means(table: pd.DataFrame) -> dict[str, float]:
    return {str(name): float(mean) for name, mean in table.mean().items()}
