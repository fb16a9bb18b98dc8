"""Autocorrelated profiles around a forecast: eq. 1-3 and the transformation of Fig. 1."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
from scipy.special import ndtr

from stochuc._errors import InputError, warn
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet
from stochuc.scenarios._inputs import (
    HasForecast,
    chosen_series,
    forecast_of,
    listed,
    random_stream,
    require_count,
)


def draw_profiles(
    case: HasForecast | Scenario,
    count: int = 10_000,
    *,
    seed: int = 0,
    phi: float = 0.8,
    series: Iterable[str] | None = None,
) -> ScenarioSet:
    """Equally weighted profiles by eq. 1-3, unfiltered.

    AR(1) noise is added to the standardised forecast, and the sum is mapped back onto the
    forecast's own distribution. So a profile stays within the forecast's range, and a flat
    forecast does not vary. Periods with a forecast of zero stay zero.

    Args:
        case: A case or a forecast.
        count: The number of profiles.
        seed: Fixes the result.
        phi: The correlation of the noise from one hour to the next, at any step length.
        series: The series to vary, each on its own. By default, all but `load`.
    """
    forecast = forecast_of(case)
    require_count(count, forecast)
    random, step_phi = random_stream(seed, "profiles"), phi_per_step(phi, forecast.step_hours)
    names = chosen_series(forecast, series)
    if flat := [name for name in names if is_flat(forecast[name])]:
        warn(f"The forecast of {listed(flat)} is flat or too short for eq. 1-3 to vary.")
    values = np.repeat(forecast.values[None], count, axis=0)
    for name in names:
        if name not in flat:
            noise = ar1_noise(random, count, len(forecast), step_phi)
            values[:, :, forecast.series.index(name)] = transformed(forecast[name], noise)
    return ScenarioSet(forecast, values)


def phi_per_step(phi: float, step_hours: float) -> float:
    if not isinstance(phi, Real) or not -1 < phi < 1:
        raise InputError(
            f"{option('phi')} is {phi!r}. Give a correlation above -1 and below 1, such as 0.8."
        )
    return float(np.sign(phi) * abs(phi) ** step_hours)


def ar1_noise(random: np.random.Generator, count: int, periods: int, phi: float) -> Array:
    """Eq. 1, as draws by periods, with unit variance from the first period on."""
    noise = random.standard_normal((periods, count))
    noise[1:] *= np.sqrt(1 - phi**2)
    for period in range(1, periods):
        noise[period] += phi * noise[period - 1]
    return noise.T


def is_flat(forecast: Array) -> bool:
    """Whether there is no profile to follow. Two values would only ever swap places."""
    producing = forecast[forecast > 0]
    return len(producing) < 3 or bool(np.ptp(producing) <= 1e-9 * producing.max())


def transformed(forecast: Array, noise: Array) -> Array:
    # Night is left out, or solar output would be shuffled into it.
    producing = forecast > 0
    levels = forecast[producing]
    summed = noise[:, producing] + _standardised(levels)
    profiles = np.zeros(noise.shape)
    ranks = np.linspace(0, 1, len(levels))
    profiles[:, producing] = np.interp(ndtr(_standardised(summed)), ranks, np.sort(levels))
    return profiles


def _standardised(values: Array) -> Array:
    return (values - values.mean(-1, keepdims=True)) / values.std(-1, keepdims=True)
