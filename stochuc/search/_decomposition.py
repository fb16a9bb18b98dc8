"""The relaxation of a system of hundreds of units, by Dantzig-Wolfe decomposition.

Only a few long rows, such as the balance, tie the units together. At given prices for those rows
each unit plans alone; a small master program mixes the plans and sets new prices. Lazy rows are
left out, which keeps it a relaxation.
"""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from stochuc.data._arrays import Array
from stochuc.solvers._program import EAGER, Outcome, Program, Search, relative_gap
from stochuc.solvers._warm import WarmLP

# Measured: below these, the simplex method on the whole program is the quicker.
_LEAST_ENTRIES = 1_200_000
_LEAST_UNITS = 200
_SAMPLED_UNITS = 60
_UNITS_PER_PART = 10
_MOST_ROUNDS = 60
_FIRST_TRUST = 0.05
# The rest of a time limit is for turning the mix of plans into a commitment.
_SHARE_OF_TIME = 0.55
_SHARED, _LONG = -1, -2


def suits_decomposition(program: Program, search: Search) -> bool:
    return bool(search.shape[1] >= _LEAST_UNITS and program.matrix.nnz >= _LEAST_ENTRIES)


def relax_by_units(program: Program, search: Search) -> Outcome | None:
    """As `Decomposition.solve`."""
    if not suits_decomposition(program, search):
        return None
    return Decomposition(program, search).solve(search.deadline)


class Decomposition:
    """A program's relaxation. It keeps its plans and prices, for a solve with more rows."""

    def __init__(self, program: Program, search: Search):
        self._units = _Units(program.keeping_rows(program.lazy == EAGER), search.shape[1])
        self._tolerance = max(search.gap / 20, 1e-5)
        self._master: _Master | None = None
        self._centre = np.zeros(0)

    def add_rows(self, matrix: sp.csr_array, lower: Array, upper: Array) -> None:
        self._units.tie(matrix, lower, upper)

    def solve(self, deadline: float) -> Outcome | None:
        """A solution and a bound close to it, or None where this does not suit.

        With the status "time_limit", the bound holds but `x` is only a guide: it may miss long
        rows.
        """
        units, now = self._units, time.monotonic()
        enough_at = now + _SHARE_OF_TIME * (deadline - now)
        if units.count < _LEAST_UNITS or (started := self._start(deadline)) is None:
            return None
        master, centre = started
        prices, trust, is_near = centre, _FIRST_TRUST * np.abs(centre).max(), False
        bound, value, convexity = -np.inf, -np.inf, np.full(units.count, np.inf)
        for _ in range(_MOST_ROUNDS):
            if (planned := units.plan(prices, deadline)) is None:
                return None
            plans, priced_costs = planned
            reduced = priced_costs - convexity
            master.add(plans, np.flatnonzero(reduced < -1e-7))
            if bound == -np.inf:
                # With each unit's best plan and free trade at its prices, the master is the bound.
                bound = master.solve(prices, prices, deadline).bound
            elif value + np.minimum(reduced, 0).sum() > bound:
                bound, centre = value + np.minimum(reduced, 0).sum(), prices
                trust *= 1.2
            elif not is_near:
                trust /= 2
            outcome = master.solve(centre - trust, centre + trust, deadline)
            if outcome.x is None or outcome.duals is None:
                return None
            value, (prices, convexity) = outcome.objective, master.prices(outcome.duals)
            self._master, self._centre = master, centre
            if relative_gap(value, bound) <= self._tolerance and not master.trades(outcome.x):
                x = master.mix(outcome.x)
                return Outcome("optimal", x, units.program.objective(x), bound)
            if time.monotonic() > enough_at:
                return Outcome("time_limit", master.mix(outcome.x), bound=bound)
            if is_near := relative_gap(value, bound) <= 1e-3:
                trust *= 1.5
        return None

    def _start(self, deadline: float) -> tuple["_Master", Array] | None:
        """A master, and the first prices."""
        master = _Master(self._units)
        if self._master is None:
            prices = self._units.sampled_prices(deadline)
            return None if prices is None else (master, prices)
        master.adopt(self._master)
        dear = np.full(self._units.tying.shape[0], 10 * np.abs(self._centre).max())
        duals = master.solve(-dear, dear, deadline).duals
        return None if duals is None else (master, master.prices(duals)[0])


