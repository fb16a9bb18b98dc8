"""A set of rules, and the three problems that it specialises into."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from types import MappingProxyType
from typing import Any, cast

from stochuc._errors import InputError
from stochuc.data._commitment import commitment_array
from stochuc.data._notebook import Html, shown
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._schedule import Plot
from stochuc.data._units import Units
from stochuc.model._hooks import mapping_hook
from stochuc.model._mistakes import check_declaration
from stochuc.model._problem import Problem
from stochuc.model._rule import CommitmentRule, DispatchRule, RiskRule, Rule
from stochuc.model._shortfalls import (
    VOLL,
    VRNS,
    DefaultPrice,
    dearest_energy,
    dearest_unit,
    prices_above,
)
from stochuc.model._soft import Chance, OnAverage, Sheddable, ShedLimit, Soft, firm
from stochuc.model.compiled._compile import compile_rules

_BASES = (Rule, CommitmentRule, DispatchRule)
Selector = type[Rule] | Rule | str


class Template:
    """An unordered set of named rules. Every change gives a new template.

    `template + rule` adds a rule. Where a method picks out rules, it takes a class, a rule or a
    label, and a softened rule answers to the class inside it.
    """

    def __init__(self, *rules: Rule):
        for rule in rules:
            if not isinstance(rule, Rule):
                if isinstance(rule, type) and issubclass(rule, Rule):
                    raise InputError(f"{rule.__name__} is a class. Call it to make a rule.")
                raise InputError(
                    f"{rule!r} is not a rule. Subclass CommitmentRule or DispatchRule."
                )
            check_declaration(firm(rule))
        if clashing := clash(rules):
            raise InputError(
                f"The template already holds {clashing.label}. Swap it with template.replace(...)."
            )
        self._rules = labelled(rules)

    @property
    def rules(self) -> Mapping[str, Rule]:
        """The rules by label. Several of one class without names are numbered, as in "Cap#2"."""
        return MappingProxyType(self._rules)

    @property
    def units(self) -> Units:
        """The units to commit."""
        fleets = [fleet for rule in self if (fleet := rule.fleet()) is not None]
        if len(fleets) != 1:
            raise InputError("A template needs one set of units: give it Generators(case.units).")
        return fleets[0]

    def __add__(self, rules: Rule | Iterable[Rule]) -> "Template":
        if isinstance(rules, Iterable) and not isinstance(rules, str):
            return Template(*self, *rules)
        return Template(*self, cast(Rule, rules))

    def replace(self, *rules: Rule) -> "Template":
        """Swap each rule for the one of its kind and name. A subclass is of its parent's kind."""
        if any(rule is held for rule in rules[:-1] for held in self) and clash(rules):
            raise InputError("replace takes only the new rule, and finds the old one by itself.")
        held, replaced = grouped(self), set[int]()
        for key, group in grouped(Template(*rules)).items():
            for new in map(firm, group):
                old = held.get(key, [])
                if new.repeatable and not key[1]:
                    # Rules that merely share a base class do not stand in for each other.
                    old = [rule for rule in old if related(type(firm(rule)), type(new))]
                if not old:
                    raise InputError(f"The template has no {new.label} to replace. Add it with +.")
                replaced.update(map(id, old))
        return Template(*(rule for rule in self if id(rule) not in replaced), *rules)

    def without(self, *which: Selector | Iterable[Selector]) -> "Template":
        """Remove rules."""
        lists: list[Any] = [
            each if isinstance(each, list | tuple | set) else [each] for each in which
        ]
        dropped = {
            label
            for selectors in lists
            for selector in selectors
            for label in self._matching(selector)
        }
        return Template(*(rule for label, rule in self._rules.items() if label not in dropped))

    def soften(self, which: Selector, price: float) -> "Template":
        """Let rules be broken at a price: see `Soft`."""
        softened = [Soft(firm(self._rules[label]), price) for label in self._matching(which)]
        return self.without(which) + softened

    def with_shortfalls(self, voll: float = VOLL, vrns: float = VRNS) -> "Template":
        """Price lost load and lacking reserve, per MWh. A rule that is soft keeps its price.

        A price that is left at its default rises above the costs in the table of units.
        """
        fleets = [fleet for rule in self if (fleet := rule.fleet()) is not None]
        voll, vrns = prices_above(max(map(dearest_unit, fleets), default=0), voll, vrns)
        prices = {"energy": float(voll), "reserve": float(vrns)}
        return Template(*(Soft(r, prices[r.shortfall]) if r.shortfall else r for r in self))

    def _with_shedding(self, voll: float) -> "Template":
        """The template as it is chosen on: under a `ShedLimit`, the balance may shed load."""
        if ShedLimit not in self:
            return self
        return Template(
            *(Sheddable(r, float(voll)) if r.shortfall == "energy" else r for r in self)
        )

    def _default_prices(
        self, scenarios: ScenarioSet, voll: float = VOLL, vrns: float = VRNS
    ) -> tuple[float, float]:
        if not isinstance(voll, DefaultPrice) and not isinstance(vrns, DefaultPrice):
            return voll, vrns
        model = compile_rules(self._with_shedding(voll)._rules, self.units, scenarios.forecast)
        return prices_above(dearest_energy(model, self.units, scenarios), voll, vrns)

    def _problem(self, scenarios: ScenarioSet) -> Problem:
        voll = self._default_prices(scenarios)[0] if ShedLimit in self else VOLL
        return Problem(self._with_shedding(voll)._rules, self.units, scenarios)

    def unit_commitment(self, scenario: Scenario) -> Problem:
        """The deterministic unit commitment of one scenario: eq. 6-27."""
        return self._problem(_single(scenario))

    def economic_dispatch(
        self, commitment: Any, scenario: Scenario, *, voll: float = VOLL, vrns: float = VRNS
    ) -> Problem:
        """The dispatch of a fixed commitment, with priced shortfalls: eq. 31-44.

        Raises:
            InfeasibleError: The commitment breaks a commitment rule, which is named.
        """
        scenarios = _single(scenario)
        on = commitment_array(commitment, self.units, scenarios.forecast.periods)
        voll, vrns = self._default_prices(scenarios, voll, vrns)
        return Problem(self.with_shortfalls(voll, vrns)._rules, self.units, scenarios, on)

    def extensive_form(self, scenarios: ScenarioSet) -> Problem:
        """One commitment for all scenarios, at the least expected cost: eq. 47-68."""
        return self._problem(as_scenario_set(scenarios))

    def __getitem__(self, which: Selector) -> Rule:
        first, *others = self._matching(which)
        if others:
            raise InputError(f"Several rules match. Choose from {[first, *others]}.")
        return self._rules[first]

    def __contains__(self, which: Selector) -> bool:
        return any(matches(which, label, rule) for label, rule in self._rules.items())

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules.values())

    def __len__(self) -> int:
        return len(self._rules)

    def __repr__(self) -> str:
        return f"Template({', '.join(self._rules)})"

    def _repr_html_(self) -> str:
        rows = "".join(_html_row(label, rule) for label, rule in self._rules.items())
        return shown(Html(f"<table>{rows}</table>"))

    def _matching(self, which: Selector) -> list[str]:
        found = [label for label, rule in self._rules.items() if matches(which, label, rule)]
        if not found:
            name = which.__name__ if isinstance(which, type) else getattr(which, "label", which)
            raise InputError(f"The template has no {name}. It has {', '.join(self._rules)}.")
        return found


def declared_plots(template: Template) -> dict[str, Plot]:
    hooks = (mapping_hook(firm(rule), "plots", Plot) or {} for rule in template)
    return {name: plot for plots in hooks for name, plot in plots.items()}


def _html_row(label: str, rule: Rule) -> str:
    summary = (firm(rule).__doc__ or "").strip().partition("\n")[0]
    price = f"soft, at {rule.price:,g}" if isinstance(rule, Soft) else ""
    if isinstance(rule, Chance | OnAverage):
        price = f"in {rule.probability:.4g} of cases" if isinstance(rule, Chance) else "on average"
    return (
        f"<tr><th>{escape(label)}</th>"
        f"<td style='text-align: left'>{escape(summary)}</td><td>{price}</td></tr>"
    )


def _single(scenario: Scenario) -> ScenarioSet:
    scenarios = as_scenario_set(scenario)
    if len(scenarios) != 1:
        raise InputError("This problem takes one scenario, such as scenarios[0] or case.forecast.")
    return scenarios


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
