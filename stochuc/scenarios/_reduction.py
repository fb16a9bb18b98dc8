"""Reduce a set of scenarios, and report what that kept of the spread and of the worst case."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stochuc._process_state import ignoring, one_at_a_time, single_threaded
from stochuc.data._arrays import Array
from stochuc.data._roles import has_role, is_power
from stochuc.data._scenario_set import ScenarioSet, as_scenario_set, net_load
from stochuc.scenarios._calibration import Outages
from stochuc.scenarios._inputs import random_stream, require_choice, require_whole

_NO_SPREAD = 1e-6
REDUCTIONS = ("centroids", "medoids", "tails")
_MOST_FEATURES = 200
_EXTREME_SHARE = 0.2
_SAMPLING_TRIALS = 50


@dataclass(frozen=True, eq=False, repr=False)
class ReductionReport:
    """Net load (load less renewables) in a reduced set and in the full one.

    It is the `report` of a set from `generate_scenarios` or `reduce_scenarios`. Print it for the
    comparison in words.

    Attributes:
        table: MW by period: `full_mean`, `reduced_mean`, `full_spread`, `reduced_spread`
            (weighted standard deviations), `full_worst` and `reduced_worst` (highest values).
    """

    table: pd.DataFrame
    _full_count: int
    _count: int
    _effective_count: float

    def summary(self) -> dict[str, Any]:
        """The comparison as JSON values. A ratio is None where the full set has no spread."""
        table = self.table
        varying = table[table["full_spread"] > _NO_SPREAD]
        ratios = varying["reduced_spread"] / varying["full_spread"]
        return {
            "full_scenarios": self._full_count,
            "scenarios": self._count,
            "effective_scenarios": self._effective_count,
            "spread_ratio": float(ratios.mean()) if len(ratios) else None,
            "lowest_spread_ratio": float(ratios.min()) if len(ratios) else None,
            "full_worst_net_load": float(table["full_worst"].max()),
            "worst_net_load": float(table["reduced_worst"].max()),
            "largest_worst_case_miss": float((table["full_worst"] - table["reduced_worst"]).max()),
        }

    def __repr__(self) -> str:
        return f"<reduction: {self._full_count:,} scenarios to {self._count:,}>"

    def __str__(self) -> str:
        found = self.summary()
        spread = ""
        if found["spread_ratio"] is not None:
            spread = (
                f" They keep {found['spread_ratio']:.0%} of the spread of net load "
                f"({found['lowest_spread_ratio']:.0%} in the period that keeps least)."
            )
        return (
            f"{self._count:,} scenarios (effectively {self._effective_count:,.1f}) stand for "
            f"{self._full_count:,}.{spread} Their worst net load is "
            f"{found['worst_net_load']:,.1f} MW, against {found['full_worst_net_load']:,.1f} MW."
        )


class ReducedSet(ScenarioSet):
    """A scenario set that also tells how well it stands for the larger set it came from.

    Args:
        reduced: The scenarios and their weights.
        full: The set they stand for. It is not kept.
    """

    def __init__(self, reduced: ScenarioSet, full: ScenarioSet):
        super().__init__(
            reduced.forecast, reduced.values, reduced.probabilities, names=reduced.names
        )
        columns: dict[str, Array] = {}
        for label, scenarios in (("full", full), ("reduced", reduced)):
            net = net_load(scenarios)
            mean, spread = mean_and_spread(net, scenarios.probabilities)
            found = {"mean": mean, "spread": spread, "worst": net.max(axis=0)}
            columns |= {f"{label}_{name}": values for name, values in found.items()}
        table = pd.DataFrame(columns, reduced.forecast.periods)
        self._report = ReductionReport(table, len(full), len(self), self.effective_count)

    @property
    def report(self) -> ReductionReport:
        """Spread and worst net load, here and in the full set."""
        return self._report


def mean_and_spread(profiles: Array, weights: Array) -> tuple[Array, Array]:
    mean = np.einsum("s,sp->p", weights, profiles)
    return mean, np.sqrt(np.einsum("s,sp->p", weights, (profiles - mean) ** 2))


def reduce_scenarios(
    scenarios: ScenarioSet, count: int, *, seed: int = 0, reduction: str = "centroids"
) -> ReducedSet:
    """Cluster scenarios by k-means++, and keep one for each cluster, with the cluster's weight.

    Where `in_service` varies, scenarios with different outages are clustered apart. Members and
    weights are then chosen so that each unit is out as often as in the whole set.

    Args:
        scenarios: Any weighted set, such as your own ensemble.
        count: How many to keep. Fewer come back where the set has fewer that differ.
        seed: Fixes the result, whatever the number of threads.
        reduction: What stands for a cluster. "centroids": its mean, as in the paper. "medoids":
            the member nearest that mean. Both narrow the spread. "tails": a random member, which
            does not; and up to a fifth of `count` goes to the scenarios with each period's worst
            net load, at their own weight.

    Returns:
        A ScenarioSet whose `report`, a `ReductionReport`, compares it with `scenarios`.

    Example:
        >>> import stochuc as su
        >>> forecast = su.Scenario({"load": [500], "wind": [100]})
        >>> given = su.ScenarioSet(forecast, {"wind": [[10], [20], [180], [200]]})
        >>> sorted(su.scenarios.reduce_scenarios(given, 2).table["wind"])
        [15.0, 190.0]
    """
    scenarios = as_scenario_set(scenarios)
    require_whole(count, "count")
    require_choice(reduction, REDUCTIONS, "reduction")
    return ReducedSet(representatives(scenarios, count, seed, reduction), scenarios)


def estimate_cluster_count(scenarios: ScenarioSet, *, most: int = 8, seed: int = 0) -> int:
    """The number of Gaussian components with the lowest BIC, each mixture fitted by EM.

    The paper takes it as the fewest scenarios to keep. Weights are not used.

    Args:
        scenarios: The set to examine.
        most: The largest number to try.
        seed: Fixes the result.

    Returns:
        A number from 1 to `most`.

    Example:
        >>> import stochuc as su
        >>> forecast = su.Scenario({"load": [500], "wind": [100]})
        >>> given = su.ScenarioSet(forecast, {"wind": [[10], [11], [12], [200], [201], [202]]})
        >>> su.scenarios.estimate_cluster_count(given)
        2
    """
    from sklearn.mixture import GaussianMixture

    require_whole(most, "most")
    state = int(random_stream(seed, "mixture").integers(2**31))
    features = _features(as_scenario_set(scenarios))
    # With fewer points than dimensions a component collapses, and its likelihood has no limit.
    most = min(most, len(np.unique(features, axis=0)) // (features.shape[1] + 1))
    if most <= 1:
        return 1
    features = features / features.std()
    with one_at_a_time, single_threaded():
        scores = [
            GaussianMixture(size, random_state=state, reg_covar=1e-3).fit(features).bic(features)
            for size in range(1, most + 1)
        ]
    return int(np.argmin(scores)) + 1


def representatives(scenarios: ScenarioSet, count: int, seed: int, reduction: str) -> ScenarioSet:
    """`reduce_scenarios`, for arguments that are already checked, and with no report."""
    random = random_stream(seed, "reduction")
    if not scenarios.probabilities.all() and count < len(scenarios):
        scenarios = scenarios[scenarios.probabilities > 0]
    if count >= len(scenarios):
        return scenarios
    weights, features = scenarios.probabilities, _features(scenarios)
    alone = _extremes(scenarios, int(_EXTREME_SHARE * count)) if reduction == "tails" else []
    rest = np.setdiff1d(np.arange(len(scenarios)), alone)
    outages, clusters = Outages(scenarios), []
    for stratum, size in outages.strata(rest, count - len(alone)):
        labels = _cluster_labels(features[stratum], weights[stratum], size, random)
        clusters += [stratum[labels == label] for label in np.unique(labels)]
    clusters += [np.array([position]) for position in alone]
    masses = np.array([weights[members].sum() for members in clusters])
    if reduction == "tails":
        chosen = _balanced_sample(scenarios, clusters, masses, random)
    else:
        chosen = np.array([c[_medoid(features[c], weights[c])] for c in clusters])
    if outages.columns:
        chosen = outages.members(clusters, masses, chosen.tolist())
        masses = outages.weights(chosen, masses)
    values = scenarios.values[chosen]
    if reduction == "centroids":
        # A unit is in service or not, so that comes from a member.
        states = values[:, :, outages.columns]
        values = np.array([_centroid(scenarios.values[c], weights[c]) for c in clusters])
        values[:, :, outages.columns] = states
    return ScenarioSet(scenarios.forecast, values, masses)


def _in_mw(scenarios: ScenarioSet) -> Array:
    """The values, with each series that is not in MW spread as widely as the widest that is.

    All of `in_service` counts as one such series.
    """
    series = scenarios.forecast.series
    if all(map(is_power, series)):
        return scenarios.values
    flags = np.array([has_role(name, "in_service") for name in series])
    other = flags | [has_role(name, "marginal_cost", "price", "data") for name in series]
    varies = np.ptp(scenarios.values, axis=0).any(axis=0)
    variances = scenarios.values.var(axis=0).sum(axis=0) * varies
    variances[flags] = variances[flags].sum()
    widest = variances[~other].max() or 1.0
    ratios = np.divide(widest, variances, out=np.ones(len(series)), where=other & (variances > 0))
    return scenarios.values * np.sqrt(ratios)


def _features(scenarios: ScenarioSet) -> Array:
    """What is clustered, in MW: every value that varies, or totals where those are too many."""
    values, series = _in_mw(scenarios), scenarios.forecast.series
    varies = np.ptp(values, axis=0) > 0
    if varies.sum() <= _MOST_FEATURES:
        return values[:, varies]
    load = values[:, :, series.index("load")]
    flags = [has_role(name, "in_service") for name in series]
    others = [at for at, name in enumerate(series) if not is_power(name) and not flags[at]]
    # Without roles nothing is picked out, as a copy would add up in another order.
    power = values if all(map(is_power, series)) else values[:, :, list(map(is_power, series))]
    by_role = [values[:, :, flags].sum(axis=2), *(values[:, :, at] for at in others)]
    totals = np.hstack([load, power.sum(axis=2) - load, *by_role])
    totals = totals[:, np.ptp(totals, axis=0) > 1e-6]
    block = max(1, -(-totals.shape[1] // _MOST_FEATURES))
    return np.add.reduceat(totals, np.arange(0, totals.shape[1], block), axis=1) / block


def _cluster_labels(
    features: Array, weights: Array, count: int, random: np.random.Generator
) -> Array:
    if count == 1 or not features.size:
        return np.zeros(len(features), dtype=int)
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    k_means = KMeans(count, init="k-means++", n_init=1, random_state=int(random.integers(2**31)))
    # Threads would add up in varying order, and a last digit can move a scenario.
    # The warning is about repeats, which simply merge.
    with one_at_a_time, single_threaded(), ignoring(ConvergenceWarning):
        return np.asarray(k_means.fit(features, sample_weight=weights).labels_)


def _extremes(scenarios: ScenarioSet, most: int) -> list[int]:
    """The scenarios that set each period's worst net load, from the highest peak down."""
    net = net_load(scenarios)
    net = net[:, np.ptp(net, axis=0) > 0]
    worst = net.argmax(axis=0)[np.argsort(-net.max(axis=0), kind="stable")]
    return list(dict.fromkeys(worst.tolist()))[:most]


def _centroid(members: Array, weights: Array) -> Array:
    # The clip removes rounding, so that a series that does not vary stays exactly as it is.
    return np.clip(np.average(members, 0, weights), members.min(axis=0), members.max(axis=0))


def _medoid(features: Array, weights: Array) -> int:
    return int(((features - np.average(features, 0, weights)) ** 2).sum(axis=1).argmin())


def _balanced_sample(
    scenarios: ScenarioSet, clusters: list[Array], masses: Array, random: np.random.Generator
) -> Array:
    """A member of each cluster: of many random picks, the one truest to the mean and spread."""
    net, weights = net_load(scenarios), scenarios.probabilities
    target = np.array(mean_and_spread(net, weights))
    trials = np.column_stack(
        [random.choice(c, _SAMPLING_TRIALS, p=weights[c] / weights[c].sum()) for c in clusters]
    )
    misses = [np.sum((mean_and_spread(net[trial], masses) - target) ** 2) for trial in trials]
    return trials[np.argmin(misses)]
