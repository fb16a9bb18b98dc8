"""The power that a slow unit gives on its way up to a start, and down after a stop."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.data._schedule import Plot
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._horizon import TIME_TOLERANCE, Horizon
from stochuc.model._rule import Constraints, Rule
from stochuc.model._saved import Market
from stochuc.model._window import Window
from stochuc.rules._combined_cycle import CombinedCycle
from stochuc.rules._output_limits import FixedStatus

_POWER, _LEAD = "trajectory_power", "hours_to_start"


@dataclass(frozen=True)
class Trajectory(Rule):
    """A unit's fixed output in the hours before a start, and in those after a stop.

    The unit counts as off in those hours, and gives no reserve. It stays off for long enough
    that its two trajectories do not overlap.

    Args:
        unit: The unit's name.
        startup_mw: Its mean output in each step before its first running period, earliest first.
        shutdown_mw: Likewise in each step after its last running period.
        step_hours: The length of those steps. They are averaged over the case's periods.
        marginal_cost: Per MWh of that output. By default, the unit's `marginal_cost`.
        starts_in_hours: For a unit that is already on its way up: the hours from the beginning
            of the horizon to its start. Otherwise a start needs its whole trajectory within it.

    Example:
        >>> import stochuc as su
        >>> units = dict(name=["coal", "gas"], p_min=[60, 0], p_max=90, no_load_cost=0)
        >>> case = su.Case(units | {"marginal_cost": [10, 50]}, {"load": [70, 70, 70]})
        >>> slow = case.template() + su.Trajectory("coal", startup_mw=(20, 40))
        >>> su.solve(slow, case.forecast).dispatch("trajectory_power")["coal"].tolist()
        [20.0, 40.0, 0.0]
    """

    unit: str
    startup_mw: tuple[float, ...] = ()
    shutdown_mw: tuple[float, ...] = ()
    _: KW_ONLY
    step_hours: float = 1.0
    marginal_cost: float | None = None
    starts_in_hours: float | None = None
    measure = "period of a trajectory"
    plots: ClassVar[Mapping[str, Plot]] = {_POWER: Plot("Starting and stopping")}
    table = "trajectories"
    # The hours from a window's end to the start for which its last period is on the way up.
    _start_after: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        for setting in ("startup_mw", "shutdown_mw"):
            try:
                values = np.array(getattr(self, setting), float, ndmin=1)
            except (TypeError, ValueError):
                values = np.array([np.nan])
            if values.ndim != 1 or not (np.isfinite(values) & (values >= 0)).all():
                raise InputError(f"{self.label}: give {setting} as a list of MW, zero or more.")
            object.__setattr__(self, setting, tuple(values.tolist()))
        if not (self.startup_mw or self.shutdown_mw):
            raise InputError(f"{self.label}: it has no steps. Give startup_mw or shutdown_mw.")
        if not 0 < self.step_hours < np.inf:
            raise InputError(f"{self.label}: step_hours is {self.step_hours}. Give more than 0.")
        if not np.isfinite(self.marginal_cost or 0):
            raise InputError(f"{self.label}: give a finite marginal_cost.")
        length = len(self.startup_mw) * self.step_hours
        if self.starts_in_hours is not None and not 0 <= self.starts_in_hours < length:
            raise InputError(
                f"{self.label}: starts_in_hours is {self.starts_in_hours:g}, and its start-up "
                f"takes {length:g} h. Give zero or more, and less than that."
            )

    @property
    def name(self) -> str:
        return self.unit

    def for_window(self, window: Window) -> Mapping[str, Any]:
        def to_go(leads: Array) -> float | None:
            hours = round(leads[-1] / window.step_hours) * window.step_hours if len(leads) else 0
            return hours - window.step_hours if hours else None

        changes = {"_start_after": to_go(window.dispatched(_LEAD, self.unit))}
        if window.settled:
            changes["starts_in_hours"] = to_go(window.past(_LEAD)[self.unit].to_numpy())
        return changes

    def commitment_constraints(self, units: Commitment) -> Constraints:
        at, count = units.positions(self.unit), len(units.periods)
        if max(self.startup_mw + self.shutdown_mw) > units.per_unit("p_max")[at]:
            raise InputError("its output passes the unit's p_max. Give MW of that unit.")
        if plants := [r for r in units.rules_of(CombinedCycle) if self.unit in r.modes]:
            raise InputError(
                f"the unit is a mode of {plants[0].label}, so a change of mode would count as a "
                "start from cold. Remove the trajectory."
            )
        rising, falling = len(self._rising(units)), len(self._falling(units, 0))
        still_falling = len(self._falling(units, _hours_off(units, at)))
        too_early = np.arange(count) < still_falling + rising
        if self.starts_in_hours is not None:
            if still_falling or units.units.initially_on[at]:
                raise InputError(
                    "starts_in_hours says that the unit is on its way up, and its initial_hours "
                    "that it runs or is still on its way down. Correct one of them."
                )
            if (due := int(units.steps(self.starts_in_hours))) < count:
                too_early[due] = False
                yield units.start[due, at] >= 1
        if too_early.any():
            yield units.start[np.flatnonzero(too_early), at] <= 0
        yield _band(np.ones(rising + falling), count) @ units.stop[:, at] <= 1 - units.on[:, at]
        # A unit cannot warm up during its planned outage.
        for status in units.rules_of(FixedStatus):
            out = np.flatnonzero(status._marked(units, status.off)[:, at])
            if rising and len(out) and self.unit not in status.on:
                yield _band(np.r_[0, np.ones(rising)], count).T[out] @ units.start[:, at] <= 0

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        at, count = dispatch.positions(self.unit), len(dispatch.periods)
        rising, start = self._rising(dispatch), dispatch.planned.start[:, at]
        beyond = np.zeros(len(rising))
        if self.starts_in_hours is not None and dispatch.steps(self.starts_in_hours) >= count:
            beyond[min(int(dispatch.steps(self.starts_in_hours)) - count, len(beyond) - 1)] = 1
        elif self._start_after is not None:
            beyond[dispatch.steps(self._start_after)] = 1

        def ahead_of_starts(values: Array) -> cp.Expression:
            matrix = _band(np.r_[0, values], count + len(beyond)).T.tocsr()[:count]
            return matrix[:, :count] @ start + matrix[:, count:] @ beyond

        power = ahead_of_starts(rising)
        power += _band(self._falling(dispatch, 0), count) @ dispatch.planned.stop[:, at]
        power += np.r_[self._falling(dispatch, _hours_off(dispatch, at)), np.zeros(count)][:count]
        failing, working = dispatch.with_role("in_service", [self.unit])
        if len(failing):
            power = cp.multiply(working[:, 0], power)
        dispatch.inject(power, bus=self._bus(dispatch))
        dispatch.add_cost(self._price(dispatch) * dispatch.step_hours * power)
        dispatch.record(_POWER, power, [self.unit])
        hours = dispatch.step_hours * np.arange(1, len(rising) + 1)
        dispatch.record(_LEAD, ahead_of_starts(hours), [self.unit])
        return ()

    def pay_at_prices(self, market: Market) -> None:
        power = market.recorded(_POWER, self.unit)
        market.sell(power, self._bus(market), to=self.unit)
        market.charge(self._price(market) * market.step_hours * power, to=self.unit)

    def _rising(self, horizon: Horizon) -> Array:
        """The MW in each period before a start, the nearest first."""
        return self._by_period(self.startup_mw[::-1], horizon, 0)

    def _falling(self, horizon: Horizon, hours_off: float) -> Array:
        """The MW in each period from `hours_off` after a stop."""
        return self._by_period(self.shutdown_mw, horizon, hours_off)

    def _by_period(self, steps: tuple[float, ...], horizon: Horizon, since: float) -> Array:
        if (left := len(steps) * self.step_hours - since) <= TIME_TOLERANCE:
            return np.empty(0)
        edges = since + horizon.step_hours * np.arange(int(horizon.steps(left)) + 1)
        energy = self.step_hours * np.r_[0, np.cumsum(steps)]
        given = np.interp(edges, self.step_hours * np.arange(len(energy)), energy)
        return np.diff(given) / horizon.step_hours

    def _price(self, horizon: Horizon) -> float:
        own = horizon.per_unit("marginal_cost")[horizon.positions(self.unit)]
        return float(own if self.marginal_cost is None else self.marginal_cost)

    def _bus(self, horizon: Horizon) -> Any:
        units = horizon.units
        return units["bus"][horizon.positions(self.unit)] if "bus" in units else None


def _hours_off(horizon: Horizon, at: int) -> float:
    hours = horizon.per_unit("initial_hours")[at]
    return np.inf if hours > 0 else -float(hours)


def _band(values: Array, count: int) -> sp.csr_array:
    """The matrix that adds `values[k]` times the entry of k periods earlier."""
    if not len(values := values[:count]):
        return sp.csr_array((count, count))
    offsets = -np.arange(len(values))
    return sp.diags_array(list(values), offsets=offsets, shape=(count, count), format="csr")
