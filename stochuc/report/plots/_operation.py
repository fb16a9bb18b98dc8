"""Which units run when, and their output stacked against the load."""

from collections.abc import Callable, Iterator
from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from stochuc._errors import InputError
from stochuc.data._schedule import SHORTFALL_TOLERANCE, Schedule, fast_starts, running_probability
from stochuc.report.plots import _figure
from stochuc.report.plots._figure import (
    BLUE,
    PALE,
    Layer,
    add_line,
    heatmap,
    label,
    period_figure,
    plots_of,
    require_kind,
    with_gaps,
)
from stochuc.studies.rolling._result import Backtest

_MOST_IN_THEIR_OWN_ORDER = 30
_OFF_TO_ON = ((0, PALE), (1, BLUE))
# A probability of 1% matters, so it must not look like none.
_BY_CHANCE = ((0, PALE), (1e-6, "#c4def0"), (1, BLUE))
_MOST_BARS = 200
_LEAST_OTHER_MW = 0.01
_MOST_NAMED_UNITS = 12
_MOST_NAMED_SOURCES = 3
_BLUES = ((0, "#08365e"), (0.5, "#3a8cc4"), (1, "#c4def0"))
_HATCHINGS = {"supply": "", "demand": "/"}
_SPARE_COLOURS = (_figure.SKY, _figure.GREEN, "#8c6d31", "#6a51a3")
_SHORTFALLS = {
    "energy_not_served": ("Not served", 1, _figure.RED),
    "energy_surplus": ("Surplus", -1, _figure.GREY),
}


def plot_commitment(result: Schedule | Backtest) -> go.Figure:
    """Units by periods, dark where a unit runs. Over 30 units are sorted by their hours on.

    A fast start is shaded by the probability that it is committed.

    Returns:
        A Plotly figure with a heat map of the units' status.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> figure = su.report.plot_commitment(schedule)
    """
    require_kind(result, Schedule, Backtest)
    on = running_probability(result) if isinstance(result, Schedule) else result.commitment
    table = with_gaps(on[_order(on)])
    title = "Unit" if table.shape[1] <= _MOST_IN_THEIR_OWN_ORDER else "Units, by hours on"
    if isinstance(result, Schedule) and fast_starts(result):
        return heatmap(table, title, "probability %{z:.2%}", _BY_CHANCE, "Probability of running")
    return heatmap(table, title, "on: %{z}", _OFF_TO_ON)


def plot_commitment_probability(schedule: Schedule) -> go.Figure:
    """How likely each unit is to run in a scenario's own unit commitment: eq. 28.

    Returns:
        A Plotly figure with a heat map of the probabilities.

    Raises:
        InputError: The schedule is not from the threshold method.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast, "threshold")
        >>> figure = su.report.plot_commitment_probability(schedule)
    """
    require_kind(schedule, Schedule)
    if schedule.commitment_probability is None:
        raise InputError("Only a schedule made with method=Threshold() has such probabilities.")
    table = schedule.commitment_probability[_order(schedule.commitment)]
    return heatmap(table, "Unit", "probability %{z:.2%}", _BY_CHANCE, "Probability of running")


def _order(commitment: pd.DataFrame) -> list[str]:
    if commitment.shape[1] <= _MOST_IN_THEIR_OWN_ORDER:
        return list(commitment)
    keys = pd.DataFrame({"idle": -commitment.sum(), "first": commitment.to_numpy().argmax(axis=0)})
    return list(keys.sort_values(["idle", "first"]).index)


