"""One run's inputs, clock and compiled models, which all methods share."""

import time
from functools import cached_property
from typing import Any

import numpy as np

from stochuc._errors import OutOfTimeError
from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet
from stochuc.methods._checkpoint import Checkpoint, fingerprint
from stochuc.methods._settings import Progress, Settings
from stochuc.methods.workers._workers import Workers
from stochuc.model._rule import RiskRule
from stochuc.model._template import Template
from stochuc.model.compiled._capacity import with_capacity_rows
from stochuc.model.compiled._compile import compile_rules
from stochuc.model.compiled._matrices import CompiledModel
from stochuc.model.compiled._risk import premium_of, with_premium
from stochuc.model.compiled._stack import stack
from stochuc.model.compiled._symmetry import Folding, fold
from stochuc.solvers._backends import choose_solver
from stochuc.solvers._program import Program
from stochuc.solvers._solver import Solver

# Measured, with a margin: the dispatch of one scenario, per entry of the compiled model.
_DISPATCH_SECONDS_PER_ENTRY = 3e-7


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
    def solver(self) -> Solver:
        program = self.choice.matrices.program
        if self.risk is not None:  # whose premium may be quadratic
            program = self.extensive_form(self.choice, self.scenarios.values[:1], np.ones(1))
        return choose_solver(self.settings.milp_solver, program)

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
