"""Ramp rates, and start-up and shutdown ramps."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._horizon import Horizon
from stochuc.model._rule import Constraints, Hard, Rule
from stochuc.model._saved import PlotLimits
from stochuc.model._stage import Stage
from stochuc.model._window import Window
from stochuc.rules._min_up_down import MinUpDown

_SINGLE_RUN = "Ramping.single_run"
_MARGIN = "stop_margin"


@dataclass(frozen=True)
class Ramping(Rule):
    """Output moves by at most the ramp rates, and reserve needs ramp room too: eq. 15-18.

    A unit's available power is at most `startup_ramp` in its first running period, and
    `shutdown_ramp` in its last.

    Args:
        across_starts: Whether the rates also limit the output above the minimum in those two
            periods, as they do in pglib-uc.
        reserve_before_stop: Whether `shutdown_ramp` limits the output alone, so that reserve may
            pass it, as in UnitCommitment.jl.
    """

    _: KW_ONLY
    across_starts: bool = False
    reserve_before_stop: bool = False
    measure = "MW"
    repeatable = False
    # By unit, the available power in the last period of the window before.
    _available_before: ClassVar[Mapping[str, float] | None] = None

    def for_window(self, window: Window) -> Mapping[str, Any]:
        if not window.settled:
            return {}
        return {"_available_before": window.past("available").iloc[-1].to_dict()}

    def plot_limits(self, limits: PlotLimits) -> None:
        limits.cap_rise(limits.per_unit("ramp_up") * limits.step_hours)
        limits.cap_output(np.where(limits.start, self._first_output(limits), np.inf))
        stopping = limits.shifted(limits.stop, -1)
        limits.cap_output(np.where(stopping, limits.per_unit("shutdown_ramp"), np.inf))

    def commitment_constraints(self, units: Commitment) -> Constraints:
        initial = units.per_unit("initial_power", default=0)
        yield from self._first_stops(units, initial - self._last_output(units))
        if units.enforces(Ramping) and (brief := self._brief(units)).size:
            stopping = units.shifted(units.stop, -1)
            single = units.both(units.start[:, brief], stopping[:, brief])
            units.share(_SINGLE_RUN, single @ sp.eye_array(len(initial), format="csr")[brief])

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        p_min, p_max = dispatch.per_unit("p_min"), dispatch.per_unit("p_max")
        first, last = self._first_output(dispatch), self._last_output(dispatch)
        if dispatch.enforces(Ramping):
            # Hard, since these rows also keep an idle unit at zero and a busy one at p_max.
            ceiling = self._ceiling(dispatch, np.arange(len(p_max)), p_max)
            yield Hard(dispatch.available <= ceiling)
            failing, working = dispatch.with_role("in_service", dispatch.units.names)
            if len(failing):
                worked = dispatch.previous(working, dispatch.units._initially_in_service[failing])
                staying = cp.multiply(working, worked)
                returning = cp.multiply(dispatch.planned.on, first)[:, failing]
                most = cp.multiply(staying, ceiling[:, failing])
                most += cp.multiply(working - staying, returning)
                yield Hard(dispatch.available[:, failing] <= most)
        else:
            # Where the rows may be priced, each limit stands in one row, and is paid for once.
            shutdown = np.minimum(self._last_available(dispatch), p_max)
            stopping = dispatch.shifted(dispatch.stop, -1)
            for event, most in ((dispatch.start, first), (stopping, shutdown)):
                yield dispatch.available <= p_max - cp.multiply(event, p_max - most)
            first, last = p_max, np.where(last < shutdown, last, p_max)

        minimum = cp.multiply(dispatch.on, p_min)
        above, was_on = dispatch.power - minimum, dispatch.units.initially_on
        # An unknown initial power takes whichever value leaves the first period free.
        highest, lowest = (
            (dispatch.per_unit("initial_power", default=d) - p_min) * was_on for d in (p_max, p_min)
        )
        up, down = _rate(dispatch, "ramp_up"), _rate(dispatch, "ramp_down")
        if (slow := np.flatnonzero(up < p_max - p_min)).size:
            rise = dispatch.available - minimum - dispatch.previous(above, highest)
            room = cp.multiply(dispatch.on, up) + cp.multiply(dispatch.start, first - p_min - up)
            yield rise[:, slow] <= room[:, slow]
        held_back = (down < p_max - p_min) | (self.reserve_before_stop & (last < p_max))
        if (slow := np.flatnonzero(held_back)).size:
            fall = dispatch.previous(above, lowest) - above
            on_stop = last - p_min - down
            room = cp.multiply(dispatch.previous(dispatch.on), down)
            room += cp.multiply(dispatch.stop, on_stop)
            if dispatch.on is not dispatch.planned.on:
                room += cp.multiply(dispatch.trip, p_max - p_min - down)
            yield fall[:, slow] <= room[:, slow]

    def _first_stops(self, units: Commitment, excess: Array) -> Constraints:
        """A unit that began `excess` MW above its shutdown limit cannot stop at once."""
        if self._available_before is not None:
            # Reserve that the last window counted on is under that limit too.
            held = units.per_unit(self._available_before) - self._last_available(units)
            excess = np.where(excess > 1e-6, excess, held) if units.enforces(Ramping) else held
        if (too_high := np.flatnonzero(excess > 1e-6)).size:
            yield cp.multiply(units.stop[0, too_high], excess[too_high]) <= 0

    def _ceiling(self, dispatch: Dispatch, columns: Array, level: Array) -> cp.Expression:
        """The part of `level` MW that the units in `columns` can reach while the rule is firm."""
        runs, rate = _runs(dispatch)[columns], _rate(dispatch, "ramp_up")[columns]
        first = np.minimum(self._first_output(dispatch)[columns], level)
        last = np.minimum(self._last_available(dispatch)[columns], level)
        # The minimum times that make this tight hold for the plan, whatever fails.
        on, start, _ = (state[:, columns] for state in dispatch.planned)
        stopping = dispatch.shifted(dispatch.stop, -1)[:, columns]
        reach = cp.multiply(on, level) - cp.multiply(stopping, level - last)
        reach -= cp.multiply(start, level - first)
        if self._brief(dispatch).size:
            # A run of one period is held to the lower of the two ramps, not cut by both.
            single = dispatch.shared(_SINGLE_RUN)
            failing, working = dispatch.with_role("in_service", dispatch.units.names)
            if len(failing):
                lost = 1 - cp.multiply(working, dispatch.shifted(working, -1))
                placing = sp.eye_array(len(dispatch.units), format="csr")[failing]
                single = single - cp.multiply(lost, single[:, failing]) @ placing
            reach += cp.multiply(single[:, columns], level - np.maximum(first, last))
        # A unit that started `age` periods ago is still climbing, and cannot be stopping.
        for age in range(1, min(int(runs.max()) - 1, len(dispatch.periods))):
            lacking = np.maximum(level - first - age * rate, 0) * (age <= runs - 2)
            if not lacking.any():
                break
            reach -= cp.multiply(dispatch.shifted(start, age), lacking)
        return reach

    def _brief(self, stage: Stage) -> Array:
        """The units that may run for one period only, with both ramps holding them back."""
        edges = np.maximum(self._first_output(stage), self._last_available(stage))
        return np.flatnonzero((_runs(stage) < 2) & (edges < stage.per_unit("p_max")))

    def _first_output(self, stage: Horizon) -> Array:
        return self._edge_output(stage, "startup_ramp", "ramp_up")

    def _last_output(self, stage: Stage) -> Array:
        return self._edge_output(stage, "shutdown_ramp", "ramp_down")

    def _last_available(self, stage: Stage) -> Array:
        return stage.per_unit("p_max" if self.reserve_before_stop else "shutdown_ramp")

    def _edge_output(self, stage: Horizon, limit: str, rate: str) -> Array:
        most = np.minimum(stage.per_unit(limit), stage.per_unit("p_max"))
        if self.across_starts:
            return np.minimum(most, stage.per_unit("p_min") + _rate(stage, rate))
        return most


def _rate(stage: Horizon, column: str) -> Array:
    """MW per period, and no more than the unit's range."""
    span = stage.per_unit("p_max") - stage.per_unit("p_min")
    return np.minimum(stage.per_unit(column) * stage.step_hours, span)


def _runs(stage: Stage) -> Array:
    """The periods that a started unit is sure to run."""
    return np.maximum(stage.steps(stage.per_unit("min_up") * bool(stage.enforces(MinUpDown))), 1)


def stop_margins(window: Window) -> dict[str, float]:
    """What `stop_after_window` recorded in the last period before a window."""
    with suppress(InputError):
        if window.settled:
            return dict(window.past(_MARGIN).iloc[-1])
    return {}


def stop_after_window(
    dispatch: Dispatch, margin: cp.Expression, names: Sequence[str], before: Mapping[str, float]
) -> Constraints:
    """A limit on a unit's last running period, where that period ends the window before.

    `margin` is the MW by which the named units would keep the limit if they stopped next.
    """
    columns = [f"{dispatch._contribution.rule}: {name}" for name in names]
    dispatch.record(_MARGIN, margin, columns)
    lacking = -np.array([before.get(column, 0.0) for column in columns])
    if (short := np.flatnonzero(lacking > 1e-6)).size:
        stop = dispatch.stop[:1, dispatch.positions(names)[short]]
        yield cp.multiply(stop, lacking[None, short]) <= 0
