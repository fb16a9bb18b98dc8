"""Evaluate rules' CVXPY constraints and costs at a schedule's saved values, without a solver.

A schedule holds the commitment, the decisions and what the rules recorded. Each is a linear
equation in the rules' variables, and so is each firm equality. An equation with one unknown left
gives that unknown, and so on until none does.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import Equality

from stochuc._errors import RuleError, StochucWarning
from stochuc._process_state import ignoring
from stochuc.data._arrays import Array
from stochuc.data._schedule import Schedule, committed
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch, scenario_parameter
from stochuc.model._emit import emit
from stochuc.model._rule import Rule
from stochuc.model._stage import Contribution
from stochuc.model._template import Template
from stochuc.model._watch import watched_stage
from stochuc.model.compiled._canonical import canonicalise

# Dividing by a smaller share of a row's largest coefficient would magnify the solver's noise.
_LEAST_PIVOT = 1e-7
# A linear expression, and what gives its value in a scenario.
_Equation = tuple[cp.Expression, Callable[..., Array]]
_BY_RULE = ("injection", "offered_reserve")


class _NeedsNumbers(BaseException):
    """It is no Exception, so that the rule does not catch it."""


class _Data(cp.Parameter):
    """Any scenario's numbers. A rule that reads them must be run again for each scenario."""

    @property
    def value(self) -> Array | None:
        stage = watched_stage()
        if isinstance(stage, Dispatch) and stage._data is self:
            raise _NeedsNumbers
        return self._value

    @value.setter
    def value(self, value: Array) -> None:
        self._value = value


class _Dispatch(Dispatch):
    """Keeps where each rule injects."""

    def __init__(self, commitment: Commitment, data: cp.Expression):
        super().__init__(commitment, data)
        self._injected: dict[str, list[tuple[cp.Expression, list[object]]]] = {}

    def inject(self, power: cp.Expression, bus: Any = None) -> None:
        super().inject(power, bus)
        power = self._by_period(power)
        places = [bus] * power.shape[1] if np.ndim(bus) == 0 else list(bus)
        self._injected.setdefault(self._contribution.rule, []).append((power, places))


@dataclass(frozen=True, eq=False)
class Written:
    """What one rule adds to the two stages. Its expressions have a value where `knows` says so."""

    first: Contribution
    second: Contribution
    injections: Sequence[tuple[cp.Expression, list[object]]]
    _known: Collection[int] = field(repr=False)

    def knows(self, x: cp.Expression | cp.Constraint) -> bool:
        return all(variable.id in self._known for variable in x.variables())


