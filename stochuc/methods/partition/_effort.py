"""How much work each step of the partition method gets. None of it bears on what is proved."""

import time
from dataclasses import replace

import numpy as np

from stochuc.methods._bounds import Bounds
from stochuc.methods._run import RunState
from stochuc.search._milp import suits_heuristics
from stochuc.solvers._program import Search

# Cuts alone close the gap slowly in the end; past this many rounds the groups are split as well.
_ROUNDS_OF_CUTS = 3
_QUICK_ROUNDS = 2
_FIRST_SAMPLE = 400
_FEW_SCENARIOS = 100
_LEAST_MOVES = 12
_LEAST_NARROWING = 0.9
MOST_REPAIRS = 3
MOST_RISK_GROUPS = 4
MOST_UNSERVED = 20


class Effort:
    """Measured on systems of 10 to 1,000 units.

    Attributes:
        uses_heuristics: Whether solving a master well takes far longer than the gap calls for.
        round: The number of masters solved so far.
    """

    def __init__(self, run: RunState, bounds: Bounds):
        self._run, self._bounds, self._gap = run, bounds, run.settings.gap
        self.uses_heuristics = suits_heuristics(run.choice.matrices.program, self._gap)
        self.round = 0
        self._gaps: list[float] = []

    @property
    def relaxation(self) -> tuple[float, float]:
        """The tolerance and the deadline of the master's linear relaxation."""
        return max(self._gap, 1e-4) / 10, self._share_of_time(0.35)

    @property
    def master(self) -> Search:
        search, bounds = (
            Search(gap=self._gap / 20, deadline=self._run.search_deadline),
            self._bounds,
        )
        if self.uses_heuristics:
            # Early masters only show where cuts are needed, so they need not be solved well.
            gap = max(self._gap / 2, min(bounds.gap / 2, 0.01 / self.round))
            quick = self.round <= _QUICK_ROUNDS
            search = Search(gap=gap, deadline=self._share_of_time(0.7), quick=quick)
        if np.isfinite(bounds.upper) and self._gap > 1e-6:
            enough = bounds.upper - self._gap * abs(bounds.upper) * (1 - 1e-6)
            search = replace(search, sufficient_bound=enough)
        return search

    @property
    def split(self) -> Search:
        """For turning counts of alike units into units."""
        return Search(gap=max(self._gap / 20, 1e-6), deadline=self._run.deadline)

    @property
    def repair(self) -> Search:
        return Search(gap=max(self._gap / 4, 1e-4), deadline=self._share_of_time(0.2), quick=True)

    @property
    def move(self) -> Search:
        return Search(gap=self._gap, deadline=self._share_of_time(0.3))

    @property
    def is_dispatch_slow(self) -> bool:
        """Whether it takes far longer than a round of cuts."""
        return len(self._run.scenarios) > _FEW_SCENARIOS

    def has_stalled(self) -> bool:
        """Called in each round of moves. The later half of them must narrow the gap."""
        self._gaps.append(self._bounds.gap)
        halfway = self._gaps[len(self._gaps) // 2]
        return len(self._gaps) > _LEAST_MOVES and not self._gaps[-1] < _LEAST_NARROWING * halfway

    def is_sample_too_coarse(self, by_cuts: float, cost: float) -> bool:
        """Whether what the cuts miss of a schedule's cost is most of the gap that is left."""
        return bool(cost - by_cuts > max(self._gap, self._bounds.gap) / 2 * abs(cost))

    @property
    def sample_size(self) -> int:
        """How many means of scenarios the cuts are made from."""
        return int(_FIRST_SAMPLE * 4 ** (self.round - 1))

    @property
    def is_done_with_cuts_alone(self) -> bool:
        return self.round >= _ROUNDS_OF_CUTS * (3 if self.uses_heuristics else 1)

    def is_progress(self, rise: float, cost: float) -> bool:
        """Whether cuts that raise a solution's cost by so much are worth another master."""
        return bool(rise > max(self._gap / 10, 1e-7) * abs(cost))

    def _share_of_time(self, share: float) -> float:
        now, deadline = time.monotonic(), self._run.search_deadline
        left, spent = deadline - now, now - self._run.began
        return deadline if left < 0.3 * spent else now + share * left
