"""Collect what a reader finds, and turn it into a case of built-in rules."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from stochuc._case import Case
from stochuc._errors import InputError, warn
from stochuc.data._arrays import Array
from stochuc.data._limits import MAX_PERIODS, MAX_UNITS, refuse_above, refuse_oversized_set
from stochuc.data._roles import is_power, reads_as_role
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.data._units import Units
from stochuc.model._rule import Rule
from stochuc.model._soft import Soft
from stochuc.rules._output_limits import FixedStatus, InitialOutput, OutputLimits
from stochuc.rules._piecewise import PiecewiseCosts
from stochuc.rules._renewables import Renewables
from stochuc.rules._reserve import Reserve
from stochuc.rules._spinning_reserve import SpinningReserve
from stochuc.rules._startup_costs import StartupCosts
from stochuc.rules._varying_costs import VaryingCosts

Pairs = Sequence[tuple[float, float]]
ByPeriod = float | Array
NOISE = 1e-6
# A state that has only just begun: the table of units has no way to sign zero hours.
AN_INSTANT = 1e-9
# What modellers call a generator that stands for load that is not served.
_SHEDDING = re.compile(
    r"(?<![a-z])((load)?shed(ding)?|voll|ens|unserved|lost.?load|not.?served)(?![a-z])",
    re.IGNORECASE,
)
# A forecast takes a column of such a name for the load, or for the periods' labels.
_RESERVED = re.compile(
    r"load|time|hours?|period|snapshot|step|index|level_\d|unnamed: \d+", re.IGNORECASE
)


class CaseBuilder:
    """Units and sources, added one at a time. `source` is what messages call the file.

    `weights` names the scenarios of a case that has a file for each. Uncertain data are scenarios
    by periods, with one row if they are the same in all.
    """

    def __init__(
        self,
        source: str,
        count: int,
        step_hours: float = 1.0,
        weights: Mapping[str, float] | None = None,
    ):
        refuse_above(MAX_PERIODS, count, "periods", source)
        self.source, self.count, self.step_hours = source, count, step_hours
        self.periods: pd.Index = Scenario({"load": np.zeros(count)}, step_hours=step_hours).periods
        self.units: dict[str, dict[str, Any]] = {}
        self.rules: list[Rule] = []
        self._curves: dict[str, Pairs] = {}
        self._tiers: dict[str, Pairs] = {}
        self._limits: dict[str, dict[str, Array]] = {"p_min": {}, "p_max": {}}
        self._initial_outputs: dict[str, float] = {}
        self._fixed: dict[str, dict[str, Array]] = {"on": {}, "off": {}}
        self._varying: dict[str, dict[str, ByPeriod]] = {}
        self._varying_curves: dict[str, list[Pairs]] = {}
        self._series: dict[str, Array] = {}
        self._renewables: dict[str, dict[str, Any]] = {}
        self._source_buses: dict[str, str] = {}
        self._names = list(weights or ())
        self._probabilities = np.array(list((weights or {"": 1.0}).values()))
        self._probabilities /= self._probabilities.sum()
        self._by_scenario: dict[str, Array] = {}

    def mean(self, values: Array) -> Array:
        """Over the scenarios, and exact where they agree."""
        if len(values) == 1:
            return np.asarray(values[0])
        return np.where((values == values[0]).all(axis=0), values[0], self._probabilities @ values)

    def uncertain(self, series: str, values: Array) -> Array:
        """The mean of the values. If they differ, the scenarios get them as that series."""
        if (values != values[0]).any():
            self.add_series(series, values)
        return self.mean(values)

    def add_series(self, series: str, values: Array) -> None:
        self._series[series], self._by_scenario[series] = self.mean(values), values

    def label_periods(self, times: pd.Index) -> None:
        """Label the periods by time, if the times are a period apart. Else they count hours."""
        times = pd.DatetimeIndex(times)
        steps = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(hours=1))
        if not times.hasnans and np.allclose(steps, self.step_hours):
            self.periods = times

    def add_unit(self, name: str, p_min: float, p_max: float, **columns: float | str) -> None:
        refuse_above(MAX_UNITS, len(self.units) + 1, "units", self.source)
        if p_min > p_max:
            raise self._error(
                name,
                f"the minimum output {p_min:g} MW is above the maximum "
                f"{p_max:g} MW. Correct one of them.",
            )
        self.units[name] = {
            "no_load_cost": 0.0,
            "marginal_cost": 0.0,
            "p_min": p_min,
            "p_max": p_max,
            **columns,
        }

    def set_curve(self, name: str, points: Pairs) -> None:
        """The total hourly cost at each output. A straight line goes into the table of units."""
        unit = self.units[name]
        kept = distinct(points)
        mw, cost = np.reshape(kept, (-1, 2)).T
        if not kept or (np.diff(mw) <= 0).any():
            raise self._error(name, "the cost curve needs points of rising output. Correct it.")
        if mw[0] > unit["p_min"] + NOISE or mw[-1] < unit["p_max"] - NOISE:
            raise self._error(
                name,
                f"the cost curve spans {mw[0]:g} to {mw[-1]:g} MW. Extend it to the unit's "
                f"range, {unit['p_min']:g} to {unit['p_max']:g} MW.",
            )
        slope = (cost[1] - cost[0]) / (mw[1] - mw[0]) if len(mw) > 1 else 0.0
        if len(mw) <= 2 and slope >= 0 and cost[0] >= slope * mw[0]:
            unit.update(no_load_cost=cost[0] - slope * mw[0], marginal_cost=slope)
        else:
            self._curves[name] = [(float(x), float(y)) for x, y in kept]

    def set_cost(self, name: str, column: str, values: Array) -> None:
        """A cost that `VaryingCosts` names. One that is steady goes into the table of units."""
        cost = compact(values)
        if np.ndim(cost) or cost < 0:
            self._varying.setdefault(column, {})[name] = cost
        else:
            columns = ("hot_start_cost", "cold_start_cost") if column == "start_cost" else (column,)
            self.units[name].update(dict.fromkeys(columns, cost))

    def set_curves(self, name: str, curves: Sequence[Pairs]) -> None:
        """A cost curve for each period."""
        if all(curve == curves[0] for curve in curves):
            self.set_curve(name, curves[0])
        else:
            self._varying_curves[name] = list(curves)

    def set_uncertain_curves(self, name: str, curves: Sequence[Sequence[Pairs]]) -> bool:
        """Curves by scenario and period. False if they differ by more than where they end, and
        a price per MWh."""
        most = np.array([[curve[-1][0] for curve in own] for own in curves])
        longest = [curves[scenario][t] for t, scenario in enumerate(most.argmax(axis=0))]
        extra = np.array([list(map(_extra_per_mwh, own, longest)) for own in curves])
        if np.isnan(extra).any():
            return False
        self.set_curves(name, longest)
        self.uncertain(f"p_max:{name}", most)
        self.uncertain(f"marginal_cost:{name}", self.units[name]["marginal_cost"] + extra)
        return True

    def set_tiers(self, name: str, tiers: Pairs) -> None:
        """Start-up costs as (hours off, cost), hottest first."""
        if not tiers:
            return
        if (np.diff(np.array(tiers), axis=0) < 0).any():
            raise self._error(
                name,
                "start-up costs that fall with the time off are not supported. "
                "List them hottest first, with hours and costs both rising.",
            )
        if 0 <= tiers[0][1] == tiers[-1][1]:
            self.units[name].update(hot_start_cost=tiers[0][1], cold_start_cost=tiers[0][1])
        else:
            self._tiers[name] = list(tiers)

    def set_initial_power(self, name: str, mw: float, most_before_a_stop: float) -> None:
        """The output of a running unit before the horizon, which may lie outside its range."""
        unit = self.units[name]
        if unit["p_min"] - NOISE <= mw <= unit["p_max"] + NOISE:
            unit["initial_power"] = mw
        else:
            self.ramp_from(name, mw, most_before_a_stop)

    def ramp_from(self, name: str, mw: float, most_before_a_stop: float) -> None:
        """Limit the first period by an initial output that stays out of the table of units."""
        self._initial_outputs[name] = mw
        if mw > most_before_a_stop + NOISE:
            self.forbid_first_stop(name)

    def forbid_first_stop(self, name: str) -> None:
        """A running unit owes a period of its minimum up time.

        That is state, which a rolling run replaces. A fixed status would come back every day.
        """
        unit = self.units[name]
        unit["min_up"] = max(unit.get("min_up", 0.0), self.step_hours)
        served = max(unit["min_up"] - self.step_hours, AN_INSTANT)
        unit["initial_hours"] = min(unit["initial_hours"], served)

    def limit(self, name: str, least: Array, most: Array) -> None:
        """Narrow a unit's range, period by period."""
        for column, given, narrower in (("p_min", least, np.maximum), ("p_max", most, np.minimum)):
            own = self.units[name][column]
            limit = narrower(self._limits[column].get(name, np.full(self.count, own)), given)
            if (limit != own).any():
                self._limits[column][name] = limit

    def limit_edge(self, name: str, column: str, most: Array) -> None:
        """Lower a unit's `startup_ramp` or `shutdown_ramp`, period by period."""
        self._limits.setdefault(column, {})[name] = most

    def bar_shedding_from_reserve(self, *, counted_by: str | None = None) -> None:
        """A generator that stands for shedding is no plant, and so gives no reserve.

        `counted_by` names a tool that counts it toward the file's requirement. That meaning holds.
        """
        names = [
            name
            for name, unit in self.units.items()
            if unit.get("gives_reserve", 1) and stands_for_shedding(name, unit.get("fuel"))
        ]
        if names and counted_by:
            warn(
                f"{self.source}: {some_of(names)} may stand for load shedding, yet counts as "
                f"reserve, as in {counted_by}. If it is no plant, set its gives_reserve to 0."
            )
        elif names:
            for name in names:
                self.units[name]["gives_reserve"] = 0
            warn(
                f"{self.source}: {some_of(names)} is taken for load shedding, and gives no "
                "reserve. If it is a plant, rename it or set its gives_reserve to 1."
            )

    def fix(self, name: str, status: str, when: Array) -> None:
        """Hold a unit "on" or "off" in the periods where `when` is true."""
        if status == "on" and when.all():
            self.units[name]["must_run"] = 1
        elif when.any():
            self._fixed[status][name] = when | self._fixed[status].get(name, False)

    def add_reserve(
        self, name: str, needed: Array, price: float | None, units: Sequence[str] | None = None
    ) -> None:
        """An uncertain requirement: on all spinning reserve, or a product that `units` hold."""
        rule: Rule
        mw, series = compact(self.uncertain(f"data:{name}", needed)), f"data:{name}"
        if series in self._series:
            rule = Reserve(name, renewable_share={series: 1.0}, units=units)
            self.rules += [SpinningReserve(0)] * (units is None)
        else:
            rule = SpinningReserve(0, mw=mw) if units is None else Reserve(name, mw=mw, units=units)
        self.rules.append(Soft(rule, price) if price is not None and needed.any() else rule)

    def add_uncertain_source(
        self, name: str, least: Array, most: Array, *, cost: ByPeriod, bus: str
    ) -> bool:
        """False if the minimum differs between scenarios, other than by being the maximum."""
        whole = (least >= most).all(axis=0)
        if not (whole | (least == least[0]).all(axis=0)).all():
            return False
        mean = self.mean(most)
        series = self.add_source(name, np.where(whole, mean, least[0]), mean, cost=cost, bus=bus)
        self.uncertain(series, most)
        return True

    def add_source(
        self, name: str, least: Array, most: Array, *, cost: ByPeriod = 0.0, bus: str | None = None
    ) -> str:
        """A source that follows the scenario. Where `least` is `most`, all of it is taken.

        Returns its name in the forecast.
        """
        if (above := least > most + NOISE).any():
            at = int(np.argmax(above))
            raise self._error(
                name,
                f"in period {at + 1} the minimum output {least[at]:g} MW is above the maximum "
                f"{most[at]:g} MW. Correct one of them.",
            )
        if _RESERVED.fullmatch(name) or reads_as_role(name):
            given, name = name, f"generator {name}"
            warn(f"{self.source}: the source {given!r} is called {name!r} in the forecast.")
        if name in self._series:
            raise self._error(name, "two sources have that name. Rename one.")
        self._series[name] = most
        whole = least >= most
        taken = whole if whole.all() and most.any() else whole & (most > 0)
        settings = {"must_take": taken * 1.0, "minimum": least * ~whole, "marginal_cost": cost}
        for setting, values in settings.items():
            if np.any(values):
                self._renewables.setdefault(setting, {})[name] = compact(values)
        if bus is not None:
            self._source_buses[name] = bus
        return name

    def case(self, name: str, load: Array) -> Case:
        """`load` is by period, or uncertain."""
        if not self.units:
            raise InputError(f"{self.source} has no thermal units, so there is nothing to commit.")
        table = pd.DataFrame(list(self.units.values()), index=pd.Index(list(self.units), dtype=str))
        units = Units(table, source=f"{self.source}, thermal units")
        forecast = Scenario(
            pd.DataFrame(
                {"load": self.mean(np.atleast_2d(load)), **self._series}, index=self.periods
            ),
            step_hours=self.step_hours,
            source=self.source,
        )
        fixed = {
            status: {unit: list(forecast.periods[when]) for unit, when in units_held.items()}
            for status, units_held in self._fixed.items()
        }
        sources = None if all(map(is_power, self._series)) else [*filter(is_power, self._series)]
        needed = (
            (self._curves, PiecewiseCosts(self._curves)),
            (
                self._varying or self._varying_curves,
                VaryingCosts(**self._varying, curves=self._varying_curves),
            ),
            (self._tiers, StartupCosts(self._tiers)),
            (any(self._limits.values()), OutputLimits(**self._limits)),
            (self._initial_outputs, InitialOutput(self._initial_outputs)),
            (any(fixed.values()), FixedStatus(**fixed)),
            (
                self._renewables or self._source_buses or sources is not None,
                Renewables(sources, **self._renewables, buses=self._source_buses),
            ),
        )
        rules, scenarios = (*(rule for used, rule in needed if used), *self.rules), None
        if self._names:
            refuse_oversized_set(len(self._names), self.count, len(forecast.series), self.source)
            values = np.repeat(forecast.values[None], len(self._names), axis=0)
            for series, own in {"load": load, **self._by_scenario}.items():
                values[:, :, forecast.series.index(series)] = own
            scenarios = ScenarioSet(
                forecast, values, self._probabilities, names=self._names, source=self.source
            )
        return Case(units, forecast, name, rules, scenarios)

    def _error(self, name: str, fault: str) -> InputError:
        return InputError(f"{self.source}, generator {name!r}: {fault}")


