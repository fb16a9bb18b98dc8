"""Which MILP solver to use, and the loop that gives it lazy rows as they are violated."""

from dataclasses import replace

import numpy as np

from stochuc._errors import InputError
from stochuc.solvers import _highs
from stochuc.solvers._program import EAGER, FEASIBILITY_TOLERANCE, Outcome, Program, Search
from stochuc.solvers._warm import WarmLP

_SOLVERS = ("auto", "scip", "highs")
# Measured: SCIP closes small systems several times sooner, and HiGHS large ones.
_MOST_INTEGERS_FOR_SCIP = 2_000


def check_search_options(solver: str, gap: float, time_limit: float | None) -> None:
    if not 0 <= gap < 1:
        raise InputError(f"The gap is {gap}. Give 0 to below 1, as in 0.001 for 0.1%.")
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"The time limit is {time_limit}. Give positive seconds.")
    if solver not in _SOLVERS:
        raise InputError(f"There is no solver {solver!r}. Use {', '.join(_SOLVERS)}.")


def choose_solver(solver: str, program: Program) -> str:
    """The MILP solver that `solver` means for this program."""
    if program.cones:
        if solver == "highs":
            raise InputError(
                "A rule is quadratic, which HiGHS cannot solve with integers. "
                "Use the solver 'scip', or make the rule piecewise linear."
            )
        return "scip"
    if solver != "auto":
        return solver
    return "highs" if is_large(program) else "scip"


def is_large(program: Program) -> bool:
    return bool(program.integer.sum() > _MOST_INTEGERS_FOR_SCIP)


def branch_and_cut(program: Program, solver: str, search: Search) -> Outcome:
    loaded = program.lazy == EAGER
    if loaded.all():
        return _run(program, solver, search)
    integers = np.flatnonzero(program.integer)
    best, bound = Outcome("optimal"), -np.inf
    while True:
        outcome = _run(program.keeping_rows(loaded), solver, search)
        bound = max(bound, outcome.bound)
        if outcome.status == "unbounded" and not loaded.all():
            loaded[:] = True
            continue
        if outcome.x is None:
            return replace(best, status=outcome.status, bound=bound)
        violated = ~loaded & (program.violation(outcome.x) > FEASIBILITY_TOLERANCE)
        found = outcome
        if violated.any():
            loaded |= np.isin(program.lazy, program.lazy[violated])
            fixed = program.fixing(integers, np.round(outcome.x[integers]))
            found = Outcome("infeasible") if program.cones else WarmLP(fixed).solve()
        if found.objective < best.objective:
            best, search = found, replace(search, start=found.x)
        if outcome.status != "interrupted" and search.is_met(best.objective, bound):
            return Outcome("optimal", best.x, best.objective, bound)
        if outcome.status != "optimal" or not violated.any():
            return Outcome(outcome.status, best.x, best.objective, bound)


def _run(program: Program, solver: str, search: Search) -> Outcome:
    if solver == "highs":
        return _highs.solve_mixed_integer(program, search)
    from stochuc.solvers import _scip

    return _scip.solve_mixed_integer(program, search)
