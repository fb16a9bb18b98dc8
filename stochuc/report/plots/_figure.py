"""What all plots share: colours, layout, the time axis, safe labels, bands and heat maps."""

import html
from collections.abc import Iterable, Sequence
from datetime import timezone
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._schedule import Plot, Schedule
from stochuc.report._text import shortened
from stochuc.studies.rolling._result import Backtest

# The palette of Okabe and Ito, whose colours stay apart in each kind of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PINK, YELLOW, INK, GREY = "#56b4e9", "#cc79a7", "#f0e442", "#1b2430", "#8a94a0"
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PINK)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
PALE = "#eef1f5"
MONEY = "currency"
_LONGEST_LABEL = 28
HEIGHT = 380
# A result of the first release does not say how its quantities are drawn.
_UNDECLARED = {
    "storage_discharge": Plot("Storage, discharging", colour=PINK),
    "demand_response": Plot("Demand response", colour=YELLOW),
    "storage_charge": Plot("Storage, charging", "demand", colour=PINK),
    "storage_level": Plot("State of charge", "level"),
}
# By name, so that a plot imports only the classes that it uses.
_WHERE_FROM = {
    "CheckReport": "the result of check",
    "Schedule": "a schedule, from solve, evaluate or load_schedule",
    "Backtest": "a backtest, from backtest, solve_rolling or load_backtest",
    "Template": "a template, such as case.template()",
    "Prices": "prices, from prices(template, schedule)",
}


class Layer(NamedTuple):
    """One part of a stack of bars."""

    name: str
    values: pd.Series
    colour: str
    hatching: str = ""


def plots_of(result: Schedule | Backtest) -> dict[str, Plot]:
    """How to draw each of the result's quantities that is to be drawn."""
    plots = _UNDECLARED | dict(result.plots)
    return {name: plot for name, plot in plots.items() if name in result.quantities}


def new_figure(x_title: str, y_title: str, *, height: int = HEIGHT) -> go.Figure:
    axis = {"automargin": True, "gridcolor": PALE, "zerolinecolor": "#c9d0d8", "ticks": "outside"}
    axis |= {"tickcolor": PALE, "separatethousands": True, "exponentformat": "none"}
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
            "margin": {"l": 10, "r": 10, "t": 10, "b": 56},
            "xaxis": axis | {"title": {"text": x_title, "standoff": 8}, "showgrid": False},
            "yaxis": axis | {"title": {"text": y_title, "standoff": 8}, "hoverformat": ",.1f"},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"}
            | {"traceorder": "normal"},
            "hovermode": "x unified",
            "hoverlabel": {"namelength": -1},
            "colorway": PALETTE,
        }
    )


def period_figure(
    periods: pd.Index, y_title: str, *, height: int = HEIGHT
) -> tuple[go.Figure, Array | list[str]]:
    """A figure with the periods along its x axis, and their positions."""
    if not isinstance(periods, pd.DatetimeIndex):
        figure = new_figure("Hour", y_title, height=height)
        if len(periods) <= 8:
            figure.update_xaxes(tickvals=list(periods))
        return figure.update_xaxes(zeroline=False), periods.to_numpy(dtype=float)
    title = "Time"
    if periods.tz is not None:
        # Plotly reads clock times alone, so a repeated hour would be drawn over its twin.
        zone = timezone(periods[0].utcoffset())
        periods, title = periods.tz_convert(zone).tz_localize(None), f"Time ({zone})"
    return new_figure(title, y_title, height=height), list(periods.strftime("%Y-%m-%d %H:%M:%S"))


def with_gaps(table: Any) -> Any:
    """A table by period, with empty rows for the days that a backtest left out."""
    times = table.index
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 3 or times.has_duplicates:
        return table
    whole = pd.date_range(times[0], times[-1], freq=(times[1:] - times[:-1]).min(), name=times.name)
    return table.reindex(whole) if times.isin(whole).all() else table


def label(name: object) -> str:
    """A user's name such that plotly shows it as it is, with no tags or formulas at work."""
    return html.escape(shortened(name, _LONGEST_LABEL), quote=False).replace("$", "&#36;")


