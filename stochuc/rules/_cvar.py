"""Aversion to the dearest scenarios."""

from dataclasses import dataclass

import cvxpy as cp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.model._rule import RiskRule


@dataclass(frozen=True, kw_only=True)
class CVaR(RiskRule):
    """Minimise (1 - weight) times the expected cost, plus weight times its CVaR.

    Args:
        weight: From 0, neutral to risk, to 1.
        level: The CVaR is the mean cost of the dearest 1 - level of the probability.
    """

    weight: float = 0.5
    level: float = 0.95

    def __post_init__(self) -> None:
        if not (0 <= self.weight <= 1 and 0 <= self.level < 1):
            raise InputError("CVaR: give a weight from 0 to 1, and a level from 0 to below 1.")

    def premium(self, costs: cp.Expression, probabilities: Array) -> cp.Expression:
        value_at_risk = cp.Variable()
        tail = value_at_risk + probabilities @ cp.pos(costs - value_at_risk) / (1 - self.level)
        return self.weight * (tail - probabilities @ costs)
