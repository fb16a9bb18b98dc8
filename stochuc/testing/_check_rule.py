"""Solve small systems with a rule in every way there is, and compare the answers."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import inf, isclose

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochuc._case import Case
from stochuc._errors import InfeasibleError, InputError, RuleError
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._schedule import Schedule
from stochuc.data._units import Units
from stochuc.methods._checkpoint import fingerprint
from stochuc.methods._solve import evaluate, solve
from stochuc.model._problem import Problem
from stochuc.model._rule import RiskRule, Rule
from stochuc.model._shortfalls import VOLL
from stochuc.model._template import Template
from stochuc.model.compiled._compile import compile_rules
from stochuc.model.compiled._matrices import CompiledModel

Rules = Rule | Iterable[Rule]
_UNITS = {
    "name": ["G1", "G2", "G3", "G4"],
    "p_min": [40, 20, 20, 0],
    "p_max": [150, 60, 60, 250],
    "no_load_cost": [200, 120, 120, 40],
    "marginal_cost": [15, 28, 28, 75],
    "ramp_up": [70, 50, 50, np.inf],
    "ramp_down": [70, 50, 50, np.inf],
    "startup_ramp": [90, 45, 45, np.inf],
    "shutdown_ramp": [110, 45, 45, np.inf],
    "min_up": [3, 1, 1, 0],
    "min_down": [2, 1, 1, 0],
    "initial_hours": [4, -2, -2, -1],
    "initial_power": [90, 0, 0, 0],
    "hot_start_cost": [400, 60, 60, 10],
    "cold_start_cost": [800, 120, 120, 10],
    "co2": [0.9, 0.4, 0.4, 0.6],
    "zone": ["north", "south", "south", "north"],
}
# The first has as many periods as units, so that a vector along the wrong axis still fits.
_LAYOUTS = {
    "4 hours": (1.0, [120, 230, 110, 210]),
    "6 half-hours": (0.5, [110, 170, 240, 120, 130, 220]),
}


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
        where there is no schedule. A limit across scenarios leaves out the threshold method.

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


@dataclass
class Trial:
    """`infeasibility` keeps the reason that the first solve without a schedule gave."""

    system: str
    template: Template
    scenarios: ScenarioSet
    gap: float
    holds: Callable[[Schedule], bool] | None
    infeasibility: str = ""

    def run(self, without_rule: Template, backwards: Template) -> dict[str, float]:
        """The objective by way of solving. `backwards` has the units in reverse order."""
        try:
            self._check_model(without_rule)
            costs = self._check_methods()
            self._agree(
                costs["extensive"],
                self._cost(self._solved(backwards, "extensive")),
                "with the units in reverse order. Pick units by name, with per_unit or positions",
            )
            costs |= self._check_one_scenario()
        except RuleError as error:
            raise self._failure(str(error)) from error
        return costs | {"without_rule": self._cost(self._solved(without_rule, "extensive"))}

    def _check_model(self, without_rule: Template) -> None:
        once, again, bare = map(self._digest, (self.template, self.template, without_rule))
        if once != again:
            raise self._failure(
                "the rule gives another model each time it runs. Keep no state or randomness in it."
            )
        if once == bare:
            raise self._failure("the rule adds nothing to the model. Yield each constraint.")

    def _check_methods(self) -> dict[str, float]:
        methods = ["extensive", "partition", "threshold", "forecast"]
        if self._compiled(self.template).matrices.limits:
            methods.remove("threshold")  # It solves each scenario alone.
        schedules = {method: self._solved(self.template, method) for method in methods}
        costs = {method: self._cost(schedule) for method, schedule in schedules.items()}
        best = self._solve(self.template.extensive_form(self.scenarios))
        for method, schedule in schedules.items():
            # A dispatch that prices a shortfall may cost less than the firm problem allows.
            firm = schedule is None or schedule.gap is not None
            if method in ("extensive", "partition") and firm:
                self._agree(best, costs[method], f"with the method {method}")
            if schedule is None:
                continue
            if schedule.lower_bound is not None and self._above(schedule.lower_bound, best):
                raise self._failure(f"the bound of {method} is above the least cost, {best:,.2f}.")
            if firm and self._above(best, schedule.objective):
                raise self._failure(f"the cost of {method} is below the least cost, {best:,.2f}.")
            if schedule.limits is not None and not schedule.limits["kept"].all():
                continue  # The forecast's commitment knows nothing of the other scenarios.
            if self.holds is not None and not self.holds(schedule):
                raise self._failure(f"`holds` is false for the schedule of the method {method}.")
        return {"extensive_form": best} | costs

    def _check_one_scenario(self) -> dict[str, float]:
        scenario = self.scenarios[0]
        problem = self.template.unit_commitment(scenario)
        if (least := self._solve(problem)) == inf:
            return {"unit_commitment": inf, "economic_dispatch": inf}
        commitment = problem.commitment
        try:
            dispatch = self.template.economic_dispatch(commitment, scenario)
            evaluated = evaluate(self.template, commitment, scenario, jobs=1).objective
        except InfeasibleError as error:
            raise self._failure(
                f"the unit commitment's own schedule is refused. {error}"
            ) from error
        fixed = self._solve(dispatch)
        self._agree(evaluated, fixed, "in economic_dispatch, where the commitment is a constant")
        self._agree(fixed, float(dispatch.problem.solve(solver=cp.SCIP)), "in CVXPY's own solve")
        if self._above(fixed, least):
            self._agree(least, fixed, "when the unit commitment's own schedule is dispatched")
        return {"unit_commitment": least, "economic_dispatch": fixed}

    def _solved(self, template: Template, method: str) -> Schedule | None:
        try:
            return solve(template, self.scenarios, method, gap=self.gap, jobs=1)
        except InfeasibleError as error:
            self.infeasibility = self.infeasibility or str(error)
            return None

    def _solve(self, problem: Problem) -> float:
        try:
            return problem.solve(gap=self.gap)
        except InfeasibleError:
            return inf

    def _compiled(self, template: Template) -> CompiledModel:
        rules = template._with_shedding(VOLL).rules
        return compile_rules(rules, template.units, self.scenarios.forecast)

    def _digest(self, template: Template) -> str:
        model = self._compiled(template)
        risks = [rule.label for rule in template if isinstance(rule, RiskRule)]
        return fingerprint(model, sorted(model.matrices.records), risks)

    @staticmethod
    def _cost(schedule: Schedule | None) -> float:
        return inf if schedule is None else schedule.objective

    def _close(self, one: float, other: float) -> bool:
        return isclose(one, other, rel_tol=2 * self.gap + 1e-5, abs_tol=1e-3)

    def _above(self, one: float, other: float) -> bool:
        return one > other and not self._close(one, other)

    def _agree(self, expected: float, found: float, where: str) -> None:
        if not self._close(expected, found):
            one, other = (
                f"{c:,.2f}" if np.isfinite(c) else "infeasible" for c in (expected, found)
            )
            raise self._failure(f"the cost is {one}, but {other} {where}.")

    def _failure(self, message: str) -> AssertionError:
        return AssertionError(f"On the system {self.system!r}: {message}")


def small_systems() -> Iterator[tuple[Case, ScenarioSet]]:
    for name, (step_hours, load) in _LAYOUTS.items():
        wind = np.resize([30, 15, 40], len(load))
        forecast = Scenario({"load": load, "wind": wind}, step_hours=step_hours)
        scales = np.array([[1.0, 1.0], [1.1, 0.2], [0.9, 1.6]])
        scenarios = ScenarioSet(forecast, forecast.values * scales[:, None], [0.5, 0.2, 0.3])
        yield Case(Units(pd.DataFrame(_UNITS)), forecast, name), scenarios
