"""Limits across scenarios, as rows and columns of a stacked program."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochuc._errors import RuleError
from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet
from stochuc.model.compiled._matrices import Limit, Matrices
from stochuc.model.compiled._stack import Stack, averaging, scenario_entries
from stochuc.solvers._program import Program
from stochuc.solvers._reduce import activity_range

# Sums of probabilities are not exact, and five scenarios in a hundred should fit in 0.05.
PROBABILITY_TOLERANCE = 1e-9
_MOST_NESTED = 8


def with_limits(
    program: Program, stack: Stack, scenarios: ScenarioSet, group: Array | None = None
) -> Program:
    """The program of a stack that has a dispatch for each scenario, or for each `group`.

    Each chance limit appends a binary per scenario, which is 1 where it may be broken.
    """
    weights, base = scenarios.probabilities, stack.sources[-1]
    group = np.arange(len(weights)) if group is None else group
    for number, limit in enumerate(base.limits):
        blocks = list(zip(stack.starts, stack.sources, strict=False))
        columns = [start + own.limits[number].columns - own.first_columns for start, own in blocks]
        if limit.probability is None:
            program = _with_mean(program, limit, columns, np.bincount(group, weights))
            continue
        first = len(program.cost)
        program = _with_binaries(program, weights, allowance(limit))
        most = {id(own): own for _, own in blocks}
        ranges = {key: greatest_excess(own, number, scenarios) for key, own in most.items()}
        shares = averaging(group, weights)
        links = [
            sp.kron(-ranges[id(own)][:, None], shares[[n]]) for n, (_, own) in enumerate(blocks)
        ]
        picking = sp.eye_array(first, format="csr")[np.concatenate(columns)]
        rows = sp.hstack([picking, sp.vstack(links)], "csr")
        program = program.adding_rows(
            rows, np.full(rows.shape[0], -np.inf), np.zeros(rows.shape[0])
        )
        if base.data_columns:
            program = _with_quantile_rows(program, base, limit, scenarios)
    return program


def allowance(limit: Limit) -> float:
    """The probability with which a chance limit may be broken."""
    assert limit.probability is not None
    return 1 - limit.probability + PROBABILITY_TOLERANCE


def holding(matrices: Matrices, limit: Limit) -> Matrices:
    """The matrices of a scenario in which a chance limit holds."""
    zeros = np.zeros(len(limit.columns))
    return replace(matrices, program=matrices.program.fixing(limit.columns, zeros))


def greatest_excess(matrices: Matrices, number: int, scenarios: ScenarioSet) -> Array:
    """The big M of a chance limit: the most by which each of its rows can be broken."""
    limit, program = matrices.limits[number], matrices.program
    lower, upper = matrices.column_ranges(matrices.flatten(scenarios.values))
    lower[limit.columns] = upper[limit.columns] = 0
    entries = program.matrix[:, limit.columns].tocoo()
    defining = matrices.row_rule[entries.row] != 0  # and not a capacity row
    rows, slack, sign = (part[defining] for part in (entries.row, entries.col, entries.data))
    if not np.isfinite((upper - lower)[program.matrix[rows].indices]).all():
        _bound_auxiliaries(matrices, lower, upper)
    least, most = activity_range(program.matrix[rows], lower, upper)
    excess = np.where(sign < 0, most - program.row_upper[rows], program.row_lower[rows] - least)
    greatest = np.zeros(len(limit.columns))
    np.maximum.at(greatest, slack, excess / np.abs(sign))
    if not np.isfinite(greatest).all():
        raise RuleError(
            f"Rule {limit.label}: nothing bounds how far a scenario can break it, which Chance "
            "needs to know. Give its variables bounds, and keep it piecewise linear."
        )
    return greatest


def _bound_auxiliaries(matrices: Matrices, lower: Array, upper: Array) -> None:
    """Bound the columns that stand for an `abs`, `max` or `min`, by the most that they need be.

    Rows hold such a column from one side only, but it costs nothing to bring it back to them.
    """
    program = matrices.program
    is_free = np.zeros(len(lower), bool)
    is_free[matrices.second] = ((program.cost == 0) & ~program.integer)[matrices.second]
    limited = (limit.columns for limit in matrices.limits)
    is_free[np.concatenate([matrices.product_column, *program.cones, *limited])] = False
    above, below = np.isfinite(program.row_upper), np.isfinite(program.row_lower)
    rows = sp.vstack([program.matrix[above], -program.matrix[below]], "csr")
    limits, by_column = np.r_[program.row_upper[above], -program.row_lower[below]], rows.tocsc()
    for _ in range(_MOST_NESTED):
        before = np.isfinite([lower, upper]).sum()
        for column in np.flatnonzero(is_free & (np.isinf(lower) != np.isinf(upper))):
            sign, near, far = (1, lower, upper) if np.isinf(upper[column]) else (-1, upper, lower)
            own = slice(*by_column.indptr[column : column + 2])
            pushing = sign * by_column.data[own] < 0
            row, size = by_column.indices[own][pushing], np.abs(by_column.data[own][pushing])
            excess = activity_range(rows[row], lower, upper)[1] - limits[row]
            far[column] = near[column] + sign * (excess / size).max(initial=0)
        if np.isfinite([lower, upper]).sum() == before:
            break


def _with_mean(program: Program, limit: Limit, columns: list[Array], weights: Array) -> Program:
    if any(len(own) != len(limit.columns) for own in columns):
        raise RuleError(
            f"Rule {limit.label} has other constraints in each scenario, so they have no mean."
        )
    count = len(limit.columns)
    where = np.tile(np.arange(count), len(columns)), np.concatenate(columns)
    rows = sp.csr_array((np.repeat(weights, count), where), shape=(count, len(program.cost)))
    return program.adding_rows(rows, np.where(limit.equal, 0.0, -np.inf), np.zeros(count))


def _with_binaries(program: Program, weights: Array, allowed: float) -> Program:
    program, own = program.adding_columns(np.zeros(len(weights))), slice(len(program.cost), None)
    program.upper[own], program.integer[own] = weights <= allowed, True
    # In millionths, so that the solver's tolerance lets no further scenario off.
    row = np.r_[np.zeros(own.start), 1e6 * weights]
    return program.adding_rows(
        sp.csr_array(row[None]), np.array([-np.inf]), np.array([1e6 * allowed])
    )


def _with_quantile_rows(
    program: Program, matrices: Matrices, limit: Limit, scenarios: ScenarioSet
) -> Program:
    """Capacity must cover each scenario that is not let off, and so a quantile of them at least.

    The limit's binaries are the program's last columns.
    """
    data, weights = matrices.flatten(scenarios.values), scenarios.probabilities
    lower, upper = holding(matrices, limit).column_ranges(data)
    products = matrices.products.start + matrices.recourse_products
    free = np.r_[matrices.second, products]
    free = np.flatnonzero((lower[free] < 0) | (upper[free] > 1e-9))
    entries = matrices.recourse_entries
    freed = matrices.capacity_rows & (np.diff(entries.indptr) > 0)
    parts, limits, head = [], [], matrices.commitment_program
    binaries = len(program.cost) - len(weights)
    for row in np.flatnonzero(freed & (np.diff(entries[:, free].indptr) == 0)):
        own = scenario_entries(matrices, int(row), data)
        room = matrices.dispatch_program.row_upper[row] - (matrices.data_entries[[row]] @ data.T)[0]
        order = np.argsort(room - own[:, : matrices.on_columns].sum(axis=1), kind="stable")
        reached = np.searchsorted(np.cumsum(weights[order]), allowance(limit), "right")
        if matrices.product_entries[[row]].nnz or reached == len(order):
            worst = order[: 2 * reached + 1]
            lifts = np.maximum(
                activity_range(own[worst], head.lower, head.upper)[1] - room[worst], 0
            )
        else:
            worst = order[: reached + 1]
            lifts = room[order[reached]] - room[worst]
        worst, lifts = worst[np.isfinite(lifts)], lifts[np.isfinite(lifts)]
        rows = own[worst]
        rows.resize((len(worst), len(program.cost)))
        where = np.arange(len(worst)), binaries + worst
        parts.append(rows - sp.csr_array((lifts, where), shape=rows.shape))
        limits.append(room[worst])
    if not parts:
        return program
    ends = np.concatenate(limits)
    return program.adding_rows(sp.vstack(parts, "csr"), np.full(len(ends), -np.inf), ends)
