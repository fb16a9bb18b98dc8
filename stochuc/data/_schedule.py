"""The result of a run: a commitment, its dispatch in every scenario, and what is proved of it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._notebook import PlotMethod, headline, shown
from stochuc.data._roles import as_offered
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._units import Units

SHORTFALLS = ("energy_not_served", "energy_surplus", "reserve_not_served")
# Shortfalls below this many MW are solver noise.
SHORTFALL_TOLERANCE = 1e-5


class NotRecordedError(InputError):
    """The schedule lacks a table that a rule needs."""


@dataclass(frozen=True, eq=False)
class Quantity:
    """Something a rule recorded in the dispatch, as scenarios by periods by `columns`."""

    values: Array
    columns: tuple[str, ...]


@dataclass(frozen=True)
class Plot:
    """How a recorded quantity is drawn, for a rule's `plots`.

    Args:
        title: Its name in the legend, or that of its plot.
        kind: In the dispatch stack, "supply" is MW given to the grid and "demand" MW drawn from
            it; a negative value is the other. A "level" gets a plot of its own.
        measure: A level's unit.
        colour: In the stack, as "#rrggbb". By default one is chosen.
    """

    title: str
    kind: Literal["supply", "demand", "level"] = "supply"
    _: KW_ONLY
    measure: str = "MWh"
    colour: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("supply", "demand", "level"):
            raise InputError(f"Plot: kind is {self.kind!r}. Give 'supply', 'demand' or 'level'.")
        if self.colour is not None and not re.fullmatch("#[0-9a-fA-F]{6}", str(self.colour)):
            raise InputError(f"Plot: colour is {self.colour!r}. Give it as in '#0072b2'.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule:
    """A commitment and its dispatch, with priced shortfalls, in every scenario.

    Attributes:
        method: The method's name, or "evaluate".
        status: "optimal" (the wanted gap is proved), "feasible" (it is not: a heuristic or a
            given commitment), "time_limit" or "interrupted".
        commitment: 1 where a unit runs, as periods by units.
        decisions: What else the rules decide beforehand, in each variable's shape. A variable
            has the name that it was shared under.
        scenarios: What the schedule was dispatched on.
        scenario_costs: Scenarios by cost parts. A part is named for its rule, as in
            "Generators.no_load". Commitment costs are repeated in each row.
        quantities: What the rules recorded, by name. Always there: "power", "available",
            "energy_not_served", "energy_surplus" and "reserve_not_served", all in MW.
        limits: A row for each limit across scenarios: the `probability` that it asks for, if any;
            that with which its rule `held`; the greatest `mean_excess` over any of its
            constraints; and whether it is `kept`.
        risk_cost: What a risk rule adds to the expected cost in the objective.
        lower_bound: A proved bound on the objective of the problem that the method solves.
        gap: (objective - lower_bound) / objective, or None where that proves nothing.
        solver: The MILP solver, or the LP solver where no MILP was solved.
        seconds: Wall time of the run.
        rules: The names of the template's rules.
        settings: What the run was asked to do, as JSON values.
        notes: What the user should know about this result.
        commitment_probability: Eq. 28, from the threshold method.
        gamma_sweep: Cost and risk by gamma, where gamma was chosen by a sweep.
        bound_history: `seconds`, `lower_bound` and `upper_bound` as the partition method closed.
        plots: How the rules have their quantities drawn.
    """

    method: str
    status: str
    commitment: pd.DataFrame
    scenarios: ScenarioSet
    scenario_costs: pd.DataFrame
    quantities: Mapping[str, Quantity]
    decisions: Mapping[str, Array] = field(default_factory=dict)
    limits: pd.DataFrame | None = None
    risk_cost: float = 0.0
    lower_bound: float | None = None
    gap: float | None = None
    solver: str = "highs"
    seconds: float = 0.0
    rules: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    commitment_probability: pd.DataFrame | None = None
    gamma_sweep: pd.DataFrame | None = None
    bound_history: pd.DataFrame | None = None
    plots: Mapping[str, Plot] = field(default_factory=dict)

    plot_commitment = PlotMethod()
    plot_dispatch = PlotMethod()
    plot_scenarios = PlotMethod()
    plot_reserve = PlotMethod()
    plot_cost_distribution = PlotMethod()
    plot_storage = PlotMethod()
    plot_level = PlotMethod()
    plot_congestion = PlotMethod()
    plot_bounds = PlotMethod()
    plot_commitment_probability = PlotMethod()
    plot_gamma_sweep = PlotMethod()

    @property
    def costs(self) -> pd.Series:
        """The expected cost by part. The parts sum to `expected_cost`."""
        expected = self.scenarios.probabilities @ np.ascontiguousarray(self.scenario_costs)
        return pd.Series(expected, self.scenario_costs.columns, name="expected_cost")

    @property
    def expected_cost(self) -> float:
        """Eq. 46, penalties included."""
        return float(self.costs.sum())

    @property
    def objective(self) -> float:
        """The expected cost plus `risk_cost`: what `lower_bound` and `gap` refer to."""
        return self.expected_cost + self.risk_cost

    @property
    def expected_output(self) -> pd.DataFrame:
        """Eq. 45: MW, as periods by units."""
        return self.expected("power")

    @property
    def reserve_met_probability(self) -> float:
        """Pr{RNS = 0}: the weighted share of scenario-periods with no reserve shortfall."""
        met = self._total("reserve_not_served") <= SHORTFALL_TOLERANCE
        return float(np.average(met.mean(axis=1), weights=self.scenarios.probabilities))

    @property
    def expected_energy_not_served(self) -> float:
        """MWh of load shed."""
        return self._expected_energy("energy_not_served")

    @property
    def expected_energy_surplus(self) -> float:
        """MWh that could be neither used nor turned down."""
        return self._expected_energy("energy_surplus")

    @property
    def expected_reserve_not_served(self) -> float:
        """MWh of reserve lacking."""
        return self._expected_energy("reserve_not_served")

    def dispatch(self, quantity: str = "power") -> pd.DataFrame:
        """A recorded quantity or "curtailment", with a row per scenario and period."""
        found, periods = self._quantity(quantity), self.commitment.index
        index = pd.MultiIndex.from_product(
            [self.scenarios.names, periods], names=["scenario", periods.name]
        )
        values = found.values.reshape(len(index), len(found.columns))
        return pd.DataFrame(values, index, list(found.columns), copy=True)

    def expected(self, quantity: str) -> pd.DataFrame:
        """The probability-weighted mean of a recorded quantity, with a row per period."""
        found = self._quantity(quantity)
        mean = np.tensordot(self.scenarios.probabilities, found.values, 1)
        return pd.DataFrame(mean, self.commitment.index, list(found.columns))

    def summary(self) -> dict[str, Any]:
        """The headline figures as JSON values: what `--json` prints."""
        return {
            "method": self.method,
            "status": self.status,
            "scenarios": len(self.scenarios),
            "effective_scenarios": self.scenarios.effective_count,
            "expected_cost": self.expected_cost,
            "costs": {part: float(cost) for part, cost in self.costs.items()},
            "risk_cost": self.risk_cost,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "reserve_met_probability": self.reserve_met_probability,
            "expected_energy_not_served": self.expected_energy_not_served,
            "expected_energy_surplus": self.expected_energy_surplus,
            "expected_reserve_not_served": self.expected_reserve_not_served,
            "solver": self.solver,
            "seconds": self.seconds,
            "notes": list(self.notes),
            **limits_summary(self.limits),
            **({"fast_starts": list(fast)} if (fast := fast_starts(self)) else {}),
        }

    def __repr__(self) -> str:
        risk = f", with risk {self.objective:,.2f}" if self.risk_cost else ""
        gap = "" if self.gap is None else f", gap {self.gap:.4%}"
        cost = f"cost {self.expected_cost:,.2f}"
        return f"<schedule: {self.method}, {self.status}, {cost}{risk}{gap}>"

    def __str__(self) -> str:
        figures = self.costs.add_prefix("  ").to_dict() | {
            "Energy not served, MWh": self.expected_energy_not_served,
            "Reserve not served, MWh": self.expected_reserve_not_served,
        }
        table = pd.Series(figures).to_string(float_format="{:,.2f}".format)
        return "\n".join([repr(self), table, *self.notes])

    def __getattribute__(self, name: str) -> Any:
        # Editing a table, as before evaluating another commitment, must not change this result.
        value = object.__getattribute__(self, name)
        return value.copy() if isinstance(value, pd.DataFrame) else value

    def _repr_html_(self) -> str:
        figures = {key.replace("_", " "): value for key, value in self.summary().items()}
        numbers = pd.Series({key: v for key, v in figures.items() if isinstance(v, int | float)})
        grid = self.commitment.T.map(lambda on: "\u25a0" if on else "\u00b7")
        return shown(headline(self), numbers, grid, *self.notes)

    def _quantity(self, name: str) -> Quantity:
        if name in self.quantities:
            return self.quantities[name]
        if name == "curtailment" and (used := self.quantities.get("renewable_power")):
            series = self.scenarios.forecast.series
            own = [at for at, column in enumerate(used.columns) if column in series]
            sources = tuple(used.columns[at] for at in own)
            offered = as_offered(self.scenarios.values, series)
            offered = offered[:, :, [series.index(source) for source in sources]]
            return Quantity(np.maximum(offered - used.values[:, :, own], 0), sources)
        if name in self.scenarios.names:
            raise InputError(
                f"{name!r} is a scenario. Take its rows with .dispatch().loc[{name!r}]."
            )
        raise InputError(f"No rule recorded {name!r}. Choose from {sorted(self.quantities)}.")

    def _total(self, name: str) -> Array:
        return self._quantity(name).values.sum(axis=2)

    def _expected_energy(self, name: str) -> float:
        per_scenario = self._total(name).sum(axis=1) * self.scenarios.forecast.step_hours
        return float(self.scenarios.probabilities @ per_scenario)


def require_same_units(units: Units, schedule: Schedule) -> None:
    if odd := sorted(set(units.names) ^ set(schedule.commitment.columns)):
        raise InputError(
            f"The schedule is for other units: {odd[0]!r} is in only one of it and the case. "
            "Give the case that it was made for."
        )


def fast_starts(schedule: Schedule) -> tuple[str, ...]:
    """The units that each scenario commits, which the commitment shows as 0."""
    table, on = schedule.quantities.get("committed"), schedule.commitment
    return tuple(
        name for name in (table.columns if table else ()) if name in on and not on[name].any()
    )


def committed(schedule: Schedule, names: Sequence[str]) -> Array:
    """The status as scenarios by periods by units. One row serves all, without fast starts."""
    on = schedule.commitment[list(names)].to_numpy(dtype=float)[None]
    if fast := fast_starts(schedule):
        table, on = schedule.quantities["committed"], on.repeat(len(schedule.scenarios), axis=0)
        for name in set(fast) & set(names):
            on[:, :, names.index(name)] = table.values[:, :, table.columns.index(name)]
    return on


def running_probability(schedule: Schedule) -> pd.DataFrame:
    """The commitment, with the probability that each fast start is committed."""
    table = schedule.commitment
    if fast := list(fast_starts(schedule)):
        table[fast] = schedule.expected("committed")[fast].round(12)
    return table


def limits_summary(limits: pd.DataFrame | None) -> dict[str, Any]:
    if limits is None:
        return {}
    return {"limits": limits.astype(object).where(limits.notna(), None).to_dict("index")}