def add_line(
    figure: go.Figure,
    x: ArrayLike | Sequence[object],
    y: Array | pd.Series,
    name: str,
    colour: str,
    dash: str = "solid",
    **more: object,
) -> None:
    mode = "lines" if len(y) > 1 else "markers"
    line = {"color": colour, "dash": dash, "width": 2}
    figure.add_scatter(x=x, y=np.asarray(y), name=name, **{"mode": mode, "line": line} | more)


def add_fan(figure: go.Figure, x: ArrayLike, values: Array, weights: Array, colour: str) -> None:
    """The range and the 90% and 50% bands of scenarios by periods, whatever their number."""
    if np.ptp(values, axis=0).max() < 1e-6:
        return
    low, near_low, near_high, high = quantiles(values, weights, (0.05, 0.25, 0.75, 0.95))
    for name, lower, upper, opacity in (
        ("All scenarios", values.min(axis=0), values.max(axis=0), 0.12),
        ("90% band", low, high, 0.2),
        ("50% band", near_low, near_high, 0.3),
    ):
        add_band(figure, x, lower, upper, name, colour, opacity)


def add_band(
    figure: go.Figure,
    x: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    name: str,
    colour: str,
    opacity: float,
) -> None:
    edge = {"x": x, "mode": "lines", "line": {"width": 0}, "legendgroup": name}
    figure.add_scatter(y=np.asarray(lower), showlegend=False, hoverinfo="skip", **edge)
    figure.add_scatter(
        y=np.asarray(upper),
        name=name,
        fill="tonexty",
        fillcolor=_faded(colour, opacity),
        customdata=np.asarray(lower),
        hovertemplate="%{customdata:,.1f} to %{y:,.1f}",
        **edge,
    )


def quantiles(values: Array, weights: Array, levels: Iterable[float]) -> list[Array]:
    """Along the first axis: the least value at or below which lies each level of the weight."""
    order = np.argsort(values, axis=0)
    ranked, reached = np.take_along_axis(values, order, 0), np.cumsum(weights[order], axis=0)
    rows = (np.argmax(reached >= level - 1e-12, axis=0, keepdims=True) for level in levels)
    return [np.take_along_axis(ranked, row, 0)[0] for row in rows]


def _faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red}, {green}, {blue}, {opacity})"


def heatmap(
    table: pd.DataFrame,
    row_title: str,
    hover: str,
    colours: Sequence[tuple[float, str]],
    bar_title: str | None = None,
) -> go.Figure:
    """Shares from 0 to 1, given as periods by names, with a row per name."""
    periods, count = table.shape
    height = min(140 + 48 * count, max(HEIGHT, min(80 + 17 * count, 600)))
    figure, x = period_figure(table.index, row_title, height=height)
    gap = 2 if count <= 30 else 1 if count <= 110 else 0
    bar = {"orientation": "h", "thickness": 10, "len": 0.7, "x": 0, "xanchor": "left"}
    bar |= {"outlinewidth": 0, "tickformat": ".0%", "y": 1}
    if bar_title is not None:
        bar["title"] = {"text": bar_title, "side": "top"}
    figure.add_heatmap(
        x=x,
        y=_distinct_labels(table.columns),
        z=table.to_numpy(dtype=np.float32).T,
        hoverongaps=False,
        zmin=0,
        zmax=1,
        colorscale=colours,
        showscale=bar_title is not None,
        colorbar=bar,
        xgap=gap if periods <= 48 else 0,
        ygap=gap,
        hovertemplate=f"%{{y}}<br>{table.index.name} %{{x}}<br>{hover}<extra></extra>",
    )
    figure.update_yaxes(type="category", autorange="reversed", showgrid=False, ticks="")
    figure.update_yaxes(dtick=1 if count <= 30 else None, ticklabelstandoff=4)
    figure.update_xaxes(title_standoff=None)  # With a colour bar, plotly misplaces it.
    return figure.update_layout(hovermode="closest")


def _distinct_labels(names: Iterable[object]) -> list[str]:
    """Plotly merges categories of one name."""
    found = pd.Series([label(name) for name in names], dtype=object)
    return [
        f"{text} ({at + 1})" if repeated else text
        for at, (text, repeated) in enumerate(zip(found, found.duplicated(keep=False), strict=True))
    ]


def require_kind(value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = "; or ".join(_WHERE_FROM[kind.__name__] for kind in kinds)
        raise InputError(f"Got {type(value).__name__}. Pass {wanted}.")
