"""A backtest, day by day."""

import plotly.graph_objects as go

from stochuc._errors import InputError
from stochuc.report.plots import _figure
from stochuc.report.plots._figure import (
    Layer,
    add_line,
    label,
    period_figure,
    require_kind,
    with_gaps,
)
from stochuc.studies.rolling._result import Backtest

_PENALTIES = (".shortfall", ".surplus")


def plot_daily_costs(backtest: Backtest) -> go.Figure:
    """Each day's realised cost, with the penalties for shortfalls set apart.

    Returns:
        A Plotly figure with a stacked bar for each day.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> result = su.solve_rolling(case.template(), case.forecast, window=1)
        >>> figure = su.report.plot_daily_costs(result)
    """
    require_kind(backtest, Backtest)
    costs = backtest.costs.reindex(backtest.days.index)
    priced = [part for part in costs if part.endswith(_PENALTIES)]
    layers = [
        Layer("Operation", costs.drop(columns=priced).sum(axis=1, min_count=1), _figure.BLUE),
        Layer("Penalties", costs[priced].sum(axis=1, min_count=1), _figure.RED, "/"),
    ]
    return _by_day(backtest, f"Realised cost ({_figure.MONEY})", layers)


def plot_daily_shortfalls(backtest: Backtest) -> go.Figure:
    """The energy and the reserve that were not served on each day.

    Returns:
        A Plotly figure with a stacked bar for each day.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> result = su.solve_rolling(case.template(), case.forecast, window=1)
        >>> figure = su.report.plot_daily_shortfalls(result)
    """
    require_kind(backtest, Backtest)
    layers = [
        Layer("Energy not served", backtest.days["energy_not_served"], _figure.RED, "/"),
        Layer("Reserve not served", backtest.days["reserve_not_served"], _figure.SKY),
    ]
    return _by_day(backtest, "Shortfall (MWh)", layers).update_yaxes(rangemode="nonnegative")


def plot_forecast_errors(backtest: Backtest, *, series: str | None = None) -> go.Figure:
    """What was forecast, and what happened.

    Args:
        backtest: The result of `backtest`.
        series: The load or a source. By default the one series that differs from its forecast, or
            else the net load.

    Returns:
        A Plotly figure with the forecast and the actual values, in MW.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> result = su.solve_rolling(case.template(), case.forecast, window=1)
        >>> figure = su.report.plot_forecast_errors(result, series="load")
    """
    require_kind(backtest, Backtest)
    forecast, actual = backtest.forecast, backtest.actual
    differing = forecast.columns[(forecast != actual).any()]
    if series is None and len(differing) == 1:
        series = differing[0]
    if series is not None and series not in forecast:
        raise InputError(f"There is no series {series!r}. Choose from {list(forecast)}.")
    sources = forecast.columns.intersection(list(backtest.quantities.get("renewable_power", ())))
    planned, happened = (
        with_gaps(table["load"] - table[sources].sum(axis=1) if series is None else table[series])
        for table in (forecast, actual)
    )
    title = "Net load" if series is None else label(series)
    figure, x = period_figure(planned.index, f"{title} (MW)")
    add_line(figure, x, planned, "Forecast", _figure.INK, "dot", line_width=1.2)
    add_line(figure, x, happened, "Actual", _figure.ORANGE, line_width=1.5)
    return figure


def _by_day(backtest: Backtest, y_title: str, layers: list[Layer]) -> go.Figure:
    figure, x = period_figure(backtest.days.index, y_title)
    for name, values, colour, hatching in layers:
        marker = {"color": colour, "pattern": {"shape": hatching, "fillmode": "overlay"}}
        figure.add_bar(x=x, y=values.to_numpy(), name=name, marker=marker)
    if backtest.days.index.name == "day" and len(x) <= 4:
        figure.update_xaxes(tickvals=x, tickformat="%b %d")
    figure.update_xaxes(title_text=str(backtest.days.index.name).capitalize())
    return figure.update_layout(barmode="relative", bargap=0.15 if len(x) < 100 else 0)
