import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stochuc as su
from tests.scenarios import records
from tests.scenarios.records import PAPER, history, lag_correlation, series

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "error-model-v1.json"
VERSION_2 = VERSION_1.with_name("error-model-v2.json")


@pytest.mark.parametrize(("time_of_day", "version"), [(False, 1), (True, 2)])
def test_a_saved_model_draws_the_same_scenarios(tmp_path, time_of_day, version):
    record = history(wind=records.wind(), load=records.load())
    model = su.fit_errors(record, order=2, time_of_day=time_of_day)
    su.save_error_model(model, tmp_path / "new" / "model.json")
    assert json.loads((tmp_path / "new" / "model.json").read_text())["version"] == version
    loaded = su.load_error_model(tmp_path / "new" / "model.json")
    first, second = (su.draw_scenarios(PAPER, 9, model=each, scale=1) for each in (model, loaded))
    assert (first.values == second.values).all()
    assert loaded.summary() == model.summary()


def test_version_1_keeps_its_meaning():
    # The file gives wind errors of 10 MW per normal score at 0 MW, and 30 MW at 200 MW.
    forecast = su.Scenario({"load": np.full(24, 1000), "wind": 100})
    drawn = su.draw_scenarios(forecast, 2000, model=su.load_error_model(VERSION_1), scale=1)
    wind, load = series(drawn, "wind"), series(drawn, "load")
    assert (wind.mean(), wind.std()) == pytest.approx((100, 20), abs=0.7)
    assert (load.mean(), load.std()) == pytest.approx((1005, 15), abs=0.7)
    assert lag_correlation(wind) == pytest.approx(0.8, abs=0.02)
    assert lag_correlation(load) == pytest.approx(0.6 / (1 - 0.2), abs=0.02)
    assert records.correlation(wind, load) == pytest.approx(-0.3, abs=0.03)


@pytest.mark.parametrize(("zone", "noon"), [(None, 12), ("UTC", 10)])
def test_version_2_keeps_its_meaning(zone, noon):
    # Errors are 10 MW per normal score. From noon in Sofia the scores have mean 1 and spread 2.
    times = pd.date_range("2021-01-04", periods=24, freq="h", tz=zone)
    forecast = su.Scenario(pd.DataFrame({"load": 1000}, times))
    drawn = su.draw_scenarios(forecast, 4000, model=su.load_error_model(VERSION_2), scale=1)
    is_late = (noon <= times.hour) & (times.hour < noon + 12)
    load = series(drawn, "load")
    assert load.mean(axis=0) == pytest.approx(1000 + 10 * is_late, abs=1.2)
    assert load.std(axis=0) == pytest.approx(10 + 10 * is_late, rel=0.05)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Europe/Sofia", "Europe/Nowhere", "damaged: 'time_zone'"),
        ('"hourly_means": [0, ', '"hourly_means": [', "damaged: 'hourly_means'"),
        ('"hourly_spreads": [1', '"hourly_spreads": [0', "damaged: 'hourly_spreads'"),
        ('"hourly_spreads"', '"other"', "'hourly_spreads' is missing"),
    ],
)
def test_a_damaged_time_of_day_is_explained(tmp_path, old, new, words):
    (tmp_path / "model.json").write_text(VERSION_2.read_text().replace(old, new))
    with pytest.raises(su.InputError, match=words):
        su.load_error_model(tmp_path / "model.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_saved_again_by_an_editor_opens(tmp_path, encoding):
    (tmp_path / "model.json").write_text(VERSION_1.read_text(), encoding, newline="\r\n")
    assert su.load_error_model(tmp_path / "model.json").series == ("wind", "load")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 3', "Upgrade stochuc"),
        ('"format"', '"other"', "not an error model"),
        ('"levels"', '"other"', "'levels' is missing"),
        ("[0.8]", "[1.5]", "damaged: 'coefficients'"),
        ("[-40, 40]", "[40, -40]", "damaged: 'errors'"),
        ("[-40, 40]", "[NaN, 40]", "damaged: 'errors'"),
        ("[1, -0.3]", "[1]", "damaged: 'correlation'"),
        ("\n}", "", "not JSON"),
    ],
)
def test_a_damaged_or_newer_file_is_explained(tmp_path, old, new, words):
    (tmp_path / "model.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(su.InputError, match=words):
        su.load_error_model(tmp_path / "model.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "model.json").write_text('"old"')
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(su.InputError, match="No space left"):
        su.save_error_model(su.load_error_model(VERSION_1), tmp_path / "model.json")
    assert [json.loads(path.read_text()) for path in tmp_path.iterdir()] == ["old"]
