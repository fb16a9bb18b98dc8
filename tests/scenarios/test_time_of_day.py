"""Errors whose bias and spread follow the clock, and not the forecast."""

import numpy as np
import pandas as pd
import pytest

import stochuc as su
from tests.scenarios import records
from tests.scenarios.records import history, lag_correlation, series

HOURS = np.arange(24 * 200) % 24
WAVE = (1 - np.cos(2 * np.pi * np.arange(24) / 24)) / 2
BIAS, SPREAD = 20 * WAVE, 10 + 20 * WAVE
# The forecast changes from day to day alone, so its level says nothing of the hour.
FORECAST = np.repeat(np.random.default_rng(0).uniform(900, 1100, 200), 24)
ERRORS = BIAS[HOURS] + SPREAD[HOURS] * records.noise(len(HOURS), phi=0.6)
RECORD = history(load=(FORECAST, FORECAST + ERRORS))


@pytest.fixture(scope="module")
def model():
    return su.fit_errors(RECORD, time_of_day=True)


def errors(model, periods, count=2000):
    forecast = su.Scenario(pd.DataFrame({"load": 1000}, periods))
    return series(su.draw_scenarios(forecast, count, model=model, scale=1), "load") - 1000


def test_draws_have_each_hours_bias_and_spread(model):
    drawn = errors(model, pd.RangeIndex(1, 25, name="hour"))
    assert drawn.mean(axis=0) == pytest.approx(BIAS, abs=5)
    assert drawn.std(axis=0) == pytest.approx(SPREAD, abs=4)
    assert lag_correlation(drawn) == pytest.approx(lag_correlation(ERRORS[None]), abs=0.03)


def test_a_note_asks_for_the_time_of_day_only_where_it_helps(model):
    plain = su.fit_errors(RECORD)
    assert "Try time_of_day=True" in plain.notes[-1]
    assert plain.summary()["coverage_by_time_of_day"]["12-18"] < 0.85
    covered = list(model.summary()["coverage_by_time_of_day"].values())
    assert covered == pytest.approx([0.9] * 4, abs=0.03)
    assert model.summary()["energy_score"] < plain.summary()["energy_score"]
    even = su.fit_errors(history(load=records.load()))
    assert not any("time_of_day" in note for note in (*model.notes, *even.notes))


@pytest.mark.parametrize(
    "periods",
    [pd.date_range("2022-05-01 12:00", periods=13, freq="h"), pd.RangeIndex(12, 25, name="hour")],
)
def test_a_forecast_that_begins_at_noon_gets_noons_errors(model, periods):
    assert errors(model, periods).std(axis=0)[[0, -1]] == pytest.approx([30, 10], abs=4)


@pytest.mark.parametrize("zone", ["Etc/GMT-12", "+12:00"])
def test_the_clock_is_the_historys_also_once_saved(zone, tmp_path):
    tables = (table.tz_localize(zone) for table in (RECORD.forecast, RECORD.actual))
    fitted = su.fit_errors(su.History(*tables), time_of_day=True, validate=False)
    su.save_error_model(fitted, tmp_path / "model.json")
    periods = pd.date_range("2022-05-01", periods=13, freq="h", tz="UTC")
    drawn = errors(su.load_error_model(tmp_path / "model.json"), periods)
    assert drawn.std(axis=0)[[0, -1]] == pytest.approx([30, 10], abs=4)


def test_solar_stays_dark_at_night():
    fitted = su.fit_errors(history(solar=records.solar()), time_of_day=True, validate=False)
    forecast = su.Scenario({"load": np.full(24, 500), "solar": 150 * records.SUN})
    drawn = series(su.draw_scenarios(forecast, 50, model=fitted, scale=1), "solar")
    assert ((drawn.std(axis=0) > 0) == (records.SUN > 0)).all()
