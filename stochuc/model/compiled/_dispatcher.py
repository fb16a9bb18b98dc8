"""Dispatch many scenarios under one commitment, on a linear program that stays alive."""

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
class Dispatched:
    """A row per scenario. Rows of scenarios that are not `feasible` mean nothing.

    Attributes:
        costs: By the parts of `Matrices.costs`, the commitment's included.
        records: By name, as scenarios by periods by columns.
        slack: By rule, the sum of its priced slacks.
        sensitivity: How the cost moves with each number of the scenario, where duals exist.
    """

    feasible: Array
    costs: Array
    records: dict[str, Array]
    slack: Array
    sensitivity: Array

    @staticmethod
    def joined(parts: Sequence["Dispatched"]) -> "Dispatched":
        return Dispatched(
            np.concatenate([part.feasible for part in parts]),
            np.concatenate([part.costs for part in parts]),
            {name: np.concatenate([p.records[name] for p in parts]) for name in parts[0].records},
            np.concatenate([part.slack for part in parts]),
            np.concatenate([part.sensitivity for part in parts]),
        )


class Dispatcher:
    """`first` holds the values of the first-stage columns."""

    def __init__(self, model: CompiledModel, first: Array):
        self._model, self._first = model, first
        matrices = model.matrices
        self._varying = np.diff(matrices.data_entries.indptr) > 0
        self._reduced = reduce(dispatch_program(matrices, first), self._varying)

    def __call__(self, values: Array) -> Dispatched:
        """Each call starts afresh, so its result does not depend on the calls before it."""
        if self._model.recompile is not None:
            return Dispatched.joined(
                [
                    Dispatcher(CompiledModel(self._model.recompile(v)), self._first)(v[None])
                    for v in values
                ]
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


def dispatch_program(matrices: Matrices, first: Array) -> Program:
    """The second stage under a first-stage decision, with the scenario's data at zero."""
    return shifted(matrices.dispatch_program, matrices.commitment_entries @ first, 0.0)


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
        records[name] = flat.reshape(len(points), len(record.names), -1).transpose(0, 2, 1)
    slack = [points[:, matrices.column_rule == n].sum(axis=1) for n in range(len(matrices.rules))]
    costs = points @ matrices.costs.matrix.T + matrices.costs.constant
    return Dispatched(feasible, costs, records, np.column_stack(slack), sensitivity)