class Replay:
    """Some rules of a template, run against a schedule's commitment.

    Args:
        rules: Those rules by label, each without its wrappers.
        yielding: The labels of those whose constraints may be broken, and so define nothing.

    Raises:
        RuleError: A rule fails on this schedule.
    """

    def __init__(
        self,
        template: Template,
        schedule: Schedule,
        rules: Mapping[str, Rule],
        yielding: Collection[str],
    ):
        self._template, self._schedule = template, schedule
        self._rules, self._yielding = rules, yielding
        self._statuses = (committed(schedule, template.units.names) > 0.5).astype(int)
        self._on = self._statuses[0]
        self._data: cp.Parameter | None = scenario_parameter(schedule.scenarios.forecast, _Data)
        try:
            self._write(self._data)
        except (RuleError, _NeedsNumbers):
            self._data = None
            self._write(cp.Constant(schedule.scenarios.values[0]))

    @property
    def is_written_once(self) -> bool:
        """Whether `written` differs between scenarios only by their fast starts."""
        return self._data is not None

    def turn_to(self, scenario: int) -> None:
        """Give the variables that follow from the schedule their values in that scenario."""
        values = self._schedule.scenarios.values[scenario]
        before, self._on = self._on, self._statuses[min(scenario, len(self._statuses) - 1)]
        if self._data is None:
            self._write(cp.Constant(values))
        else:
            if (before != self._on).any():
                self._write(self._data)
            self._data.value = values
        stated = [np.ravel(given(scenario), "F") for given in self._stated]
        sides = np.concatenate([np.zeros(0), *stated]) - self._constant
        x = np.zeros(self._width)
        if self._data_columns.size:
            x[self._data_columns] = values.ravel("F")
        for rows, matrix, columns, pivots in self._steps:
            x[columns] = (sides[rows] - matrix @ x) / pivots
        for variable, columns in self._solved:
            variable.save_value(x[columns].reshape(variable.shape, order="F"))

    def _write(self, data: cp.Expression) -> None:
        # The other rules matter only through the sums and decisions that they share.
        try:
            commitment, dispatch, first, second = self._emit(self._rules, data)
            alone = not (commitment._totals_read or dispatch._totals_read)
        except RuleError:
            alone = False
        if not alone:
            everything = {**self._template.rules, **self._rules}
            commitment, dispatch, first, second = self._emit(everything, data)
        known = self._solve_for(list(self._equations(commitment, first, second)), data)
        self.written = {
            early.rule: Written(early, late, dispatch._injected.get(early.rule, ()), known)
            for early, late in zip(first[1:], second[1:], strict=True)
            if early.rule in self._rules
        }
        self.output_variables = {v.id for v in dispatch.available.variables()}

    def _emit(
        self, rules: Mapping[str, Rule], data: cp.Expression
    ) -> tuple[Commitment, _Dispatch, list[Contribution], list[Contribution]]:
        units, schedule, on = self._template.units, self._schedule, self._on
        # The rules have said all this when the schedule was made.
        with ignoring(StochucWarning):
            commitment = Commitment(units, schedule.scenarios.forecast, list(self._template), on)
            first = emit(rules, commitment)
            self._last_early = cp.Variable().id
            dispatch = _Dispatch(commitment, data)
            return commitment, dispatch, first, emit(rules, dispatch)

    def _equations(
        self, commitment: Commitment, first: Sequence[Contribution], second: Sequence[Contribution]
    ) -> Iterator[_Equation]:
        """The surest come first."""
        for variable, values in self._decisions(commitment, second):
            yield variable, lambda _, values=values: values
        yield from self._records(second, by_rule=False)
        for part in (*first, *second):
            if part is first[0] or part is second[0] or part.rule in self._rules:
                for constraint in part.constraints:
                    firm = part.rule not in self._yielding or constraint.id in part.hard
                    if firm and isinstance(constraint, Equality):
                        yield constraint.expr, lambda _, size=constraint.size: np.zeros(size)
        yield from self._records(second, by_rule=True)

    def _records(self, parts: Sequence[Contribution], *, by_rule: bool) -> Iterator[_Equation]:
        for name, (x, labels) in (record for part in parts for record in part.records.items()):
            quantity = self._schedule.quantities.get(name)
            if (name in _BY_RULE) == by_rule and quantity and {*labels} <= {*quantity.columns}:
                position = {column: at for at, column in enumerate(quantity.columns)}
                columns = [position[label] for label in labels]
                yield x, lambda at, table=quantity.values, columns=columns: table[at][:, columns]

    def _decisions(
        self, commitment: Commitment, second: Sequence[Contribution]
    ) -> Iterator[tuple[cp.Variable, Array]]:
        """A variable is saved under its shared name, or under that or its rule's with a number."""
        saved, named = self._schedule.decisions, set[int]()
        groups = {name: x.variables() for name, x in commitment._shared.items() if _is_symbolic(x)}
        for part in second[1:]:
            used = [*part.constraints, *(x for _, x in part.costs)]
            used += [x for x, _ in part.records.values()]
            early = {v.id: v for x in used for v in x.variables() if v.id < self._last_early}
            groups.setdefault(part.rule, list(early.values()))
        for name in sorted(groups, key=lambda name: name not in saved):
            variables = sorted((v for v in groups[name] if v.id not in named), key=lambda v: v.id)
            named |= {variable.id for variable in variables}
            keys = [key for key in saved if key.rpartition(".")[0] == str(name)]
            keys = sorted((k for k in keys if k.rpartition(".")[2].isdigit()), key=_number)
            keys = [name] if name in saved else keys
            if [np.shape(saved[key]) for key in keys] == [v.shape for v in variables]:
                yield from zip(variables, (saved[key] for key in keys), strict=True)

    def _solve_for(self, equations: Sequence[_Equation], data: cp.Expression) -> set[int]:
        """Plan the steps of `turn_to`. Returns the ids of the variables that they give."""
        stand_in, linear, self._stated = cp.Variable(data.shape), [], []
        for x, given in equations:
            if x.size and x.variables():
                x = x.tree_copy({id(data): stand_in}) if data is self._data else x
                if x.is_affine():
                    linear.append(x)
                    self._stated.append(given)
        compiled = canonicalise([], linear)
        ends = np.cumsum([0, *(variable.size for variable in compiled.variables)])
        places = {v.id: np.arange(*ends[at : at + 2]) for at, v in enumerate(compiled.variables)}
        self._width, self._data_columns = ends[-1], places.get(stand_in.id, np.zeros(0, int))
        matrix = sp.vstack([matrix for matrix, _ in compiled.expressions], "csr")
        self._constant = np.concatenate([constant for _, constant in compiled.expressions])
        unknown = np.ones(self._width, bool)
        unknown[self._data_columns] = False
        self._steps = list(_substitutions(matrix, unknown))
        self._solved = [
            (variable, places[variable.id])
            for variable in compiled.variables
            if variable is not stand_in and not unknown[places[variable.id]].any()
        ]
        return {variable.id for variable, _ in self._solved}


def _substitutions(
    matrix: sp.csr_array, unknown: Array
) -> Iterator[tuple[Array, sp.csr_array, Array, Array]]:
    """Round by round: the rows with one unknown, those unknowns and their coefficients.

    It strikes the columns that it finds from `unknown`.
    """
    pattern, largest = (matrix != 0).astype(float), abs(matrix).max(axis=1).toarray().ravel()
    while True:
        rows = np.flatnonzero(pattern @ unknown == 1)
        columns = np.rint(pattern[rows] @ (unknown * np.arange(len(unknown)))).astype(int)
        pivots = matrix[rows] @ unknown
        sound = np.flatnonzero(np.abs(pivots) >= _LEAST_PIVOT * largest[rows])
        chosen = sound[np.unique(columns[sound], return_index=True)[1]]
        if not len(chosen):
            return
        unknown[columns[chosen]] = False
        yield rows[chosen], matrix[rows[chosen]], columns[chosen], pivots[chosen]


def _is_symbolic(x: object) -> bool:
    return isinstance(x, cp.Expression)


def _number(key: str) -> int:
    return int(key.rpartition(".")[2])
