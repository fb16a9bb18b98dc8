"""The violations found so far: all are counted, and the largest of each problem are listed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._schedule import Schedule

# A hundred times the solvers' feasibility tolerance, and far below anything that matters.
TOLERANCE = 1e-4
_MOST_LISTED = 1_000


class Findings:
    """Each row is one of `CheckReport.violations`."""

    def __init__(self, schedule: Schedule):
        self.count = 0
        self._scenarios = schedule.scenarios.names
        self._periods = schedule.scenarios.forecast.periods.tolist()
        self._found: dict[tuple[str, str], list[dict[str, Any]]] = {}

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [row for rows in self._found.values() for row in rows]

    def note_violation(self, rule: str, problem: str, **details: Any) -> None:
        row = {"rule": rule, "problem": problem, **details}
        if row not in (rows := self._found.setdefault((rule, problem), [])):
            rows.append(row)
            self.count += 1

    def flag(
        self,
        rule: str,
        problem: str,
        excess: Array,
        items: Sequence[str] | None = None,
        measure: str = "MW",
        *,
        first_scenario: int | None = None,
        period: int | None = 0,
        tolerance: Any = TOLERANCE,
    ) -> None:
        """List where `excess`, as scenarios by periods by items, is positive or no number.

        `period` is that of its first row, or None if it is about the whole horizon.
        """
        # A tolerance in proportion to an infinite value would let anything pass.
        if (kept := excess <= np.nan_to_num(tolerance, posinf=0)).all():
            return
        where = np.flatnonzero(~kept)
        self.count += len(where)
        sizes = np.ravel(excess)[where]
        if len(where) > _MOST_LISTED:
            largest = np.sort(np.argpartition(sizes, -_MOST_LISTED)[-_MOST_LISTED:])
            where, sizes = where[largest], sizes[largest]
        rows = self._found.setdefault((rule, problem), [])
        for size, scenario, row, item in zip(
            sizes, *np.unravel_index(where, excess.shape), strict=True
        ):
            rows.append(
                {
                    "rule": rule,
                    "item": None if items is None else items[item],
                    "scenario": None
                    if first_scenario is None
                    else self._scenarios[first_scenario + scenario],
                    "period": None if period is None else self._periods[period + row],
                    "size": size,
                    "measure": measure,
                    "problem": problem,
                }
            )
        if len(rows) > _MOST_LISTED:
            rows.sort(key=lambda row: -np.nan_to_num(row["size"], nan=np.inf))
            del rows[_MOST_LISTED:]


def tolerance_for(total: Array) -> Array:
    """Rounding errors grow with the size of a sum."""
    return TOLERANCE + 1e-7 * np.abs(total)
