"""Synthetic forecasts and histories whose true errors are known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

import stochuc as su

# Table 3 of the paper.
LOAD = [700, 750, 850, 950, 1000, 1100, 1150, 1200, 1300, 1400, 1450, 1500]
LOAD += [1400, 1300, 1200, 1050, 1000, 1100, 1200, 1400, 1300, 1100, 900, 800]
WIND = [93, 107, 100, 100, 117, 103, 108, 80, 60, 57, 78, 72]
WIND += [60, 115, 68, 70, 117, 135, 110, 121, 123, 110, 88, 47]
SUN = np.maximum(0, np.sin((np.arange(24) - 6) * np.pi / 12)).round(6)
PAPER = su.Scenario({"load": LOAD, "wind": WIND})
Z_99 = 2.5758293


def noise(size, phi=0.8, seed=0):
    shocks = np.random.default_rng(seed).normal(0, np.sqrt(1 - phi**2), size + 200)
    return lfilter([1], [1, -phi], shocks)[200:]


def history(freq="h", **pairs):
    size = len(next(iter(pairs.values()))[0])
    times = pd.date_range("2021-01-04", periods=size, freq=freq)
    tables = ({name: pair[side] for name, pair in pairs.items()} for side in (0, 1))
    return su.History(*(pd.DataFrame(table, times) for table in tables))


def wind(size=2000, seed=0):
    """A farm of 1,000 MW."""
    weather = noise(size, 0.95, seed + 100)
    return 1000 * ndtr(weather), 1000 * ndtr(0.9 * weather + 0.44 * noise(size, 0.8, seed))


def load(size=2000, errors=None):
    """Errors have a standard deviation of 20 MW and phi 0.8 by default."""
    forecast = np.resize(LOAD, size).astype(float)
    return forecast, forecast + (20 * noise(size, seed=7) if errors is None else errors)


def solar(size=2000):
    """A plant of 200 MW that draws 0.3 MW at night."""
    sky, sun = noise(size, 0.95, 3), 200 * np.resize(SUN, size)
    return sun * ndtr(1 + sky), np.where(sun > 0, sun * ndtr(1 + sky + noise(size, 0.7, 4)), -0.3)


def series(scenarios, name):
    return scenarios.values[:, :, scenarios.forecast.series.index(name)]


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def lag_correlation(values, lag=1):
    return correlation(values[:, lag:], values[:, :-lag])


def wind_set(profiles, probabilities=None, forecast=100):
    """Scenarios of the wind under a flat forecast, with a load of 500 MW."""
    profiles = np.array(profiles, dtype=float)
    flat = su.Scenario({"load": np.full(profiles.shape[1], 500), "wind": forecast})
    return su.ScenarioSet(flat, np.dstack([np.full(profiles.shape, 500), profiles]), probabilities)
