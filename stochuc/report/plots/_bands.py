"""Shaded bands, which draw any number of scenarios at one size."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go

from stochuc.data._arrays import Array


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
        add_band(figure, x, lower, upper, name, colour, opacity)


def add_band(
    figure: go.Figure, x: Any, lower: Any, upper: Any, name: str, colour: str, opacity: float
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