def _extra_per_mwh(curve: Pairs, base: Pairs) -> float:
    """The price that, added to `base`, gives `curve` over its own range. NaN if there is none."""
    if curve == base:
        return 0.0
    (mw, cost), (base_mw, base_cost) = np.array(curve).T, np.array(base).T
    levels = np.union1d(mw, base_mw[base_mw < mw[-1]])
    own, other = np.interp(levels, mw, cost), np.interp(levels, base_mw, base_cost)
    price = (own[-1] - other[-1]) / mw[-1] if mw[-1] > 0 else 0.0
    if mw[0] != base_mw[0] or not np.allclose(own, other + price * levels, rtol=1e-9, atol=NOISE):
        return math.nan
    return float(price) if abs(price) > 1e-9 else 0.0


def stands_for_shedding(*labels: object) -> bool:
    return any(_SHEDDING.search(str(label)) for label in labels)


def some_of(names: Sequence[str]) -> str:
    return repr(names[0]) + (f" (and {len(names) - 1} more)" if len(names) > 1 else "")


def distinct(points: Pairs) -> Pairs:
    """Without points that repeat the one before, as those of a unit with one output level do."""
    return [*points[:1], *(b for a, b in pairwise(points) if math.dist(a, b) > 1e-8)]


def over_range(points: Pairs, p_min: float, p_max: float) -> Pairs:
    """A curve of rising MW, cut to the range or carried on along its first and last line."""
    mw, cost = np.array(points).T
    levels = np.unique([p_min, *mw[(mw > p_min + NOISE) & (mw < p_max - NOISE)], p_max])
    values = np.interp(levels, mw, cost)
    if len(mw) > 1:
        slopes = np.diff(cost) / np.diff(mw)
        values += slopes[0] * np.minimum(levels - mw[0], 0)
        values += slopes[-1] * np.maximum(levels - mw[-1], 0)
    return list(zip(levels.tolist(), values.tolist(), strict=True))


def compact(values: ByPeriod) -> ByPeriod:
    """One number, if all are the same."""
    values = np.asarray(values, dtype=float)
    return float(values.flat[0]) if (values == values.flat[0]).all() else values
