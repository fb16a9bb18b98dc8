"""Find the mistakes in a rule's code, and give each its cause and remedy."""

import difflib
import re
from collections.abc import Iterator
from inspect import isfunction, unwrap

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.vstack import Vstack

from stochuc._errors import InputError, RuleError
from stochuc.data._units import Units
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Rule
from stochuc.model._stage import NO_VALUE, Contribution, Stage

_BRANCHING = (
    "Python's if, and, or, max and min need values, and a variable has none yet. Write the logic "
    "as linear constraints, use cp.maximum or cp.minimum, and yield each comparison on its own."
)
AS_A_COLUMN = "To apply data by period to every unit, write it as a column: x[:, None]."
_BY_POSITION = (
    "Index by position: a period from range(len(periods)), and a unit with positions(name)."
)
_HINTS = (
    (r"invalid literal for int|only integers, slices|no attribute 'i?loc'", _BY_POSITION),
    (r"'Timestamp' object is not iterable|is out of bounds", _BY_POSITION),
    (r"shape mismatch|[Cc]annot broadcast|could not be broadcast", AS_A_COLUMN),
    (r"Expression\.\w+\(\) got an unexpected keyword", "Use CVXPY's function, such as cp.sum."),
    (r"'NoneType' object is not subscriptable", NO_VALUE),
)


def refuse_unsound(contribution: Contribution, stage: Stage) -> None:
    remedy = "Keep it linear, or convex by CVXPY's rules; a product of two variables is neither."
    for number, constraint in enumerate(contribution.constraints, 1):
        if not constraint.is_dcp():
            raise InputError(f"constraint {number} is not convex. {remedy}")
    costs = [cost for _, cost in contribution.costs]
    if not all(cp.Minimize(cost).is_dcp() for cost in costs):
        raise InputError(f"its cost is not convex. {remedy}")
    count = len(stage.periods)
    for operands in _square_broadcasts([*contribution.constraints, *costs], count):
        vectors = [x for x in operands if x.shape == (count,)]
        if count == len(stage.units):
            # A vector is then taken as one value a unit, which is sound unless it is by period.
            if any(_is_by_period(x, contribution, stage) for x in vectors):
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


def _is_by_period(vector: cp.Expression, contribution: Contribution, stage: Stage) -> bool:
    """Whether it is made of the scenario's series, or is what `per_period` gave."""
    leaves = (*vector.parameters(), *vector.constants())
    if isinstance(stage, Dispatch) and any(leaf is stage._data for leaf in leaves):
        return not vector.variables()
    if vector.variables() or vector.parameters():
        return False
    value = np.abs(vector.value)
    varies = bool((value != value[0]).any())
    return varies and any(np.array_equal(value, abs(given)) for given in contribution.by_period)


def check_declaration(rule: Rule) -> None:
    if rule.shortfall not in (None, "energy", "reserve"):
        raise RuleError(
            f"Rule {rule.label}: shortfall is {rule.shortfall!r}. Give 'energy' or 'reserve'."
        )
    stages = ("commitment_constraints", "dispatch_constraints")
    unused = [stage for stage in stages if getattr(type(rule), stage) is getattr(Rule, stage)]
    own = [name for name in dir(type(rule)) if name not in stages and not name.startswith("_")]
    for stage in unused:
        if near := difflib.get_close_matches(stage, own, n=1, cutoff=0.85):
            raise RuleError(f"Rule {rule.label}: nothing calls {near[0]}. Rename it to {stage}.")
    methods = [vars(kind).get(stage) for kind in type(rule).__mro__ for stage in stages]
    called = {name for m in methods if isfunction(m) for name in unwrap(m).__code__.co_names}
    if hasattr(rule, "constraints") and "constraints" not in called:
        remedy = (
            "Subclass CommitmentRule or DispatchRule."
            if len(unused) == len(stages)
            else f"Rename `constraints` to {' or '.join(stages)}."
        )
        raise RuleError(
            f"Rule {rule.label} does not say at which stage its constraints hold. {remedy}"
        )


def explain(error: Exception) -> str:
    """The cause of an error in a rule's code and, where it is a usual one, the remedy."""
    text = str(error)
    if isinstance(error, InputError):
        return text
    if "Strict inequalities" in text:
        return f"only <=, >= and == make a constraint. {_BRANCHING}"
    if "truth value of a" in text and "array" not in text:
        return _BRANCHING
    if isinstance(error, AttributeError) and isinstance(error.obj, Stage):
        return _missing_attribute(error.obj, str(error.name))
    if isinstance(error, AttributeError) and isinstance(error.obj, Units):
        return f"the units have no .{error.name}. Use their .names or .table, or per_unit(column)."
    hint = next((f". {hint}" for pattern, hint in _HINTS if re.search(pattern, text)), "")
    return f"{type(error).__name__}: {text.rstrip('.') if hint else text}{hint}"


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
