"""The rules that the options on fast starts and reliability add to a case."""

from dataclasses import replace

import numpy as np

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc._spelling import flag
from stochuc.io.cases._load import with_rules
from stochuc.model._rule import Rule
from stochuc.model._soft import ShedLimit, Wrapper, firm
from stochuc.rules._fast_start import FastStart, NonSpinningReserve

RELIABILITY = ("fast_start", "non_spinning_reserve", "max_lolp", "max_eens")


def with_reliability(
    case: Case,
    fast_start: bool = False,
    non_spinning_reserve: float | None = None,
    max_lolp: float | None = None,
    max_eens: float | None = None,
) -> Case:
    """A rule that the case brings keeps the settings that no option replaces."""
    for name, share in (("non_spinning_reserve", non_spinning_reserve), ("max_lolp", max_lolp)):
        if share is not None and not 0 <= share <= 1:
            raise InputError(f"{flag(name)} is {share:g}. Give 0 to 1, as in 0.05 or 5%.")
    if max_eens is not None and not 0 <= max_eens < np.inf:
        raise InputError(f"{flag('max_eens')} is {max_eens:g}. Give zero or more MWh.")
    held = {type(firm(rule)): rule for rule in case.rules}

    def changed(kind: type[Rule], **given: object) -> list[Rule]:
        if not (given := {name: value for name, value in given.items() if value is not None}):
            return []
        if (own := held.get(kind)) is None:
            return [kind(**given)]
        rule: Rule = replace(firm(own), **given)  # type: ignore[type-var]
        return [replace(own, rule=rule) if isinstance(own, Wrapper) else rule]

    rules = changed(NonSpinningReserve, fraction=non_spinning_reserve)
    rules += changed(ShedLimit, lolp=max_lolp, eens=max_eens)
    if fast_start:
        units = case.units
        flags = units._on_request("fast_start") if "fast_start" in units else np.zeros(len(units))
        marked = [name for name, is_fast in zip(units.names, flags, strict=True) if is_fast]
        named = getattr(firm(held[FastStart]), "units", None) if FastStart in held else None
        named = [named] if isinstance(named, str) else list(named or ())
        if not (marked or named):
            raise InputError(
                f"{flag('fast_start')} needs a unit that starts fast, and {case.name} has none. "
                "Put 1 in the units' column fast_start for those that do."
            )
        rules.append(FastStart(list(dict.fromkeys([*named, *marked]))))
    return with_rules(case, rules)
