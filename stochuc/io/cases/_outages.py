"""The table of planned outages: a unit is off from `start` until, but not including, `end`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from stochuc._errors import InputError
from stochuc.data._arrays import Array, read_only
from stochuc.data._periods import HOUR, LocalClock, period_name
from stochuc.data._roles import as_known, is_source
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.io.inputs._periods import clock_of, hours_into
from stochuc.io.tables._cells import is_clock, is_date, is_missing, is_number
from stochuc.io.tables._columns import Columns
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._times import DAY, Times, parse_serial_times, parse_times
from stochuc.io.tables._writing import csv_chunks
from stochuc.io.tables._zones import zone_in_title
from stochuc.rules._output_limits import FixedStatus

_ENDS = ("start", "end")
# In periods. Labels such as 0.083 and 0.167 are rounded.
_ROUNDING = 0.02


def read_outages(table: Columns, units: Units, forecast: Scenario) -> tuple[FixedStatus, Scenario]:
    """What has no commitment to change, a source or a must-run unit, is out by its `in_service`."""
    sources = set(filter(is_source, forecast.series))
    names = table.among("unit", {*units.names, *sources}, "a unit" + " or a source" * bool(sources))
    committed = set(np.array(units.names, object)[units["must_run"] == 0])
    start, end = _hours_from_first_period(table, forecast) / forecast.step_hours
    start, end = np.where(np.isnan(start), -np.inf, start), np.where(np.isnan(end), np.inf, end)
    table.refuse(
        end <= start,
        "end",
        "which is not after the start. Give the first period in which the unit is back",
    )
    first = np.clip(np.floor(start + _ROUNDING), 0, len(forecast)).astype(int)
    back = np.clip(np.ceil(end - _ROUNDING), 0, len(forecast)).astype(int)
    periods = forecast.periods
    span = f"{period_name(periods, 0)} to {period_name(periods, len(periods) - 1)}"
    outside = f"so the outage falls on none of the forecast's periods, {span}. Correct or remove it"
    table.refuse(back == 0, "end", outside)
    table.refuse(back <= first, "start", outside)
    off = {name: np.zeros(len(periods), bool) for name in names}
    for name, low, high in zip(names, first, back, strict=True):
        off[name][low:high] = True
    planned = {name: list(periods[off.pop(name)]) for name in list(off) if name in committed}
    return FixedStatus(off=planned), _taken_out(forecast, off) if off else forecast


def _taken_out(forecast: Scenario, out: Mapping[str, Array]) -> Scenario:
    series, columns = list(forecast.series), list(forecast.values.T)
    for name, marks in out.items():
        title = f"in_service:{name}"
        if own := [at for at, known in enumerate(series) if as_known(known, [title]) == title]:
            columns[own[0]] = columns[own[0]] * ~marks
        else:
            series, columns = [*series, title], [*columns, 1.0 * ~marks]
    return forecast._changed(_series=tuple(series), _values=read_only(np.column_stack(columns)))


def outages_csv(
    rules: Sequence[FixedStatus], units: Units, forecast: Scenario, labels: pd.Index
) -> Iterator[bytes] | None:
    """A row per spell off, if there is any. `labels` are the periods' in the saved forecast."""
    hours, dated = forecast.step_hours, isinstance(labels, pd.DatetimeIndex)
    step = pd.Timedelta(hours=hours).round("s") if dated else hours
    edges = [*labels, labels[-1] + step]
    rows = []
    for name, given in (item for rule in rules for item in rule.off.items()):
        found = forecast.periods.get_indexer(list(given) if is_list_like(given) else [given])
        if name not in units.names or (found < 0).any():
            raise InputError(
                f"FixedStatus: {name!r} or one of its periods is not the case's. Correct the rule."
            )
        off = np.isin(np.arange(len(labels)), found).astype(int)
        spells = np.flatnonzero(np.diff(off, prepend=0, append=0)).reshape(-1, 2)
        rows += [(name, edges[first], edges[back]) for first, back in spells]
    columns = zip(("unit", *_ENDS), map(list, zip(*rows, strict=True)), strict=True)
    return csv_chunks(list(columns)) if rows else None


