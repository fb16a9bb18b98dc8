"""What a solver is given, and what it answers."""

import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array

Status = Literal["optimal", "infeasible", "unbounded", "time_limit", "interrupted"]
FEASIBILITY_TOLERANCE = 1e-6
EAGER = -1


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """Minimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper`, within bounds.

    Attributes:
        lazy: For each row, `EAGER`, or the number of a group of rows that is left out until one
            of them is violated.
        cones: Column numbers (t, *v), each asking that norm(v) <= t. The lower bound of t is 0 or
            more.
    """

    cost: Array
    offset: float = 0.0
    matrix: sp.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: Array
    lazy: Array
    cones: tuple[Array, ...] = ()

    @property
    def is_linear_program(self) -> bool:
        return not self.integer.any() and not self.cones

    @property
    def cost_may_fall_without_end(self) -> bool:
        """False where the columns' own bounds rule that out."""
        cheaper_side = np.where(self.cost > 0, self.lower, self.upper)
        return bool(np.isinf(cheaper_side[self.cost != 0]).any())

    def objective(self, x: Array) -> float:
        return float(self.cost @ x + self.offset)

    def violation(self, x: Array) -> Array:
        activity = self.matrix @ x
        return np.maximum(self.row_lower - activity, activity - self.row_upper)

    def is_feasible(self, x: Array, tolerance: float = 10 * FEASIBILITY_TOLERANCE) -> bool:
        """Whether `x` keeps the rows, bounds and cones, and is whole where it must be."""
        cones = [np.linalg.norm(x[cone[1:]]) - x[cone[0]] for cone in self.cones]
        fractions = np.abs(x - np.round(x))[self.integer]
        misses = np.r_[self.violation(x), self.lower - x, x - self.upper, fractions, cones]
        return bool(np.isfinite(x).all() and (misses <= tolerance).all())

    def one_sided_rows(self) -> tuple[Array, Array, Array]:
        """Row numbers, senses ("<", "=" or ">") and limits. A row with two limits comes twice."""
        equal = self.row_lower == self.row_upper
        sides = (equal, ~equal & (self.row_upper < np.inf), ~equal & (self.row_lower > -np.inf))
        rows, side = np.nonzero(np.column_stack(sides))
        limits = np.where(side == 2, self.row_lower[rows], self.row_upper[rows])
        return rows, np.array(["=", "<", ">"])[side], limits

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def fixing(self, columns: Array, values: Array) -> "Program":
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        lower[columns] = upper[columns] = values
        integer[columns] = False
        return replace(self, lower=lower, upper=upper, integer=integer)

    def keeping_rows(self, rows: Array) -> "Program":
        return replace(
            self,
            matrix=self.matrix[rows],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            lazy=self.lazy[rows],
        )

    def keeping_columns(self, columns: Array) -> "Program":
        """The program with every other column at zero, and without the cones that these hold."""
        position = np.full(len(self.cost), -1)
        position[columns] = np.arange(len(self.cost[columns]))
        return replace(
            self,
            cost=self.cost[columns],
            matrix=self.matrix[:, columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            cones=tuple(position[cone] for cone in self.cones if (position[cone] >= 0).all()),
        )

    def adding_rows(self, matrix: sp.sparray, lower: Array, upper: Array) -> "Program":
        rows = sp.csr_array(matrix, copy=True)
        rows.resize((rows.shape[0], len(self.cost)))
        return replace(
            self,
            matrix=sp.vstack([self.matrix, rows], format="csr"),
            row_lower=np.r_[self.row_lower, lower],
            row_upper=np.r_[self.row_upper, upper],
            lazy=np.r_[self.lazy, np.full(len(lower), EAGER)],
        )

    def adding_columns(
        self, cost: Array, lower: float = 0.0, matrix: sp.sparray | None = None
    ) -> "Program":
        """The program with continuous columns, unbounded above, appended."""
        count = len(cost)
        entries = sp.csr_array((len(self.lazy), count)) if matrix is None else matrix
        return replace(
            self,
            cost=np.r_[self.cost, cost],
            matrix=sp.hstack([self.matrix, entries], format="csr"),
            lower=np.r_[self.lower, np.full(count, lower)],
            upper=np.r_[self.upper, np.full(count, np.inf)],
            integer=np.r_[self.integer, np.zeros(count, bool)],
        )


@dataclass(frozen=True, eq=False)
class Outcome:
    """The solver's own verdict. `x` is None unless a feasible point was found.

    Attributes:
        status: "optimal" means that the wanted gap is proved. "time_limit" also stands for any
            other limit that ended the search.
        objective: The cost of `x`, constant included.
        bound: A proved lower bound on the optimum, constant included.
        duals: For a linear program, the rate at which the optimum rises with each row's bound.
    """

    status: Status
    x: Array | None = None
    objective: float = np.inf
    bound: float = -np.inf
    duals: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Search:
    """When a mixed-integer search stops, and what it starts from.

    Attributes:
        gap: The relative gap to prove.
        deadline: On the clock of `time.monotonic`.
        start: A point to start from. Its integer entries are what counts.
        sufficient_bound: Stop, as "optimal", once the lower bound reaches this. Dearer solutions
            need not be found.
        sufficient_cost: Stop, as "optimal", at a solution this cheap.
        shape: Periods and units, where the leading columns are a commitment, unit by unit.
        quick: Look for a good solution, and give up early on the proof.
        counts: Sums of the commitment's columns, a row each, that are best branched on first.
        has_priced_slack: Whether the knapsack rows hold a slack, so that cover cuts miss them.
    """

    gap: float = 0.0
    deadline: float = np.inf
    start: Array | None = None
    sufficient_bound: float = np.inf
    sufficient_cost: float = -np.inf
    shape: tuple[int, int] = (0, 0)
    quick: bool = False
    counts: sp.csr_array | None = None
    has_priced_slack: bool = False

    @property
    def on_columns(self) -> int:
        return self.shape[0] * self.shape[1]

    def cost_proved_by(self, bound: float) -> float:
        """The dearest solution that would end the search, given this lower bound."""
        within_gap = bound + self.gap * abs(bound) * (1 - self.gap * (bound < 0))
        return max(within_gap, self.sufficient_cost) if np.isfinite(bound) else self.sufficient_cost

    def is_met(self, cost: float, bound: float) -> bool:
        enough = bound >= self.sufficient_bound or cost <= self.sufficient_cost
        return enough or relative_gap(cost, bound) <= self.gap

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


def relative_gap(cost: float, bound: float) -> float:
    if not np.isfinite(cost) or not np.isfinite(bound):
        return np.inf
    # A millionth is rounding, also where the cost is zero, but not where it is itself that small.
    noise = 1e-6 if abs(cost) < 1e-9 else min(max(1e-6 * abs(cost), 1e-9), 1e-6)
    return 0.0 if cost - bound <= noise else (cost - bound) / max(abs(cost), 1e-9)