class _Units:
    """The program's blocks. Each row and column has a unit's number, or is shared or long."""

    def __init__(self, program: Program, units: int):
        long = np.diff(program.matrix.indptr) > units / 2
        pattern, columns = abs(program.matrix[~long]), len(program.cost)
        _, block = connected_components(sp.block_array([[None, pattern.T], [pattern, None]]))
        self.program, self.tying = program.relaxed(), program.matrix[long]
        # Ordered by capacity, every nth unit makes a fair sample.
        size = np.zeros(block.max() + 1)
        np.maximum.at(size, block[:columns], abs(self.tying).max(axis=0).toarray().ravel())
        committed = np.unique(block[:columns][program.integer])
        number = np.full(len(size), _SHARED)
        number[committed[np.argsort(size[committed], kind="stable")]] = np.arange(len(committed))
        self.count = len(committed)
        self.of_column, self.of_row = number[block[:columns]], np.full(len(long), _LONG)
        self.of_row[~long] = number[block[columns:]]
        self._parts: list[tuple[Array, WarmLP]] = []

    def tie(self, matrix: sp.csr_array, lower: Array, upper: Array) -> None:
        """More long rows."""
        self.program = self.program.adding_rows(matrix, lower, upper)
        self.tying = sp.vstack([self.tying, matrix], "csr")
        self.of_row = np.r_[self.of_row, np.full(len(lower), _LONG)]

    def sampled_prices(self, deadline: float) -> Array | None:
        """The long rows' duals where a few units stand for all."""
        stride, program = self.count // _SAMPLED_UNITS, self.program
        weight = np.where(self.of_column < 0, 1, stride * (self.of_column % stride == stride // 2))
        own = (self.of_row == _SHARED) | (
            (self.of_row >= 0) & (self.of_row % stride == stride // 2)
        )
        long = self.of_row == _LONG
        sample = replace(program, cost=program.cost * weight).keeping_rows(own)
        sample = sample.adding_rows(
            self.tying * weight, program.row_lower[long], program.row_upper[long]
        )
        # A sample may be too small for the load; buying the rest keeps it solvable.
        buying = sp.eye_array(len(sample.lazy), format="csc")[:, own.sum() :]
        dear = np.full(2 * long.sum(), np.abs(program.cost).max())
        sample = sample.keeping_columns(np.flatnonzero(weight))
        sample = sample.adding_columns(dear, matrix=sp.hstack([buying, -buying], "csr"))
        duals = WarmLP(sample).solve(deadline).duals
        return None if duals is None else duals[own.sum() :]

    def plan(self, prices: Array, deadline: float) -> tuple[Array, Array] | None:
        """Every unit's cheapest plan at these prices, and each one's cost at them."""
        if not self._parts:
            for part in range(-(-self.count // _UNITS_PER_PART)):
                columns = np.flatnonzero(self.of_column // _UNITS_PER_PART == part)
                rows = np.flatnonzero(self.of_row // _UNITS_PER_PART == part)
                program = self.program.keeping_rows(rows).keeping_columns(columns)
                self._parts.append((columns, WarmLP(program)))
        cost, plans = self.program.cost - prices @ self.tying, np.zeros(len(self.of_column))
        for columns, lp in self._parts:
            lp.set_costs(np.arange(len(columns)), cost[columns])
            if (x := lp.solve(deadline, duals=False).x) is None:
                return None
            plans[columns] = x
        return plans, np.bincount(np.maximum(self.of_column, 0), cost * plans, self.count)


class _Master:
    """Rows: long, shared, one per unit. Columns: shared, purchases, sales, plans.

    Buying and selling on the long rows keeps their prices within a trusted range.
    """

    def __init__(self, units: _Units):
        self._units, program = units, units.program
        self._shared = np.flatnonzero(units.of_column == _SHARED)
        self._long = units.tying.shape[0]
        rows = np.r_[np.flatnonzero(units.of_row == _LONG), np.flatnonzero(units.of_row == _SHARED)]
        self._first_unit_row, ones = len(rows), np.ones(units.count)
        master = program.keeping_rows(rows).keeping_columns(self._shared)
        master = master.adding_rows(sp.csr_array((units.count, len(self._shared))), ones, ones)
        buying = sp.eye_array(len(master.lazy), format="csc")[:, : self._long]
        trading = sp.hstack([buying, -buying], "csr")
        self._lp = WarmLP(master.adding_columns(np.zeros(2 * self._long), matrix=trading))
        self._trades = len(self._shared) + np.arange(2 * self._long)
        self._plans: list[sp.csr_array] = []
        self._owners: list[Array] = []

    def add(self, plans: Array, which: Array) -> None:
        units, used = self._units, np.flatnonzero(plans)
        shape = (units.count, len(plans))
        by_unit = sp.csr_array((plans[used], (units.of_column[used], used)), shape=shape)
        self._add(by_unit[which], which)

    def adopt(self, other: "_Master") -> None:
        """Take the plans of one that had fewer rows."""
        self._add(sp.vstack(other._plans, "csr"), np.concatenate(other._owners))

    def _add(self, plans: sp.csr_array, owners: Array) -> None:
        units = self._units
        between = sp.csr_array((len(owners), self._first_unit_row - self._long))
        choosing = sp.eye_array(units.count, format="csr")[owners]
        entries = sp.hstack([plans @ units.tying.T, between, choosing], "csr")
        self._lp.add_columns(plans @ units.program.cost, sp.csr_array(entries))
        self._plans.append(plans)
        self._owners.append(owners)

    def solve(self, lowest: Array, highest: Array, deadline: float) -> Outcome:
        self._lp.set_costs(self._trades, np.r_[highest, -lowest])
        return self._lp.solve(deadline)

    def prices(self, duals: Array) -> tuple[Array, Array]:
        """Of the long rows, and of having a plan for each unit."""
        return duals[: self._long], duals[self._first_unit_row :]

    def trades(self, x: Array) -> bool:
        return bool(x[self._trades].max() > 1e-6)

    def mix(self, x: Array) -> Array:
        """The mix of plans, as a point of the whole program."""
        mixed = x[self._trades[-1] + 1 :] @ sp.vstack(self._plans, "csr")
        mixed[self._shared] = x[: len(self._shared)]
        return mixed
