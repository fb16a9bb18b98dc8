"""What a run of windows came to, and how the windows are joined into it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from stochuc._errors import InfeasibleError, InputError, StochucError
from stochuc.data._arrays import Array
from stochuc.data._notebook import PlotMethod, headline, shown
from stochuc.data._schedule import Plot
from stochuc.model._window import as_table
from stochuc.studies.rolling._window import MissingDay, Settled, WindowData

_ENERGIES = ("energy_not_served", "energy_surplus", "reserve_not_served", "curtailment")
_TROUBLES = {
    "shortfall_allowed": "No schedule kept load and reserve firm, so shortfalls were priced in",
    "infeasible": "Left out of the totals, as no schedule or dispatch keeps the rules:",
    "skipped": "Left out of the totals for a gap in the history:",
}
_MOST_NAMED = 5
_COMPARED = ("energy_not_served", "reserve_not_served", "curtailment")
_SAME_COST = 0.005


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
        commitment: 1 where a unit was committed, fast starts included, as settled periods by
            units. On a forced outage it gives nothing all the same.
        forecast: The load and sources that were planned on, in the case's MW.
        actual: Those that happened, with the forced outages as `in_service` series.
        quantities: What the rules recorded in the settlement, by name, with a row per period.
        decisions: What else the rules decided beforehand, as in `Schedule.decisions`. A variable
            with a row per period keeps those rows; any other has one at each window's first period.
        scaling: For each series that follows the history, as in `ErrorModel.scaling`.
        seconds: Wall time of the run.
        settings: What the run was asked to do, as JSON values. Where `voll` and `vrns` rose with
            the case's costs, they are the highest of any window.
        notes: What the user should know about this result.
        plots: How the rules have their quantities drawn.
        rivals: For each rival's name, its table like `days`.
    """

    method: str
    status: str
    days: pd.DataFrame
    costs: pd.DataFrame
    commitment: pd.DataFrame
    forecast: pd.DataFrame
    actual: pd.DataFrame
    quantities: Mapping[str, pd.DataFrame]
    decisions: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    scaling: pd.DataFrame | None = None
    seconds: float = 0.0
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    plots: Mapping[str, Plot] = field(default_factory=dict)
    rivals: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    plot_commitment = PlotMethod()
    plot_dispatch = PlotMethod()
    plot_level = PlotMethod()
    plot_daily_costs = PlotMethod()
    plot_daily_shortfalls = PlotMethod()
    plot_forecast_errors = PlotMethod()
    plot_cost_and_shortfall = PlotMethod()
    plot_cumulative_saving = PlotMethod()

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

    def comparison(self, confidence: float = 0.95) -> pd.DataFrame:
        """The method and its rivals, over the days that all of them settled.

        Returns:
            A row for each, the method's first: the `days`; the totals `realised_cost`,
            `energy_not_served`, `reserve_not_served` and `curtailment`; the method's mean `saving`
            a day against it, from `saving_low` to `saving_high`; and the `days_cheaper` on which
            the method cost less. The interval is paired, and allows for correlation between days.
        """
        if not 0 < confidence < 1:
            raise InputError(f"The confidence is {confidence}. Give 0 to 1, as in 0.95.")
        savings, rows = self._savings, {}
        for name, days in {self.method: self.days, **self.rivals}.items():
            totals = days.loc[savings.index, ["realised_cost", *_COMPARED]].sum()
            rows[name] = {"days": len(savings), **totals}
        for name, saving in savings.items():
            mean, margin = saving.mean(), _half_width(saving.to_numpy(), confidence)
            rows[name] |= {
                "saving": mean,
                "saving_low": mean - margin,
                "saving_high": mean + margin,
            }
            rows[name]["days_cheaper"] = (saving > _SAME_COST).sum()
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("schedule")

    @property
    def _savings(self) -> pd.DataFrame:
        """What each rival cost more than the method, on the days that all of them settled."""
        own = self.days["realised_cost"]
        more = {name: days["realised_cost"] - own for name, days in self.rivals.items()}
        return pd.DataFrame(more, own.dropna().index).dropna()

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
        } | self._comparison_summary()

    def _comparison_summary(self) -> dict[str, Any]:
        if not self.rivals:
            return {}
        table = self.comparison()
        return {"comparison": table.astype(object).where(table.notna(), None).to_dict("index")}

    def __repr__(self) -> str:
        return (
            f"<backtest: {self.method}, {self.status}, {len(self.costs)} of {len(self.days)} "
            f"settled, realised cost {self.realised_cost:,.2f}>"
        )

    def _repr_html_(self) -> str:
        tables = [self.comparison(), self.days] if self.rivals else [self.days]
        return shown(headline(self), *tables, *self.notes)


