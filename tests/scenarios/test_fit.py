import json

import numpy as np
import pytest
from scipy.signal import lfilter

import stochuc as su
from tests.scenarios import records
from tests.scenarios.records import (
    LOAD,
    PAPER,
    SUN,
    correlation,
    history,
    lag_correlation,
    noise,
    series,
)


def test_the_summary_describes_the_raw_errors():
    forecast, actual = records.load(6000, 5 + 20 * noise(6000))
    summary = json.loads(json.dumps(su.fit_errors(history(x=(forecast, actual))).summary()))
    errors = actual - forecast
    assert summary["phi"] == pytest.approx(np.polyfit(errors[:-1], errors[1:], 1)[0])
    assert summary["phi_standard_error"] == pytest.approx(np.sqrt(0.36 / 6000), rel=0.1)
    assert summary["error_sd"] == pytest.approx(errors.std(ddof=1))
    assert summary["bias"] == pytest.approx(errors.mean())
    assert summary["actual_mean"] == pytest.approx(actual.mean())
    assert (summary["rows"], summary["step_minutes"]) == (6000, 60)
    assert (summary["kind"], summary["capacity"]) == ("load", None)
    assert summary["coverage"] == pytest.approx({"50": 0.5, "80": 0.8, "90": 0.9}, abs=0.03)
    assert summary["energy_score"] < summary["energy_score_independent"]


def test_no_pair_is_formed_across_a_gap_or_a_missing_value():
    whole = history(load=records.load(30_000))
    kept = np.arange(len(whole)) % 10 < 2
    cut = su.History(whole.forecast[kept], whole.actual[kept])
    blanked = su.History(whole.forecast, whole.actual[kept].reindex(whole.times))
    phis = [su.fit_errors(each, validate=False).summary()["phi"] for each in (cut, blanked)]
    assert phis[0] == pytest.approx(0.8, abs=0.03)
    assert phis[1] == pytest.approx(phis[0])


def test_the_fit_is_at_the_step_asked_for():
    quarters = history("15min", load=records.load(8000))
    hourly = quarters.errors["load"].to_numpy().reshape(-1, 4).mean(axis=1)
    summary = su.fit_errors(quarters, step_hours=1, validate=False).summary()
    assert (summary["step_minutes"], summary["rows"]) == (60, 8000)
    assert summary["phi"] == pytest.approx(np.polyfit(hourly[:-1], hourly[1:], 1)[0])


def test_an_hourly_history_serves_a_case_in_quarter_hours():
    model = su.fit_errors(history(load=records.load(6000)), step_hours=0.25, validate=False)
    assert any("fitted at 60" in note for note in model.notes)
    quarters = su.Scenario({"load": np.full(48, 1100)}, step_hours=0.25)
    with pytest.warns(su.StochucWarning, match="step of 60 minutes"):
        drawn = su.draw_scenarios(quarters, 2000, model=model, scale=1)
    assert lag_correlation(series(drawn, "load"), 4) == pytest.approx(0.8, abs=0.03)


def test_bic_finds_a_second_order_that_the_residual_test_asks_for():
    errors = 10 * lfilter([1], [1, -1.2, 0.5], noise(6000, 0))
    record = history(load=records.load(6000, errors))
    first, chosen = (su.fit_errors(record, order=each, validate=False) for each in (1, "bic"))
    assert "leaves a pattern" in first.summary()["residual_test"]
    assert "looks like noise" in chosen.summary()["residual_test"]
    assert chosen.summary()["score_coefficients"] == pytest.approx([1.2, -0.5], abs=0.06)
    drawn = series(su.draw_scenarios(PAPER, 3000, model=chosen, scale=1, series=["load"]), "load")
    assert lag_correlation(drawn - LOAD, 2) == pytest.approx(1.2 * 0.8 - 0.5, abs=0.04)
    assert drawn[:, 0].std() == pytest.approx(errors.std(), rel=0.15)


