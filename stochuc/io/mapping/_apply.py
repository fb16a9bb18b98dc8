"""Work out the columns that the lines of a mapping give."""

import ast
import difflib
import re
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._limits import MAX_UNITS, refuse_above
from stochuc.data._units import DEFAULTS, FLAG_COLUMNS, YES_NO
from stochuc.io.mapping._lines import SETTINGS, Line, Where, quoted
from stochuc.io.tables._cells import is_missing
from stochuc.io.tables._names import folded
from stochuc.io.tables._table import Column, Table

TEXT_COLUMNS = ("name", "fuel", "bus")
_OPERATIONS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
}
_PAIRWISE: dict[str, Callable[[Array, Array], Array]] = {
    "min": np.minimum,
    "max": np.maximum,
    "fill": lambda values, others: np.where(np.isnan(values), others, values),
}
_DEEPEST = 20


class Evaluation:
    """The values of a mapping's columns, for each row of the table.

    Args:
        table: The user's table.
        lines: The mapping.
        as_usual: Reads a column that has one of stochuc's own names, and no line.
    """

    def __init__(
        self, table: Table, lines: Sequence[Line], as_usual: Callable[[str], Array | None]
    ):
        self._table, self._as_usual = table, as_usual
        self._lines: dict[str, list[Line]] = {}
        # A line for all units comes first, wherever it stands.
        for line in sorted(lines, key=lambda line: line.where is not None):
            if line.column not in SETTINGS:
                self._lines.setdefault(line.column, []).append(line)
        self._values: dict[str, Array] = {}
        self._open: list[str] = []
        # Where a sum is empty because one of its terms is, though another is not.
        self._lost: dict[Line, Array] = {}
        self.used: set[Column] = set()

    def columns(self) -> dict[str, Array]:
        return {column: self.values(column) for column in self._lines}

    def refuse_lost_terms(self, rows: Array) -> None:
        """An empty result leaves the default, which must not stand for half of a sum."""
        for line, lost in self._lost.items():
            faulty = (lost & np.isnan(self.values(line.column)))[rows]
            if faulty.any() and line.column in DEFAULTS:
                row = self._table.rows[rows[np.argmax(faulty)]]
                raise _fault(
                    line,
                    f"a term is empty in row {row} of {self._table.source}. If it is 0 there, "
                    'write fill("COLUMN", 0)',
                )

    def values(self, column: str) -> Array:
        if column in self._values:
            return self._values[column]
        lines = self._lines[column]
        if column in self._open or len(self._open) > _DEEPEST:
            chain = " needs ".join([*self._open, column])
            raise _fault(lines[0], f"{chain}. Put a column of the table in quotes")
        self._open.append(column)
        values = self._as_usual(column) if lines[0].where else None
        if values is None:
            values = np.full(len(self._table), 1.0 if column == "count" else np.nan)
        for line in lines:
            given = self._formula(line)
            values = (
                np.where(self._chosen(line, line.where), given, values) if line.where else given
            )
        self._values[self._open.pop()] = values
        return values

    def _formula(self, line: Line) -> Array:
        size = len(self._table)
        if line.formula.lower() == "none":
            return np.full(size, None if line.column in TEXT_COLUMNS else np.nan)
        if line.column in TEXT_COLUMNS:
            return self._text(line, line.formula)
        titles = re.findall(r'"[^"]*"', line.formula)
        numbered = iter(range(len(titles)))
        text = re.sub(r'"[^"]*"', lambda _: f"'{next(numbered)}'", line.formula)
        try:
            # Only the nodes that `_node` knows are evaluated, and nothing is run.
            tree = ast.parse(text, mode="eval").body
            with np.errstate(all="ignore"):
                return np.broadcast_to(self._node(tree, line, titles), size).astype(float)
        except (SyntaxError, RecursionError, OverflowError, MemoryError):
            raise _fault(
                line,
                'the formula cannot be read. Use "columns" in double quotes, numbers with a '
                "decimal point, + - * /, brackets, min, max, round and fill",
            ) from None

    def _node(self, node: ast.expr, line: Line, titles: list[str]) -> Array:
        def value(part: ast.expr) -> Array:
            return self._node(part, line, titles)

        match node:
            case ast.Constant(value=str(at)) if at in map(str, range(len(titles))):
                return self._numbers(line, titles[int(at)])
            case ast.Constant(value=int(number) | float(number)):
                return np.array(float(number))
            case ast.Name(id=name):
                return self._numbers(line, name)
            case ast.UnaryOp(op=ast.USub(), operand=part):
                return -value(part)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATIONS:
                one, other = value(left), value(right)
                result = np.asarray(_OPERATIONS[type(op)](one, other))
                if isinstance(op, ast.Add | ast.Sub):
                    lost = np.isnan(result) & (np.fmax(abs(one), abs(other)) > 0)
                    self._lost[line] = self._lost.get(line, False) | lost
                return result
            case ast.Call(func=ast.Name(id="round"), args=[part], keywords=[]):
                return np.asarray(np.floor(value(part) + 0.5))
            case ast.Call(func=ast.Name(id=name), args=[_, _, *_] as parts, keywords=[]) if (
                name in _PAIRWISE
            ):
                return reduce(_PAIRWISE[name], map(value, parts))
        raise SyntaxError

    def _is_line(self, line: Line, name: str) -> bool:
        return name.lower() in self._lines and name.lower() != line.column

    def _numbers(self, line: Line, name: str) -> Array:
        if name.lower() in TEXT_COLUMNS and self._is_line(line, name):
            raise _fault(line, f"{name} is text. Give a column of numbers")
        if self._is_line(line, name):
            return self.values(name.lower())
        if name != line.column and (values := self._as_usual(name)) is not None:
            return values
        column = self._column(line, name)
        if line.column in FLAG_COLUMNS and column.is_text:
            cells = self._table.text(column)
            flags = np.array([YES_NO.get("0" if is_missing(c) else c.lower(), -1) for c in cells])
            self._table.refuse(flags < 0, column, "which is neither yes nor no. Give 1 or 0")
            return flags
        return self._table.numbers(column)

    def _text(self, line: Line, name: str) -> Array:
        if self._is_line(line, name):
            return self.values(name.lower())
        if name == "row":
            return self._table.rows.astype(str).astype(object)
        cells = self._table.text(self._column(line, name))
        return np.array([cell or None for cell in cells], dtype=object)

    def _column(self, line: Line, name: str) -> Column:
        table = self._table
        labels = {column: table.label(column) for column in table.columns}
        found = [c for c, label in labels.items() if quoted(label) == quoted(name.strip('"'))]
        found = found or [c for c, label in labels.items() if folded(label) == folded(name)]
        if len(found) > 1:
            raise _fault(line, f"{table.source} has {len(found)} columns called {name}. Rename one")
        if not found:
            near = difflib.get_close_matches(name, [*map(quoted, labels.values()), *self._lines], 1)
            near = [other for other in near if other != line.column]
            remedy = f"Did you mean {near[0]}" if near else f"It has {table.listing(table.columns)}"
            raise _fault(
                line, f"{table.source} has no column {name}. {remedy}", "?" if near else "."
            )
        self.used.add(found[0])
        return found[0]

    def _chosen(self, line: Line, where: Where) -> Array:
        cells = ["" if pd.isna(cell) else str(cell) for cell in self._text(line, where.column)]
        if where.test == "has":
            chosen = has_words(cells, where.value)
        else:
            chosen = np.array([cell.casefold() == where.value.casefold() for cell in cells])
            chosen |= _as_numbers(cells) == _as_numbers([where.value])
        if not chosen.any():
            raise _fault(line, "it fits no unit. Correct or remove it")
        return chosen


