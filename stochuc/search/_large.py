"""A large commitment problem, whose relaxation is nearly whole: often no full search is needed."""

import numpy as np

from stochuc.search._count_tree import CountTree
from stochuc.search._neighbourhoods import Neighbourhoods
from stochuc.search._root import Root
from stochuc.solvers._program import Outcome, Search
from stochuc.solvers._rounding import Rounder

_FIRST_BRANCHINGS = 8
# Each stage branches three times as often as the last, and must close this share of the gap.
_LEAST_PROGRESS = 0.15
# With this many units, each is too small a part of the cost for branching to pay.
_MOST_UNITS_TO_BRANCH = 200


def search_from_root(root: Root, solver: str, search: Search) -> Outcome:
    """The best solution and bound that are cheap to get. "time_limit" means not yet proved."""
    relaxed, bound = root.outcome.x, root.outcome.bound
    assert relaxed is not None
    found = Neighbourhoods(root.program, solver, search)
    try:
        if root.live is None or search.shape[1] > _MOST_UNITS_TO_BRANCH:
            found.round_off(relaxed, bound)
        else:
            sizes = Rounder(root.program, search.on_columns).unit_sizes(search.shape)
            tree, branchings = CountTree(root.live, root.outcome, sizes, search), _FIRST_BRANCHINGS
            while True:
                before = found.best.objective - bound
                growing = tree.grow(branchings, found.best.objective)
                if not np.isfinite(tree.bound):
                    break
                relaxed, bound = tree.x, tree.bound
                found.round_off(relaxed, bound)
                slow = not found.best.objective - bound < (1 - _LEAST_PROGRESS) * before
                if not growing or search.quick or (slow and branchings > _FIRST_BRANCHINGS):
                    break
                branchings *= 3
        if found.best.x is not None and not search.quick:
            found.sweep(relaxed, bound)
    except KeyboardInterrupt:
        return Outcome("interrupted", found.best.x, found.best.objective, bound)
    best = found.best
    met = search.is_met(best.objective, bound)
    return Outcome("optimal" if met else "time_limit", best.x, best.objective, bound)
