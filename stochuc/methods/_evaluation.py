"""Dispatch a commitment in every scenario of a run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stochuc._errors import unbounded_cost
from stochuc.data._arrays import Array
from stochuc.data._schedule import SHORTFALL_TOLERANCE
from stochuc.methods._run import Run
from stochuc.methods._search import with_grace
from stochuc.methods._settings import Progress
from stochuc.methods.workers._backlog import KeepsFailingError
from stochuc.model._shortfalls import DefaultPrice
from stochuc.model.compiled._dispatcher import Dispatched, Dispatcher
from stochuc.model.compiled._fixed import first_stage, state_vector
from stochuc.model.compiled._matrices import Matrices
from stochuc.search._milp import solve_program
from stochuc.solvers._program import Program, Search

# A batch is a task for a worker. Its size does not depend on their number, and so neither does
# the choice between equally cheap dispatches.
_BATCH_ENTRIES = 2_500_000


@dataclass(frozen=True, eq=False)
class FirstStage:
    """Everything that is decided beforehand: the commitment, and the rules' own decisions."""

    on: Array
    decisions: Mapping[str, Array]

    def is_same(self, other: "FirstStage") -> bool:
        return np.array_equal(self.on, other.on) and all(
            np.array_equal(values, other.decisions[name]) for name, values in self.decisions.items()
        )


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


def first_stage_of(matrices: Matrices, x: Array, build: Callable[[], Program]) -> FirstStage:
    """The first stage in a solution of a program that begins with the matrices' first columns."""
    if matrices.decisions and not (program := build()).cones and program.integer.any():
        # A MILP's solution keeps its rows only roughly, which the dispatch would find infeasible.
        whole = np.flatnonzero(program.integer)
        exact = solve_program(program.fixing(whole, np.round(x[whole]))).x
        x = x if exact is None else exact
    return FirstStage(matrices.commitment(x), matrices.decided(x))


def completed(run: Run, on: Array, given: Mapping[str, Array] | None = None) -> FirstStage:
    """The commitment, with the decisions that are not given at their best for the scenarios.

    Raises:
        InfeasibleError: It breaks a commitment rule.
    """
    given, matrices = dict(given or {}), run.priced.matrices
    if matrices.decisions.keys() <= given.keys():
        return FirstStage(on, given)
    states = state_vector(on, run.units.initially_on)
    x = first_stage(matrices, states, run.periods, given)
    lenient = run.settings.allow_shortfall or not _default_priced(run)
    for model in [run.priced] if lenient else [run.firm, run.priced]:
        whole = run.extensive_form(model).fixing(np.arange(len(states)), states)
        for name, values in given.items():
            whole = whole.fixing(matrices.decisions[name].ravel(), np.ravel(values))
        best = solve_program(whole, search=Search(deadline=with_grace(run.deadline)))
        if best.status == "unbounded":
            raise unbounded_cost()
        if best.status == "interrupted" and best.x is None:
            raise KeyboardInterrupt
        if best.x is not None:
            return first_stage_of(model.matrices, best.x, partial(replace, whole))
        if best.status == "time_limit":
            run.notes.append("The time ran out before the rules' own decisions were optimised.")
            break
    return FirstStage(on, matrices.decided(x))


def evaluate_first_stage(run: Run, chosen: FirstStage) -> Evaluation:
    """Dispatch a first stage in every scenario, with priced shortfalls.

    A default price is never a reason to fall short: a scenario that can be served firm, is.

    Raises:
        InfeasibleError: It breaks a commitment rule.
    """
    states = state_vector(chosen.on, run.units.initially_on)
    first = first_stage(run.priced.matrices, states, run.periods, chosen.decisions)
    everything, firm = np.arange(len(run.scenarios)), firm_rules(run)
    dispatched = _dispatch(run, first, everything)
    unservable = np.zeros(len(everything), bool)
    if not run.settings.allow_shortfall:
        stated = np.setdiff1d(firm, _default_priced(run)).astype(int)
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


def cost_as_chosen(run: Run, evaluation: Evaluation) -> tuple[float, Array]:
    """The objective on the model that schedules are chosen on, and the scenarios unserved.

    Those come worst first, and make the objective infinite.
    """
    dispatched, objective = evaluation.dispatched, evaluation.objective
    served = dispatched.feasible & ~evaluation.unservable
    if not run.settings.allow_shortfall and len(again := np.flatnonzero(evaluation.short & served)):
        # Paying a stated price may only have been cheaper than avoiding the shortfall.
        firm = _dispatch(run, evaluation.first, again, firm_rules(run))
        costs = dispatched.costs.sum(axis=1)
        costs[again], served[again] = firm.costs.sum(axis=1), firm.feasible
        if served.all():
            objective = float(run.scenarios.probabilities @ costs) + run.premium(costs)
    lacking = np.where(dispatched.feasible, dispatched.slack.sum(axis=1), np.inf)
    unserved = np.flatnonzero(~served)
    worst_first = unserved[np.argsort(-lacking[unserved], kind="stable")]
    return np.inf if len(unserved) else objective, worst_first


def firm_rules(run: Run) -> list[int]:
    """The positions in the priced model of the requirements that the template holds firm."""
    rules = run.priced.matrices.rules
    return [n for n, r in enumerate(rules) if r.shortfall and run.template.rules[r.label].shortfall]


def _default_priced(run: Run) -> list[int]:
    prices = {"energy": run.settings.voll, "reserve": run.settings.vrns}
    kinds = [str(rule.shortfall) for rule in run.priced.matrices.rules]
    return [n for n in firm_rules(run) if isinstance(prices[kinds[n]], DefaultPrice)]


def _uses_slack(dispatched: Dispatched, rules: Sequence[int] | Array) -> Array:
    return dispatched.slack[:, rules].sum(axis=1) > SHORTFALL_TOLERANCE


def _dispatch(run: Run, first: Array, which: Array, firm: Sequence[int] = ()) -> Dispatched:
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
