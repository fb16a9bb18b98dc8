"""Autocorrelated profiles by eq. 1-3 and Fig. 1, and section 2.1's filtered draws of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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
    require_share,
)
from stochuc.scenarios.paper._interval import StatedError, with_sudden_changes

_TRIAL_DRAWS = 500
_LEAST_PASS_RATE = 0.05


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
        series: The series to vary, each on its own. By default, the sources.

    Returns:
        `count` scenarios in MW. A series that does not vary keeps its forecast.

    Example:
        >>> import stochuc as su
        >>> su.scenarios.draw_profiles(su.load_case("ten-unit"), 3)
        <3 scenarios (effectively 3.0) of 24 periods>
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


@dataclass(frozen=True)
class PaperOptions:
    """The options of `generate_scenarios` that set this generator, with their defaults."""

    error: float = 0.2
    load_error: float = 0.0
    phi: float = 0.8
    alpha: float = 0.01
    beta: float = 1.0
    proportional: bool = False


class PaperDraws:
    """Draws each series on its own, so that many series do not starve the filter.

    The series are independent, so this gives the same distribution as filtering them together.
    """

    def __init__(
        self, forecast: Scenario, names: Sequence[str], stated: StatedError, options: PaperOptions
    ):
        require_share(options.beta, "beta")
        self._forecast, self._stated, self._beta = forecast, stated, options.beta
        self._phi = phi_per_step(options.phi, forecast.step_hours)
        self.names = [name for name in names if forecast[name].any()]
        if zero := [name for name in names if name not in self.names]:
            warn(f"The forecast of {listed(zero)} is zero throughout, and so is every scenario.")
        self._relative = set(self.names) if options.proportional else self._unsuited()

    def _unsuited(self) -> set[str]:
        """The series that eq. 1-3 cannot vary as stated."""
        flat = [name for name in self.names if is_flat(self._forecast[name])]
        starved = [name for name in self.names if name not in flat and self._starves(name)]
        remedy = "Drawn instead: AR(1) errors of the stated size, cut at the confidence interval."
        if flat:
            warn(
                f"The forecast of {listed(flat)} is flat or too short for the paper's generator. "
                f"{remedy}"
            )
        if starved:
            warn(
                f"Under {_LEAST_PASS_RATE:.0%} of the paper's profiles for {listed(starved)} "
                f"pass the outlier filter. {remedy}"
            )
        return {*flat, *starved}

    def draw(self, draws: int, least: int, random: np.random.Generator) -> Array:
        """What passes of `draws` draws, topped up to `least`, as draws by periods by series."""
        first = {name: self._batch(name, draws, random) for name in self.names}
        size = max(least, int(np.mean([len(batch) for batch in first.values()] or draws)))
        values = np.repeat(self._forecast.values[None], size, axis=0)
        for name, batch in first.items():
            batches = [batch]
            while sum(map(len, batches)) < size:
                batches.append(self._batch(name, max(draws, _TRIAL_DRAWS), random))
            values[:, :, self._forecast.series.index(name)] = np.concatenate(batches)[:size]
        return values

    def with_sudden_changes(
        self, scenarios: ScenarioSet, random: np.random.Generator
    ) -> ScenarioSet:
        return with_sudden_changes(scenarios, self._stated, self.names, random)

    def _batch(self, name: str, size: int, random: np.random.Generator) -> Array:
        if name not in self._relative:
            return self._filtered(name, size, random)
        noise = ar1_noise(random, size, len(self._forecast), self._phi)
        profiles = self._forecast[name] * (1 + self._stated.share(name) * noise)
        return np.clip(profiles, *self._stated.interval(self._forecast, name))

    def _filtered(self, name: str, size: int, random: np.random.Generator) -> Array:
        noise = ar1_noise(random, size, len(self._forecast), self._phi)
        profiles = transformed(self._forecast[name], noise)
        return profiles[self._stated.passes(profiles, self._forecast, name, self._beta)]

    def _starves(self, name: str) -> bool:
        # A fixed seed, so that every seed and every count draw from one distribution.
        trial = self._filtered(name, _TRIAL_DRAWS, np.random.default_rng(0))
        return len(trial) < _LEAST_PASS_RATE * _TRIAL_DRAWS
