"""A long forecast, solved a window at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

import numpy as np

from stochuc._errors import InfeasibleError, InputError
from stochuc.data._periods import period_name
from stochuc.data._scenario import Scenario
from stochuc.methods._settings import RunOptions, Settings, takes_run_options
from stochuc.model._template import Template
from stochuc.studies.rolling._result import Backtest
from stochuc.studies.rolling._roll import Roll
from stochuc.studies.rolling._window import Window, whole_periods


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

    Each window starts from the hours on and off, the output and the stored energy that the one
    before it left; a state that a rule of your own keeps is not carried over. The result's `days`
    has a row per window.

    Args:
        template: The rules, or a function that makes them from a window's forecast.
        forecast: The whole horizon.
        window: The hours that each solve commits for good.
        look_ahead: The hours beyond those that it also sees.
        **options: See `RunOptions`.

    Raises:
        InfeasibleError: A window has no schedule, even with shortfalls priced.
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
        raise InfeasibleError(f"In the window from {name}: {note}")
    asked = {"window": window, "look_ahead": look_ahead}
    return replace(result, settings={**result.settings, **asked})


def _window(forecast: Scenario, first: int, kept: int, ahead: int) -> Window:
    positions = np.arange(first, min(first + kept + ahead, len(forecast)))
    seen = Scenario(forecast.table.iloc[positions], step_hours=forecast.step_hours)
    return Window(
        label=forecast.periods[first],
        name=f"the window from {period_name(forecast.periods, first)}",
        forecast=seen,
        actual=seen.values[:kept],
        positions=positions,
        scenarios=lambda _: seen,
    )
