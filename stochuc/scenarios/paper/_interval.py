"""The steps that use the forecast's stated error: eq. 4, sudden changes and eq. 5's weights."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from stochuc._errors import InputError
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._roles import is_source
from stochuc.data._scenario import Scenario
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.scenarios._inputs import chosen_series, random_stream, require_share

# Fig. 3: seven segments, one standard deviation wide. The outer two take the tails.
_EDGES = np.arange(-2.5, 3)
_LOG_PROBABILITIES = np.log(np.diff(ndtr([-np.inf, *_EDGES, np.inf])))


@dataclass(frozen=True)
class StatedError:
    """Standard deviations as shares of the forecast, and the level of their interval."""

    error: float
    load_error: float
    alpha: float
    capacity: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_share(self.error, "error")
        require_share(self.load_error, "load_error")
        require_share(self.alpha, "alpha")
        if self.alpha in (0, 1):
            raise InputError(
                f"{option('alpha')} is {self.alpha}. Give a level between 0 and 1, such as 0.01."
            )

    def share(self, name: str) -> float:
        return self.load_error if name == "load" else self.error

    def uncertain(self, forecast: Scenario, series: Iterable[str] | None) -> list[str]:
        """The chosen renewables and the load, where they have an error."""
        names = chosen_series(forecast, series)
        if "load" in names and not self.load_error:
            raise InputError(
                f"{option('series')} names 'load', which has no error. Give one, such as "
                f"{option('load_error', 0.02)}."
            )
        return [n for n in forecast.series if (n in names or n == "load") and self.share(n)]

    def interval(self, forecast: Scenario, name: str) -> tuple[Array, Array]:
        reach = ndtri(1 - self.alpha / 2) * self.share(name) * forecast[name]
        ceiling = self.capacity.get(name, np.inf)
        return np.maximum(forecast[name] - reach, 0), np.minimum(forecast[name] + reach, ceiling)

    def passes(self, profiles: Array, forecast: Scenario, name: str, beta: float) -> Array:
        low, high = self.interval(forecast, name)
        return ((profiles >= low) & (profiles <= high)).mean(axis=1) >= beta - 1e-12


def filter_outliers(
    scenarios: ScenarioSet,
    *,
    error: float = 0.2,
    load_error: float = 0.0,
    alpha: float = 0.01,
    beta: float = 1.0,
) -> ScenarioSet:
    """Keep the scenarios in which each series stays inside its confidence interval (eq. 4).

    Args:
        scenarios: The set to filter. Those that pass keep their names and relative weights.
        error: The standard deviation of each renewable, as a share of its forecast.
        load_error: The same for the load. A series whose error is 0 is not tested.
        alpha: The interval reaches z(1 - alpha / 2) standard deviations each way.
        beta: The least share of periods that must lie inside.

    Returns:
        The scenarios that pass, with their weights rescaled to sum to 1.

    Example:
        >>> import stochuc as su
        >>> forecast = su.Scenario({"load": [500], "wind": [100]})
        >>> given = su.ScenarioSet(forecast, {"wind": [[90], [10], [130]]})
        >>> su.scenarios.filter_outliers(given, error=0.2).names
        ('1', '3')
    """
    scenarios, stated = as_scenario_set(scenarios), StatedError(error, load_error, alpha)
    require_share(beta, "beta")
    forecast, kept = scenarios.forecast, np.ones(len(scenarios), dtype=bool)
    for name in stated.uncertain(forecast, None):
        profiles = scenarios.values[:, :, forecast.series.index(name)]
        kept &= stated.passes(profiles, forecast, name, beta)
        if not kept.any():
            raise InputError(
                f"None of {len(scenarios):,} scenarios passes the filter once {name!r} is held to "
                f"an error of {stated.share(name):.1%}. Lower beta, or raise the error."
            )
    return scenarios[kept]


def add_sudden_changes(
    scenarios: ScenarioSet,
    *,
    seed: int = 0,
    error: float = 0.2,
    load_error: float = 0.0,
    alpha: float = 0.01,
    series: Iterable[str] | None = None,
) -> ScenarioSet:
    """Move one random period of each series to a random point of its confidence interval.

    Args:
        scenarios: The set to change. Names and weights are kept.
        seed: Fixes the result.
        error: The standard deviation of each renewable, as a share of its forecast.
        load_error: The same for the load. At 0, the load is left as it is.
        alpha: The interval reaches z(1 - alpha / 2) standard deviations each way.
        series: The renewables to change. By default, all.

    Returns:
        A changed copy of the set.

    Example:
        >>> import stochuc as su
        >>> case = su.load_case("ten-unit")
        >>> changed = su.scenarios.add_sudden_changes(su.ScenarioSet(case.forecast))
        >>> int((changed.values != case.forecast.values).sum())
        1
    """
    scenarios, stated = as_scenario_set(scenarios), StatedError(error, load_error, alpha)
    names = stated.uncertain(scenarios.forecast, series)
    return with_sudden_changes(scenarios, stated, names, random_stream(seed, "sudden changes"))


def with_sudden_changes(
    scenarios: ScenarioSet, stated: StatedError, names: Iterable[str], random: np.random.Generator
) -> ScenarioSet:
    forecast, values = scenarios.forecast, scenarios.values.copy()
    for name in names:
        if len(producing := np.flatnonzero(forecast[name])):
            low, high = stated.interval(forecast, name)
            periods = random.choice(producing, len(values))
            changed = random.uniform(low[periods], high[periods])
            values[np.arange(len(values)), periods, forecast.series.index(name)] = changed
    return ScenarioSet(forecast, values, scenarios.probabilities, names=scenarios.names)


def weigh_by_likelihood(
    scenarios: ScenarioSet, *, error: float = 0.2, load_error: float = 0.0
) -> ScenarioSet:
    """Weigh each scenario by the likelihood of its errors (eq. 5), in place of its old weight.

    The product runs over every period, so a few scenarios take most of the weight: see
    `effective_count`. The renewables that vary count as one aggregated source, as in the paper.

    Args:
        scenarios: The set to weigh.
        error: The standard deviation of renewable output, as a share of its forecast.
        load_error: The same for the load. At 0, the load does not count.

    Returns:
        The same scenarios, with the new probabilities.

    Example:
        >>> import stochuc as su
        >>> forecast = su.Scenario({"load": [500], "wind": [100]})
        >>> given = su.ScenarioSet(forecast, {"wind": [[100], [120]]})
        >>> su.scenarios.weigh_by_likelihood(given).probabilities.round(2).tolist()
        [0.61, 0.39]
    """
    scenarios = as_scenario_set(scenarios)
    require_share(error, "error")
    require_share(load_error, "load_error")
    forecast, values = scenarios.forecast, scenarios.values
    is_load = np.array(forecast.series) == "load"
    sources = np.array([is_source(name) for name in forecast.series])
    varies = ~np.isclose(values, forecast.values, rtol=1e-9).all(axis=(0, 1))
    logs = sum(
        _log_likelihood(values[:, :, group].sum(2), forecast.values[:, group].sum(1), share)
        for group, share in ((is_load, load_error), (varies & sources, error))
    )
    return ScenarioSet(forecast, values, softmax(logs), names=scenarios.names)


def _log_likelihood(profiles: Array, forecast: Array, share: float) -> Array:
    uncertain = share * forecast > 0
    deviations = (profiles - forecast)[:, uncertain] / (share * forecast[uncertain])
    return _LOG_PROBABILITIES[np.digitize(deviations, _EDGES)].sum(axis=1)
