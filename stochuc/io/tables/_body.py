"""The rows below the header, without empty rows, remarks, repeated headers and footnotes."""

import io
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._limits import refuse_large_table
from stochuc.io.tables._cells import is_remark, is_value, is_word
from stochuc.io.tables._layout import Layout, NoRowsError, Row, describe_rows, excerpt
from stochuc.io.tables._names import SUMMARY_LABEL
from stochuc.io.tables._numbers import EXACT_FLOATS, marks_shown

# Below this size, nothing is gained by parsing numbers while the rows are split.
_LARGE_BYTES = 200_000
_PLAIN_NUMBER = re.compile(r"(-?\d+(\.\d+)?(e[-+]?\d+)?)?")


def read_body(
    data: bytes,
    layout: Layout,
    text_columns: Collection[int],
    decimal: str | None,
    source: str,
    notes: list[str],
) -> tuple[list[Array], Array]:
    """Each column's cells, as text or as floats, and each row's number in the file."""
    values = [at for at in layout.value_columns if at not in text_columns]
    plain = []
    if len(data) > _LARGE_BYTES and decimal != ",":
        plain = [at for at in values if _holds_plain_floats(layout.sample, at)]
    columns = _split(data, layout, plain, source)
    numbers = np.arange(len(columns[0])) + layout.first_row

    def row(at: int) -> Row:
        cells = (column[at] for column in columns)
        return [c if isinstance(c, str) else "" if np.isnan(c) else str(c) for c in cells]

    filled = np.asarray(sum(_is_filled(column).astype(np.int32) for column in columns))
    kept = filled > 0
    footnotes = []
    for at in np.flatnonzero(kept)[::-1]:
        if layout.records:
            set_apart = filled[at] == 1 and at > 0 and not filled[at - 1] and len(layout.header) > 1
            if not (set_apart or is_remark(row(at)) or _is_total(row(at), values)):
                break
        elif not _is_footnote(row(at), values):
            break
        footnotes.append(int(at))
    kept[footnotes] = False
    first = columns[0] if columns[0].dtype == object else np.full(len(kept), "", object)
    lone = np.flatnonzero(kept & (filled == 1) & (first != "")).tolist()
    if layout.records:
        remarks = [at for at in lone if is_remark(row(at))]
    else:
        words = [at for at in lone if is_word(first[at])] if len(values) > 1 else []
        remarks = [at for at in words if 0 in values or first[at][0] == "#"]
    headers = _repeated_headers(columns, layout.header)
    kept[remarks] = kept[headers] = False
    for what, skipped in (
        ("below the data", footnotes[::-1]),
        ("as a remark", remarks),
        ("as a repeat of the header", headers),
    ):
        if skipped:
            rows = describe_rows(numbers[skipped].tolist())
            notes.append(f"skipped {rows} {what} ({excerpt(row(skipped[0]))}).")
    if not kept.any():
        raise NoRowsError.of(source)
    if not kept.all():
        columns, numbers = [column[kept] for column in columns], numbers[kept]
    _check_row_lengths(columns, numbers, layout, source, notes)
    return columns, numbers


def _is_filled(cells: Array) -> Array:
    return cells != "" if cells.dtype == object else ~np.isnan(cells)


def _holds_plain_floats(sample: list[Row], at: int) -> bool:
    cells = [row[at] for row in sample if len(row) > at]
    return all(map(_PLAIN_NUMBER.fullmatch, cells)) and marks_shown("\n".join(cells)) == {"."}


def _split(data: bytes, layout: Layout, plain: list[int], source: str) -> list[Array]:
    # The spare column shows rows that are too long, which pandas does not always report.
    width = len(layout.titles) + 1
    while True:
        stream = io.BytesIO(data)
        stream.seek(layout.offset)
        try:
            frame = pd.read_csv(
                stream,
                sep=layout.separator,
                header=None,
                names=range(width),
                dtype=dict.fromkeys(range(width), object) | dict.fromkeys(plain, float),
                keep_default_na=False,
                na_values={at: [""] for at in plain},
                skip_blank_lines=False,
                skipinitialspace=True,
                **EXACT_FLOATS,
            )
            return [frame[at].to_numpy() for at in range(width)]
        except pd.errors.ParserError as error:
            if longer := re.search(r"saw (\d+)", str(error)):
                width = max(int(longer[1]) + 1, 2 * width)
                refuse_large_table(data.count(b"\n"), width, source)
                continue
            opened = re.search(r"starting at row (\d+)", str(error))
            place = f", row {int(opened[1]) + layout.first_row}" if opened else ""
            cause = "a quote is never closed" if opened else str(error).strip()
            raise InputError(f"{source}{place}: {cause}. Correct the row.") from None
        except ValueError:
            if not plain:
                raise
            plain = []


def _is_total(row: Row, value_columns: list[int]) -> bool:
    label = next((cell.strip() for cell in row if cell.strip()), "")
    return bool(value_columns and SUMMARY_LABEL.fullmatch(label)) and _is_footnote(
        row, value_columns
    )


def _is_footnote(row: Row, value_columns: list[int]) -> bool:
    cells = [row[at] for at in value_columns]
    values = sum(map(is_value, cells))
    label = next((cell.strip() for cell in row if cell.strip()), "")
    if not values or (SUMMARY_LABEL.fullmatch(label) and not is_value(cells[0])):
        return bool(cells)
    if not is_word(label):
        return False
    # What is left are lines such as "Exported, 2024-01-31", which fill few of the columns.
    filled = sum(bool(cell.strip()) for cell in row)
    return filled < len(cells) and (values == 1 or (values == 2 and is_word(cells[0])))


def _repeated_headers(columns: list[Array], header: Row) -> list[int]:
    found = np.arange(len(columns[0]) if header else 0)
    for name, cells in zip(header, columns, strict=False):
        if name:
            found = found[cells[found] == name] if cells.dtype == object else found[:0]
    return list(found)


def _check_row_lengths(
    columns: list[Array], numbers: Array, layout: Layout, source: str, notes: list[str]
) -> None:
    named = max(at for at, title in enumerate(layout.titles) if title.strip()) + 1
    for at in range(named, len(columns)):
        rows = np.flatnonzero(_is_filled(columns[at]))
        cell = str(columns[at][rows[0]]) if len(rows) else ""
        if cell.strip() and (at >= len(layout.header) or is_value(cell)):
            raise InputError(
                f"{source}, row {numbers[rows[0]]}: {cell!r} is in column {at + 1}, but the header "
                f"names {named}. Name the column, or put quotes around cells that hold "
                f"{layout.separator!r}."
            )
    sampled = enumerate(layout.sample[:-1] if len(numbers) > 100 else layout.sample)
    short = {layout.first_row + at for at, row in sampled if len(row) < named}
    if short := short & set(numbers[: len(layout.sample)].tolist()):
        notes.append(
            f"{describe_rows(short)}: there are fewer cells than the header has, "
            "so the last columns were read as empty."
        )