def _hours_from_first_period(table: Columns, forecast: Scenario) -> Array:
    """The starts and the ends, with NaN where a cell is empty."""
    columns = [table.column(name) for name in _ENDS]
    cells = np.concatenate([table.text(name) for name in _ENDS])
    # A spreadsheet's error, such as #REF!, must not pass for an open end.
    given = np.array([not is_missing(cell) or "#" in cell for cell in cells], bool)
    hours = np.full(len(cells), np.nan)
    first, numbers = forecast.periods[0], all(map(is_number, cells[given]))
    if not isinstance(first, pd.Timestamp) and not any(is_date(c) or is_clock(c) for c in cells):
        labels = np.array([table.numbers(name, np.nan, measure="hours") for name in _ENDS])
        for name, lost in zip(_ENDS, np.isnan(labels) & given.reshape(2, -1), strict=True):
            table.refuse(lost, name, "which is not an hour. Correct it")
        return np.asarray(labels - first)
    if given.any():
        # As one column, so that both are read with the same order of day and month.
        both = Column(" or ".join(c.title for c in columns), "", "", (), cells[given])
        stacked = replace(table.table, columns=[both], rows=np.tile(table.table.rows, 2)[given])
        endings = np.char.startswith(np.char.upper(both.cells.astype(str)), "HE")
        stacked.refuse(endings, both, "which names an hour by its end. Give a time, such as 07:00")
        times = parse_serial_times(stacked, both) if numbers else parse_times(stacked, both)
        if times is None:
            raise _labelled_otherwise(stacked, forecast)
        is_end = np.repeat([False, True], len(table))[given]
        titled = np.repeat([zone_in_title(c.title) for c in columns], len(table))[given]
        zones = titled if times.zones is None else np.where(times.zones == "", titled, times.zones)
        times = replace(times, zones=zones.astype(object))
        convert = _from_clock if times.days is None else _from_dates
        hours[given] = convert(stacked, times, is_end, forecast)
    return hours.reshape(2, -1)


def _from_dates(table: Table, times: Times, is_end: Array, forecast: Scenario) -> Array:
    if not isinstance(forecast.periods, pd.DatetimeIndex):
        raise _labelled_otherwise(table, forecast)
    if is_end.any() and (times.clock is None or not times.clock.any()):
        table.notes.append("an outage ends at 00:00 on its end date, so that day is not included.")
    seconds = np.asarray(times.days) + (0 if times.clock is None else times.clock)
    return hours_into(forecast, LocalClock(seconds, np.asarray(times.zones)), table)


def _from_clock(table: Table, times: Times, is_end: Array, forecast: Scenario) -> Array:
    first, span = forecast.periods[0], len(forecast) * forecast.step_hours
    dated = isinstance(first, pd.Timestamp)
    # Where hours are counted from 1, 08:00 may be meant for hour 8 or for hour 9.
    counted = not dated and abs(first / forecast.step_hours - 1) < _ROUNDING
    if counted or span > 24.001 or times.offsets is not None:
        raise _labelled_otherwise(table, forecast)
    own = clock_of(forecast).seconds if dated else np.asarray(forecast.periods) * HOUR
    # By the clock, a day is 24 hours long even when it has 23.
    begins, span = own[0] % DAY / HOUR, (own[-1] - own[0]) / HOUR + forecast.step_hours
    hours = np.round(np.asarray(times.clock) / HOUR - begins, 6) % 24
    hours = np.where(is_end & (hours == 0), 24, hours)
    # A time outside a short forecast is on the nearer side of it.
    hours = np.where(hours <= (24.001 + span) / 2, hours, hours - 24)
    if not dated:
        return hours
    return hours_into(forecast, LocalClock(own[0] + hours * HOUR, np.asarray(times.zones)), table)


def _labelled_otherwise(table: Table, forecast: Scenario) -> InputError:
    first = forecast.periods[0]
    example = first.isoformat(" ", "minutes") if isinstance(first, pd.Timestamp) else f"{first:g}"
    cause = f"but the forecast's periods are labelled like {example}. Give it in that form"
    return table.fault(0, table.columns[0], cause)
