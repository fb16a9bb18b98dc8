"""Where the table is in a text: its separator, its header and its first row of data."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice

from stochuc._errors import InputError
from stochuc.data._limits import MAX_LINE_BYTES, refuse_large_table
from stochuc.io.tables._cells import (
    FORMAT_HINT,
    find_records,
    is_clock,
    is_date,
    is_missing,
    is_value,
    is_word,
    known_names,
)
from stochuc.io.tables._measures import unit_alone
from stochuc.io.tables._names import folded, key_of

_SAMPLE_ROWS = 400
_SAMPLE_BYTES = 3 * MAX_LINE_BYTES
_TIME_KEYS = {"hour", "time", "date", "datetime", "timestamp", "period"}
_SEPARATORS = ",;\t| "

Row = list[str]


class NoRowsError(InputError):
    """A table has its header and nothing else."""

    @classmethod
    def of(cls, source: str) -> "NoRowsError":
        return cls(f"{source} has no rows of data. Add them below the header row.")


@dataclass(frozen=True)
class Layout:
    """What the first rows of a text show.

    Attributes:
        separator: Between cells.
        header: The row that names the columns, as written. Empty if there is none.
        titles: The names, completed from a second header row where they are blank or repeated.
        aliases: Each column's other names, from a second header row.
        units: From a row of units below the header.
        value_columns: The positions that hold numbers or times.
        sample: The first rows of data.
        first_row: The 1-based number of the first row of data.
        offset: The byte at which that row begins.
        records: Whether a row of data may hold names alone.
    """

    separator: str
    header: Row
    titles: Row
    aliases: list[tuple[str, ...]]
    units: Row
    value_columns: list[int]
    sample: list[Row]
    first_row: int
    offset: int
    records: bool


def find_layout(
    data: bytes,
    source: str,
    notes: list[str],
    *,
    expected: Collection[str],
    text: Collection[str],
    records: bool,
    separator: str | None,
    headless: bool = False,
) -> Layout:
    """`expected` and `text` hold keys of column names. The arguments are those of `read_table`."""
    lines = _first_lines(data, source)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0], re.IGNORECASE):
        separator = separator or declared[1]
    split = ["\n", *lines[1:]] if declared else lines
    rows, line_counts = _split(split, by_values := separator or _find_separator(split), source)
    text_alone = not any(is_value(cell) for row in rows for cell in row)
    if separator is None and (records or text_alone):
        separator = _separator_of_header(split, expected, by_values)
        rows, line_counts = _split(split, separator, source)
    separator = separator or by_values
    records = text_alone or (records and any(known_names(row, expected) for row in rows))
    width = max(map(len, rows))
    refuse_large_table(data.count(b"\n"), width, source)
    if records:
        value_columns, start = find_records(rows, expected, text)
    else:
        value_columns, start = _find_data(rows, {*expected, *_TIME_KEYS}, source)
    if start == len(rows):
        raise NoRowsError.of(source)
    if not any(map(any, rows[:start])) and _counts_periods(rows[start:]):
        raise transposed(source)
    padded = [row + [""] * (width - len(row)) for row in rows[:start]]
    if headless and not any(sum(map(is_word, row)) > 1 for row in padded):
        header, units = [], [""] * width
        titles, aliases = _titles([[f"column {at + 1}" for at in range(width)]], 0, None)
        notes.append(f"there is no header, and the data begin in row {start + 1}.")
    else:
        at, other, units = _find_header(padded, value_columns, expected, source, notes)
        titles, aliases = _titles(padded, at, other)
        header = rows[at] if other is None or len(rows[at]) >= len(rows[other]) else padded[at]
    return Layout(
        separator=separator,
        header=header,
        titles=titles,
        aliases=aliases,
        units=units,
        value_columns=value_columns,
        sample=rows[start:],
        first_row=start + 1,
        offset=len("".join(lines[: line_counts[start - 1] if start else 0]).encode()),
        records=records,
    )


def transposed(source: str) -> InputError:
    return InputError(
        f"{source} is transposed: it has a column per period. Turn it to a row per period, with "
        "the hour or time first and then a column for each unit or series."
    )


def describe_rows(numbers: Collection[int]) -> str:
    """ "row 3", "rows 1-18" or "rows 3, 9, 12 and 4 more"."""
    ordered = sorted(numbers)
    if len(ordered) == 1:
        return f"row {ordered[0]}"
    if ordered[-1] - ordered[0] == len(ordered) - 1:
        return f"rows {ordered[0]}-{ordered[-1]}"
    more = f" and {len(ordered) - 3:,} more" if len(ordered) > 3 else ""
    return f"rows {', '.join(map(str, ordered[:3]))}{more}"


def excerpt(row: Collection[str]) -> str:
    text = " ".join(cell.strip() for cell in row if cell.strip())
    return repr(text if len(text) <= 50 else text[:47] + "...")


def _counts_periods(rows: list[Row]) -> bool:
    """Whether the first row runs through hours or times, above rows that begin with a name."""
    labels = [cell.strip() for cell in rows[0][1:] if cell.strip()]
    counts = [[str(first + at) for at in range(len(labels))] for first in (0, 1)]
    periods = labels in counts or all(is_date(cell) or is_clock(cell) for cell in labels)
    return len(labels) > 1 and periods and any(is_word(row[0]) for row in rows[1:2] if row)


def _first_lines(data: bytes, source: str) -> list[str]:
    lines = list(islice(io.BytesIO(data[:_SAMPLE_BYTES]), _SAMPLE_ROWS))
    if not any(line.strip(b" \t\n,;") for line in lines):
        raise InputError(f"{source} is empty. Give a table with a header row and rows of data.")
    if max(map(len, lines)) > MAX_LINE_BYTES:
        raise InputError(
            f"{source}: a line is past the limit of {MAX_LINE_BYTES:,} characters. "
            "Give a table with one row to a line."
        )
    if len(data) > _SAMPLE_BYTES and not lines[-1].endswith(b"\n"):
        lines.pop()
    return [line.decode() for line in lines]


def _split(lines: list[str], separator: str, source: str) -> tuple[list[Row], list[int]]:
    """The rows, and the number of lines read up to the end of each."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, line_counts = [], []
    try:
        for row in reader:
            rows.append(row)
            line_counts.append(reader.line_num)
    except csv.Error:
        raise InputError(
            f"{source}, row {len(rows) + 1}: a cell is too long, or its quote is never closed. "
            "Correct the row."
        ) from None
    return rows, line_counts


