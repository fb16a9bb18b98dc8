"""Fit a series' marginals, and the copula's correlations that give its errors the record's.

Mapping normal scores onto heavy-tailed errors weakens their correlation, so copying the scores'
own would give scenarios that jump too much and farms that move together too little. Write each
error as a Hermite series in its score, with terms a_k. Two errors whose scores have correlation r
then have E[e e'] = sum of a_k a'_k r^k (Mehler's formula), which is solved for r.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.polynomial import hermite_e, polynomial
from scipy.special import factorial

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.scenarios.error_model._series import DailyPattern, Marginal, SeriesModel, largest_root
from stochuc.scenarios.fitting._autoregression import (
    LEAST_PAIRS,
    Autoregression,
    count_windows,
    fit_autoregression,
    order_by_bic,
)
from stochuc.scenarios.fitting._readings import Readings, is_constant

_TERMS = np.arange(16)
_NODES = np.linspace(-7, 7, 561)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_BASIS = hermite_e.hermevander(_NODES, _TERMS[-1]) / np.sqrt(factorial(_TERMS))
_CANDIDATES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 801))
_LEVELS = 200
_MOST_ROWS = 20_000
_LEAST_ROWS = 10
_LARGEST_ROOT = 0.9999


class Expansion:
    """A series' recorded errors, and the Hermite terms of its modelled error at each row."""

    def __init__(self, part: SeriesModel, forecast: Array, hours: Array, errors: Array):
        self.errors = errors
        known = forecast[np.isfinite(errors)]
        levels = np.unique(np.quantile(known if len(known) else 0, np.linspace(0, 1, _LEVELS)))
        self._nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, forecast)
        clock = np.zeros(len(levels), int)
        if part.daily is not None:
            cells, self._nearest = np.unique(24 * self._nearest + hours, return_inverse=True)
            levels, clock = levels[cells // 24], cells % 24
        modelled = part.outcome(levels[:, None], clock[:, None], _NODES) - levels[:, None]
        terms = np.einsum("ln,n,nk->lk", modelled, _WEIGHTS, _BASIS)
        # One more term holds the rest of the variance, so that r = 1 gives all of it.
        rest = np.einsum("ln,n->l", modelled**2, _WEIGHTS) - (terms**2).sum(axis=1)
        self._terms = np.column_stack([terms, np.sqrt(np.maximum(rest, 0))])

    def terms(self, rows: Array) -> Array:
        """Rows by terms, centred and scaled so that the modelled errors have unit variance."""
        terms = self._terms[self._nearest[rows]]
        terms[:, 0] -= terms[:, 0].mean()
        return terms / (np.sqrt(np.einsum("rk,rk->", terms, terms) / len(rows)) or 1)


def matching_coefficients(series: Expansion, runs: Array, order: int) -> Array | None:
    """Yule-Walker coefficients for the first `order` lags, or None if no process has them."""
    wanted = [1.0]
    for lag in range(1, order + 1):
        earlier = np.flatnonzero(runs[lag:] == runs[:-lag])
        wanted.append(_score_correlation(series, earlier, series, earlier + lag))
    lags = np.arange(order)
    toeplitz = np.array(wanted)[np.abs(lags[:, None] - lags)]
    coefficients = np.linalg.lstsq(toeplitz, wanted[1:], rcond=None)[0]
    return coefficients if largest_root(coefficients) < 1 else None


def matching_correlation(record: Sequence[Expansion]) -> Array:
    """Between series, at the same time. Those that never overlap count as unrelated."""
    correlation, rows = np.eye(len(record)), np.arange(len(record[0].errors))
    for one, other in combinations(range(len(record)), 2):
        found = _score_correlation(record[one], rows, record[other], rows)
        correlation[one, other] = correlation[other, one] = found
    return correlation


def _score_correlation(first: Expansion, rows: Array, second: Expansion, partners: Array) -> float:
    known = np.isfinite(first.errors[rows] + second.errors[partners])
    rows, partners = rows[known], partners[known]
    ours, theirs = first.errors[rows], second.errors[partners]
    if len(rows) < _LEAST_ROWS or min(np.ptp(ours), np.ptp(theirs)) < 1e-6:
        return 0.0
    if len(rows) > _MOST_ROWS:
        # At random, since every n-th row could keep falling on the same hour of the day.
        sample = np.random.default_rng(0).choice(len(rows), _MOST_ROWS, replace=False)
        rows, partners = rows[sample], partners[sample]
    products = np.einsum("rk,rk->k", first.terms(rows), second.terms(partners)) / len(rows)
    reached = np.maximum.accumulate(polynomial.polyval(_CANDIDATES, products))
    return float(np.interp(np.corrcoef(ours, theirs)[0, 1], reached, _CANDIDATES))


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """`process` is the least-squares fit to the normal scores. None if the error is constant."""

    part: SeriesModel
    expansion: Expansion
    process: Autoregression | None


def fit_series(
    readings: Readings, kind: str, capacity: float, order: int | str, time_of_day: bool
) -> SeriesFit:
    forecast = np.clip(readings.forecast, 0, capacity)
    actual = np.clip(readings.actual, 0, capacity)
    night = readings.night_level if kind == "solar" else -1.0
    active = forecast > night
    marginal = Marginal.fit(
        forecast[active], actual[active], readings.step_hours, bounded=kind != "load"
    )
    errors, mean = np.where(active, actual - forecast, np.nan), float(np.nanmean(forecast))
    part = SeriesModel(readings.name, kind, capacity, mean, night, marginal, np.zeros(1))
    if is_constant(errors, readings.peak):
        return SeriesFit(part, Expansion(part, forecast, readings.hours, errors), None)
    scores = np.full(len(forecast), np.nan)
    scores[active] = marginal.score_of(forecast[active], errors[active])
    if time_of_day:
        daily = DailyPattern.fit(scores, readings.hours, readings.step_hours)
        part, scores = replace(part, daily=daily), daily.standardised(readings.hours, scores)
    expansion = Expansion(part, forecast, readings.hours, errors)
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
