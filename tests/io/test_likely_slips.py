"""Input that can be read, but was probably meant otherwise."""

import io
import shlex
import sys

import pandas as pd
import pytest

import stochuc as su

# Synthetic.
UNITS = "name,p_min,p_max,no_load_cost,marginal_cost\nCat 1,1,4,0,0\nCat 2,1,3,70,225\n"
FORECAST = "hour,load,wind,solar\n1,5,1.5,0\n2,6,2,0\n"
BATTERY = "name,capacity_mwh,discharge_mw\nBESS,2,1\n"


@pytest.fixture
def load(write, tmp_path):
    def load(**tables):
        for stem, text in ({"units": UNITS, "forecast": FORECAST} | tables).items():
            write(text, f"{stem}.csv")
        return su.load_case(tmp_path)

    return load


@pytest.mark.parametrize(
    ("stem", "text", "meant"),
    [
        ("battery", BATTERY, "storage"),
        ("Sheet3", "Our plans\n" + BATTERY.replace(",", ";"), "storage"),
        ("Sheet3", BATTERY.encode("utf-16"), "storage"),
        ("new batteries", "label,size\nBESS,2\n", "storage"),
        ("works", "Unit,From,To\nCat 1,1,2\n", "outages"),
        ("availability", "hour,Cat 1\n1,0\n2,1\n", "outages"),
        ("fuel", "unit,mw,cost\nCat 1,1,2\n", "cost_curves"),
        ("places", "name,bus\nwind,North\n", "sources"),
        ("grid", "name,bus0,bus1,x\nL,1,2,0.1\n", "lines"),
    ],
)
def test_an_unread_table_that_looks_like_an_optional_one_is_warned_of(
    stem, text, meant, load, notes
):
    assert not load(**{stem: text}).rules
    assert f"'{stem}.csv' was not read. Call it {meant!r}" in notes()


def test_an_unread_sheet_is_warned_of(tmp_path, notes):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "case.xlsx") as book:
        for name, text in {"Units": UNITS, "Forecast": FORECAST, "Tesla": BATTERY}.items():
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name, index=False)
    su.load_case(tmp_path / "case.xlsx")
    assert notes().endswith("'Tesla' was not read. Call it 'storage' if it is that table.")


def test_a_second_table_of_one_kind_is_warned_of(load, notes):
    load(storage=BATTERY, storage_north=BATTERY)
    assert "'storage_north.csv' was not read. Move its rows to 'storage'" in notes()


def test_other_files_beside_the_case_stay_quiet(load, notes):
    load(
        outage_scenarios="scenario,hour,wind\na,1,2\n",
        battery_history="start,end,forecast,actual\n00:00,01:00,1,2\n",
        commitment_with_battery="hour,Cat 1,Cat 2\n1,1,0\n",
        old_units=UNITS,
        old_forecast=FORECAST,
        picture=b"\x89PNG\0\xff",
    )
    assert not notes()


@pytest.mark.parametrize("title", ["Cat 1 available", "cat_2", "Online"])
def test_a_forecast_column_of_availability_points_to_outages(title, load, notes):
    load(forecast=f"hour,load,{title}\n1,5,1\n2,6,0\n")
    assert f"{title!r} holds only 1 and 0" in notes() and "'outages'" in notes()


@pytest.mark.parametrize("title", ["available", "outage_start"])
def test_a_units_column_of_availability_points_to_outages(title, load, notes):
    load(units=f"name,p_min,p_max,no_load_cost,marginal_cost,{title}\nA,1,9,0,0,0\n")
    assert "'outages'" in notes()


@pytest.mark.parametrize(
    ("forecast", "warning"),
    [
        ("hour,load,solar\n1,6,2000\n", "'solar' reaches 2,000, beside a load of up to 6 MW"),
        ("hour,load,solar\n1,6000,2000\n", "load reaches 6,000, and the units give 7 MW"),
    ],
)
def test_a_forecast_in_kilowatts_is_warned_of(forecast, warning, load, notes):
    load(forecast=forecast)
    assert warning in notes() and "Values are read as MW" in notes()


@pytest.mark.parametrize(
    ("series", "value"), [("wind", 2000), ("load", 6000), ("solar", 900), ("wind", 0.002)]
)
def test_scenarios_on_another_scale_are_warned_of(series, value, load, write, notes):
    su.load_scenarios(write(f"scenario,hour,{series}\na,1,{value}\na,2,0\n"), load())
    assert f"table.csv: {series!r}" in notes() and "Values are read as MW" in notes()


def test_a_surplus_or_a_stated_unit_stays_quiet(load, write, notes):
    case = load(forecast="hour,load,wind,solar (MW)\n1,6,30,2000\n")
    su.load_scenarios(write("scenario,hour,wind,solar\na,1,150,2100\nb,1,0,1900\n"), case)
    assert not notes()


@pytest.mark.parametrize(
    ("points", "warning"),
    [
        ("Cat 1,1,280\nCat 1,4,232\n", "the cost of Cat 1 falls as the output rises"),
        ("Cat 2,1,280\nCat 2,3,700\n", "the curve of Cat 2 is added on top"),
    ],
)
def test_a_doubtful_cost_curve_is_warned_of(points, warning, load, notes):
    load(cost_curves="unit,mw,cost\n" + points)
    assert warning in notes() and "\n" not in notes()


def test_a_rising_curve_that_is_the_whole_cost_stays_quiet(load, notes):
    load(cost_curves="unit,mw,cost\nCat 1,4,930\nCat 1,1,280\n")
    assert not notes()


def test_a_column_per_scenario_is_told_how_to_stack(load, write):
    with pytest.raises(su.InputError, match=r"Stack .* scenario,hour,SERIES: the 2 rows of 'm1'"):
        su.load_scenarios(write("hour,m1,m2\n1,1,2\n2,1,2\n"), load())


def test_a_missing_extra_names_the_running_interpreter(tmp_path, monkeypatch):
    pytest.importorskip("openpyxl")
    pd.DataFrame({"load": [1]}).to_excel(tmp_path / "book.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(su.InputError) as refusal:
        su.load_forecast(tmp_path / "book.xlsx")
    command = shlex.split(str(refusal.value).split("`")[1], posix=sys.platform != "win32")
    assert command[:4] == [sys.executable, "-m", "pip", "install"]


def test_times_of_day_come_back_as_they_were_typed_in_every_file(load, write, notes):
    case = load(forecast="time,load,wind\n17:00,5,2\n17:30,6,2\n")
    scenarios = su.load_scenarios(write("scenario,time,wind\na,17:30,3\na,17:00,1\n"), case)
    commitment = su.load_commitment(write("time,Cat 1,Cat 2\n17:00,1,0\n17:30,1,1\n"), case)
    assert list(case.forecast.periods) == list(commitment.index) == [17, 17.5]
    assert scenarios[0].table.loc[17.5, "wind"] == 3 and not notes()


def test_times_of_day_run_on_past_midnight(write, notes):
    rows = "".join(f"{hour % 24:02}:00,{hour}\n" for hour in range(6, 30))
    forecast = su.load_forecast(write("time,load\n" + rows))
    assert list(forecast.periods) == list(forecast["load"]) == list(range(6, 30))
    assert "past midnight" in notes()


def test_a_commitment_from_midnight_fits_hours_counted_from_one(load, write, notes):
    commitment = su.load_commitment(write("time,Cat 1,Cat 2\n00:00,1,0\n01:00,1,1\n"), load())
    assert commitment["Cat 2"].to_dict() == {1: 0, 2: 1}
    assert "00:00 is the forecast's hour 1" in notes()
