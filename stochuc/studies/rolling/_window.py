"""One step of a rolling run: its data, its rules, and what it came to."""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.data._schedule import Quantity
from stochuc.methods._settings import Settings
from stochuc.model._dispatch import Dispatch
from stochuc.model._horizon import Horizon
from stochuc.model._rule import Constraints, DispatchRule, Hard, Rule
from stochuc.model._shortfalls import dearest_unit, prices_above
from stochuc.model._soft import Soft
from stochuc.model._template import Template
from stochuc.model._window import Limit, Past, Window
from stochuc.studies.rolling._daily_limits import day_by_day

Rules = Template | Callable[[Scenario], Template]


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowData:
    """The periods that are committed for good, and then those of the look-ahead.

    Attributes:
        label: Its row in the table of days. `name` is what messages call it.
        forecast: Over all its periods.
        actual: What happened in the kept periods, as periods by series.
        positions: For each period, the one of the template's own horizon whose data it takes.
        remaining: The periods from its first to the horizon's end, if there is one.
        scenarios: Makes what the commitment is chosen on, given the window's rules.
        basis: All that `scenarios` depends on, as arrays and JSON values.
        views: What the settlement knows in each kept period, or once for them all, as tables like
            the forecast's. By default what happened, and the forecast beyond.
        drawn: The `in_service` series of the forced outages.
        margin: Gives the MW of reserve that the plan holds beyond what the rules ask.
    """

    label: Hashable
    name: str
    forecast: Scenario
    actual: Array
    positions: Array
    remaining: int | None = None
    scenarios: Callable[[Template], Scenario | ScenarioSet]
    basis: tuple[object, ...] = ()
    filled_hours: float = 0.0
    views: Array | None = None
    drawn: tuple[str, ...] = ()
    margin: Callable[[Template], Array] | None = None

    @property
    def kept(self) -> int:
        return len(self.actual)

    def outcome(self, periods: int) -> Scenario:
        """The first periods as the settlement sees them: what happened, and the forecast beyond."""
        table = self.forecast.table.iloc[:periods].copy()
        table.iloc[: self.kept] = self.actual
        if self.views is not None:
            table.iloc[:] = self.views[-1, :periods]
        return Scenario(table, step_hours=self.forecast.step_hours, name="actual")


class WindowRules:
    """The user's rules, moved onto one window.

    Attributes:
        template: Those of the whole window.
        has_interim_targets: Whether a target for the horizon's end applies at the window's end
            too, only to pace the run.
    """

    def __init__(self, rules: Rules, horizon: Scenario, window: WindowData, past: Past):
        self._rules, self._horizon, self.window, self._past = rules, horizon, window, past
        self._given: dict[int, Template] = {}
        self._planning: dict[float, Template] = {}
        self._paced = False
        self.template = self.made()
        self.has_interim_targets = self._paced and len(window.forecast) < (window.remaining or 0)
        units = self.template.units
        if past.periods and list(past.hours.reindex(units.names)) != list(units["initial_hours"]):
            label = next(rule.label for rule in self.template if rule.fleet() is not None)
            raise InputError(
                f"{label} does not start its units where the last window left them. Use "
                "Generators, or return window.initial_state(units) from its for_window."
            )

    def planning(self, leeway: float, settings: Settings) -> Template:
        """The rules that the commitment is chosen under."""
        if leeway not in self._planning:
            template = self.made(leeway=leeway) if leeway else self.template
            if (margin := self.window.margin) is not None:
                _, price = prices_above(dearest_unit(template.units), settings.voll, settings.vrns)
                template += Soft(_ReserveMargin(margin(template)), float(price))
            self._planning[leeway] = template
        return self._planning[leeway]

    def lean(self, given: Scenario | ScenarioSet) -> ScenarioSet:
        """Without the series of units that never fail in it, which would only slow the model."""
        scenarios = as_scenario_set(given)
        forecast, values = scenarios.forecast, scenarios.values
        varies = (values != 1).any(axis=(0, 1)) | (forecast.values != 1).any(axis=0)
        needed = {f"in_service:{name}" for name in self._past.out}
        needed |= {name for name, used in zip(forecast.series, varies, strict=True) if used}
        if not (idle := set(self.window.drawn) - needed):
            return scenarios
        values = values[:, :, [name not in idle for name in forecast.series]]
        return ScenarioSet(
            forecast._without(idle), values, scenarios.probabilities, names=scenarios.names
        )

    def made(
        self,
        periods: int | None = None,
        *,
        leeway: float = 0.0,
        dispatched: Mapping[str, Quantity] | None = None,
        steer: Callable[[Rule], Rule] | None = None,
    ) -> Template:
        """The rules for the window's first so many periods, by default all."""
        data, step = self.window, self.window.forecast.step_hours
        seen, horizon = Scenario(data.forecast.table.iloc[:periods], step_hours=step), None
        given: Template | None
        if isinstance(self._rules, Template):
            given, horizon = self._rules, Horizon(self._rules.units, self._horizon)
        elif (given := self._given.get(len(seen))) is None:
            given = self._given[len(seen)] = self._rules(seen)
        if not isinstance(given, Template):
            raise InputError(f"The function for the template returned {given!r}.")

        def finish(rule: Rule, limits: Sequence[Limit]) -> Rule:
            if limits and window.repeats and data.kept < len(seen):
                rule = day_by_day(rule, limits, data.kept)
            return steer(rule) if steer else rule

        place = (horizon, data.positions[:periods], data.kept, data.remaining)
        window = Window(Horizon(given.units, seen), *place, self._past, leeway, dispatched, finish)
        template = Template(*map(window.moved, given))
        self._paced |= window._paced
        return template


