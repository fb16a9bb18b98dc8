"""The duals of each scenario's dispatch under a fixed commitment, as a task for a worker."""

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

    def __call__(self, values: Array) -> tuple[Array, sp.csr_array]:
        if self.model.recompile is None:
            return self._solve(self.model.matrices, values)
        parts = [self._solve(self.model.recompile(scenario), scenario[None]) for scenario in values]
        rows = len(self.model.matrices.dispatch_program.row_lower)
        if any(duals.shape[1] != rows for _, duals in parts):
            raise InputError("A rule has other constraints in each scenario, so it has no prices.")
        return np.concatenate([cost for cost, _ in parts]), sp.vstack([d for _, d in parts], "csr")

    def _solve(self, matrices: Matrices, values: Array) -> tuple[Array, sp.csr_array]:
        program, data = dispatch_program(matrices, self.first), matrices.flatten(values)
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
        return costs, sp.vstack(rows, "csr")


def _with_integers_fixed(program: Program) -> Outcome:
    best, integers = solve_program(program), np.flatnonzero(program.integer)
    if best.status == "interrupted":
        raise KeyboardInterrupt
    if best.x is None:
        return best
    return WarmLP(program.fixing(integers, np.round(best.x[integers]))).solve()
