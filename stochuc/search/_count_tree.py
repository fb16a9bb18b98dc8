"""Branch and bound on how many units of each size run in each period, on a warm-started LP.

Similar units stand in for each other: when branching forbids one, the relaxation takes the next at
almost the same cost. Their number cannot be dodged so, and a few branchings on it raise the bound
more than many on single units.
"""

import heapq
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import highspy
import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.solvers._program import Outcome, Search
from stochuc.solvers._warm import WarmLP

# A class holds the units down to this share of its largest.
_SIMILAR_SIZE = 0.8
# With this many units, each is too small a part of the cost for branching to pay.
MOST_UNITS_TO_BRANCH = 200


def size_classes(sizes: Array, periods: int) -> tuple[sp.csr_array, Array]:
    """The map from the commitment to each class's count in each period, and each count's MW."""
    largest: list[float] = []
    member = np.zeros(len(sizes), int)
    for unit in np.argsort(-sizes, kind="stable"):
        if not largest or sizes[unit] < _SIMILAR_SIZE * largest[-1]:
            largest.append(sizes[unit])
        member[unit] = len(largest) - 1
    summing = sp.csr_array((np.ones(len(sizes)), (member, np.arange(len(sizes)))))
    return sp.csr_array(sp.kron(summing, sp.eye_array(periods), "csr")), np.repeat(largest, periods)


@dataclass(order=True)
class _Node:
    bound: float
    x: Array = field(compare=False)
    lower: Array = field(compare=False)
    upper: Array = field(compare=False)
    basis: highspy.HighsBasis = field(compare=False)


class CountTree:
    """Grows from the relaxation `lp`, whose outcome is `root`. `sizes` are the units' MW."""

    def __init__(self, lp: WarmLP, root: Outcome, sizes: Array, search: Search):
        assert root.x is not None
        self._lp, self._search = lp, search
        self._counting, self._size = size_classes(sizes, search.shape[0])
        lower, upper = np.zeros(len(self._size)), np.full(len(self._size), np.inf)
        self._rows = lp.add_rows(self._counting, lower, upper)
        self._open = [_Node(root.bound, root.x, lower, upper, lp.basis())]

    @property
    def bound(self) -> float:
        """Infinite once every branch is infeasible."""
        return self._open[0].bound if self._open else np.inf

    @property
    def x(self) -> Array:
        """The relaxed solution that gives the bound."""
        return self._open[0].x

    def grow(self, branchings: int, cost: float, deadline: float) -> bool:
        """Branch at the lowest bound, until it proves `cost`. Returns whether it can go on."""
        for _ in range(branchings):
            if not self._open or self._search.is_met(cost, self.bound):
                return False
            if (choice := self._choose(self._open[0])) is None:
                return False
            children = [self._child(self._open[0], *choice, up, deadline) for up in (False, True)]
            if time.monotonic() >= deadline:
                return False
            heapq.heappop(self._open)
            for child in filter(None, children):
                heapq.heappush(self._open, child)
        return bool(self._open)

    def tighten(self, with_cuts: Callable[[Outcome], Outcome], deadline: float) -> None:
        """Have cuts that hold in every branch added to the LP, at the lowest bound."""
        if self._open:
            node = heapq.heappop(self._open)
            if tighter := self._solved(node, node.lower, node.upper, deadline, with_cuts):
                heapq.heappush(self._open, tighter)

    def _choose(self, node: _Node) -> tuple[int, float] | None:
        """The middle of the stretch of equal counts with the most MW in doubt."""
        counts = self._counting @ node.x[: self._search.on_columns]
        doubt = np.abs(counts - np.round(counts))
        begins = np.r_[True, np.abs(np.diff(counts)) > 1e-6]
        begins[:: self._search.shape[0]] = True
        starts = np.flatnonzero(begins)
        lengths = np.diff(np.r_[starts, len(counts)])
        scores = (doubt * (doubt > 1e-4) * self._size)[starts] * np.sqrt(lengths)
        best = int(np.argmax(scores))
        middle = starts[best] + lengths[best] // 2
        return (middle, counts[middle]) if scores[best] > 0 else None

    def _child(
        self, node: _Node, count: int, value: float, up: bool, deadline: float
    ) -> _Node | None:
        lower, upper = node.lower.copy(), node.upper.copy()
        if up:
            lower[count] = np.ceil(value)
        else:
            upper[count] = np.floor(value)
        return self._solved(node, lower, upper, deadline)

    def _solved(
        self,
        node: _Node,
        lower: Array,
        upper: Array,
        deadline: float,
        with_cuts: Callable[[Outcome], Outcome] | None = None,
    ) -> _Node | None:
        self._lp.restore(node.basis)
        self._lp.set_row_bounds(self._rows, lower, upper)
        outcome = self._lp.solve(deadline, duals=False)
        if outcome.status == "infeasible":
            return None
        if outcome.x is None:
            return _Node(node.bound, node.x, lower, upper, node.basis)
        outcome = outcome if with_cuts is None else with_cuts(outcome)
        assert outcome.x is not None
        commitment = outcome.x[: self._search.on_columns].copy()
        return _Node(max(outcome.bound, node.bound), commitment, lower, upper, self._lp.basis())
