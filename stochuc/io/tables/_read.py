"""From a file to a table: find the file, decode it, find its layout, and read its cells."""

from collections.abc import Collection
from pathlib import Path

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.io._arguments import FilePath, as_path
from stochuc.io._files import cannot_read
from stochuc.io.tables import _measures
from stochuc.io.tables._body import read_body
from stochuc.io.tables._decoding import is_workbook, read_text
from stochuc.io.tables._layout import find_layout
from stochuc.io.tables._names import is_escaped, key_of, unescaped
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._workbook import read_sheet

_TABLE_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".csv.csv", ".csv.txt")


def read_table(
    path: FilePath,
    options: ReadOptions | None = None,
    *,
    expected: Collection[str] = (),
    text: Collection[str] = (),
    records: bool = False,
    usual_sheet: str | None = None,
    headless: bool = False,
) -> Table:
    """Read a CSV file, other delimited text or a workbook.

    Args:
        path: The file, which is recognised by its content.
        options: What the user has settled.
        expected: Column names that help to find the header.
        text: Names of the columns that hold names, however much those look like numbers.
        records: Whether a row may hold names and no number, so that only `expected` tells the
            header from the data. A table without any number is always read so.
        usual_sheet: The sheet to read when a workbook has it and none was asked for.
        headless: Whether the header may be absent. The columns are then "column 1" and so on.
    """
    path, options = as_path(path), options or ReadOptions()
    notes: list[str] = []
    source, separator = str(path), None
    if is_workbook(path):
        data, sheet = read_sheet(path, options, usual_sheet, notes)
        source, separator = f"{path}, sheet {sheet}", ","
    else:
        data = read_text(path, options.encoding, notes)
        # No error: a command gives one sheet to all its files, and another may be a workbook.
        if options.sheet is not None:
            notes.append(
                f"{option('sheet', options.sheet)} is ignored for this file, which is no workbook."
            )
    layout = find_layout(
        data,
        source,
        notes,
        expected={key_of(name) for name in expected},
        text=text,
        records=records,
        separator=separator,
        headless=headless,
    )
    titles = unescaped(layout.titles)
    text_columns = [at for at, title in enumerate(titles) if key_of(title) in text]
    cells, rows = read_body(data, layout, text_columns, options.decimal, source, notes)
    columns = []
    for at, title in enumerate(titles):
        unnamed = not "".join(layout.header[at : at + 1]).strip()
        if unnamed and cells[at].dtype == object and not any(map(str.strip, cells[at])):
            continue
        name, unit = title, ""
        if not is_escaped(layout.titles[at]):
            name, unit = _measures.split_unit(title)
            unit = unit or _measures.split_trailing_unit(title)[1]
        columns.append(Column(title, name, unit or layout.units[at], layout.aliases[at], cells[at]))
        if is_escaped(layout.titles[at]):
            columns[-1].take_literally()
    return Table(source, columns, rows, notes, options, layout.separator)


def find_table(folder: Path, stem: str) -> Path | None:
    """The folder's file of that name, in any letter case and any table format."""
    names = [stem + suffix for suffix in _TABLE_SUFFIXES]
    found = [path for path in table_files(folder) if path.name.lower() in names]
    if len(found) > 1:
        raise InputError(
            f"{folder} has both {found[0].name} and {found[1].name}. Move or rename one."
        )
    return found[0] if found else None


def table_files(folder: Path) -> list[Path]:
    """The folder's files that may hold a table, to judge by their names."""
    try:
        named = (path for path in folder.iterdir() if path.suffix.lower() in _TABLE_SUFFIXES)
        return sorted(path for path in named if not path.is_dir())
    except OSError as error:
        raise cannot_read(folder, error) from None
