"""Read and write the table of a rule's class: a row for each rule, and its data by period."""

import re
from collections.abc import Iterator, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc.data._arrays import Array, read_only
from stochuc.data._periods import period_name
from stochuc.data._scenario import Scenario
from stochuc.io.cases._rule_columns import BY_PERIOD, RuleColumn, RuleTable
from stochuc.io.inputs._periods import in_order, keep_for_values, read_periods, same_periods
from stochuc.io.tables import _measures
from stochuc.io.tables._cells import is_missing, is_number
from stochuc.io.tables._columns import Columns
from stochuc.io.tables._names import OwnName, folded, key_of
from stochuc.io.tables._table import Column, Table
from stochuc.io.tables._writing import csv_chunks, frame_columns
from stochuc.model._horizon import Horizon
from stochuc.model._mistakes import explain
from stochuc.model._rule import Rule
from stochuc.model._template import clash

# None stands for an empty cell, which leaves the class's default.
Cell = str | bool | int | float | tuple[str, ...] | tuple[float, ...] | Array | None


class PeriodData:
    """A table with a row for each of the forecast's periods, whose columns are named in cells."""

    def __init__(self, table: Table, forecast: Scenario):
        self._table, self._step_hours = table, forecast.step_hours
        keep_for_values(table, [c.title for c in table.columns if " of " in c.title])
        labels, clock, self._columns = read_periods(table, table.columns)
        table.refuse_repeated([column.title for column in self._columns])
        self._used: list[Column] = []
        if len(table) != len(forecast):
            raise InputError(
                f"{table.source} has {len(table):,} rows, and the forecast {len(forecast):,} "
                "periods. Give a row for each."
            )
        self._order = np.arange(len(table)) if labels is None else in_order(table, labels)
        if labels is None:
            table.notes.append("there is no hour or time column, so the rows are taken in order.")
            return
        labels, clock = labels[self._order], None if clock is None else clock[self._order]
        if (positions := same_periods(table, labels, clock, forecast)) is not None:
            self._order = self._order[np.argsort(positions)]
        elif list(labels) != list(range(1, len(labels) + 1)):
            raise InputError(
                f"{table.source} begins at {period_name(labels, 0)}, and its periods are not the "
                f"forecast's, from {period_name(forecast.periods, 0)}. Label it as the forecast is."
            )

    def find(self, name: str) -> Column | None:
        exact = [column for column in self._columns if column.title == name]
        alike = [c for c in self._columns if folded(name) in (folded(c.title), folded(c.name))]
        return (exact or alike)[0] if exact or len(alike) == 1 else None

    def values(self, column: Column, wanted: RuleColumn) -> Array:
        table = self._table
        self._used.append(column)
        if wanted.name.endswith("_mw"):
            values = table.power(column, self._step_hours)
        else:
            values = _numbers(table, column, wanted)
        table.refuse(np.isnan(values), column, "but a number is needed. Fill it in")
        return read_only(values[self._order])

    def finish(self) -> None:
        for column in self._columns:
            if column not in self._used:
                self._table.skip(column, "no row of the rules' table names")
        self._table.report()


def read_rules(
    declared: RuleTable,
    table: Columns,
    by_period: PeriodData | None,
    case: Case,
    buses: list[str] | None,
) -> list[Rule]:
    """`buses` are those of the case's network, if it has one."""
    reader = _Reader(declared, table, by_period, case, buses)
    cells = {c.name: reader.cells(c) for c in declared.columns if c.holds != "other"}
    rules = []
    for at, row in enumerate(table.table.rows):
        given = {name: column[at] for name, column in cells.items() if column[at] is not None}
        try:
            rules.append(declared.rule(**given))
        except Exception as error:
            raise InputError(f"{table.source}, row {row}: {explain(error)}") from None
    if twice := clash(rules):
        raise InputError(
            f"{table.source} has several rows, and a case holds one {twice.label}. Keep one."
        )
    if by_period is not None:
        by_period.finish()
    return rules


