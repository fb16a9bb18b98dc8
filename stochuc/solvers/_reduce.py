"""Shrink a program that will be solved many times, since a warm solver does not presolve."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.solvers._program import FEASIBILITY_TOLERANCE, Program

_PASSES = 3


@dataclass(frozen=True, eq=False)
class Reduced:
    """`program` holds the original's `rows` and `columns`; the other columns are at `fixed`."""

    program: Program
    rows: Array
    columns: Array
    fixed: Array


def reduce(program: Program, varying: Array) -> Reduced:
    """Take out fixed columns, and rows that are bounds or cannot bind.

    The `varying` rows stay whatever their bounds are. So does a row that cannot be met.
    """
    rows, columns = np.arange(len(program.lazy)), np.arange(len(program.cost))
    fixed = np.zeros(len(columns))
    if program.cones:
        varying = varying | (np.diff(program.matrix[:, np.concatenate(program.cones)].indptr) > 0)
    for _ in range(_PASSES):
        program = _with_singletons_as_bounds(program, ~varying[rows])
        pinned = program.lower == program.upper
        point = np.where(pinned, program.lower, 0.0)
        fixed[columns] += point
        program = shifted(program, program.matrix @ point, program.objective(point))
        program, columns = program.keeping_columns(np.flatnonzero(~pinned)), columns[~pinned]
        needed = varying[rows] | _can_bind(program)
        program, rows = program.keeping_rows(needed), rows[needed]
    return Reduced(program, rows, columns, fixed)


def shifted(program: Program, activity: Array, offset: float) -> Program:
    """The program once other columns have used up `activity` of each row."""
    lower, upper = program.row_lower - activity, program.row_upper - activity
    return replace(program, row_lower=lower, row_upper=upper, offset=offset)


def activity_range(matrix: sp.csr_array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The least and the most that each row can come to within the columns' bounds."""
    entries = sp.coo_array(matrix)
    row, column, value = (part[entries.data != 0] for part in (*entries.coords, entries.data))
    ends = value * lower[column], value * upper[column]
    count = matrix.shape[0]
    return np.bincount(row, np.minimum(*ends), count), np.bincount(row, np.maximum(*ends), count)


def implied_bounds(program: Program) -> tuple[Array, Array]:
    """The columns' bounds, tightened once by what each row leaves for them."""
    entries = sp.coo_array(program.matrix)
    row, column, value = (part[entries.data != 0] for part in (*entries.coords, entries.data))
    lower, upper, count = program.lower.copy(), program.upper.copy(), len(program.lazy)
    for signed, limit in ((value, program.row_upper), (-value, -program.row_lower)):
        least = signed * np.where(signed > 0, program.lower[column], program.upper[column])
        endless = np.isinf(least)
        least[endless] = 0
        others = np.bincount(row, least, count)[row] - least
        known = np.bincount(row, endless, count)[row] == endless
        end = (limit[row] - others) / signed
        for bounds, tighter, side in (
            (upper, np.minimum, signed > 0),
            (lower, np.maximum, signed < 0),
        ):
            tighter.at(bounds, column[known & side], end[known & side])
    return lower, upper


def _with_singletons_as_bounds(program: Program, usable: Array) -> Program:
    matrix = program.matrix
    rows = np.flatnonzero(usable & (np.diff(matrix.indptr) == 1))
    column, entry = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    ends = program.row_lower[rows] / entry, program.row_upper[rows] / entry
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, column, np.minimum(*ends))
    np.minimum.at(upper, column, np.maximum(*ends))
    lower[program.integer] = np.ceil(lower[program.integer] - FEASIBILITY_TOLERANCE)
    upper[program.integer] = np.floor(upper[program.integer] + FEASIBILITY_TOLERANCE)
    # Where the bounds cross, the rows are left to prove it.
    skip = lower > upper + 1e-9
    lower, upper = np.where(skip, program.lower, lower), np.where(skip, program.upper, upper)
    return replace(program, lower=lower, upper=np.where(upper - lower < 1e-9, lower, upper))


def _can_bind(program: Program) -> Array:
    least, most = activity_range(program.matrix, program.lower, program.upper)
    slack = FEASIBILITY_TOLERANCE / 100
    return (most > program.row_upper + slack) | (least < program.row_lower - slack)
