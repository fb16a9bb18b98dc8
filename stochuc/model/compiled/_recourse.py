"""The dispatch as one program that is moved from scenario to scenario."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import NONE, Matrices
from stochuc.search._repeated import RepeatedProgram
from stochuc.search._tangents import Tangents
from stochuc.solvers._program import EAGER, Program
from stochuc.solvers._reduce import Reduced, reduce, shifted

_LONGEST_TOUR = 2000


class Recourse:
    """A scenario changes its right-hand sides and, by products, its costs and entries.

    Args:
        program: Some of the dispatch, with the scenario's data at zero.
        rows: Which of the dispatch's rows it has.
        columns: Which of the dispatch's columns each of its own is, or a higher number.
        gap: That of a long search over its integers.
        product_costs: In place of the matrices' own.
    """

    def __init__(
        self,
        matrices: Matrices,
        program: Program,
        rows: Array,
        columns: Array,
        gap: float = 0.0,
        product_costs: Array | None = None,
    ):
        self._matrices = matrices
        position = np.full(matrices.second.stop, NONE)
        own = np.flatnonzero(columns < len(matrices.dispatch_program.cost))
        position[matrices.first_columns + columns[own]] = own
        products = matrices.product_entries[rows]
        self._data_entries, self._product_entries = matrices.data_entries[rows], products
        self._varying = np.flatnonzero(
            np.diff(self._data_entries.indptr) + np.diff(products.indptr)
        )
        self._data_entries = self._data_entries[self._varying]
        self._product_entries = products[self._varying]
        self._live = np.flatnonzero(position[matrices.product_column] != NONE)
        self._live_column = position[matrices.product_column[self._live]]
        self._changing = products[:, self._live].tocoo()
        lazy = program.lazy.copy()
        lazy[self._changing.row] = EAGER
        self._program = replace(program, lazy=lazy)
        if product_costs is None:
            product_costs = matrices.program.cost[matrices.products]
        self._product_costs = product_costs[self._live]
        self.solver = RepeatedProgram(self._program, gap)

    def load(self, data: Array, known: Array) -> None:
        """`known` holds both stages' columns, and zero for those of the program."""
        matrices, program, rows = self._matrices, self._program, self._varying
        moves, factors = self._data_entries @ data, data[matrices.product_data]
        if len(factors):
            moves += self._product_entries @ (factors * known[matrices.product_column])
        factors = factors[self._live]
        if self._product_costs.any():
            columns = np.unique(self._live_column)
            added = np.bincount(self._live_column, factors * self._product_costs)[columns]
            self.solver.set_costs(columns, program.cost[columns] + added)
        if (entries := self._changing).nnz:
            where = entries.row, self._live_column[entries.col]
            added = sp.csr_array((entries.data * factors[entries.col], where), program.matrix.shape)
            matrix = sp.csr_array(program.matrix + added)
            self.solver.set_matrix(matrix, *where, np.ravel(matrix[where]))
        self.solver.set_row_bounds(
            rows, program.row_lower[rows] - moves, program.row_upper[rows] - moves
        )


def reduce_dispatch(
    matrices: Matrices, program: Program, rows: Array, first: Array, data: Array
) -> Reduced:
    """Presolve some `rows` of the dispatch under a first stage, for all scenarios of `data`.

    The program's data are at zero before and after.
    """
    counted = np.r_[first != 0, np.ones(len(matrices.dispatch_program.cost), bool)]
    products = matrices.product_entries[:, np.flatnonzero(counted[matrices.product_column])]
    varying = abs(matrices.data_entries) @ np.ptp(data, axis=0) + np.diff(products.indptr) > 0
    changing = np.isin(np.arange(len(program.cost)), matrices.product_column - len(first))
    moved = (matrices.data_entries @ data[0] * ~varying)[rows]
    reduced = reduce(shifted(program, moved, 0.0), varying[rows], changing)
    return replace(reduced, program=shifted(reduced.program, -moved[reduced.rows], 0.0))


def tour(points: Array) -> Array:
    """An order in which each row follows a near one, so that a warm LP needs few pivots."""
    from scipy.spatial.distance import cdist

    order: list[int] = []
    for begin in range(0, len(points), _LONGEST_TOUR):
        some = points[begin : begin + _LONGEST_TOUR]
        distances, at = cdist(some, some, "sqeuclidean"), 0
        for _ in some:
            order.append(begin + at)
            distances[:, at] = np.inf
            at = int(np.argmin(distances[at]))
    return np.array(order)


def with_tangents(matrices: Matrices, data: Array, count: int) -> Matrices:
    """The matrices, with `count` tangents spread over the range of each square in the dispatch."""
    cones = tuple(cone for cone in matrices.program.cones if cone[0] >= matrices.first_columns)
    if not cones:
        return matrices
    program = replace(matrices.program, cones=cones)
    tangents = Tangents(program)
    rows, weights = tangents.spread(program, *matrices.column_ranges(data), count)
    source = tangents.rows[weights.indices[weights.indptr[:-1]]]
    upper, period = weights @ program.row_upper[tangents.rows], matrices.row_period[source]
    return matrices.adding_implied_rows(rows, upper, period, matrices.row_rule[source])
