"""The rules that a schedule was made with, as the plots read them."""

from typing import TypeVar

from stochuc._errors import InputError
from stochuc.data._schedule import Schedule
from stochuc.model._rule import Rule
from stochuc.model._soft import firm
from stochuc.model._template import Template
from stochuc.report._arguments import require_kind

R = TypeVar("R", bound=Rule)


def require_own_template(template: Template, schedule: Schedule) -> None:
    require_kind(template, Template)
    if template.units.names != schedule.quantities["power"].columns:
        raise InputError("The template has other units than the schedule. Pass its own template.")


def rule_of_kind(template: Template, kind: type[R]) -> R | None:
    """Whether it is firm or softened."""
    return next((rule for rule in map(firm, template) if isinstance(rule, kind)), None)
