"""Run the rules of one stage, and name any that goes wrong."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from stochuc._errors import InputError, RuleError, warn
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._mistakes import explain, refuse_unsound
from stochuc.model._rule import Hard, Lazy, Rule, each_constraint
from stochuc.model._stage import Contribution
from stochuc.model._watch import CodeError, is_users, place, watching


def emit(rules: Mapping[str, Rule], stage: Commitment | Dispatch) -> list[Contribution]:
    """Each rule's share of the stage, after the template's own."""
    contributions = [_emit_one(label, rule, stage) for label, rule in rules.items()]
    return [stage._close(), *contributions]


def _emit_one(label: str, rule: Rule, stage: Commitment | Dispatch) -> Contribution:
    contribution = stage._contribution = Contribution(label)
    with blaming(label):
        with watching(stage) as written:
            if isinstance(stage, Commitment):
                yielded = rule.commitment_constraints(stage)
            else:
                yielded = rule.dispatch_constraints(stage)
            items = list(each_constraint(yielded))
        for item in items:
            constraint = item.constraint if isinstance(item, Hard | Lazy) else item
            contribution.constraints.append(constraint)
            if isinstance(item, Hard | Lazy):
                (contribution.hard if isinstance(item, Hard) else contribution.lazy).add(
                    constraint.id
                )
        refuse_unsound(contribution, stage)
    kept = {constraint.id for constraint in contribution.constraints} | contribution.softened
    if lost := [where for number, where in written.items() if number not in kept]:
        warn(f"Rule {label} ({lost[0]}): this constraint has no effect. Put `yield` before it.")
    return contribution


@contextmanager
def blaming(label: str) -> Iterator[None]:
    """Turn whatever goes wrong in a rule's code into an error that names the rule."""
    try:
        yield
    except RuleError:
        raise
    except Exception as error:
        in_data = isinstance(error, InputError) and not isinstance(error, CodeError)
        blamed = RuleError(f"Rule {label}{'' if in_data else _place(error)}: {explain(error)}")
        blamed._culprit = f"Rule {label}"
        raise blamed from error


def _place(error: Exception) -> str:
    """The last line of the user's own code that was run."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if is_users(frame):
            return f" ({place(frame, line)})"
    return ""
