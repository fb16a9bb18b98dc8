"""Rows that say what each period asks of the commitment, such as enough capacity.

They hold binaries alone, so a MILP solver can derive cover cuts from them. Each is a sum of the
model's own rows, with weights from the duals of "how much more load could this period take?". It
therefore holds whatever rules the template has, and comes out empty where supply has no limit.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet
from stochuc.model.compiled._matrices import NONE, Matrices
from stochuc.solvers._warm import WarmLP

_FAR_MORE_MW = 1e8
_NOISE = 1e-9


def with_capacity_rows(matrices: Matrices, scenarios: ScenarioSet) -> Matrices:
    """The rows hold in any of the scenarios, and are tightest in a typical one."""
    rows = matrices.first_rows + np.flatnonzero(matrices.single_period_rows)
    kinds = np.array([rule.shortfall or "" for rule in matrices.rules])[matrices.row_rule[rows]]
    kinds[matrices.row_hard[rows] | (matrices.row_period[rows] == NONE)] = ""
    if "energy" not in kinds:
        return matrices
    # A rule's function of the data may have no value at the forecast, as 1 / wind in a calm.
    is_plain = matrices.data_columns == scenarios.forecast.values.size
    typical = matrices.flatten(
        scenarios.forecast.values[None] if is_plain else scenarios.values[:1]
    )[0]
    signed = np.zeros(0, bool)
    everything = np.ones(len(rows), bool)
    questions = [(1.0, everything), (-1.0, everything)]
    if len(matrices.product_data):
        data = matrices.flatten(scenarios.values)
        typical, signed = (
            _tightest(matrices, rows[kinds == ""], data),
            data.min(axis=0)[matrices.product_data] < 0,
        )
        entries = matrices.program.matrix[rows]
        if (plain := np.diff(entries[:, matrices.products].indptr) == 0).sum() < len(rows):
            questions.append((1.0, plain | (kinds != "")))  # The limits that those rows hide.
            if entries[kinds == "reserve"][:, matrices.column_rule != NONE].nnz:
                questions.append((1.0, kinds != "reserve"))  # Lost load, which costs far more.
    for direction, asked in questions:
        own, is_balance = rows[asked], kinds[asked] == "energy"
        if (weights := _weights(matrices, own, is_balance, direction, typical)) is None:
            continue
        # With fast starts, a second row keeps them, and says how many must start.
        starts = direction > 0 and len(matrices.recourse_states)
        for kept in [rows[:0], matrices.recourse_states] if starts else [rows[:0]]:
            matrices = matrices.adding_implied_rows(*_summed(matrices, own, weights, kept, signed))
    return matrices


def _tightest(matrices: Matrices, rows: Array, data: Array) -> Array:
    """In each period, the mean of the scenarios in which one of the rows is tightest.

    The forecast may show no outage, and then no row that outages tighten would bind.
    """
    running = np.isin(matrices.product_column, np.r_[: matrices.on_columns, matrices.recourse_on])
    entries = matrices.program.matrix[rows][:, matrices.products.start + np.flatnonzero(running)]
    used = entries @ data[:, matrices.product_data[running]].T
    varies = (np.ptp(used, axis=1) > _NOISE) & np.isinf(matrices.program.row_lower[rows])
    worst, period = used[varies].argmax(axis=1), matrices.row_period[rows[varies]]
    typical = data.mean(axis=0)
    for each in np.unique(period):
        own = matrices.column_period[matrices.data] == each
        typical[own] = data[worst[period == each]][:, own].mean(axis=0)
    return typical


def _weights(
    matrices: Matrices, rows: Array, is_balance: Array, direction: float, typical: Array
) -> Array | None:
    """Duals of pushing each period's load as far as it goes, with every unit running."""
    periods, units = matrices.shape
    program = matrices.program.keeping_rows(rows).relaxed()
    point = np.zeros(matrices.second.stop)
    point[: periods * units] = point[matrices.recourse_on] = 1
    point = matrices.completed(point, typical)
    held = matrices.column_rule != NONE
    held[: matrices.derived_columns] = held[matrices.second.stop :] = True
    held[matrices.recourse_states] = True
    program = program.fixing(np.flatnonzero(held), point[held])
    pushed = np.flatnonzero(is_balance)
    entries = (np.full(len(pushed), -direction), (pushed, matrices.row_period[rows[pushed]]))
    program = replace(program, cost=np.zeros(len(point)), cones=()).adding_columns(
        -np.ones(periods), -np.inf, sp.csr_array(entries, shape=(len(rows), periods))
    )
    program.upper[-periods:] = _FAR_MORE_MW
    return WarmLP(program).solve().duals


def _summed(
    matrices: Matrices, rows: Array, duals: Array, kept: Array, signed: Array
) -> tuple[sp.csr_array, Array, Array]:
    """A row per period, `matrix @ x <= upper`, with the dispatch at its bounds unless `kept`.

    `signed` marks the products whose datum is negative in some scenario.
    """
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

    real = np.abs(summed.data) > _NOISE
    row, column, value = summed.row[real], summed.col[real].copy(), summed.data[real]
    is_product = column >= matrices.products.start
    product = column[is_product] - matrices.products.start
    variable = column.copy()
    variable[is_product] = matrices.product_column[product]
    moved = (variable >= matrices.second.start) & (variable < matrices.second.stop)
    # A slack that loosens the row stays in it: it has no upper bound to be moved to.
    moved &= ~((matrices.column_rule[column] != NONE) & (value < 0)) & ~np.isin(variable, kept)
    least = value * np.where(value > 0, program.lower[variable], program.upper[variable])
    np.subtract.at(upper, row[moved & ~is_product], least[moved & ~is_product])
    # A product at its variable's bound is a multiple of its datum, if the sign of that is known.
    product, to_data = product[moved[is_product]], moved & is_product
    upper[row[to_data][signed[product] | np.isinf(least[to_data])]] = np.inf
    column[to_data] = matrices.data.start + matrices.product_data[product]
    value[to_data] = least[to_data]
    stays = ~moved | (to_data & (value != 0))
    matrix = sp.csr_array((value[stays], (row[stays], column[stays])), shape=summed.shape)
    decided = np.r_[matrices.first, matrices.products] if not len(kept) else kept
    useful = np.flatnonzero(np.isfinite(upper) & (np.diff(matrix[:, decided].indptr) > 0))
    return matrix[useful], upper[useful], useful