def has_words(cells: Sequence[str], words: str) -> Array:
    """Whether the words stand in each cell, whole and in that order."""
    return np.array([spaced(words) in spaced(cell) for cell in cells])


def spaced(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
    return " " + " ".join(re.findall(r"[^\W\d_]+|\d+", text)) + " "


def _as_numbers(cells: Sequence[str]) -> Array:
    return np.asarray(pd.to_numeric(pd.Series(cells).str.replace(",", "."), errors="coerce"), float)


def _fault(line: Line, cause: str, end: str = ".") -> InputError:
    return InputError(f"{line.place or 'The mapping'} ({line}): {cause}{end}")


def unit_rows(table: Table, counts: Array | None) -> Array:
    """The table's row of each unit, where a row stands for `counts` of them."""
    counts = np.ones(len(table)) if counts is None else counts
    if (faulty := ~np.isfinite(counts) | (counts < 0) | (counts != np.round(counts))).any():
        at = int(np.argmax(faulty))
        raise InputError(
            f"{table.source}, row {table.rows[at]}: the mapping's count is {counts[at]:g}. "
            "Give a whole number of units, or 0 to leave the row out."
        )
    refuse_above(MAX_UNITS, int(min(counts.sum(), 1e15)), "units", table.source)
    if not counts.any():
        raise InputError(f"{table.source}: the mapping's count leaves every row out. Correct it.")
    return np.repeat(np.arange(len(table)), counts.astype(int))


def distinct_names(names: Array | None, rows: Array) -> list[str | None]:
    """A name that several units share is numbered. Without any, they are G1, G2 and so on."""
    if names is None or pd.isna(names).all():
        return [f"G{number + 1}" for number in range(len(rows))]
    own = pd.Series(names[rows])
    numbered = own + "_" + (own.groupby(own, dropna=False).cumcount() + 1).astype(str)
    return list(own.where(~own.duplicated(keep=False) | own.isna(), numbered))
