"""Merge interchangeable units into integer counts.

Colour refinement finds the coarsest classes of rows and columns that the matrices cannot tell
apart. Summing each class gives a smaller model that every solution of the full one maps into at
the same cost, so its bounds hold. A rule that singles out a unit splits that unit's class.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import NONE, CompiledModel, LinearMap, Matrices, row_ranges
from stochuc.solvers._program import EAGER, Program


@dataclass(frozen=True, eq=False)
class Aggregation:
    """`summing` maps the full model's first-stage columns to those of `model`.

    `commitment_program` and `derived_columns` are the full model's.
    """

    model: CompiledModel
    summing: sp.csr_array
    unit_class: Array
    commitment_program: Program
    derived_columns: int


def aggregate(model: CompiledModel) -> Aggregation | None:
    """None where no two units are alike.

    Counts of units whose ramps can bind may not split into units at the same cost. Such units
    are merged only where they are most of what there is to merge.
    """
    if (everything := _aggregate(model, np.zeros(0, int))) is None:
        return None
    matrices = model.matrices
    dispatch = matrices.dispatch_program.matrix
    earliest, latest = row_ranges(dispatch, matrices.column_period[matrices.second])
    ramps = (earliest != latest) & (matrices.row_item[matrices.first_rows :] != NONE)
    if not ramps.any():
        return everything
    exact = _aggregate(model, matrices.first_columns + dispatch[np.flatnonzero(ramps)].indices)
    if exact is None or exact.model.matrices.shape[1] > 1.5 * everything.model.matrices.shape[1]:
        return everything
    return exact


def _aggregate(model: CompiledModel, apart: Array) -> Aggregation | None:
    matrices, program = model.matrices, model.matrices.program
    periods, units = matrices.shape
    if model.recompile is not None or program.cones:
        return None
    if (classes := _classes(matrices, apart)) is None:
        return None
    (rows, row_class), (columns, column_class) = classes
    by_unit = column_class[: matrices.state_columns].reshape(3, units, periods)
    unit_class = by_unit[0, :, 0] // periods
    kinds = int(unit_class.max()) + 1
    regular = (np.arange(3)[:, None, None] * kinds + unit_class[:, None]) * periods
    if kinds == units or (by_unit != regular + np.arange(periods)).any():
        return None

    row_sums, column_sums = _summing(row_class), _summing(column_class)
    aggregated = Program(
        cost=program.cost[columns],
        offset=program.offset,
        matrix=sp.csr_array(row_sums @ program.matrix[:, columns]),
        row_lower=row_sums @ program.row_lower,
        row_upper=row_sums @ program.row_upper,
        lower=column_sums @ program.lower,
        upper=column_sums @ program.upper,
        integer=program.integer[columns],
        lazy=program.lazy[rows],
    )
    aggregated.matrix.eliminate_zeros()
    first_columns = int((columns < matrices.first_columns).sum())
    fields = vars(matrices)
    smaller = replace(
        matrices,
        program=aggregated,
        shape=(periods, kinds),
        derived_columns=int((columns < matrices.derived_columns).sum()),
        first_columns=first_columns,
        first_rows=int((rows < matrices.first_rows).sum()),
        costs=LinearMap(
            sp.csr_array(aggregated.cost[None]), np.array([aggregated.offset]), ("all",)
        ),
        records={},
        decisions={},
        product_column=column_class[matrices.product_column],
        fast_start=np.unique(unit_class[matrices.fast_start]),
        recourse_states=column_class[matrices.recourse_states],
        limits=tuple(replace(each, columns=column_class[each.columns]) for each in matrices.limits),
        **{name: fields[name][rows] for name in fields if name.startswith("row_")},
        **{name: fields[name][columns] for name in fields if name.startswith("column_")},
    )
    summing = column_sums[:first_columns, matrices.first]
    first = matrices.commitment_program
    if matrices.decisions:  # whose cost only the dispatch may bound
        first = replace(first, cost=np.zeros(len(first.cost)))
    return Aggregation(CompiledModel(smaller), summing, unit_class, first, matrices.derived_columns)


def _classes(
    matrices: Matrices, apart: Array
) -> tuple[tuple[Array, Array], tuple[Array, Array]] | None:
    program = matrices.program
    identity = np.zeros(len(program.cost))
    fast = np.isin(
        np.arange(matrices.state_columns) // matrices.shape[0] % matrices.shape[1],
        matrices.fast_start,
    )
    limited = (limit.columns for limit in matrices.limits)
    apart = np.concatenate([apart, np.flatnonzero(fast), matrices.product_column, *limited])
    apart = np.r_[apart, matrices.second.stop : len(identity)]
    identity[apart] = 1 + apart
    column_colour = _hashed(
        *(matrices.column_variable, matrices.column_period, identity),
        *(program.cost, program.lower, program.upper),
    )
    stage = np.arange(len(program.lazy)) < matrices.first_rows
    row_colour = _hashed(stage, program.lazy == EAGER, program.row_lower, program.row_upper)
    by_row, by_column = program.matrix, sp.csr_array(program.matrix.T)
    row_entries, column_entries = _hashed(by_row.data), _hashed(by_column.data)
    first_on = slice(0, matrices.on_columns, matrices.shape[0])
    count = 0
    while True:
        row_colour = _refined(row_colour, by_row, row_entries, column_colour)
        column_colour = _refined(column_colour, by_column, column_entries, row_colour)
        if len(np.unique(column_colour[first_on])) == matrices.shape[1]:
            return None
        previous, count = count, sum(_distinct(c) for c in (row_colour, column_colour))
        if count == previous:
            return _numbered(row_colour), _numbered(column_colour)


def _refined(colour: Array, matrix: sp.csr_array, entries: Array, neighbours: Array) -> Array:
    # A sum of hashes stands for the multiset of (coefficient, colour) pairs.
    running = np.r_[np.uint64(0), np.cumsum(_mixed(entries + neighbours[matrix.indices]))]
    return _mixed(_mixed(colour) + np.diff(running[matrix.indptr]))


def _hashed(*features: Array) -> Array:
    colour = np.ones(len(features[0]), np.uint64)
    for feature in features:
        colour = _mixed(colour + _mixed((feature.astype(float) + 0.0).view(np.uint64)))
    return colour


def _mixed(bits: Array) -> Array:
    for odd in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(odd) + np.uint64(1)
    return bits ^ (bits >> np.uint64(32))


def _distinct(colour: Array) -> int:
    return int(np.count_nonzero(np.diff(np.sort(colour)))) + 1


def _numbered(colour: Array) -> tuple[Array, Array]:
    """The first member of each class, in order, and each member's class."""
    _, first, inverse = np.unique(colour, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[inverse]


def _summing(classes: Array) -> sp.csr_array:
    return sp.csr_array((np.ones(len(classes)), (classes, np.arange(len(classes)))))
