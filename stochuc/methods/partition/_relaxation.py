"""The master without its integers, kept from round to round with its cuts and its branches."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.methods.partition._master import Master
from stochuc.search._count_tree import MOST_UNITS_TO_BRANCH, CountTree
from stochuc.search._decomposition import Decomposition, suits_decomposition
from stochuc.search._dive import dive
from stochuc.search._rounding import Rounder
from stochuc.solvers._program import EAGER, Outcome, Program, Search
from stochuc.solvers._scaling import in_larger_money
from stochuc.solvers._warm import WarmLP

_MOST_ROUNDS = 20
_MOST_ROUNDINGS = 10
_BRANCHINGS = 8
# A schedule this near the bound is worth having early, also where a smaller gap is wanted.
_DIVE_GAP = 1e-3
_SAMPLE = 50
# The sample is smaller where its dispatches would hold more matrix entries than this.
_SAMPLE_ENTRIES = 10_000_000


class Relaxation:
    """It holds for as long as the master keeps its groups.

    Args:
        tolerance: Cuts are added while they raise the cost by this share of it.
        rounds: Whether rounding cuts are added too.

    Attributes:
        bound: The best lower bound so far.
        x: The relaxed solution that limits it, if one was found.
        sample: What the Benders cuts are made from.
    """

    def __init__(self, master: Master, gap: float, tolerance: float, rounds: bool):
        self._master, self._tolerance, self._rounds = master, tolerance, rounds
        self._search = Search(gap=gap, shape=master.matrices.shape)
        self._first = master.program
        self._rounder = Rounder(self._first, self._search.on_columns)
        self._roundings: list[tuple[sp.csr_array, Array, Array]] = []
        self._lp: WarmLP | None = None
        self._units: Decomposition | None = None
        self._tree: CountTree | None = None
        self._outcome, self._cuts_held = Outcome("time_limit"), master.cut_count
        size = int(np.clip(_SAMPLE_ENTRIES // max(self._first.matrix.nnz, 1), 2, _SAMPLE))
        self.bound, self.sample = -np.inf, master.sampler.clustered(master.sampler.stress, size)
        self._separated = self.sample
        self.x: Array | None = None

    @property
    def program(self) -> Program:
        """The master's, with the rounding cuts and the lazy rows that were needed here."""
        program = self._master.program
        if self._lp is not None:
            woken, lazy = self._lp.loaded_rows, program.lazy.copy()
            lazy[woken[woken < self._master.base_rows]] = EAGER
            program = replace(program, lazy=lazy)
        if not self._roundings:
            return program
        rows, lower, upper = zip(*self._roundings, strict=True)
        return program.adding_rows(sp.vstack(rows), np.concatenate(lower), np.concatenate(upper))

    def solve(self, deadline: float) -> Outcome:
        """The root, with cuts."""
        if in_larger_money(self._first) is not None:
            return self._outcome  # Only the MILP's path rescales such sums of money.
        if suits_decomposition(self._first, self._search):
            self._units = Decomposition(self._first, self._search)
            return self._by_units(deadline)
        self._lp = WarmLP(self._first.relaxed())
        outcome = self._lp.solve(deadline)
        if outcome.x is None:
            return outcome
        for _ in range(_MOST_ROUNDS):
            before, outcome = outcome, self._tightened(outcome, deadline)
            if outcome.objective - before.objective <= self._tolerance * abs(outcome.objective):
                break
        assert outcome.x is not None
        self._master.settle(outcome.x, 10 * self._tolerance * abs(outcome.objective))
        self._outcome, self._cuts_held = outcome, self._master.cut_count
        self.bound, self.x = outcome.bound, outcome.x
        return outcome

    def dive(self, deadline: float) -> Outcome | None:
        """Round the root up a part at a time. Returns a whole solution, if near the bound."""
        if self._lp is None or self.x is None or self._first.cones:  # which the LP leaves out
            return None
        near = replace(self._search, gap=max(self._search.gap, _DIVE_GAP), deadline=deadline)
        return dive(self._lp, self._first, self._outcome, near, near.cost_proved_by(self.bound))

    def grow(self, cost: float, deadline: float) -> bool:
        """Work on a bound that proves `cost`, for a moment. Returns whether there is more to do."""
        before, shape = self.bound, self._search.shape
        if self.x is None:
            return False
        if self._lp is None:
            # Either takes long, so the workers' results are seen to between them.
            if self._cuts_held == self._master.cut_count or self._separated is not self.sample:
                self._master.separate(self.x, self.sample, deadline)
                self._separated = self.sample
                return self._cuts_held < self._master.cut_count
            self._take_cuts()
            self._by_units(deadline)
        elif shape[1] > MOST_UNITS_TO_BRANCH:
            self._outcome = self._tightened(self._outcome, deadline)
            self.bound, self.x = max(before, self._outcome.bound), self._outcome.x
        else:
            sizes, search = (
                self._rounder.unit_sizes(shape),
                replace(self._search, deadline=deadline),
            )
            tree = self._tree = self._tree or CountTree(self._lp, self._outcome, sizes, search)
            self._take_cuts()
            growing = tree.grow(_BRANCHINGS, cost, deadline)
            if not search.is_met(cost, tree.bound):
                tree.tighten(lambda node: self._tightened(node, deadline), deadline)
            if not np.isfinite(tree.bound):  # The master's own solver says why.
                return False
            self.bound, self.x = max(before, tree.bound), tree.x
            if growing:
                return True
        return bool(self.bound - before > self._tolerance * abs(self.bound))

    def _by_units(self, deadline: float) -> Outcome:
        found = None if self._units is None else self._units.solve(deadline)
        if found is not None and found.x is not None:
            self.bound, self.x = max(self.bound, found.bound), found.x
        return found or self._outcome

    def _tightened(self, outcome: Outcome, deadline: float) -> Outcome:
        """After a round of Benders cuts and the rounding cuts that follow."""
        assert self._lp is not None and outcome.x is not None
        self._master.separate(outcome.x, self.sample, deadline)
        self._take_cuts()
        for step in range(1 + _MOST_ROUNDINGS * self._rounds):
            if (tighter := self._lp.solve(deadline, duals=False)).x is None:
                break
            gain, outcome = tighter.objective - outcome.objective, tighter
            if not self._rounds or (step and gain < self._tolerance / 20 * abs(outcome.objective)):
                break
            rows, upper = self._rounder.cuts(tighter.x)
            if not len(upper):
                break
            self._roundings.append((rows, np.full(len(upper), -np.inf), upper))
            self._lp.add_rows(*self._roundings[-1])
        return outcome

    def _take_cuts(self) -> None:
        holder = self._lp or self._units
        assert holder is not None
        holder.add_rows(*self._master.cut_rows(self._cuts_held))
        self._cuts_held = self._master.cut_count
