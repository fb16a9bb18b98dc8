"""What a method is, and what it works with."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochuc._errors import InputError, OutOfTimeError
from stochuc.data._arrays import Array
from stochuc.data._commitment import commitment_array, commitment_table
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._schedule import Schedule
from stochuc.data._units import Units
from stochuc.methods._bounds import Bounds
from stochuc.methods._diagnosis import no_schedule
from stochuc.methods._evaluation import evaluate_first_stage
from stochuc.methods._first_stage import Choice, first_stage_of, given_first_stage
from stochuc.methods._make_schedule import Verdict, make_schedule
from stochuc.methods._run import RunState
from stochuc.methods._settings import Progress
from stochuc.methods._unit_commitment import ScenarioCommitment
from stochuc.model._template import Template
from stochuc.search._milp import solve_program
from stochuc.solvers._program import Search

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Run:
    """One call of `solve`, as a `Method` sees it. Its solves keep to the time limit.

    Attributes:
        template: The rules.
        scenarios: What the commitment is chosen for.
        units: The units to commit.
        gap: The relative gap that the user asked for.
    """

    def __init__(self, state: RunState):
        self._state = state
        self.template: Template = state.template
        self.scenarios: ScenarioSet = state.scenarios
        self.units: Units = state.units
        self.gap: float = state.settings.gap

    @property
    def seconds_left(self) -> float:
        """The time left for searching. It is infinite without a time limit."""
        return max(self._state.search_deadline - time.monotonic(), 0.0)

    def solve_each(
        self, costs: ArrayLike | None = None, *, gap: float | None = None
    ) -> list[Choice]:
        """Solve each scenario's own unit commitment, on the workers.

        Args:
            costs: Extra costs of running, as scenarios by periods by units, such as multipliers.
            gap: That of each problem. By default, the run's.

        Returns:
            A choice for each scenario, whose `lower_bound` is that of its own problem with the
            extra costs.
        """
        state, names = self._state, self.scenarios.names
        shape = (len(names), len(state.periods), len(self.units))
        extra: Sequence[Array | None] = [None] * len(names)
        if costs is not None:
            if np.shape(costs) != shape or not np.isfinite(np.asarray(costs, float)).all():
                raise InputError(f"Give solve_each finite costs of shape {shape}.")
            extra = list(np.asarray(costs, float))
        ends_at, gap = time.time() + self.seconds_left, self.gap if gap is None else gap
        task = ScenarioCommitment(state.choice, state.aggregation, state.solver, gap, ends_at)
        items = list(zip(self.scenarios.values, extra, strict=True))
        about = [f"the unit commitment of scenario {name}" for name in names]
        found: dict[int, Choice] = {}
        for at, solved in state.workers.map(task.with_costs, items, about, long=True):
            if solved.status != "optimal" or solved.on is None:
                state.workers.close()
                raise no_schedule(state, solved.status, [at])
            on = commitment_table(solved.on, self.units, state.periods)
            found[at] = Choice(on, decisions=solved.decisions, lower_bound=solved.bound)
            state.report(Progress("unit commitments", len(found), len(names)))
        return [found[at] for at in range(len(names))]

    def solve_together(
        self,
        scenarios: Scenario | ScenarioSet | None = None,
        *,
        at_least: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> Choice | None:
        """Solve the extensive form, with part of the commitment fixed.

        Args:
            scenarios: Others in place of the run's, such as a few of them. No risk rule weighs
                those.
            at_least: A table that is 1 where a unit must run.
            at_most: A table that is 0 where a unit must not.

        Returns:
            The best choice, or None if none keeps the rules and the tables. It has a
            `lower_bound` only where nothing was fixed or left out.
        """
        state, model = self._state, self._state.choice
        if scenarios is None:
            program = state.extensive_form(model)
        else:
            own, layout = as_scenario_set(scenarios), self.scenarios.forecast
            if own.forecast.series != layout.series or len(own.forecast) != len(layout):
                raise InputError("Give solve_together scenarios with the run's series and periods.")
            program = state.extensive_form(model, own)
        lower, upper = program.lower.copy(), program.upper.copy()
        for bounds, table, tighter in ((lower, at_least, np.maximum), (upper, at_most, np.minimum)):
            if table is not None:
                on = commitment_array(table, self.units, state.periods).ravel(order="F")
                bounds[: len(on)] = tighter(bounds[: len(on)], on)
        if (lower > upper).any():
            return None
        program = replace(program, lower=lower, upper=upper)
        search = Search(gap=self.gap, deadline=state.search_deadline, shape=model.matrices.shape)
        outcome = solve_program(program, state.solver, search)
        if outcome.status == "infeasible":
            return None
        if outcome.x is None:
            raise no_schedule(state, outcome.status)
        chosen = first_stage_of(model.matrices, outcome.x, lambda: program)
        is_whole = scenarios is None and at_least is None and at_most is None
        return Choice(
            commitment_table(chosen.on, self.units, state.periods),
            decisions=chosen.decisions,
            lower_bound=outcome.bound if is_whole else None,
        )

    def evaluate(self, choice: Choice | pd.DataFrame | ArrayLike) -> Schedule:
        """The schedule of a choice or a commitment, dispatched in every scenario on the workers."""
        chosen = given_first_stage(self._state, choice, doubt="")
        return make_schedule(self._state, Verdict(evaluate_first_stage(self._state, chosen)))

    def map(self, function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
        """The function's result for each item, computed on the workers."""
        listed = list(items)
        about = [f"item {number} of the method's work" for number in range(1, len(listed) + 1)]
        found = dict(self._state.workers.map(function, listed, about))
        return [found[at] for at in range(len(listed))]

    def report(self, stage: str, done: int = 0, total: int | None = None) -> None:
        """Tell the user's progress display where the work stands."""
        self._state.report(Progress(stage, done, total))

    def note(self, text: str) -> None:
        """Add to the schedule's notes."""
        self._state.note(str(text))


