"""The one way that a constraint gets a priced slack."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from stochuc._errors import InputError
from stochuc.data._units import Units
from stochuc.model._rule import Constraints, Hard, Lazy, RiskRule, Rule, each_constraint

if TYPE_CHECKING:
    from stochuc.model._commitment import Commitment
    from stochuc.model._dispatch import Dispatch
    from stochuc.model._stage import Stage
    from stochuc.model._window import Window


@dataclass(frozen=True)
class Soft(Rule):
    """A rule whose constraints may be broken at a price.

    The penalty shows in the costs as "shortfall" and, for an equality, "surplus".

    Args:
        rule: The rule to soften.
        price: Per MWh where the rule's `measure` is "MW"; else per unit of violation.
    """

    rule: Rule
    price: float

    def __post_init__(self) -> None:
        if not isinstance(self.rule, Rule) or isinstance(self.rule, Soft | RiskRule):
            raise InputError(f"Soft needs a rule with firm constraints, and got {self.rule!r}.")
        if not 0 <= self.price < np.inf:
            raise InputError(
                f"Soft({self.label}): the price is {self.price}. Give a finite one, zero or more."
            )

    @property
    def label(self) -> str:
        return self.rule.label

    @property
    def _wrapped(self) -> Rule:
        return self.rule

    def for_window(self, window: Window) -> Mapping[str, Any]:
        return {"rule": window.moved(self.rule)}

    def fleet(self) -> Units | None:
        return self.rule.fleet()

    def load_by_bus(self) -> Any:
        return self.rule.load_by_bus()

    def commitment_constraints(self, units: Commitment) -> Constraints:
        return self._softened(self.rule.commitment_constraints(units), units)

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        return self._softened(self.rule.dispatch_constraints(dispatch), dispatch)

    def _softened(self, constraints: Constraints, stage: Stage) -> Iterator[Any]:
        for item in each_constraint(constraints):
            if isinstance(item, Hard):
                yield item
            elif isinstance(item, Lazy):
                yield Lazy(self._with_slack(item.constraint, stage))
            else:
                yield self._with_slack(item, stage)

    def _with_slack(self, constraint: cp.Constraint, stage: Stage) -> cp.Constraint:
        if not isinstance(constraint, Equality | Inequality):
            raise InputError("Soft can only soften <=, >= and == constraints.")
        stage._contribution.softened.add(constraint.id)
        left, right = constraint.args
        shortfall = self._slack("shortfall", constraint.shape, stage)
        if isinstance(constraint, Inequality):
            return left <= right + shortfall
        return left + shortfall - self._slack("surplus", constraint.shape, stage) == right

    def _slack(self, part: str, shape: tuple[int, ...], stage: Stage) -> cp.Variable:
        slack = cp.Variable(shape, nonneg=True, name=f"{self.label}.{part}")
        hours = stage.step_hours if self.rule.measure == "MW" else 1.0
        stage.add_cost(self.price * hours * slack, part)
        stage._contribution.slacks.append((part, slack))
        return slack


def firm(rule: Rule) -> Rule:
    return rule.rule if isinstance(rule, Soft) else rule
