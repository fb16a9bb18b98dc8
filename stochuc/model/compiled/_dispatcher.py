"""Dispatch many scenarios under one commitment, on a warm-started LP."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochuc._errors import unbounded_cost
from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import CompiledModel, Matrices
from stochuc.model.compiled._recourse import Recourse, reduce_dispatch
from stochuc.solvers._program import EAGER, Program
from stochuc.solvers._reduce import shifted
from stochuc.solvers._warm import Start

# Breaking a chance limit is free. Of equally cheap dispatches, take one that breaks it least.
TIE_BREAK = 1e-6


@dataclass(frozen=True, eq=False)
class Table:
    """Values by scenario first, and by `columns` last."""

    values: Array
    columns: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Dispatched:
    """A row per scenario. Rows of scenarios that are not `feasible` mean nothing.

    Attributes:
        costs: By the `parts` of the cost, the commitment's included.
        records: What the rules recorded, by name.
        slack: By rule, the sum of its priced slacks.
        sensitivity: How the cost moves with each number of the scenario, where duals exist.
        excess: For each limit across scenarios, the values of its columns.
    """

    feasible: Array
    parts: tuple[str, ...]
    costs: Array
    records: dict[str, Table]
    slack: Array
    sensitivity: Array
    excess: tuple[Array, ...]

    def __getitem__(self, rows: Array) -> "Dispatched":
        return Dispatched(
            self.feasible[rows],
            self.parts,
            self.costs[rows],
            {name: replace(each, values=each.values[rows]) for name, each in self.records.items()},
            self.slack[rows],
            self.sensitivity[rows],
            tuple(each[rows] for each in self.excess),
        )

    @staticmethod
    def joined(batches: Sequence["Dispatched"]) -> "Dispatched":
        """A cost or a record that a rule makes in some scenarios only is zero in the others."""
        counts = [len(batch.feasible) for batch in batches]
        costs = _joined([Table(batch.costs, batch.parts) for batch in batches], counts)
        names = dict.fromkeys(name for batch in batches for name in batch.records)
        return Dispatched(
            np.concatenate([batch.feasible for batch in batches]),
            costs.columns,
            costs.values,
            {name: _joined([b.records.get(name) for b in batches], counts) for name in names},
            np.concatenate([batch.slack for batch in batches]),
            np.concatenate([batch.sensitivity for batch in batches]),
            tuple(map(np.concatenate, zip(*(batch.excess for batch in batches), strict=True))),
        )


def _joined(tables: Sequence[Table | None], counts: Sequence[int]) -> Table:
    given = [table for table in tables if table is not None]
    if len(given) == len(tables) and all(table.columns == given[0].columns for table in given):
        return Table(np.concatenate([table.values for table in given]), given[0].columns)
    columns = tuple(dict.fromkeys(column for table in given for column in table.columns))
    values = np.zeros((sum(counts), *given[0].values.shape[1:-1], len(columns)))
    for table, end, count in zip(tables, np.cumsum(counts), counts, strict=True):
        if table is not None:
            values[end - count : end][..., [columns.index(c) for c in table.columns]] = table.values
    return Table(values, columns)


@dataclass(frozen=True, eq=False)
class Terms:
    """How the dispatch differs from the compiled one.

    Attributes:
        firm: The positions of the rules that get no slack.
        held: Those of the chance limits that must hold.
        prices: What a unit of each column of the limits on a mean is charged. It is no real cost.
    """

    firm: Sequence[int] = ()
    held: Sequence[int] = ()
    prices: Array | None = None


class Dispatcher:
    """Dispatches any of the scenarios in `values`, under the `first` stage's columns.

    `gap` is as for `Recourse`.
    """

    def __init__(
        self,
        model: CompiledModel,
        first: Array,
        values: Array,
        terms: Terms | None = None,
        gap: float = 0.0,
    ):
        self._model, self._first, self._terms, self._gap = model, first, terms, gap
        matrices = model.matrices
        program = dispatch_program(matrices, first, terms)
        rows, data = np.arange(len(program.lazy)), matrices.flatten(values)
        self._reduced = reduce_dispatch(matrices, program, rows, first, data)
        self._start: Start | None = None

    @property
    def entries(self) -> int:
        """The size of one scenario's program, without its lazy rows."""
        program = self._reduced.program
        return int(np.diff(program.matrix.indptr)[program.lazy == EAGER].sum())

    def start_from(self, values: Array) -> None:
        """Have every call begin at this scenario's basis, and not from nothing."""
        if self._model.recompile is None and not self._reduced.program.cones:
            recourse, known = self._recourse(), np.r_[self._first, self._reduced.fixed]
            recourse.load(self._model.matrices.flatten(values[None])[0], known)
            if recourse.solver.lp.solve(duals=False).x is not None:
                self._start = recourse.solver.lp.start()

    def _recourse(self) -> Recourse:
        matrices, reduced = self._model.matrices, self._reduced
        recourse = Recourse(matrices, reduced.program, reduced.rows, reduced.columns, self._gap)
        if self._start is not None:
            recourse.solver.lp.resume(self._start)
        return recourse

    def __call__(self, values: Array) -> Dispatched:
        """Each call starts afresh, so its result does not depend on the calls before it."""
        if self._model.recompile is not None:
            models = (CompiledModel(self._model.recompile(scenario)) for scenario in values)
            return Dispatched.joined(
                [
                    Dispatcher(model, self._first, values[:1], self._terms, self._gap)(values[:1])
                    for model in models
                ]
            )
        matrices, reduced, recourse = self._model.matrices, self._reduced, self._recourse()
        known, data = np.r_[self._first, reduced.fixed], matrices.flatten(values)
        x, duals = np.tile(known, (len(data), 1)), np.zeros((len(data), len(reduced.rows)))
        feasible = np.zeros(len(data), bool)
        for number, scenario in enumerate(data):
            recourse.load(scenario, known)
            outcome = recourse.solver.solve()
            if outcome.status == "unbounded":
                raise unbounded_cost("A dispatch rule")
            if outcome.x is not None:
                feasible[number] = True
                x[number, matrices.second] = reduced.restored(outcome.x)
            if outcome.duals is not None:
                duals[number] = outcome.duals[: len(reduced.rows)]

        cost = matrices.program.cost
        sensitivity = cost[matrices.data] - duals @ matrices.data_entries[reduced.rows]
        by_product = cost[matrices.products] - duals @ matrices.product_entries[reduced.rows]
        by_product *= x[:, matrices.product_column]
        np.add.at(sensitivity.T, matrices.product_data, by_product.T)
        return read(matrices, matrices.completed(x, data), feasible, sensitivity)


