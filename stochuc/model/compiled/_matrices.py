"""A template compiled for one scenario. Plain arrays, so that workers need no CVXPY."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.solvers._program import EAGER, Program
from stochuc.solvers._reduce import implied_bounds

NONE = -1
_PROPAGATIONS = 6


@dataclass(frozen=True, eq=False)
class LinearMap:
    """`matrix @ columns + constant`, with names for the parts of the result."""

    matrix: sp.csr_array
    constant: Array
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class DerivedData:
    """The data columns that follow from a scenario's series.

    Attributes:
        functions: Gives the rules' nonlinear functions of the series.
        steps: Each then adds columns: a linear map of those so far, or products of pairs of them.
    """

    functions: Callable[[Array], Array] | None = None
    steps: tuple[LinearMap | Array, ...] = ()

    def __call__(self, values: Array) -> Array:
        data = values.transpose(0, 2, 1).reshape(len(values), -1)
        if self.functions is not None:
            data = np.hstack([data, self.functions(values)])
        for step in self.steps:
            if isinstance(step, LinearMap):
                data = np.hstack([data, (step.matrix @ data.T).T + step.constant])
            else:
                data = np.hstack([data, data[:, step[0]] * data[:, step[1]]])
        return data


@dataclass(frozen=True, eq=False)
class Limit:
    """A rule that holds across the scenarios. Its `columns` are by how much a scenario breaks it.

    With a `probability`, they are zero in scenarios that carry so much of it. Without, the mean of
    each is at most zero, or zero where it is `equal`.
    """

    label: str
    columns: Array
    equal: Array
    probability: float | None


@dataclass(frozen=True, eq=False)
class RuleInfo:
    label: str
    measure: str = ""
    shortfall: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrices:
    """Columns are ordered first stage, dispatch, data, products; rows first stage, dispatch.

    The first columns are `on`, `start` and `stop`. Tables are flattened a column at a time.

    Attributes:
        derived_columns: How many columns are the commitment's or follow from it.
        decisions: The columns of each other first-stage variable that the dispatch can read, by
            name and in the variable's shape.
        product_data: Each product is this one of the data times its `product_column`.
        fast_start: The units that are committed in the dispatch. Their first columns are empty.
        recourse_states: The dispatch's columns for their `on`, and then for what follows from it.
        costs: A row per named part of the cost.
        records: What the rules recorded; the names label each table's columns.
        row_rule: Each row's position in `rules`.
        row_constraint: Which of its rule's constraints a row belongs to, or NONE.
        row_hard: Rows that define variables or follow from others, and are never to blame.
        row_period: The period a row is about, or NONE. Likewise `column_period`.
        row_item: The unit or other item a row is about, as a position in `items`, or NONE.
        column_variable: A number shared by the columns of one variable.
        column_rule: The rule whose slack a column is, or NONE. Load that a limit allows to be shed
            is the template's.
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
    derived_data: DerivedData = DerivedData()
    product_data: Array = field(default_factory=lambda: np.zeros(0, int))
    product_column: Array = field(default_factory=lambda: np.zeros(0, int))
    fast_start: Array = field(default_factory=lambda: np.zeros(0, int))
    recourse_states: Array = field(default_factory=lambda: np.zeros(0, int))
    limits: tuple[Limit, ...] = ()

    @property
    def on_columns(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def state_columns(self) -> int:
        return 3 * self.on_columns

    @property
    def recourse_on(self) -> Array:
        return self.recourse_states[: self.shape[0] * len(self.fast_start)]

    @property
    def first(self) -> slice:
        return slice(0, self.first_columns)

    @property
    def second(self) -> slice:
        return slice(self.first_columns, self.data.start)

    @property
    def data(self) -> slice:
        return slice(self.products.start - self.data_columns, self.products.start)

    @property
    def products(self) -> slice:
        return slice(len(self.program.cost) - len(self.product_data), len(self.program.cost))

    @cached_property
    def recourse_products(self) -> Array:
        """Which products are of a dispatch variable, so that scenarios differ in its entries."""
        return np.flatnonzero(self.product_column >= self.first_columns)

    @cached_property
    def averaged(self) -> Array:
        """The columns of all limits on a mean."""
        own = (limit.columns for limit in self.limits if limit.probability is None)
        return np.concatenate([np.zeros(0, int), *own])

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

    @cached_property
    def product_entries(self) -> sp.csr_array:
        """How the products enter the dispatch rows."""
        return self.program.matrix[self.first_rows :, self.products]

    @cached_property
    def recourse_entries(self) -> sp.csr_array:
        """The dispatch rows over the dispatch's columns, and then over its products."""
        products = self.product_entries[:, self.recourse_products]
        return sp.csr_array(sp.hstack([self.dispatch_program.matrix, products], "csr"))

    def flatten(self, values: Array) -> Array:
        """Scenarios by periods by series, as a row of data columns per scenario."""
        return self.derived_data(values)[:, : self.data_columns]

    def multiplying(self, data: Array) -> sp.csr_array:
        """Gives the products from the first-stage and dispatch columns, in one scenario."""
        count = len(self.product_data)
        entries = (data[self.product_data], self.product_column, np.arange(count + 1))
        return sp.csr_array(entries, shape=(count, self.second.stop))

    def completed(self, x: Array, data: Array) -> Array:
        """All columns, from those of both stages and the data. Each may have a row per scenario."""
        products = data[..., self.product_data] * x[..., self.product_column]
        return np.concatenate([x, data, products], axis=-1)

    def commitment(self, x: Array) -> Array:
        """The `on` table of a solution."""
        return np.round(x[: self.on_columns]).reshape(self.shape, order="F").astype(int)

    def decided(self, x: Array) -> dict[str, Array]:
        """The `decisions` of a solution, without the solver's noise at bounds and integers."""
        program, first = self.program, self.first
        x = np.clip(x[first], program.lower[first], program.upper[first])
        x = np.where(program.integer[first], np.round(x), x) + 0.0
        return {name: np.asarray(x[columns]) for name, columns in self.decisions.items()}

    def adding_implied_rows(
        self, matrix: sp.csr_array, upper: Array, period: Array, rule: Array | int = 0
    ) -> "Matrices":
        """Rows that every solution keeps already. Those of no `rule` are capacity rows."""
        none = np.full(len(upper), NONE)
        return replace(
            self,
            program=self.program.adding_rows(matrix, np.full(len(upper), -np.inf), upper),
            row_rule=np.r_[self.row_rule, np.zeros(len(upper), int) + rule],
            row_constraint=np.r_[self.row_constraint, none],
            row_hard=np.r_[self.row_hard, np.ones(len(upper), bool)],
            row_period=np.r_[self.row_period, period],
            row_item=np.r_[self.row_item, none],
        )

    @property
    def capacity_rows(self) -> Array:
        """Among the dispatch rows, those that say what a period asks of the commitment."""
        return ((self.row_rule == 0) & (self.row_constraint == NONE))[self.first_rows :]

    @cached_property
    def single_period_rows(self) -> Array:
        """Among the dispatch rows, the eager ones whose power variables share one period."""
        own = np.setdiff1d(np.r_[self.second], self.recourse_states)
        entries = self.dispatch_program.matrix[:, own - self.first_columns]
        lowest, highest = row_ranges(entries, self.column_period[own])
        return (lowest == highest) & (lowest != NONE) & (self.dispatch_program.lazy == EAGER)

    def column_ranges(self, data: Array) -> tuple[Array, Array]:
        """Bounds on every column that the rows imply, in any of the scenarios."""
        program = self.program
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[self.data], upper[self.data] = data.min(axis=0), data.max(axis=0)
        for _ in range(_PROPAGATIONS):
            factors = self.data.start + self.product_data, self.product_column
            one, other = (np.array([lower[at], upper[at]]) for at in factors)
            with np.errstate(invalid="ignore"):  # Zero times infinity is zero here.
                corners = np.nan_to_num(one[:, None] * other, posinf=np.inf, neginf=-np.inf)
            lower[self.products], upper[self.products] = corners.min((0, 1)), corners.max((0, 1))
            lower, upper = implied_bounds(replace(program, lower=lower, upper=upper))
        return lower, upper


def row_ranges(matrix: sp.csr_array, values: Array) -> tuple[Array, Array]:
    """The least and greatest of `values` among each row's columns; NONE for an empty row."""
    filled = np.diff(matrix.indptr) > 0
    starts, entries = matrix.indptr[:-1][filled], values[matrix.indices]
    lowest, highest = np.full(len(filled), NONE), np.full(len(filled), NONE)
    if filled.any():
        lowest[filled] = np.minimum.reduceat(entries, starts)
        highest[filled] = np.maximum.reduceat(entries, starts)
    return lowest, highest


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """`recompile` is set, with the reason, where a rule needs each scenario's own numbers."""

    matrices: Matrices
    recompile: Callable[[Array], Matrices] | None = None
    reason: str = ""
