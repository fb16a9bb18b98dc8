"""Cross-validation on the halves of a record, by coverage and the energy score."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.scenarios.error_model._series import SeriesModel, simulate
from stochuc.scenarios.fitting._fit_series import SeriesFit, fit_series, matching_correlation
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
        by_time_of_day: For each series, the share inside the widest band in each six hours.
        scores: The mean over the whole days.
    """

    split: str | None = None
    coverage: list[dict[str, float] | None] | None = None
    by_time_of_day: list[dict[str, float]] | None = None
    scores: EnergyScores = field(default_factory=EnergyScores)


def held_out(
    record: Sequence[Readings],
    parts: Sequence[SeriesModel],
    times: pd.DatetimeIndex,
    step_hours: float,
    time_of_day: bool,
) -> HeldOut:
    """Coverage by series and the energy scores, unless a half is too short to fit."""
    days = np.asarray((times - times[0].normalize()).days)
    block, split = (7, "alternate weeks") if len(np.unique(days)) >= 28 else (1, "alternate days")
    odd = days // block % 2 == 1
    hits: list[list[pd.DataFrame]] = [[] for _ in record]
    scores: list[EnergyScores] = []
    for tested in (odd, ~odd):
        if not all(np.isfinite(each.errors[~tested]).any() for each in record):
            return HeldOut()
        try:
            fits = [
                fit_series(each.only(~tested), p.kind, p.capacity, len(p.coefficients), time_of_day)
                for each, p in zip(record, parts, strict=True)
            ]
        except InputError:
            return HeldOut()
        for found, each, fit in zip(hits, record, fits, strict=True):
            found.append(_band_hits(each.only(tested), fit.part))
        scores += _daily_scores(record, fits, _whole_days(record, days, tested, step_hours))
    means = np.mean(np.array(scores), axis=0).tolist() if scores else []
    tables = [pd.concat(found) for found in hits]
    coverage = [table.mean().to_dict() if len(table) else None for table in tables]
    return HeldOut(split, coverage, list(map(_by_time_of_day, tables)), EnergyScores(*means))


def _band_hits(readings: Readings, part: SeriesModel) -> pd.DataFrame:
    """Rows, labelled by hour, and bands. Night is left out: it would be covered for free."""
    forecast = np.clip(readings.forecast, 0, part.capacity)
    active = forecast > part.night_level
    forecast, actual = forecast[active, None], readings.actual[active, None]
    actual, slack = np.clip(actual, 0, part.capacity), 1e-9 * part.mean_forecast
    reach = ndtri(0.5 + np.array(_BANDS) / 200)
    hours = readings.hours[active]
    low, high = (part.outcome(forecast, hours[:, None], side * reach) for side in (-1, 1))
    inside = (low - slack <= actual) & (actual <= high + slack)
    return pd.DataFrame(inside, hours, list(map(str, _BANDS)))


def _by_time_of_day(hits: pd.DataFrame) -> dict[str, float]:
    shares = hits.iloc[:, -1].groupby(hits.index.to_numpy() // 6 * 6).mean()
    return {f"{hour:02}-{hour + 6:02}": float(shares[hour]) for hour in shares.index}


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
        hours = record[0].hours[rows]
        model, unrelated = (
            np.dstack(
                [p.outcome(forecast[:, n], hours, drawn[..., n]) for n, p in enumerate(parts)]
            )
            for drawn in (related, independent)
        )
        rivals = (model, unrelated, forecast[None])
        scores.append(EnergyScores(*(energy_score(members, actual) for members in rivals)))
    return scores


def energy_score(
    members: ArrayLike, outcome: ArrayLike, *, weights: ArrayLike | None = None
) -> float:
    """E|X - y| - E|X - X'| / 2, with Euclidean distances over all values. Lower is better.

    For a single member it is that member's distance from the outcome.

    Args:
        members: A trajectory per scenario, such as `scenarios.values`.
        outcome: What happened, shaped as one member.
        weights: Probabilities of the members. Equal by default.

    Returns:
        The score, in the unit of the values.

    Example:
        >>> import stochuc as su
        >>> su.scenarios.energy_score([[0.0], [4.0]], [1.0])
        1.0
    """
    from scipy.spatial.distance import cdist

    points, actual = _numbers(members, "members"), _numbers(outcome, "outcome")
    if not points.ndim or not points.size or points.shape[1:] != actual.shape:
        raise InputError(
            f"The members have shape {points.shape} and the outcome {actual.shape}. "
            "Give one or more members, each shaped as the outcome."
        )
    shares = np.ones(len(points)) if weights is None else _numbers(weights, "weights")
    if shares.shape != (len(points),) or not (shares >= 0).all() or not shares.any():
        raise InputError(f"Give {len(points)} weights, zero or more and not all zero.")
    points, shares = points.reshape(len(points), -1), shares / shares.sum()
    miss = shares @ np.linalg.norm(points - actual.ravel(), axis=1)
    # In blocks, as all the distances of 10,000 members would take 800 MB.
    blocks = np.array_split(np.arange(len(points)), len(points) // 500 + 1)
    spread = sum(shares[rows] @ cdist(points[rows], points) @ shares for rows in blocks)
    return float(miss - spread / 2)


def _numbers(values: ArrayLike, what: str) -> Array:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{what} is a {type(values).__name__} that makes no array of numbers. "
            "For scenarios, pass their `values`."
        ) from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} has a missing or infinite value. Give finite numbers.")
    return numbers
