"""units.csv."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array
from stochuc.data._limits import MAX_UNITS, refuse_above
from stochuc.data._unit_columns import ForeignColumns, is_relative
from stochuc.data._units import (
    DEFAULTS,
    FLAG_COLUMNS,
    NUMERIC_COLUMNS,
    ON_REQUEST,
    REQUIRED_COLUMNS,
    Units,
    units_from_file,
)
from stochuc.io._arguments import FilePath, as_path
from stochuc.io.formats._power_flow import refuse_power_flow_case
from stochuc.io.inputs._role_columns import PER_FUEL
from stochuc.io.mapping._apply import Evaluation, distinct_names, unit_rows
from stochuc.io.mapping._bands import band_curves
from stochuc.io.mapping._draft import unread
from stochuc.io.mapping._fuels import GivenFuels, find_fuels
from stochuc.io.mapping._lines import (
    MAPPING_FILE,
    Formulas,
    Line,
    amended,
    given_lines,
    indented,
    read_lines,
    with_settings,
)
from stochuc.io.mapping._messages import (
    init_command,
    questions,
    refuse_open_lines,
    summary,
    with_lines_at_fault,
)
from stochuc.io.mapping._propose import propose
from stochuc.io.mapping._titles import ALL_NAMES, TEXT_NAMES, Titles
from stochuc.io.tables._cells import is_missing, is_number
from stochuc.io.tables._measures import is_per, split_unit
from stochuc.io.tables._names import SUMMARY_LABEL, OwnName, key_of
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import read_table
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._writing import csv_chunks, frame_columns

_KNOWN = {key_of(name): name for name in NUMERIC_COLUMNS}
_ON_REQUEST = {key_of(name): name for name in ON_REQUEST}
_COST_PER = {"marginal_cost": "MWh", "no_load_cost": "hour"}
_MOST_QUANTITIES = 200
_NAME_KEYS = ("name", "unitname", "unit", "generator")


def load_units(
    path: FilePath,
    *,
    mapping: FilePath | Formulas | None = None,
    fuels: GivenFuels | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Units:
    """Read a table of thermal units, however it was saved, and in other people's words too.

    A table that lacks a required column is read by the usual names, such as `Pmax`, `MUT` or
    `Heat Rate`. A warning and the units' `mapping` say what was taken for what.

    Args:
        path: A CSV file, other delimited text or a workbook.
        mapping: Formulas that answer the reader's questions or overrule it, by column, as in
            `{"p_min": '"Min Power" * p_max'}`; or a whole mapping file. A table called units is
            read with the units_mapping.txt beside it, if there is one.
        fuels: Prices by fuel, or a table of them, for units that have a heat rate and no price.
            By default, a table beside the units whose name begins with "fuel".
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
        >>> su.load_units("units.csv", mapping={"ramp_up": "0.4 * p_max"})["ramp_up"].tolist()
        [182.0]
    """
    options = ReadOptions(decimal=decimal, encoding=encoding, sheet=sheet)
    units = read_units(path, options, mapping, fuels)
    if band_curves(units):
        warn(
            f"{path}: the bands of cost are a rule, which units alone cannot hold, so only "
            "marginal_cost counts. `stochuc init NEW --from TABLE` writes a case that has them."
        )
    return units


def read_units(
    path: FilePath,
    options: ReadOptions,
    mapping: FilePath | Formulas | None = None,
    fuels: GivenFuels | None = None,
) -> Units:
    path = as_path(path)
    if mapping is None and path.stem.lower() == "units" and (path.parent / MAPPING_FILE).is_file():
        mapping = path.parent / MAPPING_FILE
    if mapping is not None and not isinstance(mapping, Mapping):
        if fuels is not None:
            raise InputError(
                f"{mapping} says what fuel costs. Put the prices there, not in fuels=."
            )
        lines = read_lines(as_path(mapping))
        refuse_open_lines(lines, as_path(mapping))
        return mapped_units(foreign_table(path, with_settings(options, lines)), lines)
    given = given_lines(mapping or {})
    options = with_settings(options, given)
    table = _read(path, options, ("name", *NUMERIC_COLUMNS), _NAME_KEYS)
    if table.find(*_NAME_KEYS) and all(map(table.find, REQUIRED_COLUMNS)):
        if fuels is not None:
            warn(f"fuels= is ignored: {table.source} gives marginal_cost itself.")
        units = mapped_units(table, given)
        _warn_of_other_words(table, units, given, path)
        return units
    table = foreign_table(path, options)
    proposed = propose(table, lambda: find_fuels(fuels, path, options))
    lines = amended(proposed, given)
    if any(line.is_open for line in lines):
        raise questions(lines, table, path)
    units = mapped_units(table, lines)
    if any(line in proposed for line in lines):
        warn(f"{table.source} was read as follows.{indented(summary(table, lines))}")
    return units


def _warn_of_other_words(table: Table, units: Units, given: Sequence[Line], path: Path) -> None:
    """A table with the required columns is not mapped, so say what a mapping would have read."""
    others = set(units.table) - {*NUMERIC_COLUMNS, *ON_REQUEST, "bus", "fuel"}
    spare = [column for column in unread(table.columns, given) if column.name in others]
    if not spare:
        return
    table = replace(table, notes=[])
    try:
        left = unread(spare, propose(table, lambda: None))
    except InputError:
        return
    advice = ForeignColumns(units.table, {column.name: column.unit for column in spare}).advice
    absent = [name for name in (*NUMERIC_COLUMNS, *ON_REQUEST) if not table.find(name)]
    # `Units` has warned of the columns that it has advice for.
    if known := [repr(c.title) for c in spare if c not in left and not advice(c.name, absent)]:
        warn(
            f"{table.source}: no built-in rule reads {', '.join(known)}, as a table with all five "
            f"required columns keeps its own names. {init_command(table, path)} proposes what to "
            "take for what."
        )


def foreign_table(path: Path, options: ReadOptions) -> Table:
    table = _read(path, options, (*NUMERIC_COLUMNS, *ALL_NAMES), TEXT_NAMES)
    if not (sizes := Titles(table).numeric("p_max")) and (turned := _turned(table)):
        table, sizes = turned, Titles(turned).numeric("p_max")
    table.drop_total_row(table.columns[0], sizes[0].column if sizes else None)
    return table


def _turned(table: Table) -> Table | None:
    """Papers print a column per unit. None unless one of the rows is then the capacity."""
    first, *others = table.columns
    if not others or not first.is_text or len(table) > _MOST_QUANTITIES:
        return None
    cells = np.array([column.cells for column in others]).astype(str).astype(object)
    columns = [Column("name", "name", "", (), np.array([c.title for c in others], dtype=object))]
    columns += [
        Column(title, *split_unit(title), (), own)
        for title, own in zip(table.text(first), cells.T, strict=True)
    ]
    notes = [*table.notes, "there is a column per unit, so a row in any message is that column."]
    turned = replace(table, columns=columns, rows=np.arange(len(others)) + 2, notes=notes)
    return turned if Titles(turned).numeric("p_max") else None


def _read(
    path: Path, options: ReadOptions, expected: Collection[str], text: Collection[str]
) -> Table:
    refuse_power_flow_case(path)
    table = read_table(path, options, expected=expected, text=text, usual_sheet="units")
    refuse_above(MAX_UNITS, len(table), "units", table.source)
    return table


def mapped_units(table: Table, lines: Sequence[Line]) -> Units:
    """A column that no line gives or uses is read under its own name."""
    if names := table.find(*_NAME_KEYS):
        table.drop_total_row(names, table.find("p_max"))

    def as_usual(name: str) -> Array | None:
        column = table.find(*_NAME_KEYS) if name == "name" else table.find(name)
        if column is None or name not in ("name", *NUMERIC_COLUMNS, *ON_REQUEST):
            return None
        if name == "name":
            return table.text(column)
        return (_values_on_request if name in ON_REQUEST else _known_values)(table, column)

    evaluation = Evaluation(table, lines, as_usual)
    mapped = evaluation.columns()
    taken = set(map(key_of, mapped))
    columns = [("name", table.text(names))] if names and "name" not in mapped else []
    for column in table.columns:
        is_own = column.key in _KNOWN or column.key in _ON_REQUEST
        if column.key in taken or (column in evaluation.used and not is_own):
            continue
        if not column.title:
            table.skip(column, "has no name")
        elif column.key in _KNOWN:
            columns.append((_KNOWN[column.key], _known_values(table, column)))
        elif column.key in _ON_REQUEST and column is table.find(_ON_REQUEST[column.key]):
            columns.append((_ON_REQUEST[column.key], _values_on_request(table, column)))
        elif column is not names or "name" in mapped:
            columns.append((column.name, _other_values(table, column)))
    if lines:
        # Titles that differ only in their unit, as many tools write them, stay apart.
        whole = {
            c.name: [d.title for d in table.columns if d.name == c.name] for c in table.columns
        }
        repeats = Counter(name for name, _ in columns)
        columns = [
            (whole[n].pop(0) if repeats[n] > 1 and whole.get(n) else n, v) for n, v in columns
        ]
    table.refuse_repeated([name for name, _ in columns])
    table.report()
    measures = {_KNOWN.get(column.key, column.name): column.unit for column in table.columns}
    frame, rows = pd.DataFrame(dict(columns)), table.rows
    if not lines:
        return units_from_file(frame, table.source, rows.tolist(), measures)
    kept = unit_rows(table, mapped.pop("count", None))
    evaluation.refuse_lost_terms(kept)
    frame = pd.DataFrame(dict(columns) | mapped).iloc[kept].reset_index(drop=True)
    frame["name"] = distinct_names((dict(columns) | mapped).get("name"), kept)
    # What a line gives is in MW, however small.
    measures |= dict.fromkeys(mapped, "MW")
    record = [(line.column, line.right_side, line.note) for line in lines]
    try:
        return units_from_file(frame, table.source, rows[kept].tolist(), measures, record)
    except InputError as error:
        raise with_lines_at_fault(error, lines) from None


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
