"""Methods that hand one problem to the solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from stochuc._interrupt import finishing
from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet
from stochuc.methods._diagnosis import no_schedule
from stochuc.methods._evaluation import Evaluation, evaluate_first_stage
from stochuc.methods._first_stage import first_stage_of
from stochuc.methods._make_schedule import Verdict
from stochuc.methods._method import BuiltInMethod
from stochuc.methods._run import RunState
from stochuc.methods._settings import Progress
from stochuc.methods._unit_commitment import solve_commitment
from stochuc.model.compiled._matrices import CompiledModel
from stochuc.rules._cvar import CVaR
from stochuc.solvers._program import Outcome, Program, Search


@dataclass(frozen=True)
class Extensive(BuiltInMethod):
    """The stochastic program as one MILP, with a dispatch for every scenario: eq. 47-68."""

    name = "extensive"

    def _verdict(self, run: RunState) -> Verdict:
        outcome = _solve(run, run.extensive_form)
        if outcome.x is None:
            raise no_schedule(run, outcome.status)
        evaluation = _evaluated(run, run, run.extensive_form, outcome.x)
        return Verdict(evaluation, outcome.status, outcome.bound)


@dataclass(frozen=True)
class Forecast(BuiltInMethod):
    """The deterministic unit commitment on the forecast, dispatched on the scenarios."""

    name = "forecast"

    def _verdict(self, run: RunState) -> Verdict:
        forecast = ScenarioSet(run.scenarios.forecast)
        is_certain = bool((run.scenarios.values == forecast.values).all())
        is_certain &= run.scenarios._own_forecast.series == forecast.forecast.series
        if is_certain and run.risk is not None and type(run.risk) is not CVaR:
            return Extensive()._verdict(run)  # its premium may tell equal scenarios apart

        # Of a series that only the scenarios hold, such as a cost, the case's own value is used.
        own = run.scenarios._own_forecast
        plan = run
        if own.series != forecast.forecast.series:
            plan, forecast = run.with_scenarios(ScenarioSet(own)), ScenarioSet(own)
        build = partial(plan.extensive_form, scenarios=forecast)
        if (outcome := _solve(plan, build)).x is None:
            plan.scenarios = forecast
            raise no_schedule(plan, outcome.status)
        evaluation = _evaluated(run, plan, build, outcome.x)
        if is_certain:
            return Verdict(evaluation, outcome.status, outcome.bound)
        # What was proved of the forecast says nothing of the scenarios.
        return Verdict(evaluation, "feasible" if outcome.status == "optimal" else outcome.status)


def _solve(run: RunState, build: Callable[[CompiledModel], Program]) -> Outcome:
    run.report(Progress("unit commitment"))
    search = Search(
        gap=run.settings.gap
        - (1.1 * run.dispatch_gap if len(run.choice.matrices.fast_start) else 0),
        deadline=run.search_deadline,
        shape=run.choice.matrices.shape,
    )
    if np.isfinite(run.deadline):
        run.compile_ahead()
    return solve_commitment(build, run.choice, run.aggregation, run.solver, search)


def _evaluated(
    run: RunState, plan: RunState, build: Callable[[CompiledModel], Program], x: Array
) -> Evaluation:
    with finishing():
        chosen = first_stage_of(plan.choice.matrices, x, lambda: build(plan.choice))
        return evaluate_first_stage(run, chosen)
