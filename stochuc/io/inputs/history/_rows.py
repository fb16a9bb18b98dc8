"""The times and values of one table's rows, and the rows whose time repeats."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._lost_metering import describe_spells
from stochuc.data._periods import epoch_seconds
from stochuc.io.inputs.history._columns import label_columns, labels_of
from stochuc.io.tables._layout import describe_rows
from stochuc.io.tables._options import keyword
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._timeline import Timeline, find_timeline
from stochuc.io.tables._zones import may_be_change

TimeChoice = str | int | Sequence[str | int] | None

_MISSING_NUMBERS = (-999, -9999, -99999, -999999)


def time_names(time: TimeChoice, tables: Sequence[Table]) -> list[str | int]:
    if isinstance(time, str) and not any(time == c.title for t in tables for c in t.columns):
        return list(time.split(","))
    return [time] if isinstance(time, str | int) else list(time or [])


def read_timeline(
    table: Table, time: Sequence[str | int], values: list[Column], ending: bool
) -> Timeline:
    others = [column for column in table.columns if column not in values]
    named = [table.select(column, option("time")) for column in time]
    # One named column may be a date whose hour stands in another.
    among = named if len(named) > 1 else named + [c for c in others if c not in named]
    timeline = find_timeline(table, among, chosen=bool(named), ending=ending)
    if timeline is None or (named and named[0] not in timeline.columns):
        fault = f"{table.label(named[0])!r} holds no times" if named else "no column holds times"
        raise InputError(
            f"{table.source}: {fault}. Name the time column with {keyword('time')}: "
            f"{table.listing(table.columns)}."
        )
    return timeline


def times_of(table: Table, timeline: Timeline) -> pd.DatetimeIndex:
    if isinstance(timeline.labels, pd.DatetimeIndex):
        return timeline.labels
    if timeline.labels.has_duplicates:
        raise InputError(
            f"{table.source}: {table.label(timeline.columns[0])!r} repeats, and no column gives "
            f"the date. Add one, or name it with {keyword('time')}."
        )
    table.notes.append("there are no dates, so the hours were counted from 2000-01-01.")
    hours = np.asarray(timeline.labels - timeline.labels.min())
    return pd.Timestamp("2000-01-01") + pd.to_timedelta(np.round(hours * 60), unit="min")


def read_values(table: Table, column: Column, times: pd.DatetimeIndex) -> Array:
    values = table.numbers(column)
    table.refuse(np.isinf(values), column, "which is not finite. Give a number, or leave it empty")
    for mark in _MISSING_NUMBERS:
        # Where values are ever negative, such as a net flow, -999 may be a real one.
        if (marked := values == mark).any() and not (values[~marked] < mark / 2).any():
            table.notes.append(
                f"{mark} in {table.label(column)} was read as a missing value: "
                f"{describe_spells(marked, values, times)}."
            )
            values = np.where(marked, np.nan, values)
    if (missing := np.isnan(values)).any():
        rows = describe_rows(table.rows[missing].tolist())
        table.notes.append(f"{table.label(column)!r} has no value in {rows}.")
    return values


def no_values(table: Table, column: Column) -> InputError:
    return InputError(f"{table.source}: {table.label(column)!r} has no values. Choose another.")


def are_many(repeats: int, rows: int) -> bool:
    """Whether so many rows with an earlier one's time are a second record, and no slip."""
    return repeats > max(0.05 * rows, 12) or repeats >= rows / 3


def rows_to_keep(table: Table, times: pd.DatetimeIndex, power: dict[Column, Array]) -> Array:
    """The positions of the rows, without copies, such that a repeated hour comes in its order."""
    seconds = epoch_seconds(times)
    rows = np.arange(len(table))[:: -1 if seconds[0] > seconds[-1] else 1]
    if not times.has_duplicates:
        return rows
    values = pd.DataFrame(dict(enumerate(power.values())), copy=False)
    counts = pd.Series(seconds).groupby(seconds).transform("size").to_numpy()
    changes = may_be_change(seconds) & (counts == 2) & (times.tz is None)
    copies = values.assign(time=seconds).duplicated().to_numpy() & ~changes
    again = np.zeros(len(table), bool)
    again[~copies] = times[~copies].duplicated()
    conflicts = again & ~changes
    if are_many(conflicts.sum(), len(table)):
        raise several_records(table, times, times == times[int(np.argmax(conflicts))])
    for which, what in (
        (copies, "skipped {}, where an earlier row's time and values are repeated"),
        (again & changes, "kept {}, where the clocks were put back and times repeat"),
        (conflicts, "kept {}, where an earlier row's time is repeated with other values"),
    ):
        if which.any():
            table.notes.append(what.format(describe_rows(table.rows[which].tolist())) + ".")
    return rows[~copies[rows]]


def telling_apart(table: Table, rows: Array) -> list[Column]:
    """The columns of names, or else of codes, in which these rows differ."""
    differ = [column for column in label_columns(table) if len(set(column.cells[rows])) > 1]
    return [column for column in differ if column.is_text] or differ


def several_records(table: Table, times: pd.DatetimeIndex, same_time: Array) -> InputError:
    remedy = (
        f"Name the columns that give the time with {keyword('time')}. If each time was forecast "
        f"more than once, give {option('overlap', 'first')} or {option('overlap', 'last')}."
    )
    if columns := telling_apart(table, same_time):
        both = ", with commas between the names from several columns" * (len(columns) > 1)
        remedy = (
            f"They differ in {labels_of(table, columns)}. Choose with {keyword('region')}{both}."
        )
    return InputError(
        f"{table.source}: {describe_rows(table.rows[same_time].tolist())} are all for "
        f"{times[same_time][0]:%Y-%m-%d %H:%M}, and many other times repeat too. {remedy}"
    )
