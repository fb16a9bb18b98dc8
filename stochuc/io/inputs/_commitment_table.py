"""commitment.csv: which units are on in each period."""

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._limits import MAX_PERIODS, MAX_UNITS, refuse_above
from stochuc.data._periods import LocalClock, period_name
from stochuc.data._scenario import Scenario
from stochuc.data._units import YES_NO, Units
from stochuc.io._arguments import FilePath, require_type
from stochuc.io.inputs._periods import (
    PERIOD_NAMES,
    in_order,
    keep_for_values,
    read_periods,
    refuse_transposed,
    same_periods,
)
from stochuc.io.tables._names import folded
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import read_table
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._timeline import is_time_column

# Other tools write a solver's values as they came, such as 0.9999999.
_TOLERANCE = 1e-5


def load_commitment(
    path: FilePath,
    case: Case | Units | None = None,
    *,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a commitment: `hour` or `time`, then a column per unit.

    Args:
        path: A CSV file, other delimited text or an .xlsx workbook. Cells are 1 and 0, on and
            off, true and false, or yes and no.
        case: The case, or its units. With it, names may differ in letter case and spacing, and the
            columns are put in the units' order.
        decimal: "point" or "comma", where the numbers leave it open.
        date_order: "dmy", "mdy" or "ymd", where the dates leave it open.
        encoding: The text encoding, where it is not Unicode.
        sheet: A workbook's sheet, by name or 1-based position.

    Returns:
        1 where a unit runs and else 0, as periods by units.

    Raises:
        InputError: The file cannot be read, is ambiguous, or holds another value.

    Example:
        >>> import pathlib, stochuc as su
        >>> _ = pathlib.Path("commitment.csv").write_text("hour,coal,gas\\n1,on,off\\n2,on,on")
        >>> su.load_commitment("commitment.csv")["gas"].tolist()
        [0, 1]
    """
    if case is not None:
        require_type(case, (Case, Units), "a case or its units", "Use load_case")
    options = ReadOptions(decimal, date_order, encoding, sheet)
    table = read_table(path, options, expected=PERIOD_NAMES, usual_sheet="commitment")
    refuse_above(MAX_PERIODS, len(table), "periods", table.source)
    fleet = case.units if isinstance(case, Case) else case
    if fleet is not None:
        refuse_transposed(table, fleet.names)
        keep_for_values(table, fleet.names)
    labels, clock, columns = read_periods(table, table.columns)
    if labels is None:
        raise InputError(
            f"{table.source}: column 'hour' is missing. Give a row per period, with its hour or "
            "time and then a column per unit."
        )
    units = []
    for column in columns:
        if column.is_text and not any(cell.strip().lower() in YES_NO for cell in column.sample):
            table.skip(column, "holds no states")
        else:
            units.append(column)
    if not units:
        raise InputError(f"{table.source} has no units. Add a column of 1 and 0 for each.")
    refuse_above(MAX_UNITS, len(units), "units", table.source)
    names = [column.title for column in units]
    table.refuse_repeated(names)
    states = np.column_stack([_states(table, column) for column in units])
    order = in_order(table, labels)
    commitment = pd.DataFrame(states, labels, names).iloc[order]
    if isinstance(case, Case):
        clock = None if clock is None else clock[order]
        commitment.index = _as_in_forecast(table, commitment.index, clock, case.forecast)
        commitment = commitment.sort_index()
    if fleet is not None:
        commitment = _for_units(commitment, fleet, table.source)
    table.report()
    return commitment


def _as_in_forecast(
    table: Table, labels: pd.Index, clock: LocalClock | None, forecast: Scenario
) -> pd.Index:
    """The forecast's own labels, where these are other names for its periods."""
    periods = forecast.periods
    if (matched := same_periods(table, labels, clock, forecast)) is not None:
        return periods[matched]
    if clock is not None and list(labels) == list(periods):
        table.notes.append(f"the times are in {clock.zones[0]}, and were read as the forecast's.")
    # Times of day from 00:00 are the periods of a forecast that counts its hours from 1.
    comparable = labels.name == periods.name == "hour" and len(labels) == len(periods)
    from_midnight = comparable and labels[0] == 0 and any(map(is_time_column, table.columns))
    if from_midnight and np.allclose(labels + forecast.step_hours, periods, atol=1e-3):
        table.notes.append(f"the period from 00:00 is the forecast's {period_name(periods, 0)}.")
        return periods
    return labels


def _for_units(commitment: pd.DataFrame, units: Units, source: str) -> pd.DataFrame:
    names = units.names
    spare = {folded(name): name for name in names if name not in commitment}
    for column in commitment.columns.difference(names, sort=False):
        if folded(column) not in spare:
            raise InputError(f"{source}: the case has no unit {column!r}. Rename or remove it.")
        commitment = commitment.rename(columns={column: spare.pop(folded(column))})
    if absent := [name for name in names if name not in commitment]:
        raise InputError(f"{source}: unit {absent[0]!r} is missing. Add a column for it.")
    return commitment[list(names)]


def _states(table: Table, column: Column) -> Array:
    values = np.array([YES_NO.get(str(cell).strip().lower(), np.nan) for cell in column.cells])
    if np.isnan(values).any() and not column.is_text:
        values = table.numbers(column)
    is_state = (np.abs(values) <= _TOLERANCE) | (np.abs(values - 1) <= _TOLERANCE)
    table.refuse(~is_state, column, "but a unit is either on or off. Give 1 or 0")
    return np.round(values).astype(int)
