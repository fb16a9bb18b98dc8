"""Rows that say what each period asks of the commitment, such as enough capacity.

They hold binaries alone, so a MILP solver can derive cover cuts from them. Each is a sum of the
model's own rows, with weights from the duals of "how much more load could this period take?". It
therefore holds whatever rules the template has, and comes out empty where supply has no limit.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import NONE, Matrices
from stochuc.solvers._warm import WarmLP

_FAR_MORE_MW = 1e8
_NOISE = 1e-9


def with_capacity_rows(matrices: Matrices, forecast: Array) -> Matrices:
    rows = matrices.first_rows + np.flatnonzero(matrices.single_period_rows)
    balance = [number for number, rule in enumerate(matrices.rules) if rule.shortfall == "energy"]
    is_balance = np.isin(matrices.row_rule[rows], balance) & ~matrices.row_hard[rows]
    is_balance &= matrices.row_period[rows] != NONE
    if not is_balance.any():
        return matrices
    for direction in (1.0, -1.0):
        weights = _weights(matrices, rows, is_balance, direction, forecast)
        if weights is not None:
            matrices = matrices.adding_implied_rows(*_summed(matrices, rows, weights))
    return matrices


def _weights(
    matrices: Matrices, rows: Array, is_balance: Array, direction: float, forecast: Array
) -> Array | None:
    """Duals of pushing each period's load as far as it goes, with every unit running."""
    periods, units = matrices.shape
    program = matrices.program.keeping_rows(rows).relaxed()
    point = np.zeros(len(program.cost))
    point[: periods * units] = 1
    point[matrices.data] = matrices.flatten(forecast[None])[0]
    held = matrices.column_rule != NONE
    held[: matrices.derived_columns] = held[matrices.data] = True
    program = program.fixing(np.flatnonzero(held), point[held])
    pushed = np.flatnonzero(is_balance)
    entries = (np.full(len(pushed), -direction), (pushed, matrices.row_period[rows[pushed]]))
    program = replace(program, cost=np.zeros(len(point)), cones=()).adding_columns(
        -np.ones(periods), -np.inf, sp.csr_array(entries, shape=(len(rows), periods))
    )
    program.upper[-periods:] = _FAR_MORE_MW
    return WarmLP(program).solve().duals


def _summed(matrices: Matrices, rows: Array, duals: Array) -> tuple[sp.csr_array, Array, Array]:
    """A row per period, `matrix @ x <= upper`, with dispatch variables moved to their bounds."""
    program = matrices.program
    weights = -duals
    limits = np.where(weights > 0, program.row_upper[rows], program.row_lower[rows])
    used = np.flatnonzero((np.abs(weights) > _NOISE) & np.isfinite(limits))
    own = program.matrix[rows[used]][:, matrices.second]
    period = matrices.column_period[matrices.second][own.indices[own.indptr[:-1]]]
    shape = (matrices.shape[0], len(used))
    summing = sp.csr_array((weights[used], (period, np.arange(len(used)))), shape=shape)
    summed = sp.coo_array(summing @ program.matrix[rows[used]])
    upper = summing @ limits[used]

    row, column, value = summed.row, summed.col, summed.data
    real = np.abs(value) > _NOISE
    in_dispatch = (column >= matrices.second.start) & (column < matrices.second.stop)
    # A slack that loosens the row stays in it: it has no upper bound to be moved to.
    moved = real & in_dispatch & ~((matrices.column_rule[column] != NONE) & (value < 0))
    least = np.where(value > 0, program.lower[column], program.upper[column])
    np.subtract.at(upper, row[moved], value[moved] * least[moved])
    stays = real & ~moved
    matrix = sp.csr_array((value[stays], (row[stays], column[stays])), shape=summed.shape)
    useful = np.flatnonzero(np.isfinite(upper) & (np.diff(matrix[:, matrices.first].indptr) > 0))
    return matrix[useful], upper[useful], useful
