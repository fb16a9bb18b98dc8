"""A grid of names by periods."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stochuc.report.plots._figure import HEIGHT, label, period_figure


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
