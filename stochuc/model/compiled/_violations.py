"""Find the least that some rows must give way, and put it in words."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.data._periods import period_name
from stochuc.model.compiled._matrices import NONE, Matrices
from stochuc.search._milp import solve_program
from stochuc.solvers._program import Program, Search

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
