"""Bring money to the size for which a solver's absolute tolerances are right.

Every factor is a power of two, so the scaled program is exactly the same problem.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.solvers._program import Outcome, Program, Search

_HUGE_ENTRY = 1e7
_USUAL_ENTRY = 1e4
_MOST_PASSES = 10


def cost_scale(cost: Array) -> float:
    """What to multiply very small or very large costs by.

    Solvers take a reduced cost below 1e-7 for zero, in whatever currency it is.
    """
    sizes = np.abs(cost[cost != 0])
    if not len(sizes) or (sizes.min() >= 1e-4 and sizes.max() <= 1e8):
        return 1.0
    small, largest = np.quantile(sizes, 0.1), sizes.max()
    if small < 1e-4:
        return _power_of_two(max(min(1 / small, 1e7 / largest), 1.0))
    return _power_of_two(min(max(1e7 / largest, 1e-2 / small), 1.0) if largest > 1e8 else 1.0)


@dataclass(frozen=True, eq=False)
class Rescaled:
    """`program` has each row divided by its entry of `rows`, and each x by its of `columns`."""

    program: Program
    rows: Array
    columns: Array

    def search(self, original: Search) -> Search:
        start = None if original.start is None else original.start / self.columns
        return replace(original, start=start)

    def restored(self, outcome: Outcome) -> Outcome:
        return replace(
            outcome,
            x=None if outcome.x is None else outcome.x * self.columns,
            duals=None if outcome.duals is None else outcome.duals / self.rows,
        )


def in_larger_money(program: Program) -> Rescaled | None:
    """The program with its sums of money in a larger unit, where rows hold huge costs.

    Such rows come from a risk rule or a Benders cut. No solver can keep one that sums to 1e12
    within a tolerance of 1e-6. Rows in MW keep their size, and so their tolerance.
    """
    data = program.matrix.data
    if not len(data) or (largest := max(data.max(), -data.min())) < _HUGE_ENTRY:
        return None
    sizes = abs(program.matrix)
    unit = _power_of_two(largest / _USUAL_ENTRY)
    # Money is continuous, has no upper bound, and is multiplied by weights, never by a price.
    may_be_money = ~program.integer & np.isinf(program.upper)
    may_be_money &= sizes.max(axis=0).toarray().ravel() <= _USUAL_ENTRY / 10
    for cone in program.cones:
        may_be_money[cone] = False
    priced = sizes.max(axis=1).toarray().ravel() >= np.sqrt(largest * _USUAL_ENTRY) / 10
    physical = ~priced & (sizes @ ~may_be_money > 0)
    for _ in range(_MOST_PASSES):
        may_be_money &= sizes.T @ physical == 0
        physical, before = ~priced & (sizes @ ~may_be_money > 0), physical
        if (physical == before).all():
            break
    rows, columns = priced, np.zeros(len(program.cost), bool)
    for _ in range(_MOST_PASSES):
        columns = may_be_money & (sizes.T @ rows > 0)
        rows = priced | (~physical & (sizes @ columns > 0))
    # A huge entry in a row without money, such as a big M, is left to the solver.
    rows &= sizes @ columns > 0
    if not columns.any():
        return None
    by_row, by_column = np.where(rows, unit, 1.0), np.where(columns, unit, 1.0)
    scaled = replace(
        program,
        cost=program.cost * by_column,
        matrix=sp.csr_array(
            sp.diags_array(1 / by_row) @ program.matrix @ sp.diags_array(by_column)
        ),
        row_lower=program.row_lower / by_row,
        row_upper=program.row_upper / by_row,
        lower=program.lower / by_column,
    )
    return Rescaled(scaled, by_row, by_column)


def _power_of_two(number: float) -> float:
    return float(2.0 ** np.round(np.log2(number)))
