import json
from pathlib import Path

import numpy as np
import pytest

import stochuc as su
from tests.scenarios import records
from tests.scenarios.records import PAPER, history, lag_correlation, series

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "error-model-v1.json"


def test_a_saved_model_draws_the_same_scenarios(tmp_path):
    model = su.fit_errors(history(wind=records.wind(), load=records.load()), order=2)
    su.save_error_model(model, tmp_path / "new" / "model.json")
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


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_saved_again_by_an_editor_opens(tmp_path, encoding):
    (tmp_path / "model.json").write_text(VERSION_1.read_text(), encoding, newline="\r\n")
    assert su.load_error_model(tmp_path / "model.json").series == ("wind", "load")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "Upgrade stochuc"),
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
