"""The first stage: which units run, decided once for all scenarios."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._commitment import unit_states
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.model._stage import Stage, Staged, Unknown
from stochuc.model._watch import CodeError
from stochuc.model.compiled._canonical import canonicalise
from stochuc.solvers._reduce import activity_range


class Commitment(Stage):
    """The first stage, as a `CommitmentRule` sees it."""

    def __init__(
        self, units: Units, forecast: Scenario, rules: Sequence[Staged], fixed: Array | None = None
    ):
        super().__init__(units, forecast, rules)
        self._model = object()
        if fixed is None:
            shape = (len(forecast), len(units))
            states = [
                Unknown(self._model, shape, boolean=True, name=n) for n in ("on", "start", "stop")
            ]
            self._own.labels |= {state.id: units.names for state in states}
        else:
            states = [cp.Constant(state) for state in unit_states(fixed, units.initially_on)]
        self.on, self.start, self.stop = states
        self._shared: dict[str, cp.Expression] = {}
        # The variables whose values follow from the commitment.
        self._derived: list[cp.Variable] = []
        self._remember_past(self.on, self.start, self.stop)
        # The ids of those that `both` made, which are no decisions of their own.
        self._defined: set[int] = set()
        self._fast = np.zeros(0, int)

    def both(self, first: cp.Expression, second: cp.Expression) -> cp.Expression:
        """The product of two 0/1 expressions, kept linear.

        It is exact for any two that are bounded, if one of them takes whole values.
        """
        first, second = cp.Expression.broadcast(*map(cp.Expression.cast_to_const, (first, second)))
        if first.is_constant() or second.is_constant():
            return cp.multiply(first, second)
        one, other = _Range(first), _Range(second)
        if one.is_binary and other.is_binary:
            return self._both(first, second)
        if one.is_binary or not other.is_whole:
            first, second, one, other = second, first, other, one
        if not other.is_whole:
            raise CodeError("both() needs a factor that takes whole values, such as units.on.")
        if other.is_binary:
            return self._switched(first, one, second)
        digits = [
            Unknown(self._model, second.shape, boolean=True)
            for _ in range(int((other.most - other.least).max()).bit_length())
        ]
        self._define(second == other.least + sum(2**n * x for n, x in enumerate(digits)))
        parts = (2**n * self._switched(first, one, x) for n, x in enumerate(digits))
        return cp.multiply(other.least, first) + sum(parts)

    def share(self, name: str, decision: cp.Expression) -> None:
        """Let the dispatch of every scenario read a decision, with `dispatch.shared(name)`."""
        if self._shared.get(name, decision) is not decision:
            raise CodeError(
                f"a decision named {name!r} is shared already, and the dispatch would read only "
                "one of the two. Put the rule's name in the decision's."
            )
        self._shared[name] = decision

    def commit_in_dispatch(self, names: Sequence[str]) -> None:
        """Leave these units' commitment to each scenario, under all the rules that they have."""
        self._fast = np.union1d(self._fast, self.positions(names))

    def _decisions(self) -> dict[str, cp.Variable]:
        """The variables that some scenario's dispatch may read, beside the commitment's own."""
        shared, seen = {}, {state.id for state in (self.on, self.start, self.stop, *self._derived)}
        offered = sorted(self._shared.items(), key=lambda x: not isinstance(x[1], cp.Variable))
        for name, decision in offered:
            parts = decision.variables() if isinstance(decision, cp.Expression) else []
            for number, variable in enumerate(sorted(parts, key=lambda part: part.id), 1):
                if variable.id not in seen:
                    shared[str(name) if variable is decision else f"{name}.{number}"] = variable
                    seen.add(variable.id)
        return shared

    def _both(self, first: cp.Expression, second: cp.Expression) -> cp.Expression:
        """`both`, for factors that are known to be 0 or 1."""
        if first.is_constant() and second.is_constant():
            return cp.Constant(first.value * second.value)
        product = Unknown(self._model, first.shape, boolean=True)
        self._defined.add(product.id)
        known = {
            v.id for x in (self.on, self.start, self.stop, *self._derived) for v in x.variables()
        }
        if all(variable.id in known for variable in (*first.variables(), *second.variables())):
            self._derived.append(product)
        self._define(product <= first, product <= second, product >= first + second - 1)
        return product

    def _switched(self, x: cp.Expression, span: "_Range", binary: cp.Expression) -> cp.Expression:
        """McCormick's envelope, which is exact where one factor is binary."""
        product = Unknown(self._model, x.shape)
        self._defined.add(product.id)
        for part, share in ((product, binary), (x - product, 1 - binary)):
            self._define(
                part >= cp.multiply(span.least, share), part <= cp.multiply(span.most, share)
            )
        return product

    def _define(self, *definition: cp.Constraint) -> None:
        self._own.constraints += definition
        self._own.hard |= {constraint.id for constraint in definition}


class _Range:
    """The values that a linear expression can take, by the bounds of its variables."""

    def __init__(self, x: cp.Expression):
        if not x.is_affine():
            raise CodeError("both() takes linear expressions. Give that one a variable.")
        compiled = canonicalise([], [x])
        program, (matrix, constant) = compiled.program, compiled.expressions[0]
        self.least, self.most = (
            (ends + constant).reshape(x.shape, order="F")
            for ends in activity_range(matrix, program.lower, program.upper)
        )
        if not np.isfinite([self.least, self.most]).all():
            raise CodeError("both() needs bounded factors. Give their variables bounds.")
        numbers = np.r_[matrix.data, constant]
        self.is_whole = bool(program.integer[matrix.indices].all() and not (numbers % 1).any())
        self.is_binary = self.is_whole and self.least.min() >= 0 and self.most.max() <= 1
