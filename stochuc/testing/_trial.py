"""The checks of one template on one system."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isclose

import cvxpy as cp
import numpy as np

from stochuc._errors import InfeasibleError, RuleError
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._schedule import Schedule
from stochuc.methods._checkpoint import fingerprint
from stochuc.methods._solve import evaluate, solve
from stochuc.model._problem import Problem
from stochuc.model._rule import RiskRule
from stochuc.model._template import Template
from stochuc.model.compiled._compile import compile_rules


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
        methods = ("extensive", "partition", "threshold", "forecast")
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

    def _digest(self, template: Template) -> str:
        model = compile_rules(template.rules, template.units, self.scenarios.forecast)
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
