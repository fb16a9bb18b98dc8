"""The tables of a history: in files, folders, patterns, archives and the sheets of workbooks."""

import glob
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice, takewhile
from pathlib import Path
from typing import cast

import pandas as pd

from stochuc._errors import InputError
from stochuc._spelling import either
from stochuc.data._limits import MAX_CELLS, MAX_FILES, MAX_ROWS, refuse_above, refuse_large_file
from stochuc.io._arguments import FilePath, as_path
from stochuc.io.tables._archive import File, Unpacker, is_hidden, may_hold_table
from stochuc.io.tables._cells import is_date
from stochuc.io.tables._layout import NoRowsError
from stochuc.io.tables._names import folded
from stochuc.io.tables._options import ReadOptions, keyword
from stochuc.io.tables._read import read_table
from stochuc.io.tables._table import Table
from stochuc.io.tables._times import common_date_order
from stochuc.io.tables._workbook import is_workbook, sheet_names, sheets_with_tables

Paths = FilePath | Sequence[FilePath]
HistoryFiles = Paths | Mapping[str, Paths]

SIDES = ("forecast", "actual")
_SIDE_WORDS = {
    "forecast": r"forecast|fcst|frcst|prognos|pr[eé]vis|predict|day ?ahead|\b(isolf|dam?|fc)\b",
    "actual": r"actual|real ?time|reali[sz]|r[eé]alis|meter|measur|observ|outturn|hochrechnung"
    r"|\b(pal|rt|ist|act)\b",
}


@dataclass(eq=False)
class Part:
    """One table.

    Attributes:
        table: Its cells.
        place: Its folders, file and sheet, from where they differ from the other tables'.
        side: "forecast" or "actual", if the user or the names say that it holds that alone.
        hint: The same, where only the other side's files are named as such.
        sheet: Its name, if it is one of several that were read from a workbook.
    """

    table: Table
    place: tuple[str, ...]
    side: str | None = None
    hint: str | None = None
    sheet: str | None = None


def words_of(text: str) -> str:
    """In lower case and with single spaces, however the words were joined."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))


def side_named_in(text: str) -> str | None:
    named = [side for side in SIDES if re.search(_SIDE_WORDS[side], words_of(text))]
    return named[0] if len(named) == 1 else None


def how_to_name_sides() -> str:
    return either(
        python='{"forecast": FILES, "actual": FILES} as the path',
        command="the files as forecast=FILES and actual=FILES",
    )


def listed(given: HistoryFiles) -> list[tuple[str | None, Path]]:
    """Each path that was given, with its side if that was stated."""
    if isinstance(given, Mapping):
        if set(given) != set(SIDES):
            raise InputError(
                f"The history's files are given for {list(given)}. Give {how_to_name_sides()}."
            )
        return [(side, path) for side in SIDES for _, path in listed(given[side])]
    # A table iterates over its columns' names, which are no paths.
    single = str | bytes | pd.DataFrame
    several = given if isinstance(given, Iterable) and not isinstance(given, single) else [given]
    paths = [as_path(cast(FilePath, path)) for path in several]
    if not paths:
        raise InputError("The history has no files. Give a file, a folder or a pattern.")
    return [(None, path) for path in paths]


def files_at(path: Path, skipped: list[str]) -> list[Path]:
    """The file itself, or the tables in a folder and below it, or those that fit a pattern."""
    if path.is_dir():
        below = (each for each in path.rglob("*") if not is_hidden(each.relative_to(path)))
    elif not path.exists() and re.search(r"[*?[]", str(path)):
        below = (Path(each) for each in glob.iglob(str(path), recursive=True))
    else:
        return [path]
    files = sorted(islice((each for each in below if each.is_file()), MAX_FILES + 1))
    refuse_above(MAX_FILES, len(files), "files", str(path))
    files = [file for file in files if not is_hidden(file.name)]
    skipped += [file.name for file in files if not may_hold_table(file)]
    if tables := list(filter(may_hold_table, files)):
        return tables
    fault = "is a folder that holds no table" if path.is_dir() else "fits no table's file"
    raise InputError(f"{path} {fault}. Check the path.")


def read_parts(
    given: list[tuple[str | None, Path]],
    options: ReadOptions,
    expected: Collection[str],
    notes: list[str],
) -> list[Part]:
    """Every table, with the side that its name gives it."""
    unpacker = Unpacker()
    paths = dict.fromkeys((side, f) for side, p in given for f in files_at(p, unpacker.skipped))
    name = name_of(given)
    refuse_above(MAX_FILES, len(paths), "files", name)
    if len(paths) > 1:
        unpacker.size = sum(path.stat().st_size for _, path in paths if path.is_file())
        refuse_large_file(unpacker.size, name, " in all")
    files = [(side, file) for side, path in paths for file in unpacker.unpack(path)]
    parts, rows, cells = [], 0, 0
    for side, file in files:
        sheets = _sheets(file, options)
        for sheet in sheets:
            try:
                table = read_table(
                    file,
                    replace(options, sheet=sheet),
                    expected=expected,
                    usual_sheet="history",
                    headless=True,
                )
            except NoRowsError:
                if sum(other == side for other, _ in files) == 1:
                    raise
                unpacker.skipped.append(Path(str(file)).name)
                continue
            rows, cells = rows + len(table), cells + len(table) * len(table.columns)
            refuse_above(MAX_ROWS, rows, "rows", name)
            refuse_above(MAX_CELLS, cells, "cells", name)
            place = Path(os.path.abspath(str(file))).parts + (str(sheet),) * (len(sheets) > 1)
            parts.append(Part(table, place, side, sheet=place[-1] if sheets[1:] else None))
    if {part.side for part in parts} != {side for side, _ in files}:
        raise NoRowsError.of(name)
    if skipped := unpacker.skipped:
        notes.append(f"no table was read from {some_of(skipped)}.")
    levels = zip(*(part.place[:-1] for part in parts), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    for part in parts:
        part.place = part.place[shared:]
    if len(parts) > 1:
        _name_sides(parts)
        _settle_together([part.table for part in parts])
    return parts


@contextmanager
def with_likely_causes(parts: list[Part], notes: list[str]) -> Iterator[None]:
    """A fault may come of a file that was passed over, or of reading all of a workbook's sheets."""
    hints = [f"Note that {note}" for note in notes]
    if sheets := list(dict.fromkeys(part.sheet for part in parts if part.sheet)):
        hints.append(f"To read one sheet alone, give {keyword('sheet')} one of {sheets[:30]}.")
    try:
        yield
    except InputError as error:
        if not hints:
            raise
        raise InputError(" ".join([str(error), *hints])) from None


