import warnings

import numpy as np
import pandas as pd
import pytest

import stochuc as su

TIMES = pd.date_range("2024-05-01", periods=24 * 40, freq="h")


def record(kind, seed=0):
    """Synthetic forecasts and actual values, in whole MW."""
    hours = np.arange(len(TIMES))
    noise = pd.Series(np.random.default_rng(seed).normal(0, 3, len(TIMES))).ewm(alpha=0.2).mean()
    if kind == "load":
        forecast = 20_000 + 5_000 * np.sin(hours * np.pi / 12)
        actual = forecast * (1 + 0.03 * noise.to_numpy())
    elif kind == "wind":
        forecast = 450 + 430 * np.sin(hours / 17)
        actual = np.clip(forecast + 100 * noise.to_numpy(), 0, 900)
    else:
        forecast = np.maximum(-800 * np.cos(hours * np.pi / 12), 0)
        actual = np.clip(forecast * (1 + 0.2 * noise.to_numpy()), 0, 800)
    return [pd.DataFrame({kind: values.round()}, TIMES) for values in (forecast, actual)]


@pytest.mark.parametrize("kind", ["load", "wind", "solar"])
def test_ordinary_errors_calms_nights_and_full_output_are_not_suspect(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed in range(10):
            forecast, actual = record(kind, seed)
            assert su.History(forecast, actual, drop_suspect=True).actual.notna().all(axis=None)


@pytest.mark.parametrize(
    ("kind", "side", "first", "count", "value"),
    [
        ("load", 1, 129, 3, 0),
        ("load", 1, 129, 3, 6000),
        ("load", 1, 129, 1, 9999),
        ("load", 1, 129, 2, 250_000),
        ("load", 1, 129, 8, "frozen"),
        ("load", 0, 120, 24, 0),
        ("wind", 1, 129, 3, 0),
        ("wind", 1, 129, 2, -9999.9),
        ("wind", 1, 129, 100, 9999),
        ("wind", 1, 108, 8, "frozen"),
        ("solar", 1, 127, 11, 0),
    ],
)
def test_lost_readings_are_named_and_left_out_on_request(kind, side, first, count, value):
    tables = record(kind)
    spell = slice(first, first + count)
    tables[side].iloc[spell] = tables[side].iloc[first - 1, 0] if value == "frozen" else value
    with pytest.warns(su.StochucWarning, match=f"{TIMES[first]:%Y-%m-%d %H:%M}.*drop_suspect=True"):
        kept = su.History(*tables)
    assert kept.errors.notna().all(axis=None)
    with pytest.warns(su.StochucWarning, match="were left out"):
        cleaned = su.History(*tables, drop_suspect=True)
    assert list(cleaned.times[cleaned.errors[kind].isna()]) == list(TIMES[spell])
    assert (cleaned.forecast, cleaned.actual)[1 - side].notna().all(axis=None)


def test_a_week_without_part_of_the_fleet_is_found():
    forecast, actual = record("wind")
    spell = slice(24 * 20, 24 * 27)
    actual.iloc[spell] *= 0.5
    with pytest.warns(su.StochucWarning, match="actual values of 'wind' look like lost metering"):
        lost = su.History(forecast, actual, drop_suspect=True).actual["wind"].isna()
    assert lost.iloc[spell].mean() > 0.85
    assert lost.sum() - lost.iloc[spell].sum() < 24


def test_a_forecast_that_is_always_too_high_is_no_lost_metering():
    forecast, actual = record("wind")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert su.History(forecast, actual * 0.6, drop_suspect=True).actual.notna().all(axis=None)