def dispatch_program(matrices: Matrices, first: Array, terms: Terms | None = None) -> Program:
    """The second stage under a first-stage decision, with the scenario's data at zero."""
    terms, start = terms or Terms(), matrices.first_columns
    slacks = np.flatnonzero(np.isin(matrices.column_rule[matrices.second], terms.firm))
    slacks = np.concatenate([slacks, *(matrices.limits[n].columns - start for n in terms.held)])
    program = matrices.dispatch_program.fixing(slacks, np.zeros(len(slacks)))
    program = replace(program, cost=program.cost.copy())
    for limit in matrices.limits:
        program.cost[limit.columns - start] += TIE_BREAK * (limit.probability is not None)
    if terms.prices is not None:
        program.cost[matrices.averaged - start] += terms.prices
    return shifted(program, matrices.commitment_entries @ first, 0.0)


def read(matrices: Matrices, points: Array, feasible: Array, sensitivity: Array) -> Dispatched:
    """`points` has all columns, in a row per scenario."""
    records = {}
    for name, record in matrices.records.items():
        flat = points @ record.matrix.T + record.constant
        table = flat.reshape(len(points), len(record.names), -1).transpose(0, 2, 1)
        records[name] = Table(table, record.names)
    slack = [points[:, matrices.column_rule == n].sum(axis=1) for n in range(len(matrices.rules))]
    costs = points @ matrices.costs.matrix.T + matrices.costs.constant
    excess = tuple(points[:, limit.columns] for limit in matrices.limits)
    return Dispatched(
        feasible, matrices.costs.names, costs, records, np.column_stack(slack), sensitivity, excess
    )
