"""A template compiled for one scenario. Plain arrays, so that workers need no CVXPY."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.solvers._program import EAGER, Program

NONE = -1


@dataclass(frozen=True, eq=False)
class LinearMap:
    """`matrix @ columns + constant`, with names for the parts of the result."""

    matrix: sp.csr_array
    constant: Array
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class RuleInfo:
    label: str
    measure: str = ""
    shortfall: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrices:
    """Columns are ordered commitment, dispatch, scenario data; rows commitment, dispatch.

    The first columns are `on`, `start` and `stop`. Tables are flattened a column at a time.

    Attributes:
        derived_columns: How many columns are the commitment's or follow from it.
        decisions: The columns of each other first-stage variable that the dispatch can read, by
            name and in the variable's shape.
        costs: A row per named part of the cost.
        records: What the rules recorded; the names label each table's columns.
        row_rule: Each row's position in `rules`.
        row_constraint: Which of its rule's constraints a row belongs to, or NONE.
        row_hard: Rows that define variables or follow from others, and are never to blame.
        row_period: The period a row is about, or NONE. Likewise `column_period`.
        row_item: The unit or other item a row is about, as a position in `items`, or NONE.
        column_variable: A number shared by the columns of one variable.
        column_rule: The rule whose priced slack a column is, or NONE.
    """

    program: Program
    shape: tuple[int, int]
    derived_columns: int
    first_columns: int
    data_columns: int
    first_rows: int
    decisions: dict[str, Array]
    costs: LinearMap
    records: dict[str, LinearMap]
    rules: tuple[RuleInfo, ...]
    items: tuple[str, ...]
    row_rule: Array
    row_constraint: Array
    row_hard: Array
    row_period: Array
    row_item: Array
    column_period: Array
    column_variable: Array
    column_rule: Array

    @property
    def on_columns(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def state_columns(self) -> int:
        return 3 * self.on_columns

    @property
    def first(self) -> slice:
        return slice(0, self.first_columns)

    @property
    def second(self) -> slice:
        return slice(self.first_columns, len(self.program.cost) - self.data_columns)

    @property
    def data(self) -> slice:
        return slice(self.second.stop, len(self.program.cost))

    @cached_property
    def commitment_program(self) -> Program:
        """The first stage alone. It carries the whole constant cost."""
        rows = np.arange(self.first_rows)
        return self.program.keeping_rows(rows).keeping_columns(np.arange(self.first_columns))

    @cached_property
    def dispatch_program(self) -> Program:
        """The second stage alone, with the commitment and the data at zero."""
        rows = np.arange(self.first_rows, len(self.row_rule))
        columns = np.arange(self.second.start, self.second.stop)
        return replace(self.program.keeping_rows(rows).keeping_columns(columns), offset=0.0)

    @cached_property
    def commitment_entries(self) -> sp.csr_array:
        """How the commitment enters the dispatch rows."""
        return self.program.matrix[self.first_rows :, self.first]

    @cached_property
    def data_entries(self) -> sp.csr_array:
        """How the scenario enters the dispatch rows."""
        return self.program.matrix[self.first_rows :, self.data]

    def flatten(self, values: Array) -> Array:
        """Scenarios by periods by series, as a row of data columns per scenario."""
        return values.transpose(0, 2, 1).reshape(len(values), -1)[:, : self.data_columns]

    def commitment(self, x: Array) -> Array:
        """The `on` table of a solution."""
        return np.round(x[: self.on_columns]).reshape(self.shape, order="F").astype(int)

    def decided(self, x: Array) -> dict[str, Array]:
        """The `decisions` of a solution, without the solver's noise at bounds and integers."""
        program, first = self.program, self.first
        x = np.clip(x[first], program.lower[first], program.upper[first])
        x = np.where(program.integer[first], np.round(x), x) + 0.0
        return {name: np.asarray(x[columns]) for name, columns in self.decisions.items()}

    def adding_implied_rows(self, matrix: sp.csr_array, upper: Array, period: Array) -> "Matrices":
        none = np.full(len(upper), NONE)
        return replace(
            self,
            program=self.program.adding_rows(matrix, np.full(len(upper), -np.inf), upper),
            row_rule=np.r_[self.row_rule, np.zeros(len(upper), int)],
            row_constraint=np.r_[self.row_constraint, none],
            row_hard=np.r_[self.row_hard, np.ones(len(upper), bool)],
            row_period=np.r_[self.row_period, period],
            row_item=np.r_[self.row_item, none],
        )

    @property
    def implied_rows(self) -> Array:
        """Among the dispatch rows, those that `adding_implied_rows` made."""
        return ((self.row_rule == 0) & (self.row_constraint == NONE))[self.first_rows :]

    @cached_property
    def single_period_rows(self) -> Array:
        """Among the dispatch rows, the eager ones whose dispatch columns share one period."""
        lowest, highest = row_ranges(self.dispatch_program.matrix, self.column_period[self.second])
        return (lowest == highest) & (lowest != NONE) & (self.dispatch_program.lazy == EAGER)


def row_ranges(matrix: sp.csr_array, values: Array) -> tuple[Array, Array]:
    """The least and greatest of `values` among each row's columns; NONE for an empty row."""
    filled = np.diff(matrix.indptr) > 0
    starts, entries = matrix.indptr[:-1][filled], values[matrix.indices]
    lowest, highest = np.full(len(filled), NONE), np.full(len(filled), NONE)
    if filled.any():
        lowest[filled] = np.minimum.reduceat(entries, starts)
        highest[filled] = np.maximum.reduceat(entries, starts)
    return lowest, highest


def activity_range(matrix: sp.csr_array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The least and the most that each row can come to within the columns' bounds."""
    entries = sp.coo_array(matrix)
    row, column, value = (part[entries.data != 0] for part in (*entries.coords, entries.data))
    ends = value * lower[column], value * upper[column]
    count = matrix.shape[0]
    return np.bincount(row, np.minimum(*ends), count), np.bincount(row, np.maximum(*ends), count)


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """`recompile` is set, with the reason, where a scenario changes more than right-hand sides."""

    matrices: Matrices
    recompile: Callable[[Array], Matrices] | None = None
    reason: str = ""

    def at(self, values: Array) -> tuple[Matrices, Array]:
        """The matrices for one scenario, and the values of their data columns."""
        matrices = self.matrices if self.recompile is None else self.recompile(values)
        return matrices, matrices.flatten(values[None])[0]
