"""Tell a template's rules apart: their kinds, their labels, and what picks them out."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from stochuc.model._rule import CommitmentRule, DispatchRule, RiskRule, Rule
from stochuc.model._soft import Soft, firm

_BASES = (Rule, CommitmentRule, DispatchRule)
Selector = type[Rule] | Rule | str


def clash(rules: Iterable[Rule]) -> Rule | None:
    """A rule that may stand in a template only once, and is there twice."""
    for (_, name), group in grouped(rules).items():
        if len(group) > 1 and (name or not firm(group[0]).repeatable):
            return group[0]
    return None


def related(one: type, other: type) -> bool:
    return issubclass(one, other) or issubclass(other, one)


def matches(which: Selector, label: str, rule: Rule) -> bool:
    if isinstance(which, type):
        return isinstance(rule, which) or isinstance(firm(rule), which)
    if isinstance(which, str):
        return which == label
    try:
        return which is rule or which is firm(rule) or which in (rule, firm(rule))
    except ValueError:  # fields that are tables have no one truth value
        return False


def grouped(rules: Iterable[Rule]) -> dict[tuple[type, Any], list[Rule]]:
    """By kind, which is the class just beneath stochuc's base classes, and by name."""
    groups: dict[tuple[type, Any], list[Rule]] = {}
    for rule in rules:
        inner = firm(rule)
        lineage = [c for c in type(inner).__mro__ if issubclass(c, Rule) and c not in _BASES]
        name = None if isinstance(inner, RiskRule) else getattr(inner, "name", None)
        groups.setdefault((lineage[-1] if lineage else Rule, name), []).append(rule)
    return groups


def labelled(rules: Iterable[Rule]) -> dict[str, Rule]:
    rules = list(rules)
    counts = Counter(rule.label for rule in rules)
    # Sorting makes the compiled model, and so the answer, independent of the order given.
    rules.sort(key=lambda rule: (rule.label, _settings(rule) if counts[rule.label] > 1 else ()))
    by_label, seen = {}, Counter[str]()
    for rule in rules:
        seen[rule.label] += 1
        by_label[rule.label + (f"#{seen[rule.label]}" if seen[rule.label] > 1 else "")] = rule
    return by_label


def _settings(rule: Rule) -> tuple[str, float]:
    """Softening comes last, so that it leaves a rule its number."""
    return repr(firm(rule)), rule.price if isinstance(rule, Soft) else -1.0
