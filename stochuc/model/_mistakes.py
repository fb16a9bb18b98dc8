"""The usual mistakes in a rule: refuse those that CVXPY lets pass, and explain the others."""

import difflib
import inspect
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import cvxpy as cp

from stochuc.data._errors import InputError
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._emission import Emission
from stochuc.model._stage import Stage

_BRANCHING = (
    "Python's if, and, or, max and min need values, and a variable has none yet. Write the logic "
    "as linear constraints, use cp.maximum or cp.minimum, and yield each comparison on its own."
)
LIBRARIES = ("cvxpy", "numpy", "scipy", "pandas")


def refuse_unsound(emission: Emission, stage: Stage) -> None:
    remedy = "Keep it linear, or convex by CVXPY's rules; a product of two variables is neither."
    for number, constraint in enumerate(emission.constraints, 1):
        if not constraint.is_dcp():
            raise InputError(f"constraint {number} is not convex. {remedy}")
    costs = [cost for _, cost in emission.costs]
    if not all(cp.Minimize(cost).is_dcp() for cost in costs):
        raise InputError(f"its cost is not convex. {remedy}")
    count = len(stage.periods)
    # With as many units as periods, the same shapes may be a sound product of the two.
    if count > 1 and count != len(stage.units) and _crosses([*emission.constraints, *costs], count):
        raise InputError(
            f"it combines shapes ({count}, 1) and ({count},), which pairs every period with every "
            "other. Take the column as x[:, 0]; or, if that is meant, write the row as y[None, :]."
        )


@contextmanager
def refusing_to_branch() -> Iterator[None]:
    """Python counts every expression as true, so `if units.on[0, 1]:` would pass in silence."""

    def truth(_: cp.Expression) -> bool:
        frame = inspect.currentframe()
        caller = frame and frame.f_back
        if caller is None or caller.f_globals.get("__name__", "").startswith(LIBRARIES):
            return True
        raise TypeError("truth value of an expression")

    cp.Expression.__bool__ = truth
    try:
        yield
    finally:
        with suppress(AttributeError):  # another thread was first
            del cp.Expression.__bool__


def explain(error: Exception) -> str:
    """The cause of an error in a rule's code and, where it is a usual one, the remedy."""
    text = str(error)
    if isinstance(error, InputError):
        return text
    if isinstance(error, Warning) and "``*``" in text:
        return (
            "* between arrays is a matrix product in CVXPY. Use cp.multiply for an "
            "elementwise product, or @ for a matrix product."
        )
    if "Strict inequalities" in text:
        return f"only <=, >= and == make a constraint. {_BRANCHING}"
    if "truth value of a" in text and "array" not in text:
        return _BRANCHING
    if isinstance(error, AttributeError) and isinstance(error.obj, Stage):
        return _missing_attribute(error.obj, str(error.name))
    if re.search(r"invalid literal for int|only integers, slices|no attribute 'i?loc'", text):
        return f"{text.rstrip('.')}. Index by position: for a unit, x[:, units.positions(name)]."
    return f"{type(error).__name__}: {text}"


def _missing_attribute(stage: Stage, name: str) -> str:
    own = "units" if isinstance(stage, Commitment) else "dispatch"
    if name in stage.units:
        return f"{name} is a column of the units. Read it with {own}.per_unit({name!r})."
    is_series = name in stage._forecast.series
    if own == "units" and (is_series or name in ("power", "available") or hasattr(Dispatch, name)):
        return f"{name} is known only in a scenario. Subclass DispatchRule."
    if is_series:
        return f"{name} is a series of the scenario. Read it with dispatch.series({name!r})."
    known = [member for member in dir(stage) if not member.startswith("_")]
    near = difflib.get_close_matches(name, known, n=1)
    remedy = f"Did you mean {own}.{near[0]}?" if near else f"It has {', '.join(known)}."
    return f"there is no {own}.{name}. {remedy}"


def _crosses(roots: list[cp.Expression | cp.Constraint], count: int) -> bool:
    """Whether a column of `count` rows is broadcast against a vector of as many."""
    seen, waiting = set(), list(roots)
    while waiting:
        node = waiting.pop()
        if id(node) in seen:
            continue
        seen.add(id(node))
        waiting += node.args
        if len(node.args) > 1 and node.shape == (count, count):
            shapes = {(x.args[0] if isinstance(x, cp.broadcast_to) else x).shape for x in node.args}
            if {(count, 1), (count,)} <= shapes:
                return True
    return False
