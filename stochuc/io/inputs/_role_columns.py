"""Columns called ROLE:NAME, in a forecast or a scenario file."""

import re

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._roles import has_role, is_power, respelt
from stochuc.data._units import YES_NO
from stochuc.io.tables._measures import split_trailing_unit
from stochuc.io.tables._table import Column, Table

PER_FUEL = re.compile(r"(?:/ ?| per )(mmbtu|gj|t|kg)", re.IGNORECASE)


def role_series(column: Column) -> str | None:
    """The series that a column with a role gives, however its role is spelt."""
    return None if is_power(name := respelt(column.name)) else name


def role_values(table: Table, column: Column, series: str, step_hours: float) -> Array:
    """Flags and users' data as written, prices per MWh, and the rest in MW."""
    if column.unit == split_trailing_unit(column.title)[1]:
        # In p_max:block_kw, that is part of the unit's name.
        column.unit = ""
    if has_role(series, "in_service"):
        values = _flags(table, column)
    elif has_role(series, "data"):
        values = table.numbers(column)
    elif has_role(series, "marginal_cost", "price"):
        values = table.measured(column, "currency")
        if PER_FUEL.search(column.unit):
            raise InputError(
                f"{table.source}: {column.title!r} is a price of fuel. Multiply it by the fuel "
                f"used per MWh, and call the column {series!r}."
            )
    else:
        values = table.power(column, step_hours)
    table.refuse(np.isnan(values), column, "but each period needs a value. Fill it in")
    return values


def _flags(table: Table, column: Column) -> Array:
    if column.cells.dtype == object:
        words = (str(YES_NO.get(str(cell).strip().lower(), cell)) for cell in column.cells)
        column.cells = np.array(list(words), dtype=object)
    return table.numbers(column)