class Method(ABC):
    """A way to choose the commitment. Subclass it, and define `choose`.

    Attributes:
        name: What results call the method. By default, the class's name in lower case.
    """

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # Reports read what a method proved from its name, so another search needs another.
        if "name" not in vars(cls) and ("choose" in vars(cls) or not hasattr(cls, "name")):
            cls.name = cls.__name__.lower()

    @abstractmethod
    def choose(self, run: Run) -> Choice | Iterable[Choice]:
        """Return a `Choice`, or yield one whenever there is a new candidate or a better bound.

        Each is dispatched in every scenario, and the cheapest that serves them all is kept. The
        run ends when the gap is proved, at the time limit, at Ctrl-C, or after the last choice.
        """

    @property
    def _settings(self) -> dict[str, object]:
        """What results and checkpoints record of it."""
        if is_dataclass(self):
            return {field.name: getattr(self, field.name) for field in fields(self)}
        plain = bool | int | float | str | None
        return {k: v for k, v in vars(self).items() if k[0] != "_" and isinstance(v, plain)}


class BuiltInMethod(Method):
    """It dispatches its own candidates, so that `solve` need not do so again."""

    def choose(self, run: Run) -> Choice:
        verdict = self._verdict(state := run._state)
        chosen = verdict.evaluation.chosen
        return Choice(
            commitment_table(chosen.on, state.units, state.periods),
            decisions=chosen.decisions,
            lower_bound=verdict.bound if np.isfinite(verdict.bound) else None,
        )

    @abstractmethod
    def _verdict(self, run: RunState) -> Verdict: ...


def verdict_of(method: Method, state: RunState) -> Verdict:
    """Run a method, keeping the best of what it proposes."""
    if isinstance(method, BuiltInMethod) and type(method).choose is BuiltInMethod.choose:
        return method._verdict(state)
    bounds, status = Bounds(state), "feasible"
    state.compile_ahead()
    try:
        choices = method.choose(Run(state))
        is_one = isinstance(choices, pd.DataFrame | np.ndarray) or not isinstance(choices, Iterable)
        for choice in [choices] if is_one else choices:  # type: ignore[union-attr]
            if not isinstance(choice, Choice):
                raise InputError(
                    f"Method {method.name} gave {type(choice).__name__}. Return or yield "
                    "su.Choice(commitment)."
                )
            if choice.lower_bound is not None:
                bounds.raise_lower(float(choice.lower_bound))
            bounds.consider(given_first_stage(state, choice, doubt=""))
            if bounds.are_closed:
                break
            if not is_one and time.monotonic() >= state.search_deadline:
                raise OutOfTimeError
    except (KeyboardInterrupt, OutOfTimeError) as stop:
        state.workers.close()
        if bounds.best is None:
            raise
        status = "time_limit" if isinstance(stop, OutOfTimeError) else "interrupted"
    if bounds.best is None:
        raise InputError(f"Method {method.name} gave no choice. Return or yield su.Choice(...).")
    if np.isfinite(bounds.lower):
        state.note(f"The lower bound is as the method {method.name} states it.")
    return Verdict(bounds.best.evaluation, status, bounds.lower, bound_history=bounds.history)
