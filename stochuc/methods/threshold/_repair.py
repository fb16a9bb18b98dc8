"""Turn a thresholded commitment into one that keeps the rules."""

from dataclasses import replace

import numpy as np

from stochuc._errors import BrokenRuleError, InfeasibleError
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._units import Units
from stochuc.methods._diagnosis import no_schedule
from stochuc.methods._evaluation import Evaluation, completed, evaluate_first_stage
from stochuc.methods._run import Run
from stochuc.methods._search import with_grace
from stochuc.model._horizon import Horizon
from stochuc.model.compiled._stack import stack
from stochuc.rules._min_up_down import MinUpDown
from stochuc.search._milp import solve_program
from stochuc.solvers._program import Search

# Sums of probabilities are not exact, and 0.1 + 0.2 should reach a gamma of 0.3.
_ROUNDING = 1e-9


def repair_minimum_times(on: Array, units: Units, forecast: Scenario) -> Array:
    """Keep a unit on where stopping would cut its run or its rest short: eq. 29-30, steps 1-9."""
    horizon, on = Horizon(units, forecast), np.array(on, dtype=int)
    min_up, rest = units["min_up"], horizon.steps(units["min_down"])
    running, hours_on = units.initially_on, np.maximum(units["initial_hours"], 0)
    for period in range(len(on)):
        for unit in np.flatnonzero(running & (on[period] == 0)):
            owes_time = horizon.steps(max(min_up[unit] - hours_on[unit], 0)) > 0
            on[period, unit] = owes_time or on[period : period + rest[unit], unit].any()
        running = on[period] == 1
        hours_on = np.where(running, hours_on + forecast.step_hours, 0)
    return on


def thresholded(run: Run, probability: Array, gamma: float) -> Array:
    on = (probability >= gamma * (1 - _ROUNDING)).astype(int)
    if any(isinstance(rule, MinUpDown) for rule in run.template):
        return repair_minimum_times(on, run.units, run.scenarios.forecast)
    return on


def evaluate_nearest(run: Run, on: Array, probability: Array) -> tuple[Evaluation, str]:
    """Dispatch `on`, or else the nearest commitment that keeps every rule, with a note why."""
    try:
        evaluation = evaluate_first_stage(run, completed(run, on))
        cause = "had no dispatch in some scenarios"
        if evaluation.dispatched.feasible.all():
            return evaluation, ""
        needed = [int(np.argmin(evaluation.dispatched.feasible))]
    except BrokenRuleError as error:
        needed, cause = [], f"broke a rule ({error.fault})"
    while True:
        nearest = _nearest(run, on, probability, needed)
        evaluation = evaluate_first_stage(run, completed(run, nearest))
        failed = int(np.argmin(evaluation.dispatched.feasible))
        if evaluation.dispatched.feasible.all() or failed in needed:
            changes = int(np.abs(nearest - on).sum())
            return evaluation, (
                f"The repaired commitment {cause}. "
                f"The nearest one that keeps every rule differs in {changes} unit-periods."
            )
        needed.append(failed)


def _nearest(run: Run, on: Array, probability: Array, needed: list[int]) -> Array:
    matrices = run.priced.matrices
    program = matrices.commitment_program
    if needed:
        program = stack(run.priced, run.scenarios.values[needed], np.zeros(len(needed))).program
    # Among equally near commitments, prefer what the scenarios chose most often.
    changes = 1 - 2 * on - probability / (on.size + 1)
    cost = np.r_[changes.ravel(order="F"), np.zeros(len(program.cost) - on.size)]
    search = Search(deadline=with_grace(run.search_deadline))
    outcome = solve_program(
        replace(program, cost=cost, offset=0.0), run.settings.milp_solver, search
    )
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    if outcome.x is None and outcome.status == "time_limit":
        raise no_schedule(run, outcome.status)
    if outcome.x is None:
        names = ", ".join(run.scenarios.names[position] for position in needed)
        raise InfeasibleError(
            f"No one commitment can be dispatched in all of scenarios {names}. Soften a rule."
        )
    return matrices.commitment(outcome.x)
