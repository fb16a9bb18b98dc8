"""Choose a schedule, or put a price on a given one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Unpack

import pandas as pd
from numpy.typing import ArrayLike

from stochuc._errors import InputError
from stochuc._interrupt import finishing, was_interrupted, watching_ctrl_c
from stochuc._process_state import numpy_pools, single_threaded
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._schedule import Schedule
from stochuc.methods._evaluation import evaluate_first_stage
from stochuc.methods._extensive import Extensive, Forecast
from stochuc.methods._first_stage import Choice, given_first_stage
from stochuc.methods._make_schedule import Verdict, make_schedule
from stochuc.methods._method import Method, verdict_of
from stochuc.methods._run import RunState
from stochuc.methods._settings import GAP, RunOptions, Settings, takes_run_options
from stochuc.methods.partition._partition import Partition
from stochuc.methods.threshold._threshold import Threshold
from stochuc.model._template import Template

METHODS: dict[str, Callable[[], Method]] = {
    kind.name: kind for kind in (Partition, Threshold, Extensive, Forecast)
}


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

    Returns:
        The schedule, with its costs and what is proved of it.

    Raises:
        InfeasibleError: No schedule keeps every rule. The message says which gives way.
        NoScheduleError: The time ran out before a schedule was found.

    Examples:
        >>> import stochuc as su
        >>> coal = dict(name="coal", p_min=0, p_max=100, no_load_cost=50, marginal_cost=20)
        >>> case = su.Case([coal], {"load": [60, 80]})
        >>> su.solve(case.template(), case.forecast)
        <schedule: partition, optimal, cost 2,900.00, gap 0.0000%>
    """
    method = as_method(method)
    return solve_run(start_run(template, scenarios, Settings(**options)), method)


def solve_run(run: RunState, method: Method) -> Schedule:
    # After each long dot product, BLAS threads would spin on the cores that the workers need.
    with watching_ctrl_c(), run, single_threaded(numpy_pools()):
        verdict = verdict_of(method, run)
        with finishing():
            schedule = make_schedule(run, verdict, method.name, method._settings)
            run.workers.close()
        return replace(schedule, status="interrupted") if was_interrupted() else schedule


@takes_run_options(
    "gap", "time_limit", "solver", "solver_options", "solver_log", "allow_shortfall", "checkpoint"
)
def evaluate(
    template: Template,
    commitment: Schedule | Choice | pd.DataFrame | ArrayLike,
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

    Examples:
        >>> import stochuc as su
        >>> coal = dict(name="coal", p_min=0, p_max=100, no_load_cost=50, marginal_cost=20)
        >>> case = su.Case([coal], {"load": [60, 80]})
        >>> su.evaluate(case.template(), {"coal": [1, 0]}, case.forecast).expected_energy_not_served
        80.0
    """
    # Fast starts are then committed, and limits kept, as they were for the schedule.
    chosen_with = commitment.settings if isinstance(commitment, Schedule) else {}
    settings = replace(
        Settings(**options),
        gap=chosen_with.get("gap", GAP),
        allow_shortfall=bool(chosen_with.get("allow_shortfall")),
    )
    with start_run(template, scenarios, settings) as run, single_threaded(numpy_pools()):
        if decisions and isinstance(commitment, Schedule | Choice):
            commitment = Choice(
                commitment.commitment, decisions={**commitment.decisions, **decisions}
            )
        elif decisions:
            commitment = Choice(commitment, decisions=decisions)
        chosen = given_first_stage(run, commitment)
        return make_schedule(run, Verdict(evaluate_first_stage(run, chosen)))


def start_run(
    template: Template, scenarios: Scenario | ScenarioSet, settings: Settings
) -> RunState:
    if not isinstance(template, Template):
        raise InputError(f"Expected a template, and got {template!r}. Pass case.template().")
    return RunState(template, as_scenario_set(scenarios), settings)


def as_method(method: Method | str) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise InputError(f"{method.__name__} is a class. Call it to make a method.")
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"There is no method {method!r}. Use {', '.join(METHODS)}.")
    return METHODS[method]()
