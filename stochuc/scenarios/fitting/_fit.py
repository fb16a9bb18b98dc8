"""From a history to an error model, and the figures that describe the fit."""

import datetime
from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np

from stochuc._errors import InputError, warn
from stochuc._spelling import option
from stochuc.data._history import History, as_read
from stochuc.scenarios._inputs import Sizes, by_series, listed, sizes_by_series
from stochuc.scenarios.error_model._model import ErrorModel
from stochuc.scenarios.fitting._autoregression import MOST_LAGS, check_residuals, fit_autoregression
from stochuc.scenarios.fitting._fit_series import SeriesFit, fit_series, matching_correlation
from stochuc.scenarios.fitting._readings import (
    Readings,
    at_step,
    capacity_of,
    is_constant,
    kind_of,
    readings_of,
)
from stochuc.scenarios.fitting._validation import HeldOut, held_out

_TEST_LEVEL = 0.01
_SLIGHT_CORRELATION = 0.1


def fit_errors(
    history: History,
    *,
    step_hours: float | None = None,
    order: int | str = 1,
    capacity: Sizes = None,
    kind: str | Mapping[str, str] | None = None,
    validate: bool = True,
    time_of_day: bool = False,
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
        time_of_day: Whether the errors' bias and spread may differ by the hour of the day, as a
            load's often do. A note says so where the held-out coverage calls for it.

    Returns:
        The error's quantiles at each forecast level, joined over periods and series by a Gaussian
        copula. Its `summary()` has the figures of the fit.

    Raises:
        InputError: The record is too short, or its actual values are constant.

    Example:
        >>> import numpy as np, pandas as pd, stochuc as su
        >>> times = pd.date_range("2024-01-01", periods=240, freq="h")
        >>> forecast = pd.DataFrame({"load": 900 + 200 * np.sin(np.arange(240) / 4)}, times)
        >>> actual = forecast + np.random.default_rng(0).normal(0, 20, (240, 1))
        >>> model = su.fit_errors(su.History(forecast, actual), validate=False)
        >>> round(model.summary()["error_sd"])
        20
    """
    if not isinstance(history, History):
        raise InputError(
            f"Expected a history, and got {type(history).__name__}. "
            "Pass the result of load_history, or History(forecast, actual)."
        )
    if order != "bic" and not (isinstance(order, Integral) and 1 <= int(order) <= MOST_LAGS):
        raise InputError(
            f"{option('order')} is {order!r}. Give a whole number from 1 to {MOST_LAGS}, or 'bic'."
        )
    kinds = by_series(kind, history.series, "kind")
    sizes = sizes_by_series(capacity, history.series, "capacity")
    notes = list(history.notes)
    stepped, step = at_step(history, step_hours, notes)
    record = readings_of(stepped, step, notes)
    fits = []
    for readings in record:
        size = sizes.get(readings.name)
        its_kind = kind_of(readings, kinds.get(readings.name), size, notes, len(record) == 1)
        try:
            ceiling = capacity_of(readings, its_kind, size, notes)
            fits.append(fit_series(readings, its_kind, ceiling, order, time_of_day))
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
    tested = held_out(record, parts, stepped.times, step, time_of_day) if validate else HeldOut()
    if validate and tested.split is None:
        notes.append("The record is too short to hold half of it out, so coverage is untested.")
    if tested.by_time_of_day is not None and not time_of_day:
        notes += filter(None, map(_uneven_day, record, tested.by_time_of_day))
    figures = [describe(readings, fit) for readings, fit in zip(record, fits, strict=True)]
    summary = summarise(history, step, figures, tested, notes)
    return ErrorModel(parts, correlation, step, summary, _zone(history) if time_of_day else None)


def _uneven_day(readings: Readings, coverage: dict[str, float]) -> str | None:
    """A note if two parts of the day differ by more than chance would, with a value a day each."""
    days = np.isfinite(readings.errors).sum() * readings.step_hours / 24
    if not coverage or np.ptp(list(coverage.values())) <= 4 * np.sqrt(0.9 * 0.1 / days):
        return None
    low, high = (pick(coverage, key=coverage.__getitem__) for pick in (min, max))
    return (
        f"{readings.name}: the 90% band holds {coverage[low]:.0%} in the hours {low}, and "
        f"{coverage[high]:.0%} in {high}. Try {option('time_of_day', True)}."
    )


def _zone(history: History) -> str | None:
    """The zone's name if it has one, and else its offset."""
    if (first := history.times[0]).tz is None:
        return None
    named = getattr(first.tz, "key", None) or getattr(first.tz, "zone", None)
    return named or str(datetime.timezone(first.utcoffset()))


def summarise(
    history: History,
    step: float,
    figures: list[dict[str, object]],
    tested: HeldOut,
    notes: list[str],
) -> dict[str, object]:
    """What `ErrorModel.summary` returns. `figures` has each series', from `describe`."""
    names, read = history.series, as_read(history)

    def per_series(values: Sequence[object]) -> object:
        return values[0] if len(names) == 1 else dict(zip(names, values, strict=True))

    minutes = round(step * 60, 6)
    return {
        "series": list(names),
        "rows": read.rows,
        "step_minutes": int(minutes) if minutes % 1 == 0 else minutes,
        "forecast_mean": per_series(list(read.forecast_mean.values())),
        "actual_mean": per_series(list(read.actual_mean.values())),
        **{key: per_series([each[key] for each in figures]) for key in figures[0]},
        "held_out": tested.split,
        "coverage": None if tested.coverage is None else per_series(tested.coverage),
        "coverage_by_time_of_day": tested.by_time_of_day and per_series(tested.by_time_of_day),
        "energy_score": tested.scores.model,
        "energy_score_independent": tested.scores.independent,
        "energy_score_forecast": tested.scores.forecast,
        "notes": notes,
    }


def describe(readings: Readings, fit: SeriesFit) -> dict[str, object]:
    errors, part = readings.errors, fit.part
    raw = None
    if not is_constant(errors, readings.peak):
        raw = fit_autoregression(errors, readings.runs, 1)
    p_value, verdict = _residual_test(readings, fit)
    return {
        "phi": _finite(raw.coefficients[0]) if raw else None,
        "phi_standard_error": _finite(raw.standard_errors[0]) if raw else None,
        "error_sd": float(np.nanstd(errors, ddof=1)),
        "bias": float(np.nanmean(errors)),
        "periods_used": int(np.isfinite(errors).sum()),
        "kind": part.kind,
        "capacity": _finite(part.capacity),
        "time_of_day": part.daily is not None,
        "order": len(part.coefficients),
        "score_coefficients": part.coefficients.tolist(),
        "residual_p_value": p_value,
        "residual_test": verdict,
    }


def _residual_test(readings: Readings, fit: SeriesFit) -> tuple[float | None, str]:
    if fit.process is None:
        return None, "The error never changes, so there is nothing to test."
    if (test := check_residuals(fit.process, readings.runs)) is None:
        return None, "The record is too short to test the residuals."
    order = len(fit.part.coefficients)
    if test.p_value >= _TEST_LEVEL:
        return test.p_value, f"AR({order}) fits: what it leaves looks like noise."
    hours = test.worst_lag * readings.step_hours
    lag = f"{hours:g} h" if hours >= 1 else f"{hours * 60:g} min"
    where = f"a correlation of {test.worst_correlation:.2f} at a lag of {lag}"
    if abs(test.worst_correlation) < _SLIGHT_CORRELATION:
        return test.p_value, f"AR({order}) leaves a real but slight pattern: at most {where}."
    within_reach = order == 1 and test.worst_lag <= MOST_LAGS
    remedy = " A higher order, chosen by BIC, may take it up." if within_reach else ""
    return test.p_value, f"AR({order}) leaves a pattern in the errors: {where}.{remedy}"


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
