"""The normalised probabilities of eq. 5."""

import numpy as np
from scipy.special import ndtr, softmax

from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set
from stochuc.scenarios._inputs import require_share

# Fig. 3: seven segments, one standard deviation wide. The outer two take the tails.
_EDGES = np.arange(-2.5, 3)
_LOG_PROBABILITIES = np.log(np.diff(ndtr([-np.inf, *_EDGES, np.inf])))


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
    """
    scenarios = as_scenario_set(scenarios)
    require_share(error, "error")
    require_share(load_error, "load_error")
    forecast, values = scenarios.forecast, scenarios.values
    is_load = np.array(forecast.series) == "load"
    varies = ~np.isclose(values, forecast.values, rtol=1e-9).all(axis=(0, 1))
    logs = sum(
        _log_likelihood(values[:, :, group].sum(2), forecast.values[:, group].sum(1), share)
        for group, share in ((is_load, load_error), (varies & ~is_load, error))
    )
    return ScenarioSet(forecast, values, softmax(logs), names=scenarios.names)


def _log_likelihood(profiles: Array, forecast: Array, share: float) -> Array:
    uncertain = share * forecast > 0
    deviations = (profiles - forecast)[:, uncertain] / (share * forecast[uncertain])
    return _LOG_PROBABILITIES[np.digitize(deviations, _EDGES)].sum(axis=1)
