"""From a sheet of a workbook to comma-separated text."""

from __future__ import annotations

import csv
import datetime
import importlib
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice, zip_longest
from typing import IO, TYPE_CHECKING

from stochuc._errors import InputError
from stochuc._process_state import ignoring
from stochuc._spelling import install_command
from stochuc.data._limits import refuse_large_file, refuse_large_table
from stochuc.io.tables._archive import File, format_of, opened, size_of
from stochuc.io.tables._cells import is_value
from stochuc.io.tables._names import folded
from stochuc.io.tables._options import ReadOptions, keyword
from stochuc.io.tables._raw_sheets import has_errors, refuse_far_cells

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell

Rows = Iterator[Sequence[object]]


@dataclass(frozen=True)
class Sheet:
    title: str
    visible: bool
    rows: Callable[[], Rows]


def is_workbook(file: File) -> bool:
    """Whether the file is an Excel or OpenDocument workbook, whatever it is called."""
    return format_of(file) in ("xlsx", "xlsb", "xls", "ods")


def sheet_names(file: File) -> list[str]:
    with _opened(file) as sheets:
        return [sheet.title for sheet in sheets]


def sheets_with_tables(file: File) -> list[str]:
    with _opened(file) as sheets:
        return [sheet.title for sheet in sheets if sheet.visible and _has_table(sheet)]


def first_rows(file: File, count: int) -> dict[str, list[list[str]]]:
    """The top of each sheet, as text."""
    with _opened(file) as sheets:
        return {
            sheet.title: [[_as_text(c, ".") for c in row] for row in islice(sheet.rows(), count)]
            for sheet in sheets
        }


def read_sheet(
    file: File, options: ReadOptions, usual_name: str | None, notes: list[str]
) -> tuple[bytes, str]:
    """The sheet's text and its name."""
    mark = options.decimal or "."
    with _opened(file) as sheets:
        sheet = _choose_sheet(sheets, options.sheet, usual_name, file, notes)
        rows, width = [], 0
        for row in sheet.rows():
            rows.append([_as_text(cell, mark) for cell in row])
            width = max(width, len(row))
            refuse_large_table(len(rows), width, str(file))
        if any("" in row for row in rows) and has_errors(file):
            notes.append(
                "the workbook has spreadsheet errors, such as #DIV/0!. Any in this sheet were "
                "read as empty cells."
            )
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().replace("\r", "").encode(), sheet.title


def position_among(names: list[str], wanted: str | int | None, usual: str | None) -> int | None:
    """Of the sheet that is wanted, by name or 1-based position, or else of the usual one."""
    if wanted in names:
        return names.index(wanted)
    sought = usual if wanted is None else str(wanted)
    if sought is not None and folded(sought) in map(folded, names):
        return list(map(folded, names)).index(folded(sought))
    if str(wanted).isdecimal() and 1 <= int(str(wanted)) <= len(names):
        return int(str(wanted)) - 1
    return None


@contextmanager
def _opened(file: File) -> Iterator[list[Sheet]]:
    kind = format_of(file)
    library = "openpyxl" if kind == "xlsx" else "python-calamine"
    try:
        importlib.import_module(library.replace("-", "_"))
    except ImportError:
        raise InputError(
            f"{file} is a workbook, which needs {library}. Run `{install_command('excel')}` in the "
            "stochuc checkout, or save the sheet as CSV."
        ) from None
    try:
        refuse_large_file(size_of(file), str(file))
        with opened(file) as stream, ignoring(module="openpyxl"):
            if kind != "xls":
                archive = zipfile.ZipFile(stream)
                unpacked = sum(entry.file_size for entry in archive.infolist())
                refuse_large_file(unpacked, str(file), " unpacked")
                refuse_far_cells(archive, kind, file)
            stream.seek(0)
            yield _xlsx_sheets(stream) if kind == "xlsx" else _other_sheets(stream)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # The parsers raise anything, and a Rust panic is no Exception.
        raise InputError(
            f"{file}: the workbook is damaged or password-protected ({error}). "
            "Save it again as .xlsx or CSV."
        ) from error


def _xlsx_sheets(stream: IO[bytes]) -> list[Sheet]:
    """By openpyxl, which alone tells an error or a formula without a value from an empty cell."""
    import openpyxl

    @cache
    def book(results: bool) -> Workbook:
        # Given an open file, openpyxl does not judge it by its extension.
        return openpyxl.load_workbook(stream, read_only=True, data_only=results)

    def cells(title: str, results: bool) -> Iterator[tuple[ReadOnlyCell, ...]]:
        sheet = book(results)[title]
        sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
        return iter(sheet.iter_rows())

    def rows(title: str) -> Rows:
        results = None
        for at, row in enumerate(cells(title, False)):
            if results is None and any(cell.data_type == "f" for cell in row):
                results = islice(cells(title, True), at, None)
            # A formula that was never calculated keeps its text, so it is not taken as empty.
            yield [
                result.value
                if result and (result.value is not None or result.data_type != "n")
                else cell.value
                for cell, result in zip_longest(row, next(results, ()) if results else ())
            ]

    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(rows, sheet.title))
        for sheet in book(False).worksheets
    ]


def _other_sheets(stream: IO[bytes]) -> list[Sheet]:
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_filelike(stream)

    def rows(title: str) -> Rows:
        for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False):
            # A time at midnight comes as a bare date.
            yield [f"{cell} 00:00:00" if type(cell) is datetime.date else cell for cell in row]

    visible = calamine.SheetVisibleEnum.Visible
    return [
        Sheet(sheet.name, sheet.visible == visible, partial(rows, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]


def _choose_sheet(
    sheets: list[Sheet],
    wanted: str | int | None,
    usual_name: str | None,
    file: File,
    notes: list[str],
) -> Sheet:
    names = [sheet.title for sheet in sheets]
    remedy = f"Give {keyword('sheet')} one of {names}."
    if (at := position_among(names, wanted, usual_name)) is not None:
        return sheets[at]
    if wanted is not None:
        raise InputError(f"{file} has no sheet {wanted!r}. {remedy}")
    if len(sheets) == 1:
        return sheets[0]
    tables = [sheet for sheet in sheets if sheet.visible and _has_table(sheet)]
    if len(tables) != 1:
        raise InputError(f"{file} has several sheets. {remedy}")
    notes.append("the other sheets are hidden or hold no table, and were not read.")
    return tables[0]


def _has_table(sheet: Sheet) -> bool:
    rows = islice(sheet.rows(), 100)
    return sum(sum(is_value(_as_text(cell, ".")) for cell in row) > 1 for row in rows) > 1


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
