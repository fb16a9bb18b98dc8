"""Confidence intervals from independent draws."""

import numpy as np

from stochuc.data._arrays import Array
from stochuc.data._scenario_set import ScenarioSet

Interval = tuple[float, float]


def is_sample(scenarios: ScenarioSet) -> bool:
    return len(scenarios) > 1 and bool(np.allclose(scenarios.probabilities * len(scenarios), 1))


def mean_interval(sample: Array, confidence: float) -> Interval:
    """Student's."""
    from scipy.special import stdtrit

    error = sample.std(ddof=1) / np.sqrt(len(sample))
    half = stdtrit(len(sample) - 1, (1 + confidence) / 2) * error
    return float(sample.mean() - half), float(sample.mean() + half)


def share_interval(events: int, count: int, confidence: float) -> Interval:
    """Clopper and Pearson's, which still says something when nothing happened."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = betaincinv(events, count - events + 1, tail) if events else 0.0
    high = betaincinv(events + 1, count - events, 1 - tail) if events < count else 1.0
    return float(low), float(high)
