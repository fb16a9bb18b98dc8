"""Dispatch a commitment in every scenario of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._schedule import SHORTFALL_TOLERANCE
from stochuc.methods._first_stage import FirstStage
from stochuc.methods._limits import KeptLimits, keep_limits
from stochuc.methods._recourse import dispatch, replacing
from stochuc.methods._run import RunState
from stochuc.model.compiled._dispatcher import Dispatched, Terms
from stochuc.model.compiled._violations import first_stage, state_vector


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A first stage dispatched in every scenario, with priced shortfalls.

    Attributes:
        first: The values of all first-stage columns.
        short: The scenarios that miss a requirement that was firm in the template.
        unservable: Those of them that were found to have no firm dispatch.
        limits: How the limits across scenarios fare.
        objective: The expected cost plus `premium`; infinite if a scenario has no dispatch.
    """

    chosen: FirstStage
    first: Array
    dispatched: Dispatched
    short: Array
    unservable: Array
    limits: KeptLimits
    premium: float
    objective: float


def evaluate_first_stage(run: RunState, chosen: FirstStage) -> Evaluation:
    """Dispatch a first stage in every scenario, with priced shortfalls.

    A default price is never a reason to fall short: a scenario that can be served firm, is.

    Raises:
        InfeasibleError: It breaks a commitment rule.
    """
    if len(fast := run.priced.matrices.fast_start):
        chosen = replace(chosen, on=chosen.on * ~np.isin(np.arange(len(run.units)), fast))
    states = state_vector(chosen.on, run.units.initially_on)
    first = first_stage(run.priced.matrices, states, run.periods, chosen.decisions)
    everything, firm = np.arange(len(run.scenarios)), run.firm_rules
    dispatched = dispatch(run, first, everything)
    unservable = np.zeros(len(everything), bool)
    if not run.settings.allow_shortfall:
        stated = np.setdiff1d(firm, run.default_priced_rules).astype(int)
        again = np.flatnonzero(_uses_slack(dispatched, firm) & ~_uses_slack(dispatched, stated))
        if len(again):
            served = dispatch(run, first, again, Terms(firm))
            unservable[again] = ~served.feasible
            dispatched = replacing(dispatched, again[served.feasible], served[served.feasible])
    is_firm = ~_uses_slack(dispatched, firm) & (not run.settings.allow_shortfall)
    dispatched, limits = keep_limits(run, first, dispatched, is_firm)
    short, premium, objective = _uses_slack(dispatched, firm), 0.0, np.inf
    if dispatched.feasible.all():
        costs = dispatched.costs.sum(axis=1)
        premium = run.premium(costs)
        objective = float(run.scenarios.probabilities @ costs) + premium
    return Evaluation(chosen, first, dispatched, short, unservable, limits, premium, objective)


def cost_as_chosen(run: RunState, evaluation: Evaluation) -> tuple[float, Array]:
    """The objective on the model that schedules are chosen on, and the scenarios unserved.

    Those come worst first. They make the objective infinite, as a broken limit does.
    """
    dispatched, objective, limits = evaluation.dispatched, evaluation.objective, evaluation.limits
    served = dispatched.feasible & ~evaluation.unservable
    if not run.settings.allow_shortfall and len(again := np.flatnonzero(evaluation.short & served)):
        # Paying a stated price may only have been cheaper than avoiding the shortfall.
        firm = dispatch(run, evaluation.first, again, Terms(run.firm_rules))
        served[again] = firm.feasible
        if served.all():
            firm, limits = keep_limits(
                run, evaluation.first, replacing(dispatched, again, firm), served
            )
            costs = firm.costs.sum(axis=1)
            objective = float(run.scenarios.probabilities @ costs) + run.premium(costs)
    lacking = np.where(dispatched.feasible, dispatched.slack.sum(axis=1), np.inf)
    unserved = np.flatnonzero(~served)
    worst_first = unserved[np.argsort(-lacking[unserved], kind="stable")]
    return objective if limits.are_kept and served.all() else np.inf, worst_first


def _uses_slack(dispatched: Dispatched, rules: Sequence[int] | Array) -> Array:
    return dispatched.slack[:, rules].sum(axis=1) > SHORTFALL_TOLERANCE
