"""Limits that change over time or next to a start or stop, and planned outages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from stochuc._errors import InputError
from stochuc.data._arrays import Array, ByPeriod
from stochuc.model._commitment import Commitment
from stochuc.model._dispatch import Dispatch
from stochuc.model._rule import CommitmentRule, Constraints, DispatchRule
from stochuc.model._saved import PlotLimits
from stochuc.model._stage import Stage
from stochuc.model._window import Window, rows_at
from stochuc.rules._ramping import stop_after_window, stop_margins
from stochuc.rules._reserve import lowest_output


@dataclass(frozen=True, kw_only=True)
class OutputLimits(DispatchRule):
    """A running unit keeps within narrower limits than its own, period by period.

    Args:
        p_min: For any unit's name, its least MW, downward reserve deducted: a number, or one per
            period.
        p_max: Likewise its most MW, upward reserve included.
        startup_ramp: Likewise its most MW if the period is the first that it runs.
        shutdown_ramp: Likewise if the period is the last that it runs.
    """

    p_min: Mapping[str, ByPeriod] = field(default_factory=dict)
    p_max: Mapping[str, ByPeriod] = field(default_factory=dict)
    startup_ramp: Mapping[str, ByPeriod] = field(default_factory=dict)
    shutdown_ramp: Mapping[str, ByPeriod] = field(default_factory=dict)
    measure = "MW"
    by_unit_and_period = ("p_min", "p_max", "startup_ramp", "shutdown_ramp")
    # Set in a rolling run, where a stop may follow a period of the window before.
    _margins: ClassVar[Mapping[str, float] | None] = None

    def for_window(self, window: Window) -> Mapping[str, Any]:
        return {"_margins": stop_margins(window)}

    def plot_limits(self, limits: PlotLimits) -> None:
        for given, when in (
            (self.p_max, limits.on),
            (self.startup_ramp, limits.start),
            (self.shutdown_ramp, limits.shifted(limits.stop, -1)),
        ):
            most = np.full(when.shape, np.inf)
            for name, limit in given.items():
                most[:, limits.positions(name)] = limits.per_period(limit)
            limits.cap_output(np.where(when, most, np.inf))

    def constraints(self, dispatch: Dispatch) -> Constraints:
        for column, given, sign, output in (
            ("p_min", self.p_min, -1, lowest_output(dispatch)),
            ("p_max", self.p_max, 1, dispatch.available),
        ):
            if names := list(given.keys()):
                units = dispatch.positions(names)
                limit = np.column_stack([dispatch.per_period(given[name]) for name in names])
                wider = (sign * (limit - dispatch.per_unit(column)[units]) > 1e-6).any(axis=0)
                if wider.any():
                    raise InputError(
                        f"the {column} of {names[int(np.argmax(wider))]} goes past the unit's "
                        f"own. Widen {column} in the table of units."
                    )
                yield sign * output[:, units] <= cp.multiply(dispatch.on[:, units], sign * limit)
        stopping = dispatch.shifted(dispatch.stop, -1)
        for given, event in ((self.startup_ramp, dispatch.start), (self.shutdown_ramp, stopping)):
            if names := list(given.keys()):
                units = dispatch.positions(names)
                p_max = dispatch.per_unit("p_max")[units]
                limit = np.column_stack([dispatch.per_period(given[name]) for name in names])
                cut = cp.multiply(event[:, units], np.maximum(p_max - limit, 0))
                yield (
                    dispatch.available[:, units] <= cp.multiply(dispatch.on[:, units], p_max) - cut
                )
                if event is stopping and self._margins is not None:
                    margin = np.minimum(limit, p_max) - dispatch.available[:, units]
                    yield from stop_after_window(dispatch, margin, names, self._margins)


@dataclass(frozen=True)
class InitialOutput(DispatchRule):
    """The first period is ramped to from an output that the column `initial_power` cannot hold.

    Other tools' cases may begin outside a unit's range. The rule acts on running units whose
    `initial_power` is empty, so it has no effect after the first window of a rolling run.

    Args:
        mw: For any unit's name, its output just before the horizon.
    """

    mw: Mapping[str, float]
    measure = "MW"

    def constraints(self, dispatch: Dispatch) -> Constraints:
        initial = dispatch.per_unit(self.mw, default=0)
        units = dispatch.positions(list(self.mw))
        if (units := units[np.isnan(dispatch.units["initial_power"][units])]).size:
            up, down = (
                dispatch.step_hours * dispatch.per_unit(r) for r in ("ramp_up", "ramp_down")
            )
            most = np.minimum(initial + up, dispatch.per_unit("p_max"))[units]
            least, on = np.maximum(initial - down, 0)[units], dispatch.on[:1, units]
            yield dispatch.available[:1, units] <= cp.multiply(on, most)
            yield lowest_output(dispatch)[:1, units] >= cp.multiply(on, least)


@dataclass(frozen=True, kw_only=True)
class FixedStatus(CommitmentRule):
    """Units are off, as in a planned outage, or on, in given periods.

    Args:
        off: For any unit's name, the labels of the periods in which it does not run.
        on: Likewise the periods in which it runs.
    """

    off: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    on: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    @property
    def when_repeated(self) -> str:  # type: ignore[override]
        given = [_listed(labels) for labels in (*self.off.values(), *self.on.values())]
        if all(_are_times(labels) for labels in given if labels):
            return ""
        return "The case's planned outages and fixed runs are repeated on every day."

    def for_window(self, window: Window) -> Mapping[str, Any]:
        def moved(name: str, labels: Any) -> list[Any]:
            if window.repeats and _are_times(listed := _listed(labels)):
                return list(window.periods[rows_at(pd.DatetimeIndex(listed), window.periods) >= 0])
            if ((found := window.horizon_periods.get_indexer(_listed(labels))) < 0).any():
                raise InputError(f"{name} has a period that the case lacks.")
            return list(window.periods[np.isin(window.positions, found)])

        return {
            status: {name: moved(name, labels) for name, labels in getattr(self, status).items()}
            for status in ("off", "on")
        }

    def constraints(self, units: Commitment) -> Constraints:
        for status, given in enumerate((self.off, self.on)):
            if (fixed := self._marked(units, given)).any():
                yield units.on[fixed] == status

    @staticmethod
    def _marked(stage: Stage, given: Mapping[str, Sequence[Any]]) -> Array:
        fixed = np.zeros(stage.on.shape, bool)
        for unit, name in zip(stage.positions(list(given)), given, strict=True):
            found = stage.periods.get_indexer(labels := _listed(given[name]))
            if (found < 0).any():
                label = labels[int(np.argmin(found))]
                raise InputError(f"{name}: {label!r} is not one of the forecast's periods.")
            fixed[found, unit] = True
        return fixed


def _listed(labels: Any) -> list[Any]:
    return list(labels) if is_list_like(labels) else [labels]


def _are_times(labels: list[Any]) -> bool:
    """Those apply on their own dates, where hours apply on every day of a backtest."""
    return bool(labels) and not any(isinstance(label, Real) for label in labels)


@dataclass(frozen=True, kw_only=True)
class StartStopFloors(DispatchRule):
    """A unit gives at least so much in its first and last running period, as in PyPSA.

    A floor above `p_max` rules the start or stop out. A stop in the first period is free of it.

    Args:
        first: For any unit's name, the least MW in the period of a start.
        last: Likewise in the period before a stop.
    """

    first: Mapping[str, float] = field(default_factory=dict)
    last: Mapping[str, float] = field(default_factory=dict)
    measure = "MW"
    # Set in a rolling run, where a stop may follow a period of the window before.
    _margins: ClassVar[Mapping[str, float] | None] = None

    def for_window(self, window: Window) -> Mapping[str, Any]:
        return {"_margins": stop_margins(window)}

    def constraints(self, dispatch: Dispatch) -> Constraints:
        stopping = dispatch.shifted(dispatch.stop, -1)
        for floors, event in ((self.first, dispatch.start), (self.last, stopping)):
            if floors:
                units = dispatch.positions(list(floors))
                extra = (dispatch.per_unit(floors, default=0) - dispatch.per_unit("p_min"))[units]
                least = cp.multiply(dispatch.on, dispatch.per_unit("p_min"))[:, units]
                floor = least + cp.multiply(event[:, units], extra)
                yield lowest_output(dispatch)[:, units] >= floor
        if self.last and self._margins is not None:
            names = list(self.last)
            margin = lowest_output(dispatch) - dispatch.per_unit(self.last, default=0)
            margin = margin[:, dispatch.positions(names)]
            yield from stop_after_window(dispatch, margin, names, self._margins)
