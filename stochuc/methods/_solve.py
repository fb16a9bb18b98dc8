"""Choose a schedule, or put a price on a given one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from stochuc._errors import InputError
from stochuc._interrupt import finishing, was_interrupted, watching_ctrl_c
from stochuc.data._arrays import Array
from stochuc.data._commitment import commitment_array
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._schedule import Schedule
from stochuc.methods._evaluation import FirstStage, completed, evaluate_first_stage
from stochuc.methods._extensive import Extensive, Forecast
from stochuc.methods._make_schedule import make_schedule
from stochuc.methods._method import Choice, Method
from stochuc.methods._run import Run
from stochuc.methods._settings import RunOptions, Settings, takes_run_options
from stochuc.methods.partition._partition import Partition
from stochuc.methods.threshold._threshold import Threshold
from stochuc.model._template import Template
from stochuc.model.compiled._matrices import Matrices

METHODS: dict[str, Callable[[], Method]] = {
    kind.name: kind for kind in (Partition, Threshold, Extensive, Forecast)
}
HINDSIGHT = (
    "Only the commitment was given. What the rules decide beforehand ({}) is decided again on the "
    "outcomes that it is judged on, which flatters the cost. Give the whole schedule to hold it."
)


@takes_run_options()
def solve(
    template: Template,
    scenarios: Scenario | ScenarioSet,
    method: Method | str = "partition",
    **options: Unpack[RunOptions],
) -> Schedule:
    """Choose a commitment with load and reserve firm, then dispatch it with priced shortfalls.

    Ctrl-C ends the search and returns the best schedule so far, with the status "interrupted".

    Args:
        template: The rules.
        scenarios: A set of scenarios, or one.
        method: A method, or the name of one with its default settings.
        **options: See `RunOptions`.

    Raises:
        InfeasibleError: No schedule keeps every rule. The message says which gives way.
        NoScheduleError: The time ran out before a schedule was found.
    """
    method = as_method(method)
    settings = Settings(**options)
    with watching_ctrl_c(), start_run(template, scenarios, settings) as run:
        choice = method._choose(run)
        with finishing():
            schedule = make_schedule(run, choice, method)
            run.workers.close()
        return replace(schedule, status="interrupted") if was_interrupted() else schedule


@takes_run_options(
    "gap", "time_limit", "solver", "solver_options", "solver_log", "allow_shortfall", "checkpoint"
)
def evaluate(
    template: Template,
    commitment: Any,
    scenarios: Scenario | ScenarioSet,
    *,
    decisions: Mapping[str, ArrayLike] | None = None,
    **options: Unpack[RunOptions],
) -> Schedule:
    """Dispatch a given first stage in every scenario, with priced shortfalls.

    Args:
        template: The rules.
        commitment: A `Schedule`, whose whole first stage is held; or a table of 0 and 1, periods
            by units.
        scenarios: A set of scenarios, or one.
        decisions: Values for what the rules decide beforehand, as in `Schedule.decisions`. Any
            that are left out are chosen for these scenarios, and a note says so.
        **options: See `RunOptions`.

    Returns:
        The schedule on these scenarios. Nothing is proved of it, so its status is "feasible".

    Raises:
        InfeasibleError: The commitment breaks a rule, which is named.
    """
    with start_run(template, scenarios, Settings(**options)) as run:
        chosen = given_first_stage(run, commitment, decisions)
        return make_schedule(run, Choice(evaluate_first_stage(run, chosen)))


def given_first_stage(
    run: Run, commitment: Any, decisions: Mapping[str, ArrayLike] | None = None
) -> FirstStage:
    """A user's first stage, checked against the run's model, and completed."""
    matrices, given = run.priced.matrices, dict(decisions or {})
    if isinstance(commitment, Schedule):
        held, commitment = commitment.decisions, commitment.commitment
        given = {name: held[name] for name in held if name in matrices.decisions} | given
        if unused := held.keys() - given.keys():
            run.notes.append(f"No rule here decides the schedule's {', '.join(sorted(unused))}.")
    on = commitment_array(commitment, run.units, run.periods)
    checked = {name: _decision(matrices, name, values) for name, values in given.items()}
    if missing := [name for name in matrices.decisions if name not in checked]:
        run.notes.append(HINDSIGHT.format(", ".join(missing)))
    return completed(run, on, checked)


def _decision(matrices: Matrices, name: str, given: ArrayLike) -> Array:
    if name not in matrices.decisions:
        known = ", ".join(matrices.decisions) or "nothing but the commitment"
        raise InputError(f"No rule decides {name!r} beforehand. These rules decide {known}.")
    columns, program = matrices.decisions[name], matrices.program
    try:
        values = np.broadcast_to(np.asarray(given, float), columns.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"Give the decision {name!r} as numbers of shape {columns.shape}."
        ) from None
    allowed = np.clip(values, program.lower[columns], program.upper[columns])
    allowed = np.where(program.integer[columns], np.round(allowed), allowed)
    if (faulty := ~np.isfinite(values) | ~np.isclose(values, allowed, 1e-9, 1e-6)).any():
        at = columns[faulty][0]
        raise InputError(
            f"The decision {name!r} is {values[faulty][0]:g}. Give a "
            f"{'whole ' * int(program.integer[at])}number from {program.lower[at]:g} to "
            f"{program.upper[at]:g}."
        )
    return allowed


def start_run(template: Template, scenarios: Scenario | ScenarioSet, settings: Settings) -> Run:
    if not isinstance(template, Template):
        raise InputError(f"Expected a template, and got {template!r}. Pass case.template().")
    return Run(template, as_scenario_set(scenarios), settings)


def as_method(method: Method | str) -> Method:
    if isinstance(method, Method):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"There is no method {method!r}. Use {', '.join(METHODS)}.")
    return METHODS[method]()
