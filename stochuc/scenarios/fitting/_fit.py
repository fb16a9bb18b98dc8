"""From a history to an error model."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from stochuc.data._errors import InputError, warn
from stochuc.data._history import History
from stochuc.scenarios._inputs import Sizes, by_series, listed, require_choice, sizes_by_series
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.error_model._series import KINDS, kind_in_name
from stochuc.scenarios.fitting._autoregression import (
    LEAST_PAIRS,
    MOST_LAGS,
    count_windows,
    unbroken_runs,
)
from stochuc.scenarios.fitting._dependence import matching_correlation
from stochuc.scenarios.fitting._fit_series import Readings, fit_series, is_constant, kind_in_values
from stochuc.scenarios.fitting._summary import describe
from stochuc.scenarios.fitting._validation import held_out

_SHORT_RECORD_DAYS = 28
_METERING_MARGIN = 0.1


def fit_errors(
    history: History,
    *,
    step_hours: float | None = None,
    order: int | str = 1,
    capacity: Sizes = None,
    kind: str | Mapping[str, str] | None = None,
    validate: bool = True,
) -> ErrorModel:
    """Fit the errors, actual less forecast, of every series of a history together.

    Args:
        history: From `load_history`, or made from two tables.
        step_hours: The step to fit at: pass the case's. By default, the history's own. A step
            that the history cannot be averaged to gives way to the nearest that it can.
        order: The order of the AR process, from 1 to 8, or "bic" to choose it for each series.
        capacity: Installed MW, by name if there are several series. By default, the record's
            highest value. A load has none.
        kind: "wind", "solar" or "load", by name if there are several series. By default it is
            told from the name, or else from the values. Any bounded source counts as wind.
        validate: Whether to measure coverage and the energy score on held-out data.

    Raises:
        InputError: The record is too short, or its actual values are constant.
    """
    if not isinstance(history, History):
        raise InputError(
            f"Expected a history, and got {type(history).__name__}. "
            "Pass the result of load_history, or History(forecast, actual)."
        )
    if order != "bic" and not (isinstance(order, Integral) and 1 <= int(order) <= MOST_LAGS):
        raise InputError(
            f"order is {order!r}. Give a whole number from 1 to {MOST_LAGS}, or 'bic'."
        )
    kinds = by_series(kind, history.series, "kind")
    sizes = sizes_by_series(capacity, history.series, "capacity")
    notes = list(history.notes)
    stepped, step = _at_step(history, step_hours, notes)
    record = _record(stepped, step, notes)
    fits = []
    for readings in record:
        its_kind = _kind(readings, kinds.get(readings.name), readings.name in sizes, notes)
        try:
            ceiling = _capacity(readings, its_kind, sizes.get(readings.name), notes)
            lags = order if order == "bic" else int(order)
            fits.append(fit_series(readings, its_kind, ceiling, lags))
        except InputError as error:
            raise InputError(f"{history.source}: {error}") from None
    if exact := [fit.part.name for fit in fits if fit.process is None]:
        notes.append(
            f"The error of {listed(exact)} never changes, so its scenarios will not vary. "
            "Check that forecast and actual are different columns."
        )
        warn(f"{history.source}: {notes[-1]}")
    parts = tuple(fit.part for fit in fits)
    correlation = matching_correlation([fit.expansion for fit in fits])
    tested = held_out(record, parts, stepped.times, step) if validate else None
    if validate and tested is None:
        notes.append("The record is too short to hold half of it out, so coverage is untested.")
    figures = [describe(readings, fit) for readings, fit in zip(record, fits, strict=True)]
    return ErrorModel(parts, correlation, step, _summary(history, step, figures, tested, notes))


def _at_step(history: History, wanted: float | None, notes: list[str]) -> tuple[History, float]:
    native = history.step_hours
    if wanted is None:
        return history, native
    if not isinstance(wanted, Real) or not 0 < wanted < np.inf:
        raise InputError(f"step_hours is {wanted!r}. Give a positive number.")
    step = max(1, round(wanted / native)) * native
    if not np.isclose(step, wanted, rtol=1e-3):
        notes.append(
            f"A record in steps of {native * 60:g} minutes cannot be averaged to {wanted * 60:g}, "
            f"so it was fitted at {step * 60:g}."
        )
    return history.resample(step), step


def _record(history: History, step: float, notes: list[str]) -> list[Readings]:
    forecast, actual, runs = history.forecast, history.actual, unbroken_runs(history.times, step)
    record = []
    for name in history.series:
        readings = Readings(name, forecast[name].to_numpy(), actual[name].to_numpy(), runs, step)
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
    if all(is_constant(each.actual, each.peak) for each in record):
        raise InputError(
            f"{history.source}: the actual values of {listed(history.series)} are constant, so "
            "there is nothing to fit. Check that the right column was chosen."
        )
    return record


def _kind(readings: Readings, given: str | None, bounded: bool, notes: list[str]) -> str:
    if given is not None:
        require_choice(given, KINDS, "kind")
        return given
    named, seen = kind_in_name(readings.name), kind_in_values(readings)
    seen = "wind" if bounded and seen == "load" else seen
    if named is None:
        notes.append(f"{readings.name}: taken as {seen}, from its values. Give its kind if not.")
    elif named == "wind" and seen != "wind":
        notes.append(f"{readings.name}: the values look like {seen}. If they are, give that kind.")
    return named or seen


def _capacity(readings: Readings, kind: str, given: float | None, notes: list[str]) -> float:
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
            raise InputError(f"{name!r} is a load, which has no capacity. Leave capacity out.")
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


def _summary(
    history: History,
    step: float,
    figures: list[dict[str, Any]],
    tested: dict[str, Any] | None,
    notes: list[str],
) -> dict[str, Any]:
    names, tested = history.series, tested or {}

    def per_series(values: list[Any]) -> Any:
        return values[0] if len(names) == 1 else dict(zip(names, values, strict=True))

    minutes = round(step * 60, 6)
    scores = ("energy_score", "energy_score_independent", "energy_score_forecast")
    return {
        "series": list(names),
        "rows": history.rows,
        "step_minutes": int(minutes) if minutes % 1 == 0 else minutes,
        "forecast_mean": per_series(list(history.forecast_mean.values())),
        "actual_mean": per_series(list(history.actual_mean.values())),
        **{key: per_series([each[key] for each in figures]) for key in figures[0]},
        "held_out": tested.get("held_out"),
        "coverage": per_series(tested["coverage"]) if tested else None,
        **{key: tested.get(key) for key in scores},
        "notes": notes,
    }
