"""Batteries, pumped hydro and other stores."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal

import cvxpy as cp
import numpy as np
import pandas as pd

from stochuc._errors import InputError
from stochuc.data._arrays import Array, ByPeriod
from stochuc.data._schedule import Plot
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule, Hard
from stochuc.model._window import Window

_VAST = 1e15
_NOISE = 4e-7


@dataclass(frozen=True)
class Storage(DispatchRule):
    """A store that moves energy between periods, in each scenario on its own.

    Powers and costs are measured at the grid. Each of them, the efficiencies, the loss and
    `exclusive` is one value, or one per period.

    Args:
        name: The store's label in results.
        capacity_mwh: Its energy capacity, which may be infinite.
        discharge_mw: The maximum discharging power, which may be infinite.
        charge_mw: The maximum charging power. By default, `discharge_mw`.
        min_discharge_mw: The least power while it discharges. It needs a binary variable per
            period and scenario.
        min_charge_mw: Likewise while it charges.
        fixed_mw: The net power that it must inject, negative for charging. NaN leaves a period
            free.
        charge_efficiency: The share of the charging energy that is stored.
        discharge_efficiency: The share of the energy withdrawn that reaches the grid.
        loss_per_hour: The share of the state of charge that is lost each hour.
        initial_loss: Whether `initial_mwh` suffers that loss in the first period too.
        minimum_mwh: The least state of charge: a number, or one for the end of each period. It
            may be negative, as for load that is served late.
        maximum_mwh: Likewise the greatest, where that is less than its capacity. Where the two
            are equal, the state of charge is fixed.
        initial_mwh: The state of charge before the first period, at most the capacity. It may
            lie outside those two limits. With "cyclic", whatever it ends with.
        final_mwh: The least state of charge at the end. By default, what it began with,
            unless it has a `final_value` or a `target_mwh`. With `-math.inf` there is none.
        inflow_mw: Natural inflow, which may be spilled. A negative one is an outflow, which
            cannot be avoided. A series `inflow:NAME` takes its place.
        discharge_cost: Per MWh discharged.
        charge_cost: Per MWh charged.
        spill_cost: Per MWh of inflow that is spilled.
        holding_cost: Per MWh held and hour, on the state of charge at the end of each period.
        exclusive: Whether charging rules out discharging in the same period. It needs a binary
            variable per period and scenario, and matters where wasting energy would pay.
        reserve_hours: For how long it must be able to deliver the reserve that it holds, on top
            of its schedule. By default it holds none.
        reserve_mw: The most reserve that it holds in each direction.
        reserve_cost: Per MW of reserve held and hour.
        final_value: The worth of each MWh left at the end, such as a water value. The store is
            credited with what it gains, and charged with what it uses up. Of one per period,
            the last counts, so each window of a rolling run takes that of its own end.
        target_mwh: A soft target for the state of charge at the end. By period, likewise.
        target_cost: Per MWh by which it ends below `target_mwh`. By period, likewise.
        bus: Where it is, if there is a network.
    """

    name: str
    capacity_mwh: float
    discharge_mw: ByPeriod
    _: KW_ONLY
    charge_mw: ByPeriod | None = None
    min_discharge_mw: ByPeriod = 0.0
    min_charge_mw: ByPeriod = 0.0
    fixed_mw: ByPeriod | None = None
    charge_efficiency: ByPeriod = 1.0
    discharge_efficiency: ByPeriod = 1.0
    loss_per_hour: ByPeriod = 0.0
    initial_loss: bool = True
    minimum_mwh: ByPeriod = 0.0
    maximum_mwh: ByPeriod | None = None
    initial_mwh: float | Literal["cyclic"] = 0.0
    final_mwh: float | None = None
    inflow_mw: ByPeriod = 0.0
    discharge_cost: ByPeriod = 0.0
    charge_cost: ByPeriod = 0.0
    spill_cost: ByPeriod = 0.0
    holding_cost: ByPeriod = 0.0
    exclusive: bool | Iterable[bool] = False
    reserve_hours: float | None = None
    reserve_mw: ByPeriod | None = None
    reserve_cost: ByPeriod = 0.0
    final_value: ByPeriod | None = None
    target_mwh: ByPeriod | None = None
    target_cost: ByPeriod | None = None
    bus: str | None = None
    measure = "MWh"
    by_period = (
        *("discharge_mw", "charge_mw", "fixed_mw", "inflow_mw", "minimum_mwh", "maximum_mwh"),
        *("discharge_cost", "charge_cost", "spill_cost", "holding_cost", "exclusive"),
        *("min_discharge_mw", "min_charge_mw", "charge_efficiency", "discharge_efficiency"),
        *("loss_per_hour", "reserve_mw", "reserve_cost"),
        *("final_value", "target_mwh", "target_cost"),
    )
    carries: ClassVar[Mapping[str, str]] = {"initial_mwh": "storage_level"}
    plots: ClassVar[Mapping[str, Plot]] = {
        "storage_discharge": Plot("Storage, discharging", colour="#cc79a7"),
        "storage_charge": Plot("Storage, charging", "demand", colour="#cc79a7"),
        "storage_level": Plot("State of charge", "level"),
    }
    table = "storage"
    table_synonyms: ClassVar[Mapping[str, str]] = {
        "storage": "battery batteries bess ess store stores",
        "name": "store storage unit id",
        "capacity_mwh": "e_nom energy e_max",
        "discharge_mw": "p_nom p_max power",
    }
    # A rolling run must remember where a cyclic store began.
    _records_start: ClassVar[bool] = False
    # The limits on the state of charge, before a window narrowed the last ones to pace the run.
    _own_limits: ClassVar[tuple[Array, Array] | None] = None
    # What the earlier windows were credited for the energy that they left.
    _opening_worth: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        if isinstance(self.initial_mwh, str) and self.initial_mwh != "cyclic":
            raise InputError(
                f"{self.label}: initial_mwh is {self.initial_mwh!r}. Give a number or 'cyclic'."
            )
        full, initial = self.capacity_mwh, 0.0 if self.initial_mwh == "cyclic" else self.initial_mwh
        most_in = self.discharge_mw if self.charge_mw is None else self.charge_mw
        most = full if self.maximum_mwh is None else self.maximum_mwh
        lowest = float(np.min(_numbers(self.minimum_mwh), initial=0))
        for setting, value, low, high in (
            ("capacity_mwh", full, 0, np.inf),
            ("discharge_mw", self.discharge_mw, 0, np.inf),
            ("charge_mw", most_in, 0, np.inf),
            ("min_discharge_mw", self.min_discharge_mw, 0, _numbers(self.discharge_mw).max()),
            ("min_charge_mw", self.min_charge_mw, 0, _numbers(most_in).max()),
            ("inflow_mw", self.inflow_mw, -_VAST, _VAST),
            ("fixed_mw", np.nan_to_num(_numbers(self.fixed_mw)), -_VAST, _VAST),
            ("charge_efficiency", self.charge_efficiency, 1e-6 * _numbers(most_in).any(), 1),
            ("discharge_efficiency", self.discharge_efficiency, 1e-6, 1),
            ("loss_per_hour", self.loss_per_hour, 0, 1),
            ("minimum_mwh", self.minimum_mwh, -np.inf, min(full, _VAST)),
            ("maximum_mwh", most, max(lowest, -_VAST), full),
            # A level that an earlier window left is full only to the solver's tolerance.
            ("initial_mwh", initial, -_VAST, min(full + _NOISE * max(full, 1), _VAST)),
            ("final_mwh", self.final_mwh or 0, -np.inf, min(full, _VAST)),
            ("reserve_hours", self.reserve_hours or 0, 0, _VAST),
            ("reserve_mw", _or_zero(self.reserve_mw), 0, np.inf),
            ("reserve_cost", self.reserve_cost, 0, _VAST),
            ("final_value", _or_zero(self.final_value), -_VAST, _VAST),
            ("target_mwh", _or_zero(self.target_mwh), -_VAST, min(full, _VAST)),
            ("target_cost", _or_zero(self.target_cost), 0, _VAST),
        ):
            if not np.all((low <= _numbers(value)) & (_numbers(value) <= high)):
                raise InputError(
                    f"{self.label}: {setting} is out of range. Give {_range(low, high)}."
                )
        if self._has_modes and np.isinf([*_numbers(most_in), *_numbers(self.discharge_mw)]).any():
            kind = "an exclusive store" if _numbers(self.exclusive).any() else "a least power"
            raise InputError(f"{self.label}: {kind} needs finite powers. Give them.")
        if self.reserve_hours is None and (
            self.reserve_mw is not None or _numbers(self.reserve_cost).any()
        ):
            raise InputError(
                f"{self.label}: it holds no reserve without reserve_hours. Give the hours for "
                "which it must be able to deliver."
            )
        if (self.target_mwh is None) != (self.target_cost is None):
            raise InputError(f"{self.label}: give both target_mwh and target_cost, or neither.")
        if self._has_priced_end and self.initial_mwh == "cyclic":
            raise InputError(
                f"{self.label}: a cyclic store chooses its own end, so final_value and target_mwh "
                "mean nothing. Give a number as initial_mwh."
            )

    @property
    def _has_priced_end(self) -> bool:
        return self.final_value is not None or self.target_mwh is not None

    @property
    def _has_modes(self) -> bool:
        settings = (self.exclusive, self.min_charge_mw, self.min_discharge_mw)
        return any(_numbers(setting).any() for setting in settings)

    def for_window(self, window: Window) -> Mapping[str, Any]:
        changes: dict[str, Any] = {"initial_loss": True} if window.settled else {}
        most = self.capacity_mwh if self.maximum_mwh is None else self.maximum_mwh
        low, high = (
            np.zeros(len(window.periods)) + _numbers(window.take(limit))
            for limit in (self.minimum_mwh, most)
        )
        if self.reserve_hours is not None:
            changes["_own_limits"] = (low.copy(), high.copy())
        if self.target_cost is not None:
            price = _numbers(window.take(self.target_cost))[-1]
            changes["target_cost"] = float(price * (1 - window.leeway))
        if self.final_value is not None:
            # Each window opens with what the last one closed with, so only the run's end counts.
            last = np.r_[_numbers(window.take(self.final_value)), window.later(self.final_value)]
            changes["_opening_worth"] = float(
                window.past("storage_worth")[self.name].iloc[-1]
                if window.settled
                else last[-1] * self.initial_mwh
            )
        if (final := self.final_mwh) is None:
            free = self.initial_mwh == "cyclic" or self._has_priced_end
            final = -np.inf if free else min(float(self.initial_mwh), self.capacity_mwh)
        lowest, highest = -np.inf, np.inf
        if self.initial_mwh == "cyclic":
            # The first window chooses where the cycle begins, which must suit its end too.
            changes["_records_start"] = True
            lowest = np.r_[low, window.later(self.minimum_mwh)][-1]
            highest = np.r_[high, window.later(most)][-1]
            began = window.first("storage_level_before", self.name)
            if began is None and window.leeway:  # it cannot close a cycle of its own
                began = max(lowest, final, min(0.0, highest))
            if began is not None:
                # A backtest has no last period in which to close the cycle.
                lowest, highest = began, np.inf if window.remaining is None else began
                if not window.settled:
                    changes |= {"initial_mwh": began, "initial_loss": True}

        # Every window aims to end as the horizon must, or the store would run down for good.
        needed = min(self._reach(window, 1, final), high[-1])
        changes["final_mwh"] = _eased(window, max(final, needed), needed, min(low[-1], final))
        limits = (low[-1], high[-1])
        above, below = self._reach(window, 1, lowest), self._reach(window, -1, highest)
        above = above if np.isfinite(lowest) else limits[0]
        lowest, highest, above, below = np.clip([lowest, highest, above, below], *limits)
        low[-1] = _eased(window, lowest, min(above, lowest), limits[0])
        high[-1] = max(_eased(window, min(highest, below), below, limits[1]), low[-1])
        return changes | {"minimum_mwh": low, "maximum_mwh": high}

    def _reach(self, window: Window, sign: int, end: float) -> float:
        """The least state of charge at a window's end, or with `sign` -1 the greatest, from which
        full power still keeps the later limits and reaches `end`."""
        most = self.capacity_mwh if self.maximum_mwh is None else self.maximum_mwh
        limit = sign * window.later(self.minimum_mwh if sign > 0 else most)
        if not len(limit):
            return end
        limit[-1], inflow = max(limit[-1], sign * end), window.later(self.inflow_mw)
        efficiency = window.later(self.discharge_efficiency)
        if sign > 0:
            power = window.later(self.discharge_mw if self.charge_mw is None else self.charge_mw)
            if self.fixed_mw is not None:
                fixed = window.later(_free_as_infinite(self.fixed_mw))
                power = np.where(np.isfinite(fixed), -fixed, power)
            rate = np.where(power > 0, window.later(self.charge_efficiency), 1 / efficiency)
            gain = rate * power + inflow
        else:
            gain = window.later(self.discharge_mw) / efficiency
            gain -= np.minimum(inflow, 0)
        left = np.cumprod((1 - window.later(self.loss_per_hour)) ** window.step_hours)
        near = left > 1e-6  # beyond that, the losses leave nothing of the window's level
        gained = np.cumsum(window.step_hours * gain[near] / left[near])
        return sign * float(np.max(limit[near] / left[near] - gained, initial=-np.inf))

    def constraints(self, dispatch: Dispatch) -> Constraints:
        hours, inflow = dispatch.step_hours, dispatch.per_period(self.inflow_mw)
        most_out = dispatch.per_period(self.discharge_mw)
        most_in = most_out if self.charge_mw is None else dispatch.per_period(self.charge_mw)
        charge, discharge = dispatch.variable(upper=most_in), dispatch.variable(upper=most_out)
        least = dispatch.per_period(self.minimum_mwh)
        most = dispatch.per_period(
            self.capacity_mwh if self.maximum_mwh is None else self.maximum_mwh
        )
        if (least > most).any():
            raise InputError("minimum_mwh is above maximum_mwh. Correct one of them.")
        level = dispatch.variable(lower=least, upper=most)
        kept = (1 - dispatch.per_period(self.loss_per_hour)) ** hours
        gain = cp.multiply(charge, dispatch.per_period(self.charge_efficiency))
        gain -= cp.multiply(discharge, 1 / dispatch.per_period(self.discharge_efficiency))
        uncertain = dispatch.with_role("inflow", [self.name])[0].size
        if uncertain or inflow.any():
            spilled = dispatch.variable(upper=np.inf if uncertain else np.maximum(inflow, 0))
            inflow = dispatch.series(f"inflow:{self.name}") if uncertain else inflow
            if uncertain:
                yield Hard(spilled <= cp.pos(inflow))
            gain += inflow - spilled
            if _numbers(self.spill_cost).any():
                dispatch.add_cost(hours * (dispatch.per_period(self.spill_cost) @ spilled))

        if self.initial_mwh == "cyclic":
            before = level[np.roll(np.arange(level.size), 1)]
            final = min(least[-1], 0.0)
        else:
            before = dispatch.previous(level, self.initial_mwh)
            kept[0] = kept[0] if self.initial_loss else 1.0
            final = -np.inf if self._has_priced_end else min(self.initial_mwh, self.capacity_mwh)
        yield Hard(level == cp.multiply(kept, before) + hours * gain)
        if (final := final if self.final_mwh is None else self.final_mwh) > -np.inf:
            yield level[-1] >= final
        if self.fixed_mw is not None:
            fixed = dispatch.per_period(_free_as_infinite(self.fixed_mw))
            if len(at := np.flatnonzero(np.isfinite(fixed))):
                yield Hard((discharge - charge)[at] == fixed[at])
        flows = (
            _Flow(charge, dispatch.per_period(self.min_charge_mw), most_in),
            _Flow(discharge, dispatch.per_period(self.min_discharge_mw), most_out),
        )
        if self._has_modes:
            yield from self._modes(dispatch, *flows)
        if self.reserve_hours is not None:
            limits = self._own_limits or (least, most)
            yield from self._reserve(dispatch, *flows, (before, level), limits)
        self._price_end(dispatch, level)

        dispatch.inject(discharge - charge, bus=self.bus)
        for price, amount in (
            (self.charge_cost, charge),
            (self.discharge_cost, discharge),
            (self.holding_cost, level),
        ):
            if _numbers(price).any():
                dispatch.add_cost(hours * (dispatch.per_period(price) @ amount))
        dispatch.record("storage_charge", charge, [self.name])
        dispatch.record("storage_discharge", discharge, [self.name])
        dispatch.record("storage_level", level, [self.name])
        if self._records_start:
            dispatch.record("storage_level_before", before, [self.name])

    def _price_end(self, dispatch: Dispatch, level: cp.Variable) -> None:
        if self.final_value is not None:
            value = dispatch.per_period(self.final_value)
            if (opening := self._opening_worth) is None:
                opening = value[-1] * self.initial_mwh
            dispatch.add_cost(opening - value[-1] * level[-1], "final_value")
            dispatch.record("storage_worth", cp.multiply(value, level), [self.name])
        if self.target_mwh is not None:
            target, price = (
                dispatch.per_period(x)[-1] for x in (self.target_mwh, self.target_cost)
            )
            dispatch.add_cost(price * cp.pos(target - level[-1]), "shortfall")

    def _reserve(
        self,
        dispatch: Dispatch,
        charge: "_Flow",
        discharge: "_Flow",
        levels: tuple[cp.Expression, cp.Variable],
        limits: tuple[Array, Array],
    ) -> Constraints:
        """Reserve is one flow turned down and the other turned up, within the energy for both."""
        hours = self.reserve_hours or 0.0
        most = dispatch.per_period(np.inf if self.reserve_mw is None else self.reserve_mw)
        if self.fixed_mw is not None:
            most = np.where(
                np.isinf(dispatch.per_period(_free_as_infinite(self.fixed_mw))), most, 0
            )
        stored = dispatch.per_period(self.charge_efficiency)
        drawn = 1 / dispatch.per_period(self.discharge_efficiency)
        exclusive = dispatch.per_period(self.exclusive) > 0
        for direction, sign, limit, (cut, per_cut), (raised, per_raised), in_mode in (
            ("up", 1, limits[0], (charge, stored), (discharge, drawn), False),
            ("down", -1, limits[1], (discharge, drawn), (charge, stored), exclusive),
        ):
            less, more = dispatch.variable(upper=cut.most), dispatch.variable(upper=raised.most)
            yield Hard(less <= cut.power - cp.multiply(cut.running, cut.least))
            if (at := np.flatnonzero(np.isfinite(raised.most))).size:
                # A machine with a least power gives reserve only while it runs.
                bound = (in_mode | (raised.least > 0)).astype(float)
                ready = 1 - cp.multiply(bound, 1 - raised.running)
                yield Hard((raised.power + more)[at] <= cp.multiply(ready[at], raised.most[at]))
            if (at := np.flatnonzero(np.isfinite(most))).size:
                yield Hard((less + more)[at] <= most[at])
            energy = hours * (cp.multiply(per_cut, less) + cp.multiply(per_raised, more))
            yield from self._energy_behind(dispatch, energy, sign, levels, limit)

            key = held_by_store(self.name, direction)
            dispatch.contribute(key, np.zeros(less.shape))
            products = dispatch.total(key, less.shape)
            if direction == "up":
                dispatch.offer_reserve(less + more)
            yield Hard(products <= less + more if direction == "up" else products == less + more)
            dispatch.record(f"storage_{direction}ward_reserve", less + more, [self.name])
            if (price := dispatch.per_period(self.reserve_cost)).any():
                dispatch.add_cost(dispatch.step_hours * (price @ (less + more)), "reserve")

    def _energy_behind(
        self,
        dispatch: Dispatch,
        energy: cp.Expression,
        sign: int,
        levels: tuple[cp.Expression, cp.Variable],
        limit: Array,
    ) -> Constraints:
        """A call may come at any time in the period, so its earliest and latest end both count."""
        if not self.reserve_hours:
            return
        before, level = (sign * x for x in levels)
        floor = sign * limit
        first = floor[-1] if self.initial_mwh == "cyclic" else sign * float(self.initial_mwh)
        earlier = np.minimum(floor, np.r_[first, floor[:-1]])
        if (at := np.flatnonzero(np.isfinite(floor))).size:
            yield Hard(energy[at] <= level[at] - floor[at])
        share = self.reserve_hours / dispatch.step_hours
        if share < 1 and (at := np.flatnonzero(np.isfinite(earlier))).size:
            room = (1 - share) * (before[at] - earlier[at]) + share * (level[at] - floor[at])
            yield Hard(energy[at] <= room)

    def _modes(self, dispatch: Dispatch, charge: "_Flow", discharge: "_Flow") -> Constraints:
        """Each flow is zero unless its mode is on, and then at least its minimum."""
        exclusive = dispatch.per_period(self.exclusive) > 0
        charging = dispatch.variable(upper=1, integer=True)
        discharging = 1 - charging
        if charge.least.any() or discharge.least.any() or not exclusive.all():
            discharging = dispatch.variable(upper=1, integer=True)
            yield Hard(charging + discharging <= 2 - exclusive)
        for flow, mode in ((charge, charging), (discharge, discharging)):
            flow.running = mode
            yield Hard(flow.power <= cp.multiply(mode, flow.most))
            if flow.least.any():
                yield Hard(flow.power >= cp.multiply(mode, flow.least))


@dataclass
class _Flow:
    """Charging or discharging. `running` is its mode, where it has one."""

    power: cp.Variable
    least: Array
    most: Array
    running: cp.Expression | float = 1.0


def held_by_store(name: str, direction: str) -> tuple[str, ...]:
    """The key of the sum of what a store holds of the reserve products of one direction."""
    return ("store's reserve", direction, name)


def _or_zero(data: Any) -> Any:
    return 0 if data is None else data


def _numbers(data: Any) -> Array:
    """The values of a setting, whatever its periods. None gives NaN."""
    return np.array(list(data.values()) if isinstance(data, Mapping) else data, float).ravel()


def _eased(window: Window, target: float, needed: float, free: float) -> float:
    """With leeway, a target gives way first to what later periods need, and then altogether."""
    first_half = window.leeway <= 0.5
    start, end = (target, needed) if first_half else (needed, free)
    if not (share := 2 * window.leeway - (not first_half)) or start == end:
        return float(start)
    return float(
        end if share == 1 or np.isinf([start, end]).any() else start + share * (end - start)
    )


def _free_as_infinite(fixed: Any) -> Any:
    """`per_period` takes NaN for a mistake."""
    if isinstance(fixed, Mapping | pd.Series):
        return pd.Series(fixed, dtype=float).fillna(np.inf)
    return np.nan_to_num(np.array(fixed, float), nan=np.inf)


def _range(low: float, high: float) -> str:
    if high >= _VAST:
        return "a finite number" if low <= -_VAST else f"{low:g} or more" if low else "zero or more"
    return f"{high:g} or less" if low <= -_VAST else f"{round(low, 3):g} to {high:g}"
