"""The first stage: which units run, decided once for all scenarios."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._commitment import unit_states
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.model._rule import Rule
from stochuc.model._stage import Stage


class Commitment(Stage):
    """The first stage, as a `CommitmentRule` sees it."""

    def __init__(
        self, units: Units, forecast: Scenario, rules: Sequence[Rule], fixed: Array | None = None
    ):
        super().__init__(units, forecast, rules)
        if fixed is None:
            shape = (len(forecast), len(units))
            states = [cp.Variable(shape, boolean=True, name=n) for n in ("on", "start", "stop")]
            self._own.labels |= {state.id: units.names for state in states}
        else:
            states = [cp.Constant(state) for state in unit_states(fixed, units.initially_on)]
        self.on, self.start, self.stop = states
        self._shared: dict[str, cp.Expression] = {}
        # The variables whose values follow from the commitment.
        self._derived: list[cp.Variable] = []

        hours = units["initial_hours"]
        since_start, since_stop = (np.where(h > 0, h, np.inf) for h in (hours, -hours))
        self._hours_since |= {id(self.start): since_start, id(self.stop): since_stop}
        self._initial_states |= {
            id(self.on): units.initially_on.astype(float),
            id(self.start): (since_start <= self.step_hours).astype(float),
            id(self.stop): (since_stop <= self.step_hours).astype(float),
        }

    def both(self, first: cp.Expression, second: cp.Expression) -> cp.Expression:
        """The product of two 0/1 expressions of `on`, `start` and `stop`, kept linear."""
        if first.is_constant() and second.is_constant():
            return cp.Constant(first.value * second.value)
        product = cp.Variable(first.shape, boolean=True)
        self._derived.append(product)
        definition = [product <= first, product <= second, product >= first + second - 1]
        self._own.constraints += definition
        self._own.hard |= {constraint.id for constraint in definition}
        return product

    def share(self, name: str, decision: cp.Expression) -> None:
        """Let the dispatch of every scenario read a decision, with `dispatch.shared(name)`."""
        self._shared[name] = decision
