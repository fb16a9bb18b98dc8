"""Say why there is no schedule: the rule, the period, the scenario and the amount."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from stochuc._errors import InfeasibleError, NoScheduleError, OutOfTimeError, unbounded_cost
from stochuc._spelling import either, option
from stochuc.data._arrays import Array
from stochuc.data._periods import period_name
from stochuc.data._scenario_set import net_load
from stochuc.methods._evaluation import Evaluation, cost_as_chosen, evaluate_first_stage
from stochuc.methods._first_stage import FirstStage
from stochuc.methods._run import RunState
from stochuc.model._soft import ShedLimit, firm
from stochuc.model.compiled._limits import with_limits
from stochuc.model.compiled._matrices import CompiledModel, Limit, Matrices
from stochuc.model.compiled._stack import Stack, stack
from stochuc.model.compiled._violations import Relaxation, describe, relax
from stochuc.rules._renewables import sources_among
from stochuc.search._milp import solve_program
from stochuc.solvers._program import Outcome, Program, Search, Status

_SECONDS_PER_QUESTION = 20.0
_MOST_SCENARIOS = 12
# A larger extensive form takes too long to say how near a limit can be approached.
_MOST_ENTRIES = 200_000
_MOST_NAMES = 4


def explain_infeasibility(run: RunState, suspects: Sequence[int]) -> str:
    """Grow a set of scenarios until no commitment serves them all, and say what gives way."""
    model = run.priced if run.settings.allow_shortfall else run.firm
    stress = net_load(run.scenarios, _sources(run)) - _capacities(run).sum(axis=2)
    chosen, limits = list(suspects) or [int(np.argmax(stress.max(axis=1)))], model.matrices.limits
    while len(chosen) <= _MOST_SCENARIOS:
        trial = _Trial(run, model, chosen)
        found = trial.giving_way(trial.shortfall_prices)
        if found is None or len(found.broken_rows):
            return f"No schedule keeps every rule. {trial.verdict(found)}"
        first = FirstStage(model.matrices.commitment(found.x), model.matrices.decided(found.x))
        unserved = cost_as_chosen(run, evaluate_first_stage(run, first))[1]
        if limits and not len(unserved):
            return f"No schedule keeps every rule. {_explain_limits(run)}"
        if not (new := [int(number) for number in unserved if number not in chosen]):
            break
        chosen.append(new[0])
    remedy = f"Use {option('allow_shortfall', True)} to price what is lacking"
    remedy = "Relax the rules one by one" if run.settings.allow_shortfall else remedy
    otherwise = f", or ease {' or '.join(limit.label for limit in limits)}" if limits else ""
    return f"No schedule keeps every rule in all the scenarios together. {remedy}{otherwise}."


def _explain_limits(run: RunState) -> str:
    """Some schedule keeps all else, so the limits across scenarios are at fault."""
    model, scenarios = run.choice, run.scenarios
    limits, faults, are_apart = model.matrices.limits, [], False
    if model.matrices.program.matrix.nnz * len(scenarios) <= _MOST_ENTRIES:
        stacked = stack(model, scenarios.values, scenarios.probabilities)
        misses = [_least_miss(run, stacked, number) for number in range(len(limits))]
        pairs = zip(limits, misses, strict=True)
        faults = [fault for limit, miss in pairs if (fault := _missed(run, limit, miss))]
        are_apart = all(miss.status == "optimal" for miss in misses)
    if faults:
        return f"{' '.join(faults)} Ease {'that limit' if len(faults) == 1 else 'those limits'}."
    labels = " and ".join(limit.label for limit in limits)
    if len(limits) == 1:
        return f"The limit {labels} cannot be met, though all else can. Ease it."
    how = "can each be met, but not together" if are_apart else "cannot all be met"
    return f"The limits {labels} {how}. Ease one of them."


def _least_miss(run: RunState, stacked: Stack, number: int) -> Outcome:
    """With no other limit: the least chance of breaking one, or the least excess of its means."""

    def alone(matrices: Matrices) -> Matrices:
        limit = matrices.limits[number]
        lenient = replace(limit, probability=None if limit.probability is None else 0.0)
        return replace(matrices, limits=(lenient,))

    distinct = {id(matrices): matrices for matrices in stacked.sources}
    distinct = {key: alone(matrices) for key, matrices in distinct.items()}
    stacked = replace(stacked, sources=[distinct[id(matrices)] for matrices in stacked.sources])
    free = replace(stacked.program, cost=np.zeros(len(stacked.program.cost)), offset=0.0)
    program, limit = with_limits(free, stacked, run.scenarios), stacked.sources[-1].limits[0]
    if limit.probability is not None:
        program = replace(program, cost=np.r_[free.cost, run.scenarios.probabilities])
    else:
        # One column bounds the excess of every mean, on both sides of an equality.
        means, program = program.matrix[len(free.lazy) :], free.adding_columns(np.ones(1))
        sides = sp.vstack([means, -means[np.flatnonzero(limit.equal)]])
        zeros = np.zeros(sides.shape[0])
        program = program.adding_rows(sp.hstack([sides, zeros[:, None] - 1]), zeros - np.inf, zeros)
    return solve_program(program, search=Search(gap=1e-4, deadline=_deadline(run)))


def _missed(run: RunState, limit: Limit, miss: Outcome) -> str:
    """How near a schedule comes to a limit, if it is proved that none meets it."""
    allowed = 0.0 if limit.probability is None else 1 - limit.probability
    if not allowed + 1e-6 < miss.bound < np.inf:
        return ""
    least, more = (miss.objective, "") if miss.status == "optimal" else (miss.bound, " or more")
    eens = next((rule.eens for rule in run.template if isinstance(rule, ShedLimit)), None)
    if limit.label == "ShedLimit(LOLP)":
        return f"At best, the LOLP is {least:.4g}{more}, and the limit is {allowed:.4g}."
    if limit.label == "ShedLimit(EENS)" and eens is not None:
        return f"At best, the EENS is {eens + least:,.6g} MWh{more}, and the limit is {eens:,.6g}."
    if limit.probability is not None:
        return (
            f"At best, {limit.label} is broken with probability {least:.4g}{more}, and its "
            f"chance limit allows {allowed:.4g}."
        )
    measures = {rule.label: rule.measure for rule in run.choice.matrices.rules}
    amount = f"{least:,.6g} {measures.get(limit.label, '')}".strip()
    return f"At best, {limit.label} is broken on average by {amount}{more}."


def _deadline(run: RunState) -> float:
    return min(time.monotonic() + _SECONDS_PER_QUESTION, run.deadline + 2)


def _sources(run: RunState) -> list[str]:
    return sources_among(map(firm, run.template), run.scenarios.forecast.series)


def _by_unit(run: RunState, role: str, default: Array) -> Array:
    """The units' series with that role, as scenarios by periods by units."""
    series, values = run.scenarios.forecast.series, run.scenarios.values
    found = np.tile(default.astype(float), (*values.shape[:2], 1))
    for unit, name in enumerate(run.units.names):
        if f"{role}:{name}" in series:
            found[:, :, unit] = values[:, :, series.index(f"{role}:{name}")]
    return found


