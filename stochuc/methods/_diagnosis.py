"""Say why there is no schedule: the rule, the period, the scenario and the amount."""

import time
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from stochuc._errors import InfeasibleError, NoScheduleError, OutOfTimeError, unbounded_cost
from stochuc._spelling import either, option
from stochuc.data._arrays import Array
from stochuc.data._scenario_set import net_load
from stochuc.methods._evaluation import Evaluation, cost_as_chosen, evaluate_first_stage
from stochuc.methods._first_stage import FirstStage
from stochuc.methods._run import RunState
from stochuc.model.compiled._matrices import CompiledModel, Matrices
from stochuc.model.compiled._stack import stack
from stochuc.model.compiled._violations import Relaxation, describe, relax
from stochuc.solvers._program import Program, Search, Status

_SECONDS_PER_QUESTION = 20.0
_MOST_SCENARIOS = 12


def explain_infeasibility(run: RunState, suspects: Sequence[int]) -> str:
    """Grow a set of scenarios until no commitment serves them all, and say what gives way."""
    model = run.priced if run.settings.allow_shortfall else run.firm
    chosen = list(suspects) or [int(np.argmax(net_load(run.scenarios).max(axis=1)))]
    while len(chosen) <= _MOST_SCENARIOS:
        trial = _Trial(run, model, chosen)
        found = trial.giving_way(trial.shortfall_prices)
        if found is None or len(found.broken_rows):
            return f"No schedule keeps every rule. {trial.verdict(found)}"
        first = FirstStage(model.matrices.commitment(found.x), model.matrices.decided(found.x))
        unserved = cost_as_chosen(run, evaluate_first_stage(run, first))[1]
        if not (new := [int(number) for number in unserved if number not in chosen]):
            break
        chosen.append(new[0])
    return (
        "No schedule keeps every rule in all the scenarios together. "
        f"Use {option('allow_shortfall', True)} to price what is lacking."
    )


def explain_dispatch(run: RunState, evaluation: Evaluation) -> str:
    failed = np.flatnonzero(~evaluation.dispatched.feasible)
    trial = _Trial(run, run.priced, [int(failed[0])], evaluation.first)
    return (
        f"The commitment has no dispatch in {len(failed)} of {len(run.scenarios)} scenarios, "
        f"even with shortfalls. {trial.verdict(None)}"
    )


class _Trial:
    """The extensive form on a few scenarios, asked which rules would have to give way."""

    def __init__(
        self, run: RunState, model: CompiledModel, chosen: Sequence[int], first: Array | None = None
    ):
        self._run, self._matrices = run, model.matrices
        self._names = [run.scenarios.names[position] for position in chosen]
        self._values = run.scenarios.values[list(chosen)]
        self._stack = stack(model, self._values, np.zeros(len(chosen)))
        self._program = _with_plain_logic(self._stack.program, self._matrices.on_columns)
        if first is not None:
            self._program = self._program.fixing(np.arange(len(first)), first)
        self._source = self._stack.source_row
        self._rule, self._blamable = np.zeros_like(self._source), np.zeros(len(self._source), bool)
        for number in range(-1, len(chosen)):
            own, matrices = self._stack.source_scenario == number, self._stack.sources[number]
            self._rule[own] = matrices.row_rule[self._source[own]]
            self._blamable[own] = ~matrices.row_hard[self._source[own]]

    @property
    def shortfall_prices(self) -> Array:
        # Reserve gives way before load does.
        prices = {"energy": 1.5, "reserve": 1.0, None: 0.0}
        by_rule = np.array([prices[rule.shortfall] for rule in self._matrices.rules])
        return by_rule[self._rule] * self._blamable

    def giving_way(self, prices: Array) -> Relaxation | None:
        deadline = min(time.monotonic() + _SECONDS_PER_QUESTION, self._run.deadline + 2)
        prices = np.pad(prices, (0, len(self._program.lazy) - len(prices)))
        return relax(self._program, prices, Search(gap=1e-3, deadline=deadline))

    def verdict(self, shortfall: Relaxation | None) -> str:
        alone = []
        for number, rule in enumerate(self._matrices.rules):
            prices = (self._rule == number) & self._blamable
            if not rule.shortfall and prices.any():
                found = self.giving_way(prices)
                alone += [self._worst(found)] if found and len(found.broken_rows) else []
        if shortfall is not None:
            otherwise = f" Or else {'; or '.join(alone)}." if alone else ""
            return (
                f"At best, {self._worst(shortfall)}.{self._sizes(shortfall)}{otherwise} Change the "
                f"case, or use {option('allow_shortfall', True)} to put a price on the miss."
            )
        if not alone:
            found = self.giving_way(np.where(self._blamable, 1.0, 1e3))
            if found is None or not len(found.broken_rows):
                return (
                    "No single rule is at fault: relax the limits one by one to find those that "
                    "clash."
                )
            alone = [self._worst(found)]
        remedy = either(python="Soften or change that rule, or its data", command="Change its data")
        return f"At best, {'; or '.join(alone)}. {remedy}."

    def _matrices_of(self, row: int) -> Matrices:
        return self._stack.sources[self._stack.source_scenario[row]]

    def _worst(self, found: Relaxation) -> str:
        row, *others = found.broken_rows
        text = describe(
            self._matrices_of(row), self._source[row], found.excess[row], self._run.periods
        )
        if (scenario := self._stack.source_scenario[row]) >= 0 and len(self._run.scenarios) > 1:
            text += f" in scenario {self._names[scenario]}"
        return text + (f" (the worst of {len(others) + 1} violations)" if others else "")

    def _sizes(self, found: Relaxation) -> str:
        """The figures that most often explain a missed requirement."""
        row, units = found.broken_rows[0], self._run.units
        period, scenario = (
            self._matrices_of(row).row_period[self._source[row]],
            self._stack.source_scenario[row],
        )
        if period < 0 or scenario < 0:
            return ""
        values = self._values[scenario, period]
        load = values[self._run.scenarios.forecast.series.index("load")]
        if self._matrices.rules[self._rule[row]].shortfall == "energy" and found.excess[row] > 0:
            return (
                f" The load is then {load:,.6g} MW, and the lowest p_min is "
                f"{units['p_min'].min():,.6g} MW."
            )
        capacity = units["p_max"].sum()
        return (
            f" The load is then {load:,.6g} MW, against {values.sum() - load:,.6g} MW of "
            "renewables "
            f"and {capacity:,.6g} MW of units." + " Is the load in MW?" * bool(load > 10 * capacity)
        )


def _with_plain_logic(program: Program, on_columns: int) -> Program:
    """Only a running unit starts, and only an idle one stops.

    Minimum times imply that. Were it lost with them, they would be blamed for any ramp limit.
    """
    rows = sp.kron([[-1, 1, 0], [1, 0, 1]], sp.eye_array(on_columns), "csr")
    upper = np.repeat([0.0, 1.0], on_columns)
    return program.adding_rows(rows, np.full(len(upper), -np.inf), upper)


def no_schedule(run: RunState, status: Status, suspects: list[int] | None = None) -> BaseException:
    """The error for a search that ended with nothing."""
    if status == "infeasible":
        return InfeasibleError(explain_infeasibility(run, suspects or []))
    if status == "unbounded":
        return unbounded_cost()
    if status == "interrupted":
        return KeyboardInterrupt()
    if run.settings.time_limit is None:
        return NoScheduleError(
            f"The solver ended without a schedule. Try the other {option('solver')}."
        )
    return OutOfTimeError(
        f"No schedule was found within the time limit of {run.settings.time_limit:g} s. "
        "One may exist: allow more time, or use fewer scenarios."
    )
