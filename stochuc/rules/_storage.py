"""Batteries, pumped hydro and other stores."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, DispatchRule, Hard

_VAST = 1e15


@dataclass(frozen=True)
class Storage(DispatchRule):
    """A store that moves energy between periods, in each scenario on its own.

    Powers and costs are measured at the grid, and each is a number or one per period.

    Args:
        name: The store's label in results.
        capacity_mwh: The most it holds.
        discharge_mw: The most it gives.
        charge_mw: The most it takes. By default, `discharge_mw`.
        charge_efficiency: The share of the energy taken that is stored.
        discharge_efficiency: The share of the energy withdrawn that reaches the grid.
        loss_per_hour: The share of the content that is lost each hour.
        initial_loss: Whether `initial_mwh` suffers that loss in the first period too.
        minimum_mwh: The least it holds: a number, or one for the end of each period.
        maximum_mwh: Likewise the most, where that is less than its capacity.
        initial_mwh: Its content before the first period. With "cyclic", whatever it ends with.
        final_mwh: The least it holds at the end. By default, what it began with.
        inflow_mw: Natural inflow to the content, which may be spilled.
        discharge_cost: Per MWh given.
        charge_cost: Per MWh taken.
        spill_cost: Per MWh of inflow that is spilled.
        holding_cost: Per MWh held and hour, on the content at the end of each period.
        exclusive: Whether charging rules out discharging in the same period. It needs a binary
            variable per period and scenario, and matters where wasting energy would pay.
        bus: Where it is, if there is a network.
    """

    name: str
    capacity_mwh: float
    discharge_mw: Any
    _: KW_ONLY
    charge_mw: Any = None
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    loss_per_hour: float = 0.0
    initial_loss: bool = True
    minimum_mwh: Any = 0.0
    maximum_mwh: Any = None
    initial_mwh: float | Literal["cyclic"] = 0.0
    final_mwh: float | None = None
    inflow_mw: Any = 0.0
    discharge_cost: Any = 0.0
    charge_cost: Any = 0.0
    spill_cost: Any = 0.0
    holding_cost: Any = 0.0
    exclusive: bool = False
    bus: str | None = None
    measure = "MWh"

    def __post_init__(self) -> None:
        if isinstance(self.initial_mwh, str) and self.initial_mwh != "cyclic":
            raise InputError(
                f"{self.label}: initial_mwh is {self.initial_mwh!r}. Give a number or 'cyclic'."
            )
        full, initial = self.capacity_mwh, 0.0 if self.initial_mwh == "cyclic" else self.initial_mwh
        for setting, value, least, most in (
            ("capacity_mwh", full, 0, _VAST),
            ("discharge_mw", self.discharge_mw, 0, _VAST),
            ("charge_mw", 0 if self.charge_mw is None else self.charge_mw, 0, _VAST),
            ("inflow_mw", self.inflow_mw, 0, _VAST),
            ("charge_efficiency", self.charge_efficiency, 1e-6, 1),
            ("discharge_efficiency", self.discharge_efficiency, 1e-6, 1),
            ("loss_per_hour", self.loss_per_hour, 0, 1),
            ("minimum_mwh", self.minimum_mwh, 0, full),
            ("maximum_mwh", full if self.maximum_mwh is None else self.maximum_mwh, 0, full),
            ("initial_mwh", initial, 0, full),
            ("final_mwh", self.final_mwh or 0, 0, full),
        ):
            if not np.all((least <= np.asarray(value)) & (np.asarray(value) <= most)):
                allowed = "zero or more" if most == _VAST else f"{round(least, 3):g} to {most:g}"
                raise InputError(f"{self.label}: {setting} is out of range. Give {allowed}.")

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
        kept = np.full(level.size, (1 - self.loss_per_hour) ** hours)
        gain = self.charge_efficiency * charge - discharge / self.discharge_efficiency
        if inflow.any():
            spilled = dispatch.variable(upper=inflow)
            gain += inflow - spilled
            if np.any(self.spill_cost):
                dispatch.add_cost(hours * (dispatch.per_period(self.spill_cost) @ spilled))

        if self.initial_mwh == "cyclic":
            before = level[np.roll(np.arange(level.size), 1)]
            final = self.final_mwh or 0.0
        else:
            before = dispatch.previous(level, self.initial_mwh)
            kept[0] = kept[0] if self.initial_loss else 1.0
            final = self.initial_mwh if self.final_mwh is None else self.final_mwh
        yield Hard(level == cp.multiply(kept, before) + hours * gain)
        yield level[-1] >= final
        if self.exclusive:
            charging = dispatch.variable(upper=1, integer=True)
            yield Hard(charge <= cp.multiply(charging, most_in))
            yield Hard(discharge <= cp.multiply(1 - charging, most_out))

        dispatch.inject(discharge - charge, bus=self.bus)
        for price, amount in (
            (self.charge_cost, charge),
            (self.discharge_cost, discharge),
            (self.holding_cost, level),
        ):
            if np.any(price):
                dispatch.add_cost(hours * (dispatch.per_period(price) @ amount))
        dispatch.record("storage_charge", charge, [self.name])
        dispatch.record("storage_discharge", discharge, [self.name])
        dispatch.record("storage_level", level, [self.name])
