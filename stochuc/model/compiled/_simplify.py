"""Take out of the dispatch what writing it as separate rules has put in."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import LinearMap, Matrices


def simplified(matrices: Matrices) -> Matrices:
    """The same model, with the shared sums written out and no row twice.

    Columns keep their places. That of a sum stays behind, empty and at zero.
    """
    program, (rows, sums) = matrices.program, _definitions(matrices)
    scale = 1 / np.ravel(program.matrix[rows, sums]) if len(rows) else np.zeros(0)
    definitions = sp.csr_array(program.matrix[rows] * scale[:, None])
    values = program.row_upper[rows] * scale

    def written_out(linear: LinearMap) -> LinearMap:
        uses = linear.matrix[:, sums]
        matrix = sp.csr_array(linear.matrix - uses @ definitions)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return replace(linear, matrix=matrix, constant=linear.constant + uses @ values)

    activity = written_out(LinearMap(program.matrix, np.zeros(len(program.lazy)), ()))
    program = replace(
        program.fixing(sums, np.zeros(len(sums))),
        matrix=activity.matrix,
        row_lower=program.row_lower - activity.constant,
        row_upper=program.row_upper - activity.constant,
    )
    kept = ~_repeated(replace(matrices, program=program))
    kept[rows] = False
    by_row = ("row_rule", "row_constraint", "row_hard", "row_period", "row_item")
    return replace(
        matrices,
        program=program.keeping_rows(kept),
        costs=written_out(matrices.costs),
        records={name: written_out(record) for name, record in matrices.records.items()},
        **{name: getattr(matrices, name)[kept] for name in by_row},
    )


def _definitions(matrices: Matrices) -> tuple[Array, Array]:
    """The template's own equations, each with a free column that stands in no other of them."""
    program = matrices.program
    rows = np.flatnonzero((matrices.row_rule == 0) & (program.row_lower == program.row_upper))
    rows = rows[rows >= matrices.first_rows]
    entries = sp.coo_array(program.matrix[rows])
    free = np.zeros(len(program.cost), bool)
    free[matrices.second] = True
    free &= np.isneginf(program.lower) & np.isposinf(program.upper) & ~program.integer
    free &= np.bincount(entries.col, minlength=len(free)) == 1
    limited = [limit.columns for limit in matrices.limits]
    free[np.concatenate([matrices.product_column, *program.cones, *limited])] = False
    usable = np.flatnonzero((free & (program.cost == 0))[entries.col] & (abs(entries.data) == 1))
    uses = np.bincount(program.matrix.indices, minlength=len(free))
    usable = usable[np.argsort(uses[entries.col[usable]], kind="stable")]
    usable = usable[np.unique(entries.row[usable], return_index=True)[1]]
    return rows[entries.row[usable]], entries.col[usable]


def _repeated(matrices: Matrices) -> Array:
    """The dispatch's hard rows that an earlier one states exactly."""
    program, matrix = matrices.program, matrices.program.matrix
    rows = matrices.first_rows + np.flatnonzero(matrices.row_hard[matrices.first_rows :])
    probe = matrix @ np.random.default_rng(0).random(matrix.shape[1])
    keys = np.c_[probe, program.row_lower, program.row_upper, program.lazy][rows]
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    earlier, repeated = rows[first[inverse.ravel()]], np.zeros(len(probe), bool)
    repeated[rows] = (earlier < rows) & (abs(matrix[rows] - matrix[earlier]).sum(axis=1) == 0)
    return repeated
