"""The first stage under a given commitment."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from stochuc._errors import BrokenRuleError, unbounded_cost
from stochuc._spelling import either
from stochuc.data._arrays import Array
from stochuc.data._commitment import unit_states
from stochuc.model.compiled._matrices import Matrices
from stochuc.model.compiled._violations import describe, relax
from stochuc.search._milp import solve_program


def state_vector(on: Array, initially_on: Array) -> Array:
    """The values of the on, start and stop columns."""
    return np.concatenate([state.ravel(order="F") for state in unit_states(on, initially_on)])


def first_stage(
    matrices: Matrices,
    states: Array,
    periods: pd.Index,
    decisions: Mapping[str, Array] | None = None,
) -> Array:
    """Values for all first-stage columns, or an error that names a broken rule."""
    program = matrices.commitment_program.fixing(np.arange(len(states)), states)
    for name, values in (decisions or {}).items():
        program = program.fixing(matrices.decisions[name].ravel(), np.ravel(values))
    if matrices.decisions.keys() - (decisions or {}).keys():
        # Only the dispatch may bound them, so here they are just made to keep the rules.
        program = replace(program, cost=np.zeros(len(program.cost)))
    outcome = solve_program(program, "auto" if program.cones else "highs")
    if outcome.x is not None:
        return outcome.x
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    if outcome.status == "unbounded":
        raise unbounded_cost("A commitment rule")
    hard = matrices.row_hard[: matrices.first_rows]
    found = relax(program, ~hard) or relax(program, np.ones(len(hard)))
    if found is None or not len(rows := found.broken_rows):
        raise BrokenRuleError("The commitment breaks a commitment rule.")
    row = rows[np.argmin(matrices.row_period[rows])]
    others = f", and {len(rows) - 1} more" if len(rows) > 1 else ""
    fault = describe(matrices, row, found.excess[row], periods) + others
    otherwise = either(python="soften or remove the rule", command="the data that the rule reads")
    error = BrokenRuleError(
        f"The commitment breaks a rule: {fault}. Change the commitment, or {otherwise}."
    )
    error.fault = fault
    raise error
