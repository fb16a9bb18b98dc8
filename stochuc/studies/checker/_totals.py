"""Checks on the figures that a schedule states: its costs, its price of risk and its gap."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array
from stochuc.studies.checker._audit import Audit, CheckedRule, ScheduleData

_CENT = 0.01
_RELATIVE = 1e-6


def compare_costs(
    data: ScheduleData,
    others: Sequence[CheckedRule],
    trusted: Collection[str],
    waived: Collection[str],
) -> pd.DataFrame:
    """The expected cost by part. `trusted` rules' costs stand; `waived` rules were not charged."""
    table, weights = data.schedule.scenario_costs, data.schedule.scenarios.probabilities
    prices = {entry.label: entry.price or 0.0 for entry in (*data.entries, *others)}
    labels = [*trusted, *prices]
    expected: dict[str, tuple[Array | float, Array | float]] = {}
    for part in sorted({*table.columns, *data.costs}):
        owner = _owner(part, labels)
        stated = table[part].to_numpy(dtype=float) if part in table else np.zeros(len(weights))
        if owner in trusted:
            if part in table:
                expected[part] = (weights @ stated, np.nan)
        elif owner not in waived:
            right = np.clip(np.nan_to_num(stated), *data.costs.get(part, np.zeros((2, 1))))
            # A soft rule's slack is known only to the solver's tolerance.
            tolerance = _CENT + _RELATIVE * (np.abs(right) + 10 * prices.get(owner, 0.0))
            data.findings.flag(
                owner,
                "the stated cost differs from the recomputed",
                np.abs(stated - right)[:, None, None],
                [part],
                "",
                first_scenario=0,
                period=None,
                tolerance=tolerance[:, None, None],
            )
            if part in table or right.any():
                expected[part] = (weights @ stated, weights @ right)
    return pd.DataFrame.from_dict(expected, orient="index", columns=["stated", "recomputed"])


def check_cvar(audit: Audit, entry: CheckedRule) -> None:
    schedule, rule = audit.data.schedule, entry.rule
    if entry.applied:
        costs, weights = schedule.scenario_costs.to_numpy().sum(1), schedule.scenarios.probabilities
        premium = rule.weight * (tail_mean(costs, weights, rule.level) - weights @ costs)
        require_risk_cost(audit.data, entry.label, premium)


def require_risk_cost(data: ScheduleData, label: str, premium: float) -> None:
    error = abs(data.schedule.risk_cost - premium)
    if not error <= _CENT + _RELATIVE * np.nan_to_num(abs(data.schedule.expected_cost)):
        data.findings.note_violation(label, "risk_cost differs from the recomputed", size=error)


def check_gap(data: ScheduleData) -> None:
    schedule = data.schedule
    if schedule.gap is None:
        return
    objective, bound = schedule.objective, schedule.lower_bound
    tolerance = _CENT + 10 * _RELATIVE * abs(objective)
    if bound is None:
        data.findings.note_violation("Schedule", "a gap is stated without a lower bound")
    elif np.isnan([bound, schedule.gap]).any():
        data.findings.note_violation("Schedule", "the lower bound or the gap is no number")
    elif bound > objective + tolerance:
        data.findings.note_violation(
            "Schedule", "the lower bound passes the cost", size=bound - objective
        )
    elif (error := objective - bound - schedule.gap * abs(objective)) > tolerance:
        data.findings.note_violation(
            "Schedule", "the cost passes the bound and the stated gap", size=error
        )


def tail_mean(costs: Array, weights: Array, level: float) -> float:
    """The mean cost over the dearest 1 - level of the probability."""
    order = np.argsort(-costs)
    shares = np.diff(np.minimum(np.cumsum(weights[order]), 1 - level), prepend=0)
    return float(shares @ costs[order] / shares.sum())


def _owner(part: str, labels: Collection[str]) -> str:
    fitting = [label for label in labels if part == label or part.startswith(f"{label}.")]
    return max(fitting, key=len, default="Schedule")
