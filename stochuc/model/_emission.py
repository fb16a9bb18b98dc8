"""What one rule adds to one stage of a problem."""

from dataclasses import dataclass, field

import cvxpy as cp

from stochuc.data._arrays import Array


@dataclass(eq=False)
class Emission:
    """`hard` and `lazy` hold the ids of the constraints so marked; `labels` is by variable id.

    `softened` holds the ids of those that `Soft` replaced, and `by_period` what `per_period` gave.
    """

    rule: str
    constraints: list[cp.Constraint] = field(default_factory=list)
    hard: set[int] = field(default_factory=set)
    lazy: set[int] = field(default_factory=set)
    costs: list[tuple[str, cp.Expression]] = field(default_factory=list)
    records: dict[str, tuple[cp.Expression, tuple[str, ...]]] = field(default_factory=dict)
    slacks: list[tuple[str, cp.Variable]] = field(default_factory=list)
    labels: dict[int, tuple[str, ...]] = field(default_factory=dict)
    softened: set[int] = field(default_factory=set)
    by_period: list[Array] = field(default_factory=list)
