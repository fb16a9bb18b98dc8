"""What calamine does not tell of an .ods, .xlsb or .xls: how far its cells lie, and its errors."""

import re
import zipfile
from collections.abc import Iterator

from stochuc._errors import InputError
from stochuc.data._limits import MAX_SHEET_CELLS
from stochuc.io.tables._archive import File, format_of, opened

# The types of record in an .xlsb sheet.
_ROW, _VALUES, _ERRORS = 0, range(2, 12), (3, 11)
# In an .xls: a BOOLERR record that holds an error, or a FORMULA record whose result is one.
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00.{6}[\x00\x07\x0f\x17\x1d\x24\x2a]\x01|\x06\x00.{8}\x02\x00.{4}\xff\xff",
    re.DOTALL,
)


def refuse_far_cells(archive: zipfile.ZipFile, kind: str, file: File) -> None:
    """calamine fills the rectangle around a sheet's cells, which two cells can make vast."""
    count = _ods_cells if kind == "ods" else _xlsb_cells
    if (cells := sum(map(count, _sheets(archive, kind)))) > MAX_SHEET_CELLS:
        raise InputError(
            f"{file}: the filled cells span {cells:,} cells, which is past the limit of "
            f"{MAX_SHEET_CELLS:,}. Delete stray cells, or save the sheet as CSV."
        )


def has_errors(file: File) -> bool:
    """Whether a cell holds an error that is read as an empty cell."""
    if (kind := format_of(file)) == "xlsx":
        return False
    with opened(file) as stream:
        if kind == "xls":
            return bool(_XLS_ERROR.search(stream.read()))
        sheets = _sheets(zipfile.ZipFile(stream), kind)
        if kind == "ods":
            return any(b'value-type="error"' in sheet for sheet in sheets)
        return any(record in _ERRORS for sheet in sheets for record, _ in _records(sheet))


def _sheets(archive: zipfile.ZipFile, kind: str) -> Iterator[bytes]:
    for entry in archive.infolist():
        if (kind, entry.filename) == ("ods", "content.xml"):
            yield from re.split(rb"<table:table[ >]", archive.open(entry).read(entry.file_size))
        elif kind == "xlsb" and re.fullmatch(r"xl/worksheets/sheet[^/]*\.bin", entry.filename):
            yield archive.open(entry).read(entry.file_size)


def _ods_cells(sheet: bytes) -> int:
    row = column = height = width = 0
    for found in re.finditer(rb"<table:(?:covered-)?table-(row|cell)(?![\w-])([^>]*)", sheet):
        tag, attributes = found.groups()
        repeats = re.search(rb"-repeated=.(\d+)", attributes)
        count = int(repeats[1]) if repeats else 1
        row, column = (row + count, 0) if tag == b"row" else (row, column + count)
        if b"value" in attributes or b"formula" in attributes:
            height, width = row, max(width, column)
    return height * width


def _xlsb_cells(sheet: bytes) -> int:
    row = height = width = 0
    for record, place in _records(sheet):
        if record == _ROW:
            row = place
        elif record in _VALUES:
            height, width = max(height, row), max(width, place)
    return height * width


def _records(sheet: bytes) -> Iterator[tuple[int, int]]:
    """Each record's type, and the 1-based row or column that it begins with."""
    at = 0
    while at < len(sheet):
        # The type and the length have seven bits to a byte, and the eighth says that more follow.
        record, size, shift = sheet[at], 0, 0
        at += 1 + (record >> 7)
        while shift == 0 or sheet[at - 1] & 0x80:
            size, shift, at = size | (sheet[at] & 0x7F) << shift, shift + 7, at + 1
        yield record, int.from_bytes(sheet[at : at + 4], "little") + 1
        at += size
