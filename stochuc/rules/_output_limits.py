"""Limits that change over time, and planned outages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from pandas.api.types import is_list_like

from stochuc._errors import InputError
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import CommitmentRule, Constraints, DispatchRule


@dataclass(frozen=True, kw_only=True)
class OutputLimits(DispatchRule):
    """A running unit keeps within narrower limits than its own, period by period.

    Args:
        p_min: For any unit's name, its least MW: a number, or one per period.
        p_max: Likewise its most MW, reserve included.
    """

    p_min: Mapping[str, Any] = field(default_factory=dict)
    p_max: Mapping[str, Any] = field(default_factory=dict)
    measure = "MW"

    def constraints(self, dispatch: Dispatch) -> Constraints:
        for column, given, sign, output in (
            ("p_min", self.p_min, -1, dispatch.power),
            ("p_max", self.p_max, 1, dispatch.available),
        ):
            if names := list(given.keys()):
                units = dispatch.positions(names)
                limit = np.column_stack([dispatch.per_period(given[name]) for name in names])
                wider = (sign * (limit - dispatch.per_unit(column)[units]) > 1e-6).any(axis=0)
                if wider.any():
                    raise InputError(
                        f"the {column} of {names[int(np.argmax(wider))]} goes past the unit's "
                        f"own. Widen {column} in the table of units."
                    )
                yield sign * output[:, units] <= cp.multiply(dispatch.on[:, units], sign * limit)


@dataclass(frozen=True, kw_only=True)
class FixedStatus(CommitmentRule):
    """Units are off, as in a planned outage, or on, in given periods.

    Args:
        off: For any unit's name, the labels of the periods in which it does not run.
        on: Likewise the periods in which it runs.
    """

    off: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    on: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def constraints(self, units: Commitment) -> Constraints:
        for status, given in enumerate((self.off, self.on)):
            fixed = np.zeros(units.on.shape, bool)
            for unit, name in zip(units.positions(list(given)), given, strict=True):
                labels = list(given[name]) if is_list_like(given[name]) else [given[name]]
                found = units.periods.get_indexer(labels)
                if (found < 0).any():
                    label = labels[int(np.argmin(found))]
                    raise InputError(f"{name}: {label!r} is not one of the forecast's periods.")
                fixed[found, unit] = True
            if fixed.any():
                yield units.on[fixed] == status
