"""Turn a method's choice into a schedule, stating only what is proved."""

import time
from dataclasses import asdict

import numpy as np
import pandas as pd

from stochuc._errors import InfeasibleError, warn
from stochuc.data._commitment import commitment_table
from stochuc.data._schedule import SHORTFALLS, Quantity, Schedule
from stochuc.methods._diagnosis import explain_dispatch
from stochuc.methods._evaluation import Evaluation
from stochuc.methods._method import GAP_TOLERANCE, Choice, Method
from stochuc.methods._run import Run
from stochuc.rules._cvar import CVaR
from stochuc.solvers._program import relative_gap


def make_schedule(run: Run, choice: Choice, method: Method | None = None) -> Schedule:
    evaluation, scenarios, matrices = choice.evaluation, run.scenarios, run.priced.matrices
    dispatched, notes = evaluation.dispatched, list(run.notes)
    if not dispatched.feasible.all():
        raise InfeasibleError(explain_dispatch(run, evaluation))
    bound, gap, status = float(choice.bound), None, choice.status
    if method is not None and run.risk is not None and _rewards_waste(run, evaluation):
        bound, status = -np.inf, "feasible" if status == "optimal" else status
        notes.append(
            f"With {run.risk.label}, the objective rises when a scenario gets cheaper. The search "
            "and its bounds rest on the opposite, so nothing is proved. Lower the rule's weight."
        )
        warn(notes[-1])
    if np.isfinite(bound) and evaluation.short.any() and not run.settings.allow_shortfall:
        notes.append(
            "The lower bound is for schedules that keep load and reserve firm. This dispatch "
            "leaves some short, so it may cost less, and no gap is stated."
        )
    elif np.isfinite(bound):
        gap = relative_gap(evaluation.objective, bound)
        if bound - evaluation.objective < 10 * GAP_TOLERANCE * abs(bound) + 1e-5:
            bound = min(bound, evaluation.objective)
        if gap <= run.settings.gap + GAP_TOLERANCE and status in ("feasible", "time_limit"):
            status = "optimal"
        elif gap > run.settings.gap + 100 * GAP_TOLERANCE and status == "optimal":
            status = "feasible"
    if status == "time_limit" and run.settings.time_limit is None:
        status = "feasible"  # A limit among the solver's options ended the search.

    nothing = Quantity(np.zeros((len(scenarios), len(run.periods), 1)), ("system",))
    quantities = dict.fromkeys(SHORTFALLS, nothing) | {
        name: Quantity(values, matrices.records[name].names)
        for name, values in dispatched.records.items()
    }
    names = pd.Index(scenarios.names, name="scenario")
    settings = run.settings.affecting_the_answer() | {"time_limit": run.settings.time_limit}
    return Schedule(
        method="evaluate" if method is None else method.name,
        status=status,
        commitment=commitment_table(evaluation.on, run.units, run.periods),
        scenarios=scenarios,
        scenario_costs=pd.DataFrame(dispatched.costs, names, list(matrices.costs.names)),
        quantities=quantities,
        risk_cost=evaluation.premium,
        lower_bound=bound if np.isfinite(bound) else None,
        gap=gap,
        solver=run.solver.name if method else "scip" if matrices.program.cones else "highs",
        seconds=time.monotonic() - run.began,
        rules=tuple(run.template.rules),
        settings=settings | (asdict(method) if method else {}),
        notes=tuple(notes),
        commitment_probability=choice.commitment_probability,
        gamma_sweep=choice.gamma_sweep,
        bound_history=choice.bound_history,
    )


def _rewards_waste(run: Run, evaluation: Evaluation) -> bool:
    """Whether a user's premium outweighs a saving in the cheapest scenario, as a variance may."""
    if type(run.risk) is CVaR:
        return False
    costs, weights = evaluation.dispatched.costs.sum(axis=1), run.scenarios.probabilities
    cheapest = np.argmin(np.where(weights > 0, costs, np.inf))
    costs[cheapest] -= max(0.01 * abs(costs[cheapest]), 1.0)
    objective = weights @ costs + run.premium(costs)
    return bool(objective > evaluation.objective + 1e-6 * max(abs(objective), 1.0))
