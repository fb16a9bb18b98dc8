"""The commitment as characters, in a bounded number of rows and columns."""

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array
from stochuc.report._text import counted, shortened, text_width

# Off, on in some of a cell's periods, on.
BLOCKS, ASCII = "·▒█", ".+#"
_MOST_ROWS = 30
_LONGEST_NAME = 24


def grid_lines(commitment: pd.DataFrame, width: int, marks: str) -> list[str]:
    rows, left_out = _rows(commitment)
    margin = max(text_width(name) for name in ("hour", *(name for name, _ in rows)))
    room, periods = max(width - margin - 4, 24), len(commitment)
    merged, cell = -(-periods // room), min(max(room // periods, 1), 3)
    starts = np.arange(0, periods, merged)

    def line(name: str, cells: str) -> str:
        return f"  {name}{' ' * (margin - text_width(name))}  {cells}".rstrip()

    def drawn(on: Array) -> str:
        states = np.minimum.reduceat(on, starts) + np.maximum.reduceat(on, starts)
        return "".join((marks[state] * (cell if state else 1)).ljust(cell) for state in states)

    legend = f"{marks[2]} on, {marks[0]} off"
    if merged > 1:
        legend += f", {marks[1]} both; a mark is {merged} periods"
    labels = _period_labels(commitment.index)[::merged]
    return [
        f"Commitment ({legend})",
        line(str(commitment.index.name), _ruler(labels, cell)),
        *(line(name, drawn(on)) for name, on in rows),
        *([f"  and {counted(left_out, 'more unit')}: --out saves them all"] if left_out else []),
    ]


def _rows(commitment: pd.DataFrame) -> tuple[list[tuple[str, Array]], int]:
    """Each unit's row; or, for many units, one per pattern, and the number of units left out."""
    on = commitment.to_numpy(dtype=int).T
    names = [shortened(name, _LONGEST_NAME) for name in commitment]
    if len(names) <= _MOST_ROWS:
        return list(zip(names, on, strict=True)), 0
    patterns, first, counts = np.unique(on, axis=0, return_index=True, return_counts=True)
    commonest = np.lexsort((first, -counts))[:_MOST_ROWS]
    rows = [
        (names[first[at]] + (f" +{counts[at] - 1} alike" if counts[at] > 1 else ""), patterns[at])
        for at in sorted(commonest, key=lambda at: -patterns[at].sum())
    ]
    return rows, len(names) - int(counts[commonest].sum())


def _ruler(labels: list[str], cell: int) -> str:
    needed = max(map(len, labels)) + 1
    every = next((n for n in (1, 2, 3, 4, 6, 8, 12) if n * cell >= needed), needed)
    return "".join(label.ljust(every * cell) for label in labels[::every])


def _period_labels(periods: pd.Index) -> list[str]:
    if isinstance(periods, pd.DatetimeIndex):
        return list(periods.strftime("%H:%M"))
    return [f"{label:g}" for label in periods]
