"""forecast.csv, and series whose size suggests that they are not in MW."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array
from stochuc.data._limits import MAX_PERIODS, refuse_above
from stochuc.data._periods import HOUR, epoch_seconds
from stochuc.data._roles import is_power
from stochuc.data._scenario import LOAD, Scenario
from stochuc.io._arguments import FilePath
from stochuc.io.inputs._periods import (
    PERIOD_NAMES,
    in_order,
    read_periods,
    refuse_transposed,
    step_hours,
)
from stochuc.io.inputs._role_columns import role_series, role_values
from stochuc.io.tables._names import OwnName
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import read_table
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._writing import csv_chunks, frame_columns
from stochuc.io.tables._zones import may_be_change

_USUAL_SERIES = ("wind", "solar", "pv", "hydro")
# Beside this load, a source that stays within 1 MW is more likely to be a capacity factor.
_LARGE_LOAD_MW = 100
# Sources are overbuilt by a few times the peak load, and forecasts err by less than a hundredfold.
_TIMES_THE_LOAD = 20
TIMES_OFF = 100


def load_forecast(
    path: FilePath,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Scenario:
    """Read a forecast: `hour` or `time`, `load`, and a column per source or `ROLE:NAME`.

    Args:
        path: A CSV file, other delimited text or a workbook, perhaps in a .zip or .gz.
        decimal: "point" or "comma", where the numbers leave it open.
        date_order: "dmy", "mdy" or "ymd", where the dates leave it open.
        encoding: The text encoding, where it is not Unicode.
        sheet: A workbook's sheet, by name or 1-based position.

    Returns:
        The load and the sources in MW, with the periods in time order.

    Raises:
        InputError: The file cannot be read, is ambiguous, or has a gap or a negative value.

    Example:
        >>> import pathlib, stochuc as su
        >>> _ = pathlib.Path("forecast.csv").write_text("Hour;Load (MW)\\n1;700\\n2;750")
        >>> su.load_forecast("forecast.csv")["load"].tolist()
        [700.0, 750.0]
    """
    return read_forecast(path, ReadOptions(decimal, date_order, encoding, sheet))


def read_forecast(path: FilePath, options: ReadOptions) -> Scenario:
    table = read_table(path, options, expected=(*PERIOD_NAMES, "load"), usual_sheet="forecast")
    refuse_above(MAX_PERIODS, len(table), "periods", table.source)
    refuse_transposed(table, ["load"])
    table.require_all({"load": LOAD}, known=PERIOD_NAMES)
    load = table.require("load")
    _drop_skipped_hour(table, load)
    labels, clock, columns = read_periods(table, table.columns)
    series = []
    for column in columns:
        if column.is_text and column is not load and not role_series(column):
            table.skip(column, "holds no numbers")
        else:
            series.append(column)
    if labels is None:
        table.notes.append("there is no hour or time column, so each row was read as one hour.")
        labels = pd.RangeIndex(1, len(table) + 1, name="hour")
    order = in_order(table, labels)
    step = step_hours(table, labels[order])
    names = [role_series(column) or _series_name(column, load) for column in series]
    table.refuse_repeated(names)
    values = np.column_stack(
        [
            table.power(column, step) if is_power(name) else role_values(table, column, name, step)
            for column, name in zip(series, names, strict=True)
        ]
    )
    for column, name, power in zip(series, names, values.T, strict=True):
        if is_power(name):
            note_odd_scale(table, column, power, values[:, series.index(load)])
    table.report()
    forecast = Scenario(pd.DataFrame(values, labels, names).iloc[order], source=table.source)
    forecast._clock = None if clock is None else clock[order]
    return forecast


def forecast_csv(forecast: Scenario) -> Iterator[bytes]:
    return csv_chunks(frame_columns(forecast.table, OwnName))


def _series_name(column: Column, load: Column) -> str:
    # A header that reads LOAD has been restyled, and then WIND is the usual name too.
    if column.key == "load" or (load.name != "load" and column.key in _USUAL_SERIES):
        return column.key
    return column.name


def _drop_skipped_hour(table: Table, load: Column) -> None:
    """Some operators keep an empty row for the hour that the clocks skip."""
    empty = np.isnan(table.numbers(load))
    if not empty.any():
        return
    labels, clock, _ = read_periods(table, table.columns)
    if clock is not None and labels is not None and labels.tz is None:
        seconds = epoch_seconds(labels)
        skipped = empty & may_be_change(seconds)
        # That is one hour, within rows that run evenly. Other empty rows are missing values.
        inside = not skipped[[seconds.argmin(), seconds.argmax()]].any()
        even = len(set(np.diff(np.sort(clock.seconds)))) == 1
        if inside and len(set(seconds[skipped] // HOUR)) == 1 and even:
            table.notes.append(f"skipped the empty hour at {labels[skipped].min():%Y-%m-%d %H:%M}.")
            table.keep_rows(~skipped)


def note_odd_scale(
    table: Table, column: Column, power: Array, load: Array, forecast: Array | None = None
) -> None:
    """`forecast` is that of the same series, where `power` is of scenarios."""
    if column.unit:
        return
    most, peak = power.max(), load.max()
    expected = 0.0 if forecast is None else forecast.max()
    in_kw = f"if these are kW, divide them by 1,000 or call the column '{column.name} (kW)'"
    if 0 < most <= 1 and peak >= _LARGE_LOAD_MW:
        fact = f"never exceeds 1, beside a load of up to {peak:,.0f} MW"
        remedy = "if these are per unit, multiply them by the capacity"
    elif 0 < TIMES_OFF * expected < most:
        fact, remedy = f"reaches {most:,.6g}, and its forecast only {expected:,.6g} MW", in_kw
    elif 0 < TIMES_OFF * most < expected:
        fact = f"never exceeds {most:,.6g}, and its forecast reaches {expected:,.6g} MW"
        remedy = "convert whichever of the two is not"
    elif 0 < _TIMES_THE_LOAD * peak < most and not expected:
        fact, remedy = f"reaches {most:,.6g}, beside a load of up to {peak:,.6g} MW", in_kw
    else:
        return
    table.notes.append(f"{column.title!r} {fact}. Values are read as MW: {remedy}.")
