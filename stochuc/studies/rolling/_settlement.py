"""Commit one window, and dispatch it against what happened."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochuc._errors import InfeasibleError, OutOfTimeError
from stochuc.data._arrays import Array
from stochuc.data._commitment import unit_states
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._schedule import Quantity, Schedule
from stochuc.methods._method import Method
from stochuc.methods._settings import Settings
from stochuc.methods._solve import evaluate, solve
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule, RiskRule
from stochuc.model._soft import Soft
from stochuc.model._template import Template
from stochuc.studies._assessment import curtailment
from stochuc.studies.rolling._state import State, level_of, storage_rules
from stochuc.studies.rolling._window import Row, Settled, Window


@dataclass(frozen=True, eq=False)
class _Handover(DispatchRule):
    """The last kept period leaves the units where the look-ahead needs them."""

    power: Array
    measure = "MW"

    def constraints(self, dispatch: Dispatch) -> Constraints:
        yield dispatch.power[-1] == self.power


def commit_and_settle(
    window: Window,
    template_for: Callable[[int], Template],
    method: Method,
    settings: Settings,
    deadline: float,
) -> Settled:
    """`template_for` gives the rules for the window's first so many periods."""
    began = time.monotonic()
    row = Row(status="settled", filled_hours=window.filled_hours)
    template = template_for(len(window.forecast))
    scenarios = window.scenarios(template)
    try:
        try:
            planned = _plan(template, scenarios, method, settings, deadline)
        except InfeasibleError as error:
            if settings.allow_shortfall:
                raise
            row = replace(row, status="shortfall_allowed", note=str(error))
            lenient = replace(settings, allow_shortfall=True)
            planned = _plan(template, scenarios, method, lenient, deadline)
        realised = _settle(window, template_for, planned.commitment.to_numpy(), settings)
    except InfeasibleError as error:
        seconds = time.monotonic() - began
        return Settled(replace(row, status="infeasible", note=str(error), seconds=seconds))

    on = realised.commitment.to_numpy()
    costs = {p: float(c) for p, c in realised.costs.items() if not p.startswith(_Handover.__name__)}
    row = replace(
        row,
        realised_cost=sum(costs.values()),
        energy_not_served=realised.expected_energy_not_served,
        energy_surplus=realised.expected_energy_surplus,
        reserve_not_served=realised.expected_reserve_not_served,
        curtailment=float(curtailment(realised)[0]),
        starts=float(unit_states(on, template.units.initially_on)[1].sum()),
        planned_cost=planned.expected_cost,
        gap=planned.gap,
        seconds=time.monotonic() - began,
    )
    quantities = {
        n: Quantity(np.array(q.values), q.columns) for n, q in realised.quantities.items()
    }
    return Settled(row, on, costs, quantities)


def _plan(
    template: Template,
    scenarios: Scenario | ScenarioSet,
    method: Method,
    settings: Settings,
    deadline: float,
) -> Schedule:
    if (left := deadline - time.monotonic()) <= 0:
        raise OutOfTimeError
    planned = solve(
        template,
        scenarios,
        method,
        time_limit=left if left < np.inf else None,
        jobs=settings.jobs,
        scheduler=settings.scheduler,
        **settings.affecting_the_answer(),
    )
    # A search that was cut short is not kept, so that a resumed run gives the same answer.
    if planned.status == "interrupted":
        raise KeyboardInterrupt
    if planned.status == "time_limit":
        raise OutOfTimeError
    return planned


def _settle(
    window: Window, template_for: Callable[[int], Template], on: Array, settings: Settings
) -> Schedule:
    def dispatched(template: Template, periods: int) -> Schedule:
        template = Template(*(rule for rule in template if not isinstance(rule, RiskRule)))
        outcome = window.outcome(periods)
        return evaluate(
            template, on[:periods], outcome, voll=settings.voll, vrns=settings.vrns, jobs=1
        )

    whole = dispatched(template_for(len(on)), len(on))
    if window.kept == len(on):
        return whole
    # Costs are totals over a horizon, so the kept periods are dispatched again on their own. The
    # handover is soft, as a budget on these periods alone may rule it out.
    template, last = template_for(window.kept), window.kept - 1
    stores: dict[str, dict[str, Any]] = {}
    for store in storage_rules(template):
        stores[store.name] = {"final_mwh": level_of(store, whole.quantities, last)}
        if store.initial_mwh == "cyclic":
            begins = level_of(store, whole.quantities, -1)
            stores[store.name] |= {"initial_mwh": begins, "initial_loss": True}
    handover = Soft(_Handover(whole.quantities["power"].values[0, last]), settings.voll)
    return dispatched(State(stores=stores).applied_to(template) + handover, window.kept)
