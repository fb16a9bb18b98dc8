"""The usual slips in a call, and what saving does to a file that is already there."""

import stat
import sys
from pathlib import Path

import pandas as pd
import pytest

import stochuc as su

MODEL = Path(__file__).parents[1] / "fixtures" / "error-model-v1.json"
FORECAST = su.Scenario({"load": [1, 2]})


@pytest.mark.parametrize("kind", ["case", "pglib", "schedule", "backtest", "error_model"])
def test_saving_something_else_says_what_was_expected(kind, tmp_path):
    with pytest.raises(su.InputError, match=r"Expected an? [a-z ]+, and got Scenario"):
        getattr(su, f"save_{kind}")(FORECAST, tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["units", "history", "schedule", "backtest", "error_model"])
def test_a_table_in_place_of_a_path_is_named(kind):
    with pytest.raises(su.InputError, match="Expected a path, and got DataFrame"):
        getattr(su, f"load_{kind}")(pd.DataFrame())


def test_a_case_s_name_in_place_of_the_case_is_named(write):
    with pytest.raises(su.InputError, match="Expected a case or its units, and got str"):
        su.load_commitment(write("hour,A\n1,1\n2,0\n"), "ten-unit")


@pytest.mark.parametrize("name", ["x" * 300, "~$case.xlsx"], ids=["too long", "no one's home"])
@pytest.mark.parametrize("kind", ["case", "units", "schedule"])
def test_a_name_that_the_system_balks_at_gets_a_message(kind, name):
    with pytest.raises(su.InputError, match=r"^(xxx|~\$case)"):
        getattr(su, f"load_{kind}")(name)


def test_a_tilde_is_the_home_folder_for_an_error_model_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    su.save_error_model(su.load_error_model(MODEL), "~/model.json")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert su.load_error_model("~/model.json").series == ("wind", "load")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_a_private_file_stays_private_when_it_is_replaced(write):
    (path := write("earlier")).chmod(0o600)
    su.save_scenarios(FORECAST, path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
