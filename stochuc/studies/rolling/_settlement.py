"""Commit one window, and dispatch it against what happened."""

import copy
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np

from stochuc._errors import InfeasibleError, InputError, OutOfTimeError
from stochuc.data._arrays import Array
from stochuc.data._commitment import unit_states
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._schedule import SHORTFALL_TOLERANCE, Quantity, Schedule
from stochuc.methods._first_stage import Choice
from stochuc.methods._method import Method
from stochuc.methods._run import RunState
from stochuc.methods._settings import Settings, shortfall_prices
from stochuc.methods._solve import evaluate, solve_run, start_run
from stochuc.model._dispatch import Dispatch
from stochuc.model._hooks import carried
from stochuc.model._rule import Constraints, DispatchRule, Hard, RiskRule, Rule, each_constraint
from stochuc.model._soft import AcrossScenarios, Chance, ShedLimit, firm
from stochuc.model._template import Template
from stochuc.model._window import own_columns
from stochuc.rules._fast_start import FastStart
from stochuc.studies._assessment import curtailment
from stochuc.studies.rolling._real_time import dispatch_in_real_time
from stochuc.studies.rolling._window import Row, Settled, WindowRules

_BISECTIONS = 4
# As a share of a usual marginal cost: enough for the solver to see, and too little to matter.
_TIE_BREAK = 1e-5
_STEERING = "the cost that steers a settlement"


def commit_and_settle(
    rules: WindowRules, method: Method, settings: Settings, deadline: float, compiled: RunState
) -> Settled:
    """`compiled` is a run on the window's forecast, whose models may serve again."""
    began, window = compiled.began, rules.window
    row = Row(status="settled", filled_hours=window.filled_hours)
    scenarios = rules.lean(window.scenarios(rules.template))

    def plan(leeway: float, *, is_last_resort: bool = False) -> Schedule:
        template, asked = rules.planning(leeway, settings), settings
        if is_last_resort:
            template = Template(*(rule for rule in template if not isinstance(rule, ShedLimit)))
            asked = replace(settings, allow_shortfall=True)
        return _plan(template, scenarios, method, asked, deadline, compiled)

    try:
        try:
            leeway, planned = _least_leeway(plan) if rules.has_interim_targets else (0, plan(0))
        except InfeasibleError as error:
            if settings.allow_shortfall and ShedLimit not in rules.template:
                raise
            row = replace(row, status="shortfall_allowed", note=str(error))
            leeway = float(rules.has_interim_targets)
            planned = plan(leeway, is_last_resort=True)
        realised, limits = _settle(rules, leeway, planned)
    except InfeasibleError as error:
        seconds = time.monotonic() - began
        return Settled(replace(row, status="infeasible", note=str(error), seconds=seconds))

    on = realised.commitment.to_numpy(copy=True)
    if (fast := realised.quantities.get("committed")) is not None and FastStart in rules.template:
        on[:, realised.commitment.columns.get_indexer(fast.columns)] = np.round(fast.values[0])
    costs = {part: float(cost) for part, cost in realised.costs.items() if part != _Steering.label}
    row = replace(
        row,
        realised_cost=sum(costs.values()),
        energy_not_served=realised.expected_energy_not_served,
        energy_surplus=realised.expected_energy_surplus,
        reserve_not_served=realised.expected_reserve_not_served,
        curtailment=float(curtailment(realised)[0]),
        starts=float(unit_states(on, rules.template.units.initially_on)[1].sum()),
        planned_cost=planned.expected_cost,
        gap=planned.gap,
        seconds=time.monotonic() - began,
    )
    quantities = {
        n: Quantity(np.array(q.values), q.columns) for n, q in realised.quantities.items()
    }
    prices = {name: float(price) for name, price in shortfall_prices(realised).items()}
    return Settled(row, on, costs, quantities, realised.decisions, prices, limits)


def _least_leeway(plan: Callable[[float], Schedule]) -> tuple[float, Schedule]:
    """A target at a window's end only paces the run, so it gives way before load or reserve."""

    def lacking(schedule: Schedule) -> float:
        energy = schedule.expected_energy_not_served + schedule.expected_energy_surplus
        return energy + schedule.expected_reserve_not_served

    paced = None
    with suppress(InfeasibleError):
        if lacking(paced := plan(0)) <= SHORTFALL_TOLERANCE:
            return 0, paced
    low, high, best = 0.0, 1.0, plan(1)
    unavoidable = lacking(best) + SHORTFALL_TOLERANCE
    if paced is not None and lacking(paced) <= unavoidable:
        return 0, paced
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        with suppress(InfeasibleError):
            if lacking(found := plan(middle)) <= unavoidable:
                high, best = middle, found
                continue
        low = middle
    return high, best


