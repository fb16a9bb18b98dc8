"""Benders cuts: inequalities that the first stage and the mean dispatch must keep.

Weigh a scenario's rows with any multipliers of the right signs, and move the variables that are
left to their bounds: that bounds a linear function of its dispatch from below. The mean of such
bounds over the scenarios bounds the same function of the mean dispatch. The multipliers are duals,
which makes the cut tight at one first stage, but it holds for all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.methods.partition._groups import Sample
from stochuc.model.compiled._matrices import NONE, Matrices, row_ranges
from stochuc.model.compiled._recourse import Recourse, reduce_dispatch, tour
from stochuc.solvers._program import EAGER, Program
from stochuc.solvers._reduce import shifted

_NOISE = 1e-7
_SLIVER = 1e-6
_TAIL_LEVELS = 0.5 ** np.arange(9, 0, -1)


@dataclass(frozen=True, eq=False)
class Cuts:
    """`matrix @ (first stage, mean dispatch) >= lower`.

    The mean dispatch ends in the means of its products with the data.
    `periods` marks the periods whose dispatch each cut is about; none, for one on feasibility.
    """

    matrix: sp.csr_array
    lower: Array
    periods: sp.csr_array

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Array) -> "Cuts":
        return Cuts(self.matrix[rows], self.lower[rows], self.periods[rows])

    def on_feasibility(self) -> "Cuts":
        """The same cuts, which no added cost can then meet."""
        return replace(self, periods=sp.csr_array(self.periods.shape))

    @staticmethod
    def joined(matrices: Matrices, parts: Sequence["Cuts"]) -> "Cuts":
        width = matrices.second.stop + len(matrices.recourse_products)
        return Cuts(
            sp.vstack([sp.csr_array((0, width)), *(p.matrix for p in parts)], "csr"),
            np.concatenate([np.zeros(0), *(part.lower for part in parts)]),
            sp.vstack([sp.csr_array((0, matrices.shape[0])), *(p.periods for p in parts)], "csr"),
        )


def shortfall_cuts(matrices: Matrices, scenarios: Sample, at: Array | None = None) -> Cuts:
    """Cuts on the mean shortfall, from the capacity rows that hold priced slacks or fast starts.

    Their mean over all scenarios is at least what the worst few alone need. Each cut takes the
    scenarios up to one level of probability, and the levels halve toward the tail. Or it takes
    those that are short `at` a first stage.
    """
    data, weights, entries = scenarios.data, scenarios.weights, matrices.recourse_entries
    own = matrices.recourse_products
    signed = matrices.program.lower[np.r_[matrices.second, matrices.product_column[own]]] < 0
    signed[len(signed) - len(own) :] |= data[:, matrices.product_data[own]].min(axis=0) < 0
    only_helps = (entries.maximum(0).sum(axis=1) == 0) & (abs(entries) @ signed == 0)
    rows = np.flatnonzero(matrices.capacity_rows & (np.diff(entries.indptr) > 0) & only_helps)
    needs = matrices.data_entries[rows] @ data.T - matrices.dispatch_program.row_upper[rows, None]
    point = np.zeros(matrices.first_columns) if at is None else at
    if at is None:
        point[: matrices.on_columns] = 1
    row, datum, column, value = _first_stage_products(matrices, rows)
    short = needs + (matrices.commitment_entries[rows] @ point)[:, None]
    np.add.at(short, row, (value * point[column])[:, None] * data[:, datum].T)

    def cuts(taken: Array) -> Cuts:
        shares = taken * weights
        total = np.maximum(shares.sum(axis=1), 1e-300)
        means = value * np.einsum("es,se->e", shares[row], data[:, datum]) / total[row]
        first = matrices.commitment_entries[rows]
        first = first + sp.csr_array((means, (row, column)), shape=first.shape)
        matrix = sp.csr_array(sp.hstack([-first, -entries[rows] / total[:, None]], "csr"))
        none = sp.csr_array((len(rows), matrices.shape[0]))
        return Cuts(matrix, (shares * needs).sum(axis=1) / total, none)

    if at is not None:
        return cuts(short > 0)[(short > 0) @ weights > 1e-6]
    order = np.argsort(-short, axis=1)
    reached, rank = np.cumsum(weights[order], axis=1), np.argsort(order, axis=1)
    parts, before = [], np.full(len(rows), -1)
    for level in _TAIL_LEVELS:
        last = np.minimum((reached < level).sum(axis=1), len(weights) - 1)
        parts.append(cuts(rank <= last[:, None])[(last > before) & (last < len(weights) - 1)])
        before = last
    return Cuts.joined(matrices, parts)


def _first_stage_products(matrices: Matrices, rows: Array) -> tuple[Array, Array, Array, Array]:
    """Each entry of data times a first-stage column: its row, datum, column and value."""
    entries = matrices.product_entries[rows].tocoo()
    early = matrices.product_column[entries.col] < matrices.first_columns
    product = entries.col[early]
    datum, column = matrices.product_data[product], matrices.product_column[product]
    return entries.row[early], datum, column, entries.data[early]


@dataclass(frozen=True, eq=False)
class _Multipliers:
    """Those of a sample's scenarios, summed with their probabilities.

    Attributes:
        duals: By dispatch row.
        by_product: By entry of a first-stage product, the duals times the scenarios' own data.
        constants: What they bound the function by, in each period, before the first stage's part.
        support: The rows that any scenario weighs.
    """

    duals: Array
    by_product: Array
    constants: Array
    support: Array


class Separator:
    """Makes cuts at a given first stage, which may be fractional, from the dispatch's relaxation.

    Args:
        penalty: What a MW short of a firm requirement costs here. Any price gives valid cuts,
            and with one the dispatch has duals even where the commitment falls short.

    Attributes:
        cost: That of the dispatch's columns and then of its products.
    """

    def __init__(self, matrices: Matrices, penalty: float):
        self.matrices, own = matrices, matrices.recourse_products
        program, last = matrices.dispatch_program, matrices.shape[0] - 1
        self.cost = np.r_[program.cost, matrices.program.cost[matrices.products][own]]
        required = np.array([bool(rule.shortfall) for rule in matrices.rules])
        elastic = (required[matrices.row_rule] & ~matrices.row_hard)[matrices.first_rows :]
        picking = sp.eye_array(len(elastic), format="csc")[:, np.flatnonzero(elastic)]
        slacks = sp.hstack([-picking, picking], "csr")
        self._program = replace(program.relaxed(), cones=()).adding_columns(
            np.full(slacks.shape[1], penalty), matrix=slacks
        )
        self._products = _first_stage_products(matrices, np.arange(len(elastic)))

        period = matrices.column_period[np.r_[matrices.second, matrices.product_column[own]]]
        self._column_period = np.where(period == NONE, last, period)
        self._earliest, self._latest = row_ranges(matrices.recourse_entries, self._column_period)
        # Rows that follow from others would only blur the duals, and tangents stand for cones.
        self._used = (self._latest != NONE) & ~matrices.capacity_rows
        if program.cones:
            self._used &= np.diff(program.matrix[:, np.concatenate(program.cones)].indptr) == 0
        period = matrices.column_period[matrices.data]
        period = np.where(period == NONE, last + 1, period)
        self._within_period = self._used & (self._earliest == self._latest)
        for entries, periods in (
            (matrices.data_entries, period),
            (matrices.product_entries, period[matrices.product_data]),
        ):
            low, high = row_ranges(entries, periods)
            self._within_period &= (low == NONE) | ((low == self._latest) & (high == self._latest))

    def whole_horizon(
        self, first: Array, cost: Array, sample: Sample, deadline: float
    ) -> tuple[Cuts, Array] | None:
        """Cuts on a cost, one for each run of periods that binding rows tie together.

        Also that cost once those rows are priced in, for `by_period`.
        """
        if (found := self._multipliers(self._whole, cost, first, sample, deadline)) is None:
            return None
        across = np.where(self._within_period, 0, found.duals)
        return self._cuts(cost, found), cost - across @ self.matrices.recourse_entries

    def by_period(self, first: Array, cost: Array, sample: Sample, deadline: float) -> Cuts | None:
        """A cut for each period, on its own. Each period may group the scenarios differently."""
        found = self._multipliers(self._by_period, cost, first, sample, deadline)
        return None if found is None else self._cuts(cost, found)

    def feasibility(self, first: Array, data: Array, deadline: float) -> Cuts:
        """Cuts on the first stage alone, from a scenario that it cannot serve.

        They still mark their periods, which `on_feasibility` then clears.
        """
        nothing, alone = np.zeros(len(self.cost)), Sample(data[None], np.ones(1))
        if (found := self._multipliers(self._shortfall, nothing, first, alone, deadline)) is None:
            return Cuts.joined(self.matrices, [])
        cuts = self._cuts(nothing, found)
        return cuts[cuts.lower - cuts.matrix[:, : len(first)] @ first > 1e-5]

    @cached_property
    def _whole(self) -> "_Rows":
        return _Rows(self.matrices, self._program, self._used)

    @cached_property
    def _by_period(self) -> "_Rows":
        return _Rows(self.matrices, self._program, self._within_period)

    @cached_property
    def _shortfall(self) -> "_Rows":
        slack = np.arange(len(self._program.cost)) >= len(self.matrices.dispatch_program.cost)
        return _Rows(self.matrices, replace(self._program, cost=slack.astype(float)), self._used)

    def _multipliers(
        self, rows: "_Rows", cost: Array, first: Array, sample: Sample, deadline: float
    ) -> _Multipliers | None:
        matrices, program = self.matrices, self.matrices.dispatch_program
        count, columns = matrices.shape[0], len(program.cost)
        row, datum, *_ = self._products
        mean, constants, by_product = np.zeros(len(self._used)), np.zeros(count), np.zeros(len(row))
        support, order = np.zeros(len(self._used), bool), tour(sample.data)
        solving = rows.duals(first, cost, sample.data[order], deadline)
        for at, found in zip(order, solving, strict=True):
            if found is None:
                return None
            (duals, left), weight, data = found, sample.weights[at], sample.data[at]
            limits = np.where(duals > 0, program.row_lower, program.row_upper)
            weighed = np.flatnonzero(duals)
            bounds = np.where(left > 0, program.lower, program.upper)
            # Within the solver's tolerance of zero, an unbounded variable has no weight left.
            bounds[(np.abs(left) < 10 * _NOISE) & ~np.isfinite(bounds)] = 0
            from_rows = duals[weighed] * (limits - matrices.data_entries @ data)[weighed]
            constants += weight * np.bincount(self._latest[weighed], from_rows, count)
            constants += weight * np.bincount(self._column_period[:columns], left * bounds, count)
            mean += weight * duals
            by_product += weight * duals[row] * data[datum]
            support[weighed] = True
        return _Multipliers(mean, by_product, constants, support)

    def _cuts(self, cost: Array, found: _Multipliers) -> Cuts:
        count, rows = self.matrices.shape[0], np.flatnonzero(found.support)
        spanning = np.bincount(self._earliest[rows], minlength=count)
        spanning -= np.bincount(self._latest[rows], minlength=count)
        run = np.r_[0, np.cumsum(np.cumsum(spanning)[:-1] == 0)]

        def by_run(periods: Array, entries: Array) -> sp.csr_array:
            where = (run[periods], np.arange(len(periods)))
            return sp.csr_array((entries, where), shape=(run[-1] + 1, len(periods)))

        first = by_run(self._latest[rows], found.duals[rows])
        first = first @ self.matrices.commitment_entries[rows]
        row, _, column, value = self._products
        where = run[self._latest[row]], column
        first = first + sp.csr_array((found.by_product * value, where), shape=first.shape)
        matrix = sp.csr_array(sp.hstack([first, by_run(self._column_period, cost)], "csr"))
        matrix.data[np.abs(matrix.data) < _NOISE / 100] = 0
        matrix.eliminate_zeros()
        lower = np.bincount(run, found.constants)
        return Cuts(matrix, lower, by_run(np.arange(count), np.ones(count)))[np.isfinite(lower)]


class _Rows:
    """Some rows of the dispatch, as an LP that is presolved for each first stage."""

    def __init__(self, matrices: Matrices, program: Program, kept: Array):
        self._matrices, self._kept = matrices, np.flatnonzero(kept)
        self._program = program.keeping_rows(self._kept)
        self._entries = matrices.recourse_entries[self._kept].T

    def duals(
        self, first: Array, cost: Array, data: Array, deadline: float
    ) -> Iterator[tuple[Array, Array] | None]:
        """Each scenario's, for all rows of the dispatch, and the reduced costs that they leave."""
        matrices, program, kept = self._matrices, self._program, self._kept
        count, own = len(matrices.dispatch_program.cost), matrices.recourse_products
        factor, variable = matrices.product_data[own], matrices.product_column[own] - len(first)
        # An idle unit has many optimal duals. A sliver of it picks those that know its worth.
        first, states = first.copy(), matrices.derived_columns
        first[:states] += _SLIVER * ((np.arange(states) < matrices.on_columns) - first[:states])
        program = shifted(program, (matrices.commitment_entries @ first)[kept], 0.0)
        program = replace(program, cost=np.r_[cost[:count], program.cost[count:]])
        reduced = reduce_dispatch(matrices, program, kept, first, data)
        by_product = np.zeros(len(matrices.product_data))
        by_product[own] = cost[count:]
        known = np.r_[first, reduced.fixed[:count]]
        recourse = Recourse(
            matrices, reduced.program, kept[reduced.rows], reduced.columns, 0.0, by_product
        )

        def reduced_costs(duals: Array, scenario: Array) -> Array:
            left = cost - self._entries @ duals
            return left[:count] + np.bincount(variable, scenario[factor] * left[count:], count)

        for scenario in data:
            recourse.load(scenario, known)
            if (found := recourse.solver.solve(deadline).duals) is None:
                yield None
                return
            duals, left = np.zeros(len(kept)), np.zeros(len(program.cost))
            duals[reduced.rows] = found
            left[:count] = reduced_costs(duals, scenario)
            reduced.restore_duals(duals, left)
            limits = np.where(duals > 0, program.row_lower, program.row_upper)
            duals[(np.abs(duals) < _NOISE) | ~np.isfinite(limits)] = 0
            placed = np.zeros(len(matrices.dispatch_program.lazy))
            placed[kept] = duals
            yield placed, reduced_costs(duals, scenario)
        # Lazy rows that one first stage needed, the next will need too.
        self._program.lazy[reduced.rows[recourse.solver.lp.loaded_rows]] = EAGER
