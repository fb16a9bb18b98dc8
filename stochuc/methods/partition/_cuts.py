"""Inequalities that the commitment and the mean dispatch over all scenarios must keep.

Weigh a scenario's rows with any multipliers of the right signs, and move the variables that are
left to their bounds: that gives a floor under a linear function of its dispatch. The mean of such
floors over the scenarios is a floor under the same function of the mean dispatch. Multipliers come
from duals, which makes the floor tight at one commitment, but it holds for all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import NONE, Matrices, row_ranges
from stochuc.solvers._program import Outcome, Program
from stochuc.solvers._warm import WarmLP

_NOISE = 1e-7
_TAIL_LEVELS = 0.5 ** np.arange(9, 0, -1)


@dataclass(frozen=True, eq=False)
class Cuts:
    """`matrix @ (first stage, mean dispatch) >= lower`.

    `periods` marks the periods whose dispatch each cut is about; none, for one on feasibility.
    """

    matrix: sp.csr_array
    lower: Array
    periods: sp.csr_array

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Array) -> "Cuts":
        return Cuts(self.matrix[rows], self.lower[rows], self.periods[rows])

    @staticmethod
    def joined(matrices: Matrices, parts: Sequence["Cuts"]) -> "Cuts":
        return Cuts(
            sp.vstack([sp.csr_array((0, matrices.second.stop)), *(p.matrix for p in parts)], "csr"),
            np.concatenate([np.zeros(0), *(part.lower for part in parts)]),
            sp.vstack([sp.csr_array((0, matrices.shape[0])), *(p.periods for p in parts)], "csr"),
        )


def shortfall_cuts(matrices: Matrices, values: Array, weights: Array) -> Cuts:
    """Floors under the mean shortfall, from the capacity rows that hold priced slacks.

    The slack averaged over all scenarios is at least what the worst few alone need. Each cut
    takes the scenarios up to one level of probability, and the levels halve toward the tail.
    """
    has_slack = np.diff(matrices.dispatch_program.matrix.indptr) > 0
    rows = np.flatnonzero(has_slack & matrices.implied_rows)
    first, slack = matrices.commitment_entries[rows], matrices.dispatch_program.matrix[rows]
    needs = matrices.data_entries[rows] @ matrices.flatten(values).T
    needs -= matrices.dispatch_program.row_upper[rows, None]
    order = np.argsort(-needs, axis=1)
    reached = np.cumsum(weights[order], axis=1)
    needed = np.cumsum(weights[order] * np.take_along_axis(needs, order, axis=1), axis=1)
    parts, taken, each = [], np.full(len(rows), -1), np.arange(len(rows))
    for level in _TAIL_LEVELS:
        last = np.minimum((reached < level).sum(axis=1), len(weights) - 1)
        share = reached[each, last]
        matrix = sp.csr_array(sp.hstack([-first, -slack / share[:, None]], "csr"))
        cuts = Cuts(
            matrix, needed[each, last] / share, sp.csr_array((len(rows), matrices.shape[0]))
        )
        parts.append(cuts[(last > taken) & (last < len(weights) - 1)])
        taken = last
    return Cuts.joined(matrices, parts)


class Separator:
    """Makes cuts at a given first stage, which may be fractional.

    Args:
        penalty: What a MW short of a firm requirement costs here. Any price gives valid cuts,
            and with one the dispatch has duals even where the commitment falls short.
    """

    def __init__(self, matrices: Matrices, penalty: float):
        self.matrices = matrices
        second = slice(matrices.first_rows, None)
        program, last = matrices.dispatch_program, matrices.shape[0] - 1
        self._cost = program.cost
        required = np.array([bool(rule.shortfall) for rule in matrices.rules])
        elastic = required[matrices.row_rule[second]] & ~matrices.row_hard[second]
        picking = sp.eye_array(len(elastic), format="csc")[:, np.flatnonzero(elastic)]
        slacks = sp.hstack([-picking, picking], "csr")
        self._program = program.adding_columns(np.full(slacks.shape[1], penalty), matrix=slacks)

        period = matrices.column_period[matrices.second]
        self._column_period = np.where(period == NONE, last, period)
        self._earliest, self._latest = row_ranges(program.matrix, self._column_period)
        data_from, data_to = row_ranges(
            matrices.data_entries, matrices.column_period[matrices.data]
        )
        own_data = (data_from == NONE) | ((data_from == self._latest) & (data_to == self._latest))
        # Rows that follow from others would only blur the duals.
        self._used = (self._latest != NONE) & ~matrices.implied_rows
        self._within_period = self._used & (self._earliest == self._latest) & own_data

    def whole_horizon(
        self, first: Array, values: Array, weights: Array, deadline: float
    ) -> tuple[Cuts, Array] | None:
        """Cuts on the cost, one for each run of periods that binding rows tie together.

        Also the cost of the dispatch once those rows are priced in, for `by_period`.
        """
        sums = self._summed(self._whole, self._cost, first, values, weights, deadline)
        if sums is None:
            return None
        duals, floors, support = sums
        priced_in = self._cost - np.where(self._within_period, 0, duals) @ self._dispatch_matrix
        return self._cuts(self._cost, duals, floors, support), priced_in

    def by_period(
        self, first: Array, cost: Array, values: Array, weights: Array, deadline: float
    ) -> Cuts | None:
        """A cut for each period, on its own. Each period may group the scenarios differently."""
        self._by_period.live.set_costs(np.arange(len(cost)), cost)
        sums = self._summed(self._by_period, cost, first, values, weights, deadline)
        return None if sums is None else self._cuts(cost, *sums)

    def feasibility(self, first: Array, values: Array, deadline: float) -> Iterator[Cuts]:
        """Cuts on the first stage alone, from the scenarios that it cannot serve."""
        nothing = np.zeros(len(self._cost))
        for scenario in values:
            sums = self._summed(self._shortfall, nothing, first, scenario[None], [1.0], deadline)
            if sums is not None:
                cuts = self._cuts(nothing, *sums)
                violated = cuts.lower - cuts.matrix[:, : len(first)] @ first > 1e-5
                yield replace(cuts, periods=sp.csr_array(cuts.periods.shape))[violated]

    @property
    def _dispatch_matrix(self) -> sp.csr_array:
        return self.matrices.dispatch_program.matrix

    @cached_property
    def _whole(self) -> "_Rows":
        return _Rows(self.matrices, self._program, self._used)

    @cached_property
    def _by_period(self) -> "_Rows":
        return _Rows(self.matrices, self._program, self._within_period)

    @cached_property
    def _shortfall(self) -> "_Rows":
        slack = np.arange(len(self._program.cost)) >= len(self._cost)
        return _Rows(self.matrices, replace(self._program, cost=slack.astype(float)), self._used)

    def _summed(
        self,
        rows: "_Rows",
        cost: Array,
        first: Array,
        values: Array,
        weights: Sequence[float] | Array,
        deadline: float,
    ) -> tuple[Array, Array, Array] | None:
        """The mean multipliers, the constant floor of each period, and the rows ever weighed."""
        program, count = self.matrices.dispatch_program, self.matrices.shape[0]
        mean, floors = np.zeros(len(self._used)), np.zeros(count)
        support = np.zeros(len(self._used), bool)
        for weight, (outcome, moved) in zip(
            weights, rows.solve(first, values, deadline), strict=True
        ):
            if outcome.duals is None:
                return None
            duals = np.zeros(len(self._used))
            duals[rows.kept] = outcome.duals
            limits = np.where(duals > 0, program.row_lower, program.row_upper)
            duals[(np.abs(duals) < _NOISE) | ~np.isfinite(limits)] = 0
            weighed = np.flatnonzero(duals)
            left = cost - duals @ program.matrix
            bounds = np.where(left > 0, program.lower, program.upper)
            # Within the solver's tolerance of zero, an unbounded variable has no weight left.
            bounds[(np.abs(left) < 10 * _NOISE) & ~np.isfinite(bounds)] = 0
            from_rows = duals[weighed] * (limits - moved)[weighed]
            floors += weight * np.bincount(self._latest[weighed], from_rows, count)
            floors += weight * np.bincount(self._column_period, left * bounds, count)
            mean += weight * duals
            support[weighed] = True
        return mean, floors, support

    def _cuts(self, cost: Array, duals: Array, floors: Array, support: Array) -> Cuts:
        count, rows = self.matrices.shape[0], np.flatnonzero(support)
        spanning = np.bincount(self._earliest[rows], minlength=count)
        spanning -= np.bincount(self._latest[rows], minlength=count)
        run = np.r_[0, np.cumsum(np.cumsum(spanning)[:-1] == 0)]

        def by_run(periods: Array, entries: Array) -> sp.csr_array:
            where = (run[periods], np.arange(len(periods)))
            return sp.csr_array((entries, where), shape=(run[-1] + 1, len(periods)))

        first = by_run(self._latest[rows], duals[rows]) @ self.matrices.commitment_entries[rows]
        matrix = sp.csr_array(sp.hstack([first, by_run(self._column_period, cost)], "csr"))
        matrix.data[np.abs(matrix.data) < _NOISE / 100] = 0
        matrix.eliminate_zeros()
        lower = np.bincount(run, floors)
        return Cuts(matrix, lower, by_run(np.arange(count), np.ones(count)))[np.isfinite(lower)]


class _Rows:
    """Some rows of the dispatch, alive in the solver."""

    def __init__(self, matrices: Matrices, program: Program, kept: Array):
        self._matrices, self.kept = matrices, np.flatnonzero(kept)
        self._program = program.keeping_rows(self.kept)
        self._varying = np.flatnonzero(np.diff(matrices.data_entries[self.kept].indptr))
        self.live = WarmLP(self._program)

    def solve(
        self, first: Array, values: Array, deadline: float
    ) -> Iterator[tuple[Outcome, Array]]:
        """Each scenario's outcome, and how far its data move each dispatch row."""
        taken = (self._matrices.commitment_entries @ first)[self.kept]
        lower, upper = self._program.row_lower - taken, self._program.row_upper - taken
        rows = np.arange(len(lower))
        for data in self._matrices.flatten(values):
            moved = self._matrices.data_entries @ data
            shift = moved[self.kept[rows]]
            self.live.set_row_bounds(rows, lower[rows] - shift, upper[rows] - shift)
            yield self.live.solve(deadline), moved
            rows = self._varying
