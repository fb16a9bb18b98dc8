"""A message says what the file is, and gives a remedy that its reader can follow."""

import re
from pathlib import Path

import pytest

import stochuc as su
from stochuc._spelling import spelling_flags

TESTS = Path(__file__).parents[1]
UNITS = "name,p_min,p_max,no_load_cost,marginal_cost\nA,1,2,3,4\nB,1,2,3,4"
FORECAST = "hour,load\n1,150\n2,220"
HISTORY = "when,DA,metered\n2026-01-01 00:00,1,2\n2026-01-01 01:00,3,4"
FLEET = su.Case(su.load_case("ten-unit").units, {"load": [150, 220], "wind": [40, 30]})


def refusal(call, *arguments, **options):
    with pytest.raises(su.InputError) as error:
        call(*arguments, **options)
    return str(error.value)


@pytest.mark.parametrize(
    ("load", "text", "keyword", "flag"),
    [
        (su.load_forecast, "hour;load\n1;1.234", "decimal='comma'", "--decimal comma"),
        (su.load_forecast, "time,load\n03/04/2024 01:00,5", "date_order='dmy'", "--date-order dmy"),
        (su.load_history, HISTORY, "forecast= and actual=", "--forecast and --actual"),
        (su.load_history, HISTORY.replace("DA", "forecast"), "with actual=", "with --actual"),
        (su.load_history, "forecast,actual\n1,2", "time=", "--time"),
        (lambda _: su.load_case("ten-unit", hours=2), "", "date= and hours=", "--date and --hours"),
    ],
)
def test_a_setting_is_spelt_as_its_reader_types_it(load, text, keyword, flag, write):
    path = write(text)
    message = refusal(load, path).replace(str(path), "")
    assert keyword in message and "--" not in message
    with spelling_flags():
        message = refusal(load, path).replace(str(path), "")
    assert flag in message and "=" not in message


def test_a_default_column_is_not_quoted_as_if_it_was_typed(write):
    with spelling_flags():
        message = refusal(su.load_history, write(HISTORY))
    assert "no column is called 'forecast' or 'actual'" in message and "2 'DA'" in message


def test_a_source_that_looks_per_unit_is_warned_of(write, notes):
    su.load_forecast(write("hour,load,none,roof (MW),solar\n1,150,0,0.5,0\n2,220,0,1,10"))
    su.load_forecast(write("hour,load,wind\n1,5,0.4"))
    assert not notes()
    su.load_forecast(write("hour,load,wind\n1,150,0.4\n2,220,1"))
    su.load_scenarios(write("scenario,hour,wind\na,1,0.4\na,2,0.3"), FLEET)
    assert len(re.findall("'wind' never exceeds 1.*220 MW.*read as MW", notes())) == 2


def test_a_frame_of_units_names_all_that_it_lacks():
    message = refusal(su.Units, {"Plant": ["A"], "p_min": [1], "Capacity": [2], "cost": [3]})
    assert "'name', 'p_max', 'no_load_cost' and 'marginal_cost' are missing" in message
    assert re.findall("rename '(.*?)'", message) == ["Plant", "Capacity", "cost"]


def test_an_optional_table_names_all_that_it_lacks(tmp_path, write):
    write(UNITS, "units.csv")
    write(FORECAST, "forecast.csv")
    write("name,e_nom,p_nom,charge_mw\nS,10,5,5", "storage.csv")
    assert re.findall("rename '(.*?)'", refusal(su.load_case, tmp_path)) == ["e_nom", "p_nom"]


@pytest.mark.parametrize("row", [",1,2,3,4", ",1,x,3,4"])
def test_a_row_without_a_name_is_given_by_its_number_alone(row, write):
    assert "row 4: " in refusal(su.load_units, write(f"{UNITS}\n{row}"))


@pytest.mark.parametrize(
    ("units", "forecast", "remedy"),
    [
        ("generators.csv", "forecast.csv", "Rename generators.csv to units.csv"),
        ("units.csv", "monday.txt", "Rename monday.txt to forecast.txt"),
        ("plants.csv", "demand.csv", "to units.csv if that is it. Rename demand.csv"),
    ],
)
def test_a_table_under_another_name_is_pointed_out(units, forecast, remedy, tmp_path, write):
    write(UNITS, units)
    write(FORECAST, forecast)
    assert remedy in refusal(su.load_case, tmp_path)


@pytest.mark.parametrize("folder", ["io/result-v1", "studies/backtest-v1"])
def test_a_result_given_as_the_case_is_called_so(folder):
    assert "is a result folder, not a case" in refusal(su.load_case, TESTS / folder)


def test_a_backtest_given_to_the_check_is_called_so():
    assert "holds a backtest" in refusal(su.check_folder, FLEET, TESTS / "studies/backtest-v1")


@pytest.mark.parametrize(
    "head", ["unit,1,2", ",0,1", "hour,1,2", "unit,h1,h2", "unit,2026-01-01 00:00,2026-01-01 01:00"]
)
def test_a_commitment_with_a_row_per_unit_is_called_transposed(head, write):
    assert "is transposed" in refusal(su.load_commitment, write(f"{head}\nG1,1,1\nG2,0,1"), FLEET)


def test_a_forecast_with_a_row_per_series_is_called_transposed(write):
    assert "is transposed" in refusal(su.load_forecast, write("hour,1,2\nload,5,6\nwind,1,2"))


def test_an_error_model_given_as_a_history_points_to_its_own_option():
    with spelling_flags():
        assert "--model" in refusal(su.load_history, TESTS / "fixtures/error-model-v1.json")


def test_a_sheet_for_a_text_file_is_warned_of_and_stops_nothing(write, notes):
    assert len(su.load_forecast(write(FORECAST), sheet="Monday")) == 2
    assert "sheet='Monday' is ignored for this file" in notes()


def test_a_file_is_not_written_under_another_formats_name(tmp_path):
    model = su.load_error_model(TESTS / "fixtures/error-model-v1.json")
    for save, what, name, suffix in (
        (su.save_pglib, FLEET, "x.csv", ".json"),
        (su.save_pglib, FLEET, "x.json.gz", ".json"),
        (su.save_error_model, model, "x.CSV", ".json"),
        (su.save_scenarios, FLEET.forecast, "x.json", ".csv"),
    ):
        assert f"End the name in {suffix}" in refusal(save, what, tmp_path / name)
    assert not list(tmp_path.iterdir())
