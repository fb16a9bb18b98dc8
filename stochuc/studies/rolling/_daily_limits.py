"""Split a rule's limit on a sum over a window into a limit for each day."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import Inequality

from stochuc.data._arrays import Array
from stochuc.model._rule import (
    CommitmentRule,
    Constraints,
    DispatchRule,
    Hard,
    Lazy,
    Rule,
    each_constraint,
)
from stochuc.model._stage import Stage
from stochuc.model._window import Limit

_OF_UNITS = ("on", "start", "stop", "power", "available")


def day_by_day(rule: Rule, limits: Sequence[Limit], day: int) -> Rule:
    """A copy of the rule that keeps, in each `day` periods, their share of the limits."""
    methods = ["commitment_constraints", "dispatch_constraints"]
    if isinstance(rule, CommitmentRule | DispatchRule):
        methods = ["constraints"]
    split = copy.copy(rule)
    for name in methods:
        object.__setattr__(split, name, partial(_constraints, getattr(rule, name), limits, day))
    return split


def _constraints(
    stated: Callable[[Stage], Constraints], limits: Sequence[Limit], day: int, stage: Stage
) -> Iterator[cp.Constraint | Hard | Lazy]:
    # A rule may record a quantity after it has limited it.
    for item in list(each_constraint(stated(stage))):
        marked = isinstance(item, Hard | Lazy)
        constraint = item.constraint if isinstance(item, Hard | Lazy) else item
        for limit in limits:
            if (amount := _limited_amount(constraint, limit, stage)) is not None:
                stage._contribution.softened.add(constraint.id)  # replaced, and not forgotten
                yield from (type(item)(row) if marked else row for row in _days(amount, limit, day))
                break
        else:
            yield item


def _days(amount: cp.Expression, limit: Limit, day: int) -> Iterator[cp.Constraint]:
    share = limit.value * (day / amount.size)
    for first in range(0, amount.size, day):
        part = amount[first : first + day]
        # The rest of a day that is seen in part can still make up a floor, but not undo a cap.
        if part.size == day or (limit.is_cap and share >= 0):
            yield cp.sum(part) <= share if limit.is_cap else cp.sum(part) >= share


def _limited_amount(constraint: cp.Constraint, limit: Limit, stage: Stage) -> cp.Expression | None:
    """The amount in each period, if the constraint is that limit on the sum of its quantity."""
    if not isinstance(constraint, Inequality) or constraint.size != 1:
        return None
    total, bound = constraint.args if limit.is_cap else constraint.args[::-1]
    if not isinstance(bound, cp.Constant) or bound.value != limit.value or not total.is_affine():
        return None
    if (quantity := _quantity(limit, stage)) is None:
        return None
    rng, factors = np.random.default_rng(0), []
    for _ in range(2):
        point: dict[int, Array] = {}
        if not (summed := np.sum(_value(quantity, point, rng))):
            return None
        factors.append(float(np.sum(_value(total, point, rng)) / summed))
    # Linear expressions that are in one ratio at random points are so everywhere.
    if not np.isclose(factors[0], factors[1], rtol=1e-9, atol=0):
        return None
    return float(f"{factors[0]:.12g}") * quantity


def _quantity(limit: Limit, stage: Stage) -> cp.Expression | None:
    if limit.quantity in stage._contribution.records:
        table, columns = stage._contribution.records[limit.quantity]
    elif limit.quantity in _OF_UNITS and hasattr(stage, limit.quantity):
        table, columns = getattr(stage, limit.quantity), stage.units.names
    else:
        return None
    if limit.column is None:
        return table[:, 0] if len(columns) == 1 else None
    return table[:, list(columns).index(limit.column)] if limit.column in columns else None


def _value(x: Any, point: dict[int, Array], rng: np.random.Generator) -> Any:
    """With random values for the unknowns, which `point` keeps. The model's own stay unset."""
    if isinstance(x, cp.Constant):
        return x.value.toarray() if sp.issparse(x.value) else x.value
    if not x.args:
        return point.setdefault(x.id, rng.uniform(1, 2, x.shape))
    return x.numeric([_value(argument, point, rng) for argument in x.args])
