"""What a reduction kept of the spread and of the worst case."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet, net_load

_NO_SPREAD = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class ReductionReport:
    """Net load (load less renewables) in a reduced set and in the full one.

    It is the `report` of a set from `generate_scenarios` or `reduce_scenarios`. Print it for the
    comparison in words.

    Attributes:
        table: MW by period: `full_mean`, `reduced_mean`, `full_spread`, `reduced_spread`
            (weighted standard deviations), `full_worst` and `reduced_worst` (highest values).
    """

    table: pd.DataFrame
    _full_count: int
    _count: int
    _effective_count: float

    def summary(self) -> dict[str, Any]:
        """The comparison as JSON values. A ratio is None where the full set has no spread."""
        table = self.table
        varying = table[table["full_spread"] > _NO_SPREAD]
        ratios = varying["reduced_spread"] / varying["full_spread"]
        return {
            "full_scenarios": self._full_count,
            "scenarios": self._count,
            "effective_scenarios": self._effective_count,
            "spread_ratio": float(ratios.mean()) if len(ratios) else None,
            "lowest_spread_ratio": float(ratios.min()) if len(ratios) else None,
            "full_worst_net_load": float(table["full_worst"].max()),
            "worst_net_load": float(table["reduced_worst"].max()),
            "largest_worst_case_miss": float((table["full_worst"] - table["reduced_worst"]).max()),
        }

    def __repr__(self) -> str:
        return f"<reduction: {self._full_count:,} scenarios to {self._count:,}>"

    def __str__(self) -> str:
        found = self.summary()
        spread = ""
        if found["spread_ratio"] is not None:
            spread = (
                f" They keep {found['spread_ratio']:.0%} of the spread of net load "
                f"({found['lowest_spread_ratio']:.0%} in the period that keeps least)."
            )
        return (
            f"{self._count:,} scenarios (effectively {self._effective_count:,.1f}) stand for "
            f"{self._full_count:,}.{spread} Their worst net load is "
            f"{found['worst_net_load']:,.1f} MW, against {found['full_worst_net_load']:,.1f} MW."
        )


class ReducedSet(ScenarioSet):
    """A scenario set that also tells how well it stands for the larger set it came from.

    Args:
        reduced: The scenarios and their weights.
        full: The set they stand for. It is not kept.
    """

    def __init__(self, reduced: ScenarioSet, full: ScenarioSet):
        super().__init__(
            reduced.forecast, reduced.values, reduced.probabilities, names=reduced.names
        )
        columns: dict[str, Array] = {}
        for label, scenarios in (("full", full), ("reduced", reduced)):
            net = net_load(scenarios)
            mean, spread = mean_and_spread(net, scenarios.probabilities)
            found = {"mean": mean, "spread": spread, "worst": net.max(axis=0)}
            columns |= {f"{label}_{name}": values for name, values in found.items()}
        table = pd.DataFrame(columns, reduced.forecast.periods)
        self._report = ReductionReport(table, len(full), len(self), self.effective_count)

    @property
    def report(self) -> ReductionReport:
        """Spread and worst net load, here and in the full set."""
        return self._report


def mean_and_spread(profiles: Array, weights: Array) -> tuple[Array, Array]:
    mean = np.einsum("s,sp->p", weights, profiles)
    return mean, np.sqrt(np.einsum("s,sp->p", weights, (profiles - mean) ** 2))
