"""The master problem: the extensive form on group means, with Benders cuts."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.methods._run import FIRST_TANGENTS, RunState
from stochuc.methods.partition._cuts import Cuts, Separator, shortfall_cuts
from stochuc.methods.partition._groups import Sample, Sampler, clusters
from stochuc.model.compiled._limits import holding, with_limits
from stochuc.model.compiled._matrices import Matrices
from stochuc.model.compiled._recourse import with_tangents
from stochuc.model.compiled._risk import with_premium
from stochuc.model.compiled._stack import stack_groups, with_windows
from stochuc.rules._cvar import CVaR
from stochuc.solvers._program import Program
from stochuc.solvers._reduce import activity_range

_BANDS = 16
_WINDOW_SHARE = 0.25
# Without the periods before it, a window would take units that are still ramping up for ready.
_WINDOW_LEAD = 3
_MOST_TANGENTS = 256
# At a whole commitment, idle units have many optimal duals. A step inward picks the useful ones.
_STEP_INWARD = 1e-4


class Master:
    """A lower bound on the stochastic program that can be tightened.

    Beside the columns of the extensive form it has one per period, for the cost that the cuts
    add to that of the group means.

    Attributes:
        group: The number of each scenario's group.
        limit_prices: What the cuts charge for each limit on a mean. Any price gives valid cuts.
    """

    def __init__(self, run: RunState, matrices: Matrices):
        self._run, self.matrices = run, matrices
        self.sampler = Sampler(matrices, run.scenarios)
        self.limit_prices = np.zeros(len(matrices.averaged))
        self._cuts = Cuts.joined(matrices, [])
        self._shortfalls = shortfall_cuts(matrices, self.sampler.all)
        self._unless_let_off: list[tuple[Cuts, Array, int]] = []
        self._windows: list[tuple[int, range]] = []
        self._inside: Array | None = None
        self._tangents = FIRST_TANGENTS
        self.regroup(np.zeros(len(run.scenarios), int))

    def regroup(self, group: Array) -> None:
        run, matrices, scenarios = self._run, self.matrices, self.sampler.all
        self.group = np.unique(group, return_inverse=True)[1]
        stacked = stack_groups(matrices, scenarios.data, scenarios.weights, self.group)
        weights = np.bincount(self.group, scenarios.weights)
        if type(run.risk) is CVaR:  # which merging scenarios into their mean never raises
            program = with_premium(run.risk, stacked, matrices, weights)
        else:
            program = with_premium(run.risk, stacked, matrices, scenarios.weights, self.group)
        self._first_binary = len(program.cost)
        program = with_limits(program, stacked, run.scenarios, self.group)
        self._base = program.adding_columns(np.ones(matrices.shape[0]))
        dispatch = sp.eye_array(matrices.recourse_entries.shape[1])
        self._to_mean = sp.csr_array(
            sp.block_diag([sp.eye_array(matrices.first_columns), sp.kron(weights[None], dispatch)])
        )
        self._to_mean.resize((self._to_mean.shape[0], len(program.cost)))

    @property
    def is_exact(self) -> bool:
        return bool(self.group.max() + 1 == len(self.group))

    @property
    def program(self) -> Program:
        cuts = Cuts.joined(self.matrices, [self._shortfalls, self._cuts])
        program = self._base.adding_rows(*self._rows(cuts))
        for cuts, lifts, binary in self._unless_let_off:
            rows, lower, upper = self._rows(cuts)
            where = np.arange(len(lifts)), np.full(len(lifts), self._first_binary + binary)
            program = program.adding_rows(
                rows + sp.csr_array((lifts, where), rows.shape), lower, upper
            )
        data = self.sampler.all.data
        alone = np.bincount(self.group)[self.group] == 1
        windows = [
            (data[number], periods) for number, periods in self._windows if not alone[number]
        ]
        return with_windows(program, self.matrices, windows)

    @property
    def base_rows(self) -> int:
        """How many of the program's rows come before the cuts."""
        return len(self._base.lazy)

    @property
    def cut_count(self) -> int:
        return len(self._cuts)

    def cut_rows(self, since: int) -> tuple[sp.csr_array, Array, Array]:
        """The rows of the cuts that came after so many, without the columns of any window."""
        return self._rows(self._cuts[np.arange(since, len(self._cuts))])

    def separate(self, x: Array, sample: Sample, deadline: float) -> None:
        """Add the optimality cuts that a relaxed solution breaks."""
        self._add(self._violated(x, self._cost_cuts(x[self.matrices.first], sample, deadline)))

    def settle(self, x: Array, margin: float) -> None:
        """Take note of the relaxation's optimum. Cuts far from it would only slow the search."""
        self._inside = x[self.matrices.first]
        self._cuts = self._cuts[self._excess(self._cuts, x) > -margin / self.matrices.shape[0]]

    def cut_off(self, x: Array, sample: Sample, deadline: float) -> float:
        """Add optimality cuts at a solution. Returns how far they raise its cost, at least."""
        near = x[self.matrices.first]
        if self._inside is not None:
            near = near + _STEP_INWARD * (self._inside - near)
        parts = self._cost_cuts(near, sample, deadline)
        self._add(self._violated(x, parts))
        on_cost = (part for part in parts if part.periods.nnz)
        return max((np.maximum(self._excess(part, x), 0).sum() for part in on_cost), default=0.0)

    def require_serving(self, first: Array, unserved: Array, deadline: float) -> bool:
        """Add feasibility cuts against a first stage. Returns whether it breaks any.

        A cut mends one pattern of starts and stops. So the periods of the deepest ones also get a
        dispatch of their own scenario, which mends all.
        """
        data = self.sampler.all.data
        parts = [self._separator.feasibility(first, data[number], deadline) for number in unserved]
        cuts, scenario = Cuts.joined(self.matrices, parts), np.repeat(unserved, [*map(len, parts)])
        self._add(cuts.on_feasibility())
        depth, covered = cuts.lower - cuts.matrix[:, : len(first)] @ first, set[int]()
        for at in np.argsort(-depth, kind="stable"):
            marked = cuts.periods[[at]].indices
            periods = range(marked.min(), marked.max() + 1)
            if (
                covered.isdisjoint(periods)
                and len(covered) + len(periods) <= _WINDOW_SHARE * self.matrices.shape[0]
            ):
                covered.update(periods)
                led_in = range(max(periods.start - _WINDOW_LEAD, 0), periods.stop)
                self._windows.append((int(scenario[at]), led_in))
        return bool(len(cuts))

    def require_chance(self, first: Array, number: int, broken: Array, deadline: float) -> bool:
        """Add feasibility cuts for a chance limit, which hold unless a scenario is let off."""
        matrices, data = self.matrices, self.sampler.all.data
        separator = Separator(holding(matrices, matrices.limits[number]), 1.0)
        before = sum(limit.probability is not None for limit in matrices.limits[:number])
        head, count = matrices.commitment_program, len(self._unless_let_off)
        for scenario in broken:
            cuts = separator.feasibility(first, data[scenario], deadline).on_feasibility()
            least = activity_range(cuts.matrix[:, matrices.first], head.lower, head.upper)[0]
            if (bounded := np.isfinite(least)).any():
                lifts, binary = (cuts.lower - least)[bounded], before * len(data) + scenario
                self._unless_let_off.append((cuts[bounded], lifts, binary))
        return len(self._unless_let_off) > count

    def refine(self, features: Array, unserved: Array) -> None:
        """Give the unserved scenarios groups of their own, or else halve every group."""
        group, sizes = self.group.copy(), np.bincount(self.group)
        alone = unserved[sizes[group[unserved]] > 1][:2]
        if len(alone):
            group[alone] = len(sizes) + np.arange(len(alone))
        else:
            for number in np.flatnonzero(sizes > 1):
                members = np.flatnonzero(self.group == number)
                half = clusters(features[members], 2)
                if not half.any():
                    half = clusters(self.sampler.stress[members], 2)
                if not half.any():
                    half = np.arange(len(members)) % 2
                group[members[half == 1]] = len(sizes) + number
        self.regroup(group)

    def add_tangents(self) -> bool:
        """Follow the dispatch's squares more closely. Returns whether there was room for that."""
        if not self.matrices.dispatch_program.cones or self._tangents >= _MOST_TANGENTS:
            return False
        self._tangents *= 4
        self.matrices = with_tangents(self.matrices, self.sampler.all.data, self._tangents)
        vars(self).pop("_separator", None)
        self.regroup(self.group)
        return True

    @cached_property
    def _separator(self) -> Separator:
        return Separator(self.matrices, max(self._run.prices.values()))

    @cached_property
    def _bands(self) -> Sample:
        return self.sampler.banded(_BANDS)

    def _cost_cuts(self, first: Array, sample: Sample, deadline: float) -> list[Cuts]:
        matrices, separator = self.matrices, self._separator
        cost, parts = separator.cost.copy(), []
        cost[matrices.averaged - matrices.first_columns] += self.limit_prices
        if len(matrices.product_data) or matrices.limits or len(matrices.fast_start):
            parts.append(shortfall_cuts(matrices, self.sampler.all, first))
        if (found := separator.whole_horizon(first, cost, sample, deadline)) is None:
            return parts
        whole, priced_in = found
        if len(matrices.recourse_products):  # No bands stand in for such scenarios.
            return [*parts, whole]
        by_period = separator.by_period(first, priced_in, self._bands, deadline)
        return [*parts, whole] if by_period is None else [*parts, whole, by_period]

    def _violated(self, x: Array, parts: list[Cuts]) -> Cuts:
        cuts = Cuts.joined(self.matrices, parts)
        return cuts[
            self._excess(cuts, x)
            > 1e-8 * max(abs(self._base.objective(x[: len(self._base.cost)])), 1e3)
        ]

    def _excess(self, cuts: Cuts, x: Array) -> Array:
        return cuts.lower - self._rows(cuts)[0] @ x[: len(self._base.cost)]

    def _add(self, cuts: Cuts) -> None:
        self._cuts = Cuts.joined(self.matrices, [self._cuts, cuts])

    def _rows(self, cuts: Cuts) -> tuple[sp.csr_array, Array, Array]:
        matrix = sp.csr_array(sp.hstack([cuts.matrix @ self._to_mean, cuts.periods], "csr"))
        return matrix, cuts.lower, np.full(len(cuts), np.inf)
