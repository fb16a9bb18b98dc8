"""Solve small systems with a rule in every way there is, and compare the answers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import pandas as pd
from numpy.typing import ArrayLike

from stochuc._case import Case
from stochuc._errors import InputError
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._schedule import Schedule
from stochuc.data._units import Units
from stochuc.model._rule import Rule
from stochuc.model._template import Template
from stochuc.testing._systems import small_systems
from stochuc.testing._trial import Trial

Rules = Rule | Iterable[Rule]


def check_rule(
    rule: Rules | Callable[[Case], Rules],
    case: Case | None = None,
    scenarios: Scenario | ScenarioSet | None = None,
    *,
    columns: Mapping[str, ArrayLike | Mapping[str, object]] | None = None,
    holds: Callable[[Schedule], bool] | None = None,
    gap: float = 1e-6,
) -> pd.DataFrame:
    """Check that a rule means the same in the three problems and in every method.

    The rule must add something to the model, add the same each time it runs, and not depend on
    the order of the units. The problems and the exact methods must agree on the cost and on
    infeasibility, and the other methods' bounds and costs must lie on the right side of it.

    By default it is tried on two small synthetic systems, of four hours and of six half-hours.
    They have the units G1 to G4 (G2 and G3 are alike) with the columns `co2` and `zone`, a load
    of 100 to 270 MW, and a source `wind`.

    Args:
        rule: A rule, several, or a function that makes them for a `Case`. Each is added to the
            case's template, or takes the place of the standard rule of its kind.
        case: A system of your own, in place of the small ones. It is solved about ten times.
        scenarios: For `case`. By default, its forecast.
        columns: More columns for the units, as for `Units.assign`.
        holds: Your own test of what the rule should mean. It is given each method's schedule.
        gap: The relative gap of each solve, and so the closeness of the comparisons.

    Returns:
        The objective by system and by way of solving, and without the rule. It is infinite
        where there is no schedule.

    Raises:
        AssertionError: The rule fails a check. The message names the system and the check.

    Example:
        >>> import stochuc as su
        >>> unit = dict(name=["G"], p_min=0, p_max=90, no_load_cost=0, marginal_cost=10)
        >>> case = su.Case(unit, {"load": [50, 70]})
        >>> table = su.testing.check_rule(su.Exchange("import", 20, price=5), case)
        >>> round(table.loc["case", "extensive"])
        1000
    """
    if case is None and scenarios is not None:
        raise InputError("Scenarios need their case. Pass both, or neither.")
    if case is not None and not isinstance(case, Case):
        raise InputError(f"Expected a case, and got {type(case).__name__}. Use load_case or Case.")
    if isinstance(rule, type):
        raise InputError(f"{rule.__name__} is a class. Call it to make a rule.")
    if case is None:
        systems = list(small_systems())
    else:
        systems = [(case, as_scenario_set(case.forecast if scenarios is None else scenarios))]
    if isinstance(rule, Iterable):
        rule = list(rule)

    def with_rule(system: Case) -> Template:
        made = rule(system) if callable(rule) and not isinstance(rule, Rule) else rule
        return _holding(system.template(), list(made) if isinstance(made, Iterable) else [made])

    rows = {}
    for system, drawn in systems:
        system = replace(system, units=system.units.assign(**(columns or {})))
        backwards = replace(system, units=Units(system.units.table.iloc[::-1]))
        trial = Trial(system.name, with_rule(system), drawn, gap, holds)
        rows[system.name] = trial.run(system.template(), with_rule(backwards))
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("system")
    if (table["extensive"] == float("inf")).all():
        raise AssertionError(
            "No system has a schedule with the rule, so little was checked. Loosen the rule, or "
            f"pass a case that suits it. {trial.infeasibility}"
        )
    return table


def _holding(template: Template, rules: list[Rule]) -> Template:
    for rule in rules:
        Template(rule)  # refuses what is not a rule, before that is taken for a clash
        try:
            template += rule
        except InputError:
            template = template.replace(rule)
    return template
