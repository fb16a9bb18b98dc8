"""The two rolling studies: the days of a history, and the windows of a long forecast."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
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
from stochuc.methods._solve import as_method
from stochuc.model._soft import firm
from stochuc.model._template import Template
from stochuc.model._window import rows_at
from stochuc.scenarios._inputs import Sizes, capacities, listed, require_choice, require_whole
from stochuc.scenarios._outages import chains_of
from stochuc.studies.rolling._calendar import Calendar
from stochuc.studies.rolling._days import Days, Drawing, Margin, daily_profile, fitted
from stochuc.studies.rolling._failures import Failures
from stochuc.studies.rolling._result import Backtest
from stochuc.studies.rolling._rivals import Rival, rivals_of, tuned, tuning_dates
from stochuc.studies.rolling._roll import Roll, Strategy
from stochuc.studies.rolling._window import WindowData, whole_periods

_GENERATORS = ("fitted", "paper")
LOOK_AHEAD_HOURS = 6.0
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
    look_ahead: float = LOOK_AHEAD_HOURS,
    count: int = 100,
    generator: str = "fitted",
    seed: int = 0,
    series: Iterable[str] | Mapping[str, str] | None = None,
    capacity: Sizes = None,
    scale: Sizes = None,
    hourly: bool = False,
    forced_outages: bool = False,
    rivals: str | Iterable[str] = (),
    tuning_days: int | None = None,
    time_of_day: bool = False,
    reserve_margin: float = 0.0,
    **options: Unpack[RunOptions],
) -> Backtest:
    """Day by day: fit on the past, commit, settle against what happened, and carry the state on.

    Series that the history has follow it, scaled to the case. The others, and the rules' data by
    period, are the case's own for that date, or else repeat its first 24 hours. Hours on and off,
    output, outages, states of charge and whatever else a rule `carries` go on to the next day.
    Ctrl-C or the time limit ends the run with the days that are finished.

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
        seed: With the date, fixes each day's scenarios and forced outages.
        series: As for `generate_scenarios`.
        capacity: As for `generate_scenarios`. The scaled history is cut to it.
        scale: As for `generate_scenarios`. It is set once, from the days before `start`.
        hourly: Settle period by period, knowing the present and a forecast of the rest. By default
            the dispatch knows the whole day.
        forced_outages: Let units and sources fail, by their `forced_outage_rate` and
            `repair_hours`: in what happens, and in the scenarios.
        rivals: Other schedules to settle on the same days, for `Backtest.comparison`: "all", or
            any of "forecast", "reserve-share", "reserve-quantile", "paper", "partition" and
            "foresight". A reserve rule is tuned, unless it is given as in "reserve-share=0.1".
        tuning_days: The days before `start` on which those are tuned. By default 28, or half of
            the past if that is less.
        time_of_day: As for `fit_errors`.
        reserve_margin: A further spinning reserve that the method plans in every scenario, as a
            share of the load. A plan may lack it, at VRNS, and the settlement does not ask for it.
            It makes up for an `hourly` dispatch that cannot see a ramp coming.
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
    if not isinstance(reserve_margin, Real) or not 0 <= float(reserve_margin) < 1:
        raise InputError(
            f"{option('reserve_margin')} is {reserve_margin!r}. Give a share of the load from 0 to "
            "below 1, as in 0.05."
        )
    settings = Settings(**options)
    forecast, step = case.forecast, case.forecast.step_hours
    rules = case.template() if template is None else template
    roll, method = Roll(rules, forecast, settings, "day"), as_method(method)
    others = rivals_of(rivals, method, generator, bool(reserve_margin))
    profile = daily_profile(forecast)
    if (ahead := whole_periods(look_ahead, step, "look_ahead", 0)) * step > _MOST_LOOK_AHEAD_HOURS:
        raise InputError(
            f"{option('look_ahead')} is {look_ahead:g} h. Give {_MOST_LOOK_AHEAD_HOURS} or fewer."
        )
    calendar = Calendar(history, step)
    dates = calendar.chosen(start, days)
    earlier = tuning_dates(calendar, dates[0], others, tuning_days)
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
    failures = None
    if forced_outages:
        owner = case
        if isinstance(rules, Template):
            owner = replace(case, units=rules.units, rules=tuple(rules))
        chains = chains_of(owner, len(profile), step)
        last = calendar.number(calendar.beginning(dates[-1]))
        failures = Failures(chains, last + 2 * len(profile) + ahead, seed)
    drawing = Drawing(generator, count, seed)
    maker = Days(
        history=history,
        calendar=calendar,
        case=case,
        profile=profile,
        scaling=scaling,
        ceilings=capacities(forecast, capacity),
        ahead=ahead,
        drawing=None if method.name == "forecast" else drawing,
        time_of_day=time_of_day,
        hourly=hourly,
        failures=failures,
    )
    others, tuning = _with_levels(others, roll, earlier, maker, drawing)
    own = replace(maker, margin=Margin(False, reserve_margin)) if reserve_margin else maker
    strategies = [Strategy(method.name, method, own.window)]
    strategies += [rival.strategy(maker, drawing) for rival in others]
    result = roll.run(strategies, dates, "day")
    asked = {"start": f"{dates[0]:%Y-%m-%d}", "days": len(dates), "look_ahead": look_ahead}
    if maker.drawing is not None or others or forced_outages:
        asked |= {"generator": generator, "count": count, "seed": seed}
    levels = {rival.name: rival.level for rival in others if rival.level is not None}
    chosen = {"hourly": hourly, "forced_outages": forced_outages, "reserve_levels": levels}
    chosen |= {"time_of_day": time_of_day, "reserve_margin": reserve_margin}
    asked |= {name: value for name, value in chosen.items() if value}
    return replace(
        result,
        scaling=scaling,
        settings={**result.settings, **asked},
        notes=(*result.notes, *tuning, *_assumptions(rules, scaling, forecast, result)),
    )


