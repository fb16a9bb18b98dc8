"""Solve one unit commitment MILP, with alike units aggregated. Workers need no CVXPY for it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from stochuc._interrupt import finishing, was_interrupted
from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import CompiledModel
from stochuc.model.compiled._stack import stack
from stochuc.model.compiled._symmetry import Aggregation
from stochuc.search._milp import solve_program
from stochuc.solvers._program import Outcome, Program, Search, Status, relative_gap
from stochuc.solvers._solver import Solver

_LEAST_SECONDS = 5.0


def with_grace(deadline: float) -> float:
    """For work without which there is no schedule: it gets a moment even when the time is up."""
    return max(deadline, time.monotonic() + _LEAST_SECONDS)


def solve_commitment(
    build: Callable[[CompiledModel], Program],
    model: CompiledModel,
    aggregation: Aggregation | None,
    solver: Solver,
    search: Search,
) -> Outcome:
    """Solve the program that `build` makes of the model, on counts where units are alike."""
    if aggregation is None:
        return solve_program(build(model), solver, search)
    return _solve_by_counts(build(model), build(aggregation.model), aggregation, solver, search)


def _solve_by_counts(
    full: Program, aggregated: Program, aggregation: Aggregation, solver: Solver, search: Search
) -> Outcome:
    """Solve `full`, by way of the same problem on the aggregated model.

    Counts are a relaxation where ramps bind, so they give the bound; the cost comes from
    splitting them into units. If that leaves the gap open, the full model closes it.
    """
    # Some time is kept for the split, without which there is no schedule.
    early = search.deadline - 0.1 * min(search.seconds_left, 1e9)
    counted = solve_program(
        aggregated,
        solver,
        replace(
            search, gap=0.98 * search.gap, deadline=early, shape=aggregation.model.matrices.shape
        ),
    )
    if counted.x is None:
        return counted
    search = replace(search, sufficient_cost=search.cost_proved_by(counted.bound))
    best = split_counts(full, aggregation, counted, solver, replace(search, gap=search.gap / 20))
    if relative_gap(best.objective, counted.bound) <= search.gap + 1e-9:
        return Outcome("optimal", best.x, best.objective, counted.bound)
    if "interrupted" in (counted.status, best.status):
        return Outcome("interrupted", best.x, best.objective, counted.bound)
    if best.x is not None and counted.status == "time_limit":
        return Outcome("time_limit", best.x, best.objective, counted.bound)
    closed = solve_program(full, solver, replace(search, start=best.x))
    best = min(best, closed, key=lambda outcome: outcome.objective)
    return Outcome(closed.status, best.x, best.objective, max(closed.bound, counted.bound))


def split_counts(
    full: Program, aggregation: Aggregation, counted: Outcome, solver: Solver, search: Search
) -> Outcome:
    """A solution of `full` that runs as many of each class's units as `counted` does."""
    assert counted.x is not None
    aggregated, search = aggregation.model.matrices, replace(search, shape=(0, 0))
    # Where no ramp binds, any split with the same starts and stops costs the same.
    counts = np.round(counted.x[: aggregated.derived_columns])
    first = aggregation.commitment_program.adding_rows(
        aggregation.summing[: len(counts)], counts, counts
    )
    search = replace(search, deadline=with_grace(search.deadline))
    with finishing():
        outcome = solve_program(first, "highs", replace(search, sufficient_cost=-np.inf))
        if outcome.x is not None:
            x = np.round(outcome.x[: aggregation.derived_columns])
            outcome = solve_program(full.fixing(np.arange(len(x)), x), solver, search)
    if was_interrupted():
        if outcome.x is not None:
            return replace(outcome, status="interrupted")
        search = replace(search, gap=max(search.gap, 0.05))
    if search.is_met(outcome.objective, counted.objective) or outcome.status == "interrupted":
        return outcome
    counts = counts[: aggregated.on_columns]
    program = full.adding_rows(aggregation.summing[: len(counts)], counts, counts)
    better = solve_program(program, solver, replace(search, start=outcome.x))
    return replace(min(better, outcome, key=lambda found: found.objective), status=better.status)


@dataclass(frozen=True, eq=False)
class Solved:
    status: Status
    on: Array | None = None
    bound: float = -np.inf
    decisions: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class ScenarioCommitment:
    """`ends_at` is on the wall clock, which unlike the monotonic one is shared between machines."""

    model: CompiledModel
    aggregation: Aggregation | None
    solver: Solver
    gap: float
    ends_at: float

    def __call__(self, values: Array) -> Solved:
        return self.with_costs((values, None))

    def with_costs(self, scenario: tuple[Array, Array | None]) -> Solved:
        """The scenario's values come with any extra costs of `on`, which tell like units apart."""
        if (left := self.ends_at - time.time()) <= 0:
            return Solved("time_limit")
        (values, extra), matrices = scenario, self.model.matrices

        def build(model: CompiledModel) -> Program:
            program = stack(model, values[None], np.ones(1)).program
            if extra is not None:
                program.cost[: extra.size] += extra.ravel(order="F")
            return program

        search = Search(gap=self.gap, deadline=time.monotonic() + left, shape=matrices.shape)
        aggregation = self.aggregation if extra is None or not extra.any() else None
        extra = None if aggregation else extra
        outcome = solve_commitment(build, self.model, aggregation, self.solver, search)
        if (x := outcome.x) is None:
            return Solved(outcome.status, None, outcome.bound)
        return Solved(outcome.status, matrices.commitment(x), outcome.bound, matrices.decided(x))
