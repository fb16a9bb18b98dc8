"""A schedule against its rules' limits: the reserve within reach, and congested lines."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._roles import role_of
from stochuc.data._schedule import SHORTFALL_TOLERANCE, Schedule, committed
from stochuc.model._emit import blaming
from stochuc.model._hooks import method_hook
from stochuc.model._saved import PlotLimits
from stochuc.model._soft import firm
from stochuc.model._template import Template
from stochuc.report.plots import _figure
from stochuc.report.plots._figure import (
    ORANGE,
    PALE,
    add_fan,
    add_line,
    heatmap,
    period_figure,
    require_kind,
)

_MOST_LINES = 20


def plot_reserve(schedule: Schedule, *, template: Template | None = None) -> go.Figure:
    """The spinning reserve by period, with its spread over the scenarios and any shortfall.

    Args:
        schedule: The result of a run.
        template: The rules it was made with. With them, the plot shows all that the running units
            could add within their capacities and ramps, and what stores and other rules offer,
            against the requirement. Without them it shows what the units set aside, which need
            be no more than was required.

    Returns:
        A Plotly figure with the reserve by period, in MW.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> figure = su.report.plot_reserve(schedule, template=case.template())
    """
    require_kind(schedule, Schedule)
    figure, x = period_figure(schedule.commitment.index, "Spinning reserve (MW)")
    weights = schedule.scenarios.probabilities
    limits = None if template is None else rules_limits(template, schedule)
    if template is None:
        available, power = (schedule.quantities[name].values for name in ("available", "power"))
        name, reserve = "Set aside", available.sum(axis=2) - power.sum(axis=2)
    else:
        name, reserve = "Within reach", np.empty(schedule.scenarios.values.shape[:2])
        status = committed(schedule, template.units.names)
        _, firsts, kind = np.unique(status, axis=0, return_index=True, return_inverse=True)
        for number, first in enumerate(firsts):
            alike = np.broadcast_to(kind.ravel() == number, len(weights))
            reserve[alike] = _within_reach(schedule, rules_limits(template, schedule, first), alike)
    if (offers := schedule.quantities.get("offered_reserve")) is not None and template is not None:
        others = [label for label, rule in template.rules.items() if rule.fleet() is None]
        reserve = reserve + offers.values[:, :, np.isin(offers.columns, others)].sum(axis=2)
    add_fan(figure, x, reserve, weights, _figure.BLUE)
    add_line(figure, x, weights @ reserve, name, _figure.BLUE)
    if limits is not None and (required := limits._required).any():
        add_line(figure, x, required, "Required", _figure.INK, "dash")
    lacking = schedule.quantities["reserve_not_served"].values.sum(axis=2).max(axis=0)
    if lacking.max() > SHORTFALL_TOLERANCE:
        lacking = np.where(lacking > SHORTFALL_TOLERANCE, lacking, np.nan)
        marks = {"mode": "markers", "marker": {"color": _figure.RED, "symbol": "x", "size": 8}}
        figure.add_scatter(x=x, y=lacking, name="Worst shortfall", cliponaxis=False, **marks)
    return figure.update_layout(showlegend=True).update_yaxes(rangemode="tozero")


def rules_limits(template: Template, schedule: Schedule, scenario: int = 0) -> PlotLimits:
    """What the rules' `plot_limits` state, with fast starts as in that scenario."""
    require_kind(template, Template)
    if template.units.names != schedule.quantities["power"].columns:
        raise InputError("The template has other units than the schedule. Pass its own template.")
    limits = PlotLimits(template.units, schedule, scenario)
    for label, rule in template.rules.items():
        if hook := method_hook(firm(rule), "plot_limits"):
            with blaming(label):
                hook(limits)
    return limits


def _within_reach(schedule: Schedule, limits: PlotLimits, which: Array) -> Array:
    """Scenarios by periods. The dispatch has no reason to set aside more than is required."""
    units, power = limits.units, schedule.quantities["power"].values[which]
    ceiling, rate, start, p_max = limits._ceiling, limits._rise, limits.start, units["p_max"]
    limited = [
        (column, found[0], units.names.index(found[1]))
        for column, found in enumerate(map(role_of, schedule.scenarios.forecast.series))
        if found and found[0] in ("in_service", "p_max") and found[1] in units.names
    ]
    reserve, before = np.empty(power.shape[:2]), np.nan_to_num(units["initial_power"], nan=np.inf)
    for period in range(len(start)):
        reach = np.minimum(ceiling[period], np.where(start[period], np.inf, before + rate))
        reach = np.broadcast_to(reach, power[:, period].shape).copy()
        for column, role, at in limited:
            given = schedule.scenarios.values[which, period, column]
            reach[:, at] = np.minimum(reach[:, at], given if role == "p_max" else given * p_max[at])
        before = power[:, period]
        reserve[:, period] = np.maximum(reach - before, 0) @ units["gives_reserve"]
    return reserve


def plot_congestion(schedule: Schedule, *, template: Template) -> go.Figure:
    """Expected flow as a share of the limit, for the 20 lines that come nearest to theirs.

    Hovering also gives the probability that the line is at its limit.

    Args:
        schedule: The result of a run.
        template: The rules it was made with, which hold the limits.

    Returns:
        A Plotly figure with a heat map of lines by periods.

    Raises:
        InputError: There is no network, or none of its lines has a limit.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit | {"bus": "A"}, {"load": [50, 70]})
        >>> lines = dict(name=["AB"], from_bus="A", to_bus="B", reactance=0.1, limit=80)
        >>> template = case.template() + su.Network(lines, load={"B": 1})
        >>> schedule = su.solve(template, case.forecast)
        >>> figure = su.report.plot_congestion(schedule, template=template)
    """
    require_kind(schedule, Schedule)
    limits = pd.Series(rules_limits(template, schedule)._flows, dtype=float)
    if limits.empty or "flow" not in schedule.quantities:
        raise InputError("No line has a limit. Add a Network rule whose lines have one.")
    flow, weights = schedule.quantities["flow"], schedule.scenarios.probabilities
    positions = pd.Index(flow.columns).get_indexer(limits.index)
    if (positions < 0).any():
        raise InputError(
            f"The schedule has no flow on the template's line {limits.index[positions < 0][0]!r}. "
            "Pass its own template."
        )
    loading = np.abs(flow.values[:, :, positions]) / limits.to_numpy()
    series = schedule.scenarios.forecast.series
    for at, line in enumerate(limits.index):
        if f"limit:{line}" in series:
            rating = schedule.scenarios.values[:, :, series.index(f"limit:{line}")]
            carried, whole = np.abs(flow.values[:, :, positions[at]]), np.ones(rating.shape)
            loading[:, :, at] = np.divide(carried, rating, out=whole, where=rating > 0)
    mean, full = (
        pd.DataFrame(np.tensordot(weights, values, 1), schedule.commitment.index, limits.index)
        for values in (loading, loading >= 1 - 1e-5)
    )
    ranks = pd.DataFrame({"full": full.sum(), "peak": mean.max()})
    shown = ranks.nlargest(_MOST_LINES, ["full", "peak"]).index
    colours = ((0, PALE), (0.6, "#f6dfae"), (0.85, ORANGE), (1, "#7a2e00"))
    hover = "loading %{z:.1%}<br>at its limit with probability %{customdata:.1%}"
    figure = heatmap(mean[shown], "Line", hover, colours, "Flow, as a share of the limit")
    return figure.update_traces(customdata=full[shown].to_numpy().T)
