"""A warm-started LP: it stays in HiGHS, with its basis, between solves."""

import time
from dataclasses import dataclass, replace
from functools import partial

import highspy
import numpy as np
import scipy.sparse as sp

from stochuc._interrupt import run_interruptibly
from stochuc.data._arrays import Array
from stochuc.solvers._highs import has_verdict, load, run, status_of
from stochuc.solvers._program import (
    EAGER,
    FEASIBILITY_TOLERANCE,
    Outcome,
    Program,
    Status,
)
from stochuc.solvers._scaling import cost_scale

# Smaller linear programs end sooner than a person would notice Ctrl-C being put off.
_INTERRUPTIBLE_ENTRIES = 200_000
_PRIMAL = 4
_BASIS_STATUSES = {int(each): each for each in highspy.HighsBasisStatus.__members__.values()}


@dataclass(frozen=True, eq=False)
class Start:
    """A basis as plain numbers, and the lazy rows that were loaded for it, in order."""

    woken: Array
    columns: Array
    rows: Array


class WarmLP:
    """A linear program kept in the solver, to be solved again with other bounds or more rows.

    It leaves out a program's cones, and is then a relaxation of it.
    """

    def __init__(self, program: Program):
        self._program = program
        self._row_lower, self._row_upper = program.row_lower.copy(), program.row_upper.copy()
        self._loaded = np.flatnonzero(program.lazy == EAGER)
        self._position = np.full(len(program.lazy), -1, np.int32)
        self._position[self._loaded] = np.arange(len(self._loaded))
        self._waiting = np.flatnonzero(program.lazy != EAGER)
        self._waiting_matrix = program.matrix[self._waiting]
        self._scale = cost_scale(program.cost)
        scaled = replace(program, cost=self._scale * program.cost, offset=0.0)
        self._highs = load(scaled.keeping_rows(self._loaded))
        self._large = program.matrix.nnz > _INTERRUPTIBLE_ENTRIES

    @property
    def loaded_rows(self) -> Array:
        """The eager rows, and the lazy ones that some solve has needed."""
        return self._loaded

    def set_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        self._row_lower[rows], self._row_upper[rows] = lower, upper
        position = self._position[rows]
        if len(self._waiting):
            loaded = position >= 0
            position, lower, upper = position[loaded], lower[loaded], upper[loaded]
        self._highs.changeRowsBounds(len(position), position, lower, upper)

    def set_costs(self, columns: Array, costs: Array) -> None:
        cost = self._program.cost.copy()
        cost[columns] = costs
        self._program = replace(self._program, cost=cost)
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), self._scale * costs)

    @property
    def row_bounds(self) -> tuple[Array, Array]:
        return self._row_lower, self._row_upper

    def set_column_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_entries(self, rows: Array, columns: Array, values: Array) -> None:
        """Change the matrix, in rows that are not lazy."""
        for entry in zip(
            self._position[rows].tolist(), columns.tolist(), values.tolist(), strict=True
        ):
            self._highs.changeCoeff(*entry)

    def add_rows(self, matrix: sp.csr_array, lower: Array, upper: Array) -> Array:
        """Append rows, and return their numbers."""
        rows = len(self._position) + np.arange(len(lower))
        self._row_lower, self._row_upper = (
            np.r_[self._row_lower, lower],
            np.r_[self._row_upper, upper],
        )
        self._position = np.r_[self._position, np.full(len(rows), -1, np.int32)]
        self._load_rows(rows, matrix)
        return rows

    def basis(self) -> highspy.HighsBasis:
        return self._highs.getBasis()

    def restore(self, basis: highspy.HighsBasis) -> None:
        """Start the next solve from an earlier basis. Rows that have come since are slack."""
        if self._highs.setBasis(basis) == highspy.HighsStatus.kError:
            rows = basis.row_status
            rows += [highspy.HighsBasisStatus.kBasic] * (len(self._loaded) - len(rows))
            basis.row_status = rows
            self._highs.setBasis(basis)
        # Exact edge weights for a new basis would cost more than the few pivots that follow.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def start(self) -> Start:
        """Where another `WarmLP` of the same program, in any process, can `resume`."""
        basis = self.basis()
        statuses = (np.fromiter(map(int, s), np.int8) for s in (basis.col_status, basis.row_status))
        return Start(self._loaded[np.count_nonzero(self._program.lazy == EAGER) :], *statuses)

    def resume(self, start: Start) -> None:
        self._load_rows(start.woken, self._program.matrix[start.woken])
        waiting = ~np.isin(self._waiting, start.woken)
        self._waiting, self._waiting_matrix = self._waiting[waiting], self._waiting_matrix[waiting]
        basis = highspy.HighsBasis()
        basis.col_status = [_BASIS_STATUSES[status] for status in start.columns.tolist()]
        basis.row_status = [_BASIS_STATUSES[status] for status in start.rows.tolist()]
        self.restore(basis)

    def add_columns(self, costs: Array, entries: sp.csr_array) -> None:
        """Append non-negative columns, a row of `entries` each, to a program with no lazy rows."""
        self._program = replace(self._program, cost=np.r_[self._program.cost, costs])
        self._highs.addCols(
            len(costs),
            self._scale * costs,
            np.zeros(len(costs)),
            np.full(len(costs), np.inf),
            entries.nnz,
            entries.indptr.astype(np.int32),
            entries.indices.astype(np.int32),
            entries.data,
        )
        # The basis stays feasible, which only the primal method makes use of.
        self._highs.setOptionValue("simplex_strategy", _PRIMAL)

    def solve(self, deadline: float = np.inf, *, duals: bool = True) -> Outcome:
        if not len(self._program.cost):
            return self._solve_constant()
        while (status := self._run(deadline)) == "optimal":
            solution = self._highs.getSolution()
            x = np.array(solution.col_value)
            if not self._load_violated_rows(x):
                row_duals = np.zeros(len(self._position))
                if duals:
                    row_duals[self._loaded] = solution.row_dual
                    row_duals /= self._scale
                objective = self._program.objective(x)
                return Outcome(status, x, objective, objective, row_duals if duals else None)
        if status == "unbounded" and len(self._waiting):
            self._load_waiting(np.ones(len(self._waiting), bool))
            return self.solve(deadline, duals=duals)
        return Outcome(status)

    def _run(self, deadline: float) -> Status:
        highs = self._highs
        # The limit is on the model's total running time, over all its solves.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.monotonic(), 0))
        if self._large:
            highs.HandleUserInterrupt = True
            if run_interruptibly(partial(run, highs), highs.cancelSolve):
                raise KeyboardInterrupt
            # The callback is a cycle, which would keep a large model long after its last use.
            highs.HandleUserInterrupt = False
        else:
            run(highs)
        if not has_verdict(highs):
            highs.clearSolver()
            run(highs)
        if highs.getModelStatus() == highspy.HighsModelStatus.kUnboundedOrInfeasible:
            return self._unbounded_if_feasible()
        return status_of(highs)

    def _unbounded_if_feasible(self) -> Status:
        cost = self._scale * self._program.cost
        columns = np.arange(len(cost), dtype=np.int32)
        self._highs.changeColsCost(len(cost), columns, np.zeros(len(cost)))
        run(self._highs)
        status = status_of(self._highs)
        self._highs.changeColsCost(len(cost), columns, cost)
        # Without a cost, nothing is unbounded.
        settled: dict[Status, Status] = {"optimal": "unbounded", "unbounded": "infeasible"}
        return settled.get(status, status)

    def _solve_constant(self) -> Outcome:
        if (np.maximum(self._row_lower, -self._row_upper) > FEASIBILITY_TOLERANCE).any():
            return Outcome("infeasible")
        offset = self._program.offset
        return Outcome("optimal", np.zeros(0), offset, offset, np.zeros(len(self._position)))

    def _load_violated_rows(self, x: Array) -> bool:
        waiting = self._waiting
        if not len(waiting):
            return False
        activity = self._waiting_matrix @ x
        excess = np.maximum(
            self._row_lower[waiting] - activity, activity - self._row_upper[waiting]
        )
        groups = self._program.lazy[waiting]
        needed = np.isin(groups, groups[excess > FEASIBILITY_TOLERANCE])
        if needed.any():
            self._load_waiting(needed)
        return bool(needed.any())

    def _load_waiting(self, needed: Array) -> None:
        self._load_rows(self._waiting[needed], self._waiting_matrix[needed])
        self._waiting, self._waiting_matrix = self._waiting[~needed], self._waiting_matrix[~needed]

    def _load_rows(self, rows: Array, entries: sp.csr_array) -> None:
        self._highs.addRows(
            len(rows),
            self._row_lower[rows],
            self._row_upper[rows],
            entries.nnz,
            entries.indptr.astype(np.int32),
            entries.indices.astype(np.int32),
            entries.data,
        )
        self._position[rows] = len(self._loaded) + np.arange(len(rows))
        self._loaded = np.r_[self._loaded, rows]
