"""Dispatch many scenarios under one commitment, on a warm-started LP."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochuc._errors import unbounded_cost
from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import CompiledModel, Matrices
from stochuc.search._milp import solve_program
from stochuc.solvers._program import Outcome, Program
from stochuc.solvers._reduce import reduce, shifted
from stochuc.solvers._warm import WarmLP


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
    """

    feasible: Array
    parts: tuple[str, ...]
    costs: Array
    records: dict[str, Table]
    slack: Array
    sensitivity: Array

    def __getitem__(self, rows: Array) -> "Dispatched":
        return Dispatched(
            self.feasible[rows],
            self.parts,
            self.costs[rows],
            {name: replace(each, values=each.values[rows]) for name, each in self.records.items()},
            self.slack[rows],
            self.sensitivity[rows],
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


class Dispatcher:
    """`first` holds the values of the first-stage columns. The `firm` rules get no slack."""

    def __init__(self, model: CompiledModel, first: Array, firm: Sequence[int] = ()):
        self._model, self._first, self._firm = model, first, firm
        matrices = model.matrices
        self._varying = np.diff(matrices.data_entries.indptr) > 0
        self._reduced = reduce(dispatch_program(matrices, first, firm), self._varying)

    def __call__(self, values: Array) -> Dispatched:
        """Each call starts afresh, so its result does not depend on the calls before it."""
        if self._model.recompile is not None:
            models = (CompiledModel(self._model.recompile(scenario)) for scenario in values)
            return Dispatched.joined(
                [Dispatcher(model, self._first, self._firm)(values[:1]) for model in models]
            )
        matrices, reduced = self._model.matrices, self._reduced
        program, data = reduced.program, matrices.flatten(values)
        rows = np.flatnonzero(self._varying[reduced.rows])
        entries = matrices.data_entries[reduced.rows[rows]]
        moves = np.ascontiguousarray((entries @ data.T).T)
        lowers, uppers = program.row_lower[rows] - moves, program.row_upper[rows] - moves

        live = WarmLP(program) if program.is_linear_program else None
        solutions, duals = np.zeros((len(values), len(program.cost))), np.zeros(moves.shape)
        feasible = np.zeros(len(values), bool)
        for number, (lower, upper) in enumerate(zip(lowers, uppers, strict=True)):
            if live is None:
                outcome = _solve_with_bounds(program, rows, lower, upper)
            else:
                live.set_row_bounds(rows, lower, upper)
                outcome = live.solve()
            if outcome.status == "unbounded":
                raise unbounded_cost("A dispatch rule")
            if outcome.x is not None:
                feasible[number], solutions[number] = True, outcome.x
            if outcome.duals is not None:
                duals[number] = outcome.duals[rows]

        second = np.tile(reduced.fixed, (len(values), 1))
        second[:, reduced.columns] = solutions
        points = np.hstack([np.tile(self._first, (len(values), 1)), second, data])
        sensitivity = matrices.program.cost[matrices.data] - duals @ entries
        return _read(matrices, points, feasible, sensitivity)


def dispatch_program(matrices: Matrices, first: Array, firm: Sequence[int] = ()) -> Program:
    """The second stage under a first-stage decision, with the scenario's data at zero."""
    slacks = np.flatnonzero(np.isin(matrices.column_rule[matrices.second], firm))
    program = matrices.dispatch_program.fixing(slacks, np.zeros(len(slacks)))
    return shifted(program, matrices.commitment_entries @ first, 0.0)


def _solve_with_bounds(program: Program, rows: Array, lower: Array, upper: Array) -> Outcome:
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_lower[rows], row_upper[rows] = lower, upper
    outcome = solve_program(replace(program, row_lower=row_lower, row_upper=row_upper))
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    return outcome


def _read(matrices: Matrices, points: Array, feasible: Array, sensitivity: Array) -> Dispatched:
    records = {}
    for name, record in matrices.records.items():
        flat = points @ record.matrix.T + record.constant
        table = flat.reshape(len(points), len(record.names), -1).transpose(0, 2, 1)
        records[name] = Table(table, record.names)
    slack = [points[:, matrices.column_rule == n].sum(axis=1) for n in range(len(matrices.rules))]
    costs = points @ matrices.costs.matrix.T + matrices.costs.constant
    return Dispatched(
        feasible, matrices.costs.names, costs, records, np.column_stack(slack), sensitivity
    )
