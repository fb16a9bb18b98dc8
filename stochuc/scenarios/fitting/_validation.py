"""Fit on one half of a record, test on the other, swap, and pool."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.scenarios._energy_score import energy_score
from stochuc.scenarios.error_model._process import simulate
from stochuc.scenarios.error_model._series import SeriesModel
from stochuc.scenarios.fitting._dependence import matching_correlation
from stochuc.scenarios.fitting._fit_series import SeriesFit, fit_series
from stochuc.scenarios.fitting._readings import Readings

_BANDS = (50, 80, 90)
_MEMBERS = 100
_MOST_DAYS = 200


class EnergyScores(NamedTuple):
    """MW: of the model, of its errors made independent, and of the forecast alone."""

    model: float | None = None
    independent: float | None = None
    forecast: float | None = None


@dataclass(frozen=True)
class HeldOut:
    """What a test showed. None stands for what could not be, or was not, measured.

    Attributes:
        split: How the record was halved, in words.
        coverage: For each series, the share of its values inside each band.
        scores: The mean over the whole days.
    """

    split: str | None = None
    coverage: list[dict[str, float] | None] | None = None
    scores: EnergyScores = field(default_factory=EnergyScores)


def held_out(
    record: Sequence[Readings],
    parts: Sequence[SeriesModel],
    times: pd.DatetimeIndex,
    step_hours: float,
) -> HeldOut:
    """Coverage by series and the energy scores, unless a half is too short to fit."""
    days = np.asarray((times - times[0].normalize()).days)
    block, split = (7, "alternate weeks") if len(np.unique(days)) >= 28 else (1, "alternate days")
    odd = days // block % 2 == 1
    hits: list[list[Array]] = [[] for _ in record]
    scores: list[EnergyScores] = []
    for tested in (odd, ~odd):
        if not all(np.isfinite(each.errors[~tested]).any() for each in record):
            return HeldOut()
        try:
            fits = [
                fit_series(each.only(~tested), part.kind, part.capacity, len(part.coefficients))
                for each, part in zip(record, parts, strict=True)
            ]
        except InputError:
            return HeldOut()
        for found, each, fit in zip(hits, record, fits, strict=True):
            found.append(_band_hits(each.only(tested), fit.part))
        scores += _daily_scores(record, fits, _whole_days(record, days, tested, step_hours))
    means = np.mean(np.array(scores), axis=0).tolist() if scores else []
    coverage = [_coverage(np.concatenate(found)) for found in hits]
    return HeldOut(split, coverage, EnergyScores(*means))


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


def _daily_scores(
    record: Sequence[Readings], fits: Sequence[SeriesFit], days: list[Array]
) -> list[EnergyScores]:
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
        rivals = (model, unrelated, forecast[None])
        scores.append(EnergyScores(*(energy_score(members, actual) for members in rivals)))
    return scores
