"""Shrink a program that will be solved many times, since a warm solver does not presolve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.solvers._program import FEASIBILITY_TOLERANCE, Program

_PASSES = 6
_SHORT_ROW = 8
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class _Tightening:
    """Each of `rows` gave one of `columns` a new bound, on the `side` 1 (lower) or -1 (upper)."""

    rows: Array
    columns: Array
    entries: Array
    side: Array


@dataclass(frozen=True, eq=False)
class _Hinges:
    """Rows `excess >= level + ratio * column`, whose `excess` is paid for and used nowhere else.

    They are a convex cost of `columns`, and come in the order in which that bends.

    Attributes:
        entries: Those of `excess` in the rows.
        floor: The lower bound of `excess`.
        slope: By how much each raises the column's marginal cost.
        before: The sum of the column's earlier slopes.
        passed: Whether the column's lower bound is beyond the bend.
    """

    rows: Array
    columns: Array
    excess: Array
    entries: Array
    level: Array
    ratio: Array
    floor: Array
    slope: Array
    before: Array
    passed: Array


@dataclass(frozen=True, eq=False)
class Reduced:
    """`program` holds the original's `rows`. Each of its columns adds to one of `columns`.

    Attributes:
        fixed: The values of the original's columns that are known.
    """

    program: Program
    rows: Array
    columns: Array
    fixed: Array
    _original: Program
    _steps: tuple[_Tightening, ...]
    _hinges: _Hinges

    def restored(self, x: Array) -> Array:
        """The original's solution."""
        whole, hinges = self.fixed + np.bincount(self.columns, x, len(self.fixed)), self._hinges
        needed = hinges.level + hinges.ratio * whole[hinges.columns]
        whole[hinges.excess] = np.maximum(needed, hinges.floor)
        return whole

    def restore_duals(self, duals: Array, reduced_costs: Array) -> None:
        """Make this program's duals, placed among the original's rows, optimal for the original.

        A bound that a row implied passes its reduced cost back to that row. Both arrays change.
        """
        hinges, (*transposed, bending) = self._hinges, self._transposed
        paid = np.clip(-reduced_costs[hinges.columns] - hinges.before, 0, hinges.slope)
        paid = np.where(hinges.passed, hinges.slope, paid)
        duals[hinges.rows] = paid / hinges.ratio / hinges.entries
        reduced_costs -= bending @ duals[hinges.rows]
        for step, entries in zip(self._steps[::-1], transposed[::-1], strict=True):
            held = step.side * np.maximum(step.side * reduced_costs[step.columns], 0)
            np.add.at(duals, step.rows, held / step.entries)
            reduced_costs -= entries @ (held / step.entries)

    @cached_property
    def _transposed(self) -> list[sp.csc_array]:
        rows = [*(step.rows for step in self._steps), self._hinges.rows]
        return [self._original.matrix[some].T for some in rows]


def reduce(program: Program, varying: Array, changing: Array) -> Reduced:
    """Take out columns whose value is known, and rows that are bounds, costs or cannot bind.

    Args:
        varying: The rows that stay whatever their bounds are. So does a row that cannot be met.
        changing: The columns whose cost or entries differ between solves.
    """
    original, steps = program, []
    rows, columns = np.arange(len(program.lazy)), np.arange(len(program.cost))
    fixed = np.zeros(len(columns))
    if program.cones:
        in_cones = np.isin(columns, np.concatenate(program.cones))
        varying, changing = varying | (abs(program.matrix) @ in_cones > 0), changing | in_cones
    for _ in range(_PASSES):
        program, step = _tightened(program, ~varying[rows])
        steps.append(replace(step, rows=rows[step.rows], columns=columns[step.columns]))
        needed = varying[rows] | _can_bind(program)
        program, rows = program.keeping_rows(needed), rows[needed]
        pinned, point = _known_values(program, changing[columns])
        if needed.all() and not pinned.any():
            break
        fixed[columns] += point
        program = shifted(program, program.matrix @ point, program.objective(point))
        program, columns = program.keeping_columns(np.flatnonzero(~pinned)), columns[~pinned]
    hinges = _hinges(program, ~varying[rows], ~changing[columns] & ~program.integer)
    program, kept, source = _in_segments(program, hinges)
    placed = {name: columns[getattr(hinges, name)] for name in ("columns", "excess")}
    hinges = replace(hinges, rows=rows[hinges.rows], **placed)
    return Reduced(program, rows[kept], columns[source], fixed, original, tuple(steps), hinges)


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
    found, ends = _implications(program)
    return _applied(program, found, ends)


def _implications(program: Program) -> tuple[_Tightening, Array]:
    """Every bound that a row implies and that is tighter than the column's own, and its value."""
    entries = sp.coo_array(program.matrix)
    row, column, value = (part[entries.data != 0] for part in (*entries.coords, entries.data))
    count, parts = len(program.lazy), []
    for signed, limit in ((value, program.row_upper), (-value, -program.row_lower)):
        least = signed * np.where(signed > 0, program.lower[column], program.upper[column])
        endless = np.isinf(least)
        least[endless] = 0
        others = np.bincount(row, least, count)[row] - least
        known = np.bincount(row, endless, count)[row] == endless
        end = (limit[row] - others) / signed
        known &= np.where(signed > 0, end < program.upper[column], end > program.lower[column])
        parts.append([each[known] for each in (row, column, value, -np.sign(signed), end)])
    *found, ends = map(np.concatenate, zip(*parts, strict=True))
    return _Tightening(*found), ends


