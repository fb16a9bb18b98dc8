"""Sizes past which input is refused before memory is spent on it."""

from stochuc._errors import InputError

MAX_UNITS = 10_000
MAX_PERIODS = 10_000
MAX_SCENARIOS = 200_000
MAX_SCENARIO_VALUES = 200_000_000
MAX_FILE_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 250_000_000
MAX_SHEET_CELLS = 20_000_000
MAX_FILES = 10_000
MAX_LINE_BYTES = 1_000_000


def refuse_above(limit: int, count: int, what: str, source: str) -> None:
    if count > limit:
        raise InputError(
            f"{source}: {count:,} {what} is past the limit of {limit:,}. Use fewer {what}."
        )


def refuse_oversized_set(scenarios: int, periods: int, series: int, source: str) -> None:
    refuse_above(MAX_SCENARIOS, scenarios, "scenarios", source)
    refuse_above(MAX_PERIODS, periods, "periods", source)
    refuse_above(MAX_SCENARIO_VALUES, scenarios * periods * series, "values", source)


def refuse_large_file(size: int, source: str, state: str = "") -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{source}: {size / 1e6:,.0f} MB{state} is past the limit of "
            f"{MAX_FILE_BYTES / 1e6:,.0f} MB. Keep only the rows and columns that you need."
        )


def refuse_large_table(rows: int, columns: int, source: str) -> None:
    refuse_above(MAX_ROWS, rows, "rows", source)
    refuse_above(MAX_COLUMNS, columns, "columns", source)
    refuse_above(MAX_CELLS, rows * columns, "cells", source)
