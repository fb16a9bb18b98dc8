"""Give an error in a rule's code its cause and, where it is a usual one, its remedy."""

import difflib
import re

from stochuc._errors import InputError
from stochuc.data._units import Units
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._stage import NO_VALUE, Stage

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
