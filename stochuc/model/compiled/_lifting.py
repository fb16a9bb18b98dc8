"""Rewrite what the rules emit so that it is linear in the scenario's data.

The rules see the data as a CVXPY parameter. Here it becomes a variable, whose columns then say how
any scenario moves the model. A function of the data alone becomes more data, and data times a
decision becomes a variable that stands for the product.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression

from stochuc._errors import RuleError
from stochuc.data._arrays import Array
from stochuc.model._stage import Contribution


class NeedsNumbers(BaseException):
    """A rule read the data's `.value`. It is no Exception, so that the rule does not catch it."""


class ScenarioData(cp.Parameter):
    """Any scenario's numbers. Their `.value` would be None, which a rule may take for a number."""

    # A bare `except:` catches even NeedsNumbers.
    was_read = False

    @property
    def value(self) -> Array:
        if self._value is None:
            self.was_read = True
            raise NeedsNumbers
        return np.asarray(self._value)

    @value.setter
    def value(self, value: Array | None) -> None:
        self.save_value(value)


@dataclass(frozen=True, eq=False)
class Product:
    """`variable[out] += factor[left] * other[right]`, over entries in Fortran order."""

    variable: cp.Variable
    factor: cp.Expression
    other: cp.Expression
    out: Array
    left: Array
    right: Array


@dataclass(frozen=True, eq=False)
class Functions:
    """Works out the rules' nonlinear functions of the data, a row per scenario."""

    data: ScenarioData
    expressions: Sequence[tuple[str, cp.Expression]]

    def __call__(self, values: Array) -> Array:
        return np.array([self._of(scenario) for scenario in values])

    def _of(self, scenario: Array) -> Array:
        self.data.value, found = scenario, []
        for rule, expression in self.expressions:
            with np.errstate(all="ignore"):
                found.append(np.ravel(expression.value, order="F"))
            if not np.isfinite(found[-1]).all():
                raise RuleError(
                    f"Rule {rule}: a function of the scenario's data is not finite in some "
                    "scenario. Look for a division by zero, or a logarithm of it."
                )
        return np.concatenate(found)


class Lifter:
    """Rewrites one dispatch. Parts that rules share stay shared.

    Attributes:
        columns: The variables that stand for the data, and then for each function of it.
        products: In an order in which each is made of earlier ones only.
    """

    def __init__(self, data: ScenarioData):
        self._data = data
        self.columns = [cp.Variable(data.shape, nonneg=data.is_nonneg())]
        self.products: list[Product] = []
        self._functions: list[tuple[str, cp.Expression]] = []
        # The original is kept beside what is known of it, so that its id is not used again.
        self._done: dict[int, tuple[cp.Expression, cp.Expression]] = {}
        self._kinds: dict[int, tuple[cp.Expression, bool, bool]] = {}
        self._into = Contribution("")

    @property
    def functions(self) -> Functions | None:
        return Functions(self._data, self._functions) if self._functions else None

    def lifted(self, written: Contribution) -> Contribution:
        self._into = made = replace(written, constraints=[], hard=set(written.hard))
        constraints = [self._copied(constraint) for constraint in written.constraints]
        made.costs = [(name, self._lift(cost)) for name, cost in written.costs]
        made.records = {n: (self._lift(x), labels) for n, (x, labels) in written.records.items()}
        made.constraints[:0] = constraints
        return made

    def _lift(self, x: cp.Expression) -> cp.Expression:
        if id(x) not in self._done:
            self._done[id(x)] = (x, self._rewritten(x))
        return self._done[id(x)][1]

    def _rewritten(self, x: cp.Expression) -> cp.Expression:
        if x is self._data:
            return self.columns[0]
        # CVXPY files cumprod among its affine atoms.
        if self._is_data(x) and (not isinstance(x, AffAtom) or isinstance(x, cp.cumprod)):
            return self._function(x)
        if isinstance(x, DivExpression) and self._is_data(x.args[1]):
            return self._lift(cp.multiply(x.args[0], self._reciprocal(x.args[1])))
        if isinstance(x, MulExpression) and all(any(self._holds(arg)) for arg in x.args):
            return self._product(x)
        copy = self._copied(x)
        if isinstance(x, cp.quad_over_lin) and x.is_scalar() and copy.args[1].is_constant():
            # Tangents approach many small cones far sooner than one of many dimensions.
            return cp.reshape(cp.sum(cp.square(copy.args[0])) / copy.args[1], x.shape, order="F")
        return copy

    def _copied(self, node: cp.Expression | cp.Constraint) -> cp.Expression | cp.Constraint:
        args = [self._lift(arg) for arg in node.args]
        return (
            node if all(a is b for a, b in zip(args, node.args, strict=True)) else node.copy(args)
        )

    def _holds(self, x: cp.Expression) -> tuple[bool, bool]:
        """Whether it depends on the data, and whether on a decision."""
        if id(x) not in self._kinds:
            if isinstance(x, cp.Variable) and any(p is self._data for p in x.parameters()):
                raise NeedsNumbers  # for its bounds
            parts = [self._holds(arg) for arg in x.args]
            data = x is self._data or any(part[0] for part in parts)
            decision = isinstance(x, cp.Variable) or any(part[1] for part in parts)
            self._kinds[id(x)] = (x, data, decision)
        return self._kinds[id(x)][1:]

    def _is_data(self, x: cp.Expression) -> bool:
        return self._holds(x) == (True, False)

    def _function(self, x: cp.Expression) -> cp.Variable:
        self._functions.append((self._into.rule, x))
        self.columns.append(variable := _like(x))
        return variable

    def _reciprocal(self, x: cp.Expression) -> cp.Expression:
        reciprocal = 1 / x
        self._done[id(reciprocal)] = (reciprocal, self._function(reciprocal))
        return reciprocal

    def _product(self, x: MulExpression) -> cp.Variable:
        positions = [np.arange(arg.size).reshape(arg.shape, order="F") for arg in x.args]
        out = np.arange(x.size).reshape(x.shape, order="F")
        if not isinstance(x, cp.multiply):
            if max(arg.ndim for arg in x.args) > 2:
                raise NeedsNumbers
            rows, columns = np.atleast_2d(positions[0]), positions[1]
            columns = columns.reshape(len(columns), -1)
            positions = [rows[:, :, None], columns[None]]
            out = out.reshape(len(rows), 1, columns.shape[1])
        side = 0 if self._is_data(x.args[0]) else 1
        factor, other = self._lift(x.args[side]), self._lift(x.args[1 - side])
        if not other.is_affine():
            # The whole was convex with the factor's sign known, so a bound on this side is exact.
            bound = _like(other)
            self._into.constraints.append(other <= bound if other.is_convex() else other >= bound)
            self._into.hard.add(self._into.constraints[-1].id)
            other = bound
        entries = np.broadcast_arrays(out, positions[side], positions[1 - side])
        self.products.append(Product(_like(x), factor, other, *(each.ravel() for each in entries)))
        return self.products[-1].variable


def _like(x: cp.Expression) -> cp.Variable:
    """A variable of the same shape and sign, on which the convexity of what holds it may rest."""
    return cp.Variable(x.shape, nonneg=x.is_nonneg(), nonpos=x.is_nonpos() and not x.is_nonneg())
