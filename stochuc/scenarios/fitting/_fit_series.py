"""Fit one series of a history."""

from dataclasses import dataclass, replace

import numpy as np

from stochuc._errors import InputError
from stochuc.data._arrays import Array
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
from stochuc.scenarios.fitting._readings import Readings, is_constant

_LARGEST_ROOT = 0.9999


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """`process` is the least-squares fit to the normal scores. None if the error is constant."""

    part: SeriesModel
    expansion: Expansion
    process: Autoregression | None


def fit_series(readings: Readings, kind: str, capacity: float, order: int | str) -> SeriesFit:
    forecast = np.clip(readings.forecast, 0, capacity)
    actual = np.clip(readings.actual, 0, capacity)
    night = readings.night_level if kind == "solar" else -1.0
    active = forecast > night
    marginal = Marginal.fit(
        forecast[active], actual[active], readings.step_hours, bounded=kind != "load"
    )
    errors, mean = np.where(active, actual - forecast, np.nan), float(np.nanmean(forecast))
    part = SeriesModel(readings.name, kind, capacity, mean, night, marginal, np.zeros(1))
    expansion = Expansion(part, forecast, errors)
    if is_constant(errors, readings.peak):
        return SeriesFit(part, expansion, None)
    scores = np.full(len(forecast), np.nan)
    scores[active] = marginal.score_of(forecast[active], errors[active])
    lags = order_by_bic(scores, readings.runs) if order == "bic" else int(order)
    if (found := count_windows(scores, readings.runs, lags)) < LEAST_PAIRS * lags:
        raise InputError(
            f"{readings.name!r} has {found} stretches of {lags + 1} values in a row"
            f"{' by day' if kind == 'solar' else ''}, and order {lags} needs "
            f"{LEAST_PAIRS * lags}. Give a longer record{' or a lower order' * (lags > 1)}."
        )
    process = fit_autoregression(scores, readings.runs, lags)
    matched = matching_coefficients(expansion, readings.runs, lags)
    coefficients = _stationary(process.coefficients if matched is None else matched)
    return SeriesFit(replace(part, coefficients=coefficients), expansion, process)


def _stationary(coefficients: Array) -> Array:
    """A short record can fit a process that drifts away. Shrinking its roots keeps its shape."""
    shrink = _LARGEST_ROOT / max(largest_root(coefficients), _LARGEST_ROOT)
    return coefficients * shrink ** np.arange(1, len(coefficients) + 1)
