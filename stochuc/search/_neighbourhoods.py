"""Good commitments for a large program, from small searches with most of it fixed.

Fixing only ever finds solutions. Bounds come from the whole program.
"""

from dataclasses import replace

import numpy as np

from stochuc.data._arrays import Array
from stochuc.solvers._backends import branch_and_cut
from stochuc.solvers._program import Outcome, Program, Search

_WINDOW_PERIODS = 12
_WINDOW_STRIDE = 8


class Neighbourhoods:
    """Keeps the `best` solution. Each search is told the lower bound, and stops near enough it."""

    def __init__(self, program: Program, solver: str, search: Search):
        self._program, self._solver, self._search = program, solver, search
        self.best = Outcome("optimal")
        if search.start is not None:
            self.best = Outcome("optimal", search.start, program.objective(search.start))

    def round_off(self, relaxed: Array, bound: float) -> None:
        """Keep what a relaxed solution is sure of, and search the rest."""
        on = self._table(relaxed)
        unsure = np.abs(on - np.round(on)) > 1e-6
        self._free(np.round(on), _widened(unsure, 2), bound)
        if self.best.x is None:
            self._free(np.round(on), _widened(unsure, 8), bound)
        if self.best.x is None:
            self._within(np.floor(on + 1e-6), self._table(self._program.upper), bound)

    def sweep(self, relaxed: Array, bound: float) -> None:
        """Free the best solution where it differs from a relaxed one, then window by window."""
        periods = np.arange(self._search.shape[0])
        differing = np.abs(self._table(relaxed) - self._best_on()) > 1e-6
        self._free(self._best_on(), _widened(differing, 1), bound)
        for begin in range(0, len(periods) - _WINDOW_PERIODS + _WINDOW_STRIDE, _WINDOW_STRIDE):
            window = (begin <= periods) & (periods < begin + _WINDOW_PERIODS)
            self._free(self._best_on(), window, bound)

    def _free(self, on: Array, free: Array, bound: float) -> None:
        lower, upper = self._table(self._program.lower), self._table(self._program.upper)
        self._within(np.where(free, lower, on), np.where(free, upper, on), bound)

    def _within(self, lower: Array, upper: Array, bound: float) -> None:
        program, search = self._program, self._search
        if search.is_met(self.best.objective, bound) or not search.seconds_left:
            return
        least, most = program.lower.copy(), program.upper.copy()
        least[: lower.size], most[: upper.size] = lower.ravel(), upper.ravel()
        holds_best = self.best.x is not None and bool(
            ((lower <= self._best_on()) & (self._best_on() <= upper)).all()
        )
        search = replace(
            search,
            gap=max(search.gap / 4, 2e-5),
            start=self.best.x if holds_best else None,
            sufficient_bound=self.best.objective,
            sufficient_cost=search.cost_proved_by(bound),
            quick=True,
        )
        found = branch_and_cut(replace(program, lower=least, upper=most), self._solver, search)
        if found.objective < self.best.objective:
            self.best = Outcome("optimal", found.x, found.objective)
        if found.status == "interrupted":
            raise KeyboardInterrupt

    def _best_on(self) -> Array:
        assert self.best.x is not None
        return np.round(self._table(self.best.x))

    def _table(self, columns: Array) -> Array:
        """The commitment's columns, as units by periods."""
        return columns[: self._search.on_columns].reshape(self._search.shape[::-1])


def _widened(marked: Array, periods: int) -> Array:
    padded = np.pad(marked, ((0, 0), (periods, periods)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * periods + 1, axis=1)
    return np.asarray(windows.any(axis=2))
