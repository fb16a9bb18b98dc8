"""What a study cannot do for a user's own rule, in words for the result's notes."""

from collections.abc import Iterable

from stochuc.data._scenario import Scenario
from stochuc.methods._settings import Settings
from stochuc.methods._solve import HINDSIGHT, start_run
from stochuc.model._rule import DispatchRule, RiskRule
from stochuc.model._soft import firm
from stochuc.model._template import Template


def own_rules(template: Template) -> list[str]:
    """The labels of the user's rules, but for a risk rule, which only weighs the costs."""
    return [
        label
        for label, rule in template.rules.items()
        if not type(firm(rule)).__module__.startswith("stochuc.") and not isinstance(rule, RiskRule)
    ]


def lost_state_notes(labels: Iterable[str], step: str) -> list[str]:
    """For a rolling run with these own rules. `step` is "day" or "window"."""
    if not (names := ", ".join(sorted(labels))):
        return []
    return [
        f"Each {step} starts {names} afresh: a level, count or total that a rule of your own "
        f"keeps over time is not carried from one {step} to the next. "
        "Data that it reads by position begin again too, so label them by period."
    ]


def hindsight_notes(template: Template, forecast: Scenario) -> list[str]:
    """For a study that holds a commitment fixed and dispatches it on something new."""
    own = [firm(template.rules[label]) for label in own_rules(template)]
    if all(isinstance(rule, DispatchRule) for rule in own):
        return []
    with start_run(template, forecast, Settings(jobs=1)) as run:
        if not run.priced.matrices.decisions:
            return []
    return [HINDSIGHT.format("its shared variables")]