def _plan(
    template: Template,
    scenarios: ScenarioSet,
    method: Method,
    settings: Settings,
    deadline: float,
    compiled: RunState,
) -> Schedule:
    if (left := deadline - time.monotonic()) <= 0:
        raise OutOfTimeError
    limit = left if left < np.inf else None
    run = start_run(
        template, scenarios, replace(settings, time_limit=limit, checkpoint=None, progress=None)
    )
    run.reuse_models(compiled)
    planned = solve_run(run, method)
    # A search that was cut short is not kept, so that a resumed run gives the same answer.
    if planned.status == "interrupted":
        raise KeyboardInterrupt
    if planned.status == "time_limit":
        raise OutOfTimeError
    return planned


def _settle(
    rules: WindowRules, leeway: float, planned: Schedule
) -> tuple[Schedule, dict[str, bool]]:
    """The kept periods of the planned first stage, dispatched against what happened.

    Also whether each limit across scenarios held in them.
    """
    window, on, prices = rules.window, planned.commitment.to_numpy(), shortfall_prices(planned)
    is_planned_outcome = window.remaining is not None

    def steered(periods: int, steering: _Steering, **options: Any) -> Template:
        made = list(rules.made(periods, steer=steering.attached, **options))
        is_costing = "dispatched" in options
        if is_costing or not is_planned_outcome or planned.settings["allow_shortfall"]:
            made = [rule for rule in made if not isinstance(rule, ShedLimit)]
        if is_costing:  # the whole window's dispatch has kept them where it could
            made = [Chance(r.rule, 0) if isinstance(r, AcrossScenarios) else r for r in made]
        return Template(*(rule for rule in made if not isinstance(rule, RiskRule)), steering)

    def dispatched(template: Template, periods: int) -> Schedule:
        outcome, decisions = rules.lean(window.outcome(periods)), planned.decisions
        if decisions and periods < len(on):
            decisions = _cut_to_fit(decisions, template, outcome.forecast)
        return evaluate(template, on[:periods], outcome, decisions=decisions, jobs=1, **prices)

    marginal = np.abs(rules.template.units["marginal_cost"])
    usual = float(np.median(marginal[marginal > 0])) if marginal.any() else 1.0
    price = 0.0 if window.kept == window.remaining else _TIE_BREAK * usual
    tie_break = _TieBreak(planned.quantities, price, window.kept - 1)
    template, limits = steered(len(on), tie_break, leeway=leeway), dict[str, bool]()
    is_hourly = window.views is not None and len(window.views) > 1
    if is_hourly or (
        not is_planned_outcome and (AcrossScenarios in template or FastStart in template)
    ):
        outcome = window.outcome(len(on))
        views = rules.lean(ScenarioSet(outcome, window.views))
        settings = Settings(gap=planned.settings["gap"], jobs=1, **prices)
        with start_run(template, views, settings) as run:
            choice = Choice(on, decisions=planned.decisions)
            outturn = dispatch_in_real_time(run, choice, window.kept)
        whole, limits = outturn.quantities, outturn.limits
    else:
        schedule = dispatched(template, len(on))
        if window.kept == len(on) and not rules.has_interim_targets:
            return schedule, limits
        whole = dict(schedule.quantities)
    # Costs are totals over a horizon, so the kept periods are costed on their own.
    kept: dict[str, Any] = {"leeway": 1.0, "dispatched": whole}
    with suppress(InfeasibleError):
        return dispatched(steered(window.kept, _AsDispatched(whole), **kept), window.kept), limits
    # A rule with no `for_window` holds on these periods alone, which may rule that dispatch out.
    near = _Handover(whole, planned.settings["voll"], slice(None) if is_hourly else slice(-1, None))
    return dispatched(steered(window.kept, near, **kept), window.kept), limits


def _cut_to_fit(
    decisions: Mapping[str, Array], template: Template, outcome: Scenario
) -> dict[str, Array]:
    """Only the shorter model shows which of a variable's axes run over the periods."""
    with start_run(template, outcome, Settings(jobs=1)) as run:
        columns = run.priced.matrices.decisions
    return {
        name: values[tuple(map(slice, columns[name].shape))]
        for name, values in decisions.items()
        if name in columns
    }


