"""Each day of a history as a window: scaled to the case, with its scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._history import History
from stochuc.data._periods import first_hour
from stochuc.data._roles import has_role
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, net_load
from stochuc.model._template import Template
from stochuc.model._window import rows_at
from stochuc.scenarios._generate import draw_scenarios, generate_scenarios
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.fitting._fit import fit_errors
from stochuc.studies.rolling._calendar import MOST_FILLED_HOURS, Calendar, Day
from stochuc.studies.rolling._failures import Failures
from stochuc.studies.rolling._window import MissingDay, WindowData

_QUANTILE_DRAWS = 4_000


@dataclass(frozen=True)
class Drawing:
    """How each day's scenarios are generated."""

    generator: str
    count: int
    seed: int


@dataclass(frozen=True)
class Margin:
    """A further reserve: this share of the load, or this quantile of the net load's error."""

    is_quantile: bool
    level: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Days:
    """Makes each date's window.

    Attributes:
        profile: From `daily_profile`.
        scaling: From `ErrorModel.scaling`.
        ceilings: The capacity of each series that has one.
        ahead: The periods of the look-ahead.
        drawing: None where the method plans on the forecast alone.
        foresight: Whether the forecast is what will happen.
    """

    history: History
    calendar: Calendar
    case: Case
    profile: Array
    scaling: pd.DataFrame
    ceilings: dict[str, float]
    ahead: int
    drawing: Drawing | None
    time_of_day: bool = False
    hourly: bool = False
    failures: Failures | None = None
    margin: Margin | None = None
    foresight: bool = False
    # The latest date's, which copies of this object share.
    _models: dict[pd.Timestamp, ErrorModel] = field(default_factory=dict)

    def window(self, date: pd.Timestamp) -> WindowData | MissingDay:
        name, own = f"{date:%Y-%m-%d}", self.case.forecast
        day = self.calendar.day(date, list(dict.fromkeys(self.scaling["history"])), self.ahead)
        if day.missing_hours > MOST_FILLED_HOURS:
            return MissingDay(
                date, name, f"The history lacks {day.missing_hours:g} hours of this day."
            )
        positions, is_repeated = self._positions(day)

        def scaled(recorded: pd.DataFrame) -> pd.DataFrame:
            table = pd.DataFrame(own.values[positions], recorded.index, list(own.series), copy=True)
            if isinstance(own.periods, pd.DatetimeIndex):  # an outage has its date
                table.loc[is_repeated, [has_role(s, "in_service") for s in own.series]] = 1.0
            for series, link in self.scaling.iterrows():
                power = recorded[link.history] * link.scale
                table[series] = power.clip(0, self.ceilings.get(series))
            return table

        outcome, kept = scaled(day.foreseen), len(day.actual)
        plain = Scenario(
            outcome if self.foresight else scaled(day.forecast), step_hours=own.step_hours
        )
        forecast, actual, views = plain, outcome.to_numpy()[:kept], None
        past = self.history.between(end=plain.periods[0])
        basis: tuple[object, ...] = ()
        if self.drawing is not None:
            seconds = ((past.times - past.times[-1]) / pd.Timedelta(seconds=1)).to_numpy()
            basis = (vars(self.drawing), self.scaling.to_dict(), self.ceilings, past.series)
            basis += (seconds, past.forecast.to_numpy(), past.actual.to_numpy())
        if self.time_of_day:
            basis += ("time of day",)
        if self.hourly and not self.foresight:
            views = self._updated(plain, actual, self._model(date, past), positions)
        if (failures := self.failures) is not None:
            last = self.calendar.number(plain.periods[0]) - 1
            if views is None:
                views = np.vstack([actual, plain.values[kept:]])[None]
            forecast, views = self._with_failures(failures, plain, views, last, kept)
            actual = views[-1, :kept]
            basis += (failures.failure, failures.repair, failures.out[last], forecast.values)
        return WindowData(
            label=date,
            name=name,
            forecast=forecast,
            actual=actual,
            positions=positions,
            scenarios=partial(self._scenarios, date, plain, forecast, past),
            basis=basis,
            filled_hours=day.missing_hours,
            views=views,
            drawn=() if failures is None else failures.series,
            margin=partial(self._margin, self.margin, date, plain, past) if self.margin else None,
        )

    def _positions(self, day: Day) -> tuple[Array, Array]:
        """The case's period for each of the window's, and whether it is of another date."""
        own = self.case.forecast
        dated = rows_at(own.periods, day.forecast.index)
        positions = np.where(dated < 0, self.profile[day.time_of_day(own.step_hours)], dated)
        # A look-ahead past the case's end repeats its last day.
        if dated[0] >= 0:
            beyond = np.flatnonzero(dated < 0)
            beyond = (
                beyond[beyond > np.argmax(dated)] if dated.max() == len(own) - 1 else beyond[:0]
            )
            day_length = len(self.profile)
            positions[beyond] = len(own) - day_length + np.arange(len(beyond)) % day_length
        return positions, dated < 0

    def _model(self, date: pd.Timestamp, past: History) -> ErrorModel:
        if date not in self._models:
            self._models.clear()
            try:
                self._models[date] = fitted(past, self.case.forecast.step_hours, self.time_of_day)
            except InputError as error:
                raise InputError(f"Fitting on the days before {date:%Y-%m-%d}: {error}") from None
        return self._models[date]

    def _updated(
        self, forecast: Scenario, actual: Array, model: ErrorModel, positions: Array
    ) -> Array:
        """What is known in each kept period: the past, and an error that fades as past ones did."""
        lead = np.arange(len(forecast)) - np.arange(len(actual))[:, None]
        views = np.tile(forecast.values, (len(actual), 1, 1))
        phi, floors = model.summary()["phi"], self.case._floors[positions]
        for series, link in self.scaling.iterrows():
            at, part = forecast.series.index(series), model._parts[model.series.index(link.history)]
            expected = forecast.values[:, at]
            now = expected[: len(actual), None]
            persistence = np.clip((phi[link.history] if isinstance(phi, dict) else phi) or 0, 0, 1)
            fading = persistence ** (np.maximum(lead, 0) * forecast.step_hours / model.step_hours)
            if part.kind == "solar":  # whose error sets with the sun
                fading *= np.minimum(expected / np.maximum(now, 1e-9), 1)
            updated = expected + fading * (actual[:, at, None] - now)
            highest = self.ceilings.get(series, part.capacity * link.scale)
            lowest = np.minimum(floors[:, at], expected)
            views[:, :, at] = np.clip(updated, lowest, np.maximum(highest, expected))
        known = np.vstack([actual, forecast.values[len(actual) :]])
        return np.where(lead[:, :, None] <= 0, known, views)

    def _with_failures(
        self, failures: Failures, plain: Scenario, views: Array, last: int, kept: int
    ) -> tuple[Scenario, Array]:
        """The forecast and the views, with the outages as they are known at those times."""
        periods = len(plain)

        def known(seen: int) -> Array:
            seen = periods if self.foresight else seen
            happened = failures.out[last + 1 : last + 1 + seen]
            return np.vstack([happened, failures.forecast(last + seen, periods - seen)])

        series = list(dict.fromkeys([*plain.series, *failures.series]))
        planned = _with_outages(plain.values[None], series, failures, known(0)[None])[0]
        forecast = Scenario(
            pd.DataFrame(planned, plain.periods, series), step_hours=plain.step_hours
        )
        out = np.array([known(seen + 1) for seen in range(kept - len(views), kept)])
        return forecast, _with_outages(views, series, failures, out)

    def _scenarios(
        self,
        date: pd.Timestamp,
        plain: Scenario,
        forecast: Scenario,
        past: History,
        template: Template,
    ) -> ScenarioSet:
        """`plain` is the forecast without the forced outages."""
        if self.drawing is None:
            return ScenarioSet(forecast)
        seed = self.drawing.seed * 10_000_000 + date.toordinal()
        # Given the case and not its forecast alone, the generator keeps above what must be taken.
        case = Case(template.units, plain, rules=tuple(template))
        draw = partial(
            generate_scenarios, case, self.drawing.count, seed=seed, capacity=self.ceilings
        )
        if self.drawing.generator == "paper":
            drawn = draw(series=[name for name in self.scaling.index if name != "load"])
        else:
            drawn = draw(**self._as_fitted(date, past))
        if self.failures is None:
            return drawn
        last = self.calendar.number(plain.periods[0]) - 1
        out = self.failures.scenarios(last, len(plain), drawn.probabilities, seed)
        values = _with_outages(drawn.values, forecast.series, self.failures, out)
        return ScenarioSet(forecast, values, drawn.probabilities, names=drawn.names)

    def _margin(
        self, margin: Margin, date: pd.Timestamp, plain: Scenario, past: History, template: Template
    ) -> Array:
        if not margin.is_quantile:
            return margin.level * plain["load"]
        case = Case(template.units, plain, rules=tuple(template))
        count = max(min(_QUANTILE_DRAWS, 10_000_000 // plain.values.size), 200)
        fitted = self._as_fitted(date, past)
        draws = draw_scenarios(case, count, seed=date.toordinal(), capacity=self.ceilings, **fitted)
        errors = net_load(draws) - net_load(ScenarioSet(plain))
        return np.maximum(np.quantile(errors, margin.level, axis=0), 0)

    def _as_fitted(self, date: pd.Timestamp, past: History) -> dict[str, Any]:
        return {
            "model": self._model(date, past),
            "series": self.scaling["history"].to_dict(),
            "scale": self.scaling["scale"].to_dict(),
        }


def _with_outages(values: Array, series: Sequence[str], failures: Failures, out: Array) -> Array:
    """`series` begin with those of `values`. A unit that the case takes out stays out."""
    joined = np.ones((*values.shape[:2], len(series)))
    joined[:, :, : values.shape[2]] = values
    joined[:, :, [series.index(name) for name in failures.series]] *= ~out
    return joined


def fitted(past: History, step_hours: float, time_of_day: bool = False) -> ErrorModel:
    return fit_errors(past, step_hours=step_hours, time_of_day=time_of_day, validate=False)


def daily_profile(forecast: Scenario) -> Array:
    """The case's period for each time of day, from midnight."""
    periods = 24 / forecast.step_hours
    if abs(periods - round(periods)) > 1e-6 or len(forecast) < round(periods):
        raise InputError(
            f"A backtest repeats the case's day, and the case has {len(forecast)} periods of "
            f"{forecast.step_hours:g} h. Give it a forecast of 24 hours in whole periods."
        )
    hour = first_hour(forecast.periods, forecast.step_hours)
    return np.roll(np.arange(round(periods)), round(hour / forecast.step_hours))
