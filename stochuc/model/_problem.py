"""The three problems, as ordinary CVXPY problems."""

import time
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from os import PathLike

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp
from cvxpy.constraints import Equality, Inequality

from stochuc._errors import (
    InfeasibleError,
    InputError,
    NoScheduleError,
    OutOfTimeError,
    unbounded_cost,
)
from stochuc.data._arrays import Array
from stochuc.data._commitment import commitment_table
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._units import Units
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch, scenario_parameter
from stochuc.model._emit import emit
from stochuc.model._export import Names, model_format, write_model
from stochuc.model._rule import RiskRule, Rule
from stochuc.model._stage import TEMPLATE, Contribution
from stochuc.model.compiled._canonical import Canonical, canonicalise
from stochuc.model.compiled._capacity import with_capacity_rows
from stochuc.model.compiled._compile import compile_rules
from stochuc.model.compiled._limits import allowance, greatest_excess
from stochuc.model.compiled._matrices import CompiledModel, Matrices
from stochuc.model.compiled._risk import premium_expression
from stochuc.model.compiled._violations import first_stage, state_vector
from stochuc.search._milp import solve_program
from stochuc.solvers._backends import check_search_options, checked_solver
from stochuc.solvers._program import Search
from stochuc.solvers._solver import OptionValue


