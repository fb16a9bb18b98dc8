"""Marginal prices by period."""

import plotly.graph_objects as go

from stochuc.report._arguments import require_kind
from stochuc.report.plots import _figure
from stochuc.report.plots._bands import add_band
from stochuc.report.plots._figure import add_line, label, period_figure
from stochuc.studies._prices import Prices

_LEAST_SPREAD = 1e-4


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
