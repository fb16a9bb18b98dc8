"""The extensive form, stacked from copies of a compiled template's dispatch."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import CompiledModel, Matrices, row_ranges
from stochuc.solvers._program import EAGER, Program
from stochuc.solvers._reduce import shifted

# They only speed the search, and cuts find any other that is needed.
_MOST_CAPACITY_ROWS = 12


@dataclass(frozen=True, eq=False)
class Stack:
    """One commitment with a dispatch for each of several scenarios.

    Attributes:
        dispatch_costs: A row per scenario that, with `constant_costs`, gives the part of its
            cost that the commitment's columns do not carry.
        source_row: For each row, the row of the matrices that it copies.
        source_scenario: For each row, its scenario, or -1 for a commitment row.
        starts: The first column of each scenario's dispatch.
        sources: The matrices of each scenario, and last those of the commitment rows.
    """

    program: Program
    dispatch_costs: sp.csr_array
    constant_costs: Array
    source_row: Array
    source_scenario: Array
    starts: Array
    sources: list[Matrices]


def stack(model: CompiledModel, values: Array, weights: Array) -> Stack:
    """The extensive form on `values`, without the limits across scenarios."""
    base = model.matrices
    if model.recompile is None:
        data = base.flatten(values)
        return _stacked(base, [_Block.of(base, row) for row in data], weights, data)
    blocks = [_Block.of(model.recompile(scenario), np.zeros(0)) for scenario in values]
    return _stacked(base, blocks, weights, None)


def stack_groups(matrices: Matrices, data: Array, weights: Array, group: Array) -> Stack:
    """A relaxation of the extensive form, with one dispatch for the mean of each group.

    After its own columns, each dispatch has one for the mean of each of its products. A group of
    one scenario keeps its integers, and the cones are kept once every group is such.
    """
    means, sizes, blocks = averaging(group, weights) @ data, np.bincount(group), []
    factors = data[:, matrices.product_data[matrices.recourse_products]]
    for number, mean in enumerate(means):
        block = _Block.of(matrices, mean, factors[group == number] if factors.size else None)
        part = block.program if sizes[number] == 1 else block.program.relaxed()
        blocks.append(replace(block, program=part if sizes.max() == 1 else replace(part, cones=())))
    return _stacked(matrices, blocks, np.bincount(group, weights), data)


def with_windows(
    program: Program, matrices: Matrices, windows: Sequence[tuple[Array, range]]
) -> Program:
    """The program must also serve each scenario's data in some periods, at no cost.

    That is a relaxation of serving it in all, and far smaller.
    """
    if not windows:
        return program
    period = matrices.column_period[matrices.second]
    parts, links = [], []
    for data, periods in windows:
        block = _Block.of(matrices, data)
        earliest, latest = row_ranges(block.program.matrix, period)
        rows = np.flatnonzero((earliest >= periods.start) & (latest < periods.stop))
        part = replace(block.program.relaxed(), cones=()).keeping_rows(rows)
        parts.append(part.keeping_columns(np.unique(part.matrix.indices)))
        links.append(block.links[rows])
        links[-1].resize((len(rows), len(program.cost)))
    return _joined(program, parts, links)


@dataclass(frozen=True, eq=False)
class _Block:
    """One dispatch. `links` are its entries in the first stage's columns."""

    matrices: Matrices
    program: Program
    links: sp.csr_array
    first_cost: Array
    constant: float

    @staticmethod
    def of(matrices: Matrices, data: Array, factors: Array | None = None) -> "_Block":
        """`factors` are what the dispatch's products are of, in each of a group's scenarios."""
        whole, first, second = matrices.program, matrices.first, matrices.second
        program = shifted(matrices.dispatch_program, matrices.data_entries @ data, 0.0)
        links, cost = matrices.commitment_entries, whole.cost[: second.stop]
        if len(matrices.product_data):
            multiplying = matrices.multiplying(data)
            entries = matrices.product_entries @ multiplying
            links = sp.csr_array(links + entries[:, first])
            cost = cost + whole.cost[matrices.products] @ multiplying
            if factors is None:
                matrix = sp.csr_array(program.matrix + entries[:, second])
                program = replace(program, matrix=matrix, cost=cost[second])
            else:
                program = _with_envelopes(matrices, program, data, factors)
                links.resize((len(program.lazy), links.shape[1]))
        constant = float(whole.cost[matrices.data] @ data + whole.offset)
        return _Block(matrices, program, links, cost[first], constant)