@dataclass(frozen=True, eq=False)
class _Steering(DispatchRule):
    """Acts on the units' output, and on what the rules record. Its cost is never paid.

    `quantities` are those of an earlier dispatch of the whole window.
    """

    quantities: Mapping[str, Quantity]
    price: float = 0.0
    label = "Settlement"

    def constraints(self, dispatch: Dispatch) -> Constraints:
        dispatch.contribute(_STEERING, np.zeros(1))
        dispatch.add_cost(self.price * dispatch.total(_STEERING, (1,)))
        return self.on_units(dispatch)

    def on_units(self, dispatch: Dispatch) -> Constraints:
        for name, x in (("power", dispatch.power), ("available", dispatch.available)):
            yield from self.on_quantity(dispatch, name, x, dispatch.units.names)

    def on_quantity(
        self, dispatch: Dispatch, name: str, x: cp.Expression, columns: Sequence[str]
    ) -> Constraints:
        raise NotImplementedError

    def attached(self, rule: Rule) -> Rule:
        """A copy of the rule, of its own class, in which what it records is steered."""
        if firm(rule) is not rule:  # the rule inside is steered already
            return rule

        def dispatch_constraints(dispatch: Dispatch) -> Iterator[Any]:
            yield from each_constraint(rule.dispatch_constraints(dispatch))
            records = dispatch._contribution.records
            for name in (carried(rule) or {}).values():
                if name not in records:
                    raise InputError(f"it carries {name!r}. Keep that with dispatch.record.")
                if list(records[name][1]) != own_columns(rule, self.quantities[name].columns):
                    raise InputError(
                        f"it carries {name!r}, and which columns are its own is unclear. Record "
                        "one column under the rule's `name`, or use a table of its own."
                    )
            for name in self.steered(rule, list(records)):
                yield from self.on_quantity(dispatch, name, *records[name])

        steered = copy.copy(rule)
        object.__setattr__(steered, "dispatch_constraints", dispatch_constraints)
        return steered

    def steered(self, rule: Rule, recorded: list[str]) -> list[str]:
        """The quantities that the rule carries. One whose initial value it chooses is left free."""
        carries = carried(rule) or {}
        given = {name: getattr(rule, attribute) for attribute, name in carries.items()}
        return [name for name, initial in given.items() if not isinstance(initial, str | None)]

    def values(self, name: str, columns: Sequence[str]) -> Array:
        quantity = self.quantities[name]
        return quantity.values[0][:, [quantity.columns.index(column) for column in columns]]

    @staticmethod
    def charge(dispatch: Dispatch, amount: cp.Expression) -> None:
        dispatch.contribute(_STEERING, cp.sum(amount) * np.ones(1))


@dataclass(frozen=True, eq=False)
class _TieBreak(_Steering):
    """Of the cheapest dispatches, the one that leaves the next window most.

    Stores stay full and do not spill, and a unit is left free to stop where that costs nothing.
    """

    last_kept: int = -1

    def on_units(self, dispatch: Dispatch) -> Constraints:
        limit = dispatch.per_unit("shutdown_ramp")
        if (held := np.flatnonzero(limit < dispatch.per_unit("p_max"))).size:
            excess = cp.Variable(held.size, nonneg=True)
            self.charge(dispatch, excess)
            yield Hard(excess >= dispatch.available[self.last_kept, held] - limit[held])

    def on_quantity(
        self, dispatch: Dispatch, name: str, x: cp.Expression, columns: Sequence[str]
    ) -> Constraints:
        self.charge(dispatch, -x[self.last_kept])
        return ()


@dataclass(frozen=True, eq=False)
class _AsDispatched(_Steering):
    """The kept periods stay as the whole window's dispatch had them."""

    def on_quantity(
        self, dispatch: Dispatch, name: str, x: cp.Expression, columns: Sequence[str]
    ) -> Constraints:
        yield Hard(x == self.values(name, columns)[: x.shape[0]])

    def steered(self, rule: Rule, recorded: list[str]) -> list[str]:
        return [name for name in recorded if name in self.quantities]


@dataclass(frozen=True, eq=False)
class _Handover(_Steering):
    """The last kept period comes as near as it can to where the look-ahead needs it.

    After an hourly settlement all `periods` do, since they were not dispatched with hindsight.
    """

    periods: slice = field(default_factory=lambda: slice(-1, None))

    def on_quantity(
        self, dispatch: Dispatch, name: str, x: cp.Expression, columns: Sequence[str]
    ) -> Constraints:
        off_by = (x - self.values(name, columns)[: x.shape[0]])[self.periods]
        distance = cp.Variable(off_by.shape, nonneg=True)
        self.charge(dispatch, distance * dispatch.step_hours)
        yield Hard(off_by <= distance)
        if name != "available":  # less of which never hinders a stop
            yield Hard(-off_by <= distance)