class _Reader:
    def __init__(
        self,
        declared: RuleTable,
        table: Columns,
        by_period: PeriodData | None,
        case: Case,
        buses: list[str] | None,
    ):
        self._declared, self._table, self._by_period = declared, table, by_period
        self._case, self._buses = case, buses

    def cells(self, wanted: RuleColumn) -> list[Cell]:
        table, name = self._table, wanted.name
        cells: list[Cell] = [None] * len(table)
        if self._buses and re.fullmatch(r"((from|to)_)?bus", name):
            return list(table.among(name, self._buses, "a bus"))
        if self._has(name):
            cells = self._numeric(wanted) if wanted.is_numeric else self._textual(wanted)
        for word in wanted.flags:
            flagged = table.flags(word)
            both = flagged & np.array([cell is not None for cell in cells])
            table.refuse(both, name, f"but the row is {word}. Leave it empty")
            cells = [word if flag else cell for flag, cell in zip(flagged, cells, strict=True)]
        if wanted.needed:
            if not self._has(name):
                raise InputError(f"{table.source}: column {name!r} is missing. Add it.")
            what = "a number" if wanted.is_numeric else "a value"
            empty = np.array([cell is None for cell in cells])
            table.refuse(empty, name, f"but {what} is needed. Fill it in")
        return cells

    def _has(self, name: str) -> bool:
        """A title is known without its unit, which alone tells size_mw from size_mwh."""
        if sum(key_of(c.name) == key_of(name) for c in self._declared.columns) == 1:
            return name in self._table
        own = [c for c in self._table.table.columns if folded(c.title) == folded(name)]
        if own:
            own[0].title = name
        return bool(own)

    def _textual(self, wanted: RuleColumn) -> list[Cell]:
        table, name = self._table, wanted.name
        text = table.names(name) if name == "name" and wanted.needed else table.text(name)
        values: Sequence[Cell] = list(text)
        if wanted.holds == "flag":
            values = table.flags(name).tolist()
        elif wanted.holds == "names":
            values = [tuple(filter(None, re.split(r"\s*[,;|]\s*", cell))) for cell in text]
        elif wanted.holds == "numbers":
            values = [self._number_list(name, at, cell) for at, cell in enumerate(text)]
        elif wanted.words:
            table.among(name, ("", *wanted.words), f"one of {', '.join(wanted.words)}")
        elif name == "unit":
            table.among(name, {"", *self._case.units.names}, "a unit")
        return [value if cell else None for cell, value in zip(text, values, strict=True)]

    def _number_list(self, name: str, at: int, cell: str) -> tuple[float, ...]:
        """A comma may be a decimal mark, a thousands mark or a separator, so it is refused."""
        table, column = self._table.table, self._table.column(name)
        parts = re.split(r"\s*[;|]\s*", cell.strip(" ;|")) if cell else []
        if not all(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", p) for p in parts):
            raise table.fault(at, column, "which is no list of numbers. Write it as 20; 45.5; 70")
        if _measures.factor(column.unit) != 1:
            raise table.fault(
                at, column, f"but a list is not converted from {column.unit}. Give MW"
            )
        return tuple(map(float, parts))

    def _numeric(self, wanted: RuleColumn) -> list[Cell]:
        table, column = self._table.table, self._table.column(wanted.name)
        words: dict[int, Cell] = {}
        for at, cell in enumerate(table.text(column) if column.cells.dtype == object else ()):
            if not is_missing(cell) and (word := self._word(wanted, cell, at, column)) is not None:
                words[at] = word
        if words:
            column.cells = np.where(np.isin(np.arange(len(table)), list(words)), "", column.cells)
        values = _numbers(table, column, wanted)
        numbers: list[Cell] = [None if np.isnan(value) else value for value in values.tolist()]
        if wanted.holds == "whole":
            broken = np.isinf(values) | (np.nan_to_num(values) % 1 != 0)
            table.refuse(broken, column, "but a whole number is needed. Correct it")
            numbers = [None if np.isnan(value) else int(value) for value in values]
        return [words.get(at, number) for at, number in enumerate(numbers)]

    def _word(self, wanted: RuleColumn, cell: str, at: int, column: Column) -> Cell:
        """What a cell among numbers stands for, or None if it is to be read as a number."""
        table, periods = self._table.table, self._declared.stem + BY_PERIOD
        if is_number(cell) or re.fullmatch(r"[-+]?inf(inity)?", cell, re.IGNORECASE):
            return None
        if word := next((w for w in wanted.words if folded(w) == folded(cell)), None):
            return word
        if self._by_period is not None and (found := self._by_period.find(cell)) is not None:
            if wanted.by_period:
                return self._by_period.values(found, wanted)
            cause = (
                f"a column of {periods}, but {self._declared.rule.__name__} takes one value. "
                f"Give a number, or add {wanted.name!r} to the class's by_period"
            )
            raise table.fault(at, column, cause)
        if not cell[0].isalpha():
            return None
        if not wanted.by_period:
            return cell if wanted.holds == "any" else None
        cause = f"which is neither a number nor a column of the table {periods}. Correct or add it"
        if cell in self._case.forecast.series:
            cause = f"a column of the forecast, where it counts as power. Move it to {periods}"
        raise table.fault(at, column, cause)


def _numbers(table: Table, column: Column, wanted: RuleColumn) -> Array:
    if wanted.measure:
        return table.measured(column, wanted.measure)
    values = table.numbers(column)
    if column.unit == "%":
        return values / 100
    if _measures.factor(column.unit) != 1 and not folded(wanted.name).endswith(folded(column.unit)):
        table.notes.append(
            f"{table.label(column)} is in {column.unit}, and was read as it stands: the name "
            f"{wanted.name} does not say which unit the rule takes."
        )
    return values


def rules_csv(
    declared: RuleTable, rules: Sequence[Rule], case: Case, periods: pd.Index
) -> dict[str, Iterator[bytes]]:
    """The table and any data by period, by name. `periods` are those of the saved forecast."""
    horizon = Horizon(case.units, case.forecast)
    rows, series = [], {}
    for number, rule in enumerate(rules, 1):
        row: dict[str, Cell] = {}
        for column in declared.columns:
            cell = _cell(rule, column, horizon)
            if isinstance(cell, np.ndarray):
                title = f"{column.name} of {getattr(rule, 'name', None) or number}"
                series[title], cell = cell, title
            is_flag = isinstance(cell, str) and cell in column.flags and not column.needed
            row |= {str(cell): 1} if is_flag else {column.name: cell}
        rows.append(row)
    titles = dict.fromkeys(t for row in rows for t, cell in row.items() if cell is not None)
    if not all(any(cell is not None for cell in row.values()) for row in rows):
        raise InputError(
            f"A {declared.rule.__name__} has only its defaults, so its row in {declared.stem}.csv "
            "would be empty. Give the class a name that has no default."
        )
    cells = [(title, np.array([row.get(title) for row in rows], object)) for title in titles]
    tables = {declared.stem: csv_chunks(cells)}
    if series:
        frame = pd.DataFrame(series, periods)
        tables[declared.stem + BY_PERIOD] = csv_chunks(frame_columns(frame, OwnName))
    return tables


def _cell(rule: Rule, column: RuleColumn, horizon: Horizon) -> Cell:
    refusal = InputError(
        f"{rule.label}: a table cannot hold its {column.name}. Save the case without this rule."
    )
    if not hasattr(rule, column.name):
        raise refusal
    value, default = getattr(rule, column.name), column.default
    comparable = isinstance(value, str | Real | dict | list | tuple)
    if value is default or (comparable and type(value) is type(default) and value == default):
        return None
    if isinstance(value, str):
        if value in column.words or (value and column.holds in ("text", "any")):
            return value
    elif isinstance(value, Real | np.bool_):
        if (column.is_numeric or column.holds == "flag") and not np.isnan(number := float(value)):
            return int(number) if number.is_integer() else number
    elif column.holds == "names":
        if value and not any(re.search("[,;|]", str(name)) for name in value):
            return "; ".join(map(str, value))
    elif column.holds == "numbers" and value is not None and len(value):
        return "; ".join(repr(float(number)).removesuffix(".0") for number in value)
    elif column.by_period and value is not None:
        try:
            if (values := horizon.per_period(value)).ndim == 1:
                return values
        except InputError as error:
            raise InputError(f"{rule.label}, {column.name}: {error}") from None
    raise refusal