def _with_envelopes(matrices: Matrices, program: Program, mean: Array, factors: Array) -> Program:
    """Columns for the means of the products, within McCormick's envelope. It is exact for one.

    A factor less its least value, times the variable less its lower bound, is never negative. That
    holds in the mean too, where it is linear, and likewise at the other three corners.
    """
    own = matrices.recourse_products
    column, count = matrices.product_column[own] - matrices.first_columns, len(own)
    mean, least, most = mean[matrices.product_data[own]], factors.min(axis=0), factors.max(axis=0)
    bounds = [program.lower[column], program.upper[column]]
    cost = matrices.program.cost[matrices.products][own]
    program = program.adding_columns(cost, -np.inf, matrices.product_entries[:, own])
    product = len(program.cost) - count + np.arange(count)
    for (high, factor), (upper, bound) in itertools.product(
        enumerate((least, most)), enumerate(bounds)
    ):
        bound = np.where(least == most, 0.0, bound)
        at, sign = np.flatnonzero(np.isfinite(bound)), 1.0 if high == upper else -1.0
        where = np.tile(np.arange(len(at)), 2), np.r_[product[at], column[at]]
        entries = sign * np.r_[np.ones(len(at)), -factor[at]]
        rows = sp.csr_array((entries, where), shape=(len(at), len(program.cost)))
        lower = sign * bound[at] * (mean - factor)[at]
        program = program.adding_rows(rows, lower, np.full(len(at), np.inf))
    return program


def _first_stage_rows(matrices: Matrices, rows: Array, data: Array) -> tuple[Program, Array, Array]:
    """The first stage with dispatch rows that hold no dispatch variable, each for its worst case.

    Also the row and the scenario that each of those is taken from.
    """
    dispatch, head = matrices.dispatch_program, matrices.commitment_program
    moved = matrices.data_entries[rows] @ data.T
    lower, upper = dispatch.row_lower[rows], dispatch.row_upper[rows]
    varies = np.diff(matrices.product_entries[rows].indptr) > 0
    plain = np.flatnonzero(~varies)
    head = head.adding_rows(
        matrices.commitment_entries[rows[plain]],
        (lower - moved.min(axis=1))[plain],
        (upper - moved.max(axis=1))[plain],
    )
    taken, scenarios = [rows[plain]], [moved.argmax(axis=1)[plain]]
    for at in np.flatnonzero(varies):
        entries = scenario_entries(matrices, rows[at], data)
        columns = np.unique(entries.indices)
        for sign, limit in ((1.0, upper[at]), (-1.0, -lower[at])):
            if np.isfinite(limit):
                table = sign * np.c_[entries[:, columns].toarray(), moved[at]]
                most = _MOST_CAPACITY_ROWS if matrices.capacity_rows[rows[at]] else len(data)
                worst = _undominated(table, np.r_[head.lower[columns] >= 0, True], most)
                endless = np.full(len(worst), -np.inf)
                head = head.adding_rows(sign * entries[worst], endless, limit - table[worst, -1])
                taken.append(np.full(len(worst), rows[at]))
                scenarios.append(worst)
    return head, np.concatenate(taken), np.concatenate(scenarios)


def scenario_entries(matrices: Matrices, row: int, data: Array) -> sp.csr_array:
    """A dispatch row's entries in the first stage's columns, in each scenario."""
    own, products = matrices.commitment_entries[[row]], matrices.product_entries[[row]]
    early = matrices.product_column[products.indices] < matrices.first_columns
    which = products.indices[early]
    values = np.c_[
        np.tile(own.data, (len(data), 1)),
        data[:, matrices.product_data[which]] * products.data[early],
    ]
    columns = np.tile(np.r_[own.indices, matrices.product_column[which]], len(data))
    where = np.repeat(np.arange(len(data)), values.shape[1]), columns
    return sp.csr_array((values.ravel(), where), shape=(len(data), matrices.first_columns))


def _undominated(table: Array, ordered: Array, most: int) -> Array:
    """The tightest rows. One that is nowhere above another, on variables of known sign, is idle."""
    waiting, kept = np.argsort(-table.sum(axis=1), kind="stable"), list[int]()
    while len(waiting) and len(kept) < most:
        kept.append(waiting[0])
        rest, top = table[waiting], table[waiting[0]]
        waiting = waiting[~np.where(ordered, rest <= top, rest == top).all(axis=1)]
    return np.array(kept)


def _stacked(
    base: Matrices, blocks: Sequence[_Block], weights: Array, covering: Array | None
) -> Stack:
    """Rows with no dispatch variable are written once, for any scenarios of `covering`."""
    head, shared = base.commitment_program, np.zeros(0, int)
    source_row, source_scenario = [np.arange(base.first_rows)], [np.full(base.first_rows, -1)]
    if covering is not None:
        shared = np.flatnonzero(np.diff(base.recourse_entries.indptr) == 0)
        head, rows, scenarios = _first_stage_rows(base, shared, covering)
        source_row.append(base.first_rows + rows)
        source_scenario.append(scenarios)
    parts, links = [], []
    for number, block in enumerate(blocks):
        rows = np.delete(np.arange(len(block.program.lazy)), shared)
        parts.append(block.program.keeping_rows(rows))
        links.append(block.links[rows])
        source_row.append(base.first_rows + rows)
        source_scenario.append(np.full(len(rows), number))
    first_costs = [sp.csr_array((block.first_cost - head.cost)[None]) for block in blocks]
    constants = [block.constant - head.offset for block in blocks]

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
        np.cumsum([len(part.cost) for part in (head, *parts)])[:-1],
        [*(block.matrices for block in blocks), base],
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
