"""Outer approximation: a cone as linear rows that touch it."""

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.solvers._program import Program

# A cone is kept once its error, in the unit of the square, is below either of these.
_ABSOLUTE_ERROR = 1e-6
_RELATIVE_ERROR = 1e-8


class Tangents:
    """The cones of a program in which one row defines each of their columns.

    A tangent is a sum of those rows, with the cones' own columns taken out. A square of 1e5 is
    the difference of two columns that are both about 1e5, and no LP could work with that.

    Attributes:
        columns: Those of all cones, one cone after another.
        rows: The row that defines each.
        cone: The number of each one's cone.
    """

    def __init__(self, program: Program):
        self.columns = np.concatenate(program.cones)
        self.rows = sp.csc_array(program.matrix[:, self.columns]).indices
        sizes = np.array([len(cone) for cone in program.cones])
        self.cone, self._radius = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
        others = np.ones(len(program.cost))
        others[self.columns] = 0
        self._definitions = sp.csr_array(program.matrix[self.rows] @ sp.diags_array(others))
        self._definitions.eliminate_zeros()
        # For a square, the radius less or plus the next column is a constant.
        radius, next_one = self._definitions[self._radius], self._definitions[self._radius + 1]
        self._pattern, self._sign = abs(radius.sign()), np.zeros(len(sizes))
        for sign in (1.0, -1.0):
            same = abs(radius - sign * next_one).sum(axis=1) == 0
            self._sign[same & (np.diff(radius.indptr) > 0) & (sizes > 2)] = sign
        self._is_side = np.ones(len(self.columns), bool)
        self._is_side[self._radius] = self._is_side[self._radius[self._sign != 0] + 1] = False

    def against(self, x: Array) -> tuple[sp.csr_array, sp.csr_array]:
        """The tangents that `x` breaks, as `touching` gives them."""
        values = x[self.columns]
        radius, next_one = values[self._radius], self._sign * values[self._radius + 1]
        squares = np.bincount(self.cone, values**2 * self._is_side)
        is_square = (self._sign != 0) & (radius - next_one > 0)
        size = np.where(is_square, (radius + next_one) / 2, radius)
        divisor = np.where(is_square, 2 * (radius - next_one), 1)
        error = np.where(is_square, squares / divisor, np.sqrt(squares)) - size
        return self.touching(values, error > np.maximum(_ABSOLUTE_ERROR, _RELATIVE_ERROR * size))

    def spread(
        self, program: Program, lower: Array, upper: Array, count: int
    ) -> tuple[sp.csr_array, sp.csr_array]:
        """Tangents along each side of each cone: `count` over a square's range, or else two."""
        low, high, constants = (
            lower[self.columns],
            upper[self.columns],
            program.row_upper[self.rows],
        )
        bounded = np.isfinite(low) & np.isfinite(high)
        place = np.arange(len(self.columns)) - self._radius[self.cone]
        low, high = np.where(bounded, low, 0), np.where(bounded, high, 0)
        far = np.geomspace(0.1, 1e4, count // 2)
        parts = []
        for side in np.unique(place[self._is_side]):
            moved = self._is_side & (place == side)
            has_side = np.bincount(self.cone, moved) > 0
            for step, (share, wide) in enumerate(
                zip(np.linspace(0, 1, count), np.r_[-far, far], strict=True)
            ):
                spot = np.where(bounded, low + share * (high - low), wide)
                spot = np.where(self._sign[self.cone] != 0, spot, 1.0 if step else -1.0)
                values = np.where(self._is_side, spot * moved, constants)
                parts.append(self.touching(values, has_side & ((self._sign != 0) | (step < 2))))
        rows, weights = zip(*parts, strict=True)
        return sp.vstack(rows, "csr"), sp.vstack(weights, "csr")

    def touching(self, values: Array, chosen: Array) -> tuple[sp.csr_array, sp.csr_array]:
        """For the chosen cones, `rows @ x <= weights @ b`, where b are the defining rows' bounds.

        Each touches its cone where the sides have these values.
        """
        values, squares = values.copy(), np.bincount(self.cone, values**2 * self._is_side)
        is_square = self._sign != 0
        radius, sign = self._radius[is_square], self._sign[is_square]
        half = np.maximum((values[radius] - sign * values[radius + 1]) / 2, 1e-12)
        values[radius + 1] = sign * (squares[is_square] / (4 * half) - half)
        values[self._radius] = 0
        lengths = np.sqrt(np.bincount(self.cone, values**2))
        slopes = -values / np.maximum(lengths, 1e-300)[self.cone]
        slopes[self._radius] = 1
        taken = np.flatnonzero(chosen[self.cone])
        entries = (slopes[taken], ((np.cumsum(chosen) - 1)[self.cone[taken]], taken))
        weights = sp.csr_array(entries, shape=(int(chosen.sum()), len(values)))
        rows = weights @ self._definitions
        if chosen.any():
            sizes = abs(rows).multiply(self._pattern[np.flatnonzero(chosen)]).max(axis=1).toarray()
            scaling = sp.diags_array(1 / np.where(sizes.ravel() > 1e-12, sizes.ravel(), 1))
            rows, weights = scaling @ rows, scaling @ weights
        return sp.csr_array(rows), sp.csr_array(weights)
