"""Ways to stand a few means in for many scenarios."""

from dataclasses import dataclass

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet, net_load
from stochuc.model.compiled._matrices import Matrices
from stochuc.model.compiled._stack import averaging


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows of data, and probabilities, whose mean dispatch is no dearer than the true one."""

    data: Array
    weights: Array


class Sampler:
    """A mean bounds its scenarios' cost only if the data multiply no dispatch variable.

    Where they do, every sample is the scenarios themselves.

    Attributes:
        stress: The net load and the capacity that is out, as scenarios by periods.
    """

    def __init__(self, matrices: Matrices, scenarios: ScenarioSet):
        self.all = Sample(matrices.flatten(scenarios.values), scenarios.probabilities)
        self._periods = matrices.column_period[matrices.data]
        self._may_merge = not len(matrices.recourse_products)
        self.stress = net_load(scenarios)
        if len(matrices.product_data):
            self.stress = self.stress + _capacity_lost(matrices, self.all.data)

    def clustered(self, features: Array, count: int) -> Sample:
        """The means of up to `count` clusters of scenarios with like features."""
        if not self._may_merge:
            return self.all
        group, weights = clusters(features, count), self.all.weights
        return Sample(averaging(group, weights) @ self.all.data, np.bincount(group, weights))

    def banded(self, count: int) -> Sample:
        """In each period, the means of `count` bands of stress.

        These stand in for the scenarios only where each period is solved on its own.
        """
        data, weights = self.all.data, self.all.weights
        if len(weights) <= count or not self._may_merge:
            return self.all
        # Bands are narrow in the tails, where the cost bends most.
        edges = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
        means = np.tile(weights @ data, (count, 1))
        for period, order in enumerate(np.argsort(self.stress, axis=0).T):
            reached, own = np.r_[0, np.cumsum(weights[order])], self._periods == period
            shares = np.diff(np.clip(reached, edges[:-1, None], edges[1:, None]), axis=1)
            means[:, own] = shares @ data[:, own][order] / np.diff(edges)[:, None]
        return Sample(means, np.diff(edges))


def _capacity_lost(matrices: Matrices, data: Array) -> Array:
    """How far the products move each period's first capacity row, with every unit running."""
    rows = np.flatnonzero(matrices.capacity_rows)
    periods, first = np.unique(matrices.row_period[matrices.first_rows + rows], return_index=True)
    running = matrices.product_column < matrices.on_columns
    lost = np.zeros((len(data), matrices.shape[0]))
    products = data[:, matrices.product_data] * running
    lost[:, periods] = (matrices.product_entries[rows[first]] @ products.T).T
    return lost


def clusters(points: Array, count: int) -> Array:
    """Up to `count` k-means clusters, numbered from 0."""
    if len(points) <= count:
        return np.arange(len(points))
    from scipy.cluster.vq import vq

    # Evenly spaced seeds along the main direction make the result repeatable, and quick.
    centred = points - points.mean(axis=0)
    farthest = centred[np.argmax((centred**2).sum(axis=1))]
    seeds = np.argsort(centred @ farthest)[np.linspace(0, len(points) - 1, count).astype(int)]
    centres = centred[seeds]
    # SciPy's own loop warns of clusters that end up empty, and no filter is safe among threads.
    for _ in range(8):
        found = vq(centred, centres, check_finite=False)[0]
        means = averaging(found, np.ones(len(found))) @ centred
        centres[np.unique(found)] = means[np.unique(found)]
    return np.unique(found, return_inverse=True)[1]