class Problem:
    """A template specialised to its scenarios. Made by the template's three methods.

    Solve it with `solve`, or with `problem.solve` as any CVXPY problem; the tables below then
    hold the answer. `stochuc.solve` is the faster way to a full schedule.

    Attributes:
        problem: The `cvxpy.Problem`.
        constraints: Its constraints, by the label of their rule.
        on: The commitment's expression, as periods by units.
        dispatches: The `Dispatch` of each scenario.
    """

    def __init__(
        self,
        rules: Mapping[str, Rule],
        units: Units,
        scenarios: ScenarioSet,
        fixed: Array | None = None,
    ):
        forecast, weights = scenarios.forecast, scenarios.probabilities
        self._scenarios, self._units = scenarios, units
        compiled = compile_rules(rules, units, forecast)
        if fixed is not None:
            first_stage(
                compiled.matrices, state_vector(fixed, units.initially_on), forecast.periods
            )
        commitment = Commitment(units, forecast, list(rules.values()), fixed)
        self.on = commitment.on
        self.constraints: dict[str, list[cp.Constraint]] = {label: [] for label in rules}
        self.dispatches: list[Dispatch] = []
        self._costs: dict[str, cp.Expression] = {}
        self._data: list[cp.Expression] = []
        self._stages: list[list[Contribution]] = []
        # Some solver interfaces drop rows without variables, even false ones.
        self._zero = cp.Variable(bounds=[0, 0], name="zero")

        # With fast starts each scenario has a commitment stage, and those are tied together.
        fast = compiled.matrices.fast_start
        shared_cost, own_costs = 0.0 if len(fast) else self._add(rules, commitment, 1.0), []
        reusable = compiled.recompile is None and len(scenarios) == 1
        for values, weight in zip(scenarios.values, weights, strict=True):
            self._data.append(scenario_parameter(forecast) if reusable else cp.Constant(values))
            if reusable:
                self._data[-1].value = values
            own, cost = commitment, 0.0
            if len(fast):
                own = Commitment(units, forecast, list(rules.values()))
                cost = self._add(rules, own, weight)
                commitment = self._tie(own, commitment if self.dispatches else own, fixed)
            self.dispatches.append(Dispatch(own, self._data[-1]))
            own_costs.append(cost + self._add(rules, self.dispatches[-1], weight))
        self._add_limits(compiled)
        if fixed is None and compiled.recompile is None:
            self._add_capacity_rows(compiled.matrices, commitment)
        objective = sum(self._costs.values())
        for label, rule in rules.items():
            if isinstance(rule, RiskRule):
                objective = self._add_risk(label, rule, shared_cost + cp.hstack(own_costs))
        plain = BroadcastRemover()
        for listed in self.constraints.values():
            listed[:] = map(plain.constraint, listed)
        self.problem = cp.Problem(
            cp.Minimize(plain.expression(objective + self._zero)),
            [constraint for listed in self.constraints.values() for constraint in listed],
        )

    def solve(
        self,
        *,
        solver: str = "auto",
        solver_options: Mapping[str, OptionValue] | None = None,
        solver_log: bool | str | PathLike[str] = False,
        gap: float = 0.0,
        time_limit: float | None = None,
    ) -> float:
        """Solve `problem` on the tuned path, fill in its variables, and return its cost.

        The keywords are those of `RunOptions`.

        Raises:
            InfeasibleError: It has no solution. `stochuc.solve` says why.
            NoScheduleError: The gap was not proved in time. The tables hold any solution found.
        """
        check_search_options(gap, time_limit)
        chosen = checked_solver(solver, solver_options, solver_log)
        deadline = time.monotonic() + (np.inf if time_limit is None else time_limit)
        program = (canonical := self._canonical()).program
        self._forget_solution()
        search = Search(gap=gap, deadline=deadline)
        outcome = solve_program(program, chosen, search)
        if outcome.x is not None:
            x = np.where(program.integer, np.round(outcome.x), outcome.x)
            ends = np.cumsum([variable.size for variable in canonical.variables])
            for variable, value in zip(canonical.variables, np.split(x, ends), strict=False):
                variable.save_value(value.reshape(variable.shape, order="F"))
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
        if outcome.status == "infeasible":
            raise InfeasibleError("The problem is infeasible. stochuc.solve names the rule.")
        if outcome.status == "unbounded":
            raise unbounded_cost()
        if outcome.status != "optimal":
            found = "No solution was found" if outcome.x is None else "The gap was not proved"
            if time_limit is None:
                raise NoScheduleError(f"{found}. Look for a limit or a gap among solver_options.")
            raise OutOfTimeError(f"{found} within the time limit. Allow more time.")
        return float(self.problem.objective.expr.value)

    def export(self, path: str | PathLike[str]) -> None:
        """Write `problem` for another solver, as an `.lp` or `.mps` file. Add `.gz` to compress it.

        Rows and columns are named by rule, unit, period and scenario, as in `on(coal,t3)`.
        """
        if model_format(path) is None:
            raise InputError(f"{path} is no model file. End its name in .lp or .mps.")
        own = {id(constraint) for listed in self.constraints.values() for constraint in listed}
        added = [constraint for constraint in self.problem.constraints if id(constraint) not in own]
        listed = self.constraints | {"Added": added}
        names = Names(self._stages, self.dispatches, self._scenarios.names, listed, self._costs)
        write_model(path, self._canonical(), names)

    def set_scenario(self, scenario: Scenario) -> None:
        """Give a problem of one scenario new numbers, without building it again."""
        forecast = self._scenarios.forecast
        if not isinstance(self._data[0], cp.Parameter):
            raise InputError("This problem's scenarios are constants. Build it again instead.")
        if set(scenario.series) != set(forecast.series) or len(scenario) != len(forecast):
            raise InputError(f"Give {len(forecast)} periods of {list(forecast.series)}.")
        if scenario.step_hours != forecast.step_hours:
            raise InputError(f"Give periods of {forecast.step_hours:g} hours.")
        self._data[0].value = scenario.table[list(forecast.series)].to_numpy()
        self._forget_solution()

    @property
    def commitment(self) -> pd.DataFrame:
        """1 where a unit runs, as periods by units."""
        on = np.round(_value(self.on)).astype(int)
        return commitment_table(on, self._units, self._scenarios.forecast.periods)

    @property
    def expected_output(self) -> pd.DataFrame:
        """MW, as periods by units, averaged over the scenarios."""
        power = [_value(dispatch.power) for dispatch in self.dispatches]
        mean = np.tensordot(self._scenarios.probabilities, power, 1)
        return pd.DataFrame(mean, self._scenarios.forecast.periods, list(self._units.names))

    @property
    def costs(self) -> pd.Series:
        """The objective by part. Each part is named for its rule."""
        return pd.Series({part: float(_value(self._costs[part])) for part in sorted(self._costs)})

    def __repr__(self) -> str:
        solved = "solved" if self._zero.value is not None else "not solved"
        return f"<problem: {len(self._units)} units, {len(self._scenarios)} scenarios, {solved}>"

    def _canonical(self) -> Canonical:
        """`problem` as matrices, with its objective as the program's cost."""
        canonical = canonicalise(self.problem.constraints, [self.problem.objective.expr])
        matrix, constant = canonical.expressions[0]
        program = replace(canonical.program, cost=matrix.toarray()[0], offset=float(constant[0]))
        return replace(canonical, program=program)

    def _forget_solution(self) -> None:
        for variable in self.problem.variables():
            variable.save_value(None)

    def _tie(self, own: Commitment, first: Commitment, fixed: Array | None) -> Commitment:
        """Hold all that is decided beforehand to its value in the `first` scenario."""
        slow = np.setdiff1d(np.arange(len(own.units)), own._fast)
        self.on = cp.multiply(first.on, np.isin(np.arange(len(own.units)), slow))
        ties = self.constraints[TEMPLATE]
        if len(slow) and (fixed is not None or own is not first):
            ties.append(own.on[:, slow] == (first.on if fixed is None else fixed)[:, slow])
        if own is not first:
            pairs = zip(*(stage._decisions().values() for stage in (own, first)), strict=True)
            ties += [x == y for x, y in pairs if x.id not in own._defined]
        return first

    def _add_limits(self, compiled: CompiledModel) -> None:
        """The rows that join the scenarios, for `OnAverage` and `Chance`."""
        weights, joined = self._scenarios.probabilities, self.constraints[TEMPLATE]
        for number, limit in enumerate(compiled.matrices.limits):
            excess = cp.vstack(
                [_excess(stage, number) for stage in self._stages if _has_limits(stage)]
            )
            if limit.probability is None:
                mean = weights @ excess
                equal = np.flatnonzero(limit.equal)
                joined += [mean <= 0, mean[equal] >= 0] if len(equal) else [mean <= 0]
                continue
            if compiled.recompile is None:
                most = greatest_excess(compiled.matrices, number, self._scenarios)[None]
            else:
                own = map(compiled.recompile, self._scenarios.values)
                most = np.array([greatest_excess(each, number, self._scenarios) for each in own])
            most = np.broadcast_to(most, excess.shape) * (weights <= allowance(limit))[:, None]
            let_off = cp.Variable(len(weights), boolean=True, name="let_off")
            joined.append(excess <= cp.multiply(let_off[:, None], most))
            joined.append(1e6 * weights @ let_off <= 1e6 * allowance(limit))

    def _add_risk(self, label: str, rule: RiskRule, totals: cp.Expression) -> cp.Expression:
        """The objective with the rule's premium on each scenario's total cost."""
        weights = self._scenarios.probabilities
        if not totals.is_affine():
            # A premium may subtract the costs, which is convex only if they are variables.
            ceilings = cp.Variable(totals.shape)
            self.constraints[label].append(totals <= ceilings)
            totals = ceilings
        objective = weights @ totals + premium_expression(rule, totals, weights)
        self._costs[label] = objective - sum(self._costs.values())
        return objective

    def _add(
        self, rules: Mapping[str, Rule], stage: Commitment | Dispatch, weight: float
    ) -> cp.Expression:
        total = cp.Constant(0.0)
        self._stages.append(contributions := emit(rules, stage))
        for contribution in contributions:
            self.constraints.setdefault(contribution.rule, []).extend(
                c if c.variables() else c.copy([c.args[0] + self._zero, *c.args[1:]])
                for c in contribution.constraints
            )
            for part, cost in contribution.costs:
                self._costs[part] = self._costs.get(part, 0) + weight * cost
                total = total + cost
        return total

    def _add_capacity_rows(self, matrices: Matrices, commitment: Commitment) -> None:
        if len(matrices.product_data) or len(matrices.fast_start) or matrices.limits:
            return  # Their rows hold for the scenarios at hand, and `set_scenario` brings others.
        program = with_capacity_rows(matrices, self._scenarios).program
        added = slice(len(matrices.row_rule), None)
        rows, upper = sp.csr_array(program.matrix[added]), program.row_upper[added]
        series = slice(matrices.data.start, matrices.data.start + self._data[0].size)
        others = np.r_[matrices.derived_columns : series.start, series.stop : rows.shape[1]]
        plain = np.diff(rows[:, others].indptr) == 0
        if plain.any():
            states = (commitment.on, commitment.start, commitment.stop, *commitment._derived)
            decided = cp.hstack([cp.vec(state, order="F") for state in states])
            used = rows[plain][:, : matrices.derived_columns] @ decided
            self.constraints[TEMPLATE] += [
                used + rows[plain][:, series] @ cp.vec(data, order="F") <= upper[plain]
                for data in self._data
            ]


