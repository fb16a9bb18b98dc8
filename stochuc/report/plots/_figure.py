"""What all plots share: colours, layout, the time axis and safe labels."""

import html
from datetime import timezone
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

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


def add_line(
    figure: go.Figure, x: Any, y: Any, name: str, colour: str, dash: str = "solid", **more: Any
) -> None:
    mode = "lines" if len(y) > 1 else "markers"
    line = {"color": colour, "dash": dash, "width": 2}
    figure.add_scatter(x=x, y=np.asarray(y), name=name, **{"mode": mode, "line": line} | more)
