"""Checked columns of a table whose layout is known."""

from collections.abc import Collection
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._units import YES_NO
from stochuc.io.tables._names import key_of
from stochuc.io.tables._options import ReadOptions
from stochuc.io.tables._read import read_table
from stochuc.io.tables._table import Column


class Columns:
    """A table with the columns `text` and `numeric`, of which it may lack the optional ones."""

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        text: Collection[str],
        numeric: Collection[str] = (),
        *,
        records: bool = False,
    ):
        keys = [key_of(name) for name in text]
        self.table = read_table(
            path, options, expected=(*text, *numeric), text=keys, records=records
        )
        self.source = self.table.source
        self._read: list[Column] = []

    def __contains__(self, name: str) -> bool:
        return self.table.find(name) is not None

    def __len__(self) -> int:
        return len(self.table)

    def column(self, name: str) -> Column:
        column = self.table.require(name)
        self._read.append(column)
        return column

    def text(self, name: str) -> Array:
        return self.table.text(self.column(name))

    def names(self, name: str) -> Array:
        """Text that is filled in, and differs from row to row."""
        cells = self.text(name)
        self.refuse(cells == "", name, "but a name is needed. Fill it in")
        first = np.unique(cells, return_index=True)[1]
        self.refuse(~np.isin(np.arange(len(cells)), first), name, "which is repeated. Rename one")
        return cells

    def among(self, name: str, known: Collection[str], what: str) -> Array:
        cells = self.text(name)
        unknown = np.array([cell not in known for cell in cells], bool)
        self.refuse(unknown, name, f"which is not {what}. Correct it")
        return cells

    def numbers(self, name: str, default: float | None = None, *, measure: str = "") -> Array:
        """`default` stands for empty cells, or the whole column. Without it both are refused."""
        if default is not None and name not in self:
            return np.full(len(self), default)
        column = self.column(name)
        if measure:
            values = self.table.measured(column, measure)
        else:
            values = self.table.numbers(column)
            values = values / 100 if column.unit == "%" else values
        self.refuse(np.isinf(values), name, "but a finite number is needed. Correct it")
        if default is None:
            self.refuse(np.isnan(values), name, "but a number is needed. Fill it in")
            return values
        return np.where(np.isnan(values), default, values)

    def flags(self, name: str) -> Array:
        """Yes or no. An empty cell, or no such column, is no."""
        cells = self.text(name) if name in self else [""] * len(self)
        values = np.array([YES_NO.get(cell.lower() or "no", -1) for cell in cells])
        self.refuse(values < 0, name, "which is neither yes nor no. Give 1 or 0")
        return values == 1

    def refuse(self, faulty: Array, name: str, cause: str) -> None:
        if faulty.any():
            self.table.refuse(faulty, self.column(name), cause)

    def finish(self, *harmless: str) -> None:
        """Refuse each named column that was not read. A harmless name may end in a wildcard, *."""
        patterns = [key_of(name) + "*" * name.endswith("*") for name in harmless]
        for column in self.table.columns:
            if not column.title:
                self.table.skip(column, "has no name")
            elif column not in self._read and not any(fnmatchcase(column.key, p) for p in patterns):
                raise InputError(
                    f"{self.source}: column {column.title!r} is repeated or not supported, and may "
                    "change the answer. Correct its name, or remove it."
                )
        self.table.report()