def _value(expression: cp.Expression) -> Array:
    if expression.value is None:
        raise NoScheduleError("The problem has no solution yet. Call solve() first.")
    return np.asarray(expression.value)


class BroadcastRemover:
    """Rewrites expressions and constraints over the same variables. Shared parts stay shared."""

    def __init__(self) -> None:
        # The original is kept beside its rewrite, so that its id is not used again.
        self._done: dict[int, tuple[cp.Expression, cp.Expression]] = {}

    def constraint(self, constraint: cp.Constraint) -> cp.Constraint:
        sides = constraint.args
        if isinstance(constraint, Equality | Inequality) and sides[0].ndim and sides[1].ndim:
            sides = cp.Expression.broadcast(*sides)
        plain = [self.expression(side) for side in sides]
        return constraint if _same(plain, constraint.args) else constraint.copy(plain)

    def expression(self, x: cp.Expression) -> cp.Expression:
        if id(x) not in self._done:
            args = [self.expression(arg) for arg in x.args]
            if isinstance(x, cp.broadcast_to) and x.ndim == 2 and args[0].ndim == 1:
                row = cp.reshape(args[0], (1, args[0].size), order="F")
                plain = row + np.zeros(x.shape)
                if isinstance(args[0], cp.Constant):
                    plain = cp.Constant(np.array(x.value))
            else:
                plain = x if _same(args, x.args) else x.copy(args)
            self._done[id(x)] = (x, plain)
        return self._done[id(x)][1]


def _same(new: list[cp.Expression], old: list[cp.Expression]) -> bool:
    return all(a is b for a, b in zip(new, old, strict=True))


def _has_limits(stage: list[Contribution]) -> bool:
    return any(contribution.across for contribution in stage)


def _excess(stage: list[Contribution], number: int) -> cp.Expression:
    """A scenario's columns of one limit across scenarios."""
    limits = [list(own) for each in stage for _, own in groupby(each.across, lambda x: x.limit)]
    return cp.hstack([cp.vec(excess.variable, order="F") for excess in limits[number]])
