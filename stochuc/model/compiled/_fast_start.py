"""Move the commitment of fast-start units from the first stage into the dispatch."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import NONE, LinearMap, Matrices


def with_fast_starts(matrices: Matrices, units: Array, products: Collection[str]) -> Matrices:
    """Their columns move, with every row that holds one. A column fixed at zero stays behind.

    So every commitment rule holds in each scenario, also one that stochuc has never seen.
    `products` names the decisions that only stand for a product of others.
    """
    if not len(units):
        return matrices
    program, (periods, count) = matrices.program, matrices.shape
    on = (units[:, None] * periods + np.arange(periods)).ravel()
    states = np.concatenate([on + state * periods * count for state in range(3)])
    moved = _following(matrices, states, products)

    end, width = matrices.second.stop, len(program.cost)
    source = np.r_[:end, moved, end:width]
    place = np.r_[:end, end + len(moved) : width + len(moved)]
    place[moved] = end + np.arange(len(moved))

    def placed(matrix: sp.csr_array) -> sp.csr_array:
        entries = (matrix.data, place[matrix.indices], matrix.indptr)
        return sp.csr_array(entries, shape=(matrix.shape[0], len(source))).sorted_indices()

    def mapped(linear: LinearMap) -> LinearMap:
        return replace(linear, matrix=placed(linear.matrix))

    cost, lower, upper, integer = (
        values[source] for values in (program.cost, program.lower, program.upper, program.integer)
    )
    cost[moved] = lower[moved] = upper[moved] = 0
    late = np.diff(program.matrix[:, moved].indptr) > 0
    late[matrices.first_rows :] = False
    rows = np.argsort(late, kind="stable")
    fields: dict[str, Any] = vars(matrices) | {
        # Prices number a rule's dispatch constraints, and these are not among them.
        "row_constraint": np.where(late & (matrices.row_rule > 0), NONE, matrices.row_constraint)
    }
    return replace(
        matrices,
        program=replace(
            program,
            cost=cost,
            matrix=placed(program.matrix),
            lower=lower,
            upper=upper,
            integer=integer,
            cones=tuple(place[cone] for cone in program.cones),
        ).keeping_rows(rows),
        first_rows=matrices.first_rows - int(late.sum()),
        costs=mapped(matrices.costs),
        records={name: mapped(record) for name, record in matrices.records.items()},
        product_column=place[matrices.product_column],
        fast_start=units,
        recourse_states=place[moved[moved < matrices.derived_columns]],
        **{name: fields[name][rows] for name in fields if name.startswith("row_")},
        **{name: fields[name][source] for name in fields if name.startswith("column_")},
    )


def _following(matrices: Matrices, states: Array, products: Collection[str]) -> Array:
    """The states, and the rules' auxiliary columns that a chain of rows ties to them."""
    head = matrices.commitment_program
    free = np.arange(matrices.first_columns) >= matrices.state_columns
    for name in matrices.decisions.keys() - set(products):
        free[matrices.decisions[name]] = False
    free[states] = True
    cones = [cone for cone in matrices.program.cones if cone[0] < matrices.first_columns]
    ends = np.cumsum([0, *map(len, cones)])
    entries = (np.ones(ends[-1]), np.concatenate([ends[:0], *cones]), ends)
    ties = sp.vstack([head.matrix, sp.csr_array(entries, shape=(len(cones), len(free)))], "csr")
    columns = np.flatnonzero(free)
    ties = ties[:, columns]
    part = connected_components(sp.block_array([[None, ties.T], [ties, None]]))[1][: len(columns)]
    return columns[np.isin(part, part[np.isin(columns, states)])]
