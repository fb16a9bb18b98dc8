"""A whole solution from a relaxed one, by rounding up a part at a time."""

import numpy as np

from stochuc.solvers._program import Outcome, Program, Search
from stochuc.solvers._warm import WarmLP

_SHARE = 0.2
_MOST_STEPS = 60


def dive(
    lp: WarmLP, program: Program, relaxed: Outcome, search: Search, most: float = np.inf
) -> Outcome | None:
    """None if that fails, or costs more than `most`. `lp` relaxes `program`, and is restored."""
    whole, basis, outcome, found = np.flatnonzero(program.integer), lp.basis(), relaxed, None
    for _ in range(_MOST_STEPS):
        if outcome.x is None or outcome.objective > most:
            break
        lacking = np.ceil(outcome.x[whole] - 1e-6) - outcome.x[whole]
        if not len(unsure := np.flatnonzero(lacking > 1e-6)):
            found = outcome
            break
        # A unit's state comes first: rounded up beside it, its shutdown would contradict it.
        if (is_state := whole[unsure] < search.on_columns).any():
            unsure = unsure[is_state]
        nearest = whole[unsure[lacking[unsure] <= np.quantile(lacking[unsure], _SHARE)]]
        lp.set_column_bounds(nearest, np.ceil(outcome.x[nearest]), program.upper[nearest])
        outcome = lp.solve(search.deadline, duals=False)
    lp.set_column_bounds(whole, program.lower[whole], program.upper[whole])
    lp.restore(basis)
    return found
