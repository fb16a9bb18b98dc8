"""The linear relaxation, tightened by rounding cuts and by the lazy rows that it violates."""

from dataclasses import dataclass, replace

import numpy as np

from stochuc.search._decomposition import relax_by_units
from stochuc.solvers._program import EAGER, Outcome, Program, Search
from stochuc.solvers._rounding import Rounder
from stochuc.solvers._warm import WarmLP

_MOST_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Root:
    """`program` is the same problem with rows added and woken; `live` its relaxation, if kept."""

    program: Program
    outcome: Outcome
    live: WarmLP | None = None


def tighten_root(program: Program, search: Search) -> Root:
    if (decomposed := relax_by_units(program, search)) is not None:
        return Root(program, decomposed)
    live, rounder = WarmLP(program.relaxed()), Rounder(program, search.on_columns)
    outcome = live.solve(search.deadline)
    for _ in range(_MOST_ROUNDS):
        if outcome.x is None:
            break
        cuts, upper = rounder.cuts(outcome.x)
        if not len(upper):
            break
        lower = np.full(len(upper), -np.inf)
        live.add_rows(cuts, lower, upper)
        program = program.adding_rows(cuts, lower, upper)
        tighter = live.solve(search.deadline)
        if tighter.status == "time_limit":
            break
        gain, outcome = tighter.objective - outcome.objective, tighter
        if gain < search.gap / 200 * abs(outcome.objective):
            break
    lazy = program.lazy.copy()
    lazy[live.loaded_rows] = EAGER
    return Root(replace(program, lazy=lazy), outcome, live)
