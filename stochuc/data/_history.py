"""A record of forecasts and of what then happened."""

import copy
import datetime
import re
from dataclasses import dataclass
from numbers import Number

import numpy as np
import pandas as pd

from stochuc._errors import InputError, warn
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._lost_metering import describe_spells, lost_readings
from stochuc.data._periods import HOUR, epoch_seconds, row_steps

Moment = str | datetime.date | np.datetime64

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
    Readings that look like lost metering are warned of: zeros, frozen values and placeholders.

    Args:
        forecast: Indexed by time, with or without a time zone. NaN marks a missing value.
        actual: The same index and columns as `forecast`.
        source: What error messages call the record.
        drop_suspect: Whether to treat the readings that look like lost metering as missing.

    Example:
        >>> import pandas as pd, stochuc as su
        >>> times = pd.date_range("2024-01-31", periods=4, freq="30min")
        >>> forecast = pd.DataFrame({"wind": [10, 20, 30, 40]}, times)
        >>> su.History(forecast, forecast + 2).resample(1).actual["wind"].tolist()
        [17.0, 37.0]
    """

    def __init__(
        self,
        forecast: pd.DataFrame,
        actual: pd.DataFrame,
        *,
        source: str = "history",
        drop_suspect: bool = False,
    ):
        forecast = _numeric(forecast, "forecast", source)
        actual = _numeric(actual, "actual", source)
        # pandas 2 tells equal times apart by their resolution.
        if not forecast.index.as_unit("us").equals(actual.index.as_unit("us")):
            raise InputError(f"{source}: forecast and actual have different times. Align them.")
        if set(forecast.columns) != set(actual.columns):
            raise InputError(
                f"{source}: the forecast has series {list(forecast.columns)} and the actual "
                f"values have {list(actual.columns)}. Give both the same column names."
            )
        order = forecast.index.argsort(kind="stable")
        self._forecast = forecast.iloc[order]
        self._actual = actual[forecast.columns].set_axis(forecast.index).iloc[order]
        self._as_read = AsRead(len(forecast), _means(self._forecast), _means(self._actual))
        self._notes: tuple[str, ...] = ()
        self._source = source
        self._screen(drop_suspect)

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
        """The usual distance between rows, in hours. If the step changes, the shortest one."""
        if self.times[0] == self.times[-1]:
            raise InputError(f"{self._source} has a single time, so no step. Give a longer record.")
        return float(row_hours(self).min())

    def resample(self, step_hours: float) -> "History":
        """Returns the means over a longer step, in hours, labelled by its start.

        A period that lacks any of its readings is missing, so that gaps stay gaps. So is one in a
        part of the record whose step is longer than `step_hours`.
        """
        ratio = step_hours / self.step_hours
        if not 1 - 1e-6 <= ratio < np.inf or abs(ratio - round(ratio)) > 1e-6:
            raise InputError(
                f"{self._source} has a step of {self.step_hours * 60:g} minutes, which cannot be "
                f"averaged to {step_hours * 60:g} minutes. Ask for a whole multiple of its step."
            )
        lengths = row_steps(epoch_seconds(self.times))
        seconds = int(lengths.min()) * round(ratio)
        if (lengths == seconds).all():
            return self
        step, midnight = pd.Timedelta(seconds=seconds), self.times[0].normalize()
        starts = midnight + (self.times - midnight) // step * step
        # A repeated hour fills its period twice, and must not make up for a missing reading.
        used = ~self.times.duplicated() & (lengths <= seconds)
        weights = lengths[used, None] / lengths.min()

        def average(table: pd.DataFrame) -> pd.DataFrame:
            covered = (table[used].notna() * weights).groupby(starts[used]).sum()
            total = (table[used] * weights).groupby(starts[used]).sum()
            return (total / covered).where(covered >= round(ratio)).rename_axis("time")

        return self._with_rows(average(self._forecast), average(self._actual))

    def between(self, start: Moment | None = None, end: Moment | None = None) -> "History":
        """Returns the rows from `start` up to, but without, `end`.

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
        part = self._with_rows(self._forecast[keep], self._actual[keep])
        part._as_read = AsRead(len(part), _means(part._forecast), _means(part._actual))
        return part

    def __len__(self) -> int:
        return len(self._forecast)

    def __repr__(self) -> str:
        span = f"{self.times[0]} to {self.times[-1]}"
        return f"<history: {len(self):,} rows, {len(self.series)} series, {span}>"

    def _with_rows(self, forecast: pd.DataFrame, actual: pd.DataFrame) -> "History":
        other = copy.copy(self)
        other._forecast, other._actual = forecast, actual
        return other

    def _screen(self, drop: bool) -> None:
        hours, tables = row_hours(self), {"forecast": self.forecast, "actual": self.actual}
        fate = "They were left out."
        if not drop:
            fate = f"They count as forecast error: {option('drop_suspect', True)} leaves them out."
        for name in self.series:
            sides = [table[name].to_numpy() for table in tables.values()]
            found = lost_readings(sides[0], sides[1], hours)
            for (side, table), values, suspect in zip(tables.items(), sides, found, strict=True):
                if suspect.any():
                    spells = describe_spells(suspect, values, self.times)
                    note = (
                        f"{self._source}: {suspect.sum():,} of the {side} values of {name!r} look "
                        f"like lost metering: {spells}. {fate}"
                    )
                    self._notes += (note,)
                    warn(note)
                    table[name] = np.where(suspect & drop, np.nan, values)
        self._forecast, self._actual = tables.values()

    def _moment(self, when: Moment) -> pd.Timestamp:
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
    history._as_read, history._notes = origin, (*notes, *history._notes)
    return history


def row_hours(history: History) -> Array:
    """The length of each row's period."""
    return row_steps(epoch_seconds(history.times)) / HOUR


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
