"""From a sheet of an .xlsx workbook to comma-separated text."""

from __future__ import annotations

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from stochuc._errors import InputError
from stochuc._process_state import ignoring
from stochuc._spelling import install_command
from stochuc.data._limits import refuse_large_file, refuse_large_table
from stochuc.io.tables._cells import is_value
from stochuc.io.tables._names import folded
from stochuc.io.tables._options import ReadOptions, keyword

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet as Sheet


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as book:
        return [sheet.title for sheet in book.worksheets]


def first_rows(path: Path, count: int) -> dict[str, list[list[str]]]:
    """The top of each sheet, as text."""
    with _opened(path) as book:
        return {
            sheet.title: [
                [_as_text(c.value, ".") for c in row] for row in islice(_rows(sheet), count)
            ]
            for sheet in book.worksheets
        }


def read_sheet(
    path: Path, options: ReadOptions, usual_name: str | None, notes: list[str]
) -> tuple[bytes, str]:
    """The sheet's text and its name."""
    mark = options.decimal or "."
    with _opened(path) as book:
        sheet = _choose_sheet(book.worksheets, options.sheet, usual_name, path, notes)
        rows, width = [], 0
        for row in _rows(sheet):
            rows.append([_as_text(cell.value, mark) for cell in row])
            width = max(width, len(row))
            refuse_large_table(len(rows), width, str(path))
    if any(cell.startswith("=") for row in rows for cell in row):
        with _opened(path, data_only=True) as book:
            for texts, row in zip(rows, _rows(book[sheet.title]), strict=False):
                # A formula that was never calculated keeps its text, so it is not taken as empty.
                for at, cell in enumerate(row):
                    if cell.value is not None or cell.data_type != "n":
                        texts[at] = _as_text(cell.value, mark)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().replace("\r", "").encode(), sheet.title


@contextmanager
def _opened(path: Path, data_only: bool = False) -> Iterator[Workbook]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{path} is a workbook, which needs openpyxl. Run `{install_command('excel')}` in the "
            "stochuc checkout, or save the sheet as CSV."
        ) from None
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        refuse_large_file(unpacked, str(path), " unpacked")
        # Given an open file, openpyxl does not judge it by its extension.
        with path.open("rb") as file, ignoring(module="openpyxl"):
            yield openpyxl.load_workbook(file, read_only=True, data_only=data_only)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever the zip and XML parsers raise.
        raise InputError(
            f"{path}: the workbook is damaged ({error}). Save it again as .xlsx or CSV."
        ) from error


def _rows(sheet: Sheet) -> Iterator[tuple[ReadOnlyCell, ...]]:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    return iter(sheet.iter_rows())


def _choose_sheet(
    sheets: list[Sheet],
    wanted: str | int | None,
    usual_name: str | None,
    path: Path,
    notes: list[str],
) -> Sheet:
    names = [sheet.title for sheet in sheets]
    remedy = f"Give {keyword('sheet')} one of {names}."
    if wanted in names:
        return sheets[names.index(wanted)]
    sought = usual_name if wanted is None else str(wanted)
    for sheet in sheets:
        if sought is not None and folded(sheet.title) == folded(sought):
            return sheet
    if wanted is not None:
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise InputError(f"{path} has no sheet {wanted!r}. {remedy}")
    if len(sheets) == 1:
        return sheets[0]
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_table(sheet)]
    if len(tables) != 1:
        raise InputError(f"{path} has several sheets. {remedy}")
    notes.append("the other sheets are hidden or hold no table, and were not read.")
    return tables[0]


def _has_table(sheet: Sheet) -> bool:
    rows = islice(_rows(sheet), 100)
    return sum(sum(is_value(_as_text(c.value, ".")) for c in row) > 1 for row in rows) > 1


def _as_text(value: object, mark: str) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps a stored number from being taken for thousands.
        return (text + "0" if re.search(r"\.\d{3}$", text) else text).replace(".", mark)
    if isinstance(value, datetime.datetime):
        return str((value + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(value, datetime.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return (
        str(value) if isinstance(value, str | int | datetime.date | datetime.time) else "=formula"
    )
