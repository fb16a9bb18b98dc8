"""The duals of each scenario's dispatch under a fixed commitment, as a task for a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.model.compiled._dispatcher import dispatch_program
from stochuc.model.compiled._matrices import CompiledModel, Matrices
from stochuc.search._milp import solve_program
from stochuc.solvers._program import Outcome, Program
from stochuc.solvers._warm import WarmLP


@dataclass(frozen=True, eq=False)
class Duals:
    """Gives each scenario's whole cost (infinite without a dispatch) and a row of its duals.

    The program is not reduced first: that would turn rows into bounds, and lose their duals.
    """

    model: CompiledModel
    first: Array
    firm: Sequence[int]

    def __call__(self, batch: tuple[Array, Array]) -> tuple[Array, sp.csr_array]:
        """The batch holds the scenarios, and the costs that the schedule states for them."""
        values, stated = batch
        costs, rows = self._solve_all(values, ())
        # These were dispatched firm, though a shortfall would have been cheaper.
        if len(again := np.flatnonzero(~same_cost(costs, stated))):
            firm_costs, firm_rows = self._solve_all(values[again], self.firm)
            for number, cost, row in zip(again, firm_costs, firm_rows, strict=True):
                if same_cost(cost, stated[number]):
                    costs[number], rows[number] = cost, row
        return costs, sp.vstack(rows, "csr")

    def _solve_all(self, values: Array, firm: Sequence[int]) -> tuple[Array, list[sp.csr_array]]:
        base = self.model.matrices
        if self.model.recompile is None:
            return self._solve(base, values, firm)
        costs: list[float] = []
        rows: list[sp.csr_array] = []
        for scenario in values:
            own = self.model.recompile(scenario)
            if not np.array_equal(own.row_rule, base.row_rule):
                raise InputError(
                    "A rule has other constraints in each scenario, so it has no prices."
                )
            cost, duals = self._solve(own, scenario[None], firm)
            costs, rows = [*costs, *cost], rows + duals
        return np.array(costs), rows

    def _solve(
        self, matrices: Matrices, values: Array, firm: Sequence[int]
    ) -> tuple[Array, list[sp.csr_array]]:
        program, data = dispatch_program(matrices, self.first, firm), matrices.flatten(values)
        varying = np.flatnonzero(np.diff(matrices.data_entries.indptr))
        live = None if program.integer.any() else WarmLP(program)
        prices = matrices.program.cost
        costs = data @ prices[matrices.data] + prices[matrices.first] @ self.first
        costs, rows = costs + matrices.program.offset, []
        for number, scenario in enumerate(data):
            moved = matrices.data_entries @ scenario
            lower, upper = program.row_lower - moved, program.row_upper - moved
            if live is None:
                outcome = _with_integers_fixed(replace(program, row_lower=lower, row_upper=upper))
            else:
                live.set_row_bounds(varying, lower[varying], upper[varying])
                outcome = live.solve()
            costs[number] += outcome.objective
            duals = np.zeros(len(lower)) if outcome.duals is None else outcome.duals
            rows.append(sp.csr_array(duals[None]))
        return costs, rows


def same_cost(found: Array, stated: Array) -> Array:
    return np.isclose(found, stated, rtol=1e-5, atol=0.01)


def _with_integers_fixed(program: Program) -> Outcome:
    best, integers = solve_program(program), np.flatnonzero(program.integer)
    if best.status == "interrupted":
        raise KeyboardInterrupt
    if best.x is None:
        return best
    return WarmLP(program.fixing(integers, np.round(best.x[integers]))).solve()
