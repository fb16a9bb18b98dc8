"""Dispatch a first stage as the day unfolds, on one warm-started program."""

from dataclasses import dataclass

import numpy as np

from stochuc._errors import InfeasibleError, InputError, unbounded_cost
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._periods import period_name
from stochuc.data._schedule import SHORTFALL_TOLERANCE, Quantity
from stochuc.methods._first_stage import Choice, given_first_stage
from stochuc.methods._limits import EXCESS_TOLERANCE
from stochuc.methods._run import RunState
from stochuc.model.compiled._dispatcher import dispatch_program, read
from stochuc.model.compiled._matrices import Limit, Matrices
from stochuc.model.compiled._recourse import Recourse
from stochuc.model.compiled._violations import first_stage, state_vector


@dataclass(frozen=True, eq=False)
class Outturn:
    """What the rules recorded, and whether each limit across scenarios held in the kept periods."""

    quantities: dict[str, Quantity]
    limits: dict[str, bool]


def dispatch_in_real_time(run: RunState, choice: Choice, kept: int) -> Outturn:
    """Scenario t of the run is what is known in period t. The last one serves for the rest.

    Each step dispatches to the window's end, and what the rules record of its period is then final.
    """
    model, views = run.recourse, run.scenarios.values
    chosen = given_first_stage(run, choice, doubt="")
    states = state_vector(chosen.on, run.units.initially_on)
    first = first_stage(run.priced.matrices, states, run.periods, chosen.decisions)
    steps = None
    for now, view in enumerate(views):
        if steps is None or not np.array_equal(view, views[now - 1]):
            if steps is None or model.recompile is not None:
                matrices = model.matrices if model.recompile is None else model.recompile(view)
                steps = _Steps(run, matrices, first, steps)
            if not steps.solve(view, now):
                when = f" from {period_name(run.periods, now)} on" * (len(views) > 1)
                raise InfeasibleError(f"No dispatch keeps the rules{when}, even with shortfalls.")
        steps.close(now)
    assert steps is not None
    return steps.outturn(views[-1], kept)


class _Steps:
    """Vectors have an entry for each column of both stages."""

    def __init__(self, run: RunState, matrices: Matrices, first: Array, earlier: "_Steps | None"):
        self._matrices = matrices
        # Not presolved, as each step fixes columns that a presolve would have merged or dropped.
        program = dispatch_program(matrices, first)
        rows, columns = np.arange(len(program.lazy)), np.arange(len(program.cost))
        self._recourse = Recourse(matrices, program, rows, columns, run.dispatch_gap)
        self._live = matrices.first_columns + columns
        self._known = np.r_[first, np.zeros(len(columns))]
        self._lower, self._upper = self._known.copy(), self._known.copy()
        self._lower[self._live], self._upper[self._live] = program.lower, program.upper
        self._whole = self._live[program.integer]
        rule = matrices.column_rule[: matrices.second.stop]
        self._shortfalls = np.isin(rule, run.firm_rules)
        self._avoided = np.isin(rule, run.default_priced_rules)
        self._x: Array = self._known
        self._is_final, self._is_let_off = np.zeros((2, len(rule)), bool)
        if earlier is not None:
            if len(earlier._x) != len(self._x):
                raise InputError(
                    f"{run.priced.reason}, and its variables change with them, so no hour can be "
                    f"held fixed. Give it the same variables always, or drop {option('hourly')}."
                )
            self._x, self._is_final = earlier._x, earlier._is_final
            self._is_let_off = earlier._is_let_off
        self._recorded = _recorded_columns(matrices)

    def close(self, period: int) -> None:
        self._is_final[self._recorded[period]] = True

    def solve(self, view: Array, now: int) -> bool:
        self._recourse.load(self._matrices.flatten(view[None])[0], self._known)
        lower, upper = (np.where(self._is_final, self._x, b) for b in (self._lower, self._upper))
        if (x := self._cheapest(lower, upper)) is None:
            return False
        # As in `evaluate`, a default price is never a reason to fall short.
        if x[avoided := self._avoided & ~self._is_final].sum() > SHORTFALL_TOLERANCE:
            firm = self._cheapest(lower, np.where(avoided, 0, upper))
            x = x if firm is None else firm
        upper = np.where(self._shortfalls, np.maximum(x, lower), upper)
        for limit in self._matrices.limits:
            due = ~self._is_let_off[limit.columns]
            floor, ceiling = lower.copy(), upper.copy()
            ceiling[limit.columns[due]] = np.minimum(upper[limit.columns[due]], 0)
            exact = limit.columns[due & limit.equal]
            floor[exact] = np.maximum(lower[exact], 0)
            held = self._cheapest(floor, ceiling) if _is_broken(limit, x)[due].any() else x
            if held is None:
                self._is_let_off[limit.columns] |= self._period(limit) == now
            else:
                x, lower, upper = held, floor, ceiling
        self._x = x
        return True

    def outturn(self, view: Array, kept: int) -> Outturn:
        matrices, data = self._matrices, self._matrices.flatten(view[None])
        found = read(matrices, matrices.completed(self._x[None], data), np.ones(1, bool), data)
        return Outturn(
            {name: Quantity(each.values, each.columns) for name, each in found.records.items()},
            {
                limit.label: not _is_broken(limit, self._x)[self._period(limit) < kept].any()
                for limit in matrices.limits
            },
        )

    def _period(self, limit: Limit) -> Array:
        return self._matrices.column_period[limit.columns]

    def _cheapest(self, lower: Array, upper: Array) -> Array | None:
        x, whole = self._solved(lower, upper), self._whole
        if x is None or not len(whole):
            return x
        # A MILP's solution keeps its rows only roughly, which the next step would find infeasible.
        lower, upper = lower.copy(), upper.copy()
        lower[whole] = upper[whole] = np.round(x[whole])
        return x if (exact := self._solved(lower, upper)) is None else exact

    def _solved(self, lower: Array, upper: Array) -> Array | None:
        if (lower > upper).any():
            return None
        self._recourse.solver.set_column_bounds(lower[self._live], upper[self._live])
        outcome = self._recourse.solver.solve()
        if outcome.status == "unbounded":
            raise unbounded_cost("A dispatch rule")
        if outcome.x is None:
            return None
        x = self._known.copy()
        x[self._live] = outcome.x
        return x


def _is_broken(limit: Limit, x: Array) -> Array:
    excess = x[limit.columns]
    return np.where(limit.equal, np.abs(excess), excess) > EXCESS_TOLERANCE


def _recorded_columns(matrices: Matrices) -> list[Array]:
    """For each period, the dispatch's columns in what the rules record of it.

    Which of the units' spare MW count as the reserve is no decision, so that is left out.
    """
    periods, width = matrices.shape[0], matrices.second.stop
    source = np.r_[:width, np.zeros(matrices.data_columns, int), matrices.product_column]
    marks = {}
    for name, record in matrices.records.items():
        entries = record.matrix.tocoo()
        marks[name] = np.zeros((periods, width), bool)
        used = entries.data != 0
        marks[name][entries.row[used] % periods, source[entries.col[used]]] = True
    final = np.any(list(marks.values()), axis=0) & ~(marks["available"] & ~marks["power"])
    final[:, matrices.first] = False
    return [np.flatnonzero(row) for row in final]
