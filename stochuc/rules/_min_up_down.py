"""Minimum up and down times."""

from dataclasses import dataclass

from stochuc.model._commitment import Commitment
from stochuc.model._rule import CommitmentRule, Constraints


@dataclass(frozen=True)
class MinUpDown(CommitmentRule):
    """A started unit stays on for `min_up` hours; a stopped one stays off for `min_down`.

    The convex hull of eq. 20-27. Times are rounded up to whole periods.
    """

    measure = "period of min_up or min_down"
    repeatable = False

    def constraints(self, units: Commitment) -> Constraints:
        # The windows reach back before the horizon, so time already served counts.
        yield units.trailing_sum(units.start, "min_up") <= units.on
        yield units.trailing_sum(units.stop, "min_down") <= 1 - units.on
