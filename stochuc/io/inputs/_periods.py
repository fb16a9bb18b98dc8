"""The period of each row of a forecast, a scenario file or a commitment."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._periods import LocalClock, epoch_seconds, period_name
from stochuc.data._scenario import Scenario
from stochuc.io.tables._clock_changes import without_clock_changes
from stochuc.io.tables._layout import transposed
from stochuc.io.tables._names import folded
from stochuc.io.tables._reserved import SPARE_TIME_KEYS
from stochuc.io.tables._table import Table
from stochuc.io.tables._table_column import Column
from stochuc.io.tables._timeline import find_timeline, is_time_column

PERIOD_NAMES = ("hour", "time")


def read_periods(
    table: Table, among: list[Column], groups: Array | None = None
) -> tuple[pd.Index | None, LocalClock | None, list[Column]]:
    """Each row's label and time as written, if it has them, and the columns left for values.

    `groups` tells the rows of different scenarios apart.
    """
    timeline = find_timeline(table, among)
    used = timeline.columns if timeline else []
    rest = []
    for column in (column for column in among if column not in used):
        if not column.title:
            table.skip(column, "has no name")
        elif timeline and column.key in SPARE_TIME_KEYS:
            table.skip(column, f"is not needed beside {table.label(used[0])!r}")
        elif column.key in ("total", "sum") and _is_sum_of_others(table, column, among, used):
            table.skip(column, "is the sum of the other columns")
        elif not is_time_column(column):
            rest.append(column)
    if timeline is None:
        return None, None, rest
    labels = timeline.labels
    if not isinstance(labels, pd.DatetimeIndex):
        return (labels if (labels % 1).to_numpy().any() else labels.astype(int)), None, rest
    if labels.tz is None:
        labels = _across_clock_changes(table, labels, groups)
    return labels, timeline.clock, rest


def keep_for_values(table: Table, names: Collection[str]) -> None:
    """Columns with the names of the case's units or series are those, whatever else they say."""
    own = set(names) - {*PERIOD_NAMES, "scenario", "probability"}
    for column in table.columns[1:]:
        if column.title in own:
            column.take_literally()


def refuse_transposed(table: Table, names: Collection[str]) -> None:
    """`names` belong in the header, and not in the first column."""
    first, wanted = table.columns[0], set(map(folded, names))
    in_header = wanted & {folded(column.name) for column in table.columns}
    if first.is_text and not in_header and wanted & set(map(folded, table.text(first))):
        raise transposed(table.source)


def in_order(table: Table, labels: pd.Index) -> Array:
    """The positions of the rows by time. Each period must be there once."""
    if (again := labels.duplicated()).any():
        at = int(np.argmax(again))
        raise InputError(
            f"{table.source}, row {table.rows[at]}: {period_name(labels, at)} is there twice. "
            "Give each period once."
        )
    return np.asarray(labels.argsort())


def step_hours(table: Table, periods: pd.Index) -> float:
    """The distance between ordered labels, which is refused unless it is even."""
    return Scenario(pd.DataFrame({"load": 0}, periods), source=table.source).step_hours


def _is_sum_of_others(
    table: Table, total: Column, columns: list[Column], used: list[Column]
) -> bool:
    others = [c for c in columns if c is not total and c not in used and not c.is_text]
    if len(others) < 2 or total.is_text:
        return False
    return bool(np.allclose(table.numbers(total), sum(map(table.numbers, others))))


def _across_clock_changes(table: Table, labels: pd.DatetimeIndex, groups: Array | None) -> pd.Index:
    seconds = epoch_seconds(labels)
    keys = pd.DataFrame({"time": seconds, "group": 0 if groups is None else groups})
    backwards = groups is None and seconds[0] > seconds[-1]
    repeat = keys.duplicated(keep="last" if backwards else "first").to_numpy()
    even = without_clock_changes(seconds, repeat.astype(int))
    if (even == seconds).all():
        return labels
    at = int(np.argmin(np.where(even != seconds, even, even.max() + 1)))
    table.notes.append(
        f"the clocks change at {labels[at]:%Y-%m-%d %H:%M}. Later periods are labelled as if "
        "they had not."
    )
    return labels + pd.to_timedelta(even - seconds, unit="s")
