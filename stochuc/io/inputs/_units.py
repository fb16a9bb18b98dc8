"""units.csv."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._limits import MAX_UNITS, refuse_above
from stochuc.data._unit_columns import is_relative
from stochuc.data._units import (
    DEFAULTS,
    FLAG_COLUMNS,
    NUMERIC_COLUMNS,
    ON_REQUEST,
    Units,
    units_from_file,
)
from stochuc.io._arguments import FilePath
from stochuc.io.inputs._role_columns import PER_FUEL
from stochuc.io.tables._cells import is_missing, is_number
from stochuc.io.tables._measures import is_per
from stochuc.io.tables._names import SUMMARY_LABEL, OwnName, key_of
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import read_table
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._writing import csv_chunks, frame_columns

_KNOWN = {key_of(name): name for name in NUMERIC_COLUMNS}
_ON_REQUEST = {key_of(name): name for name in ON_REQUEST}
_COST_PER = {"marginal_cost": "MWh", "no_load_cost": "hour"}
_NAME_KEYS = ("name", "unitname", "unit", "generator")


def load_units(
    path: FilePath,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Units:
    """Read a table of thermal units, however it was saved.

    Args:
        path: A CSV file, other delimited text or an .xlsx workbook.
        decimal: "point" or "comma", where the numbers leave it open.
        encoding: The text encoding, where it is not Unicode.
        sheet: A workbook's sheet, by name or 1-based position.

    Returns:
        The checked units, in MW and hours, with defaults for the columns that are absent.

    Raises:
        InputError: The file cannot be read, is ambiguous, or holds impossible data.

    Example:
        >>> import pathlib, stochuc as su
        >>> head = "name;P min (MW);P max (MW);no_load_cost;marginal_cost"
        >>> _ = pathlib.Path("units.csv").write_text(head + "\\ncoal;150;455;1000;16,19")
        >>> su.load_units("units.csv")["marginal_cost"].tolist()
        [16.19]
    """
    return read_units(path, ReadOptions(decimal=decimal, encoding=encoding, sheet=sheet))


def read_units(path: FilePath, options: ReadOptions) -> Units:
    table = read_table(
        path, options, expected=("name", *NUMERIC_COLUMNS), text=_NAME_KEYS, usual_sheet="units"
    )
    refuse_above(MAX_UNITS, len(table), "units", table.source)
    columns = []
    if names := table.find(*_NAME_KEYS):
        table.drop_total_row(names, table.find("p_max"))
        columns.append(("name", table.text(names)))
    for column in table.columns:
        if not column.title:
            table.skip(column, "has no name")
        elif column.key in _KNOWN:
            columns.append((_KNOWN[column.key], _known_values(table, column)))
        elif column.key in _ON_REQUEST and column is table.find(_ON_REQUEST[column.key]):
            columns.append((_ON_REQUEST[column.key], _values_on_request(table, column)))
        elif column is not names:
            columns.append((column.name, _other_values(table, column)))
    table.refuse_repeated([name for name, _ in columns])
    table.report()
    measures = {_KNOWN.get(column.key, column.name): column.unit for column in table.columns}
    return units_from_file(pd.DataFrame(dict(columns)), table.source, table.rows.tolist(), measures)


def units_csv(units: Units) -> Iterator[bytes]:
    frame = units.table
    for title in frame.columns.difference(NUMERIC_COLUMNS, sort=False):
        if known := _KNOWN.get(key_of(str(title))):
            raise InputError(f"Column {title!r} would be read back as {known!r}. Rename it.")
    # Only the last row can be taken for a row of totals.
    *others, last = units.names
    last = OwnName(last) if SUMMARY_LABEL.fullmatch(last) else last
    frame.index = pd.Index([*others, last], dtype=object, name="name")
    for column, default in DEFAULTS.items():
        if np.isinf(default):
            frame[column] = frame[column].replace(default, np.nan)
    return csv_chunks(frame_columns(frame))


def _known_values(table: Table, column: Column) -> Array:
    name = _KNOWN[column.key]
    if name not in FLAG_COLUMNS:
        values = table.measured(column, _measure_of(name))
        if is_relative(name, f"{column.title} {column.unit}"):
            raise InputError(
                f"{table.source}: {column.title!r} is relative to the capacity. Give each unit's "
                f"own figure, from its p_max, and call the column {name!r}."
            )
        if name == "marginal_cost" and PER_FUEL.search(column.unit):
            raise InputError(
                f"{table.source}: {column.title!r} is a price of fuel. Multiply it by the fuel "
                f"used per MWh, and call the column {name!r}."
            )
        if name in _COST_PER and is_per(column.unit, "hours" if name == "marginal_cost" else "MWh"):
            raise InputError(
                f"{table.source}: {table.label(column)} is in {column.unit}, and must be per "
                f"{_COST_PER[name]}. Convert it, or correct the unit."
            )
        return values
    if all(is_number(cell) or is_missing(cell) for cell in map(str, column.cells)):
        return table.numbers(column)
    return np.array([None if is_missing(cell) else cell for cell in table.text(column)])


def _values_on_request(table: Table, column: Column) -> Array:
    values, name = _other_values(table, column), _ON_REQUEST[column.key]
    if values.dtype == object or not column.unit or name in FLAG_COLUMNS:
        return values
    if name == "repair_hours":
        return table.measured(column, "hours", values)
    return values / 100 if column.unit == "%" else values


def _measure_of(name: str) -> str:
    if name.endswith("_cost"):
        return "currency"
    if name.startswith("min_") or name.endswith("_hours"):
        return "hours"
    return "MW/h" if name.startswith("ramp_") else "MW"


def _other_values(table: Table, column: Column) -> Array:
    """Numbers if that is all the column holds. Codes such as 001 and 1.2.3 stay text."""
    cells = table.text(column)
    given = [cell for cell in cells if not is_missing(cell)]
    is_code = re.compile(r"0\d.*|.*\.\d\d?\..*|\d{16,}").fullmatch
    if (given or not any(cells)) and all(is_number(c) and not is_code(c) for c in given):
        values = table.numbers(column)
        return values.astype(int) if all(re.fullmatch(r"-?\d+", c) for c in cells) else values
    return np.array([cell or None for cell in cells], dtype=object)
