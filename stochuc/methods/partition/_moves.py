"""The searches for a schedule that run on the workers, while the bound is raised."""

import time
from dataclasses import dataclass, replace

import numpy as np

from stochuc.data._arrays import Array
from stochuc.search._milp import solve_program
from stochuc.search._neighbourhoods import Neighbourhoods, count_moves
from stochuc.solvers._program import Outcome, Program, Search
from stochuc.solvers._solver import Solver


@dataclass(frozen=True, eq=False)
class Move:
    """One search: a `Neighbourhoods` move by `number`, a repair, or else a rounding.

    Attributes:
        failed: A solution that left scenarios unserved, and the periods in which it did.
    """

    number: int | None = None
    failed: tuple[Array, Array] | None = None


class Moves:
    """Which searches come next. They take turns, and a near miss goes first."""

    def __init__(self, periods: int):
        self._turns = [Move(), *map(Move, range(count_moves(periods)))]
        self._taken = self._taken_at_success = 0
        self.failed: tuple[Array, Array] | None = None

    @property
    def are_used_up(self) -> bool:
        """Whether each has had its turn since the best schedule was found."""
        return self._taken - self._taken_at_success >= len(self._turns)

    def take(self, count: int, has_incumbent: bool) -> list[Move]:
        moves, self.failed = [] if self.failed is None else [Move(failed=self.failed)], None
        while len(moves) < (min(count, len(self._turns)) if has_incumbent else 1):
            moves.append(self._turns[self._taken % len(self._turns) * has_incumbent])
            self._taken += 1
        return moves

    def succeeded(self) -> None:
        self._taken_at_success = self._taken


@dataclass(frozen=True, eq=False)
class MoveSearch:
    """Makes a move on a master.

    Attributes:
        ends_at: On the wall clock, which unlike the monotonic one is shared between machines.
        best: The leading columns of the best schedule, if there is one.
    """

    program: Program
    solver: Solver
    search: Search
    ends_at: float
    relaxed: Array
    bound: float
    best: Array | None

    def __call__(self, move: Move) -> Outcome:
        """A solution that the master takes for cheaper than the best, or none."""
        search = replace(self.search, deadline=time.monotonic() + self.ends_at - time.time())
        if self.best is not None and move.failed is None:
            search = replace(search, start=completed_start(self.program, self.best, search))
        found = Neighbourhoods(self.program, self.solver, search)
        known = found.incumbent
        if move.failed is not None:
            found.repair(*move.failed, self.bound)
        elif move.number is None or known.x is None:
            found.round_off(self.relaxed, self.bound)
        else:
            found.improve(move.number, self.relaxed, self.bound)
        gain = known.objective - found.incumbent.objective
        return found.incumbent if gain > 1e-7 * abs(self.bound) else Outcome("optimal")


def completed_start(program: Program, leading: Array, search: Search) -> Array | None:
    """The cheapest solution of a master that begins with these whole numbers."""
    columns = np.arange(len(leading))
    values = np.clip(np.round(leading), program.lower[columns], program.upper[columns])
    search = Search(gap=search.gap, deadline=search.deadline)
    return solve_program(program.fixing(columns, values), search=search).x
