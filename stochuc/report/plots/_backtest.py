"""A backtest, day by day."""

import plotly.graph_objects as go

from stochuc._errors import InputError
from stochuc.data._roles import is_power
from stochuc.report.plots import _figure
from stochuc.report.plots._figure import (
    Layer,
    add_line,
    label,
    new_figure,
    period_figure,
    require_kind,
    with_gaps,
)
from stochuc.studies.rolling._result import Backtest

_PENALTIES = (".shortfall", ".surplus")
_SYMBOLS = ("star", "circle", "square", "diamond", "triangle-up", "cross", "x")
_OFF_SCALE = 10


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
    differing = list(filter(is_power, forecast.columns[(forecast != actual).any()]))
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


def plot_cost_and_shortfall(backtest: Backtest) -> go.Figure:
    """The method and each rival, by realised cost and by the energy and reserve not served.

    Returns:
        A Plotly figure with a point for each, over the days that all of them settled.

    Example:
        >>> import pandas as pd, stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> hours = pd.date_range("2025-01-01", periods=48, freq="h")
        >>> load = pd.DataFrame({"load": [40, 60] * 24}, hours)
        >>> case, history = su.Case(unit, load[:24]), su.History(load, load + 5)
        >>> result = su.backtest(case, history, "forecast", rivals="foresight", scale=1, jobs=1)
        >>> figure = su.report.plot_cost_and_shortfall(result)
    """
    _require_rivals(backtest)
    figure = new_figure("Energy and reserve not served (MWh)", f"Realised cost ({_figure.MONEY})")
    hidden = off_scale(backtest)
    for at, (name, row) in enumerate(backtest.comparison().iterrows()):
        figure.add_scatter(
            x=[row.energy_not_served + row.reserve_not_served],
            y=[row.realised_cost],
            name=label(name),
            visible="legendonly" if name in hidden else True,
            cliponaxis=False,
            mode="markers",
            marker={"size": 14, "color": _colour(at), "symbol": _SYMBOLS[at % len(_SYMBOLS)]},
            customdata=[[row.energy_not_served, row.reserve_not_served]],
            hovertemplate="%{y:,.0f}<br>energy not served %{customdata[0]:,.1f} MWh"
            "<br>reserve not served %{customdata[1]:,.1f} MWh",
        )
    return figure.update_layout(hovermode="closest").update_xaxes(rangemode="tozero")


def plot_cumulative_saving(backtest: Backtest) -> go.Figure:
    """What the method has saved against each rival, day after day.

    Returns:
        A Plotly figure with a line for each rival. Below zero, the rival is cheaper.

    Example:
        >>> import pandas as pd, stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> hours = pd.date_range("2025-01-01", periods=48, freq="h")
        >>> load = pd.DataFrame({"load": [40, 60] * 24}, hours)
        >>> case, history = su.Case(unit, load[:24]), su.History(load, load + 5)
        >>> result = su.backtest(case, history, "forecast", rivals="foresight", scale=1, jobs=1)
        >>> figure = su.report.plot_cumulative_saving(result)
    """
    _require_rivals(backtest)
    saved, hidden = backtest._savings.cumsum(), off_scale(backtest)
    figure, x = period_figure(saved.index, f"Cumulative saving ({_figure.MONEY})")
    for at, (name, values) in enumerate(saved.items(), 1):
        dash = _figure.DASHES[(at - 1) % len(_figure.DASHES)]
        visible = "legendonly" if name in hidden else True
        add_line(figure, x, values, label(name), _colour(at), dash, visible=visible)
    if len(x) <= 4:
        figure.update_xaxes(tickvals=x, tickformat="%b %d")
    return figure.update_xaxes(title_text="Day").update_layout(showlegend=True)


def off_scale(backtest: Backtest) -> list[str]:
    """The rivals that lose by so much that, on one axis with them, the contest would not show."""
    saved = backtest._savings.cumsum()
    if saved.empty or (real := saved.iloc[-1].drop("foresight", errors="ignore")).empty:
        return []
    contest = saved.filter([real.idxmin(), "foresight"]).abs().max(axis=None)
    return list(real.index[real > _OFF_SCALE * contest]) if contest > 1 else []


def _require_rivals(backtest: Backtest) -> None:
    require_kind(backtest, Backtest)
    if not backtest.rivals:
        raise InputError("This backtest has no rivals. Run it with rivals='all'.")


def _colour(row: int) -> str:
    """For a row of the comparison, whose first is the method."""
    return _figure.PALETTE[(row - 1) % len(_figure.PALETTE)] if row else _figure.INK


def _by_day(backtest: Backtest, y_title: str, layers: list[Layer]) -> go.Figure:
    figure, x = period_figure(backtest.days.index, y_title)
    for name, values, colour, hatching in layers:
        marker = {"color": colour, "pattern": {"shape": hatching, "fillmode": "overlay"}}
        figure.add_bar(x=x, y=values.to_numpy(), name=name, marker=marker)
    if backtest.days.index.name == "day" and len(x) <= 4:
        figure.update_xaxes(tickvals=x, tickformat="%b %d")
    figure.update_xaxes(title_text=str(backtest.days.index.name).capitalize())
    return figure.update_layout(barmode="relative", bargap=0.15 if len(x) < 100 else 0)
