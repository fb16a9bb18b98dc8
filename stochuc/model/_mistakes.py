"""Refuse what a rule emits if it is not convex, or is broadcast against the wrong axis."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.vstack import Vstack

from stochuc._errors import InputError
from stochuc.model._dispatch import Dispatch
from stochuc.model._emission import Emission
from stochuc.model._explain import AS_A_COLUMN
from stochuc.model._stage import Stage


def refuse_unsound(emission: Emission, stage: Stage) -> None:
    remedy = "Keep it linear, or convex by CVXPY's rules; a product of two variables is neither."
    for number, constraint in enumerate(emission.constraints, 1):
        if not constraint.is_dcp():
            raise InputError(f"constraint {number} is not convex. {remedy}")
    costs = [cost for _, cost in emission.costs]
    if not all(cp.Minimize(cost).is_dcp() for cost in costs):
        raise InputError(f"its cost is not convex. {remedy}")
    count = len(stage.periods)
    for operands in _square_broadcasts([*emission.constraints, *costs], count):
        vectors = [x for x in operands if x.shape == (count,)]
        if count == len(stage.units):
            # A vector is then taken as one value a unit, which is sound unless it is by period.
            if any(_is_by_period(x, emission, stage) for x in vectors):
                raise InputError(
                    f"there are {count} periods and {count} units, so its data by period would be "
                    f"spread over the units. {AS_A_COLUMN}"
                )
        elif vectors and any(x.shape == (count, 1) for x in operands):
            raise InputError(
                f"it combines shapes ({count}, 1) and ({count},), which pairs every period with "
                "every other. Take the column as x[:, 0]; or, if that is meant, write the row as "
                "y[None, :]."
            )


def _square_broadcasts(
    roots: list[cp.Expression | cp.Constraint], count: int
) -> Iterator[list[cp.Expression]]:
    """The operands, before broadcasting, of each step that gives `count` by `count` values."""
    seen, waiting = set(), list(roots) if count > 1 else []
    while waiting:
        node = waiting.pop()
        if id(node) not in seen:
            seen.add(id(node))
            waiting += node.args
            if len(node.args) > 1 and node.shape == (count, count) and not isinstance(node, Vstack):
                yield [x.args[0] if isinstance(x, cp.broadcast_to) else x for x in node.args]


def _is_by_period(vector: cp.Expression, emission: Emission, stage: Stage) -> bool:
    """Whether it is made of the scenario's series, or is what `per_period` gave."""
    if isinstance(stage, Dispatch):
        variables, data = vector.variables(), stage._data
        if any(leaf is data for leaf in (*variables, *vector.constants())):
            return all(variable is data for variable in variables)
    if vector.variables() or vector.parameters():
        return False
    value = np.abs(vector.value)
    varies = bool((value != value[0]).any())
    return varies and any(np.array_equal(value, abs(given)) for given in emission.by_period)