def _with_levels(
    rivals: list[Rival], roll: Roll, dates: pd.DatetimeIndex, days: Days, drawing: Drawing
) -> tuple[list[Rival], list[str]]:
    """The reserve rules are run at each level on the earlier dates, and take the cheapest."""
    if not (untuned := [rival for rival in rivals if rival.needs_tuning]):
        return rivals, []
    tried = [each.strategy(days, drawing) for rival in untuned for each in rival.candidates()]
    status, ledgers = roll.settle(tried, dates, "day", "days of tuning")
    if stop := roll.stopped(status):
        raise stop
    costs = {e.name: own.days()["realised_cost"] for e, own in zip(tried, ledgers, strict=True)}
    found = dict(zip(untuned, tuned(untuned, pd.DataFrame(costs)), strict=True))
    return [found[r][0] if r in found else r for r in rivals], [note for _, note in found.values()]


def _assumptions(
    rules: object, scaling: pd.DataFrame, forecast: Scenario, result: Backtest
) -> list[str]:
    notes = [
        f"The case's {name!r} follows the history's {link.history!r} times {link.scale:.4g} "
        f"({link.basis})."
        for name, link in scaling.iterrows()
    ]
    times = result.commitment.index
    lacking = times[rows_at(forecast.periods, times) < 0].normalize().nunique()
    if rest := [name for name in forecast.series if name not in scaling.index]:
        if lacking < len(result.costs):
            notes.append(f"The case gives {listed(rest)} for each date, with no forecast error.")
        else:
            notes.append(f"The case's day of {listed(rest)} is repeated, with no forecast error.")
    if 0 < lacking < len(result.costs):
        notes.append(f"On {lacking} days that the case does not cover, its first day is repeated.")
    if isinstance(rules, Template) and lacking:
        stated = (rule for rule in map(firm, rules) if hasattr(type(rule), "when_repeated"))
        said = (rule.when_repeated for rule in stated)
        notes += dict.fromkeys(note for note in said if isinstance(note, str) and note)
    if filled_hours := result.days["filled_hours"].sum():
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
    roll = Roll(template, forecast, settings, "window")
    strategy = Strategy("forecast", as_method("forecast"), partial(_window, forecast, kept, ahead))
    result = roll.run([strategy], range(0, len(forecast), kept), str(forecast.periods.name))
    if len(failed := np.flatnonzero(result.days["status"] == "infeasible")):
        name, note = period_name(result.days.index, failed[0]), result.days["note"].iloc[failed[0]]
        if failed[0]:
            note += f" A longer {option('look_ahead')} may let the earlier windows prepare for it."
        raise InfeasibleError(f"In the window from {name}: {note}")
    asked = {"window": window, "look_ahead": look_ahead}
    return replace(result, settings={**result.settings, **asked})


def _window(forecast: Scenario, kept: int, ahead: int, first: int) -> WindowData:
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
