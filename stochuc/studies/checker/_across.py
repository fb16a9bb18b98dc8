"""Limits across scenarios: what each block of scenarios adds to them, and the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._schedule import Schedule
from stochuc.studies.checker._findings import Findings

_PROBABILITY_TOLERANCE = 1e-8
# For a limit that is not there. Infinity times a probability of 0 would be no number.
_FAR_BELOW = -1e30


class Row(NamedTuple):
    """The limit that a rule's check comes to as its `number`th, in every block."""

    label: str
    number: int
    problem: str
    measure: str


@dataclass
class _Mean:
    excess: Array
    tolerance: Array
    items: Sequence[str] | None
    period: int | None


class Tally:
    """A limit goes by its label in `Schedule.limits`."""

    def __init__(self, probabilities: Array):
        self._weights = probabilities
        self._chances: dict[str, tuple[float, Array]] = {}
        self._means: dict[Row, _Mean] = {}

    def count(
        self, label: str, probability: float, block: slice, excess: Array, tolerance: Array | float
    ) -> None:
        nowhere = np.zeros(len(self._weights), bool)
        broken = self._chances.setdefault(label, (probability, nowhere))[1]
        broken[block] |= ~(excess <= np.nan_to_num(tolerance, posinf=0)).all(axis=(1, 2))

    def average(
        self,
        row: Row,
        block: slice,
        excess: Array,
        tolerance: Array | float,
        items: Sequence[str] | None,
        period: int | None,
    ) -> None:
        weights, zero = self._weights[block, None, None], np.zeros(1)
        mean = self._means.setdefault(row, _Mean(zero, zero, items, period))
        mean.excess = mean.excess + (weights * np.maximum(excess, _FAR_BELOW)).sum(0, keepdims=True)
        mean.tolerance = mean.tolerance + (weights * tolerance).sum(0, keepdims=True)

    def judge(self, schedule: Schedule, findings: Findings) -> list[str]:
        """Like a shortfall, a broken limit is no violation if the schedule owns to it.

        Returns the labels of those.
        """
        table, owned = schedule.limits, Findings(schedule)
        stated = (
            [] if table is None or schedule.status == "optimal" else table.index[~table["kept"]]
        )
        for label, (probability, broken) in self._chances.items():
            if (lack := probability - self._weights @ ~broken) > _PROBABILITY_TOLERANCE:
                problem = f"the probability that it holds is below {probability:.6g}"
                (owned if label in stated else findings).note_violation(label, problem, size=lack)
        for row, mean in self._means.items():
            (owned if row.label in stated else findings).flag(
                row.label,
                f"on average, {row.problem}",
                mean.excess,
                mean.items,
                row.measure,
                period=mean.period,
                tolerance=mean.tolerance,
            )
        return list(dict.fromkeys(row["rule"] for row in owned.rows))
