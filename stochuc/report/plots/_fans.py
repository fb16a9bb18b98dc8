"""How the scenarios, and levels such as a state of charge, spread out."""

import numpy as np
import plotly.graph_objects as go

from stochuc._errors import InputError
from stochuc.data._roles import is_power, role_of
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set, net_load
from stochuc.data._schedule import Plot, Schedule
from stochuc.report.plots import _figure
from stochuc.report.plots._figure import (
    add_fan,
    add_line,
    label,
    period_figure,
    plots_of,
    require_kind,
    with_gaps,
)
from stochuc.studies.rolling._result import Backtest

_MEASURES = {"in_service": "", "data": "", "marginal_cost": " (per MWh)", "price": " (per MWh)"}


def plot_scenarios(scenarios: ScenarioSet | Schedule, *, series: str | None = None) -> go.Figure:
    """The fan of the scenarios around the forecast: their range, and their 90% and 50% bands.

    Args:
        scenarios: A set, or a schedule.
        series: Any series. By default the one that varies, or else the net load: the load less a
            schedule's renewable sources, or less all of a set's.

    Returns:
        A Plotly figure with the bands and the forecast, in MW.

    Example:
        >>> import stochuc as su
        >>> figure = su.report.plot_scenarios(su.draw_scenarios(su.load_case("ten-unit"), 20))
    """
    sources = None
    if isinstance(scenarios, Schedule):
        used, scenarios = scenarios.quantities.get("renewable_power"), scenarios.scenarios
        sources = () if used is None else used.columns
    scenarios = as_scenario_set(scenarios)
    forecast, weights = scenarios.forecast, scenarios.probabilities
    varying = np.flatnonzero(np.ptp(scenarios.values, axis=0).any(axis=0))
    names = [forecast.series[at] for at in varying]
    if series is None and len(names := [*filter(is_power, names)] or names) == 1:
        series = names[0]
    if series is None:
        title, values = "Net load", net_load(scenarios, sources)
        centre = net_load(ScenarioSet(forecast), sources)[0]
    else:
        title, centre = label(series), forecast[series]
        values = scenarios.values[:, :, forecast.series.index(series)]
    role, _ = role_of(series or "") or ("", "")
    figure, x = period_figure(forecast.periods, title + _MEASURES.get(role, " (MW)"))
    add_fan(figure, x, values, weights, _figure.GREEN)
    if len(scenarios) > 1 or series in forecast._filled or not np.array_equal(values[0], centre):
        add_line(figure, x, weights @ values, "Mean", _figure.GREEN)
    if series not in forecast._filled:
        add_line(figure, x, centre, "Forecast", _figure.INK, "dash")
    return figure.update_layout(showlegend=True)


def plot_storage(schedule: Schedule) -> go.Figure:
    """The state of charge at the end of each period: its spread in total, and each store's mean.

    Returns:
        A Plotly figure with the state of charge, in MWh.

    Raises:
        InputError: The schedule has no storage.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template() + su.Storage("battery", 20, 10), case.forecast)
        >>> figure = su.report.plot_storage(schedule)
    """
    require_kind(schedule, Schedule)
    if "storage_level" not in schedule.quantities:
        raise InputError("The schedule has no storage. Add a Storage rule to its template.")
    return plot_level(schedule, "storage_level")


def plot_level(result: Schedule | Backtest, quantity: str) -> go.Figure:
    """A recorded quantity by period, such as a reservoir's level: its total, and each column.

    Args:
        result: A schedule, whose mean and spread over the scenarios are shown, or a backtest.
        quantity: The name that a rule recorded it under. The rule's `plots` give its title.

    Returns:
        A Plotly figure with a line for each of the six largest columns.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template() + su.Storage("battery", 20, 10), case.forecast)
        >>> su.report.plot_level(schedule, "storage_level").layout.yaxis.title.text
        'State of charge (MWh)'
    """
    require_kind(result, Schedule, Backtest)
    if isinstance(result, Schedule):
        levels = result.expected(quantity)
    else:
        levels = with_gaps(result.dispatch(quantity))
    plot = plots_of(result).get(quantity, Plot(quantity, "level", measure=""))
    measure = plot.measure if plot.kind == "level" else "MW"
    title = label(plot.title) + f" ({label(measure)})" * bool(measure)
    figure, x = period_figure(levels.index, title)
    if isinstance(result, Schedule):
        total = result._total(quantity)
        add_fan(figure, x, total, result.scenarios.probabilities, _figure.BLUE)
    if levels.shape[1] > 1:
        add_line(figure, x, levels.sum(axis=1, min_count=1), "Total", _figure.INK)
    fullest = levels.max().nlargest(len(_figure.PALETTE)).index
    for name, colour, dash in zip(fullest, _figure.PALETTE, _figure.DASHES, strict=False):
        add_line(figure, x, levels[name], label(name), colour, dash)
    return figure.update_layout(showlegend=True).update_yaxes(rangemode="tozero")
