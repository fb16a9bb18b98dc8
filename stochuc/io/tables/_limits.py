"""Sizes past which a file is refused before it is parsed."""

from stochuc._errors import InputError
from stochuc.data._limits import refuse_above

MAX_FILE_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 250_000_000
MAX_LINE_BYTES = 1_000_000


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
