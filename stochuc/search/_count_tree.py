"""Branch and bound on how many units of each size run in each period, on a warm-started LP.

Similar units stand in for each other: when branching forbids one, the relaxation takes the next at
almost the same cost. Their number cannot be dodged so, and a few branchings on it raise the bound
more than many on single units. A unit that its place makes special is another matter, so a few
branchings of both kinds are tried, and what they gained is remembered as pseudo-costs.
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
_TRIALS = 3
_LOOKED_AT = 12
# Counts this near in time share their pseudo-costs.
_PERIODS_ALIKE = 4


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
        periods = search.shape[0]
        classes, largest = size_classes(sizes, periods)
        several = np.diff(classes.indptr) > 1
        self._counting = sp.vstack([classes[several], sp.eye_array(classes.shape[1])], "csr")
        self._size = np.r_[largest[several], np.repeat(sizes, periods) / 2]
        self._pseudo_costs: dict[int, Array] = {}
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
            if not (choices := self._choices(self._open[0])):
                return False
            trials = [self._branched(self._open[0], *choice, deadline) for choice in choices]
            children = max(trials, key=lambda trial: trial[0])[1]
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

    def _choices(self, node: _Node) -> list[tuple[int, float]]:
        """The count with the best pseudo-costs, and untried ones with the most MW in doubt.

        Each is in the middle of a stretch of equal counts.
        """
        counts = self._counting @ node.x[: self._search.on_columns]
        doubt = np.abs(counts - np.round(counts))
        begins = np.r_[True, np.abs(np.diff(counts)) > 1e-6]
        begins[:: self._search.shape[0]] = True
        starts = np.flatnonzero(begins)
        lengths = np.diff(np.r_[starts, len(counts)])
        scores = (doubt * (doubt > 1e-4) * self._size)[starts] * np.sqrt(lengths)
        ranked = (starts + lengths // 2)[np.argsort(-scores, kind="stable")[: (scores > 0).sum()]]
        known = {
            count: _score(costs * _distances(counts[count]))
            for count in ranked
            if (costs := self._pseudo_costs.get(self._key(count))) is not None
        }
        untried = [count for count in ranked[:_LOOKED_AT] if count not in known][:_TRIALS]
        best = sorted(known, key=lambda count: -known[count])[:1]
        return [(count, counts[count]) for count in [*best, *untried]]

    def _key(self, count: int) -> int:
        return int(count - count % self._search.shape[0] % _PERIODS_ALIKE)

    def _branched(
        self, node: _Node, count: int, value: float, deadline: float
    ) -> tuple[float, list[_Node | None]]:
        """How much a branching gains, and its children."""
        children = [self._child(node, count, value, up, deadline) for up in (False, True)]
        # An infeasible child counts as a large gain.
        most = 0.01 * max(abs(node.bound), 1)
        gains = np.array([min(c.bound - node.bound, most) if c else most for c in children])
        costs = gains / _distances(value)
        before = self._pseudo_costs.get(self._key(count), costs)
        self._pseudo_costs[self._key(count)] = (before + costs) / 2
        return _score(gains), children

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


def _distances(value: float) -> Array:
    """To the whole numbers below and above."""
    return np.array([value - np.floor(value), np.ceil(value) - value])


def _score(gains: Array) -> float:
    return float(np.prod(gains + 0.01 * gains.max()))
