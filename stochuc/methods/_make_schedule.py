"""Turn a method's verdict into a schedule, stating only what is proved."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochuc._errors import InfeasibleError, warn
from stochuc.data._arrays import read_only
from stochuc.data._commitment import commitment_table
from stochuc.data._schedule import SHORTFALLS, Quantity, Schedule
from stochuc.methods._diagnosis import explain_dispatch
from stochuc.methods._evaluation import Evaluation
from stochuc.methods._limits import broken_limits, limits_table
from stochuc.methods._run import RunState
from stochuc.methods._settings import GAP_TOLERANCE
from stochuc.model._shortfalls import DefaultPrice
from stochuc.model._template import declared_plots
from stochuc.rules._cvar import CVaR
from stochuc.solvers._program import relative_gap

# Bounds are as exact as the solvers are.
PROOF_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Verdict:
    """`status` is why the search ended; `bound` is on the problem over all the run's scenarios."""

    evaluation: Evaluation
    status: str = "feasible"
    bound: float = -np.inf
    commitment_probability: pd.DataFrame | None = None
    gamma_sweep: pd.DataFrame | None = None
    bound_history: pd.DataFrame | None = None


def make_schedule(
    run: RunState, verdict: Verdict, method: str = "", about: Mapping[str, object] | None = None
) -> Schedule:
    """`method` is its name, or empty for a given first stage, and `about` its settings."""
    evaluation, scenarios = verdict.evaluation, run.scenarios
    dispatched, notes = evaluation.dispatched, list(run.notes)
    if not dispatched.feasible.all():
        raise InfeasibleError(explain_dispatch(run, evaluation))
    status, bound, gap, doubt = _proved(run, verdict) if method else ("feasible", None, None, "")
    notes += [doubt] if doubt else []
    limits = limits_table(run, dispatched, evaluation.limits)
    notes += broken_limits(limits)
    if status == "time_limit" and run.settings.time_limit is None:
        status = "feasible"  # A limit among the solver's options ended the search.
    if raised := [n for n, price in run.prices.items() if price != getattr(run.settings, n)]:
        told = " and ".join(f"{name.upper()} is {run.prices[name]:,.0f}" for name in raised)
        notes.append(f"{told} per MWh, since the usual default would undercut the case's costs.")

    nothing = Quantity(np.zeros((len(scenarios), len(run.periods), 1)), ("system",))
    quantities = dict.fromkeys(SHORTFALLS, nothing) | {
        name: Quantity(table.values, table.columns) for name, table in dispatched.records.items()
    }
    names = pd.Index(scenarios.names, name="scenario")
    settings = run.settings.affecting_the_answer() | {"time_limit": run.settings.time_limit}
    settings |= {name: float(price) for name, price in run.prices.items()}
    settings["default_prices"] = [n for n, p in run.prices.items() if isinstance(p, DefaultPrice)]
    return Schedule(
        method=method or "evaluate",
        status=status,
        commitment=commitment_table(evaluation.chosen.on, run.units, run.periods),
        decisions={name: read_only(x) for name, x in evaluation.chosen.decisions.items()},
        scenarios=scenarios,
        scenario_costs=pd.DataFrame(dispatched.costs, names, list(dispatched.parts)),
        quantities=quantities,
        plots=declared_plots(run.template),
        limits=limits,
        risk_cost=evaluation.premium,
        lower_bound=bound,
        gap=gap,
        solver=run.solver.name if method else "highs",
        seconds=time.monotonic() - run.began,
        rules=tuple(run.template.rules),
        settings={**(about or {}), **settings},
        notes=tuple(notes),
        commitment_probability=verdict.commitment_probability,
        gamma_sweep=verdict.gamma_sweep,
        bound_history=verdict.bound_history,
    )


def _proved(run: RunState, verdict: Verdict) -> tuple[str, float | None, float | None, str]:
    """The status, bound and gap that the reported dispatch bears out, and any doubt about them."""
    evaluation, bound = verdict.evaluation, float(verdict.bound)
    unproved = "feasible" if verdict.status == "optimal" else verdict.status
    if run.risk is not None and _rewards_waste(run, evaluation):
        doubt = (
            f"With {run.risk.label}, the objective rises when a scenario gets cheaper. The search "
            "and its bounds rest on the opposite, so nothing is proved. Lower the rule's weight."
        )
        warn(doubt)
        return unproved, None, None, doubt
    if not evaluation.limits.are_kept:
        return unproved, float(bound) if bound > -np.inf else None, None, ""
    if not bound > -np.inf:
        return unproved, None, None, ""
    is_above = bound > evaluation.objective + PROOF_TOLERANCE * abs(evaluation.objective) + 1e-5
    bound = min(bound, evaluation.objective)
    if evaluation.short.any() and not run.settings.allow_shortfall:
        doubt = (
            "What the search proved is for schedules that keep load and reserve firm. This "
            "dispatch leaves some short, so it may cost less, and no gap is stated."
        )
        return unproved, None if is_above else bound, None, doubt
    if is_above:
        doubt = (
            f"The search's lower bound of {verdict.bound:,.2f} is above this schedule's own cost "
            f"of {evaluation.objective:,.2f}, so nothing is proved. Look for a rule that keeps "
            "state between calls, or for very large numbers in the data."
        )
        warn(doubt)
        return unproved, None, None, doubt
    gap, asked = relative_gap(evaluation.objective, bound), run.settings.gap
    if verdict.status == "optimal" and gap > asked + PROOF_TOLERANCE:
        return unproved, bound, gap, f"The search ended with a gap of {gap:.4%}, above {asked:.4%}."
    closed = gap <= asked + GAP_TOLERANCE and verdict.status in ("feasible", "time_limit")
    return "optimal" if closed else verdict.status, bound, gap, ""


def _rewards_waste(run: RunState, evaluation: Evaluation) -> bool:
    """Whether a user's premium outweighs a saving in the cheapest scenario, as a variance may."""
    if type(run.risk) is CVaR:
        return False
    costs, weights = evaluation.dispatched.costs.sum(axis=1), run.scenarios.probabilities
    cheapest = np.argmin(np.where(weights > 0, costs, np.inf))
    costs[cheapest] -= max(0.01 * abs(costs[cheapest]), 1.0)
    objective = weights @ costs + run.premium(costs)
    return bool(objective > evaluation.objective + 1e-6 * max(abs(objective), 1.0))