def _applied(program: Program, found: _Tightening, ends: Array) -> tuple[Array, Array]:
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, found.columns[found.side > 0], ends[found.side > 0])
    np.minimum.at(upper, found.columns[found.side < 0], ends[found.side < 0])
    return lower, upper


def _tightened(program: Program, usable: Array) -> tuple[Program, _Tightening]:
    """With the bounds that short rows imply. Long ones seldom give any."""
    short = np.flatnonzero(usable & (np.diff(program.matrix.indptr) <= _SHORT_ROW))
    found, ends = _implications(program.keeping_rows(short))
    lower, upper = _applied(program, found, ends)
    is_tightest = ends == np.where(found.side > 0, lower[found.columns], upper[found.columns])
    lower[program.integer] = np.ceil(lower[program.integer] - FEASIBILITY_TOLERANCE)
    upper[program.integer] = np.floor(upper[program.integer] + FEASIBILITY_TOLERANCE)
    # Where the bounds cross, the rows are left to prove it.
    skip = lower > upper + _NOISE
    lower, upper = np.where(skip, program.lower, lower), np.where(skip, program.upper, upper)
    used = np.flatnonzero(is_tightest & ~skip[found.columns])
    used = used[np.unique(found.side[used] * (found.columns[used] + 1), return_index=True)[1]]
    step = _Tightening(
        short[found.rows[used]], found.columns[used], found.entries[used], found.side[used]
    )
    return replace(program, lower=lower, upper=np.where(upper - lower < _NOISE, lower, upper)), step


def _known_values(program: Program, changing: Array) -> tuple[Array, Array]:
    """The columns that are fixed, or that no row or cost keeps from a bound; and their values."""
    above, below = np.isfinite(program.row_upper), np.isfinite(program.row_lower)
    positive, negative = program.matrix.maximum(0), -program.matrix.minimum(0)
    falls = (below @ positive + above @ negative == 0) & (program.cost >= 0) & ~changing
    rises = (above @ positive + below @ negative == 0) & (program.cost <= 0) & ~changing
    falls = (falls & np.isfinite(program.lower)) | (program.lower == program.upper)
    rises &= np.isfinite(program.upper)
    return falls | rises, np.select([falls, rises], [program.lower, program.upper])


def _hinges(program: Program, usable: Array, free: Array) -> _Hinges:
    matrix, lower, upper = program.matrix, program.lower, program.upper
    is_above = np.isfinite(program.row_lower)
    one_sided = is_above != np.isfinite(program.row_upper)
    rows = np.flatnonzero(usable & one_sided & (np.diff(matrix.indptr) == 2))
    at, sign = matrix.indptr[rows], np.where(is_above[rows], 1.0, -1.0)
    second = sign * matrix.data[at] <= 0
    (excess, entries), (columns, others) = (
        (matrix.indices[each], matrix.data[each]) for each in (at + second, at + ~second)
    )
    alone = np.bincount(matrix.indices, minlength=len(lower)) == 1
    ok = (sign * entries > 0) & (sign * others < 0) & (alone & (program.cost > 0))[excess]
    ok &= (free & np.isfinite(lower))[excess] & (free & np.isfinite(lower))[columns]
    rows, excess, entries, columns, others = (
        v[ok] for v in (rows, excess, entries, columns, others)
    )
    level = np.where(is_above, program.row_lower, program.row_upper)[rows] / entries
    ratio = -others / entries
    # The upper bound of the excess must follow from the column's.
    at = np.flatnonzero(level + ratio * upper[columns] <= upper[excess] + _NOISE)
    at = at[np.lexsort((((lower[excess] - level) / ratio)[at], columns[at]))]
    slope, columns = (program.cost[excess] * ratio)[at], columns[at]
    before, following = np.zeros(len(at)), np.flatnonzero(columns[1:] == columns[:-1]) + 1
    for _ in range(np.bincount(columns).max(initial=1) - 1):
        before[following] = (before + slope)[following - 1]
    rows, excess, entries, level, ratio = (v[at] for v in (rows, excess, entries, level, ratio))
    floor = lower[excess]
    passed = level + ratio * lower[columns] > floor + _NOISE / 1000
    return _Hinges(rows, columns, excess, entries, level, ratio, floor, slope, before, passed)


def _in_segments(program: Program, hinges: _Hinges) -> tuple[Program, Array, Array]:
    """The program with a copy of a column for each hinge of its cost, in place of their rows.

    Also the rows that it keeps, and the column that each of its own copies.
    """
    own, lower, upper = hinges.columns, program.lower, program.upper.copy()
    begins = np.clip((hinges.floor - hinges.level) / hinges.ratio, lower[own], upper[own])
    ends = np.where(np.diff(own, append=-1) == 0, np.roll(begins, -1), upper[own])
    np.minimum.at(upper, own, begins)
    least = np.maximum(hinges.level + hinges.ratio * lower[own], hinges.floor)
    rows = np.delete(np.arange(len(program.lazy)), hinges.rows)
    columns = np.delete(np.arange(len(lower)), hinges.excess)
    offset = program.offset + program.cost[hinges.excess] @ least
    kept = replace(program, upper=upper, offset=offset).keeping_rows(rows)
    cost = program.cost[own] + hinges.before + hinges.slope
    kept = kept.keeping_columns(columns).adding_columns(cost, matrix=kept.matrix[:, own])
    kept.upper[len(columns) :] = ends - begins
    return kept, rows, np.r_[columns, own]


def _can_bind(program: Program) -> Array:
    least, most = activity_range(program.matrix, program.lower, program.upper)
    slack = FEASIBILITY_TOLERANCE / 100
    return (most > program.row_upper + slack) | (least < program.row_lower - slack)
