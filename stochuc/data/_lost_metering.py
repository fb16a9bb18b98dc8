"""Readings of a history that look like a fault of the meter, and not like a forecast error."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from stochuc.data._arrays import Array

_LEAST_ROWS = 48
_PLACEHOLDERS = (99, 999, 9_999, 99_999, 999_999, 9_999_999, 32_767, 32_768, 65_535)
_SPELLS_SHOWN = 10
_LEAST_DAYS = 14
_MOST_LEFT = 0.85
_STANDARD_ERRORS = 4.0


def lost_readings(forecast: Array, actual: Array, hours: Array) -> tuple[Array, Array]:
    """Which forecasts and which actual values are suspect. `hours` is the length of each row."""
    known = np.isfinite(forecast + actual)
    nothing = np.zeros(len(known), bool)
    if known.sum() < _LEAST_ROWS:
        return nothing, nothing
    # The lower of the two, as placeholders may fill the top of the other.
    high = min(float(np.quantile(side[known], 0.995)) for side in (forecast, actual))
    if high <= 0:
        return nothing, nothing
    # A calm that is forecast for some hours and does not come is a true error.
    in_forecast, in_actual = (
        _out_of_range(own, high) | _zero(own, other, hours, high, least) | _frozen(own, hours, high)
        for own, other, least in ((forecast, actual, 24), (actual, forecast, 6))
    )
    apart = _far_from_a_close_forecast(forecast, actual, known) & ~in_forecast & ~in_actual
    # Of two values that are far apart, the one that is further from the usual level is at fault.
    usual = np.median(actual[known])
    blamed = np.abs(forecast - usual) > np.abs(actual - usual)
    in_forecast, in_actual = in_forecast | (apart & blamed), in_actual | (apart & ~blamed)
    sound = known & ~in_forecast & ~in_actual & (forecast > 0.1 * high)
    return in_forecast, in_actual | (known & _part_of_a_fleet(forecast, actual, hours, sound))


def describe_spells(suspect: Array, values: Array, times: pd.DatetimeIndex) -> str:
    """Such as "2024-05-30 09:00 to 2024-05-30 11:00 (0 MW)"."""
    edges = np.flatnonzero(np.diff(suspect, prepend=False, append=False)).reshape(-1, 2)

    def shown() -> Iterator[str]:
        for first, end in edges[:_SPELLS_SHOWN]:
            span = dict.fromkeys(f"{times[at]:%Y-%m-%d %H:%M}" for at in (first, end - 1))
            sizes = dict.fromkeys(f"{f(values[first:end]):,g}" for f in (np.min, np.max))
            yield f"{' to '.join(span)} ({' to '.join(sizes)} MW)"

    more = len(edges) - _SPELLS_SHOWN
    return ", ".join(shown()) + (f" and {more:,} later spells" if more > 0 else "")


def _out_of_range(values: Array, high: float) -> Array:
    placeholder = np.isin(np.floor(np.abs(values)), _PLACEHOLDERS)
    placeholder &= (values > 1.5 * high) | (values < 0)
    outside = (values > 3 * high) | (values < -0.5 * high)
    # So many are no accident: the column is in another unit, or is a net flow.
    if (outside & ~placeholder).mean() > 0.05:
        return np.zeros(len(values), bool)
    return np.asarray(placeholder | outside)


def _zero(values: Array, other: Array, hours: Array, high: float, least_hours: float) -> Array:
    """A calm comes on gradually, and is seldom missed for long. A lost signal is neither."""
    run, first, length = _runs(values)
    padded = np.r_[np.nan, values, np.nan]
    neighbour = np.fmin(padded[first], padded[first + length + 1])
    jump = max(0.2 * high, 4 * _spread(np.diff(values)))
    expected = np.bincount(run, np.nan_to_num(other)) / length
    abrupt = (neighbour > jump) & (expected > jump)
    long = np.bincount(run, hours * (other > 0.3 * high)) >= 6
    long &= np.bincount(run, hours) >= least_hours
    return np.asarray((values == 0) & (abrupt | long)[run] & (other > 0.02 * high))


def _frozen(values: Array, hours: Array, high: float) -> Array:
    """One value for longer than rounding explains. Output does rest at zero and at capacity."""
    run, first, length = _runs(values)
    level = values[first]
    capacity = np.quantile(np.r_[0, values[values < 1.5 * high]], 0.995)
    inner = (level > 0.02 * high) & (level < 0.98 * capacity)
    if not inner.any():
        return np.zeros(len(values), bool)
    # Capped, so that the frozen spells do not make repeats look usual.
    repeats = max(1 - inner.sum() / np.minimum(length[inner], 8).sum(), 0.01)
    unlikely = len(values) * repeats ** (length - 1.0) < 0.001
    frozen = inner & unlikely & (length >= 4) & (np.bincount(run, hours) >= 3)
    # The first reading of a spell is the last true one.
    return np.asarray(frozen[run] & (np.arange(len(values)) > first[run]))


def _far_from_a_close_forecast(forecast: Array, actual: Array, known: Array) -> Array:
    """A load stays well above zero and near its forecast, so a partial loss shows too."""
    low, middle = np.quantile(np.maximum(forecast, actual)[known], [0.05, 0.5])
    if not low > 0.3 * middle > 0:
        return np.zeros(len(known), bool)
    ratio = actual / np.maximum(forecast, 1e-9 * middle)
    usual, spread = np.median(ratio[known]), _spread(ratio)
    if not spread < 0.1 * usual:
        return np.zeros(len(known), bool)
    return np.asarray(np.abs(ratio - usual) > max(0.25 * usual, min(8 * spread, 0.6 * usual)))


def _part_of_a_fleet(forecast: Array, actual: Array, hours: Array, sound: Array) -> Array:
    """Output whose mean and peaks stay well below the usual for longer than weather explains.

    A CUSUM scan finds the spells. It runs on ranks among like forecasts, so that neither the
    errors' shape nor their bias matters. Each spell is then judged by the days outside it.
    """
    lost = np.zeros(len(sound), bool)
    rows = np.flatnonzero(sound)
    days = (np.cumsum(hours[rows]) // 24).astype(int)
    if not len(rows) or days[-1] < _LEAST_DAYS or hours.max() > 1:
        return lost
    forecast, actual = forecast[rows], actual[rows]
    level = (pd.Series(forecast).rank(pct=True) * 4.999).astype(int)
    alike = pd.Series(actual / forecast).groupby(level)
    scores = ndtri(((alike.rank() - 0.5) / alike.transform("size")).to_numpy())
    usual = forecast * alike.transform("median").to_numpy()
    daily = pd.Series(scores).groupby(days).mean()
    evidence = (-scores - 0.6) * hours[rows] / 24
    for _ in range(_SPELLS_SHOWN):
        total = np.r_[0, np.cumsum(evidence)]
        end = int(np.argmax(total - np.minimum.accumulate(total)))
        spell = slice(int(np.argmin(total[: end + 1])), end)
        if (length := hours[rows[spell]].sum() / 24) < 2:
            break
        evidence[spell] = -1
        outside = daily.where(~daily.index.isin(days[spell]))
        if outside.count() < _LEAST_DAYS:
            break
        # The standard error of a mean over so many days of an AR(1) process.
        kept = np.clip(np.nan_to_num(outside.autocorr()), 0, 0.9)
        error = outside.std() * np.sqrt((1 + kept) / (1 - kept) / length)
        low = all(f(actual[spell]) < _MOST_LEFT * f(usual[spell]) for f in (np.mean, np.max))
        if low and outside.mean() - scores[spell].mean() > _STANDARD_ERRORS * error:
            lost[rows[spell.start] : rows[end - 1] + 1] = True
            daily = outside
    return lost


def _runs(values: Array) -> tuple[Array, Array, Array]:
    """Of the runs of equal values: each row's run, and each run's first row and length."""
    begins = np.r_[True, values[1:] != values[:-1]]
    run = np.cumsum(begins) - 1
    return run, np.flatnonzero(begins), np.bincount(run)


def _spread(values: Array) -> float:
    """A standard deviation that outliers do not move, from the median absolute deviation."""
    known = values[np.isfinite(values)]
    return 1.4826 * float(np.median(np.abs(known - np.median(known)))) if len(known) else 0.0
