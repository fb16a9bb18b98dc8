"""Hand a MILP to its solver, with advice on branching, and lazy rows as they are violated."""

from dataclasses import replace

import numpy as np

from stochuc.data._arrays import Array
from stochuc.search._count_tree import size_classes
from stochuc.search._rounding import Rounder
from stochuc.solvers._backends import run_solver
from stochuc.solvers._program import EAGER, FEASIBILITY_TOLERANCE, Outcome, Program, Search
from stochuc.solvers._solver import Solver
from stochuc.solvers._warm import WarmLP


def branch_and_cut(program: Program, solver: Solver, search: Search) -> Outcome:
    if solver.name == "scip" and search.on_columns:  # The others take no such advice.
        rounder = Rounder(program, search.on_columns)
        counts = size_classes(rounder.unit_sizes(search.shape), search.shape[0])[0]
        counts = counts[np.diff(counts.indptr) > 1]
        search = replace(search, counts=counts, has_priced_slack=rounder.has_slack)
    loaded = program.lazy == EAGER
    if loaded.all():
        return run_solver(program, solver, search)
    incumbent, bound = Outcome("optimal"), -np.inf
    while True:
        outcome = run_solver(program.keeping_rows(loaded), solver, search)
        bound = max(bound, outcome.bound)
        if outcome.status == "unbounded" and not loaded.all():
            loaded[:] = True
            continue
        if outcome.x is None:
            return with_incumbent(replace(outcome, bound=bound), incumbent)
        violated = ~loaded & (program.violation(outcome.x) > FEASIBILITY_TOLERANCE)
        found = outcome
        if violated.any():
            loaded |= np.isin(program.lazy, program.lazy[violated])
            found = Outcome("infeasible") if program.cones else completed(program, outcome.x)
        if found.objective < incumbent.objective:
            incumbent, search = found, replace(search, start=found.x)
        if outcome.status != "interrupted" and search.is_met(incumbent.objective, bound):
            return Outcome("optimal", incumbent.x, incumbent.objective, bound)
        if outcome.status != "optimal" or not violated.any():
            return Outcome(outcome.status, incumbent.x, incumbent.objective, bound)


def completed(program: Program, x: Array) -> Outcome:
    """The cheapest solution of a linear MILP that has the integers of `x`. It bounds nothing."""
    integers = np.flatnonzero(program.integer)
    whole = np.clip(np.round(x[integers]), program.lower[integers], program.upper[integers])
    found = WarmLP(program.fixing(integers, whole)).solve(duals=False)
    return replace(found, bound=-np.inf)


def with_incumbent(outcome: Outcome, incumbent: Outcome) -> Outcome:
    """The outcome of a search, given a solution that was known before it."""
    if outcome.status == "unbounded" or outcome.objective < incumbent.objective:
        return outcome
    # A solver that calls a problem with a known solution infeasible has proved nothing.
    refuted = outcome.status == "infeasible" and incumbent.x is not None
    status = "time_limit" if refuted else outcome.status
    return Outcome(status, incumbent.x, incumbent.objective, outcome.bound)