@dataclass(frozen=True, eq=False)
class _ReserveMargin(DispatchRule):
    """Spinning reserve on top of the requirement. The units may lack it, so it is softened."""

    mw: Array
    label = "ReserveMargin"
    measure = "MW"

    def constraints(self, dispatch: Dispatch) -> Constraints:
        dispatch.offer_reserve(-(held := dispatch.variable()))
        yield Hard(dispatch.reserve >= 0)
        yield held >= self.mw


@dataclass(frozen=True)
class MissingDay:
    """A window that the data cannot fill."""

    label: Hashable
    name: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Row:
    """A window's line in `Backtest.days`. A figure that does not apply is None."""

    status: str
    realised_cost: float | None = None
    energy_not_served: float | None = None
    energy_surplus: float | None = None
    reserve_not_served: float | None = None
    curtailment: float | None = None
    starts: float | None = None
    planned_cost: float | None = None
    gap: float | None = None
    filled_hours: float | None = None
    seconds: float | None = None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Settled:
    """What a window came to. Without a settlement, `on` is None.

    `prices` are the `voll` and `vrns` that it was settled at, and `limits` says which limits across
    scenarios held.
    """

    row: Row
    on: Array | None = None
    costs: Mapping[str, float] = field(default_factory=dict)
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    decisions: Mapping[str, Array] = field(default_factory=dict)
    prices: Mapping[str, float] = field(default_factory=dict)
    limits: Mapping[str, bool] = field(default_factory=dict)

    def as_arrays(self) -> dict[str, Any]:
        columns = {name: quantity.columns for name, quantity in self.quantities.items()}
        arrays = {f"quantity_{n}": q.values for n, q in enumerate(self.quantities.values())}
        arrays |= {f"decision_{n}": values for n, values in enumerate(self.decisions.values())}
        stored: dict[str, Any] = {"row": asdict(self.row), "costs": self.costs, "columns": columns}
        stored |= {"decisions": list(self.decisions), "prices": self.prices, "limits": self.limits}
        text = json.dumps(stored)
        return {"text": np.array(text), **arrays} | ({} if self.on is None else {"on": self.on})

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array]) -> "Settled":
        stored = json.loads(str(arrays["text"]))
        quantities = {
            name: Quantity(arrays[f"quantity_{number}"], tuple(columns))
            for number, (name, columns) in enumerate(stored["columns"].items())
        }
        decisions = {
            name: arrays[f"decision_{number}"]
            for number, name in enumerate(stored.get("decisions", ()))
        }
        row, on = Row(**stored["row"]), arrays.get("on")
        prices, limits = (stored.get(name, {}) for name in ("prices", "limits"))
        return Settled(row, on, stored["costs"], quantities, decisions, prices, limits)


def whole_periods(hours: float, step_hours: float, name: str, least: int) -> int:
    """The periods in the `hours` that the user gave as the option `name`."""
    periods = hours / step_hours if isinstance(hours, int | float | np.number) else np.nan
    if not least <= periods + 1e-6 < np.inf or abs(periods - round(periods)) > 1e-6:
        raise InputError(
            f"{option(name)} is {hours!r}. Give hours that make {least} or more whole periods of "
            f"{step_hours:g} h."
        )
    return round(periods)
