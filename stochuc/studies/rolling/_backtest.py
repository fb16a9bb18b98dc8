"""The two rolling studies: the days of a history, and the windows of a long forecast."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InfeasibleError, InputError
from stochuc._spelling import option
from stochuc.data._history import History
from stochuc.data._periods import period_name
from stochuc.data._scenario import Scenario
from stochuc.methods._method import Method
from stochuc.methods._settings import RunOptions, Settings, takes_run_options
from stochuc.model._soft import firm
from stochuc.model._template import Template
from stochuc.scenarios._inputs import Sizes, capacities, listed, require_choice, require_whole
from stochuc.studies.rolling._days import Calendar, Days, Drawing, daily_profile, fitted
from stochuc.studies.rolling._result import Backtest
from stochuc.studies.rolling._roll import Roll
from stochuc.studies.rolling._window import WindowData, whole_periods

_GENERATORS = ("fitted", "paper")
_MOST_LOOK_AHEAD_HOURS = 168


@takes_run_options()
def backtest(
    case: Case,
    history: History,
    method: Method | str = "partition",
    *,
    template: Template | Callable[[Scenario], Template] | None = None,
    start: str | datetime.date | None = None,
    days: int | None = None,
    look_ahead: float = 6.0,
    count: int = 100,
    generator: str = "fitted",
    seed: int = 0,
    series: Iterable[str] | Mapping[str, str] | None = None,
    capacity: Sizes = None,
    scale: Sizes = None,
    **options: Unpack[RunOptions],
) -> Backtest:
    """Day by day: fit on the past, commit, settle against what happened, and carry the state on.

    Series that the history has follow it, scaled to the case. The others, and the rules' data by
    period, repeat the case's first 24 hours. Hours on and off, output, states of charge and
    whatever else a rule `carries` go on to the next day. Ctrl-C or the time limit ends the run
    with the days that are finished.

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
        **options: See `RunOptions`.

    Returns:
        Each day's costs, commitment and dispatch, as they were settled.

    Raises:
        InputError: The history does not have the days, or too little past to fit on.
        InfeasibleError: Not one day has a schedule.

    Example:
        >>> import pandas as pd, stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50] * 24})
        >>> hours = pd.date_range("2025-01-01", periods=48, freq="h")
        >>> load = pd.DataFrame({"load": [40, 60] * 24}, hours)
        >>> history = su.History(load, load + 5)
        >>> days = su.backtest(case, history, "forecast", start="2025-01-02", scale=1, look_ahead=0)
        >>> round(days.realised_cost)
        13200
    """
    if not isinstance(case, Case) or not isinstance(history, History):
        raise InputError("Give a case and then a history: see load_case and load_history.")
    require_choice(generator, _GENERATORS, "generator")
    require_whole(count, "count")
    require_whole(seed, "seed", least=0)
    settings = Settings(**options)
    forecast, step = case.forecast, case.forecast.step_hours
    rules = case.template() if template is None else template
    roll = Roll(rules, forecast, method, settings, "day")
    profile = daily_profile(forecast)
    if (ahead := whole_periods(look_ahead, step, "look_ahead", 0)) * step > _MOST_LOOK_AHEAD_HOURS:
        raise InputError(
            f"{option('look_ahead')} is {look_ahead:g} h. Give {_MOST_LOOK_AHEAD_HOURS} or fewer."
        )
    calendar = Calendar(history, step)
    dates = calendar.chosen(start, days)
    try:
        model = fitted(history.between(end=calendar.beginning(dates[0])), step)
    except InputError as error:
        raise InputError(f"Fitting on the days before {dates[0]:%Y-%m-%d}: {error}") from None
    scaling = model.scaling(forecast, series=series, capacity=capacity, scale=scale)
    if len(sizeless := scaling.index[scaling["scale"] == 0]):
        raise InputError(
            f"The forecast of {sizeless[0]!r} is zero throughout, in the case or the history, so "
            f"its size is unknown. Give {option('capacity')} or {option('scale')}."
        )
    ceilings = capacities(forecast, capacity)
    drawing = None if roll.method.name == "forecast" else Drawing(generator, count, seed)
    maker = Days(history, calendar, forecast, profile, scaling, ceilings, ahead, drawing)
    result = roll.run(map(maker.window, dates), len(dates), "day")
    asked = {"start": f"{dates[0]:%Y-%m-%d}", "days": len(dates), "look_ahead": look_ahead}
    asked |= {} if drawing is None else {"generator": generator, "count": count, "seed": seed}
    return replace(
        result,
        scaling=scaling,
        settings={**result.settings, **asked},
        notes=(
            *result.notes,
            *_assumptions(rules, scaling, forecast, result.days["filled_hours"].sum()),
        ),
    )


def _assumptions(
    rules: object, scaling: pd.DataFrame, forecast: Scenario, filled_hours: float
) -> list[str]:
    notes = [
        f"The case's {name!r} follows the history's {link.history!r} times {link.scale:.4g} "
        f"({link.basis})."
        for name, link in scaling.iterrows()
    ]
    if repeated := [name for name in forecast.series if name not in scaling.index]:
        notes.append(f"The case's day of {listed(repeated)} is repeated, with no forecast error.")
    if isinstance(rules, Template):
        said = (getattr(type(firm(rule)), "when_repeated", "") for rule in rules)
        notes += dict.fromkeys(note for note in said if isinstance(note, str) and note)
    if filled_hours:
        notes.append(f"{filled_hours:g} hours that the history lacks were interpolated.")
    return notes


@takes_run_options("jobs", "scheduler")
def solve_rolling(
    template: Template | Callable[[Scenario], Template],
    forecast: Scenario,
    *,
    window: float = 24.0,
    look_ahead: float = 0.0,
    **options: Unpack[RunOptions],
) -> Backtest:
    """The deterministic unit commitment of a long forecast, one window after another.

    Each window starts from the state that the one before it left: hours on and off, output,
    states of charge, what is left of each budget, and whatever else a rule `carries`.

    Args:
        template: The rules, or a function that makes them from a window's forecast.
        forecast: The whole horizon.
        window: The hours that each solve commits for good.
        look_ahead: The hours beyond those that it also sees.
        **options: See `RunOptions`.

    Returns:
        The joined schedule. Its `days` has a row per window.

    Raises:
        InfeasibleError: A window has no schedule, even with shortfalls priced.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> rolled = su.solve_rolling(case.template(), case.forecast, window=1)
        >>> rolled.days["realised_cost"].round().tolist()
        [500.0, 700.0]
    """
    if not isinstance(forecast, Scenario):
        raise InputError(
            f"Expected a forecast, and got {type(forecast).__name__}. Pass case.forecast."
        )
    kept = whole_periods(window, forecast.step_hours, "window", 1)
    ahead = whole_periods(look_ahead, forecast.step_hours, "look_ahead", 0)
    settings = replace(Settings(**options), jobs=1)
    roll = Roll(template, forecast, "forecast", settings, "window")
    firsts = range(0, len(forecast), kept)
    windows = (_window(forecast, first, kept, ahead) for first in firsts)
    result = roll.run(windows, len(firsts), str(forecast.periods.name))
    if len(failed := np.flatnonzero(result.days["status"] == "infeasible")):
        name, note = period_name(result.days.index, failed[0]), result.days["note"].iloc[failed[0]]
        if failed[0]:
            note += f" A longer {option('look_ahead')} may let the earlier windows prepare for it."
        raise InfeasibleError(f"In the window from {name}: {note}")
    asked = {"window": window, "look_ahead": look_ahead}
    return replace(result, settings={**result.settings, **asked})


def _window(forecast: Scenario, first: int, kept: int, ahead: int) -> WindowData:
    positions = np.arange(first, min(first + kept + ahead, len(forecast)))
    seen = Scenario(forecast.table.iloc[positions], step_hours=forecast.step_hours)
    return WindowData(
        label=forecast.periods[first],
        name=f"the window from {period_name(forecast.periods, first)}",
        forecast=seen,
        actual=seen.values[:kept],
        positions=positions,
        remaining=len(forecast) - first,
        scenarios=lambda _: seen,
    )
