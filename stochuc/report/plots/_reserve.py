"""How much more the running units could give."""

import numpy as np
import plotly.graph_objects as go

from stochuc.data._arrays import Array
from stochuc.data._commitment import unit_states
from stochuc.data._roles import role_of
from stochuc.data._schedule import SHORTFALL_TOLERANCE, Schedule
from stochuc.model._horizon import Horizon
from stochuc.model._soft import firm
from stochuc.model._template import Template
from stochuc.report._arguments import require_kind
from stochuc.report.plots import _figure
from stochuc.report.plots._bands import add_fan
from stochuc.report.plots._figure import add_line, period_figure
from stochuc.report.plots._template import require_own_template, rule_of_kind
from stochuc.rules._output_limits import OutputLimits
from stochuc.rules._ramping import Ramping
from stochuc.rules._spinning_reserve import SpinningReserve


def plot_reserve(schedule: Schedule, *, template: Template | None = None) -> go.Figure:
    """The spinning reserve by period, with its spread over the scenarios and any shortfall.

    Args:
        schedule: The result of a run.
        template: The rules it was made with. With them, the plot shows all that the running units
            could add within their capacities and ramps, against the requirement. Without them it
            shows what the dispatch set aside, which need be no more than was required.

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
    if template is None:
        available, power = (schedule.quantities[name].values for name in ("available", "power"))
        name, reserve = "Set aside", available.sum(axis=2) - power.sum(axis=2)
    else:
        require_own_template(template, schedule)
        name, reserve = "Within reach", _within_reach(schedule, template)
    add_fan(figure, x, reserve, weights, _figure.BLUE)
    add_line(figure, x, weights @ reserve, name, _figure.BLUE)
    if template is not None and (required := _required(schedule, template)).any():
        add_line(figure, x, required, "Required", _figure.INK, "dash")
    lacking = schedule.quantities["reserve_not_served"].values.sum(axis=2).max(axis=0)
    if lacking.max() > SHORTFALL_TOLERANCE:
        lacking = np.where(lacking > SHORTFALL_TOLERANCE, lacking, np.nan)
        marks = {"mode": "markers", "marker": {"color": _figure.RED, "symbol": "x", "size": 8}}
        figure.add_scatter(x=x, y=lacking, name="Worst shortfall", cliponaxis=False, **marks)
    return figure.update_layout(showlegend=True).update_yaxes(rangemode="tozero")


def _required(schedule: Schedule, template: Template) -> Array:
    """MW by period, in the mean over the scenarios."""
    mean = schedule.scenarios.mean()
    if (rule := rule_of_kind(template, SpinningReserve)) is None:
        return np.zeros(len(mean))
    return rule.fraction * mean["load"] + Horizon(template.units, mean).per_period(rule.mw)


def _within_reach(schedule: Schedule, template: Template) -> Array:
    """Scenarios by periods. The dispatch has no reason to set aside more than is required."""
    units, power = template.units, schedule.quantities["power"].values
    p_min, p_max = units["p_min"], units["p_max"]
    on, start, stop = unit_states(schedule.commitment.to_numpy(), units.initially_on)
    ceiling, rate = on * p_max, np.full(len(units), np.inf)
    if (ramping := rule_of_kind(template, Ramping)) is not None:
        rate = units["ramp_up"] * schedule.scenarios.forecast.step_hours
        first = np.minimum(units["startup_ramp"], p_min + rate if ramping.across_starts else p_max)
        ceiling = np.minimum(ceiling, np.where(start, first, np.inf))
        last = p_max if ramping.reserve_before_stop else units["shutdown_ramp"]
        ceiling[:-1] = np.minimum(ceiling[:-1], np.where(stop[1:], last, np.inf))
    horizon, stopping = Horizon(units, schedule.scenarios.forecast), np.r_[stop[1:], 0 * stop[:1]]
    for rule in (rule for rule in map(firm, template) if isinstance(rule, OutputLimits)):
        for limits, when in (
            (rule.p_max, on),
            (rule.startup_ramp, start),
            (rule.shutdown_ramp, stopping),
        ):
            for name, limit in limits.items():
                at = horizon.positions(name)
                most = np.where(when[:, at], horizon.per_period(limit), np.inf)
                ceiling[:, at] = np.minimum(ceiling[:, at], most)
    limited = [
        (column, found[0], units.names.index(found[1]))
        for column, found in enumerate(map(role_of, schedule.scenarios.forecast.series))
        if found and found[0] in ("in_service", "p_max") and found[1] in units.names
    ]
    reserve, before = np.empty(power.shape[:2]), np.nan_to_num(units["initial_power"], nan=np.inf)
    for period in range(len(on)):
        reach = np.minimum(ceiling[period], np.where(start[period], np.inf, before + rate))
        reach = np.broadcast_to(reach, power[:, period].shape).copy()
        for column, role, at in limited:
            given = schedule.scenarios.values[:, period, column]
            reach[:, at] = np.minimum(reach[:, at], given if role == "p_max" else given * p_max[at])
        before = power[:, period]
        reserve[:, period] = np.maximum(reach - before, 0) @ units["gives_reserve"]
    return reserve
