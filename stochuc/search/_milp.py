"""One way in to both solvers."""

from dataclasses import replace

from stochuc.search._large import search_from_root
from stochuc.search._root import tighten_root
from stochuc.solvers._backends import branch_and_cut, choose_solver, is_large
from stochuc.solvers._program import EAGER, Outcome, Program, Search
from stochuc.solvers._warm import WarmLP


def solve_program(program: Program, solver: str = "auto", search: Search | None = None) -> Outcome:
    search = search or Search()
    if program.is_linear_program:
        return WarmLP(program).solve(search.deadline)
    solver = choose_solver(solver, program)
    if program.cones or not (search.on_columns or (program.lazy != EAGER).any()):
        return branch_and_cut(program, solver, search)

    root = tighten_root(program, search)
    if root.outcome.status in ("infeasible", "unbounded"):
        return root.outcome
    early = Outcome("time_limit", bound=root.outcome.bound)
    if root.outcome.x is not None and search.on_columns and is_large(program):
        early = search_from_root(root, solver, search)
        if early.status != "time_limit" or (search.quick and early.x is not None):
            return early
        search = replace(search, start=early.x)
    if not search.seconds_left:
        return early
    outcome = branch_and_cut(
        root.program, solver, replace(search, sufficient_cost=search.cost_proved_by(early.bound))
    )
    if outcome.status in ("infeasible", "unbounded") and early.x is None:
        return outcome
    best = min(early, outcome, key=lambda found: found.objective)
    return Outcome(outcome.status, best.x, best.objective, max(outcome.bound, early.bound))
