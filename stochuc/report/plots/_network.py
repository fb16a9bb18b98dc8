"""The lines that come nearest to their limits."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stochuc._errors import InputError
from stochuc.data._grid import Grid
from stochuc.data._schedule import Schedule
from stochuc.model._template import Template
from stochuc.report._arguments import require_kind
from stochuc.report.plots._figure import ORANGE, PALE
from stochuc.report.plots._heatmap import heatmap
from stochuc.report.plots._template import require_own_template, rule_of_kind
from stochuc.rules._network import Network

_MOST_LINES = 20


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
    require_own_template(template, schedule)
    limits = line_limits(template)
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


def line_limits(template: Template) -> pd.Series:
    """MW by line, for the lines that have a limit."""
    if (network := rule_of_kind(template, Network)) is None:
        return pd.Series(dtype=float)
    limits = Grid(network.lines, network.load).lines["limit"]
    return limits[np.isfinite(limits) & (limits > 0)]