def _find_separator(lines: list[str]) -> str:
    """The separator that cuts the most whole values out of the lines."""

    def values_cut(separator: str) -> float:
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return 0
        count = sum(sum(map(is_value, row[:50])) for row in rows if len(row) > 1)
        # Spaces also stand inside times and numbers.
        return count / 3 if separator == " " else count

    return max(_SEPARATORS, key=values_cut)


def _separator_of_header(lines: list[str], expected: Collection[str], likely: str) -> str:
    """The separator that cuts the most expected names out of one line, or else the `likely` one."""

    def names_cut(separator: str) -> float:
        count = max(known_names(line.split(separator)[:50], expected) for line in lines)
        # A title may hold the same words.
        return count - 1 if separator == " " else count

    return max(likely + _SEPARATORS, key=names_cut)


def _find_data(rows: list[Row], header_keys: set[str], source: str) -> tuple[list[int], int]:
    """The columns that hold values, and the position of the first row of data."""
    patterns = [frozenset(at for at, cell in enumerate(row) if is_value(cell)) for row in rows]
    counts = Counter(pattern for pattern in patterns if pattern)
    if not counts:
        raise NoRowsError.of(source)
    usual = max(counts, key=lambda pattern: counts[pattern] * len(pattern) ** 2)
    start = next(at for at, pattern in enumerate(patterns) if pattern >= usual)
    # Rows with gaps or faults may stand above the first whole one.
    for at in range(start - 1, -1, -1):
        words = [cell for i, cell in enumerate(rows[at]) if i in usual and is_word(cell)]
        values = len(patterns[at] & usual)
        if len(words) > values or any(key_of(word) in header_keys for word in words):
            break
        if values:
            start = at
    return sorted(usual), start


def _find_header(
    rows: list[Row],
    value_columns: list[int],
    expected: Collection[str],
    source: str,
    notes: list[str],
) -> tuple[int, int | None, Row]:
    """Among the rows above the data: the header, a second row of names, and the units."""
    filled = [at for at, row in enumerate(rows) if not all(map(is_missing, row))]
    if not filled:
        raise InputError(f"{source} has no header. Add a first row that names the columns.")

    def hits(at: int) -> int:
        return known_names(rows[at], expected)

    def cells(at: int) -> Row:
        return [cell.strip() for cell in rows[at] if cell.strip()]

    units, above = [""] * len(rows[0]), list(filled)
    while len(above) > 1:
        last, before = above[-1], above[-2]
        measures = sum(bool(unit_alone(c) or FORMAT_HINT.fullmatch(c)) for c in cells(last))
        if measures > len(cells(last)) / 2 and len(cells(before)) >= len(cells(last)):
            units = [unit_alone(cell) or unit for cell, unit in zip(rows[last], units, strict=True)]
        elif not len(cells(last)) == 1 < min(len(value_columns), len(cells(before))):
            break
        above.pop()
    at, other = above[-1], None
    if at - 1 in above and any(cell.strip() for cell in rows[at - 1][1:]):
        at, other = (at - 1, at) if hits(at - 1) > hits(at) else (at, at - 1)
    if titles := [row for row in filled if row < at]:
        notes.append(
            f"the header is row {at + 1}. No data was read from "
            f"{describe_rows(range(titles[0] + 1, titles[-1] + 2))} above it "
            f"({excerpt(rows[titles[0]])})."
        )
    if below := [row for row in filled if row > at]:
        notes.append(
            f"{describe_rows([row + 1 for row in below])} ({excerpt(rows[below[0]])}) "
            "was read as part of the header."
        )
    return at, other, units


def _titles(rows: list[Row], at: int, other: int | None) -> tuple[Row, list[tuple[str, ...]]]:
    names = rows[at]
    if other is None:
        return names, [()] * len(names)
    upper, lower = rows[min(at, other)], rows[max(at, other)]
    repeats = Counter(map(folded, names))
    titles: Row = []
    aliases: list[tuple[str, ...]] = []
    group = ""
    for name, second, top, bottom in zip(names, rows[other], upper, lower, strict=True):
        # A group's name stands over its first column only, where cells were merged.
        group = top.strip() or group
        joined = f"{group} {bottom.strip()}".strip() if bottom.strip() else top
        titles.append(name if name.strip() and repeats[folded(name)] == 1 else joined)
        if not name.strip():
            titles[-1] = second
        aliases.append((joined, second, name))
    return titles, aliases
