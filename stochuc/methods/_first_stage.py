"""Everything that is decided beforehand: as a solver found it, or as a user gave it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochuc._errors import InputError, unbounded_cost
from stochuc.data._arrays import Array
from stochuc.data._commitment import commitment_array
from stochuc.data._schedule import Schedule, fast_starts
from stochuc.methods._run import RunState
from stochuc.methods._unit_commitment import with_grace
from stochuc.model.compiled._matrices import Matrices
from stochuc.model.compiled._violations import first_stage, state_vector
from stochuc.search._milp import solve_program
from stochuc.solvers._program import Program, Search

HINDSIGHT = (
    "Only the commitment was given. What the rules decide beforehand ({}) is decided again on the "
    "outcomes that it is judged on, which flatters the cost. Give the whole schedule to hold it."
)


@dataclass(frozen=True, eq=False)
class Choice:
    """What a method proposes.

    Attributes:
        commitment: 1 where a unit runs, as periods by units.
        decisions: What else the rules decide beforehand, as in `Schedule.decisions`. Any that are
            left out are set to their best for the commitment.
        lower_bound: A bound on the optimum that the method has proved, if any.
    """

    commitment: pd.DataFrame | ArrayLike
    _: KW_ONLY
    decisions: Mapping[str, ArrayLike] = field(default_factory=dict)
    lower_bound: float | None = None


@dataclass(frozen=True, eq=False)
class FirstStage:
    """Everything that is decided beforehand: the commitment, and the rules' own decisions."""

    on: Array
    decisions: Mapping[str, Array]

    def is_same(self, other: "FirstStage") -> bool:
        return np.array_equal(self.on, other.on) and all(
            np.array_equal(values, other.decisions[name]) for name, values in self.decisions.items()
        )


def first_stage_of(matrices: Matrices, x: Array, build: Callable[[], Program]) -> FirstStage:
    """The first stage in a solution of a program that begins with the matrices' first columns."""
    if matrices.decisions and not (program := build()).cones and program.integer.any():
        # A MILP's solution keeps its rows only roughly, which the dispatch would find infeasible.
        whole = np.flatnonzero(program.integer)
        exact = solve_program(program.fixing(whole, np.round(x[whole]))).x
        x = x if exact is None else exact
    return FirstStage(matrices.commitment(x), matrices.decided(x))


def completed(run: RunState, on: Array, given: Mapping[str, Array] | None = None) -> FirstStage:
    """The commitment, with the decisions that are not given at their best for the scenarios.

    Raises:
        InfeasibleError: It breaks a commitment rule.
    """
    given, matrices = dict(given or {}), run.priced.matrices
    if matrices.decisions.keys() <= given.keys():
        return FirstStage(on, given)
    states = state_vector(on, run.units.initially_on)
    x = first_stage(matrices, states, run.periods, given)
    lenient = run.settings.allow_shortfall or not run.default_priced_rules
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


def given_first_stage(
    run: RunState, given: Choice | Schedule | ArrayLike, doubt: str = HINDSIGHT
) -> FirstStage:
    """A user's first stage, checked, and completed with a note of `doubt` if it had to be."""
    matrices = run.priced.matrices
    commitment: object = given
    held: Mapping[str, ArrayLike] = {}
    if isinstance(given, Choice | Schedule):
        commitment, held = given.commitment, dict(given.decisions)
    if isinstance(given, Schedule) and (unused := held.keys() - matrices.decisions.keys()):
        run.note(f"No rule here decides the schedule's {', '.join(sorted(unused))}.")
        held = {name: values for name, values in held.items() if name not in unused}
    on = commitment_array(commitment, run.units, run.periods)
    own = fast_starts(given) if isinstance(given, Schedule) else ()
    if idle := [name for name in own if run.units.names.index(name) not in matrices.fast_start]:
        run.note(
            f"The schedule commits {', '.join(idle)} in each scenario, and these rules do not, so "
            "they stay off. Add FastStart to the template."
        )
    if on[:, matrices.fast_start].any():
        run.note(
            "Fast starts are committed in each scenario, whatever the commitment says of them."
        )
    checked = {name: _decision(matrices, name, values) for name, values in held.items()}
    if doubt and (missing := [name for name in matrices.decisions if name not in checked]):
        run.note(doubt.format(", ".join(missing)))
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
