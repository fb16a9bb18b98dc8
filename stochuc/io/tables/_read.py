"""From a file to a table: find the file, decode it, find its layout, and read its cells."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.io._arguments import FilePath, as_path
from stochuc.io._files import cannot_read
from stochuc.io.tables import _measures
from stochuc.io.tables._archive import File, Member, Unpacker
from stochuc.io.tables._body import read_body
from stochuc.io.tables._decoding import read_text
from stochuc.io.tables._layout import find_layout
from stochuc.io.tables._names import is_escaped, key_of, unescaped
from stochuc.io.tables._options import ReadOptions, keyword
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._workbook import is_workbook, position_among, read_sheet

_TABLE_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".csv.csv", ".csv.txt")
# People keep these beside the table that they exported or unpacked, which then comes first.
_SPARE_SUFFIXES = (".ods", ".xlsb", ".zip", ".gz", ".csv.zip", ".csv.gz", ".tsv.gz", ".txt.gz")


def read_table(
    path: FilePath | Member,
    options: ReadOptions | None = None,
    *,
    expected: Collection[str] = (),
    text: Collection[str] = (),
    records: bool = False,
    usual_sheet: str | None = None,
    headless: bool = False,
) -> Table:
    """Read a CSV file, other delimited text or a workbook, as it is or in a .zip or .gz.

    Args:
        path: The file, which is recognised by its content.
        options: What the user has settled.
        expected: Column names that help to find the header.
        text: Names of the columns that hold names, however much those look like numbers.
        records: Whether a row may hold names and no number, so that only `expected` tells the
            header from the data. A table without any number is always read so.
        usual_sheet: The sheet, or the file of an archive, to read if none was asked for.
        headless: Whether the header may be absent. The columns are then "column 1" and so on.
    """
    notes: list[str] = []
    file = path if isinstance(path, Member) else as_path(path)
    file, options = _unpacked(file, options or ReadOptions(), usual_sheet, notes)
    source, separator = str(file), None
    if is_workbook(file):
        data, sheet = read_sheet(file, options, usual_sheet, notes)
        source, separator = f"{file}, sheet {sheet}", ","
    else:
        data = read_text(file, options.encoding, notes)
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


def _unpacked(
    file: File, options: ReadOptions, usual_name: str | None, notes: list[str]
) -> tuple[File, ReadOptions]:
    """An archive's only table. One of several is chosen as a workbook's sheet is."""
    first, *others = files = Unpacker().unpack(file)
    if not others:
        return first, options
    names = [Path(str(each)).relative_to(str(file)).as_posix() for each in files]
    for known_as in (names, [Path(name).name.partition(".")[0] for name in names]):
        if (at := position_among(known_as, options.sheet, usual_name)) is not None:
            if options.sheet is None:
                notes.append("the archive's other files were not read.")
            return files[at], replace(options, sheet=None)
    shown = ", ".join(map(repr, names[:30])) + ", ..." * (len(names) > 30)
    raise InputError(f"{file} holds {len(names):,} tables. Give {keyword('sheet')} one of {shown}.")


def find_table(folder: Path, stem: str) -> Path | None:
    """The folder's file of that name, in any letter case and any table format."""
    files = table_files(folder)
    usual, spare = (
        [path for path in files if path.name.lower() in [stem + suffix for suffix in suffixes]]
        for suffixes in (_TABLE_SUFFIXES, _SPARE_SUFFIXES)
    )
    found = usual or spare
    if len(found) > 1:
        raise InputError(
            f"{folder} has both {found[0].name} and {found[1].name}. Move or rename one."
        )
    return found[0] if found else None


def table_files(folder: Path) -> list[Path]:
    """The folder's files that may hold a table, to judge by their names."""
    try:
        suffixes = (*_TABLE_SUFFIXES, *_SPARE_SUFFIXES)
        named = (path for path in folder.iterdir() if path.suffix.lower() in suffixes)
        return sorted(path for path in named if not path.is_dir())
    except OSError as error:
        raise cannot_read(folder, error) from None
