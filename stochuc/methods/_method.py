"""What a method is, and how its choice becomes a schedule."""

import time
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from stochuc.data._commitment import commitment_table
from stochuc.data._errors import InfeasibleError, NoScheduleError, OutOfTimeError, unbounded_cost
from stochuc.data._schedule import SHORTFALLS, Quantity, Schedule
from stochuc.methods._diagnosis import explain_dispatch, explain_infeasibility
from stochuc.methods._run import Evaluation, Run
from stochuc.solvers._program import Status, relative_gap

# A solver proves its gap only to within its feasibility tolerance.
GAP_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Choice:
    """`status` is why the search ended; `bound` is on the problem over all the run's scenarios."""

    evaluation: Evaluation
    status: str = "feasible"
    bound: float = -np.inf
    commitment_probability: pd.DataFrame | None = None
    gamma_sweep: pd.DataFrame | None = None
    bound_history: pd.DataFrame | None = None


@dataclass(frozen=True)
class Method(ABC):
    """A way to choose the commitment: `Partition`, `Threshold`, `Extensive` or `Forecast`."""

    name: ClassVar[str]

    @abstractmethod
    def _choose(self, run: Run) -> Choice: ...


def no_schedule(run: Run, status: Status, suspects: list[int] | None = None) -> BaseException:
    """The error for a search that ended with nothing."""
    if status == "infeasible":
        return InfeasibleError(explain_infeasibility(run, suspects or []))
    if status == "unbounded":
        return unbounded_cost()
    if status == "interrupted":
        return KeyboardInterrupt()
    if run.settings.time_limit is None:
        return NoScheduleError("The solver ended without a schedule. Try the other --solver.")
    return OutOfTimeError(
        f"No schedule was found within the time limit of {run.settings.time_limit:g} s. "
        "One may exist: allow more time, or use fewer scenarios."
    )


def make_schedule(run: Run, choice: Choice, method: Method | None = None) -> Schedule:
    evaluation, scenarios, matrices = choice.evaluation, run.scenarios, run.priced.matrices
    dispatched, notes = evaluation.dispatched, list(run.notes)
    if not dispatched.feasible.all():
        raise InfeasibleError(explain_dispatch(run, evaluation))
    bound, gap, status = float(choice.bound), None, choice.status
    if np.isfinite(bound) and evaluation.short.any() and not run.settings.allow_shortfall:
        notes.append(
            "The lower bound is for schedules that keep load and reserve firm. This dispatch "
            "leaves some short, so it may cost less, and no gap is stated."
        )
    elif np.isfinite(bound):
        gap = relative_gap(evaluation.objective, bound)
        if bound - evaluation.objective < 10 * GAP_TOLERANCE * abs(bound) + 1e-5:
            bound = min(bound, evaluation.objective)
        if gap <= run.settings.gap + GAP_TOLERANCE and status in ("feasible", "time_limit"):
            status = "optimal"

    nothing = Quantity(np.zeros((len(scenarios), len(run.periods), 1)), ("system",))
    quantities = dict.fromkeys(SHORTFALLS, nothing) | {
        name: Quantity(values, matrices.records[name].names)
        for name, values in dispatched.records.items()
    }
    names = pd.Index(scenarios.names, name="scenario")
    settings = run.settings.affecting_the_answer() | {"time_limit": run.settings.time_limit}
    return Schedule(
        method="evaluate" if method is None else method.name,
        status=status,
        commitment=commitment_table(evaluation.on, run.units, run.periods),
        scenarios=scenarios,
        scenario_costs=pd.DataFrame(dispatched.costs, names, list(matrices.costs.names)),
        quantities=quantities,
        risk_cost=evaluation.premium,
        lower_bound=bound if np.isfinite(bound) else None,
        gap=gap,
        solver=run.solver if method else "scip" if matrices.program.cones else "highs",
        seconds=time.monotonic() - run.began,
        rules=tuple(run.template.rules),
        settings=settings | (asdict(method) if method else {}),
        notes=tuple(notes),
        commitment_probability=choice.commitment_probability,
        gamma_sweep=choice.gamma_sweep,
        bound_history=choice.bound_history,
    )
