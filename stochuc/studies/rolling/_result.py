"""What a run of windows came to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from stochuc._errors import InputError

_ENERGIES = ("energy_not_served", "energy_surplus", "reserve_not_served", "curtailment")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """Schedules made day by day, and what they cost once the day had happened.

    Attributes:
        method: The method's name.
        status: "complete", or "interrupted" or "time_limit" with the days finished by then.
        days: A row per day, or per window of `solve_rolling`. Its `status` is "settled",
            "shortfall_allowed" (no schedule kept load and reserve firm), "infeasible" or
            "skipped" (the history has a gap); the last two have no figures, and a `note` says
            why. Then `realised_cost`, with penalties; `energy_not_served`, `energy_surplus`,
            `reserve_not_served` and `curtailment` in MWh; `starts`; `planned_cost` and `gap`,
            which take in the look-ahead; `filled_hours` of missing history; and `seconds`.
        costs: The realised cost of each settled day, by part.
        commitment: 1 where a unit ran, as settled periods by units.
        forecast: The load and sources that were planned on, in the case's MW.
        actual: Those that happened.
        quantities: What the rules recorded in the settlement, by name, with a row per period.
        scaling: For each series that follows the history, as in `ErrorModel.scaling`.
        seconds: Wall time of the run.
        settings: What the run was asked to do, as JSON values.
        notes: What the user should know about this result.
    """

    method: str
    status: str
    days: pd.DataFrame
    costs: pd.DataFrame
    commitment: pd.DataFrame
    forecast: pd.DataFrame
    actual: pd.DataFrame
    quantities: Mapping[str, pd.DataFrame]
    scaling: pd.DataFrame | None = None
    seconds: float = 0.0
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def realised_cost(self) -> float:
        """The sum over the settled days, penalties included."""
        return float(self.days["realised_cost"].sum())

    @property
    def totals(self) -> pd.Series:
        """The realised cost, the MWh short, in surplus and curtailed, and the starts."""
        return self.days[["realised_cost", *_ENERGIES, "starts"]].sum()

    def dispatch(self, quantity: str = "power") -> pd.DataFrame:
        """A recorded quantity as it was settled, with a row per period."""
        if quantity not in self.quantities:
            raise InputError(
                f"No rule recorded {quantity!r}. Choose from {sorted(self.quantities)}."
            )
        return self.quantities[quantity].copy()

    def summary(self) -> dict[str, Any]:
        """The headline figures as JSON values: what `--json` prints."""
        first, last = (
            day.isoformat().removesuffix("T00:00:00") if isinstance(day, pd.Timestamp) else day
            for day in self.days.index[[0, -1]].tolist()
        )
        return {
            "method": self.method,
            "status": self.status,
            "first_day": first,
            "last_day": last,
            "days": len(self.days),
            "days_settled": len(self.costs),
            **{name: float(total) for name, total in self.totals.items()},
            "costs": {part: float(cost) for part, cost in self.costs.sum().items()},
            "scale": {} if self.scaling is None else self.scaling["scale"].to_dict(),
            "seconds": self.seconds,
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return (
            f"<backtest: {self.method}, {self.status}, {len(self.costs)} of {len(self.days)} "
            f"settled, realised cost {self.realised_cost:,.2f}>"
        )

    def _repr_html_(self) -> str:
        return str(self.days.to_html(max_rows=40))
