"""Wrappers that let a rule give way: at a price, on average, or in a few scenarios."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from stochuc._errors import InputError
from stochuc.data._units import Units
from stochuc.model._rule import (
    Constraints,
    DispatchRule,
    Hard,
    Lazy,
    RiskRule,
    Rule,
    each_constraint,
)
from stochuc.model._stage import Excess, Stage
from stochuc.model._window import SHED_MWH, Window

if TYPE_CHECKING:
    from stochuc.model._commitment import Commitment
    from stochuc.model._dispatch import Dispatch

_SHED = "load that is shed"


@dataclass(frozen=True)
class Wrapper(Rule):
    """A rule whose constraints give way, but for those that it marks as `Hard`."""

    rule: Rule

    def __post_init__(self) -> None:
        if not isinstance(self.rule, Rule) or isinstance(self.rule, Wrapper | RiskRule):
            raise InputError(
                f"{type(self).__name__} needs a rule with firm constraints, and got {self.rule!r}."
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
        return self._giving_way(self.rule.commitment_constraints(units), units)

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        return self._giving_way(self.rule.dispatch_constraints(dispatch), dispatch)

    def _giving_way(
        self, constraints: Constraints, stage: Stage
    ) -> Iterator[cp.Constraint | Hard | Lazy]:
        for item in each_constraint(constraints):
            if isinstance(item, Hard):
                yield item
                continue
            constraint = item.constraint if isinstance(item, Lazy) else item
            if not isinstance(constraint, Equality | Inequality):
                raise InputError(
                    f"{type(self).__name__} can only soften <=, >= and == constraints."
                )
            stage._contribution.softened.add(constraint.id)
            loosened = self._loosened(constraint, stage)
            yield Lazy(loosened) if isinstance(item, Lazy) else loosened

    def _loosened(self, constraint: Equality | Inequality, stage: Stage) -> cp.Constraint:
        left, right = constraint.args
        shortfall = self._slack("shortfall", constraint.shape, stage)
        if isinstance(constraint, Inequality):
            return left <= right + shortfall
        return left + shortfall - self._slack("surplus", constraint.shape, stage) == right

    def _slack(self, part: str, shape: tuple[int, ...], stage: Stage) -> cp.Expression:
        slack = cp.Variable(shape, nonneg=True, name=f"{self.label}.{part}")
        stage._contribution.slacks.append((part, slack))
        return slack


@dataclass(frozen=True)
class Soft(Wrapper):
    """A rule whose constraints may be broken at a price.

    The penalty shows in the costs as "shortfall" and, for an equality, "surplus".

    Args:
        rule: The rule to soften.
        price: Per MWh where the rule's `measure` is "MW"; else per unit of violation.
    """

    price: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.price < np.inf:
            raise InputError(
                f"Soft({self.label}): the price is {self.price}. Give a finite one, zero or more."
            )

    def _slack(self, part: str, shape: tuple[int, ...], stage: Stage) -> cp.Expression:
        slack = super()._slack(part, shape, stage)
        hours = stage.step_hours if self.rule.measure == "MW" else 1.0
        stage.add_cost(self.price * hours * slack, part)
        is_shed = (self.rule.shortfall, part, shape[:1]) == (
            "energy",
            "shortfall",
            stage.on.shape[:1],
        )
        if is_shed and stage.rules_of(ShedLimit):
            stage.contribute(_SHED, cp.sum(slack, axis=1) if slack.ndim == 2 else slack)
            stage._contribution.allowed.add(slack.id)
        return slack


@dataclass(frozen=True)
class Sheddable(Soft):
    """A balance that may shed load, and not spill power."""

    def _slack(self, part: str, shape: tuple[int, ...], stage: Stage) -> cp.Expression:
        return cp.Constant(0.0) if part == "surplus" else super()._slack(part, shape, stage)


@dataclass(frozen=True)
class AcrossScenarios(Wrapper):
    """What the rule asks of the commitment stays firm."""

    def commitment_constraints(self, units: Commitment) -> Constraints:
        return self.rule.commitment_constraints(units)

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        if type(self.rule).dispatch_constraints is Rule.dispatch_constraints:
            raise InputError(
                f"{type(self).__name__} needs a dispatch rule, as the commitment is the same in "
                "every scenario. Use Soft(rule, price) to let it give way."
            )
        yield from super().dispatch_constraints(dispatch)
        if not dispatch._contribution.across:
            raise InputError(
                f"it has no constraint for {type(self).__name__} to loosen, only bounds, costs and "
                "Hard constraints. Yield the limit as a constraint."
            )


@dataclass(frozen=True)
class OnAverage(AcrossScenarios):
    """A dispatch rule that holds for the probability-weighted mean of the scenarios.

    Each of its constraints is averaged on its own, in each period that it has.

    Args:
        rule: The rule to average.
    """

    def _loosened(self, constraint: Equality | Inequality, stage: Stage) -> cp.Constraint:
        excess = cp.Variable(constraint.shape, name=f"{self.label}.excess")
        stage._contribution.across.append(
            Excess(self.label, excess, isinstance(constraint, Equality))
        )
        return (
            constraint.expr == excess if constraint.expr.is_affine() else constraint.expr <= excess
        )


@dataclass(frozen=True)
class Chance(AcrossScenarios):
    """A dispatch rule that holds whole in scenarios that carry at least so much probability.

    In the other scenarios it may be broken by any amount, at no cost.

    Args:
        rule: The rule that must hold.
        probability: From 0 to 1.
    """

    probability: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_probability(f"Chance({self.label}): the probability", self.probability, 0.95)

    def _slack(self, part: str, shape: tuple[int, ...], stage: Stage) -> cp.Expression:
        slack = super()._slack(part, shape, stage)
        stage._contribution.across.append(Excess(self.label, slack, False, self.probability))
        return slack


@dataclass(frozen=True, kw_only=True)
class ShedLimit(DispatchRule):
    """Load may be shed, at VOLL, within these limits. All else stays firm.

    Args:
        lolp: The most loss-of-load probability: that of the scenarios that shed in any period.
        eens: The most expected energy not served, in MWh over the horizon.
    """

    lolp: float | None = None
    eens: float | None = None
    repeatable = False

    def __post_init__(self) -> None:
        if self.lolp is None and self.eens is None:
            raise InputError("ShedLimit needs a limit. Give lolp, eens or both.")
        if self.lolp is not None:
            _check_probability("The limit on LOLP", self.lolp, 0.05)
        if self.eens is not None and not 0 <= self.eens < np.inf:
            raise InputError(f"The limit on EENS is {self.eens}. Give zero or more MWh.")

    def for_window(self, window: Window) -> Mapping[str, Any]:
        return {} if self.eens is None else {"eens": window.cap(self.eens, SHED_MWH)}

    def constraints(self, dispatch: Dispatch) -> Constraints:
        shed = dispatch.total(_SHED, (len(dispatch.periods),))
        if self.eens is not None:
            limit = dispatch.step_hours * cp.sum(shed) <= self.eens
            yield from OnAverage(_Named("EENS"))._giving_way([limit], dispatch)
        if self.lolp is not None:
            yield Hard(shed <= dispatch.load)
            yield from Chance(_Named("LOLP"), 1 - self.lolp)._giving_way([shed <= 0], dispatch)


@dataclass(frozen=True)
class _Named(Rule):
    name: str

    @property
    def label(self) -> str:
        return f"ShedLimit({self.name})"


def _check_probability(what: str, value: object, example: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{what} is {value!r}. Give 0 to 1, as in {example} for {example:.0%}.")


def firm(rule: Rule) -> Rule:
    return rule.rule if isinstance(rule, Wrapper) else rule
