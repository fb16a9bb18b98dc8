"""Solve any program: an LP at once, and a MILP from its root, by heuristics, then by its solver."""

from dataclasses import dataclass, replace

import numpy as np

from stochuc.search._branch_and_cut import branch_and_cut, with_incumbent
from stochuc.search._count_tree import MOST_UNITS_TO_BRANCH, CountTree
from stochuc.search._decomposition import relax_by_units
from stochuc.search._dive import dive
from stochuc.search._neighbourhoods import Neighbourhoods
from stochuc.search._rounding import Rounder
from stochuc.solvers._backends import DEFAULT_SOLVERS, choose_solver, is_large
from stochuc.solvers._program import EAGER, Outcome, Program, Search
from stochuc.solvers._scaling import in_larger_money
from stochuc.solvers._solver import Solver
from stochuc.solvers._warm import WarmLP

_MOST_ROUNDS = 10
_FIRST_BRANCHINGS = 8
# Each stage branches three times as often as the last, and must close this share of the gap.
_LEAST_PROGRESS = 0.15
# From this gap up the root nearly proves a small problem, and finding a schedule takes the time.
_LOOSE_GAP = 0.004
# With fewer, the solver alone reaches the optimum at once.
_LEAST_INTEGERS = 500


def solve_program(
    program: Program, solver: Solver | str = "auto", search: Search | None = None
) -> Outcome:
    """The best solution found and the bound proved. `solver` is for MILPs; HiGHS solves LPs."""
    search = search or Search()
    if (money := in_larger_money(program)) is None:
        return _solve(program, solver, search)
    return money.restored(_solve(money.program, solver, money.search(search)))


def suits_heuristics(program: Program, gap: float) -> bool:
    """Whether schedules are best looked for near the relaxation, before the solver's own search."""
    is_loose = gap >= _LOOSE_GAP and program.integer.sum() >= _LEAST_INTEGERS
    return bool(is_loose or is_large(program))


def _solve(program: Program, solver: Solver | str, search: Search) -> Outcome:
    if program.is_linear_program:
        return WarmLP(program).solve(search.deadline)
    solver = choose_solver(solver, program)
    # The cuts and heuristics here were measured on SCIP and HiGHS. Other solvers use their own.
    helped = bool(search.on_columns) and solver.name in DEFAULT_SOLVERS
    if program.cones or not (helped or (program.lazy != EAGER).any()):
        return branch_and_cut(program, solver, search)

    root = _tighten_root(program, search)
    if root.outcome.status == "infeasible":
        return root.outcome
    early = Outcome("time_limit", bound=root.outcome.bound)
    if root.outcome.x is not None and helped and suits_heuristics(program, search.gap):
        early = _search_from_root(root, solver, search)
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
    return with_incumbent(replace(outcome, bound=max(outcome.bound, early.bound)), early)


@dataclass(frozen=True, eq=False)
class _Root:
    """`program` is the same problem with rows added and woken; `lp` its relaxation, if kept."""

    program: Program
    outcome: Outcome
    lp: WarmLP | None = None


def _tighten_root(program: Program, search: Search) -> _Root:
    """The linear relaxation, with rounding cuts and the lazy rows that it violates."""
    if (decomposed := relax_by_units(program, search)) is not None:
        return _Root(program, decomposed)
    lp, rounder = WarmLP(program.relaxed()), Rounder(program, search.on_columns)
    outcome = lp.solve(search.deadline)
    for _ in range(_MOST_ROUNDS):
        if outcome.x is None:
            break
        cuts, upper = rounder.cuts(outcome.x)
        if not len(upper):
            break
        lower = np.full(len(upper), -np.inf)
        lp.add_rows(cuts, lower, upper)
        program = program.adding_rows(cuts, lower, upper)
        tighter = lp.solve(search.deadline)
        if tighter.status == "time_limit":
            break
        gain, outcome = tighter.objective - outcome.objective, tighter
        if gain < search.gap / 200 * abs(outcome.objective):
            break
    lazy = program.lazy.copy()
    lazy[lp.loaded_rows] = EAGER
    return _Root(replace(program, lazy=lazy), outcome, lp)


def _search_from_root(root: _Root, solver: Solver, search: Search) -> Outcome:
    """The incumbent and bound that are cheap to get. "time_limit" means not yet proved.

    The relaxation of a commitment problem is nearly whole, so this is often enough.
    """
    relaxed, bound = root.outcome.x, root.outcome.bound
    assert relaxed is not None
    if root.lp is not None and search.start is None and not is_large(root.program):
        whole = dive(root.lp, root.program, root.outcome, search)
        search = replace(search, start=None if whole is None else whole.x)
    found = Neighbourhoods(root.program, solver, search)
    try:
        if root.lp is None or search.shape[1] > MOST_UNITS_TO_BRANCH:
            found.round_off(relaxed, bound)
        else:
            sizes = Rounder(root.program, search.on_columns).unit_sizes(search.shape)
            tree, branchings = CountTree(root.lp, root.outcome, sizes, search), _FIRST_BRANCHINGS
            while True:
                before = found.incumbent.objective - bound
                growing = tree.grow(branchings, found.incumbent.objective, search.deadline)
                if not np.isfinite(tree.bound):
                    break
                relaxed, bound = tree.x, tree.bound
                found.round_off(relaxed, bound)
                slow = not found.incumbent.objective - bound < (1 - _LEAST_PROGRESS) * before
                if not growing or search.quick or (slow and branchings > _FIRST_BRANCHINGS):
                    break
                branchings *= 3
        if found.incumbent.x is not None and not search.quick:
            found.sweep(relaxed, bound)
    except KeyboardInterrupt:
        return Outcome("interrupted", found.incumbent.x, found.incumbent.objective, bound)
    best = found.incumbent
    met = search.is_met(best.objective, bound)
    return Outcome("optimal" if met else "time_limit", best.x, best.objective, bound)
