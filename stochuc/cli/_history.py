"""A history file, and the error model that is fitted to it."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import stochuc as su
from stochuc._errors import InputError
from stochuc.cli._groups import by_name
from stochuc.cli._inputs import table_options
from stochuc.cli._options import Columns, Fitting, TableReading

if TYPE_CHECKING:
    from stochuc.io.tables._table import Table

Pairs = dict[str, tuple[str, str]]


def read_history(path: str, columns: Columns, reading: TableReading) -> su.History:
    forecasts, actuals = columns.forecast or ["forecast"], columns.actual or ["actual"]
    if len(forecasts) != len(actuals):
        raise InputError(
            f"There are {len(columns.forecast or [])} of --forecast and "
            f"{len(columns.actual or [])} of --actual. Give one of each for every series."
        )
    options = table_options(reading) | columns.given("time", "drop_suspect")
    pairs = _named_pairs(forecasts, actuals)
    if not pairs and len(forecasts) > 1:
        pairs = _pairs_in_order(_table(path, reading), forecasts, actuals)
    if not pairs:
        try:
            return su.load_history(path, forecast=forecasts[0], actual=actuals[0], **options)
        except InputError:
            chosen = columns.forecast or columns.actual
            if chosen or len(pairs := _pairs_by_title(_table(path, reading))) < 2:
                raise
    forecast, actual = ({name: pair[side] for name, pair in pairs.items()} for side in (0, 1))
    return su.load_history(path, forecast=forecast, actual=actual, **options)


def fit_options(fitting: Fitting) -> dict[str, Any]:
    order = (fitting.order or "1").lower()
    return {
        "order": int(order) if order.isdecimal() else order,
        "kind": by_name(fitting.kind, "--kind", str),
    }


def _table(path: str, reading: TableReading) -> Table:
    from stochuc.io.tables._options import ReadOptions
    from stochuc.io.tables._read import read_table

    options = ReadOptions(**table_options(reading))
    return read_table(path, options, usual_sheet="history", headless=True)


def _named_pairs(forecasts: list[str], actuals: list[str]) -> Pairs:
    """From SERIES=COL. A column's own name may hold "=", so both sides must name the same."""
    if not all("=" in text[1:] for text in forecasts + actuals):
        return {}
    forecast, actual = (dict(text.split("=", 1) for text in side) for side in (forecasts, actuals))
    if set(forecast) != set(actual):
        return {}
    if len(forecast) < len(forecasts):
        raise InputError("--forecast names a series twice. Give each its own name.")
    return {name: (forecast[name], actual[name]) for name in forecast}


def _pairs_in_order(table: Table, forecasts: list[str], actuals: list[str]) -> Pairs:
    pairs = {
        _without(table.select(actual, "--actual").name, "actual") or actual: (forecast, actual)
        for forecast, actual in zip(forecasts, actuals, strict=True)
    }
    if len(pairs) < len(forecasts):
        raise InputError("Two series would have one name. Name each, as in --forecast SERIES=COL.")
    return pairs


def _pairs_by_title(table: Table) -> Pairs:
    """Every series, if the titles that say "forecast" and "actual" pair up exactly."""
    from stochuc.io.inputs._history import power_columns

    table.notes.clear()  # The history's reader tells of the rest.
    forecast, actual = (
        [(_without(c.name, word), c.title) for c in power_columns(table, word)]
        for word in ("forecast", "actual")
    )
    titles = {name.lower(): title for name, title in actual}
    if sorted(name.lower() for name, _ in forecast) != sorted(titles) or len(titles) < len(actual):
        return {}
    table.report()
    return {name: (title, titles[name.lower()]) for name, title in forecast}


def _without(title: str, word: str) -> str:
    return re.sub(rf"[\W_]*{word}s?[\W_]*", " ", title, flags=re.IGNORECASE).strip()
