"""Ways to stand a few means in for many scenarios."""

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet, net_load
from stochuc.model.compiled._stack import averaging


def group_means(scenarios: ScenarioSet, group: Array) -> tuple[Array, Array]:
    """The mean scenario and the probability of each group. Groups are numbered from 0."""
    weights = scenarios.probabilities
    means = averaging(group, weights) @ scenarios.values.reshape(len(group), -1)
    return means.reshape(-1, *scenarios.values.shape[1:]), np.bincount(group, weights)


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


def quantile_means(scenarios: ScenarioSet, count: int) -> tuple[Array, Array]:
    """In each period, the means of `count` bands of net load, and the bands' probabilities.

    These stand in for the scenarios only where each period is solved on its own.
    """
    if len(scenarios) <= count:
        return scenarios.values, scenarios.probabilities
    # Bands are narrow in the tails, where the cost bends most.
    edges = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    means = np.empty((count, *scenarios.values.shape[1:]))
    for period, order in enumerate(np.argsort(net_load(scenarios), axis=0).T):
        reached = np.r_[0, np.cumsum(scenarios.probabilities[order])]
        shares = np.diff(np.clip(reached, edges[:-1, None], edges[1:, None]), axis=1)
        means[:, period] = shares @ scenarios.values[order, period] / np.diff(edges)[:, None]
    return means, np.diff(edges)
