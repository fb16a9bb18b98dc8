"""Mixed-integer rounding cuts from knapsack rows, such as the capacity rows."""

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.solvers._program import EAGER, Program

_LEAST_FRACTION = 0.01
_LEAST_DEPTH = 1e-3
_MOST_DIVISORS = 8


class Rounder:
    """Finds the deepest cut from each row that weighs several units' commitments.

    Args:
        on_columns: How many leading columns are the commitment.
    """

    def __init__(self, program: Program, on_columns: int):
        self._program, matrix = program, program.matrix
        weighed = np.diff(sp.csr_array(abs(matrix[:, :on_columns]) > 1).indptr)
        # A priced slack has no upper bound. Rows that hold dispatch variables round to nothing.
        slack = ~program.integer & np.isinf(program.upper)
        slacks, others = (
            np.diff(matrix[:, np.flatnonzero(kind)].indptr) for kind in (slack, ~program.integer)
        )
        one_sided = np.isfinite(program.row_lower) != np.isfinite(program.row_upper)
        knapsack = one_sided & (weighed >= 3) & (others == slacks)
        rows = np.flatnonzero(knapsack & (program.lazy == EAGER))
        upper_side = np.isfinite(program.row_upper[rows])
        self._matrix = sp.csr_array(matrix[rows] * np.where(upper_side, 1.0, -1.0)[:, None])
        self._limits = np.where(upper_side, program.row_upper[rows], -program.row_lower[rows])
        self.has_slack = bool(slacks[rows].any())

    def unit_sizes(self, shape: tuple[int, int]) -> Array:
        """What each unit weighs in the rows of a typical period, and more than zero."""
        sizes = np.zeros(len(self._program.cost))
        np.maximum.at(sizes, self._matrix.indices, np.abs(self._matrix.data))
        sizes = np.median(sizes[: shape[0] * shape[1]].reshape(shape[::-1]), axis=1)
        return np.maximum(sizes, sizes.max() / 1000 or 1)

    def cuts(self, x: Array) -> tuple[sp.csr_array, Array]:
        """Rows `matrix @ x <= upper` that every integer solution keeps, and `x` breaks."""
        matrix, found = self._matrix, []
        for row, limit in enumerate(self._limits):
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            columns = matrix.indices[entries]
            if cut := self._deepest(columns, matrix.data[entries], limit, x[columns]):
                found.append((columns, *cut))
        if not found:
            return sp.csr_array((0, len(x))), np.zeros(0)
        columns, values, upper = zip(*found, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        cuts = sp.csr_array(
            (np.concatenate(values), np.concatenate(columns), starts), (len(found), len(x))
        )
        cuts.eliminate_zeros()
        return cuts, np.array(upper)

    def _deepest(
        self, columns: Array, entries: Array, limit: float, x: Array
    ) -> tuple[Array, float] | None:
        program = self._program
        lower, upper, whole = (
            program.lower[columns],
            program.upper[columns],
            program.integer[columns],
        )
        between = whole & (x > lower + 1e-6) & (x < upper - 1e-6)
        fractional = np.flatnonzero(whole & (np.abs(x - np.round(x)) > 1e-6))
        if not len(fractional) or not np.isfinite(lower).all():
            return None
        largest = np.unique(np.abs(entries[between]))[::-1][:_MOST_DIVISORS]
        divisors = np.r_[largest, largest / 2, largest / 4][:, None]
        # Each variable is measured from one of its bounds. Try the nearer, and single changes.
        nearer = whole & (x > (lower + upper) / 2)
        choices = np.tile(nearer, (min(len(fractional), _MOST_DIVISORS) + 1, 1))
        changed = fractional[np.argsort(-np.abs(entries[fractional]))][:_MOST_DIVISORS]
        choices[1 + np.arange(len(changed)), changed] ^= np.isfinite(upper[changed])
        origin, sign = np.where(choices, upper, lower), np.where(choices, -1.0, 1.0)

        scaled = (entries * sign)[:, None] / divisors
        room = (limit - origin @ entries)[:, None, None] / divisors
        fraction = np.clip(room - np.floor(room), _LEAST_FRACTION / 2, 1 - _LEAST_FRACTION / 2)
        floor = np.floor(scaled + 1e-12)
        rounded = np.where(
            whole,
            floor + np.maximum(scaled - floor - fraction, 0) / (1 - fraction),
            np.minimum(scaled, 0) / (1 - fraction),
        )
        excess = (rounded * (sign * (x - origin))[:, None]).sum(axis=2) - np.floor(room[..., 0])
        usable = np.abs(fraction[..., 0] - 0.5) < 0.5 - _LEAST_FRACTION
        depth = usable * excess / np.maximum(np.linalg.norm(rounded, axis=2), 1e-9)
        choice, divisor = np.unravel_index(np.argmax(depth), depth.shape)
        if depth[choice, divisor] < _LEAST_DEPTH:
            return None
        values = rounded[choice, divisor] * sign[choice]
        return values, float(np.floor(room[choice, divisor, 0]) + values @ origin[choice])
