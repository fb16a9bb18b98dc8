"""What all plots share: colours, layout, safe labels and bands over scenarios."""

import html
from collections.abc import Iterable
from datetime import timezone
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stochuc.data._arrays import Array
from stochuc.report._text import shortened

# The palette of Okabe and Ito, whose colours stay apart in each kind of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PINK, YELLOW, INK, GREY = "#56b4e9", "#cc79a7", "#f0e442", "#1b2430", "#8a94a0"
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PINK)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
PALE = "#eef1f5"
MONEY = "currency"
_LONGEST_LABEL = 28
_HEIGHT = 380


def new_figure(x_title: str, y_title: str, *, height: int = _HEIGHT) -> go.Figure:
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
    periods: pd.Index, y_title: str, *, height: int = _HEIGHT
) -> tuple[go.Figure, Any]:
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


def labels(names: Iterable[object]) -> list[str]:
    """Distinct labels, as plotly merges categories of one name."""
    found = pd.Series([label(name) for name in names], dtype=object)
    return [
        f"{text} ({at + 1})" if repeated else text
        for at, (text, repeated) in enumerate(zip(found, found.duplicated(keep=False), strict=True))
    ]


def add_line(
    figure: go.Figure, x: Any, y: Any, name: str, colour: str, dash: str = "solid", **more: Any
) -> None:
    mode = "lines" if len(y) > 1 else "markers"
    line = {"color": colour, "dash": dash, "width": 2}
    figure.add_scatter(x=x, y=np.asarray(y), name=name, **{"mode": mode, "line": line} | more)


def add_fan(figure: go.Figure, x: Any, values: Array, weights: Array, colour: str) -> None:
    """The range and the 90% and 50% bands of scenarios by periods, whatever their number."""
    if np.ptp(values, axis=0).max() < 1e-6:
        return
    low, near_low, near_high, high = quantiles(values, weights, (0.05, 0.25, 0.75, 0.95))
    for name, lower, upper, opacity in (
        ("All scenarios", values.min(axis=0), values.max(axis=0), 0.12),
        ("90% band", low, high, 0.2),
        ("50% band", near_low, near_high, 0.3),
    ):
        add_band(figure, x, lower, upper, name, faded(colour, opacity))


def add_band(figure: go.Figure, x: Any, lower: Any, upper: Any, name: str, colour: str) -> None:
    edge = {"x": x, "mode": "lines", "line": {"width": 0}, "legendgroup": name}
    figure.add_scatter(y=np.asarray(lower), showlegend=False, hoverinfo="skip", **edge)
    figure.add_scatter(
        y=np.asarray(upper),
        name=name,
        fill="tonexty",
        fillcolor=colour,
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


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red}, {green}, {blue}, {opacity})"


def heatmap(
    table: pd.DataFrame, row_title: str, hover: str, scale: Any, bar: dict[str, Any] | None
) -> go.Figure:
    """Shares from 0 to 1, given as periods by names, with a row per name."""
    periods, count = table.shape
    height = min(140 + 48 * count, max(_HEIGHT, min(80 + 17 * count, 600)))
    figure, x = period_figure(table.index, row_title, height=height)
    gap = 2 if count <= 30 else 1 if count <= 110 else 0
    across = {"orientation": "h", "thickness": 10, "len": 0.7, "x": 0, "xanchor": "left"}
    figure.add_heatmap(
        x=x,
        y=labels(table.columns),
        z=table.to_numpy(dtype=np.float32).T,
        hoverongaps=False,
        zmin=0,
        zmax=1,
        colorscale=scale,
        showscale=bar is not None,
        colorbar=across | {"outlinewidth": 0, "tickformat": ".0%", "y": 1} | (bar or {}),
        xgap=gap if periods <= 48 else 0,
        ygap=gap,
        hovertemplate=f"%{{y}}<br>{table.index.name} %{{x}}<br>{hover}<extra></extra>",
    )
    figure.update_yaxes(type="category", autorange="reversed", showgrid=False, ticks="")
    figure.update_yaxes(dtick=1 if count <= 30 else None, ticklabelstandoff=4)
    figure.update_xaxes(title_standoff=None)  # With a colour bar, plotly misplaces it.
    return figure.update_layout(hovermode="closest")
