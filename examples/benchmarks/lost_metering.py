"""How often a lost part of a wind fleet's metering is found, and how often one is imagined.

A share of the actual values is taken away for some days, at twelve evenly spaced places in turn.
A loss counts as found if more than half of its readings are suspect.

    python examples/benchmarks/lost_metering.py [HISTORY ...]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import stochuc as su

LOSSES = ((0.3, 7), (0.3, 21), (0.5, 7), (0.5, 21))


def synthetic_year(seed, spread, phi):
    """A 1,000 MW fleet, whose errors have the standard deviation `spread` at half output."""
    draws = np.random.default_rng(seed)
    weather, miss = (
        lfilter([np.sqrt(1 - p * p)], [1, -p], draws.normal(size=8760)) for p in (0.97, phi)
    )
    share = 1 / (1 + np.exp(0.5 - 1.5 * weather))
    actual = np.clip(1000 * share + 2 * spread * np.sqrt(share * (1 - share)) * miss, 0, 1000)
    times = pd.date_range("2023-01-01", periods=8760, freq="h")
    return su.History(*(pd.DataFrame({"wind": side}, times) for side in (1000 * share, actual)))


def suspect(history, factor=1.0):
    """Of the readings above zero, so that the test for zeros does not count."""
    actual = history.actual.mul(factor, axis=0)
    left = su.History(history.forecast, actual, drop_suspect=True).actual
    return (left.isna() & (actual > 0)).any(axis=1).to_numpy()


def found(history, share, days):
    rows, count = round(days * 24 / history.step_hours), 0
    if rows > len(history) / 3:
        return "too short"
    for start in np.linspace(0, len(history) - rows, 12).astype(int):
        factor = np.ones(len(history))
        factor[start : start + rows] = 1 - share
        count += suspect(history, factor)[start : start + rows].mean() > 0.5
    return f"{count} of 12"


def main():
    warnings.simplefilter("ignore", su.StochucWarning)
    records = {"synthetic": synthetic_year(0, 70, 0.9)}
    records |= {path: su.load_history(path) for path in sys.argv[1:]}
    for name, history in records.items():
        print(f"{name}: {suspect(history).sum()} readings are suspect as it stands")
        for share, days in LOSSES:
            print(f"  {share:.0%} lost for {days} days: {found(history, share, days)}")
    years = [synthetic_year(seed, 150, phi) for seed in range(100, 200) for phi in (0.9, 0.97)]
    print(f"False alarms: {sum(suspect(year).any() for year in years)} of {len(years)} sound years")


if __name__ == "__main__":
    main()
