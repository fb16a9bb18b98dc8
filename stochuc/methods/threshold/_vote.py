"""From commitment probabilities to a schedule: the threshold, its repair, and a sweep of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stochuc._errors import BrokenRuleError, InfeasibleError
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._schedule import SHORTFALL_TOLERANCE
from stochuc.data._units import Units
from stochuc.methods._diagnosis import no_schedule
from stochuc.methods._evaluation import Evaluation, evaluate_first_stage
from stochuc.methods._first_stage import completed
from stochuc.methods._make_schedule import Verdict, make_schedule
from stochuc.methods._run import RunState
from stochuc.methods._settings import Progress
from stochuc.methods._unit_commitment import with_grace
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


def thresholded(run: RunState, probability: Array, gamma: float) -> Array:
    on = (probability >= gamma * (1 - _ROUNDING)).astype(int)
    if any(isinstance(rule, MinUpDown) for rule in run.template):
        return repair_minimum_times(on, run.units, run.scenarios.forecast)
    return on


def evaluate_nearest(run: RunState, on: Array, probability: Array) -> tuple[Evaluation, str]:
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


def _nearest(run: RunState, on: Array, probability: Array, needed: list[int]) -> Array:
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


_MOST_CANDIDATES = 100


def candidate_gammas(probability: Array) -> Array:
    """Each gamma at which the commitment changes, thinned evenly if there are very many."""
    # Rounded to significant digits, since eq. 5 gives some scenarios minute weights.
    levels = np.unique([1.0, *(float(f"{p:.10g}") for p in np.unique(probability) if 0 < p < 1)])
    count = min(len(levels), _MOST_CANDIDATES)
    return levels[np.linspace(0, len(levels) - 1, count).round().astype(int)]


def sweep_rows(
    run: RunState, probability: Array, gammas: Sequence[float]
) -> Iterator[dict[str, float]]:
    seen: dict[bytes, dict[str, float]] = {}
    for done, gamma in enumerate(gammas):
        run.report(Progress("gamma sweep", done, len(gammas)))
        on = thresholded(run, probability, gamma)
        if (key := on.tobytes()) not in seen:
            schedule = make_schedule(run, Verdict(evaluate_nearest(run, on, probability)[0]))
            lacking = schedule.quantities["reserve_not_served"].values.sum(axis=2)
            penalties = [
                f"{rule.label}.{part}"
                for rule in run.priced.matrices.rules
                for part in ("shortfall", "surplus")
                if rule.shortfall
            ]
            seen[key] = {
                "expected_cost": schedule.expected_cost,
                "cost_without_penalties": schedule.costs.drop(penalties, errors="ignore").sum(),
                "risk_cost": schedule.risk_cost,
                "reserve_met_probability": schedule.reserve_met_probability,
                "reserve_met_share": float((lacking <= SHORTFALL_TOLERANCE).mean()),
                "expected_energy_not_served": schedule.expected_energy_not_served,
                "expected_reserve_not_served": schedule.expected_reserve_not_served,
            }
        yield {"gamma": float(gamma)} | seen[key]


def cheapest_gamma(sweep: pd.DataFrame, wanted: float) -> tuple[float, bool]:
    """The cheapest gamma that serves the reserve often enough, or else most often."""
    met = sweep["reserve_met_probability"]
    enough = sweep[met >= min(wanted, met.max()) - 1e-12]
    cheapest = (enough["expected_cost"] + enough["risk_cost"]).idxmin()
    return float(cheapest), bool(met.max() >= wanted - 1e-12)
