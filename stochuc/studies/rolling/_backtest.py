"""Schedule each day of a history from its past, and settle it against what happened."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc.data._errors import InputError
from stochuc.data._history import History
from stochuc.data._scenario import Scenario, ScenarioSet
from stochuc.methods._method import Method
from stochuc.methods._settings import GAP, Progress, Settings
from stochuc.model._template import VOLL, VRNS, Template
from stochuc.scenarios._generate import generate_scenarios
from stochuc.scenarios._inputs import Sizes, capacities, listed, require_choice, require_whole
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.fitting._fit import fit_errors
from stochuc.studies.rolling._calendar import MOST_FILLED_HOURS, Calendar
from stochuc.studies.rolling._result import Backtest
from stochuc.studies.rolling._roll import Roll, whole_periods
from stochuc.studies.rolling._window import Gap, Window

_GENERATORS = ("fitted", "paper")
_MOST_LOOK_AHEAD_HOURS = 168


def backtest(
    case: Case,
    history: History,
    *,
    method: Method | str = "partition",
    template: Template | Callable[[Scenario], Template] | None = None,
    start: Any = None,
    days: int | None = None,
    look_ahead: float = 6.0,
    count: int = 100,
    generator: str = "fitted",
    seed: int = 0,
    series: Iterable[str] | Mapping[str, str] | None = None,
    capacity: Sizes = None,
    scale: Sizes = None,
    gap: float = GAP,
    time_limit: float | None = None,
    solver: str = "auto",
    voll: float = VOLL,
    vrns: float = VRNS,
    allow_shortfall: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Backtest:
    """Day by day: fit on the past, commit, settle against what happened, and carry the state on.

    Series that the history has follow it, scaled to the case. The others, and the built-in rules'
    data by period, repeat the case's first 24 hours. Ctrl-C or the time limit ends the run with
    the days that are finished. The options from `gap` on are as for `solve`.

    Args:
        case: The system, with 24 hours or more of forecast.
        history: Day-ahead forecasts and actual values.
        method: A method, or the name of one with its default settings.
        template: The rules, or a function that makes them from a window's forecast, which is
            labelled by time. By default, the case's.
        start: The first day. By default, four weeks into the history, or half way if it is short.
        days: How many. By default, all to the end.
        look_ahead: The hours of the next day that each commitment also sees, as forecast.
        count: The number of scenarios a day.
        generator: "fitted" draws errors as the past showed them; "paper" is the paper's.
        seed: With the date, fixes each day's scenarios.
        series: As for `generate_scenarios`.
        capacity: As for `generate_scenarios`. The scaled history is cut to it.
        scale: As for `generate_scenarios`. It is set once, from the days before `start`.

    Raises:
        InputError: The history does not have the days, or too little past to fit on.
        InfeasibleError: Not one day has a schedule.
    """
    if not isinstance(case, Case) or not isinstance(history, History):
        raise InputError("Give a case and then a history: see load_case and load_history.")
    require_choice(generator, _GENERATORS, "generator")
    require_whole(count, "count")
    require_whole(seed, "seed", least=0)
    settings = Settings(
        gap=gap,
        time_limit=time_limit,
        solver=solver,
        voll=voll,
        vrns=vrns,
        allow_shortfall=allow_shortfall,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    forecast, step = case.forecast, case.forecast.step_hours
    roll = Roll(case.template() if template is None else template, forecast, method, settings)
    profile = _daily_profile(forecast)
    if (ahead := whole_periods(look_ahead, step, "look_ahead", 0)) * step > _MOST_LOOK_AHEAD_HOURS:
        raise InputError(f"look_ahead is {look_ahead:g} h. Give {_MOST_LOOK_AHEAD_HOURS} or fewer.")
    calendar = Calendar(history, step)
    dates = calendar.chosen(start, days)
    try:
        model = _fitted(history.between(end=calendar.beginning(dates[0])), step)
    except InputError as error:
        raise InputError(f"Fitting on the days before {dates[0]:%Y-%m-%d}: {error}") from None
    scaling = model.scaling(forecast, series=series, capacity=capacity, scale=scale)
    if len(sizeless := scaling.index[scaling["scale"] == 0]):
        raise InputError(
            f"The forecast of {sizeless[0]!r} is zero throughout, in the case or the history, so "
            "its size is unknown. Give its capacity or a scale."
        )
    ceilings = capacities(forecast, capacity)
    drawing = None if roll.method.name == "forecast" else _Drawing(generator, count, seed)
    maker = _Days(history, calendar, forecast, profile, scaling, ceilings, ahead, drawing)
    result = roll.run(map(maker.window, dates), len(dates), "day")
    asked = {"start": f"{dates[0]:%Y-%m-%d}", "days": len(dates), "look_ahead": look_ahead}
    asked |= {} if drawing is None else {"generator": generator, "count": count, "seed": seed}
    return replace(
        result,
        scaling=scaling,
        settings={**result.settings, **asked},
        notes=(*result.notes, *_assumptions(scaling, forecast, result.days["filled_hours"].sum())),
    )


@dataclass(frozen=True)
class _Drawing:
    generator: str
    count: int
    seed: int


@dataclass(frozen=True, eq=False)
class _Days:
    """Makes each date's window. `profile` has the case's period for each time of day."""

    history: History
    calendar: Calendar
    case_forecast: Scenario
    profile: np.ndarray
    scaling: pd.DataFrame
    ceilings: dict[str, float]
    ahead: int
    drawing: _Drawing | None

    def window(self, date: pd.Timestamp) -> Window | Gap:
        name, step = f"{date:%Y-%m-%d}", self.case_forecast.step_hours
        day = self.calendar.day(date, list(dict.fromkeys(self.scaling["history"])), self.ahead)
        if day.missing_hours > MOST_FILLED_HOURS:
            return Gap(date, name, f"The history lacks {day.missing_hours:g} hours of this day.")
        positions = self.profile[day.time_of_day(step)]

        def scaled(recorded: pd.DataFrame) -> pd.DataFrame:
            table = self.case_forecast.table.iloc[positions[: len(recorded)]].set_axis(
                recorded.index
            )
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

    def _scenarios(self, date: pd.Timestamp, forecast: Scenario, past: History) -> ScenarioSet:
        if self.drawing is None:
            return ScenarioSet(forecast)
        seed = self.drawing.seed * 10_000_000 + date.toordinal()
        draw = partial(
            generate_scenarios, forecast, self.drawing.count, seed=seed, capacity=self.ceilings
        )
        if self.drawing.generator == "paper":
            return draw(series=[name for name in self.scaling.index if name != "load"])
        return draw(
            model=_fitted(past, forecast.step_hours),
            series=self.scaling["history"].to_dict(),
            scale=self.scaling["scale"].to_dict(),
        )


def _fitted(past: History, step_hours: float) -> ErrorModel:
    return fit_errors(past, step_hours=step_hours, validate=False)


def _daily_profile(forecast: Scenario) -> np.ndarray:
    periods = 24 / forecast.step_hours
    if abs(periods - round(periods)) > 1e-6 or len(forecast) < round(periods):
        raise InputError(
            f"A backtest repeats the case's day, and the case has {len(forecast)} periods of "
            f"{forecast.step_hours:g} h. Give it a forecast of 24 hours in whole periods."
        )
    first = forecast.periods[0]
    hour = first.hour + first.minute / 60 if isinstance(first, pd.Timestamp) else 0
    return np.roll(np.arange(round(periods)), round(hour / forecast.step_hours))


def _assumptions(scaling: pd.DataFrame, forecast: Scenario, filled_hours: float) -> list[str]:
    notes = [
        f"The case's {name!r} follows the history's {link.history!r} times {link.scale:.4g} "
        f"({link.basis})."
        for name, link in scaling.iterrows()
    ]
    if repeated := [name for name in forecast.series if name not in scaling.index]:
        notes.append(f"The case's day of {listed(repeated)} is repeated, with no forecast error.")
    if filled_hours:
        notes.append(f"{filled_hours:g} hours that the history lacks were interpolated.")
    return notes
