"""Ways to stand a few means in for many scenarios."""

import warnings

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet, net_load


def group_means(scenarios: ScenarioSet, group: Array) -> tuple[Array, Array]:
    """The mean scenario and the probability of each group. Groups are numbered from 0."""
    weights = np.bincount(group, scenarios.probabilities)
    # A group that cannot happen must still be served, and any mean of it will do for that.
    within = np.where(weights[group] > 0, scenarios.probabilities, 1.0)
    within = within / np.bincount(group, within)[group]
    averaging = sp.csr_array((within, (group, np.arange(len(group)))))
    means = averaging @ scenarios.values.reshape(len(group), -1)
    return means.reshape(-1, *scenarios.values.shape[1:]), weights


def clusters(points: Array, count: int) -> Array:
    """Up to `count` k-means clusters, numbered from 0."""
    if len(points) <= count:
        return np.arange(len(points))
    from scipy.cluster.vq import kmeans2

    # Evenly spaced seeds along the main direction make the result repeatable, and quick.
    centred = points - points.mean(axis=0)
    farthest = centred[np.argmax((centred**2).sum(axis=1))]
    seeds = np.argsort(centred @ farthest)[np.linspace(0, len(points) - 1, count).astype(int)]
    with warnings.catch_warnings(action="ignore"):  # of clusters that end up empty
        _, found = kmeans2(centred, centred[seeds], iter=8, minit="matrix")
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
