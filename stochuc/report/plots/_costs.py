"""Money: cost over the scenarios, against gamma and as a search closes; and prices."""

import numpy as np
import plotly.graph_objects as go

from stochuc._errors import InputError
from stochuc.data._schedule import Schedule
from stochuc.report._facts import chosen_gamma
from stochuc.report.plots import _figure
from stochuc.report.plots._figure import (
    BLUE,
    INK,
    MONEY,
    ORANGE,
    RED,
    add_band,
    add_line,
    label,
    new_figure,
    period_figure,
    quantiles,
    require_kind,
)
from stochuc.studies._prices import Prices

_MOST_BINS = 40
_LEAST_SPREAD = 1e-4


def plot_cost_distribution(schedule: Schedule) -> go.Figure:
    """The probability of each range of total cost, with the mean and the 95th percentile.

    Returns:
        A Plotly figure with a histogram of the scenarios' costs.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> figure = su.report.plot_cost_distribution(schedule)
    """
    require_kind(schedule, Schedule)
    costs = schedule.scenario_costs.to_numpy().sum(axis=1)
    weights = schedule.scenarios.probabilities
    bins = int(np.clip(2 * np.sqrt(len(costs)), 5, _MOST_BINS))
    span = (costs.min(), max(costs.max(), costs.min() + 1))
    shares, edges = np.histogram(costs, bins, span, weights=weights)
    figure = new_figure(f"Total cost of a scenario ({MONEY})", "Probability")
    figure.add_bar(
        x=(edges[:-1] + edges[1:]) / 2,
        y=shares,
        name="Scenarios",
        marker_color=BLUE,
        customdata=np.c_[edges[:-1], edges[1:]],
        hovertemplate="%{customdata[0]:,.0f} to %{customdata[1]:,.0f}: %{y:.2%}<extra></extra>",
    )
    for name, cost, colour, dash in (
        ("Mean", schedule.expected_cost, INK, "solid"),
        ("95th percentile", quantiles(costs, weights, [0.95])[0], RED, "dash"),
    ):
        top = [0, 1.05 * shares.max()]
        add_line(figure, [cost, cost], top, name, colour, dash, hovertemplate="%{x:,.0f}")
    return figure.update_layout(bargap=0.06, hovermode="closest", yaxis_tickformat=".0%")


def plot_gamma_sweep(schedule: Schedule) -> go.Figure:
    """Cost against the probability of serving the reserve, with a point for each gamma.

    Returns:
        A Plotly figure with a point for each gamma.

    Raises:
        InputError: The schedule has no sweep.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast, su.Threshold(gamma="auto"))
        >>> figure = su.report.plot_gamma_sweep(schedule)
    """
    require_kind(schedule, Schedule)
    sweep = schedule.gamma_sweep
    if sweep is None:
        raise InputError("The schedule has no gamma sweep. Use method=Threshold(gamma='auto').")
    figure = new_figure("Reserve met, Pr{RNS = 0}", f"Expected cost ({MONEY})")
    met = sweep["reserve_met_probability"].to_numpy()
    hover = "gamma %{customdata:.4g}<br>cost %{y:,.0f}<br>reserve met %{x:.2%}<extra></extra>"
    points = {"customdata": sweep.index, "hovertemplate": hover, "mode": "lines+markers"}
    add_line(figure, met, sweep["expected_cost"], "With penalties", BLUE, **points)
    add_line(figure, met, sweep["cost_without_penalties"], "Without", ORANGE, "dash", **points)
    figure.add_scatter(
        x=[schedule.reserve_met_probability],
        y=[schedule.expected_cost],
        name=f"Gamma {chosen_gamma(schedule):.4g}",
        mode="markers",
        marker={"symbol": "diamond-open", "size": 14, "color": INK, "line": {"width": 2}},
        hoverinfo="skip",
    )
    return figure.update_layout(hovermode="closest", xaxis_tickformat=".4~%")


def plot_bounds(schedule: Schedule) -> go.Figure:
    """The best schedule's objective and the proved lower bound, as the search went on.

    Returns:
        A Plotly figure with both bounds against the time in seconds.

    Raises:
        InputError: The schedule's method keeps no such record.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> scenarios = su.draw_scenarios(case, 3, load_error=0.1, proportional=True)
        >>> schedule = su.solve(case.template(), scenarios, "partition")
        >>> figure = su.report.plot_bounds(schedule)
    """
    require_kind(schedule, Schedule)
    if schedule.bound_history is None:
        raise InputError("The schedule has no record of its bounds. Use method=Partition().")
    history = schedule.bound_history.reset_index().replace([np.inf, -np.inf], np.nan)
    figure = new_figure("Time (s)", f"Objective ({MONEY})")
    for name, column, colour, dash in (
        ("Best schedule", "upper_bound", BLUE, "solid"),
        ("Lower bound", "lower_bound", ORANGE, "dash"),
    ):
        seconds = history["seconds"].to_numpy()
        add_line(figure, seconds, history[column], name, colour, dash, mode="lines+markers")
    # The two end at one point, where neither may hide the other.
    figure.data[0].marker = {"symbol": "diamond", "size": 13}
    figure.update_xaxes(rangemode="tozero", hoverformat=".2f")
    return figure.update_traces(line_shape="hv")


def plot_prices(prices: Prices) -> go.Figure:
    """Expected prices of energy and of each reserve.

    With a network, a band reaches from the cheapest bus to the dearest, around their plain mean.

    Returns:
        A Plotly figure with the prices by period, per MWh.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> schedule = su.solve(case.template(), case.forecast)
        >>> figure = su.report.plot_prices(su.prices(case.template(), schedule))
    """
    require_kind(prices, Prices)
    energy, reserve = prices.expected_energy, prices.expected_reserve
    figure, x = period_figure(energy.index, f"Price ({_figure.MONEY}/MWh)")
    low, high = energy.min(axis=1), energy.max(axis=1)
    if (high - low).max() > _LEAST_SPREAD:
        add_band(figure, x, low, high, "All buses", _figure.BLUE, 0.2)
    add_line(figure, x, energy.mean(axis=1), "Energy", _figure.BLUE)
    dearest = reserve.max().nlargest(len(_figure.PALETTE) - 1).index
    for name, colour, dash in zip(dearest, _figure.PALETTE[1:], _figure.DASHES[1:], strict=False):
        add_line(figure, x, reserve[name], label(name), colour, dash)
    figure.update_yaxes(rangemode="tozero", hoverformat=",.2f")
    return figure.update_layout(showlegend=True)