def name_of(given: list[tuple[str | None, Path]]) -> str:
    """What messages call the whole history."""
    return some_of([str(path) for _, path in given], 2)


def some_of(names: Sequence[str], most: int = 5) -> str:
    names = list(dict.fromkeys(names))
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _sheets(file: File, options: ReadOptions) -> Sequence[str | int | None]:
    """A workbook may have a sheet for each half year, or one for each side."""
    if options.sheet is None and is_workbook(file):
        names = sheet_names(file)
        if len(names) > 1 and "history" not in map(folded, names):
            tables = sheets_with_tables(file)
            return tables if len(tables) > 1 else [None]
    return [options.sheet]


def _name_sides(parts: list[Part]) -> None:
    if any(part.side for part in parts):
        return
    named = [next(filter(None, map(side_named_in, part.place[::-1])), None) for part in parts]
    # Files that are all called "forecast" may well hold the actual values too.
    if len(kinds := set(named)) == 1:
        return
    for part, side in zip(parts, named, strict=True):
        if kinds >= set(SIDES):
            part.side = side
        else:
            part.hint = side or next(other for other in SIDES if other not in kinds)


def _settle_together(tables: list[Table]) -> None:
    """One day's file may leave the date order or the decimal mark open, where its like do not."""
    alike: dict[tuple[str, ...], list[Table]] = {}
    for table in tables:
        alike.setdefault((table.separator, *(c.title for c in table.columns)), []).append(table)
    for group in alike.values():
        if len(group) == 1:
            continue

        @cache
        def marks(group: tuple[Table, ...] = tuple(group)) -> set[str]:
            return {mark for table in group for mark in table.own_marks}

        order = group[0].options.date_order
        if order is None:
            dated = [at for at, c in enumerate(group[0].columns) if any(map(is_date, c.sample[:9]))]
            dates = {cell for table in group for at in dated for cell in table.columns[at].sample}
            order = common_date_order(sorted(dates), group[0].notes)
        for table in group:
            table.options, table.marks_elsewhere = replace(table.options, date_order=order), marks
