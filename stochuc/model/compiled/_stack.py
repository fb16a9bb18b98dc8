"""The extensive form, stacked from copies of a compiled template's dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import CompiledModel, Matrices
from stochuc.solvers._program import EAGER, Program


@dataclass(frozen=True, eq=False)
class Stack:
    """One commitment with a dispatch for each of several scenarios.

    Attributes:
        dispatch_costs: A row per scenario that, with `constant_costs`, gives the part of its
            cost that the commitment's columns do not carry.
        source_row: For each row, the row of the matrices that it copies.
        source_scenario: For each row, its scenario, or -1 for a commitment row.
        sources: The matrices of each scenario, and last those of the commitment rows.
    """

    program: Program
    dispatch_costs: sp.csr_array
    constant_costs: Array
    source_row: Array
    source_scenario: Array
    sources: list[Matrices]


def stack(
    model: CompiledModel, values: Array, weights: Array, covering: Array | None = None
) -> Stack:
    """The extensive form on `values`.

    Rows that hold no dispatch variable are written once, for the worst scenario of `covering`,
    which is by default `values` itself.
    """
    base = model.matrices
    blocks = [model.at(scenario) for scenario in values]
    head = base.commitment_program
    kept = [np.arange(len(matrices.dispatch_program.lazy)) for matrices, _ in blocks]
    source_row, source_scenario = [np.arange(base.first_rows)], [np.full(base.first_rows, -1)]
    if model.recompile is None:
        has_dispatch = np.diff(base.dispatch_program.matrix.indptr) > 0
        kept = [np.flatnonzero(has_dispatch)] * len(blocks)
        rows = np.flatnonzero(~has_dispatch)
        moved = base.data_entries[rows] @ base.flatten(values if covering is None else covering).T
        lower, upper = base.dispatch_program.row_lower[rows], base.dispatch_program.row_upper[rows]
        head = head.adding_rows(
            base.commitment_entries[rows], lower - moved.min(axis=1), upper - moved.max(axis=1)
        )
        source_row.append(base.first_rows + rows)
        source_scenario.append(moved.argmax(axis=1))

    parts, links, first_costs, constants = [], [], [], []
    for number, ((matrices, data), rows) in enumerate(zip(blocks, kept, strict=True)):
        part = matrices.dispatch_program.keeping_rows(rows)
        moved = (matrices.data_entries @ data)[rows]
        parts.append(
            replace(part, row_lower=part.row_lower - moved, row_upper=part.row_upper - moved)
        )
        links.append(matrices.commitment_entries[rows])
        cost = matrices.program.cost
        first_costs.append(sp.csr_array((cost[matrices.first] - head.cost)[None]))
        constants.append(cost[matrices.data] @ data + matrices.program.offset - head.offset)
        source_row.append(matrices.first_rows + rows)
        source_scenario.append(np.full(len(rows), number))

    program = _joined(head, parts, links)
    own_costs = sp.block_diag([sp.csr_array(part.cost[None]) for part in parts], format="csr")
    dispatch_costs = sp.hstack([sp.vstack(first_costs), own_costs], format="csr")
    dispatch_costs.eliminate_zeros()
    program = replace(
        program,
        cost=program.cost + weights @ dispatch_costs,
        offset=program.offset + float(weights @ constants),
    )
    return Stack(
        program,
        sp.csr_array(dispatch_costs),
        np.array(constants),
        np.concatenate(source_row),
        np.concatenate(source_scenario),
        [*(matrices for matrices, _ in blocks), base],
    )


def averaging(group: Array, weights: Array) -> sp.csr_array:
    """Takes each group's mean over its scenarios. Groups are numbered from 0."""
    # A group that cannot happen must still be served, and any mean of it will do for that.
    within = np.where(np.bincount(group, weights)[group] > 0, weights, 1.0)
    within = within / np.bincount(group, within)[group]
    return sp.csr_array((within, (group, np.arange(len(group)))))


def _joined(head: Program, parts: Sequence[Program], links: Sequence[sp.csr_array]) -> Program:
    """The parts side by side under the head, with only the head's cost."""
    everything = [head, *parts]
    starts = np.cumsum([0] + [len(part.cost) for part in everything])
    own = sp.block_diag([sp.csr_array((len(head.lazy), 0)), *(p.matrix for p in parts)], "csr")
    shared = sp.vstack([head.matrix, *links], format="csr")

    def join(field: str) -> Array:
        return np.concatenate([getattr(part, field) for part in everything])

    groups = 1 + max(int(part.lazy.max(initial=EAGER)) for part in everything)
    lazy = [np.where(p.lazy == EAGER, EAGER, p.lazy + n * groups) for n, p in enumerate(everything)]
    return Program(
        cost=np.r_[head.cost, np.zeros(starts[-1] - starts[1])],
        offset=head.offset,
        matrix=sp.csr_array(sp.hstack([shared, own], format="csr")),
        row_lower=join("row_lower"),
        row_upper=join("row_upper"),
        lower=join("lower"),
        upper=join("upper"),
        integer=join("integer"),
        lazy=np.concatenate(lazy),
        cones=tuple(
            cone + start
            for part, start in zip(everything, starts, strict=False)
            for cone in part.cones
        ),
    )
