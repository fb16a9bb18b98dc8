"""What a rule sees and adds to in either stage."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import cvxpy as cp
import numpy as np
import pandas as pd

from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.model._horizon import Horizon
from stochuc.model._watch import CodeError, watched_stage

# Owns what no rule does: the units' variables and the closing of shared sums.
TEMPLATE = "Template"
NO_VALUE = "A variable has no .value before the solve. Write the logic as constraints."


_Kind = TypeVar("_Kind")


class Staged(Protocol):
    """What a stage asks of a rule. Rules name the stages, so a stage cannot name `Rule`."""

    def load_by_bus(self) -> pd.Series | pd.DataFrame | None: ...


class Unknown(cp.Variable):
    """A stage's variable. A rule that read its `.value` would get None, and go on in silence."""

    def __init__(self, model: object, shape: tuple[int, ...], **attributes: Any):
        super().__init__(shape, **attributes)
        self._model = model

    @property
    def value(self) -> Array | None:
        stage = watched_stage()
        if self._value is None and isinstance(stage, Stage) and stage._model is self._model:
            raise CodeError(f"it reads the value of a decision. {NO_VALUE}")
        return self._value

    @value.setter
    def value(self, value: Any) -> None:
        self.save_value(self._validate_value(value))


@dataclass(frozen=True, eq=False)
class Excess:
    """By how much a scenario breaks a constraint of a limit across scenarios.

    A limit with no `probability` is on the mean.
    """

    limit: str
    variable: cp.Variable
    is_equality: bool
    probability: float | None = None


@dataclass(eq=False)
class Contribution:
    """What one rule adds to one stage.

    `hard` and `lazy` hold the ids of the constraints so marked; `labels` is by variable id.

    `softened` holds the ids of those that `Soft` replaced, and `by_period` what `per_period` gave.
    `allowed` holds those of the `slacks` that a firm dispatch may use.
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
    across: list[Excess] = field(default_factory=list)
    allowed: set[int] = field(default_factory=set)


class Stage(Horizon):
    """What the two stages have in common.

    Attributes:
        on: 1 while a unit runs, as periods by units. An expression, also when it is fixed.
        start: 1 in a unit's first running period.
        stop: 1 in a unit's first idle period.
    """

    on: cp.Expression
    start: cp.Expression
    stop: cp.Expression
    # Stands for the problem that the stage is part of, since a rule may solve another.
    _model: object

    def __init__(self, units: Units, forecast: Scenario, rules: Sequence[Staged]):
        super().__init__(units, forecast)
        self._forecast, self._rules = forecast, rules
        self._own = self._contribution = Contribution(TEMPLATE)
        self._sums: dict[Hashable, tuple[cp.Variable, list[cp.Expression]]] = {}
        self._totals_read: set[Hashable] = set()

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and name in vars(self):
            raise InputError(
                f"it assigns to {name}, which all rules share. Use a name of its own; "
                "to add load, inject negative power."
            )
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        size = f"{len(self.periods)} periods by {len(self.units)} units"
        return f"<{type(self).__name__.lower()} stage: {size}>"

    def variable(
        self,
        columns: str | Sequence[str] | None = None,
        *,
        lower: Any = 0.0,
        upper: Any = np.inf,
        integer: bool = False,
    ) -> cp.Variable:
        """A new variable with a row per period, and a column for each label in a list of them."""
        if isinstance(columns, int):
            raise InputError("variable() takes its columns' labels, as in ['north', 'south'].")
        if isinstance(lower, cp.Expression) or isinstance(upper, cp.Expression):
            raise InputError("a variable's bounds are numbers. Yield any other as a constraint.")
        if any(isinstance(bound, Mapping | pd.Series | pd.DataFrame) for bound in (lower, upper)):
            raise InputError("a variable's bounds go by position. Pass them through per_period.")
        shape: tuple[int, ...] = (len(self.periods),)
        if columns is not None and not isinstance(columns, str):
            shape += (len(columns),)
        bounds = [np.broadcast_to(bound, shape).astype(float) for bound in (lower, upper)]
        variable = Unknown(self._model, shape, bounds=bounds, integer=integer)
        if columns is not None:
            self._contribution.labels[variable.id] = as_labels(columns)
        return variable

    def per_period(self, data: Any) -> Array:
        """One row per period: from a number, a sequence, or a table labelled by period."""
        self._contribution.by_period.append(values := super().per_period(data))
        return values

    def add_cost(self, cost: Any, part: str = "") -> None:
        """Add the sum of a convex expression, in money. It is reported as "Rule.part"."""
        name = f"{self._contribution.rule}.{part}" if part else self._contribution.rule
        self._contribution.costs.append((name, cp.sum(cp.Expression.cast_to_const(cost))))

    def contribute(self, key: Hashable, term: cp.Expression) -> None:
        """Add a linear term to the sum that rules share under `key`."""
        if not (term := cp.Expression.cast_to_const(term)).is_affine():
            raise InputError(f"what it adds to {key} is not linear. Give it a variable.")
        self._sum(key, term.shape)[1].append(term)

    def total(self, key: Hashable, shape: tuple[int, ...]) -> cp.Expression:
        """The sum of what all rules, earlier or later, contribute under `key`.

        In the dispatch, that includes what they contributed in the commitment.
        """
        self._totals_read.add(key)
        return self._sum(key, shape)[0]

    def enforces(self, kind: type[_Kind]) -> _Kind | None:
        """The template's firm rule of exactly this class, or None. A shortcut may rest on it."""
        return next((r for r in self._rules if isinstance(r, kind) and type(r) is kind), None)

    def rules_of(self, kind: type[_Kind]) -> list[_Kind]:
        """The template's rules of this class or a subclass, whether firm or softened."""
        inner = (getattr(rule, "_wrapped", rule) for rule in self._rules)
        return [rule for rule in inner if isinstance(rule, kind)]

    def _sum(
        self, key: Hashable, shape: tuple[int, ...]
    ) -> tuple[cp.Variable, list[cp.Expression]]:
        if key not in self._sums:
            self._sums[key] = (Unknown(self._model, shape), [])
        if (known := self._sums[key][0].shape) != shape:
            raise InputError(f"{key} has shape {known}, and it gives shape {shape}.")
        return self._sums[key]

    def _close(self) -> Contribution:
        for key, (total, terms) in self._sums.items():
            if not terms:
                warn(f"No rule contributes to the sum {key!r}, so it is zero. Check its spelling.")
            definition = total == sum(terms)
            self._own.constraints.append(definition)
            self._own.hard.add(definition.id)
        return self._own


def as_labels(columns: str | Sequence[str]) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else tuple(map(str, columns))
