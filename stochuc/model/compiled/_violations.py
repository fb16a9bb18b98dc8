"""The first stage under a given commitment, and the least that rows must give way, in words."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from stochuc._errors import BrokenRuleError, unbounded_cost
from stochuc._spelling import either
from stochuc.data._arrays import Array
from stochuc.data._commitment import unit_states
from stochuc.data._periods import period_name
from stochuc.model.compiled._matrices import NONE, Matrices
from stochuc.search._milp import solve_program
from stochuc.solvers._program import FEASIBILITY_TOLERANCE, Program, Search

_NOISE = 1e-5


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`excess` is each row's distance past its upper bound, or minus that below its lower."""

    x: Array
    excess: Array

    @property
    def broken_rows(self) -> Array:
        """Worst first."""
        rows = np.flatnonzero(np.abs(self.excess) > _NOISE)
        return rows[np.argsort(-np.abs(self.excess[rows]).round(6), kind="stable")]


def relax(program: Program, prices: Array, search: Search | None = None) -> Relaxation | None:
    """The cheapest violation of the rows that have a positive price, if one is enough."""
    rows = np.flatnonzero(prices)
    picking = sp.eye_array(len(prices), format="csc")[:, rows]
    elastic = replace(program, cost=np.zeros(len(program.cost)), offset=0.0).adding_columns(
        np.tile(prices[rows].astype(float), 2), matrix=sp.hstack([-picking, picking], "csr")
    )
    x = solve_program(elastic, search=search).x
    if x is None:
        return None
    over, under = np.split(x[len(program.cost) :], 2)
    return Relaxation(x[: len(program.cost)], picking @ (over - under))


def describe(matrices: Matrices, row: int, excess: float, periods: pd.Index) -> str:
    """Such as "SpinningReserve lacks 12 MW in hour 3"."""
    rule = matrices.rules[matrices.row_rule[row]]
    amount = f"{abs(excess):,.6g} {rule.measure}".strip()
    if rule.shortfall == "energy" and excess > 0:
        fault = f"has {amount} too much"
    elif rule.shortfall:
        fault = f"lacks {amount}"
    else:
        fault = f"is broken by {amount}"
    item, period = matrices.row_item[row], matrices.row_period[row]
    subject = ""
    if item != NONE and rule.shortfall != "reserve":
        subject = f" {'at' if rule.shortfall else 'for'} {matrices.items[item]}"
    when = "" if period == NONE else f" in {period_name(periods, period)}"
    return f"{rule.label} {fault}{subject}{when}"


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
    if found is not None and program.cones:
        # A solver keeps a square to a share of its size, so its own solution may be this far out.
        sizes = np.maximum(abs(program.matrix) @ np.abs(found.x), 1)
        if (np.abs(found.excess) <= FEASIBILITY_TOLERANCE * sizes).all():
            return found.x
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
