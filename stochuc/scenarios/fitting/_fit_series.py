"""Fit one series of a history."""

from dataclasses import dataclass, replace

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._errors import InputError
from stochuc.scenarios.error_model._marginal import Marginal
from stochuc.scenarios.error_model._process import largest_root
from stochuc.scenarios.error_model._series import SeriesModel
from stochuc.scenarios.fitting._autoregression import (
    LEAST_PAIRS,
    Autoregression,
    count_windows,
    fit_autoregression,
    order_by_bic,
)
from stochuc.scenarios.fitting._dependence import Expansion, matching_coefficients

_NIGHT_SHARE_OF_PEAK = 0.001
_LARGEST_ROOT = 0.9999


@dataclass(frozen=True, eq=False)
class Readings:
    """One series in MW, with NaN in both arrays wherever either value is missing."""

    name: str
    forecast: Array
    actual: Array
    runs: Array
    step_hours: float

    @property
    def errors(self) -> Array:
        return self.actual - self.forecast

    @property
    def peak(self) -> float:
        return float(max(np.nanmax(self.forecast), np.nanmax(self.actual), 0))

    def only(self, rows: Array) -> "Readings":
        forecast, actual = (np.where(rows, each, np.nan) for each in (self.forecast, self.actual))
        return replace(self, forecast=forecast, actual=actual)


@dataclass(frozen=True, eq=False)
class SeriesFit:
    part: SeriesModel
    expansion: Expansion
    process: Autoregression | None


def kind_in_values(readings: Readings) -> str:
    if _has_nights(readings):
        return "solar"
    low, middle = np.nanquantile(readings.actual, [0.01, 0.5])
    # Unlike wind, a load never nears zero and is forecast closely.
    is_load = low > 0.4 * middle > 0 and np.nanstd(readings.errors) < 0.1 * middle
    return "load" if is_load else "wind"


def is_constant(values: Array, size: float) -> bool:
    known = values[np.isfinite(values)]
    return not len(known) or bool(np.ptp(known) <= 1e-9 * size)


def fit_series(readings: Readings, kind: str, capacity: float, order: int | str) -> SeriesFit:
    forecast = np.clip(readings.forecast, 0, capacity)
    actual = np.clip(readings.actual, 0, capacity)
    night = _NIGHT_SHARE_OF_PEAK * readings.peak if kind == "solar" else -1.0
    active = forecast > night
    marginal = Marginal.fit(
        forecast[active], actual[active], readings.step_hours, bounded=kind != "load"
    )
    errors, scores = np.where(active, actual - forecast, np.nan), np.full(len(forecast), np.nan)
    mean = float(np.nanmean(forecast))
    part = SeriesModel(readings.name, kind, capacity, mean, night, marginal, np.zeros(1))
    expansion, process = Expansion(part, forecast, errors), None
    if not is_constant(errors, readings.peak):
        scores[active] = marginal.score_of(forecast[active], errors[active])
        lags = order if isinstance(order, int) else order_by_bic(scores, readings.runs)
        if (found := count_windows(scores, readings.runs, lags)) < LEAST_PAIRS * lags:
            raise InputError(
                f"{readings.name!r} has {found} stretches of {lags + 1} values in a row"
                f"{' by day' if kind == 'solar' else ''}, and order {lags} needs "
                f"{LEAST_PAIRS * lags}. Give a longer record{' or a lower order' * (lags > 1)}."
            )
        process = fit_autoregression(scores, readings.runs, lags)
        matched = matching_coefficients(expansion, readings.runs, lags)
        coefficients = process.coefficients if matched is None else matched
        part = replace(part, coefficients=_stationary(coefficients))
    return SeriesFit(part, expansion, process)


def _has_nights(readings: Readings) -> bool:
    dark = readings.forecast <= _NIGHT_SHARE_OF_PEAK * readings.peak
    if dark.sum() < 0.2 * np.isfinite(readings.forecast).sum():
        return False
    return bool(np.quantile(readings.actual[dark], 0.95) <= 0.02 * readings.peak)


def _stationary(coefficients: Array) -> Array:
    """A short record can fit a process that drifts away. Shrinking its roots keeps its shape."""
    shrink = _LARGEST_ROOT / max(largest_root(coefficients), _LARGEST_ROOT)
    return coefficients * shrink ** np.arange(1, len(coefficients) + 1)