def test_wind_errors_depend_on_the_level_and_stay_within_capacity():
    model = su.fit_errors(history(wind=records.wind()), capacity=1000, validate=False)
    forecast = su.Scenario({"load": 1, "wind": [0, 20, 500, 1000]})
    wind = series(su.draw_scenarios(forecast, 2000, model=model, capacity=1000), "wind")
    assert 0 <= wind.min() < wind.max() <= 1000
    assert wind[:, 2].std() > 2 * wind[:, 1].std()


def test_a_load_may_exceed_the_records_maximum():
    model = su.fit_errors(history(load=records.load()), validate=False)
    drawn = series(su.draw_scenarios(su.Scenario({"load": [2000]}), model=model, scale=1), "load")
    assert drawn.mean() == pytest.approx(2000, abs=5)
    assert drawn.std() == pytest.approx(20, rel=0.2)


def test_solar_is_recognised_and_is_zero_at_night():
    model = su.fit_errors(history(plant=records.solar()))
    assert model.summary()["kind"] == "solar"
    assert any("below zero (down to -0.3 MW)" in note for note in model.notes)
    assert model.summary()["coverage"]["50"] == pytest.approx(0.5, abs=0.05)
    forecast = su.Scenario({"load": LOAD, "pv": 80 * SUN})
    sun = series(su.generate_scenarios(forecast, 20, model=model, capacity=100, draws=300), "pv")
    assert not sun[:, SUN == 0].any()
    assert sun[:, 12].std() > 5


def test_load_and_wind_keep_their_cross_correlation():
    record = history(wind=records.wind(4000), load=records.load(4000, -20 * noise(4000)))
    model = su.fit_errors(record, validate=False)
    drawn = su.draw_scenarios(su.Scenario(record.forecast), 5, model=model, scale=1)
    errors = drawn.values - drawn.forecast.values
    expected = correlation(record.errors["wind"], record.errors["load"])
    assert expected < -0.8
    assert correlation(errors[:, :, 0], errors[:, :, 1]) == pytest.approx(expected, abs=0.03)
    assert set(model.summary()["phi"]) == {"wind", "load"}


def test_a_perfect_forecast_gives_the_forecast_and_says_so():
    forecast, _ = records.wind()
    with pytest.warns(su.StochucWarning, match="never changes"):
        model = su.fit_errors(history(wind=(forecast, forecast)))
    json.dumps(model.summary(), allow_nan=False)
    assert (model.summary()["phi"], model.summary()["error_sd"]) == (None, 0)
    scenarios = su.generate_scenarios(PAPER, model=model, capacity=200)
    assert scenarios.values.tolist() == [PAPER.values.tolist()]


def test_a_single_day_fits_with_notes_on_what_it_cannot_show():
    model = su.fit_errors(history(wind=records.wind(24)))
    assert model.summary()["coverage"] is None
    assert any("coverage is untested" in note for note in model.notes)
    assert series(su.draw_scenarios(PAPER, 50, model=model, capacity=200), "wind").std(0).any()


@pytest.mark.parametrize(
    ("pair", "options", "words"),
    [
        (records.wind(10), {}, "too short"),
        (records.wind(100), {"step_hours": 24}, "too short"),
        (records.wind(100), {"order": 8}, "lower order"),
        ((np.arange(99.0), np.full(99, 5)), {}, "constant"),
        ((np.arange(99.0), np.full(99, np.nan)), {}, "0 pairs"),
        ((noise(99), noise(99, seed=1)), {}, "far below zero"),
        (records.wind(), {"capacity": 1}, "far above its capacity"),
        (records.wind(), {"capacity": 1000, "kind": "load"}, "has no capacity"),
        (records.wind(), {"capacity": {"wnd": 1}}, "Did you mean 'wind'"),
        (records.wind(), {"order": "aic"}, "order is 'aic'"),
        (records.wind(), {"step_hours": 0}, "step_hours is 0"),
    ],
)
def test_what_cannot_be_fitted_is_explained(pair, options, words):
    with pytest.raises(su.InputError, match=words):
        su.fit_errors(history(wind=pair), **options)