def _capacities(run: RunState) -> Array:
    p_max = run.units["p_max"]
    working = _by_unit(run, "in_service", np.ones(len(p_max)))
    return working * np.minimum(_by_unit(run, "p_max", p_max), p_max)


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
        self._chosen = list(chosen)
        self._stack = stack(model, run.scenarios.values[self._chosen], np.zeros(len(chosen)))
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
        prices = np.pad(prices, (0, len(self._program.lazy) - len(prices)))
        return relax(self._program, prices, Search(gap=1e-3, deadline=_deadline(self._run)))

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
        if scenario >= 0:
            text += self._outages(scenario, self._matrices_of(row).row_period[self._source[row]])
        return text + (f" (the worst of {len(others) + 1} violations)" if others else "")

    def _outages(self, scenario: int, period: int) -> str:
        """The units that are out in the period; or else the last before it, which still ramp."""
        run = self._run
        out = _by_unit(run, "in_service", np.ones(len(run.units)))[self._chosen[scenario]] == 0
        if not len(times := np.flatnonzero(out[: period + 1 or None].any(axis=1))):
            return ""
        failed = out.any(axis=0) if period < 0 else out[times[-1]]
        names = [name for name, is_out in zip(run.units.names, failed, strict=True) if is_out]
        more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        when = f" until {period_name(run.periods, times[-1])}" if times[-1] < period else ""
        return f", with {', '.join(names[:_MOST_NAMES])}{more} out of service{when}"

    def _sizes(self, found: Relaxation) -> str:
        """The figures that most often explain a missed requirement."""
        row, units = found.broken_rows[0], self._run.units
        period, scenario = (
            self._matrices_of(row).row_period[self._source[row]],
            self._stack.source_scenario[row],
        )
        if period < 0 or scenario < 0:
            return ""
        run, at = self._run, (self._chosen[scenario], period)
        load = run.scenarios.values[at][run.scenarios.forecast.series.index("load")]
        if self._matrices.rules[self._rule[row]].shortfall == "energy" and found.excess[row] > 0:
            return (
                f" The load is then {load:,.6g} MW, and the lowest p_min is "
                f"{units['p_min'].min():,.6g} MW."
            )
        installed, capacity = units["p_max"].sum(), _capacities(run)[at].sum()
        supply = f"{capacity:,.6g} MW of units"
        if capacity < installed - 1e-6:
            supply += f", as outages and derating take {installed - capacity:,.6g} MW"
        if sources := _sources(run):
            renewables = round(load - net_load(run.scenarios, sources)[at], 9)
            supply = f"{renewables:,.6g} MW of renewables and {supply}"
        doubt = " Is the load in MW?" if load > 10 * installed else ""
        return f" The load is then {load:,.6g} MW, against {supply}.{doubt}"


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
