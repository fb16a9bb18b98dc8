"""A history as the command line gives it: its files, and the pairs of columns in them."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import stochuc as su
from stochuc._errors import InputError
from stochuc.cli._groups import Options, by_name
from stochuc.cli._inputs import table_options
from stochuc.cli._options import Columns, TableReading

if TYPE_CHECKING:
    from stochuc.io.tables._table import Table

Pairs = dict[str, tuple[str, str]]


def read_history(names: list[str], columns: Columns, reading: TableReading) -> su.History:
    forecasts, actuals = columns.forecast or ["forecast"], columns.actual or ["actual"]
    if len(forecasts) != len(actuals):
        raise InputError(
            f"There are {len(columns.forecast or [])} of --forecast and "
            f"{len(columns.actual or [])} of --actual. Give one of each for every series."
        )
    files = _by_side(names)
    options = table_options(reading)
    options["time_zone"] = by_name(columns.time_zone, "--time-zone", str)
    options |= columns.given("region", "time", "ending", "overlap", "lead_hours", "drop_suspect")
    pairs = _named_pairs(forecasts, actuals)
    if not pairs and len(forecasts) > 1:
        pairs = _pairs_in_order(_layouts(names, reading), forecasts, actuals)
    if not pairs:
        try:
            return su.load_history(files, forecast=forecasts[0], actual=actuals[0], **options)
        except InputError:
            chosen = columns.forecast or columns.actual or columns.region
            if chosen or len(pairs := _pairs_by_title(_layouts(names, reading))) < 2:
                raise
    forecast, actual = ({name: pair[side] for name, pair in pairs.items()} for side in (0, 1))
    return su.load_history(files, forecast=forecast, actual=actual, **options)


def history_files(names: list[str]) -> list[Path]:
    """The files that the names stand for. One that is not there stands for itself."""
    from stochuc.io.inputs.history._files import files_at, listed

    files = []
    for _, path in listed(_by_side(names)):
        try:
            files += files_at(path, [])
        except InputError:  # Reading the history says what is wrong.
            files.append(path)
    return files


def as_stored(names: list[str] | None) -> Options:
    """For a result's settings, where a single file has always been text."""
    return {"history": names[0] if len(names) == 1 else names} if names else {}


def _by_side(names: list[str]) -> list[str] | dict[str, list[str]]:
    """From forecast=FILE and actual=FILE."""
    sides: dict[str, list[str]] = {}
    for name in names:
        found = re.fullmatch("(forecast|actual)=(.+)", name)
        side, path = found.groups() if found and not Path(name).exists() else ("", name)
        sides.setdefault(side, []).append(path)
    if "" in sides and len(sides) > 1:
        raise InputError(
            f"Some of the history's files have forecast= or actual= before them, and "
            f"{sides[''][0]} has not. Give it to each, or to none."
        )
    return sides.get("", sides)


def _layouts(names: list[str], reading: TableReading) -> list[Table]:
    """One table of each set of titles."""
    from stochuc.io.inputs.history._files import listed, read_parts
    from stochuc.io.tables._options import ReadOptions

    parts = read_parts(listed(_by_side(names)), ReadOptions(**table_options(reading)), (), [])
    return list({tuple(c.title for c in p.table.columns): p.table for p in parts}.values())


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


def _pairs_in_order(tables: list[Table], forecasts: list[str], actuals: list[str]) -> Pairs:
    def name(actual: str) -> str:
        for table in tables:
            with suppress(InputError):
                return _without(table.select(actual, "--actual").name, "actual") or actual
        return actual

    pairs = {name(pair[1]): pair for pair in zip(forecasts, actuals, strict=True)}
    if len(pairs) < len(forecasts):
        raise InputError("Two series would have one name. Name each, as in --forecast SERIES=COL.")
    return pairs


def _pairs_by_title(tables: list[Table]) -> Pairs:
    """Every series, if the titles that say "forecast" and "actual" pair up exactly."""
    from stochuc.io.inputs.history._columns import power_columns

    for table in tables:
        table.notes.clear()  # The history's reader tells of the rest.
    forecast, actual = (
        [(_without(c.name, word), c.title) for table in tables for c in power_columns(table, word)]
        for word in ("forecast", "actual")
    )
    titles = {name.lower(): title for name, title in actual}
    if sorted(name.lower() for name, _ in forecast) != sorted(titles) or len(titles) < len(actual):
        return {}
    for table in tables:
        table.report()
    return {name: (title, titles[name.lower()]) for name, title in forecast}


def _without(title: str, word: str) -> str:
    return re.sub(rf"[\W_]*{word}s?[\W_]*", " ", title, flags=re.IGNORECASE).strip()
