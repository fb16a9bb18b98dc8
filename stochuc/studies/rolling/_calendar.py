"""A history cut into calendar days, on the periods of a case."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._history import History, row_hours
from stochuc.data._periods import epoch_seconds
from stochuc.scenarios._inputs import require_whole

_HOUR = pd.Timedelta(hours=1)
# A day that lacks more than this is skipped, not made up.
MOST_FILLED_HOURS = 3
_USUAL_PAST_DAYS = 28


@dataclass(frozen=True, eq=False)
class Day:
    """In the history's MW. `forecast` and `foreseen` run on through the look-ahead."""

    forecast: pd.DataFrame
    actual: pd.DataFrame
    foreseen: pd.DataFrame
    missing_hours: float

    def time_of_day(self, step_hours: float) -> Array:
        """Each period's position in a day of 24 hours, by the local clock."""
        clock = pd.DatetimeIndex(self.forecast.index).tz_localize(None)
        return np.floor((clock - clock.normalize()) / _HOUR / step_hours + 1e-6).to_numpy(dtype=int)


class Calendar:
    """With a time zone, a day has 23 or 25 hours at a clock change. Without one, it has 24."""

    def __init__(self, history: History, step_hours: float):
        self._source, self._step_hours = history.source, step_hours
        self._forecast, self._actual, hours = _no_finer_than(history, step_hours)
        times, step = self._forecast.index, pd.Timedelta(seconds=round(step_hours * 3600))
        clock = times[0].tz_localize(None)
        # A reading stands for the periods that begin before the next one is due.
        self._ends = times + pd.to_timedelta(np.round(hours * 3600) - 1, unit="s")
        self._step, self._origin = step, times[0] - (clock - clock.normalize()) - 2 * 24 * _HOUR
        self._zone = times.tz
        last = (self._ends[-1] + MOST_FILLED_HOURS * _HOUR + step / 2).tz_localize(None)
        self.dates = pd.date_range(
            clock.normalize(), last.normalize(), inclusive="left", name="day"
        )

    def chosen(self, start: str | datetime.date | None, days: int | None) -> pd.DatetimeIndex:
        dates = self.dates
        if days is not None:
            require_whole(days, "days")
        if len(dates) < 2:
            raise InputError(
                f"{self._source} has no day with a past to fit on. Give a longer record."
            )
        if start is None:
            first = max(min(_USUAL_PAST_DAYS, len(dates) // 2, len(dates) - (days or 1)), 1)
        else:
            if isinstance(start, str) and not re.match(r"\s*\d{4}", start):
                raise InputError(
                    f"{option('start')} is {start!r}. Give the year first, as in "
                    f"{dates[1]:%Y-%m-%d}."
                )
            try:
                first = int(dates.get_indexer([pd.Timestamp(start).tz_localize(None)])[0])
            except (ValueError, TypeError):
                first = -1
            if first < 1:
                raise InputError(
                    f"{option('start')} is {start!r}. Give a day from {dates[1]:%Y-%m-%d} to "
                    f"{dates[-1]:%Y-%m-%d}, so that {self._source} has a past to fit on."
                )
        if days is not None and first + days > len(dates):
            raise InputError(
                f"{self._source} has {len(dates) - first} days from {dates[first]:%Y-%m-%d}, not "
                f"{days}. Ask for fewer days, or give a longer record."
            )
        return dates[first : None if days is None else first + days]

    def beginning(self, date: pd.Timestamp) -> pd.Timestamp:
        return self._periods(date, 0)[0][0]

    def day(self, date: pd.Timestamp, series: list[str], ahead: int) -> Day:
        periods, kept = self._periods(date, ahead)
        rows = self._forecast.index.get_indexer(periods, method="ffill")
        covered = pd.Series((rows >= 0) & (periods <= self._ends[rows]), periods)
        forecast, actual = (
            table[series].iloc[rows].set_axis(periods).where(covered, axis=0)
            for table in (self._forecast, self._actual)
        )
        today, actual, later = forecast.iloc[:kept], actual.iloc[:kept], actual.iloc[kept:]
        missing = (today.isna() | actual.isna()).any(axis=1).sum() * self._step_hours
        # Gaps are filled from within the day, so that nothing later leaks into it.
        today, actual = (table.interpolate(limit_direction="both") for table in (today, actual))
        forecast = pd.concat([today, forecast.iloc[kept:]]).ffill()
        return Day(forecast, actual, pd.concat([actual, later]).fillna(forecast), float(missing))

    def number(self, time: pd.Timestamp) -> int:
        """A period's place in a count that begins before the history does."""
        return int((time - self._origin) // self._step)

    def _periods(self, date: pd.Timestamp, ahead: int) -> tuple[pd.DatetimeIndex, int]:
        """Evenly spaced in real time: those of the date, and `ahead` more."""
        eve = (date - 12 * _HOUR).tz_localize(self._zone)
        eve = self._origin + (eve - self._origin) // self._step * self._step
        count = round(48 / self._step_hours) + ahead
        around = pd.DatetimeIndex(eve + self._step * np.arange(count), name="time")
        own = np.flatnonzero(around.tz_localize(None).normalize() == date)
        return around[own[0] : own[-1] + 1 + ahead], len(own)


def _no_finer_than(history: History, step_hours: float) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
    """The forecasts, the actual values and each row's hours. Longer rows stay as they are."""
    hours = row_hours(history)
    tables = [history.forecast, history.actual]
    if history.step_hours < step_hours * (1 - 1e-6):
        means, longer = history.resample(step_hours), hours > step_hours * (1 + 1e-6)
        averaged = (means.forecast, means.actual)
        tables = [pd.concat([a[longer], b]) for a, b in zip(tables, averaged, strict=True)]
        hours = np.r_[hours[longer], np.full(len(means), step_hours)]
    _, rows = np.unique(epoch_seconds(tables[0].index), return_index=True)
    return tables[0].iloc[rows], tables[1].iloc[rows], hours[rows]