def plot_dispatch(result: Schedule | Backtest) -> go.Figure:
    """A schedule's expected output, or a backtest's settled output, stacked against the load.

    Over 12 running units are grouped by how much of the time they are on. "Other" is what the
    remaining rules give or take, where their `plots` do not name it.

    Returns:
        A Plotly figure with the stacked output and the load, in MW.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> figure = su.report.plot_dispatch(schedule)
    """
    require_kind(result, Schedule, Backtest)
    if isinstance(result, Schedule):
        title, load = "Expected power", result.scenarios.mean().table["load"]
        layers = _layers(result, result.expected, load)
    else:
        title, load = "Power", result.actual["load"]
        layers = _layers(result, result.dispatch, load)
    load = with_gaps(load)
    figure, x = period_figure(load.index, f"{title} (MW)")
    for name, power, colour, hatching in layers:
        if power.abs().max() <= SHORTFALL_TOLERANCE:
            continue
        shown = {"x": x, "y": power.reindex(load.index).to_numpy(), "name": name}
        if len(x) <= _MOST_BARS:
            edge = {"color": "white", "width": 0.5 if len(x) <= 48 else 0}
            marker = {"color": colour, "line": edge, "pattern": {"shape": hatching}}
            figure.add_bar(marker=marker, **shown)
        else:
            area = {"mode": "none", "fillcolor": colour, "legendgroup": name}
            sides = {"supply": np.maximum(shown["y"], 0), "demand": np.minimum(shown["y"], 0)}
            used = [side for side, y in sides.items() if (abs(y) > SHORTFALL_TOLERANCE).any()]
            for side in used:
                part = shown | {"y": sides[side], "showlegend": side == used[0]}
                figure.add_scatter(stackgroup=side, **area, **part)
    line = {"line_shape": "hvh"} if len(x) <= _MOST_BARS else {"line_width": 1}
    add_line(figure, x, load, "Load", _figure.INK, **line)
    return figure.update_layout(barmode="relative", bargap=0)


def _layers(
    result: Schedule | Backtest, table_of: Callable[[str], pd.DataFrame], load: pd.Series
) -> list[Layer]:
    """They add up to `load`."""
    on = running_probability(result) if isinstance(result, Schedule) else result.commitment
    layers = list(_unit_layers(table_of("power"), on))
    if "renewable_power" in result.quantities:
        layers += _source_layers(table_of("renewable_power"))
    spare = cycle(_SPARE_COLOURS)
    for quantity, plot in plots_of(result).items():
        if plot.kind != "level":
            power = table_of(quantity).sum(axis=1) * (1 if plot.kind == "supply" else -1)
            colour = plot.colour or next(spare)
            layers.append(Layer(label(plot.title), power, colour, _HATCHINGS[plot.kind]))
    for quantity, (name, sign, colour) in _SHORTFALLS.items():
        if quantity in result.quantities:
            layers.append(Layer(name, sign * table_of(quantity).sum(axis=1), colour, "x"))
    other = load - sum(layer.values for layer in layers)
    if other.abs().max() > _LEAST_OTHER_MW:
        layers.append(Layer("Other", other, _figure.GREY, "|"))
    return layers


def _unit_layers(output: pd.DataFrame, commitment: pd.DataFrame) -> Iterator[Layer]:
    running = output.sum().sort_values(ascending=False, kind="stable")
    running = running.index[running > SHORTFALL_TOLERANCE]
    if len(running) <= _MOST_NAMED_UNITS:
        layers = [(label(name), output[name]) for name in running]
    else:
        share = commitment.mean()[running]
        groups = {
            "Always on": share == 1,
            "Mostly on": share.between(0.5, 1, inclusive="left"),
            "Mostly off": share < 0.5,
        }
        layers = [
            (f"{name} ({within.sum():,})", output[running[within]].sum(axis=1))
            for name, within in groups.items()
            if within.any()
        ]
    shades = sample_colorscale([list(stop) for stop in _BLUES], np.linspace(0, 1, len(layers)))
    for (name, power), shade in zip(layers, shades, strict=True):
        yield Layer(name, power, shade)


def _source_layers(power: pd.DataFrame) -> Iterator[Layer]:
    if power.shape[1] > _MOST_NAMED_SOURCES:
        yield Layer(f"{power.shape[1]:,} renewables", power.sum(axis=1), _figure.ORANGE)
        return
    for name, colour in zip(power, cycle((_figure.ORANGE, _figure.YELLOW, _figure.GREEN))):
        yield Layer(label(name), power[name], colour)
