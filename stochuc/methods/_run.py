"""One run's inputs, clock and compiled models, which all methods share."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._errors import OutOfTimeError, unbounded_cost
from stochuc.data._scenario_set import ScenarioSet
from stochuc.methods._backlog import KeepsFailingError
from stochuc.methods._checkpoint import Checkpoint, fingerprint
from stochuc.methods._settings import Progress, Settings
from stochuc.methods._workers import Workers
from stochuc.model._capacity import with_capacity_rows
from stochuc.model._compile import compile_rules
from stochuc.model._compiled import CompiledModel, stack
from stochuc.model._dispatcher import Dispatched, Dispatcher
from stochuc.model._fixed import first_stage, state_vector
from stochuc.model._risk import premium_of, with_premium
from stochuc.model._rule import RiskRule
from stochuc.model._symmetry import Folding, fold
from stochuc.model._template import Template
from stochuc.solvers._backends import choose_solver
from stochuc.solvers._program import Program
from stochuc.solvers._solve import solve_program

# A batch is a task for a worker. Its size does not depend on their number, and so neither does
# the choice between equally cheap dispatches.
_BATCH_ENTRIES = 2_500_000
# Measured, with a margin: the dispatch of one scenario, per entry of the compiled model.
_DISPATCH_SECONDS_PER_ENTRY = 3e-7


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


class Run:
    def __init__(self, template: Template, scenarios: ScenarioSet, settings: Settings):
        self.began = time.monotonic()
        self.template, self.scenarios, self.settings = template, scenarios, settings
        self.units, self.periods = template.units, scenarios.forecast.periods
        self.risk = next((rule for rule in template if isinstance(rule, RiskRule)), None)
        self.deadline = self.began + (settings.time_limit or np.inf)
        self.workers = Workers(settings.jobs, settings.scheduler, self.deadline)
        self.notes: list[str] = []

    @cached_property
    def priced(self) -> CompiledModel:
        """The model that schedules are dispatched on."""
        return self._compiled(self.template.with_shortfalls(self.settings.voll, self.settings.vrns))

    @cached_property
    def firm(self) -> CompiledModel:
        """The template as it was given."""
        return self._compiled(self.template)

    @cached_property
    def choice(self) -> CompiledModel:
        """The model that schedules are chosen on."""
        model = self.priced if self.settings.allow_shortfall else self.firm
        if model.recompile is not None:
            return model
        return CompiledModel(with_capacity_rows(model.matrices, self.scenarios.forecast.values))

    @cached_property
    def folding(self) -> Folding | None:
        """`choice` with alike units merged."""
        return fold(self.choice)

    @cached_property
    def solver(self) -> str:
        program = self.choice.matrices.program
        if self.risk is not None:  # whose premium may be quadratic
            program = self.extensive_form(self.choice, self.scenarios.values[:1], np.ones(1))
        return choose_solver(self.settings.solver, program)

    @property
    def search_deadline(self) -> float:
        """When a search must end, for every scenario to be dispatched within the time limit."""
        entries = self.choice.matrices.program.matrix.nnz
        dispatch = (len(self.scenarios) + 10) * entries * _DISPATCH_SECONDS_PER_ENTRY
        return self.deadline - min(dispatch + 0.1, (self.settings.time_limit or 0) / 2)

    def compile_ahead(self) -> None:
        """Compile for the dispatch now, so that a fault shows early and the time is counted."""
        self.priced  # noqa: B018

    def checkpoint(self, *about: Any) -> Checkpoint:
        """Where work is saved that depends on this run's model, scenarios and settings."""
        if self.settings.checkpoint is None:
            return Checkpoint(None, "")
        model, scenarios = self.choice, self.scenarios
        parts = [model, scenarios.values, scenarios.probabilities, *about]
        if model.recompile is not None:
            parts += [fingerprint(CompiledModel(model.recompile(v))) for v in scenarios.values]
        if self.risk is not None:
            probe = np.linspace(1, 2, len(scenarios)) ** 2 * 1e5
            parts += [repr(self.risk), self.premium(probe)]
        settings = self.settings.affecting_the_answer()
        return Checkpoint(self.settings.checkpoint, fingerprint(settings, *parts))

    def report(self, progress: Progress) -> None:
        if self.settings.progress is not None:
            self.settings.progress(progress)

    def premium(self, costs: Array) -> float:
        return premium_of(self.risk, costs, self.scenarios.probabilities)

    def extensive_form(self, model: CompiledModel, values: Array, weights: Array) -> Program:
        stacked = stack(model, values, weights)
        return with_premium(self.risk, stacked, model.matrices, weights)

    def evaluate(self, on: Array, model: CompiledModel | None = None) -> Evaluation:
        """Dispatch a commitment, by default on the model with priced shortfalls.

        Raises:
            InfeasibleError: It breaks a commitment rule.
        """
        model = model or self.priced
        first = self.first_stage(model, on)
        dispatched = self.dispatch(model, first, np.arange(len(self.scenarios)))
        was_firm = [
            bool(self.template.rules[info.label].shortfall) if info.shortfall else False
            for info in model.matrices.rules
        ]
        short = dispatched.slack[:, was_firm].sum(axis=1) > 1e-5
        if not dispatched.feasible.all():
            return Evaluation(on, first, dispatched, short, 0.0, np.inf)
        costs = dispatched.costs.sum(axis=1)
        premium = self.premium(costs)
        objective = float(self.scenarios.probabilities @ costs) + premium
        return Evaluation(on, first, dispatched, short, premium, objective)

    def cost_as_chosen(self, evaluation: Evaluation) -> tuple[float, Array]:
        """The objective on the model that schedules are chosen on, and the scenarios unserved.

        Those come worst first, and make the objective infinite.
        """
        dispatched = evaluation.dispatched
        costs, served = dispatched.costs.sum(axis=1), dispatched.feasible.copy()
        if not self.settings.allow_shortfall and evaluation.short.any():
            # Paying for a shortfall may only have been cheaper than avoiding it.
            again, first = np.flatnonzero(evaluation.short), evaluation.first
            if self.choice.matrices.has_other_decisions:
                again, first = np.arange(len(costs)), self.first_stage(self.choice, evaluation.on)
            firm = self.dispatch(self.choice, first, again)
            costs[again], served[again] = firm.costs.sum(axis=1), firm.feasible
        elif served.all():
            return evaluation.objective, np.flatnonzero(~served)
        if served.all():
            expected = float(self.scenarios.probabilities @ costs)
            return expected + self.premium(costs), np.flatnonzero(~served)
        lacking = np.where(dispatched.feasible, dispatched.slack.sum(axis=1), np.inf)
        unserved = np.flatnonzero(~served)
        return np.inf, unserved[np.argsort(-lacking[unserved], kind="stable")]

    def first_stage(self, model: CompiledModel, on: Array) -> Array:
        states = state_vector(on, self.units.initially_on)
        first = first_stage(model.matrices, states, self.periods)
        if model.matrices.has_other_decisions:
            # What else is decided beforehand is at its best only for all scenarios together.
            whole = self.extensive_form(model, self.scenarios.values, self.scenarios.probabilities)
            best = solve_program(whole.fixing(np.arange(len(states)), states))
            if best.status == "unbounded":
                raise unbounded_cost()
            first = first if best.x is None else best.x[: len(first)]
        return first

    def dispatch(self, model: CompiledModel, first: Array, which: Array) -> Dispatched:
        size = max(_BATCH_ENTRIES // model.matrices.program.matrix.nnz, 1)
        size = min(size, 500 if model.recompile is None else 10)
        batches = [which[at : at + size] for at in range(0, len(which), size)]
        labels = self.scenarios.names
        names = [f"the dispatch of scenarios {labels[b[0]]} to {labels[b[-1]]}" for b in batches]
        values = [self.scenarios.values[batch] for batch in batches]
        parts: dict[int, Dispatched] = {}
        task = Dispatcher(model, first)
        try:
            for position, part in self.workers.map(task, values, names):
                parts[position] = part
                self.report(Progress("dispatch", min(len(parts) * size, len(which)), len(which)))
        except KeepsFailingError as error:
            # One by one, the scenario at fault is named.
            names = [f"the dispatch of scenario {labels[n]}" for n in batches[error.position]]
            list(self.workers.map(task, list(values[error.position][:, None]), names, long=True))
            raise
        return Dispatched.joined([parts[position] for position in range(len(batches))])

    def _compiled(self, template: Template) -> CompiledModel:
        if time.monotonic() > self.deadline:
            raise OutOfTimeError(
                f"The model was not built within the time limit of {self.settings.time_limit:g} s. "
                "Allow more time."
            )
        return compile_rules(template.rules, self.units, self.scenarios.forecast)

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        self.workers.close()
