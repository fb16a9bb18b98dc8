"""A history cut into calendar days, at a case's step."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._history import History
from stochuc.scenarios._inputs import require_whole

_HOUR = pd.Timedelta(hours=1)
# A day that lacks more than this is skipped, not made up.
MOST_FILLED_HOURS = 3
_USUAL_PAST_DAYS = 28


@dataclass(frozen=True, eq=False)
class Day:
    """In the history's MW. `forecast` runs on through the look-ahead, and `actual` does not."""

    forecast: pd.DataFrame
    actual: pd.DataFrame
    missing_hours: float

    def time_of_day(self, step_hours: float) -> Array:
        """Each period's position in a day of 24 hours, by the local clock."""
        clock = pd.DatetimeIndex(self.forecast.index).tz_localize(None)
        return np.floor((clock - clock.normalize()) / _HOUR / step_hours + 1e-6).to_numpy(dtype=int)


class Calendar:
    """With a time zone, a day has 23 or 25 hours at a clock change. Without one, it has 24."""

    def __init__(self, history: History, step_hours: float):
        self._source, self._step_hours = history.source, step_hours
        if history.step_hours < step_hours * (1 - 1e-6):
            history = history.resample(step_hours)
        times, step = history.times, pd.Timedelta(seconds=round(step_hours * 3600))
        first, clock = ~times.duplicated(), times[0].tz_localize(None)
        # A reading stands for the periods that begin before the next one is due.
        self._reach = history.step_hours * _HOUR - pd.Timedelta(seconds=1)
        self._forecast, self._actual = history.forecast[first], history.actual[first]
        self._step, self._origin = step, times[0] - (clock - clock.normalize()) - 2 * 24 * _HOUR
        self._zone = times.tz
        last = (times[-1] + self._reach + MOST_FILLED_HOURS * _HOUR + step / 2).tz_localize(None)
        self.dates = pd.date_range(
            clock.normalize(), last.normalize(), inclusive="left", name="day"
        )

    def chosen(self, start: Any, days: int | None) -> pd.DatetimeIndex:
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
        forecast, actual = (
            table[series].reindex(periods, method="ffill", tolerance=self._reach)
            for table in (self._forecast, self._actual)
        )
        today, actual = forecast.iloc[:kept], actual.iloc[:kept]
        missing = (today.isna() | actual.isna()).any(axis=1).sum() * self._step_hours
        # Gaps are filled from within the day, so that nothing later leaks into it.
        today, actual = (table.interpolate(limit_direction="both") for table in (today, actual))
        return Day(pd.concat([today, forecast.iloc[kept:]]).ffill(), actual, float(missing))

    def _periods(self, date: pd.Timestamp, ahead: int) -> tuple[pd.DatetimeIndex, int]:
        """Evenly spaced in real time: those of the date, and `ahead` more."""
        eve = (date - 12 * _HOUR).tz_localize(self._zone)
        eve = self._origin + (eve - self._origin) // self._step * self._step
        count = round(48 / self._step_hours) + ahead
        around = pd.DatetimeIndex(eve + self._step * np.arange(count), name="time")
        own = np.flatnonzero(around.tz_localize(None).normalize() == date)
        return around[own[0] : own[-1] + 1 + ahead], len(own)
