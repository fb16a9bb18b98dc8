"""Methods that hand one problem to the solver."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stochuc._interrupt import finishing
from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet
from stochuc.methods._diagnosis import no_schedule
from stochuc.methods._evaluation import evaluate_commitment
from stochuc.methods._method import Choice, Method
from stochuc.methods._run import Run
from stochuc.methods._search import solve_commitment
from stochuc.methods._settings import Progress
from stochuc.solvers._program import Outcome, Search


@dataclass(frozen=True)
class Extensive(Method):
    """The stochastic program as one MILP, with a dispatch for every scenario: eq. 47-68."""

    name = "extensive"

    def _choose(self, run: Run) -> Choice:
        outcome = _solve(run, run.scenarios.values, run.scenarios.probabilities)
        if outcome.x is None:
            raise no_schedule(run, outcome.status)
        with finishing():
            evaluation = evaluate_commitment(run, run.choice.matrices.commitment(outcome.x))
        return Choice(evaluation, outcome.status, outcome.bound)


@dataclass(frozen=True)
class Forecast(Method):
    """The deterministic unit commitment on the forecast, dispatched on the scenarios."""

    name = "forecast"

    def _choose(self, run: Run) -> Choice:
        forecast = ScenarioSet(run.scenarios.forecast)
        outcome = _solve(run, forecast.values, forecast.probabilities)
        if outcome.x is None:
            run.scenarios = forecast
            raise no_schedule(run, outcome.status)
        with finishing():
            evaluation = evaluate_commitment(run, run.choice.matrices.commitment(outcome.x))
        if (run.scenarios.values == forecast.values).all():
            return Choice(evaluation, outcome.status, outcome.bound)
        # What was proved of the forecast says nothing of the scenarios.
        return Choice(evaluation, "feasible" if outcome.status == "optimal" else outcome.status)


def _solve(run: Run, values: Array, weights: Array) -> Outcome:
    run.report(Progress("unit commitment"))
    search = Search(
        gap=run.settings.gap,
        deadline=run.search_deadline,
        shape=run.choice.matrices.shape,
    )
    if np.isfinite(run.deadline):
        run.compile_ahead()
    build = partial(run.extensive_form, values=values, weights=weights)
    return solve_commitment(build, run.choice, run.folding, run.solver, search)
