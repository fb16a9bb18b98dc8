"""Fit on one half of a record, test on the other, swap, and pool."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from stochuc.data._arrays import Array
from stochuc.data._errors import InputError
from stochuc.scenarios._energy_score import energy_score
from stochuc.scenarios.error_model._process import simulate
from stochuc.scenarios.error_model._series import SeriesModel
from stochuc.scenarios.fitting._dependence import matching_correlation
from stochuc.scenarios.fitting._fit_series import Readings, SeriesFit, fit_series

_BANDS = (50, 80, 90)
_MEMBERS = 100
_MOST_DAYS = 200


def held_out(
    record: Sequence[Readings],
    parts: Sequence[SeriesModel],
    times: pd.DatetimeIndex,
    step_hours: float,
) -> dict[str, Any] | None:
    """Coverage by series and the energy score, or None where a half is too short to fit."""
    days = np.asarray((times - times[0].normalize()).days)
    block, split = (7, "alternate weeks") if len(np.unique(days)) >= 28 else (1, "alternate days")
    odd = days // block % 2 == 1
    hits: list[list[Array]] = [[] for _ in record]
    scores: list[tuple[float, float, float]] = []
    for tested in (odd, ~odd):
        if not all(np.isfinite(each.errors[~tested]).any() for each in record):
            return None
        try:
            fits = [
                fit_series(each.only(~tested), part.kind, part.capacity, len(part.coefficients))
                for each, part in zip(record, parts, strict=True)
            ]
        except InputError:
            return None
        for found, each, fit in zip(hits, record, fits, strict=True):
            found.append(_band_hits(each.only(tested), fit.part))
        scores += _energy_scores(record, fits, _whole_days(record, days, tested, step_hours))
    means = [float(mean) for mean in np.mean(scores, axis=0)] if scores else [None] * 3
    return {
        "held_out": split,
        "coverage": [_coverage(np.concatenate(found)) for found in hits],
        "energy_score": means[0],
        "energy_score_independent": means[1],
        "energy_score_forecast": means[2],
    }


def _band_hits(readings: Readings, part: SeriesModel) -> Array:
    """Rows by bands. Night is left out: it would be covered for free."""
    forecast = np.clip(readings.forecast, 0, part.capacity)
    active = forecast > part.night_level
    forecast, actual = forecast[active, None], readings.actual[active, None]
    actual, slack = np.clip(actual, 0, part.capacity), 1e-9 * part.mean_forecast
    reach = ndtri(0.5 + np.array(_BANDS) / 200)
    low, high = part.outcome(forecast, -reach), part.outcome(forecast, reach)
    return (low - slack <= actual) & (actual <= high + slack)


def _coverage(hits: Array) -> dict[str, float] | None:
    if not len(hits):
        return None
    return {str(band): float(share) for band, share in zip(_BANDS, hits.mean(axis=0), strict=True)}


def _whole_days(
    record: Sequence[Readings], days: Array, tested: Array, step_hours: float
) -> list[Array]:
    """The rows of each tested day that has no gap: an even sample of them, in a long record."""
    known = np.flatnonzero(tested & np.all([np.isfinite(each.errors) for each in record], axis=0))
    groups = np.split(known, np.flatnonzero(np.diff(days[known])) + 1)
    whole = [rows for rows in groups if len(rows) == max(1, round(24 / step_hours))]
    return whole[:: len(whole) // _MOST_DAYS + 1]


def _energy_scores(
    record: Sequence[Readings], fits: Sequence[SeriesFit], days: list[Array]
) -> list[tuple[float, float, float]]:
    """For each day: the model's, that of independent errors, and that of the forecast alone."""
    if not days:
        return []
    random, parts = np.random.default_rng(0), [fit.part for fit in fits]
    coefficients = [part.coefficients for part in parts]
    correlation = matching_correlation([fit.expansion for fit in fits])
    related = simulate(coefficients, correlation, _MEMBERS, len(days[0]), random)
    # Shuffling keeps each period's values, so that the two scores differ by dependence alone.
    independent = random.permuted(related, axis=0)
    scores = []
    for rows in days:
        forecast = np.column_stack([np.maximum(each.forecast[rows], 0) for each in record])
        actual = np.column_stack([np.maximum(each.actual[rows], 0) for each in record])
        model, unrelated = (
            np.dstack([p.outcome(forecast[:, at], drawn[:, :, at]) for at, p in enumerate(parts)])
            for drawn in (related, independent)
        )
        alone = energy_score(forecast[None], actual)
        scores.append((energy_score(model, actual), energy_score(unrelated, actual), alone))
    return scores
