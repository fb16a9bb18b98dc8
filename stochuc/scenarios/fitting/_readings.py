"""A history as it is fitted: the step, and each series' readings, kind and capacity.

What has to be assumed on the way is added to `notes`.
"""

from dataclasses import dataclass, replace

import numpy as np

from stochuc._errors import InputError, warn
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._column_names import KINDS, kind_in_name, other_quantity
from stochuc.data._history import History, row_hours
from stochuc.data._periods import clock_hours
from stochuc.scenarios._inputs import by_name, listed, require_choice, require_positive
from stochuc.scenarios.fitting._autoregression import LEAST_PAIRS, count_windows, unbroken_runs

_SHORT_RECORD_DAYS = 28
_METERING_MARGIN = 0.1
_UNLIKE_MEANS = 3
_NIGHT_SHARE_OF_PEAK = 0.001


@dataclass(frozen=True, eq=False)
class Readings:
    """One series in MW, with NaN in both arrays wherever either value is missing.

    `runs` numbers each stretch of evenly spaced rows, so that no pair is formed across a gap.
    `hours` has each row's hour of the day.
    """

    name: str
    forecast: Array
    actual: Array
    runs: Array
    hours: Array
    step_hours: float

    @property
    def errors(self) -> Array:
        return self.actual - self.forecast

    @property
    def peak(self) -> float:
        return float(max(np.nanmax(self.forecast), np.nanmax(self.actual), 0))

    @property
    def night_level(self) -> float:
        """If the series is solar, a forecast at or below this is night."""
        return _NIGHT_SHARE_OF_PEAK * self.peak

    def only(self, rows: Array) -> "Readings":
        forecast, actual = (np.where(rows, each, np.nan) for each in (self.forecast, self.actual))
        return replace(self, forecast=forecast, actual=actual)


def at_step(history: History, wanted: float | None, notes: list[str]) -> tuple[History, float]:
    native, lengths = history.step_hours, np.sort(row_hours(history))
    # Where the step changes, at least half of the record's time must be of use.
    least = float(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])
    if wanted is not None:
        require_positive(wanted, "step_hours")
    step = round(max(wanted or least, least) / native) * native
    if wanted is not None and not np.isclose(step, wanted, rtol=1e-3):
        notes.append(
            f"A record in steps of {least * 60:g} minutes cannot be averaged to {wanted * 60:g}, "
            f"so it was fitted at {step * 60:g}."
        )
    if lengths[-1] > native:
        unused = lengths[lengths > step * (1 + 1e-6)].sum()
        notes.append(
            f"The record has steps of {native * 60:g} to {lengths[-1] * 60:g} minutes, and was "
            f"averaged to {step * 60:g}."
            + (f" That leaves out the {unused:,g} hours with a longer step." if unused else "")
        )
    return history.resample(step), step


def readings_of(history: History, step: float, notes: list[str]) -> list[Readings]:
    forecast, actual, runs = history.forecast, history.actual, unbroken_runs(history.times, step)
    record, hours = [], clock_hours(history.times, step)
    for name in history.series:
        values = forecast[name].to_numpy(), actual[name].to_numpy()
        readings = Readings(name, *values, runs, hours, step)
        known = np.isfinite(readings.errors)
        if (pairs := count_windows(readings.errors, runs, 1)) < LEAST_PAIRS:
            raise InputError(
                f"{history.source} is too short: {name!r} has {pairs} pairs of periods in a row, "
                f"{step * 60:g} minutes apart, with both a forecast and an actual value. A fit "
                f"needs {LEAST_PAIRS}, and is sound from a few weeks up. Give a longer record."
            )
        if not known.all():
            notes.append(f"{name}: left out {(~known).sum():,} of the periods for lack of a value.")
        if (days := known.sum() * step / 24) < _SHORT_RECORD_DAYS:
            notes.append(f"{name}: {days:.1f} days of data hold few of the large errors.")
        record.append(readings.only(known))
        means = [float(side[known].mean()) for side in values]
        if 0 < _UNLIKE_MEANS * min(means) < max(means):
            warn(
                f"{history.source}: the forecast of {name!r} averages {means[0]:,.4g} and its "
                f"actual values {means[1]:,.4g}. Check the columns, and that both are in one unit."
            )
    if all(is_constant(each.actual, each.peak) for each in record):
        raise InputError(
            f"{history.source}: the actual values of {listed(history.series)} are constant, so "
            "there is nothing to fit. Check that the right column was chosen."
        )
    return record


def kind_of(
    readings: Readings, given: str | None, capacity: float | None, notes: list[str], alone: bool
) -> str:
    """`alone` says that the history has no other series, so an option need not name this one."""
    if given is not None:
        require_choice(given, KINDS, "kind")
        return given
    named, seen = kind_in_name(readings.name), _kind_in_values(readings)
    seen = "wind" if capacity is not None and seen == "load" else seen
    if quantity := other_quantity(readings.name):
        notes.append(f"{readings.name}: seems to be {quantity}, so no series follows it unasked.")
    elif named is None:
        how = option("kind") if alone else by_name("kind", readings.name)
        notes.append(f"{readings.name}: taken as {seen}, from its values. Give {how} if not.")
    elif named == "wind" and seen != "wind":
        how = option("kind", seen) if alone else by_name("kind", readings.name, seen)
        notes.append(f"{readings.name}: the values look like {seen}. If they are, give {how}.")
    return named or seen


def capacity_of(readings: Readings, kind: str, given: float | None, notes: list[str]) -> float:
    name, peak = readings.name, readings.peak
    lower = np.minimum(readings.forecast, readings.actual)
    if (lower < -_METERING_MARGIN * peak).sum() > 0.05 * np.isfinite(lower).sum():
        raise InputError(
            f"{name!r} is often far below zero (down to {np.nanmin(lower):g}), as no load or "
            "output is. Give the forecast and the actual MW, not their difference."
        )
    if negative := int((lower < 0).sum()):
        notes.append(
            f"{name}: {negative:,} periods below zero (down to {np.nanmin(lower):g} MW) "
            "count as zero in scenarios."
        )
    if kind == "load":
        if given is not None:
            raise InputError(
                f"{name!r} is a load, which has no capacity. Leave {option('capacity')} out."
            )
        return np.inf
    if given is None:
        notes.append(f"{name}: capacity taken as the record's highest value, {peak:,g} MW.")
        return peak
    if peak > (1 + _METERING_MARGIN) * given:
        raise InputError(
            f"{name!r} reaches {peak:g} MW, far above its capacity of {given:g} MW. "
            "Give the capacity of the history's own plant, in the same unit."
        )
    if peak > given:
        notes.append(f"{name}: values up to {peak:,g} MW were cut to the capacity, {given:,g} MW.")
    return given


def is_constant(values: Array, size: float) -> bool:
    known = values[np.isfinite(values)]
    return not len(known) or bool(np.ptp(known) <= 1e-9 * size)


def _kind_in_values(readings: Readings) -> str:
    if _has_nights(readings):
        return "solar"
    low, middle = np.nanquantile(readings.actual, [0.01, 0.5])
    # Unlike wind, a load never nears zero and is forecast closely.
    is_load = low > 0.4 * middle > 0 and np.nanstd(readings.errors) < 0.1 * middle
    return "load" if is_load else "wind"


def _has_nights(readings: Readings) -> bool:
    dark = readings.forecast <= readings.night_level
    if dark.sum() < 0.2 * np.isfinite(readings.forecast).sum():
        return False
    return bool(np.quantile(readings.actual[dark], 0.95) <= 0.02 * readings.peak)