def _half_width(values: Array, confidence: float) -> float:
    """Of the interval for the mean of a time series, by the equal-weighted cosine estimator.

    The slowest cosine waves in the series each estimate its long-run variance, whatever the
    correlation from one day to the next. Their number is the degrees of freedom.
    """
    if (count := len(values)) < 2:
        return np.nan
    waves = max(int(0.4 * count ** (2 / 3)), 1)
    cosines = np.cos(np.pi * np.outer(np.arange(1, waves + 1), np.arange(count) + 0.5) / count)
    variance = 2 * np.mean((cosines @ values) ** 2) / count
    return float(stdtrit(waves, (1 + confidence) / 2) * np.sqrt(variance / count))


class Ledger:
    """`index_name` is what the table of days calls its labels."""

    def __init__(self, index_name: str):
        self._index_name = index_name
        self._done: list[tuple[WindowData | MissingDay, Settled]] = []
        self._paid: list[tuple[WindowData, Settled]] = []

    def add(self, window: WindowData | MissingDay, settled: Settled) -> None:
        if isinstance(window, WindowData):  # whose past would be kept once for every day
            window = replace(window, scenarios=_no_scenarios, basis=(), views=None, margin=None)
        self._done.append((window, settled))
        if isinstance(window, WindowData) and settled.on is not None:
            self._paid.append((window, settled))

    def __len__(self) -> int:
        return len(self._done)

    @property
    def settled_count(self) -> int:
        return len(self._paid)

    def days(self) -> pd.DataFrame:
        index = pd.Index([window.label for window, _ in self._done], name=self._index_name)
        days = pd.DataFrame([asdict(settled.row) for _, settled in self._done], index)
        return days.astype(dict.fromkeys(days.columns.drop(["status", "note"]), float))

    def tables(self) -> dict[str, Any]:
        """The fields of a `Backtest` that hold tables."""
        days = self.days()
        paid = days.index[days["realised_cost"].notna()]
        costs = pd.DataFrame([dict(settled.costs) for _, settled in self._paid], paid)

        forecasts, commitments = [], []
        recorded: dict[str, list[pd.DataFrame]] = {}
        decided: dict[str, list[pd.DataFrame]] = {}
        for window, settled in self._paid:
            periods = window.forecast.periods[: window.kept]
            forecasts.append(window.forecast.table.iloc[: window.kept])
            units = list(settled.quantities["power"].columns)
            commitments.append(pd.DataFrame(settled.on, periods, units))
            for name, quantity in settled.quantities.items():
                recorded.setdefault(name, []).append(as_table(quantity, periods))
            for name, values in settled.decisions.items():
                rows = periods if values.shape[:1] == periods.shape else periods[:1]
                table = pd.DataFrame(values.reshape(len(rows), -1), rows)
                table.columns = [name] if table.shape[1] == 1 else [str(n + 1) for n in table]
                decided.setdefault(name, []).append(table)
        forecast = pd.concat(forecasts)
        actual = np.vstack([window.actual for window, _ in self._paid])
        return {
            "days": days,
            "costs": costs.fillna(0.0).sort_index(axis=1),
            "commitment": pd.concat(commitments),
            "forecast": forecast,
            "actual": pd.DataFrame(actual, forecast.index, forecast.columns),
            "quantities": {name: pd.concat(parts).fillna(0.0) for name, parts in recorded.items()},
            "decisions": {name: pd.concat(parts) for name, parts in decided.items()},
        }

    def highest_prices(self) -> dict[str, float]:
        prices = pd.DataFrame([dict(settled.prices) for _, settled in self._paid])
        return {str(name): float(price) for name, price in prices.max().items()}

    def troubles(self) -> Iterator[str]:
        """A note for each way in which windows fell short, with their names."""
        for status, words in _TROUBLES.items():
            if names := [window.name for window, s in self._done if s.row.status == status]:
                more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
                yield f"{words} {', '.join(names[:_MOST_NAMED])}{more}."
        held = pd.DataFrame([dict(settled.limits) for _, settled in self._paid])
        for label, days in held.items():
            yield f"{label} held on {int(days.sum())} of {days.count()} settled days."

    def why_nothing_settled(self) -> StochucError:
        for window, settled in self._done:
            if settled.row.status == "infeasible":
                return InfeasibleError(f"Nothing was settled. In {window.name}: {settled.row.note}")
        window, settled = self._done[0]
        return InputError(
            f"No day could be tested. On {window.name}: {settled.row.note} Choose other days."
        )


def _no_scenarios(_: object) -> NoReturn:
    raise AssertionError("The window is settled.")
