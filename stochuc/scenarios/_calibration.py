"""Keep each unit's rate of outage in a small set of scenarios, by strata and by their weights."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from stochuc._errors import warn
from stochuc._process_state import single_threaded
from stochuc._spelling import option
from stochuc.data._arrays import Array
from stochuc.data._roles import has_role
from stochuc.data._scenario_set import ScenarioSet
from stochuc.scenarios._inputs import listed

# With more units than scenarios no weights fit all, and chasing them would ruin the rest.
_RIDGE = 0.02
_NOTABLE_MISS = 0.1
_PASSES = 4
_TAIL_SHARES = (0.7, 0.5, 0.3, 0.1, 0.03)


def calibrated(weights: Array, shares: Array, rates: Array, units: Sequence[str]) -> Array:
    """The weights nearest in relative entropy under which each unit is out at its rate.

    Args:
        weights: One per scenario, all positive.
        shares: The share of the periods that a unit is out, as scenarios by units.
        rates: What the mean of each unit's shares should be. All positive.
        units: Their names, for the warning on those that are missed.
    """
    misses = shares / rates - 1
    logs = np.log(np.maximum(weights, np.finfo(float).tiny))
    # A rare unit's misses are large, and the search is quick only on one scale.
    scales = np.sqrt(np.einsum("s,su->u", weights, misses**2) + _RIDGE)
    scaled, ridge = misses / scales, _RIDGE / scales**2

    def dual(tilt: Array) -> tuple[float, Array]:
        tilted = logs + scaled @ tilt
        return logsumexp(tilted) + ridge @ tilt**2 / 2, softmax(tilted) @ scaled + ridge * tilt

    with single_threaded():
        options = {"gtol": 1e-9, "ftol": 1e-15, "maxiter": 500}
        tilt = minimize(dual, np.zeros(len(rates)), jac=True, method="L-BFGS-B", options=options).x
        weights = softmax(logs + scaled @ tilt)
        left = np.abs(weights @ misses)
    if missed := [units[at] for at in np.argsort(-left) if left[at] > _NOTABLE_MISS]:
        warn(
            f"{len(weights):,} scenarios are too few to hold how often {listed(missed)} "
            f"{'is' if len(missed) == 1 else 'are'} out, which is missed by up to "
            f"{left.max():.0%} of the rate. Raise {option('count')}."
        )
    return np.asarray(weights)


class Outages:
    """The `in_service` series that differ between the scenarios of a set, at `columns`."""

    def __init__(self, scenarios: ScenarioSet):
        series, values = scenarios.forecast.series, scenarios.values
        flags = [at for at, name in enumerate(series) if has_role(name, "in_service")]
        self.columns = [at for at in flags if np.ptp(values[:, :, at], axis=0).any()]
        self._units = [series[at].partition(":")[2] for at in self.columns]
        self._weights, states = scenarios.probabilities, values[:, :, self.columns]
        # An outage that every scenario has is planned, and no chance.
        self._out = states < states.max(axis=0)
        self._shares = self._out.mean(axis=1)
        self._rates = np.einsum("s,su->u", self._weights, self._shares)

    def strata(self, among: Array, count: int) -> list[tuple[Array, int]]:
        """Groups of these scenarios that no cluster may mix, and the clusters that each gets."""
        if not self.columns:
            return [(among, count)]
        fails = self._shares[among] > 0
        labels = np.unique(fails, axis=0, return_inverse=True)[1].ravel()
        if labels.max() >= count:
            # Too many combinations: go by the rarest unit that fails, and pool the commonest.
            ranked = np.c_[fails[:, np.argsort(self._rates, kind="stable")], np.ones(len(among))]
            labels = np.unique(ranked.argmax(axis=1), return_inverse=True)[1]
            labels = labels if labels.max() < count else np.minimum(labels, count // 2)
        groups = [among[labels == label] for label in np.unique(labels)]
        masses = np.array([self._weights[group].sum() for group in groups])
        sizes, clusters = np.array(list(map(len, groups))), np.ones(len(groups), dtype=int)
        for _ in range(count - len(groups)):
            clusters[np.argmax(np.where(clusters < sizes, masses / clusters, -1))] += 1
        return list(zip(groups, clusters.tolist(), strict=True))

    def members(self, clusters: Sequence[Array], masses: Array, start: Sequence[int]) -> Array:
        """One of each cluster, together true to each unit's rate and to the number of units out."""
        number = self._out.sum(axis=2)
        levels = np.unique(np.quantile(number, 1 - np.array(_TAIL_SHARES), method="lower"))
        tails = (number[:, :, None] > levels).mean(axis=1)
        terms = np.hstack([self._shares, tails, number / np.sqrt(number.shape[1])])
        means = np.einsum("s,sk->k", self._weights, terms)
        terms = (terms - means) / np.sqrt(np.where(means > 0, means, 1))
        chosen = np.array(start)
        miss = np.einsum("c,ck->k", masses, terms[chosen])
        for _ in range(_PASSES):
            for at, cluster in enumerate(clusters):
                # The present member comes first, so that a tie keeps it.
                tried = np.r_[chosen[at], cluster]
                misses = miss + masses[at] * (terms[tried] - terms[chosen[at]])
                best = np.argmin((misses**2).sum(axis=1))
                chosen[at], miss = tried[best], misses[best]
        return chosen

    def weights(self, chosen: Array, masses: Array) -> Array:
        return calibrated(masses, self._shares[chosen], self._rates, self._units)
