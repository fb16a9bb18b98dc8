"""Each day of a history as a window: scaled to the case, with scenarios from its past."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._history import History
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.model._template import Template
from stochuc.rules._renewables import Renewables
from stochuc.scenarios._generate import generate_scenarios
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.fitting._fit import fit_errors
from stochuc.studies.rolling._calendar import MOST_FILLED_HOURS, Calendar
from stochuc.studies.rolling._window import Gap, Window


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

    def window(self, date: pd.Timestamp) -> Window | Gap:
        name, step = f"{date:%Y-%m-%d}", self.case_forecast.step_hours
        day = self.calendar.day(date, list(dict.fromkeys(self.scaling["history"])), self.ahead)
        if day.missing_hours > MOST_FILLED_HOURS:
            return Gap(date, name, f"The history lacks {day.missing_hours:g} hours of this day.")
        positions = self.profile[day.time_of_day(step)]

        def scaled(recorded: pd.DataFrame) -> pd.DataFrame:
            table = self.case_forecast.table.iloc[positions[: len(recorded)]]
            table = table.set_axis(recorded.index)
            for own, link in self.scaling.iterrows():
                table[own] = (recorded[link.history] * link.scale).clip(0, self.ceilings.get(own))
            return table

        forecast = Scenario(scaled(day.forecast), step_hours=step)
        past = self.history.between(end=forecast.periods[0])
        basis: tuple[Any, ...] = ()
        if self.drawing is not None:
            seconds = ((past.times - past.times[-1]) / pd.Timedelta(seconds=1)).to_numpy()
            basis = (vars(self.drawing), self.scaling.to_dict(), self.ceilings, past.series)
            basis += (seconds, past.forecast.to_numpy(), past.actual.to_numpy())
        return Window(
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
        sources = tuple(rule for rule in template if isinstance(rule, Renewables))
        case = Case(template.units, forecast, rules=sources)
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
    hour = first.hour + first.minute / 60 if isinstance(first, pd.Timestamp) else 0
    return np.roll(np.arange(round(periods)), round(hour / forecast.step_hours))
