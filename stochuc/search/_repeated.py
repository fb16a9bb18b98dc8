"""A small program with cones or integers, solved again and again from a warm-started LP."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.search._branch_and_cut import with_incumbent
from stochuc.search._milp import solve_program
from stochuc.search._tangents import Tangents
from stochuc.solvers._program import FEASIBILITY_TOLERANCE, Outcome, Program, Search
from stochuc.solvers._warm import WarmLP

# Past these, a solver of its own does better in spite of its start-up.
_MOST_NODES = 300
_EXACT_NODES = 60
_MOST_TANGENT_ROUNDS = 60
# An LP with more tangents than this is slower than a new one.
_MOST_TANGENTS = 400


class _GiveUp(Exception):
    """The LP alone will not settle this one."""


class RepeatedProgram:
    """Each solve is exact: by the LP, by tangents and branching on it, or else by a solver.

    With a `gap`, a search that does not end soon may stop once it has proved that.
    """

    def __init__(self, program: Program, gap: float = 0.0):
        self.program, self._gap = program, gap
        self._tangents = Tangents(program) if program.cones else None
        self._whole = np.flatnonzero(program.integer)
        self._by_integer = abs(sp.csr_array(program.matrix[:, self._whole].T))
        self._sizes = self._by_integer.sum(axis=1) if len(self._whole) else np.zeros(0)
        self._start()

    def set_row_bounds(self, rows: Array, lower: Array, upper: Array) -> None:
        self.lp.set_row_bounds(rows, lower, upper)

    def set_costs(self, columns: Array, costs: Array) -> None:
        cost = self.program.cost.copy()
        cost[columns] = costs
        self.program = replace(self.program, cost=cost)
        self.lp.set_costs(columns, costs)

    def set_column_bounds(self, lower: Array, upper: Array) -> None:
        """Those of every column."""
        self.program = replace(self.program, lower=lower, upper=upper)
        self.lp.set_column_bounds(np.arange(len(lower)), lower, upper)

    def set_matrix(self, matrix: sp.csr_array, rows: Array, columns: Array, values: Array) -> None:
        """The new matrix differs from the last in these entries."""
        self.program = replace(self.program, matrix=matrix)
        if self._tangents is None:
            self.lp.set_entries(rows, columns, values)
        else:
            self.program, self._tangents = self._current(), Tangents(self.program)
            self._start()

    def solve(self, deadline: float = np.inf) -> Outcome:
        """With integers, the duals are those of the relaxation."""
        if self.program.is_linear_program:
            return self.lp.solve(deadline)
        if self._weights.shape[0] > _MOST_TANGENTS:
            self.program = self._current()
            self._start()
        if self._tangents is not None and (count := self._weights.shape[0]):
            limits = self._weights @ self.lp.row_bounds[1][self._tangents.rows]
            added = len(self.program.lazy) + np.arange(count)
            self.lp.set_row_bounds(added, np.full(count, -np.inf), limits)
        self._incumbent = Outcome("infeasible")
        try:
            return self._branch(deadline)
        except _GiveUp:
            search = Search(gap=self._gap, deadline=deadline, start=self._incumbent.x)
            solver = "auto" if self.program.cones else "highs"
            outcome = with_incumbent(
                solve_program(self._current(), solver, search), self._incumbent
            )
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
        return outcome

    def duals_at(self, x: Array) -> Array | None:
        """Those of the program's own rows, with the integers fixed as in the last solve's `x`."""
        whole, program = self._whole, self.program
        try:
            self.lp.set_column_bounds(whole, np.round(x[whole]), np.round(x[whole]))
            duals = self._relaxation(np.inf).duals
        except _GiveUp:
            return None
        finally:
            self.lp.set_column_bounds(whole, program.lower[whole], program.upper[whole])
        return None if duals is None else duals[: len(program.lazy)]

    def _start(self) -> None:
        self.lp = WarmLP(self.program.relaxed())
        self._weights = sp.csr_array((0, len(self._tangents.rows) if self._tangents else 0))

    def _current(self) -> Program:
        lower, upper = (bounds[: len(self.program.lazy)].copy() for bounds in self.lp.row_bounds)
        return replace(self.program, row_lower=lower, row_upper=upper)

    def _relaxation(self, deadline: float) -> Outcome:
        """Without the integers. Tangents are added where they are violated: Kelley's method."""
        for _ in range(_MOST_TANGENT_ROUNDS):
            outcome = self.lp.solve(deadline)
            if outcome.status == "unbounded":
                break
            if self._tangents is None or outcome.x is None:
                return outcome
            rows, weights = self._tangents.against(outcome.x)
            limits = weights @ self.lp.row_bounds[1][self._tangents.rows]
            if not (rows @ outcome.x - limits > FEASIBILITY_TOLERANCE / 2).any():
                return outcome
            self.lp.add_rows(rows, np.full(len(limits), -np.inf), limits)
            self._weights = sp.vstack([self._weights, weights], "csr")
        raise _GiveUp

    def _branch(self, deadline: float) -> Outcome:
        """Depth first, since each node is then a few pivots from the last."""
        whole, program = self._whole, self._current()
        waiting = [(-np.inf, program.lower[whole], program.upper[whole])]
        root: Outcome | None = None
        try:
            for count in range(_MOST_NODES):
                best, gap = self._incumbent.objective, self._gap * (count > _EXACT_NODES) + 1e-9
                enough = best - gap * abs(best) - 1e-7 if np.isfinite(best) else best
                while waiting and waiting[-1][0] >= enough:
                    waiting.pop()
                if not waiting:
                    return replace(self._incumbent, duals=None if root is None else root.duals)
                _, lower, upper = waiting.pop()
                self.lp.set_column_bounds(whole, lower, upper)
                node = self._relaxation(deadline)
                root = root or node
                if node.status == "time_limit":
                    return with_incumbent(node, self._incumbent)
                if node.x is None or node.objective >= enough:
                    continue
                if (at := self._round(program, node)) is not None:
                    below, above = upper.copy(), lower.copy()
                    below[at], above[at] = np.floor(node.x[whole[at]]), np.ceil(node.x[whole[at]])
                    waiting += [(node.objective, lower, below), (node.objective, above, upper)]
            raise _GiveUp
        finally:
            self.lp.set_column_bounds(whole, program.lower[whole], program.upper[whole])

    def _round(self, program: Program, node: Outcome) -> int | None:
        """Keep the node's solution if it rounds for nothing, or else say what to branch on."""
        assert node.x is not None
        x, whole = node.x.copy(), self._whole
        values = x[whole]
        distance = np.abs(values - np.round(values))
        # A hair above zero, times a big M, would be worth whole MW.
        stuck = fractional = distance * np.maximum(self._sizes, 1) > FEASIBILITY_TOLERANCE
        x[whole], broken = np.round(values), np.zeros(0, bool)
        for direction in (np.ceil, np.floor) if fractional.any() else ():
            x[whole[stuck]] = direction(values[stuck])
            broken = program.violation(x) > FEASIBILITY_TOLERANCE
            stuck = stuck & (self._by_integer @ broken > 0)
        cost = program.objective(x)
        if not broken.any() and cost < self._incumbent.objective:
            self._incumbent = Outcome("optimal", x, cost, cost)
        if not fractional.any() or (not broken.any() and cost <= node.objective + 1e-7):
            return None
        counts = fractional & (program.upper[whole] > 1)
        among = next(marked for marked in (counts, stuck, fractional) if marked.any())
        return int(np.argmax(distance * (1 + self._sizes) * among))
