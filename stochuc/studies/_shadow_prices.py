"""Read the dispatch's duals by rule, item and period."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet
from stochuc.model._rule import Rule
from stochuc.model.compiled._matrices import NONE, Matrices


@dataclass(frozen=True, eq=False)
class ShadowPrices:
    """`duals` has a row per scenario, and a column per row of the dispatch."""

    matrices: Matrices
    scenarios: ScenarioSet
    duals: sp.csr_array

    @property
    def buses(self) -> tuple[str, ...]:
        """A user's own energy requirement has a column in the record too, under its label."""
        labels = {rule.label for rule in self.matrices.rules}
        columns = self.matrices.records["energy_not_served"].names
        return tuple(name for name in columns if name not in labels)

    @property
    def balance(self) -> str:
        """The label of the rule that prices energy: the requirement whose shortfall is by bus."""
        labels = [rule.label for rule in self.matrices.rules if rule.shortfall == "energy"]
        columns = self.matrices.records["energy_not_served"].names
        by_bus = (label for label in labels if label not in columns and self._is_by_period(label))
        return next(by_bus, labels[0])

    def _is_by_period(self, label: str) -> bool:
        return bool((self.matrices.row_period[self._rows(label)] != NONE).any())

    def label_of(self, rule: str | Rule | type[Rule]) -> str:
        if not isinstance(rule, type):
            return rule.label if isinstance(rule, Rule) else rule
        labels = [each.label for each in self.matrices.rules]
        found = [label for label in labels if re.split(r"[(#]", label)[0] == rule.__name__]
        if len(found) > 1:
            raise InputError(f"Several rules match. Choose from {found}.")
        return found[0] if found else rule.__name__

    def of_requirement(self, label: str) -> Array:
        """Per MWh, as scenarios by periods by the columns of the rule's priced constraints."""
        rows = self._rows(label)
        rows = rows[self.matrices.row_period[rows] != NONE]
        # Rows run down one column of a constraint after another, so a stable sort keeps them apart.
        rows = rows[np.argsort(self.matrices.row_period[rows], kind="stable")]
        periods = len(self.scenarios.forecast)
        rows_in_period = np.bincount(self.matrices.row_period[rows], minlength=periods)
        if (rows_in_period * periods != len(rows)).any():
            raise InputError(f"{label} does not hold in every period alike, so it has no price.")
        # Adding zero turns -0.0 into 0.0.
        prices = self._columns(rows).toarray() * self._signs(rows)
        return prices.reshape(len(prices), periods, -1) / self.scenarios.forecast.step_hours + 0.0

    def of_rule(self, label: str, weights: Array) -> pd.Series:
        matrices, forecast = self.matrices, self.scenarios.forecast
        rows = self._rows(label)
        if not len(rows):
            raise InputError(
                f"{label} has no constraint in the dispatch, and the commitment is fixed, so it "
                "has no shadow price. Solve without the rule to see what it costs."
            )
        per_hour = matrices.rules[matrices.row_rule[rows[0]]].measure == "MW"
        prices = weights @ self._columns(rows) * self._signs(rows)
        prices = prices / (forecast.step_hours if per_hour else 1.0) + 0.0
        labels = np.array([*forecast.periods, None], dtype=object)
        index = pd.MultiIndex.from_arrays(
            [
                matrices.row_constraint[rows] + 1,
                self._items(rows),
                labels[matrices.row_period[rows]],
            ],
            names=["constraint", "item", forecast.periods.name],
        )
        return pd.Series(prices, index, name=label)

    def _rows(self, label: str) -> Array:
        """The rule's dispatch rows. Of a load or reserve rule, only those of its requirement."""
        matrices = self.matrices
        labels = [rule.label for rule in matrices.rules]
        if label not in labels[1:]:
            raise InputError(f"The template has no {label}. It has {', '.join(labels[1:])}.")
        own = (matrices.row_rule == labels.index(label)) & (matrices.row_constraint != NONE)
        if matrices.rules[labels.index(label)].shortfall:
            own &= ~matrices.row_hard
        return matrices.first_rows + np.flatnonzero(own[matrices.first_rows :])

    def _columns(self, rows: Array) -> sp.csr_array:
        return self.duals[:, rows - self.matrices.first_rows]

    def _signs(self, rows: Array) -> Array:
        """A row is `left - right == 0`, or `<= 0`, whose dual is minus a saving."""
        program = self.matrices.program
        equal = program.row_lower[rows] == program.row_upper[rows]
        # An inequality that holds on average is written as equal to its excess.
        for limit in self.matrices.limits:
            if limit.probability is None:
                equal &= np.diff(program.matrix[rows][:, limit.columns[~limit.equal]].indptr) == 0
        return np.where(equal, 1.0, -1.0)

    def _items(self, rows: Array) -> Array:
        """A row's line, unit or bus, or else its column's number in its constraint."""
        matrices, periods = self.matrices, len(self.scenarios.forecast)
        items = np.array([*matrices.items, ""], dtype=object)[matrices.row_item[rows]]
        is_balance = matrices.rules[matrices.row_rule[rows[0]]].shortfall == "energy"
        for constraint in np.unique(matrices.row_constraint[rows]):
            own = np.flatnonzero(matrices.row_constraint[rows] == constraint)
            height = periods if (matrices.row_period[rows[own]] != NONE).all() else 1
            column = np.arange(len(own)) // height
            if is_balance and len(own) == periods * len(self.buses):
                items[own] = np.array(self.buses, dtype=object)[column]
            elif lines := self._lines(rows[own[::height]]):
                items[own] = np.array(lines, dtype=object)[column]
            elif column[-1] and (items[own] == "").any():
                items[own] = (column + 1).astype(str)
        return items

    def _lines(self, rows: Array) -> list[str]:
        """The line whose flow in the first period each row limits, if they all limit one."""
        if (flow := self.matrices.records.get("flow")) is None:
            return []
        flows = flow.matrix[:: len(self.scenarios.forecast)]
        # Rows are told apart by their product with one arbitrary vector.
        probe = np.random.default_rng(0).random(flows.shape[1]) * (abs(flows).sum(axis=0) > 0)
        marks, names = np.abs(flows @ probe), []
        at = 0
        for mark in np.abs(self.matrices.program.matrix[rows] @ probe):
            # Limits come in the order of the lines, which separates parallel ones.
            found = np.flatnonzero(np.isclose(marks[at:], mark, rtol=1e-10, atol=0))
            if not mark or not len(found):
                return []
            at += int(found[0]) + 1
            names.append(flow.names[at - 1])
        return names
