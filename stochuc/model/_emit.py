"""Run the rules of one stage, and name any that goes wrong."""

import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import cvxpy as cp

from stochuc.data._errors import InputError, RuleError
from stochuc.model._emission import Emission
from stochuc.model._rule import Hard, Lazy, Rule
from stochuc.model._soft import each_constraint
from stochuc.model._stages import Commitment, Dispatch


def emit(rules: Mapping[str, Rule], stage: Commitment | Dispatch) -> list[Emission]:
    """Each rule's share of the stage, after the template's own."""
    emissions = []
    for label, rule in rules.items():
        emission = stage._emission = Emission(label)
        with blaming(label):
            if isinstance(stage, Commitment):
                yielded = rule.commitment_constraints(stage)
            else:
                yielded = rule.dispatch_constraints(stage)
            for item in each_constraint(yielded):
                constraint = item.constraint if isinstance(item, Hard | Lazy) else item
                emission.constraints.append(constraint)
                if isinstance(item, Hard | Lazy):
                    (emission.hard if isinstance(item, Hard) else emission.lazy).add(constraint.id)
            _require_convex(emission)
        emissions.append(emission)
    return [stage._close(), *emissions]


@contextmanager
def blaming(label: str) -> Iterator[None]:
    """Turn whatever goes wrong in a rule's code into an error that names the rule."""
    with warnings.catch_warnings():
        # Where units equal periods, `vector * matrix` has the right shape and the wrong meaning.
        warnings.filterwarnings("error", message=r"(?s).*use of ``\*`` has resulted in matrix")
        try:
            yield
        except RuleError:
            raise
        except Exception as error:
            place = "" if isinstance(error, InputError) else _place(error)
            blamed = RuleError(f"Rule {label}{place}: {_cause(error)}")
            blamed._culprit = f"Rule {label}"
            raise blamed from error


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, Warning) and "``*``" in str(error):
        return (
            "* between arrays is a matrix product in CVXPY. Use cp.multiply for an "
            "elementwise product, or @ for a matrix product."
        )
    if isinstance(error, AttributeError) and _wants_dispatch(error):
        return f"{error.name} is known only in a scenario. Subclass DispatchRule."
    return f"{type(error).__name__}: {error}"


def _wants_dispatch(error: AttributeError) -> bool:
    name = str(error.name)
    in_dispatch = name in ("power", "available", "load") or hasattr(Dispatch, name)
    return isinstance(error.obj, Commitment) and in_dispatch


def _place(error: Exception) -> str:
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if frame.name.endswith("constraints") or frame.name == "premium":
            return f" ({Path(frame.filename).name}, line {frame.lineno})"
    return ""


def _require_convex(emission: Emission) -> None:
    remedy = "Keep it linear, or convex by CVXPY's rules; a product of two variables is neither."
    for number, constraint in enumerate(emission.constraints, 1):
        if not constraint.is_dcp():
            raise InputError(f"constraint {number} is not convex. {remedy}")
    for _, cost in emission.costs:
        if not cp.Minimize(cost).is_dcp():
            raise InputError(f"its cost is not convex. {remedy}")
