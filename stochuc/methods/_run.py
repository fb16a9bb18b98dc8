"""One run's inputs, clock and compiled models, which all methods share."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from stochuc._errors import OutOfTimeError, warn
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet
from stochuc.methods._checkpoint import Checkpoint, fingerprint
from stochuc.methods._settings import Progress, Settings
from stochuc.methods.workers._workers import Workers
from stochuc.model._rule import RiskRule
from stochuc.model._shortfalls import DefaultPrice, dearest_energy, prices_above
from stochuc.model._soft import ShedLimit
from stochuc.model._template import Template
from stochuc.model.compiled._capacity import with_capacity_rows
from stochuc.model.compiled._compile import compile_rules
from stochuc.model.compiled._limits import with_limits
from stochuc.model.compiled._matrices import CompiledModel, Matrices
from stochuc.model.compiled._recourse import with_tangents
from stochuc.model.compiled._risk import premium_of, with_premium
from stochuc.model.compiled._simplify import simplified
from stochuc.model.compiled._stack import stack
from stochuc.model.compiled._symmetry import Aggregation, aggregate
from stochuc.rules._cvar import CVaR
from stochuc.solvers._backends import choose_solver, is_large
from stochuc.solvers._program import Program
from stochuc.solvers._solver import Solver

# Measured on one core, with a margin: the dispatch of a scenario, per entry of the compiled model.
_WARM_SECONDS_PER_ENTRY = 1e-7
_COLD_SECONDS_PER_ENTRY = 3e-7
FIRST_TANGENTS = 16
_T = TypeVar("_T")


class _cached(Generic[_T]):
    """`cached_property` without the lock that Python 3.11 shares between all instances.

    Rules run under it, so a rule that waited for a solve in another thread would wait for ever.
    """

    def __init__(self, compute: Callable[[Any], _T]):
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, run: Any, _: type | None = None) -> _T:
        value: _T = vars(run).setdefault(self._compute.__name__, self._compute(run))
        return value


class RunState:
    """What the built-in methods work on. A user's method sees it through `Run`."""

    def __init__(self, template: Template, scenarios: ScenarioSet, settings: Settings):
        self.began = time.monotonic()
        self.template, self.scenarios, self.settings = template, scenarios, settings
        self.units, self.periods = template.units, scenarios.forecast.periods
        self.risk = next((rule for rule in template if isinstance(rule, RiskRule)), None)
        self.deadline = self.began + (settings.time_limit or np.inf)
        self.workers = Workers(settings.jobs, settings.scheduler, self.deadline)
        self.notes: list[str] = []
        self.evaluation_seconds = self._compile_seconds = 0.0

    @_cached
    def prices(self) -> dict[str, float]:
        """`voll` and `vrns`: as stated, or else high enough not to undercut the case's costs."""
        asked = {"voll": self.settings.voll, "vrns": self.settings.vrns}
        model = vars(self).get("firm") or self._priced_as_asked
        dearest = dearest_energy(model, self.units, self.scenarios)
        for name, price in asked.items():
            if not isinstance(price, DefaultPrice) and price < dearest:
                warn(
                    f"{option(name)} is {price:,g}, below the case's dearest cost of "
                    f"{dearest:,.6g} per MWh. The dispatch falls short wherever that is cheaper."
                )
        return dict(zip(asked, prices_above(dearest, *asked.values()), strict=True))

    @_cached
    def priced(self) -> CompiledModel:
        """The model that schedules are dispatched on."""
        if self.prices == {"voll": self.settings.voll, "vrns": self.settings.vrns}:
            return self._priced_as_asked
        return self._compiled(self.template.with_shortfalls(*map(float, self.prices.values())))

    @_cached
    def _priced_as_asked(self) -> CompiledModel:
        voll, vrns = float(self.settings.voll), float(self.settings.vrns)
        return self._compiled(self.template.with_shortfalls(voll, vrns))

    @_cached
    def firm(self) -> CompiledModel:
        """The template as it was given."""
        if ShedLimit not in self.template:
            return self._compiled(self.template)
        return self._compiled(self.template._with_shedding(self.prices["voll"]))

    @_cached
    def choice(self) -> CompiledModel:
        """The model that schedules are chosen on."""
        return _lean(self._with_capacity)

    @_cached
    def _with_capacity(self) -> CompiledModel:
        model = self.priced if self.settings.allow_shortfall else self.firm
        if model.recompile is not None:
            return model
        return CompiledModel(with_capacity_rows(model.matrices, self.scenarios))

    @_cached
    def recourse(self) -> CompiledModel:
        """`priced`, with the capacity rows that a search over fast starts rounds."""
        model = _lean(self.priced)
        if model.recompile is not None or not len(model.matrices.fast_start):
            return model
        return CompiledModel(with_capacity_rows(model.matrices, self.scenarios))

    @_cached
    def aggregation(self) -> Aggregation | None:
        """`choice` with alike units merged."""
        return aggregate(self.choice)

    @_cached
    def solver(self) -> Solver:
        program = self.choice.matrices.program
        if self.risk is not None and type(self.risk) is not CVaR:  # it may be quadratic
            one = stack(self.choice, self.scenarios.values[:1], np.ones(1))
            weights, group = self.scenarios.probabilities, np.zeros(len(self.scenarios), int)
            program = with_premium(self.risk, one, self.choice.matrices, weights, group)
        return choose_solver(self.settings.milp_solver, program)

    @_cached
    def firm_rules(self) -> list[int]:
        """The positions in the priced model of the requirements that the template holds firm."""
        rules, given = self.priced.matrices.rules, self.template.rules
        return [n for n, r in enumerate(rules) if r.shortfall and given[r.label].shortfall]

    @_cached
    def default_priced_rules(self) -> list[int]:
        """Those of them whose price the user did not state."""
        prices = {"energy": self.settings.voll, "reserve": self.settings.vrns}
        kinds = [str(rule.shortfall) for rule in self.priced.matrices.rules]
        return [n for n in self.firm_rules if isinstance(prices[kinds[n]], DefaultPrice)]

    @property
    def dispatch_gap(self) -> float:
        """A dispatch is exact, unless it has many fast starts to commit."""
        return self.settings.gap / 3 if len(self.priced.matrices.fast_start) else 0.0

    @property
    def search_deadline(self) -> float:
        """When a search must end, for every scenario to be dispatched within the time limit."""
        model, measured = self.choice, self.evaluation_seconds
        is_warm = model.recompile is None and model.matrices.dispatch_program.is_linear_program
        each = _WARM_SECONDS_PER_ENTRY if is_warm else _COLD_SECONDS_PER_ENTRY
        each *= model.matrices.program.matrix.nnz
        if model.recompile is not None:
            each += self._compile_seconds
        dispatch = (len(self.scenarios) + 10) * each
        if measured:  # The next may take twice as long, if scenarios are dispatched again firm.
            dispatch = min(max(dispatch, 1.1 * measured), 2 * measured)
        return self.deadline - min(dispatch + 0.1, (self.settings.time_limit or 0) / 2)

    def with_scenarios(self, scenarios: ScenarioSet) -> "RunState":
        """The same run, clock and workers on other scenarios."""
        other = RunState(self.template, scenarios, self.settings)
        other.began, other.deadline, other.workers = self.began, self.deadline, self.workers
        return other

    def reuse_models(self, other: "RunState") -> None:
        """Take what another run has compiled, where its other scenarios make no difference."""
        if (
            other.template is not self.template
            or not other.scenarios.forecast.table.equals(self.scenarios.forecast.table)
            or ShedLimit in self.template
        ):
            return
        for name in ("firm", "_priced_as_asked"):
            if (model := vars(other).get(name)) and not model.matrices.program.cones:
                vars(self)[name] = model

    def compile_ahead(self) -> None:
        """Compile for the dispatch now, so that a fault shows early and the time is counted."""
        self.priced  # noqa: B018

    def checkpoint(self, *about: Any) -> Checkpoint:
        """Where work is saved that depends on this run's model, scenarios and settings."""
        if self.settings.checkpoint is None:
            return Checkpoint(None, "")
        model, scenarios = self._with_capacity, self.scenarios
        parts = [model, scenarios.values, scenarios.probabilities, *about]
        if model.recompile is not None:
            parts += [fingerprint(CompiledModel(model.recompile(v))) for v in scenarios.values]
        elif model.matrices.data_columns > scenarios.forecast.values.size:
            parts += [model.matrices.flatten(scenarios.values), model.matrices.product_column]
        if self.risk is not None:
            probe = np.linspace(1, 2, len(scenarios)) ** 2 * 1e5
            parts += [repr(self.risk), self.premium(probe)]
        settings = self.settings.affecting_the_answer()
        return Checkpoint(self.settings.checkpoint, fingerprint(settings, *parts))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def report(self, progress: Progress) -> None:
        if self.settings.progress is not None:
            self.settings.progress(progress)

    def premium(self, costs: Array) -> float:
        return premium_of(self.risk, costs, self.scenarios.probabilities)

    def extensive_form(self, model: CompiledModel, scenarios: ScenarioSet | None = None) -> Program:
        """On the run's scenarios; or on others, which no risk rule weighs."""
        used = self.scenarios if scenarios is None else scenarios
        if model.recompile is not None:
            model = replace(model, recompile=partial(self._recompiled, model.recompile))
        stacked, weights = stack(model, used.values, used.probabilities), used.probabilities
        program = with_premium(
            self.risk if scenarios is None else None, stacked, model.matrices, weights
        )
        return with_limits(program, stacked, used)

    def _recompiled(self, recompile: Callable[[Array], Matrices], values: Array) -> Matrices:
        self._require_time()
        return recompile(values)

    def _require_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTimeError(
                f"The model was not built within the time limit of {self.settings.time_limit:g} s. "
                "Allow more time."
            )

    def _compiled(self, template: Template) -> CompiledModel:
        self._require_time()
        began = time.monotonic()
        model = compile_rules(template.rules, self.units, self.scenarios.forecast)
        self._compile_seconds = time.monotonic() - began
        if model.recompile is not None or not model.matrices.dispatch_program.cones:
            return model
        data = model.matrices.flatten(self.scenarios.values)
        return CompiledModel(with_tangents(model.matrices, data, FIRST_TANGENTS))

    def __enter__(self) -> "RunState":
        return self

    def __exit__(self, *_: object) -> None:
        self.workers.close()


def _lean(model: CompiledModel) -> CompiledModel:
    """A large model is simplified once, since most of its solves are warm and have no presolve."""
    if model.recompile is not None or not is_large(model.matrices.program):
        return model
    return CompiledModel(simplified(model.matrices))
