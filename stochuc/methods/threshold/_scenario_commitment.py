"""One scenario's unit commitment, as a task that a worker can run without CVXPY."""

import time
from dataclasses import dataclass

import numpy as np

from stochuc.data._arrays import Array
from stochuc.methods._search import solve_commitment
from stochuc.model.compiled._matrices import CompiledModel
from stochuc.model.compiled._stack import stack
from stochuc.model.compiled._symmetry import Folding
from stochuc.solvers._program import Search, Status
from stochuc.solvers._solver import Solver


@dataclass(frozen=True, eq=False)
class Solved:
    status: Status
    on: Array | None = None
    bound: float = -np.inf


@dataclass(frozen=True, eq=False)
class ScenarioCommitment:
    """`ends_at` is on the wall clock, which unlike the monotonic one is shared between machines."""

    model: CompiledModel
    folding: Folding | None
    solver: Solver
    gap: float
    ends_at: float

    def __call__(self, values: Array) -> Solved:
        if (left := self.ends_at - time.time()) <= 0:
            return Solved("time_limit")
        deadline, alone = time.monotonic() + left, np.ones(1)
        search = Search(gap=self.gap, deadline=deadline, shape=self.model.matrices.shape)
        outcome = solve_commitment(
            lambda model: stack(model, values[None], alone).program,
            self.model,
            self.folding,
            self.solver,
            search,
        )
        on = None if outcome.x is None else self.model.matrices.commitment(outcome.x)
        return Solved(outcome.status, on, outcome.bound)
