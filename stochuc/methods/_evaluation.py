"""Dispatch a commitment in every scenario of a run."""

from dataclasses import dataclass

import numpy as np

from stochuc._errors import unbounded_cost
from stochuc.data._arrays import Array
from stochuc.methods._run import Run
from stochuc.methods._settings import Progress
from stochuc.methods.workers._backlog import KeepsFailingError
from stochuc.model.compiled._dispatcher import Dispatched, Dispatcher
from stochuc.model.compiled._fixed import first_stage, state_vector
from stochuc.model.compiled._matrices import CompiledModel
from stochuc.search._milp import solve_program

# A batch is a task for a worker. Its size does not depend on their number, and so neither does
# the choice between equally cheap dispatches.
_BATCH_ENTRIES = 2_500_000


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A commitment dispatched in every scenario, with priced shortfalls.

    Attributes:
        short: The scenarios that miss a requirement that was firm in the template.
        objective: The expected cost plus `premium`; infinite if a scenario has no dispatch.
    """

    on: Array
    first: Array
    dispatched: Dispatched
    short: Array
    premium: float
    objective: float


def evaluate_commitment(run: Run, on: Array, model: CompiledModel | None = None) -> Evaluation:
    """Dispatch a commitment, by default on the model with priced shortfalls.

    Raises:
        InfeasibleError: It breaks a commitment rule.
    """
    model = model or run.priced
    first = best_first_stage(run, model, on)
    dispatched = _dispatch(run, model, first, np.arange(len(run.scenarios)))
    was_firm = [
        bool(run.template.rules[info.label].shortfall) if info.shortfall else False
        for info in model.matrices.rules
    ]
    short = dispatched.slack[:, was_firm].sum(axis=1) > 1e-5
    if not dispatched.feasible.all():
        return Evaluation(on, first, dispatched, short, 0.0, np.inf)
    costs = dispatched.costs.sum(axis=1)
    premium = run.premium(costs)
    objective = float(run.scenarios.probabilities @ costs) + premium
    return Evaluation(on, first, dispatched, short, premium, objective)


def cost_as_chosen(run: Run, evaluation: Evaluation) -> tuple[float, Array]:
    """The objective on the model that schedules are chosen on, and the scenarios unserved.

    Those come worst first, and make the objective infinite.
    """
    dispatched = evaluation.dispatched
    costs, served = dispatched.costs.sum(axis=1), dispatched.feasible.copy()
    if not run.settings.allow_shortfall and evaluation.short.any():
        # Paying for a shortfall may only have been cheaper than avoiding it.
        again, first = np.flatnonzero(evaluation.short), evaluation.first
        if run.choice.matrices.has_other_decisions:
            again, first = np.arange(len(costs)), best_first_stage(run, run.choice, evaluation.on)
        firm = _dispatch(run, run.choice, first, again)
        costs[again], served[again] = firm.costs.sum(axis=1), firm.feasible
    elif served.all():
        return evaluation.objective, np.flatnonzero(~served)
    if served.all():
        expected = float(run.scenarios.probabilities @ costs)
        return expected + run.premium(costs), np.flatnonzero(~served)
    lacking = np.where(dispatched.feasible, dispatched.slack.sum(axis=1), np.inf)
    unserved = np.flatnonzero(~served)
    return np.inf, unserved[np.argsort(-lacking[unserved], kind="stable")]


def best_first_stage(run: Run, model: CompiledModel, on: Array) -> Array:
    states = state_vector(on, run.units.initially_on)
    first = first_stage(model.matrices, states, run.periods)
    if model.matrices.has_other_decisions:
        # What else is decided beforehand is at its best only for all scenarios together.
        whole = run.extensive_form(model, run.scenarios.values, run.scenarios.probabilities)
        best = solve_program(whole.fixing(np.arange(len(states)), states))
        if best.status == "unbounded":
            raise unbounded_cost()
        first = first if best.x is None else best.x[: len(first)]
    return first


def _dispatch(run: Run, model: CompiledModel, first: Array, which: Array) -> Dispatched:
    size = max(_BATCH_ENTRIES // model.matrices.program.matrix.nnz, 1)
    size = min(size, 500 if model.recompile is None else 10)
    batches = [which[at : at + size] for at in range(0, len(which), size)]
    labels = run.scenarios.names
    names = [f"the dispatch of scenarios {labels[b[0]]} to {labels[b[-1]]}" for b in batches]
    values = [run.scenarios.values[batch] for batch in batches]
    parts: dict[int, Dispatched] = {}
    task = Dispatcher(model, first)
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
