"""A history cut into calendar days, each a window scaled to the case with its scenarios."""

import datetime
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._history import History, row_hours
from stochuc.data._periods import epoch_seconds
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.model._template import Template
from stochuc.scenarios._generate import generate_scenarios
from stochuc.scenarios._inputs import require_whole
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.fitting._fit import fit_errors
from stochuc.studies.rolling._window import MissingDay, WindowData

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


@dataclass(frozen=True)
class Drawing:
    """How each day's scenarios are generated."""

    generator: str
    count: int
    seed: int


@dataclass(frozen=True, eq=False)
class Days:
    """Makes each date's window.

    Attributes:
        profile: From `daily_profile`.
        scaling: From `ErrorModel.scaling`.
        ceilings: The capacity of each series that has one.
        ahead: The periods of the look-ahead.
        drawing: None where the method plans on the forecast alone.
    """

    history: History
    calendar: Calendar
    case_forecast: Scenario
    profile: Array
    scaling: pd.DataFrame
    ceilings: dict[str, float]
    ahead: int
    drawing: Drawing | None

    def window(self, date: pd.Timestamp) -> WindowData | MissingDay:
        name, step = f"{date:%Y-%m-%d}", self.case_forecast.step_hours
        day = self.calendar.day(date, list(dict.fromkeys(self.scaling["history"])), self.ahead)
        if day.missing_hours > MOST_FILLED_HOURS:
            return MissingDay(
                date, name, f"The history lacks {day.missing_hours:g} hours of this day."
            )
        positions = self.profile[day.time_of_day(step)]

        def scaled(recorded: pd.DataFrame) -> pd.DataFrame:
            table = self.case_forecast.table.iloc[positions[: len(recorded)]]
            table = table.set_axis(recorded.index)
            for own, link in self.scaling.iterrows():
                table[own] = (recorded[link.history] * link.scale).clip(0, self.ceilings.get(own))
            return table

        forecast = Scenario(scaled(day.forecast), step_hours=step)
        past = self.history.between(end=forecast.periods[0])
        basis: tuple[object, ...] = ()
        if self.drawing is not None:
            seconds = ((past.times - past.times[-1]) / pd.Timedelta(seconds=1)).to_numpy()
            basis = (vars(self.drawing), self.scaling.to_dict(), self.ceilings, past.series)
            basis += (seconds, past.forecast.to_numpy(), past.actual.to_numpy())
        return WindowData(
            label=date,
            name=name,
            forecast=forecast,
            actual=scaled(day.actual).to_numpy(),
            positions=positions,
            scenarios=partial(self._scenarios, date, forecast, past),
            basis=basis,
            filled_hours=day.missing_hours,
        )

    def _scenarios(
        self, date: pd.Timestamp, forecast: Scenario, past: History, template: Template
    ) -> ScenarioSet:
        if self.drawing is None:
            return ScenarioSet(forecast)
        seed = self.drawing.seed * 10_000_000 + date.toordinal()
        # Given the case and not its forecast alone, the generator keeps above what must be taken.
        case = Case(template.units, forecast, rules=tuple(template))
        draw = partial(
            generate_scenarios, case, self.drawing.count, seed=seed, capacity=self.ceilings
        )
        if self.drawing.generator == "paper":
            return draw(series=[name for name in self.scaling.index if name != "load"])
        return draw(
            model=fitted(past, forecast.step_hours),
            series=self.scaling["history"].to_dict(),
            scale=self.scaling["scale"].to_dict(),
        )


def fitted(past: History, step_hours: float) -> ErrorModel:
    return fit_errors(past, step_hours=step_hours, validate=False)


def daily_profile(forecast: Scenario) -> Array:
    """The case's period for each time of day, from midnight."""
    periods = 24 / forecast.step_hours
    if abs(periods - round(periods)) > 1e-6 or len(forecast) < round(periods):
        raise InputError(
            f"A backtest repeats the case's day, and the case has {len(forecast)} periods of "
            f"{forecast.step_hours:g} h. Give it a forecast of 24 hours in whole periods."
        )
    first = forecast.periods[0]
    if isinstance(first, pd.Timestamp):
        hour = first.hour + first.minute / 60
    else:
        # Hours that count from 0, 1 or one step begin at midnight. Later ones are times of day.
        hour = first if max(1, forecast.step_hours) + 1e-6 < first < 24 else 0
    return np.roll(np.arange(round(periods)), round(hour / forecast.step_hours))
