"""A table that was read from a file: named columns of cells, and the file's row numbers."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from stochuc._errors import InputError, warn
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._column_names import Needed, missing_columns
from stochuc.io.tables import _measures, _numbers
from stochuc.io.tables._cells import SPREADSHEET_ERROR, is_missing, is_number
from stochuc.io.tables._names import SUMMARY_LABEL, folded, is_reserved_name, key_of, unescaped
from stochuc.io.tables._numbers import CellError
from stochuc.io.tables._options import ReadOptions, keyword


@dataclass(eq=False)
class Column:
    """One column.

    Attributes:
        title: The header cell. Empty if the column has none.
        name: The title without its unit of measure.
        unit: From the title, a row of units, or (once numbers are read) the cells.
        aliases: Other names, from a second header row.
        cells: Text, or floats where a large file holds plain numbers.
    """

    title: str
    name: str
    unit: str
    aliases: tuple[str, ...]
    cells: Array

    @cached_property
    def key(self) -> str:
        return key_of(self.title)

    @cached_property
    def sample(self) -> list[str]:
        """Cells from all over the column, without the missing ones."""
        spread = self.cells[:: max(1, len(self.cells) // 53) | 1]
        return [cell for cell in map(str, (*self.cells[:5], *spread)) if not is_missing(cell)]

    def take_literally(self) -> None:
        """Keep a unit or a source called "day" or "total" from being taken for what that says."""
        if is_reserved_name(self.title):
            self.key = f"'{key_of(self.title)}"

    @property
    def is_text(self) -> bool:
        return bool(self.sample) and not any(map(is_number, self.sample))


@dataclass(eq=False)
class Table:
    """The cells of a file. `notes` gathers what was skipped or assumed while reading them.

    `marks_elsewhere` gives the decimal marks of the rows or files that go with these.
    """

    source: str
    columns: list[Column]
    rows: Array
    notes: list[str]
    options: ReadOptions
    separator: str
    marks_elsewhere: Callable[[], set[str]] = set

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *keys: str) -> Column | None:
        """The column with the first of these keys that the table has."""
        for key in keys:
            if found := [column for column in self.columns if column.key == key_of(key)]:
                return next((column for column in found if column.title == key), found[0])
        return None

    def require(self, *keys: str) -> Column:
        """As `find`, for a column that the table must have."""
        if (column := self.find(*keys)) is None:
            raise InputError(
                f"{self.source}: column {keys[0]!r} is missing. Add it, or rename one of "
                f"{self.listing(self.columns)}."
            )
        return column

    def require_all(self, needed: Mapping[str, Needed], known: Collection[str] = ()) -> None:
        """Name every missing column at once. Those `known` are not offered for renaming."""
        if missing := {name: what for name, what in needed.items() if not self.find(name)}:
            taken = set(map(key_of, (*needed, *known)))
            others = [column.title for column in self.columns if column.key not in taken]
            raise missing_columns(self.source, missing, others)

    def select(self, wanted: str | int, flag: str) -> Column:
        """The column that a user means by a name, a 1-based position or a part of a name."""
        text, columns = str(wanted), self.columns
        by_default = flag == option(text)
        named = [column for column in columns if column.title == wanted]
        if not named and text.strip().isdecimal():
            named = columns[int(text) - 1 : int(text)] if int(text) else []
        elif not named and (part := folded(text)):
            named = (
                [c for c in columns if part == folded(c.title)]
                or [c for c in columns if part in (c.key, *map(folded, (c.name, *c.aliases)))]
                or [c for c in columns if part in folded(c.title)]
            )
            if len(named) == 1 and not (
                by_default or part in (named[0].key, folded(named[0].title))
            ):
                self.notes.append(f"{flag} {text!r} was taken to mean {named[0].title!r}.")
        if len(named) == 1:
            return named[0]
        if by_default:
            raise InputError(
                f"{self.source}: {'more than one' if named else 'no'} column is called {text!r}. "
                f"Choose with {keyword(text)}, by name or position: "
                f"{self.listing(named or columns)}."
            )
        fault = "fits several columns" if named else "is not a column"
        raise InputError(
            f"{self.source}: {flag} {wanted!r} {fault}. "
            f"Give a name or a position: {self.listing(named or columns)}."
        )

    def listing(self, columns: list[Column]) -> str:
        shown = [f"{self.columns.index(c) + 1} {c.title!r}" for c in columns[:30]]
        return ", ".join(shown) + (", ..." if len(columns) > 30 else "")

    def label(self, column: Column) -> str:
        """What messages call a column."""
        return column.title or f"column {self.columns.index(column) + 1}"

    def text(self, column: Column) -> Array:
        """The cells as names. No word, such as NA, stands for a missing value here."""
        codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
        return np.array(unescaped([str(cell) for cell in cells]), dtype=object)[codes]

    def numbers(self, column: Column) -> Array:
        """The cells as floats, as written, with NaN for missing values."""
        if column.cells.dtype != object:
            return column.cells
        with self.distinct_cells(column) as (codes, text):
            if "#" in text and (error := re.search(SPREADSHEET_ERROR, text, re.IGNORECASE)):
                self.notes.append(
                    f"spreadsheet errors in {self.label(column)}, such as {error[0]}, "
                    "were read as missing values."
                )
            text, unit = _numbers.bare_numbers(text)
            values = _numbers.to_floats(text, self._decimal_mark(column, text))
        column.unit = unit or column.unit
        return values[codes]

    def measured(self, column: Column, wanted: str, values: Array | None = None) -> Array:
        """The numbers in "MW", "MW/h", "hours" or "currency", whichever unit the file states.

        `values` are the column's numbers, if they have been read already.
        """
        values = self.numbers(column) if values is None else values
        if _measures.is_relative(column.unit):
            raise InputError(
                f"{self.source}: {self.label(column)} is in {column.unit}. Give absolute values, "
                "such as MW."
            )
        if not column.unit and (stated := _measures.unknown_unit(column.name)):
            self.notes.append(
                f"{self.label(column)}: the unit {stated!r} is unknown, and the numbers were read "
                f"as {wanted}. Convert them if they are not."
            )
        if not _measures.fits(column.unit, wanted):
            self.notes.append(
                f"{self.label(column)} cannot be in {column.unit}, and was read as {wanted}."
            )
            return values
        if (factor := _measures.factor(column.unit)) == 1:
            return values
        self.notes.append(f"{self.label(column)} is in {column.unit}: multiplied by {factor:g}.")
        return values * factor if factor > 1 else values / round(1 / factor, 6)

    def power(
        self, column: Column, step_hours: float | Array, values: Array | None = None
    ) -> Array:
        """The numbers in MW, also where the file gives energy per period."""
        values = self.measured(column, "MW", values)
        if np.all(step_hours == 1) or not _measures.is_energy(column.unit):
            return values
        minutes = " or ".join(f"{step * 60:g}" for step in np.unique(step_hours))
        self.notes.append(f"{self.label(column)} is energy per {minutes} minutes: converted to MW.")
        return values / step_hours

    @contextmanager
    def distinct_cells(self, column: Column) -> Iterator[tuple[Array, str]]:
        """Each row's line in a text of the distinct cells. A CellError is given its row."""
        codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
        try:
            yield codes, _numbers.joined(cells if cells.dtype == object else cells.astype(str))
        except CellError as error:
            at = int(np.argmax(codes == error.position))
            raise self.fault(at, column, error.cause) from None

    def fault(self, at: int, column: Column, cause: str) -> InputError:
        """The error for one cell."""
        cell = str(column.cells[at]).strip()
        names = self.find("name")
        name = self.text(names)[at] if names and names is not column else ""
        whose = f" ({name})" if name else ""
        shown = repr(cell[:60]) if cell else "empty"
        return InputError(
            f"{self.source}, row {self.rows[at]}{whose}: {self.label(column)} is {shown}, {cause}."
        )

    def refuse(self, faulty: Array, column: Column, cause: str) -> None:
        if faulty.any():
            raise self.fault(int(np.argmax(faulty)), column, cause)

    def refuse_repeated(self, names: list[str]) -> None:
        """`names` are what the columns came to be called, however their titles were spelt."""
        if (again := pd.Index(names).duplicated()).any():
            twice = names[int(np.argmax(again))]
            raise InputError(
                f"{self.source}: column {twice!r} appears twice. Remove or rename one."
            )

    def keep_rows(self, kept: Array) -> None:
        self.rows = self.rows[kept]
        for column in self.columns:
            column.cells = column.cells[kept]

    def with_rows(self, kept: Array) -> "Table":
        """A table of some of the rows, which shares the notes."""
        columns = [replace(column, cells=column.cells[kept]) for column in self.columns]
        return replace(
            self, columns=columns, rows=self.rows[kept], marks_elsewhere=lambda: self._marks_in_file
        )

    def drop_total_row(self, names: Column, amounts: Column | None) -> None:
        """A last row that is called a total, unless its amount is other than the sum above it."""
        label = str(names.cells[-1]).strip()
        if amounts is None or len(self) < 2 or not SUMMARY_LABEL.fullmatch(label):
            return
        *others, last = self.numbers(amounts)
        if np.isnan(last) or np.isclose(last, np.nansum(others)):
            self.notes.append(f"skipped row {self.rows[-1]} ({label!r}), which sums the others.")
            self.keep_rows(np.arange(len(self) - 1))

    def skip(self, column: Column, reason: str) -> None:
        self.notes.append(f"skipped {self.label(column)!r}, which {reason}.")

    def report(self) -> tuple[str, ...]:
        """Warn of each note, and return them."""
        notes = tuple(f"{self.source}: {note}" for note in dict.fromkeys(self.notes))
        for note in notes:
            warn(note)
        return notes

    def _decimal_mark(self, column: Column, text: str) -> str:
        if self.options.decimal or ("." not in text and "," not in text):
            return self.options.decimal or "."
        if shown := _numbers.marks_shown(text):
            return max(sorted(shown), key=text.count)
        if len(self._marks_in_file) == 1 and (
            "," in text or self.separator != "," or "." in self._marks_in_file
        ):
            return next(iter(self._marks_in_file))
        if self.separator == "," and "," not in text and self._marks_in_file != {","}:
            return "."
        unsure = re.search(r"^[-+]?\d+[.,]\d{3}$", text, re.MULTILINE)
        if not unsure:
            return "."
        if mark := _numbers.mark_by_habit(text):
            self.notes.append(
                f"{unsure[0]} in {self.label(column)} was read as "
                f"{_numbers.to_floats(unsure[0], mark)[0]:g}. "
                f"If that is wrong, give {option('decimal', 'comma' if mark == '.' else 'point')}."
            )
            return mark
        raise CellError(
            text.count("\n", 0, unsure.start()),
            "and nothing in the file shows whether that mark is for decimals or thousands. "
            f"Give {option('decimal', 'point')} or {option('decimal', 'comma')}",
        )

    @property
    def _marks_in_file(self) -> set[str]:
        return self.own_marks or self.marks_elsewhere()

    @cached_property
    def own_marks(self) -> set[str]:
        """The marks that some cell proves to be the decimal one."""
        marks = set()
        for column in self.columns:
            if column.cells.dtype != object:
                marks.add(".")
            elif column.key not in ("name", "scenario") and all(map(is_number, column.sample)):
                marks |= _numbers.marks_shown(_numbers.joined(pd.unique(column.cells)))
        return marks


def how_to_add_up(table: Table, columns: list[Column], name: str, prefix: str = "") -> str:
    """A sentence that offers their sum as the value of an option, unless one is the sum already."""
    try:
        sums = np.array([np.nansum(table.numbers(column)) for column in columns])
    except InputError:
        return ""
    if len(columns) > 2 and np.isclose(2 * sums.max(), sums.sum(), rtol=1e-3):
        return f" {columns[sums.argmax()].title!r} seems to be the total of the others."
    if not 1 < len(columns) <= 12:
        return " Names that are joined by + add up." * (len(columns) > 1)
    return f" For their sum, give {option(name, prefix + '+'.join(c.title for c in columns))}."
