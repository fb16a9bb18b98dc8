"""What keeps the outages of a given set through its reduction."""

from collections.abc import Sequence

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._roles import has_role
from stochuc.data._scenario_set import ScenarioSet
from stochuc.scenarios._calibration import calibrated

_PASSES = 4
_TAIL_SHARES = (0.7, 0.5, 0.3, 0.1, 0.03)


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
