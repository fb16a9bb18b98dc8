"""Choose a schedule, or put a price on a given one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

from stochuc._errors import InputError
from stochuc._interrupt import finishing, was_interrupted, watching_ctrl_c
from stochuc.data._commitment import commitment_array
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._schedule import Schedule
from stochuc.methods._evaluation import evaluate_commitment
from stochuc.methods._extensive import Extensive, Forecast
from stochuc.methods._make_schedule import make_schedule
from stochuc.methods._method import Choice, Method
from stochuc.methods._run import Run
from stochuc.methods._settings import RunOptions, Settings, takes_run_options
from stochuc.methods.partition._partition import Partition
from stochuc.methods.threshold._threshold import Threshold
from stochuc.model._template import Template

METHODS: dict[str, Callable[[], Method]] = {
    kind.name: kind for kind in (Partition, Threshold, Extensive, Forecast)
}
HINDSIGHT = (
    "Only the commitment is held fixed. What a rule of your own decides beforehand is decided "
    "again on the outcomes that it is judged on, which flatters the cost."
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
    **options: Unpack[RunOptions],
) -> Schedule:
    """Dispatch a given commitment in every scenario, with priced shortfalls.

    `commitment` is a table of 0 and 1, periods by units. The rest is as for `solve`.

    Raises:
        InfeasibleError: The commitment breaks a rule, which is named.
    """
    settings = Settings(**options)
    with start_run(template, scenarios, settings) as run:
        on = commitment_array(commitment, run.units, run.periods)
        if run.priced.matrices.has_other_decisions:
            run.notes.append(HINDSIGHT)
        return make_schedule(run, Choice(evaluate_commitment(run, on)))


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
