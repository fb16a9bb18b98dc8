"""The paper's equations as printed. They reach the default rules' optimum, more slowly."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from stochuc._errors import InputError
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import Constraints, Hard
from stochuc.rules._min_up_down import MinUpDown
from stochuc.rules._ramping import Ramping
from stochuc.rules._startup_costs import StartupCosts, cost_after


@dataclass(frozen=True)
class LiteralMinUpDown(MinUpDown):
    """Minimum up and down times from the on variables alone: eq. 20-27."""

    def constraints(self, units: Commitment) -> Constraints:
        count, change = len(units.periods), units.on - units.previous(units.on)
        initial_hours = units.per_unit("initial_hours")
        for state, entered, event, column, served in (
            (units.on, change, "start", "min_up", initial_hours),
            (1 - units.on, -change, "stop", "min_down", -initial_hours),
        ):
            minimum = units.per_unit(column)
            owed = units.steps(np.where(served > 0, np.maximum(minimum - served, 0), 0))
            runs = (np.arange(count)[:, None] < owed) + self._owed(units, event)
            if (owing := runs > 0).any():
                yield cp.multiply(state[owing], runs[owing]) >= runs[owing]  # eq. 21, 25
            # Cutting the window at the horizon turns eq. 22 and 26 into eq. 23 and 27.
            length = np.clip(units.steps(minimum), 1, (count - np.arange(count))[:, None])
            ahead = units.trailing_sum(state[::-1], column)[::-1]
            yield ahead >= cp.multiply(entered, length)


@dataclass(frozen=True)
class LiteralRamping(Ramping):
    """Ramping with big-M terms: eq. 16-18, where eq. 18 holds through the last period."""

    def __post_init__(self) -> None:
        if self.across_starts:
            raise InputError("The paper's ramp rates do not act across starts. Use Ramping.")
        if self.reserve_before_stop:
            raise InputError("The paper's shutdown ramp limits reserve too. Use Ramping.")

    def commitment_constraints(self, units: Commitment) -> Constraints:
        return self._first_stops(units, np.zeros(len(units.units)))

    def dispatch_constraints(self, dispatch: Dispatch) -> Constraints:
        p_min, p_max = dispatch.per_unit("p_min"), dispatch.per_unit("p_max")
        up, down = (
            np.minimum(dispatch.per_unit(rate) * dispatch.step_hours, p_max)
            for rate in ("ramp_up", "ramp_down")
        )
        first, last = self._first_output(dispatch), self._last_output(dispatch)
        on, was_on = dispatch.on, dispatch.previous(dispatch.on)
        highest, lowest = (
            dispatch.previous(dispatch.power, dispatch.per_unit("initial_power", default=unknown))
            for unknown in (p_max, p_min)
        )
        yield dispatch.available <= (
            highest
            + cp.multiply(was_on, up)
            + cp.multiply(on - was_on, first)
            + cp.multiply(1 - on, p_max)
        )
        if len(dispatch.periods) > 1:
            staying = cp.multiply(on[1:], p_max) + cp.multiply(dispatch.trip[1:], p_max - last)
            yield dispatch.available[:-1] <= staying + cp.multiply(on[:-1] - on[1:], last)
        yield lowest - dispatch.power <= (
            cp.multiply(on, down)
            + cp.multiply(was_on - on, last)
            + cp.multiply(1 - was_on, p_max)
            + cp.multiply(dispatch.trip, p_max - last)
        )


@dataclass(frozen=True)
class LiteralStartupCosts(StartupCosts):
    """A cost variable above each step of the start-up staircase: eq. 10-13."""

    def constraints(self, units: Commitment) -> Constraints:
        count, tiers = len(units.periods), self._tiers(units)
        start_cost, stop_cost = (units.variable(units.units.names) for _ in range(2))
        units.add_cost(start_cost, "start")
        units.add_cost(stop_cost, "shutdown")
        stopped = units.previous(units.on) - units.on
        yield Hard(stop_cost >= cp.multiply(stopped, units.per_unit("shutdown_cost")))

        idle_before = np.maximum(-units.per_unit("initial_hours"), 0)
        period = np.arange(count)[:, None]
        recently_on, lower_step = cp.Constant(0), np.zeros((count, len(tiers)))
        for back in range(1, count + 1):
            # A window that reaches past the first period takes in the initial state.
            reaches_past = period < back
            hours_off = np.where(
                reaches_past, period * units.step_hours + idle_before, back * units.step_hours
            )
            step = np.column_stack([cost_after(hours_off[:, n], *t) for n, t in enumerate(tiers)])
            recently_on = recently_on + units.shifted(units.on, back)
            if (step > lower_step).any():
                was_on = recently_on + reaches_past * units.units.initially_on
                yield Hard(start_cost >= cp.multiply(units.on - was_on, step))
            lower_step = step
