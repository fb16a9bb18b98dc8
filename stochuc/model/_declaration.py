"""Refuse a rule whose class is declared so that part of it would never run."""

import difflib
from inspect import isfunction, unwrap

from stochuc._errors import RuleError
from stochuc.model._rule import Rule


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
