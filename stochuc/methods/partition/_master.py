"""The partition method's relaxation: the extensive form on group means, with cuts."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.data._scenario_set import net_load
from stochuc.methods._run import RunState
from stochuc.methods.partition._cuts import Cuts, Separator, shortfall_cuts
from stochuc.methods.partition._groups import clusters, group_means, quantile_means
from stochuc.model.compiled._matrices import CompiledModel
from stochuc.model.compiled._risk import with_premium
from stochuc.model.compiled._stack import stack
from stochuc.rules._cvar import CVaR
from stochuc.solvers._program import Outcome, Program
from stochuc.solvers._warm import WarmLP

_BANDS = 16
_MOST_RELAXED_ROUNDS = 20
_RELAXED_SAMPLE = 50
# At a whole commitment, idle units have many optimal duals. A step inward picks the useful ones.
_STEP_INWARD = 1e-4


class Master:
    """A lower bound on the stochastic program that can be tightened.

    Beside the columns of the extensive form it has one per period, for the cost that the cuts
    add to that of the group means.
    """

    def __init__(self, run: RunState, model: CompiledModel):
        self._run, self.model, self.matrices = run, model, model.matrices
        self._cuts = Cuts.joined(self.matrices, [])
        self._shortfalls = shortfall_cuts(
            self.matrices, run.scenarios.values, run.scenarios.probabilities
        )
        self._inside: Array | None = None
        self.regroup(np.zeros(len(run.scenarios), int))

    def regroup(self, group: Array) -> None:
        run, matrices = self._run, self.matrices
        self.group = np.unique(group, return_inverse=True)[1]
        values, weights = group_means(run.scenarios, self.group)
        stacked = stack(self.model, values, weights, run.scenarios.values)
        if type(run.risk) is CVaR:  # which merging scenarios into their mean never raises
            program = with_premium(run.risk, stacked, matrices, weights)
        else:
            every = run.scenarios.probabilities
            program = with_premium(run.risk, stacked, matrices, every, self.group)
        self._base = program.adding_columns(np.ones(matrices.shape[0]))
        dispatch = sp.eye_array(matrices.second.stop - matrices.first_columns)
        self._to_mean = sp.csr_array(
            sp.block_diag([sp.eye_array(matrices.first_columns), sp.kron(weights[None], dispatch)])
        )
        self._to_mean.resize((matrices.second.stop, len(program.cost)))

    @property
    def is_exact(self) -> bool:
        return bool(self.group.max() + 1 == len(self.group))

    @property
    def program(self) -> Program:
        cuts = Cuts.joined(self.matrices, [self._shortfalls, self._cuts])
        return self._base.adding_rows(*self._rows(cuts))

    def relax(self, tolerance: float, deadline: float) -> Outcome:
        """Solve without integers, adding cuts while they raise the cost by `tolerance` of it."""
        live = WarmLP(self.program.relaxed())
        outcome = live.solve(deadline)
        if outcome.x is None:
            return outcome
        sample = self.sample(net_load(self._run.scenarios), _RELAXED_SAMPLE)
        for _ in range(_MOST_RELAXED_ROUNDS):
            assert outcome.x is not None
            cuts = self._violated(outcome.x, self._cost_cuts(outcome.x, sample, deadline))
            live.add_rows(*self._rows(cuts))
            tighter = live.solve(deadline)
            if tighter.x is None:
                break
            self._add(cuts)
            gain, outcome = tighter.objective - outcome.objective, tighter
            if gain <= tolerance * abs(outcome.objective):
                break
        assert outcome.x is not None
        self._inside = outcome.x
        # Cuts that are far from binding would only slow the search.
        near = 10 * tolerance * abs(outcome.objective) / self.matrices.shape[0]
        self._cuts = self._cuts[self._excess(self._cuts, outcome.x) > -near]
        return outcome

    def sample(self, features: Array, count: int) -> tuple[Array, Array]:
        """Means of like scenarios, and their probabilities, to make cuts from."""
        return group_means(self._run.scenarios, clusters(features, count))

    def cut_off(self, x: Array, sample: tuple[Array, Array], deadline: float) -> float:
        """Add cuts on the cost at a solution. Returns how much it was understated, at least."""
        near = x
        if self._inside is not None:
            first = self.matrices.first
            near = x[first] + _STEP_INWARD * (self._inside[first] - x[first])
        parts = self._cost_cuts(near, sample, deadline)
        self._add(self._violated(x, parts))
        return max((np.maximum(self._excess(part, x), 0).sum() for part in parts), default=0.0)

    def require_serving(self, first: Array, unserved: Array, deadline: float) -> bool:
        """Add cuts against a first stage that fails some scenarios. Returns whether any did."""
        values = self._run.scenarios.values[unserved]
        cuts = Cuts.joined(
            self.matrices, list(self._separator.feasibility(first, values, deadline))
        )
        self._add(cuts)
        return bool(len(cuts))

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
                    half = clusters(net_load(self._run.scenarios)[members], 2)
                if not half.any():
                    half = np.arange(len(members)) % 2
                group[members[half == 1]] = len(sizes) + number
        self.regroup(group)

    @cached_property
    def _separator(self) -> Separator:
        return Separator(self.matrices, max(self._run.prices.values()))

    @cached_property
    def _bands(self) -> tuple[Array, Array]:
        return quantile_means(self._run.scenarios, _BANDS)

    def _cost_cuts(self, x: Array, sample: tuple[Array, Array], deadline: float) -> list[Cuts]:
        first = x[self.matrices.first]
        if (found := self._separator.whole_horizon(first, *sample, deadline)) is None:
            return []
        whole, priced_in = found
        by_period = self._separator.by_period(first, priced_in, *self._bands, deadline)
        return [whole] if by_period is None else [whole, by_period]

    def _violated(self, x: Array, parts: list[Cuts]) -> Cuts:
        cuts = Cuts.joined(self.matrices, parts)
        return cuts[self._excess(cuts, x) > 1e-8 * max(abs(self._base.objective(x)), 1e3)]

    def _excess(self, cuts: Cuts, x: Array) -> Array:
        return cuts.lower - self._rows(cuts)[0] @ x

    def _add(self, cuts: Cuts) -> None:
        self._cuts = Cuts.joined(self.matrices, [self._cuts, cuts])

    def _rows(self, cuts: Cuts) -> tuple[sp.csr_array, Array, Array]:
        matrix = sp.csr_array(sp.hstack([cuts.matrix @ self._to_mean, cuts.periods], "csr"))
        return matrix, cuts.lower, np.full(len(cuts), np.inf)
