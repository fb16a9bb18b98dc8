"""Dispatch a commitment in every scenario of a run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._schedule import SHORTFALL_TOLERANCE
from stochuc.methods._first_stage import FirstStage
from stochuc.methods._run import RunState
from stochuc.methods._settings import Progress
from stochuc.methods.workers._backlog import KeepsFailingError
from stochuc.model.compiled._dispatcher import Dispatched, Dispatcher
from stochuc.model.compiled._violations import first_stage, state_vector

# A batch is a task for a worker. Its size does not depend on their number, and so neither does
# the choice between equally cheap dispatches.
_BATCH_ENTRIES = 2_500_000


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A first stage dispatched in every scenario, with priced shortfalls.

    Attributes:
        first: The values of all first-stage columns.
        short: The scenarios that miss a requirement that was firm in the template.
        unservable: Those of them that were found to have no firm dispatch.
        objective: The expected cost plus `premium`; infinite if a scenario has no dispatch.
    """

    chosen: FirstStage
    first: Array
    dispatched: Dispatched
    short: Array
    unservable: Array
    premium: float
    objective: float


def evaluate_first_stage(run: RunState, chosen: FirstStage) -> Evaluation:
    """Dispatch a first stage in every scenario, with priced shortfalls.

    A default price is never a reason to fall short: a scenario that can be served firm, is.

    Raises:
        InfeasibleError: It breaks a commitment rule.
    """
    states = state_vector(chosen.on, run.units.initially_on)
    first = first_stage(run.priced.matrices, states, run.periods, chosen.decisions)
    everything, firm = np.arange(len(run.scenarios)), run.firm_rules
    dispatched = _dispatch(run, first, everything)
    unservable = np.zeros(len(everything), bool)
    if not run.settings.allow_shortfall:
        stated = np.setdiff1d(firm, run.default_priced_rules).astype(int)
        again = np.flatnonzero(_uses_slack(dispatched, firm) & ~_uses_slack(dispatched, stated))
        if len(again):
            served = _dispatch(run, first, again, firm)
            unservable[again] = ~served.feasible
            taken = everything.copy()
            taken[again[served.feasible]] = len(taken) + np.flatnonzero(served.feasible)
            if served.feasible.any():
                dispatched = Dispatched.joined([dispatched, served])[taken]
    short, premium, objective = _uses_slack(dispatched, firm), 0.0, np.inf
    if dispatched.feasible.all():
        costs = dispatched.costs.sum(axis=1)
        premium = run.premium(costs)
        objective = float(run.scenarios.probabilities @ costs) + premium
    return Evaluation(chosen, first, dispatched, short, unservable, premium, objective)


def cost_as_chosen(run: RunState, evaluation: Evaluation) -> tuple[float, Array]:
    """The objective on the model that schedules are chosen on, and the scenarios unserved.

    Those come worst first, and make the objective infinite.
    """
    dispatched, objective = evaluation.dispatched, evaluation.objective
    served = dispatched.feasible & ~evaluation.unservable
    if not run.settings.allow_shortfall and len(again := np.flatnonzero(evaluation.short & served)):
        # Paying a stated price may only have been cheaper than avoiding the shortfall.
        firm = _dispatch(run, evaluation.first, again, run.firm_rules)
        costs = dispatched.costs.sum(axis=1)
        costs[again], served[again] = firm.costs.sum(axis=1), firm.feasible
        if served.all():
            objective = float(run.scenarios.probabilities @ costs) + run.premium(costs)
    lacking = np.where(dispatched.feasible, dispatched.slack.sum(axis=1), np.inf)
    unserved = np.flatnonzero(~served)
    worst_first = unserved[np.argsort(-lacking[unserved], kind="stable")]
    return np.inf if len(unserved) else objective, worst_first


def _uses_slack(dispatched: Dispatched, rules: Sequence[int] | Array) -> Array:
    return dispatched.slack[:, rules].sum(axis=1) > SHORTFALL_TOLERANCE


def _dispatch(run: RunState, first: Array, which: Array, firm: Sequence[int] = ()) -> Dispatched:
    model = run.priced
    size = max(_BATCH_ENTRIES // model.matrices.program.matrix.nnz, 1)
    size = min(size, 500 if model.recompile is None else 10)
    batches = [which[at : at + size] for at in range(0, len(which), size)]
    labels = run.scenarios.names
    names = [f"the dispatch of scenarios {labels[b[0]]} to {labels[b[-1]]}" for b in batches]
    values = [run.scenarios.values[batch] for batch in batches]
    parts: dict[int, Dispatched] = {}
    task = Dispatcher(model, first, firm)
    try:
        for position, part in run.workers.map(task, values, names):
            parts[position] = part
            run.report(Progress("dispatch", min(len(parts) * size, len(which)), len(which)))
    except KeepsFailingError as error:
        # One by one, the scenario at fault is named.
        names = [f"the dispatch of scenario {labels[n]}" for n in batches[error.position]]
        list(run.workers.map(task, list(values[error.position][:, None]), names, long=True))
        raise
    return Dispatched.joined([parts[position] for position in range(len(batches))])
