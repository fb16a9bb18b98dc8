"""The parts of an error model: each series' marginals, and the Gaussian copula that joins them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from stochuc._process_state import single_threaded
from stochuc.data._arrays import Array, read_only

SCORES = read_only(np.linspace(-3.5, 3.5, 57))
_NEIGHBOUR_SHARE = 0.1
# Readings minutes apart tell little more than one, so the least sample is a span of time.
_LEAST_HOURS = 200
_LEVELS = 41
_MOST_BLUR = 0.3
_PRIOR_DAYS = 7


@dataclass(frozen=True, eq=False)
class Marginal:
    """Quantiles of actual less forecast, in MW.

    Attributes:
        levels: Rising forecast levels. Between them quantiles are interpolated, beyond them held.
        scores: Rising normal scores, one for each quantile.
        errors: Levels by scores.
    """

    levels: Array
    scores: Array
    errors: Array

    @classmethod
    def fit(cls, forecast: Array, actual: Array, step_hours: float, bounded: bool) -> "Marginal":
        """At each level, the quantiles of the errors of the nearest forecasts."""
        if not len(forecast):
            return cls(np.zeros(1), SCORES, np.zeros((1, len(SCORES))))
        wanted = max(_LEAST_HOURS / min(step_hours, 1), _NEIGHBOUR_SHARE * len(forecast))
        size = min(len(forecast), int(wanted))
        levels = np.unique(np.quantile(forecast, np.linspace(0, 1, _LEVELS)))
        errors, rows = actual - forecast, []
        for level in levels:
            distance = np.abs(forecast - level)
            near = distance <= np.partition(distance, size - 1)[size - 1]
            sample = _carried(errors[near], forecast[near] - level) if bounded else errors[near]
            # These plotting positions cover a new value with the stated probability.
            rows.append(np.quantile(sample, ndtr(SCORES), method="weibull"))
        return cls(levels, SCORES, np.maximum.accumulate(rows, axis=1))

    def error_at(self, forecast: Array, scores: Array | float) -> Array:
        """The error with the given normal score. The arguments broadcast."""
        below, above, along = _bracket(forecast, self.levels)
        left, right, across = _bracket(scores, self.scores)
        low = self.errors[below, left] * (1 - across) + self.errors[below, right] * across
        high = self.errors[above, left] * (1 - across) + self.errors[above, right] * across
        return low * (1 - along) + high * along

    def score_of(self, forecast: Array, errors: Array) -> Array:
        """The normal score of each error: the inverse of `error_at`, to within interpolation."""
        below, above, along = _bracket(forecast, self.levels)
        scores = np.zeros(len(errors))
        for level, quantiles in enumerate(self.errors):
            for rows, weight in ((below == level, 1 - along), (above == level, along)):
                # From both ends, so that a value that many readings share gets its middle rank.
                upper = np.interp(errors[rows], quantiles, ndtr(self.scores))
                lower = np.interp(-errors[rows], -quantiles[::-1], ndtr(self.scores[::-1]))
                scores[rows] += weight[rows] * ndtri((upper + lower) / 2)
        return scores


def _carried(errors: Array, offsets: Array) -> Array:
    """Errors of forecasts `offsets` above a level, as errors at that level.

    Keeping each neighbour's error would pile values up at zero and at capacity. Keeping its actual
    value does not, but blurs a close forecast: so go that way only as far as the blur stays small.
    """
    blur = np.sqrt(np.mean(offsets**2))
    return errors + offsets * min(1, _MOST_BLUR * errors.std() / blur) if blur else errors


@dataclass(frozen=True, eq=False)
class DailyPattern:
    """The mean and the standard deviation of the normal scores in each of the 24 hours."""

    means: Array
    spreads: Array

    @classmethod
    def fit(cls, scores: Array, hours: Array, step_hours: float) -> "DailyPattern":
        """An hour is pooled with those beside it, and with a week of the usual scores."""
        known = np.isfinite(scores)

        def pooled(values: Array, usual: float) -> Array:
            sums = np.bincount(hours[known], values[known], 24) * min(step_hours, 1)
            return (np.roll(sums, 1) + 2 * sums + np.roll(sums, -1)) / 4 + _PRIOR_DAYS * usual

        days = pooled(np.ones(len(scores)), 1)
        means = pooled(scores, 0) / days
        return cls(means, np.sqrt(pooled((scores - means[hours]) ** 2, 1) / days))

    def at(self, hours: Array, standard: Array | float) -> Array:
        return self.means[hours] + self.spreads[hours] * standard

    def standardised(self, hours: Array, scores: Array) -> Array:
        return (scores - self.means[hours]) / self.spreads[hours]


def _bracket(points: Array | float, grid: Array) -> tuple[Array, Array, Array]:
    position = np.asarray(np.interp(points, grid, np.arange(len(grid))))
    below = position.astype(int)
    return below, np.minimum(below + 1, len(grid) - 1), position - below


@dataclass(frozen=True, eq=False)
class SeriesModel:
    """One series of an error model, in the history's MW.

    Attributes:
        name: The history's name for it.
        kind: One of KINDS.
        capacity: The most it can be. Infinite for a load.
        mean_forecast: Its size, for scaling to a case whose capacity is unknown.
        night_level: A forecast at or below this has no error. Negative unless the kind is solar.
        marginal: The error's quantiles.
        coefficients: The AR process of its normal scores, from lag 1 up.
        daily: How the scores differ by the time of day, if that was fitted.
    """

    name: str
    kind: str
    capacity: float
    mean_forecast: float
    night_level: float
    marginal: Marginal
    coefficients: Array
    daily: DailyPattern | None = None

    def outcome(
        self, forecast: Array, hours: Array, scores: Array | float, scale: float = 1.0
    ) -> Array:
        """MW in those hours of the day, for a series `scale` times the size of this one."""
        if self.daily is not None:
            scores = self.daily.at(hours, scores)
        level = forecast / scale
        errors = np.where(level <= self.night_level, 0, self.marginal.error_at(level, scores))
        return np.clip(forecast + scale * errors, 0, np.maximum(self.capacity * scale, forecast))


def largest_root(coefficients: Array) -> float:
    """Below 1 for a process that does not drift away."""
    return float(np.abs(np.roots([1, *-coefficients])).max(initial=0))


def lag_one_correlation(coefficients: Array) -> float:
    if len(coefficients) == 1:
        return float(coefficients[0])
    response = _unit_response([coefficients], len(coefficients))
    return float(response[0, 1] / response[0, 0])


def simulate(
    coefficients: Sequence[Array],
    correlation: Array,
    count: int,
    periods: int,
    random: np.random.Generator,
) -> Array:
    """Standard normal values as draws by periods by series, stationary from the first period.

    The shocks are correlated so that the values, not the shocks, have `correlation`.
    """
    size, order = len(coefficients), max(map(len, coefficients))
    padded = np.array([np.pad(each, (0, order - len(each))) for each in coefficients])
    with single_threaded():
        response = _unit_response(coefficients, order)
        gain = response[::order, ::order]
        # Series of unlike persistence cannot reach every correlation: take the nearest they can.
        shock = _square_root(correlation / gain)
        shock /= np.sqrt(np.sum(shock**2, axis=0) * np.diag(gain))
        start = _square_root(response * np.kron(shock.T @ shock, np.ones((order, order))))
        recent = (random.standard_normal((count, size * order)) @ start).reshape(count, size, order)
        values = np.empty((count, periods, size))
        for period in range(periods):
            now = (recent * padded).sum(axis=2) + random.standard_normal((count, size)) @ shock
            values[:, period] = now
            recent = np.concatenate([now[:, :, None], recent[:, :, :-1]], axis=2)
    return values


def _unit_response(coefficients: Sequence[Array], order: int) -> Array:
    """The covariance of the last `order` values of every series under one shared unit shock."""
    from scipy.linalg import block_diag, solve_discrete_lyapunov

    companions = [np.eye(order, k=-1) for _ in coefficients]
    for companion, each in zip(companions, coefficients, strict=True):
        companion[0, : len(each)] = each
    shocked = np.tile(np.eye(order)[0], len(coefficients))
    return solve_discrete_lyapunov(block_diag(*companions), np.outer(shocked, shocked))


def _square_root(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
