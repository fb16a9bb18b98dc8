"""The duals of each scenario's dispatch under a fixed commitment, as a task for a worker."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.model.compiled._dispatcher import Terms, dispatch_program
from stochuc.model.compiled._matrices import CompiledModel, Matrices
from stochuc.model.compiled._recourse import Recourse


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
        program = dispatch_program(matrices, self.first, Terms(firm))
        rows, columns = np.arange(len(program.lazy)), np.arange(len(program.cost))
        recourse = Recourse(matrices, program, rows, columns)
        known, costs, found = np.r_[self.first, np.zeros(len(columns))], [], []
        for data in matrices.flatten(values):
            recourse.load(data, known)
            outcome, cost = recourse.solver.solve(), np.inf
            duals = outcome.duals
            if outcome.x is not None:
                point = matrices.completed(np.r_[self.first, outcome.x], data)
                cost = matrices.program.objective(point)
                if not program.is_linear_program:
                    duals = recourse.solver.duals_at(outcome.x)
                if duals is None:
                    raise InputError(
                        "Tangents do not settle a rule's cone, so the dispatch has no prices. "
                        "Write the rule as a sum of squares, or piecewise linear."
                    )
            costs.append(cost)
            found.append(sp.csr_array((np.zeros(len(rows)) if duals is None else duals)[None]))
        return np.array(costs), found


def same_cost(found: Array, stated: Array) -> Array:
    return np.isclose(found, stated, rtol=1e-5, atol=0.01)
