"""The duals of each scenario's dispatch under a fixed commitment, as a task for a worker."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, islice

import numpy as np
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.model.compiled._dispatcher import Terms, dispatch_program
from stochuc.model.compiled._matrices import CompiledModel, Matrices
from stochuc.model.compiled._recourse import Recourse

_MOST_COMBINATIONS = 32


@dataclass(frozen=True, eq=False)
class Duals:
    """Gives each scenario's whole cost (infinite without a dispatch) and a row of its duals.

    The program is not reduced first: that would turn rows into bounds, and lose their duals.
    `prices` are those of the limits on a mean, and the costs include what they charge.
    """

    model: CompiledModel
    first: Array
    firm: Sequence[int]
    prices: Array | None = None

    def __call__(self, batch: tuple[Array, Array, Array]) -> tuple[Array, sp.csr_array]:
        """The batch holds the scenarios, their stated costs and their fast starts' status."""
        values, stated, status = batch
        terms = self._terms()
        costs, rows = self._solve_all(values, status, next(terms))
        for stricter in terms:
            if not len(again := np.flatnonzero(~same_cost(costs, stated))):
                break
            found = self._solve_all(values[again], status[again], stricter)
            for number, cost, row in zip(again, *found, strict=True):
                if same_cost(cost, stated[number]):
                    costs[number], rows[number] = cost, row
        return costs, sp.vstack(rows, "csr")

    def _terms(self) -> Iterator[Terms]:
        """A scenario may have been held firm, or to chance limits, though that was dearer."""
        limits = enumerate(self.model.matrices.limits)
        chances = [number for number, limit in limits if limit.probability is not None]
        sizes = range(len(chances), 0, -1)
        some = chain([()], *(combinations(chances, size) for size in sizes))
        for held in islice(some, _MOST_COMBINATIONS):
            yield from (Terms(firm, held, self.prices) for firm in ((), self.firm))

    def _solve_all(
        self, values: Array, status: Array, terms: Terms
    ) -> tuple[Array, list[sp.csr_array]]:
        base = self.model.matrices
        if self.model.recompile is None:
            return self._solve(base, values, status, terms)
        costs: list[float] = []
        rows: list[sp.csr_array] = []
        for scenario, on in zip(values, status, strict=True):
            own = self.model.recompile(scenario)
            if not np.array_equal(own.row_rule, base.row_rule):
                raise InputError(
                    "A rule has other constraints in each scenario, so it has no prices."
                )
            cost, duals = self._solve(own, scenario[None], on[None], terms)
            costs, rows = [*costs, *cost], rows + duals
        return np.array(costs), rows

    def _solve(
        self, matrices: Matrices, values: Array, status: Array, terms: Terms
    ) -> tuple[Array, list[sp.csr_array]]:
        program = dispatch_program(matrices, self.first, terms)
        rows, columns = np.arange(len(program.lazy)), np.arange(len(program.cost))
        fast = matrices.recourse_on - matrices.first_columns
        known, costs, found = np.r_[self.first, np.zeros(len(columns))], [], []
        for number, data in enumerate(matrices.flatten(values)):
            if number == 0 or (status[number] != status[number - 1]).any():
                recourse = Recourse(matrices, program.fixing(fast, status[number]), rows, columns)
            recourse.load(data, known)
            outcome, cost = recourse.solver.solve(), np.inf
            duals = outcome.duals
            if outcome.x is not None:
                point = matrices.completed(np.r_[self.first, outcome.x], data)
                cost = matrices.program.objective(point)
                if self.prices is not None:
                    cost += self.prices @ point[matrices.averaged]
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
