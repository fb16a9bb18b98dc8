"""Good commitments for a large program, from small searches with most of it fixed.

Fixing only ever finds solutions. Bounds come from the whole program.
"""

from dataclasses import replace

import numpy as np

from stochuc.data._arrays import Array
from stochuc.search._branch_and_cut import branch_and_cut, completed
from stochuc.solvers._program import Outcome, Program, Search
from stochuc.solvers._solver import Solver

_WINDOW_PERIODS = 12
_WINDOW_STRIDE = 8


class Neighbourhoods:
    """Keeps the `incumbent`. Each search is told the lower bound, and stops near enough it."""

    def __init__(self, program: Program, solver: Solver, search: Search):
        self._program, self._solver, self._search = program, solver, search
        self.incumbent = Outcome("optimal")
        if (start := search.start) is not None and program.is_feasible(start):
            self.incumbent = Outcome("optimal", start, program.objective(start))
        elif start is not None:
            self.incumbent = completed(program, start)

    def round_off(self, relaxed: Array, bound: float) -> None:
        """Keep what a relaxed solution is sure of, and search the rest."""
        on = self._table(relaxed)
        unsure = np.abs(on - np.round(on)) > 1e-6
        self._free(np.round(on), _widened(unsure, 2), bound)
        if self.incumbent.x is None:
            self._free(np.round(on), _widened(unsure, 8), bound)
        if self.incumbent.x is None:
            self._within(np.floor(on + 1e-6), self._table(self._program.upper), bound)

    def sweep(self, relaxed: Array, bound: float) -> None:
        """Try each kind of move once."""
        for move in range(count_moves(self._search.shape[0])):
            self.improve(move, relaxed, bound)

    def improve(self, move: int, relaxed: Array, bound: float) -> None:
        """Free the incumbent where it differs from a relaxed one or switches, or in a window."""
        on, periods = self._incumbent_on(), np.arange(self._search.shape[0])
        if move == 0:
            free = _widened(np.abs(self._table(relaxed) - on) > 1e-6, 1)
        elif move == 1:
            free = _around_switches(on, 1)
        else:
            begin = (move - 2) * _WINDOW_STRIDE
            free = (begin <= periods) & (periods < begin + _WINDOW_PERIODS)
        self._free(on, free, bound)

    def repair(self, failed: Array, periods: Array, bound: float) -> None:
        """Change a commitment that falls short in some `periods`, by as little as will do."""
        on = np.round(self._table(failed))
        # Longer runs alone spoil no other scenario, and are a small search.
        self._free(on, _widened(on > 0, 3) & (on == 0) & periods, bound)
        if self.incumbent.x is None:
            self._free(on, _around_switches(on, 2) & _widened(periods[None], 2), bound)
        if self.incumbent.x is None:
            self._within(np.where(periods, 0, on), self._table(self._program.upper), bound)

    def _free(self, on: Array, free: Array, bound: float) -> None:
        lower, upper = self._table(self._program.lower), self._table(self._program.upper)
        self._within(np.where(free, lower, on), np.where(free, upper, on), bound)

    def _within(self, lower: Array, upper: Array, bound: float) -> None:
        program, search = self._program, self._search
        if search.is_met(self.incumbent.objective, bound) or not search.seconds_left:
            return
        least, most = program.lower.copy(), program.upper.copy()
        least[: lower.size], most[: upper.size] = lower.ravel(), upper.ravel()
        holds_incumbent = self.incumbent.x is not None and bool(
            ((lower <= self._incumbent_on()) & (self._incumbent_on() <= upper)).all()
        )
        search = replace(
            search,
            gap=max(search.gap / 4, 2e-5),
            start=self.incumbent.x if holds_incumbent else None,
            sufficient_bound=self.incumbent.objective,
            sufficient_cost=search.cost_proved_by(bound),
            quick=True,
        )
        found = branch_and_cut(replace(program, lower=least, upper=most), self._solver, search)
        if found.objective < self.incumbent.objective:
            self.incumbent = Outcome("optimal", found.x, found.objective)
        if found.status == "interrupted":
            raise KeyboardInterrupt

    def _incumbent_on(self) -> Array:
        assert self.incumbent.x is not None
        return np.round(self._table(self.incumbent.x))

    def _table(self, columns: Array) -> Array:
        """The commitment's columns, as units by periods."""
        return columns[: self._search.on_columns].reshape(self._search.shape[::-1])


def count_moves(periods: int) -> int:
    return 2 + len(range(0, periods - _WINDOW_PERIODS + _WINDOW_STRIDE, _WINDOW_STRIDE))


def _around_switches(on: Array, periods: int) -> Array:
    """So many periods on either side of each start and stop."""
    switches = np.diff(on, axis=1) != 0
    beside = np.pad(switches, ((0, 0), (1, 0))) | np.pad(switches, ((0, 0), (0, 1)))
    return _widened(beside, periods - 1)


def _widened(marked: Array, periods: int) -> Array:
    padded = np.pad(marked, ((0, 0), (periods, periods)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * periods + 1, axis=1)
    return np.asarray(windows.any(axis=2))
