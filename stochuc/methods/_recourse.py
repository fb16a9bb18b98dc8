"""Dispatch a first stage in many scenarios, on the workers."""

import numpy as np

from stochuc.data._arrays import Array
from stochuc.methods._run import RunState
from stochuc.methods._settings import Progress
from stochuc.methods.workers._backlog import KeepsFailingError
from stochuc.model.compiled._dispatcher import Dispatched, Dispatcher, Terms
from stochuc.model.compiled._recourse import tour

# A batch is a task for a worker. Its size does not depend on their number, and so neither does
# the choice between equally cheap dispatches.
_BATCH_ENTRIES = 500_000
_LARGEST_BATCH = 500


def dispatch(run: RunState, first: Array, which: Array, terms: Terms | None = None) -> Dispatched:
    model = run.recourse
    every, order = run.scenarios.values[which], np.arange(len(which))
    task = Dispatcher(model, first, every, terms, run.dispatch_gap)
    size = max(_BATCH_ENTRIES // max(task.entries, 1), 1)
    if size < min(len(which), _LARGEST_BATCH):
        order = tour(every.reshape(len(which), -1))
        task.start_from(every[order[len(order) // 2]])
    size = min(size, _LARGEST_BATCH if model.matrices.dispatch_program.is_linear_program else 25)
    size = min(size, _LARGEST_BATCH if model.recompile is None else 10)
    batches = [which[order[at : at + size]] for at in range(0, len(which), size)]
    labels = run.scenarios.names
    names = [f"the dispatch of scenarios {labels[b[0]]} to {labels[b[-1]]}" for b in batches]
    values = [run.scenarios.values[batch] for batch in batches]
    parts: dict[int, Dispatched] = {}
    try:
        for position, part in run.workers.map(task, values, names):
            parts[position] = part
            run.report(Progress("dispatch", min(len(parts) * size, len(which)), len(which)))
    except KeepsFailingError as error:
        # One by one, the scenario at fault is named.
        names = [f"the dispatch of scenario {labels[n]}" for n in batches[error.position]]
        list(run.workers.map(task, list(values[error.position][:, None]), names, long=True))
        raise
    return Dispatched.joined([parts.pop(at) for at in range(len(batches))])[np.argsort(order)]


def replacing(dispatched: Dispatched, which: Array, others: Dispatched) -> Dispatched:
    """With the rows of `others` in place of these scenarios'."""
    taken = np.arange(len(dispatched.feasible))
    taken[which] = len(taken) + np.arange(len(which))
    return Dispatched.joined([dispatched, others])[taken] if len(which) else dispatched
