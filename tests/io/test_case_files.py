"""Cases, units, scenarios and commitments: what is read, and what reads back."""

import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochuc as su

NAMES = [
    *("</script><b>x", "[red]x", "=1+1", "NA", "001", "'=x", "'t Hof", "North Farm", "309_WIND_1"),
    *("-5", "@a", "+b", " padded ", 'a,"b";c', "two\nlines", "Farm (MW)", "Wind", "1.50", "Total"),
]
FORECAST = su.Scenario({"load": [10, 20], "wind": [1, 2]})
UNITS = "name,p_min,p_max,no_load_cost,marginal_cost"


def units_named(names):
    return su.Units(
        {"name": names, "p_min": 1, "p_max": 2.5, "no_load_cost": 3, "marginal_cost": 4}
    )


def formulas_in(path):
    with path.open(newline="", encoding="utf-8") as file:
        return [c for row in csv.reader(file) for c in row if c.lstrip().startswith(tuple("=+-@"))]


@pytest.mark.parametrize(
    ("name", "copies"),
    [("ten-unit", 1), ("ten-unit-printed", 1), ("fifty-unit", 5), ("hundred-unit", 10)],
)
def test_a_builtin_case_is_copies_of_the_ten_unit_system(name, copies, notes):
    case = su.load_case(name)
    assert (case.name, len(case.units), len(case.forecast)) == (name, 10 * copies, 24)
    assert case.units["p_max"].sum() == 1662 * copies
    assert case.forecast.values[11].tolist() == [1500 * copies, 72 * copies]
    assert not notes()


def test_what_is_no_case_gets_a_remedy(tmp_path, write):
    with pytest.raises(su.InputError, match="Did you mean ten-unit"):
        su.load_case("ten_unit")
    with pytest.raises(su.InputError, match="Give the folder"):
        su.load_case(write(UNITS, "units.csv"))
    with pytest.raises(su.InputError, match=r"has no forecast\.csv"):
        su.load_case(tmp_path)
    write(UNITS, "Units.txt")
    with pytest.raises(su.InputError, match=r"both Units\.txt and units\.csv"):
        su.load_case(tmp_path)


def test_a_folder_called_like_a_builtin_case_is_read_and_said(tmp_path, monkeypatch, notes):
    su.save_case(su.Case(units_named(["mine"]), FORECAST), tmp_path / "ten-unit")
    monkeypatch.chdir(tmp_path)
    assert su.load_case("ten-unit").units.names == ("mine",)
    assert "not the built-in case" in notes()


def test_a_saved_case_reads_back_with_its_names_unchanged(tmp_path, notes):
    units = units_named(NAMES).assign(bus="007", co2=0.5, zone="NA", ramp_up={"NA": 1 / 3})
    forecast = su.Scenario({"load": [5, 6]} | {name: [0.1, 26.188] for name in NAMES})
    su.save_case(su.Case(units, forecast), tmp_path)
    case = su.load_case(tmp_path)
    assert case.units == units
    assert case.forecast.table.equals(forecast.table)
    assert not formulas_in(tmp_path / "units.csv") + formulas_in(tmp_path / "forecast.csv")
    assert {"gives power twice" in line for line in notes().splitlines()} == {True}


@pytest.mark.parametrize("name", NAMES)
def test_a_name_survives_alone_too(name, tmp_path):
    forecast = su.Scenario({"load": [5], name: [1]})
    su.save_case(su.Case(units_named([name]), forecast), tmp_path)
    su.save_scenarios(su.ScenarioSet(forecast, names=[name]), tmp_path / "s.csv")
    case = su.load_case(tmp_path)
    assert case.units.names == su.load_scenarios(tmp_path / "s.csv", case).names == (name,)
    assert case.forecast.series == ("load", name)


def test_names_that_a_user_typed_stay_as_typed(write):
    names = ("=1+1", "'=x", "NA", "001", "nan")
    assert su.load_units(write(UNITS + "".join(f"\n{n},1,2,3,4" for n in names))).names == names
    assert tuple(su.load_commitment(write(f"hour,{','.join(names)}\n1,1,0,1,0,1"))) == names
    assert tuple(su.load_commitment(write("hour,1,2,003\n1,1,0,1\n2,1,1,1"))) == ("1", "2", "003")


def test_a_step_that_the_labels_do_not_show_is_saved(tmp_path):
    forecast = su.Scenario({"hour": [1, 2, 3], "load": 5}, step_hours=0.25)
    su.save_case(su.Case(units_named(["G"]), forecast), tmp_path)
    assert su.load_case(tmp_path).forecast.step_hours == 0.25


@pytest.mark.parametrize("mine", ["forecast.csv", "units.csv", "Units.xlsx"])
def test_saving_a_case_never_overwrites(mine, tmp_path, write):
    path = write("mine", mine)
    with pytest.raises(su.InputError, match="exists"):
        su.save_case(su.load_case("ten-unit"), tmp_path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "mine")


def test_stated_units_are_converted_and_said(write, notes):
    head = "Name,Pmin [kW],P max (GW),no-load cost (k$),Marginal cost ($/kWh),Ramp up (MW/min)"
    units = su.load_units(write(f"{head},min_up (min),must_run\nG1,500,0.25,2,0.5,2,90,Yes"))
    columns = ["p_min", "p_max", "no_load_cost", "marginal_cost", "ramp_up", "min_up", "must_run"]
    assert units.table.loc["G1", columns].tolist() == [0.5, 250, 2000, 500, 120, 1.5, 1]
    assert notes().count("multiplied by") == 6


def test_a_unit_of_the_wrong_kind_converts_nothing(write, notes):
    path = write(UNITS.replace("p_min", "p_min (min)") + "\nG1,60,90,3,4")
    assert su.load_units(path)["p_min"][0] == 60
    assert "cannot be in min" in notes()


def test_a_row_of_totals_is_not_a_unit(write, notes):
    units = su.load_units(write(f"{UNITS}\nA,1,2,3,4\nB,1,5,3,4\nTotal,2,7,6,8"))
    assert units.names == ("A", "B")
    assert "skipped row 4" in notes()


def test_a_bad_unit_is_named_by_its_row_in_the_file(write):
    with pytest.raises(su.InputError, match=r"row 6 \(B\): p_min 9 MW is above"):
        su.load_units(write(f"Fleet\n\n{UNITS}\nA,1,2,3,4\n\nB,9,5,3,4"))


@settings(max_examples=25)
@given(st.lists(st.floats(0, 1e300), min_size=4, max_size=4))
def test_saved_floats_read_back_exactly(tmp_path, values):
    scenarios = su.ScenarioSet(FORECAST, np.reshape(values, (1, 2, 2)))
    su.save_scenarios(scenarios, tmp_path / "s.csv")
    assert su.load_scenarios(tmp_path / "s.csv", FORECAST).values.ravel().tolist() == values


@pytest.mark.parametrize(
    "periods",
    [
        pd.RangeIndex(1, 25, name="hour"),
        pd.Index(np.arange(1, 25) / 12),
        pd.date_range("2024-05-01", periods=24, freq="15min"),
        pd.date_range("2023-10-29", periods=24, freq="h", tz="Europe/Berlin"),
    ],
)
def test_a_large_set_reads_back_exactly(periods, tmp_path, notes):
    random = np.random.default_rng(0)
    forecast = su.Scenario(pd.DataFrame({"load": 500, "309_WIND_1": 200}, periods))
    scenarios = su.ScenarioSet(
        forecast,
        random.random((300, 24, 2)) * 900,
        random.dirichlet(np.ones(300)),
        names=[f"{number}.50" for number in random.permutation(300)],
    )
    su.save_scenarios(scenarios, tmp_path / "new" / "s.csv")
    read = su.load_scenarios(tmp_path / "new" / "s.csv", forecast)
    assert read.table.equals(scenarios.table)
    assert np.array_equal(read.probabilities, scenarios.probabilities)
    assert not notes()


def test_a_probability_may_stand_once_and_in_percent(write):
    text = "scenario,hour,probability,wind\na,1,20%,3\na,2,,4\nb,1,80%,5\nb,2,,6"
    assert su.load_scenarios(write(text), FORECAST).probabilities.tolist() == [0.2, 0.8]


def test_hours_from_zero_are_matched_by_order_and_said(write, notes):
    scenarios = su.load_scenarios(write("scenario,hour,wind\na,0,3\na,1,4"), FORECAST)
    assert scenarios[0]["wind"].tolist() == [3, 4]
    assert "hour 0 is its hour 1" in notes()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario,hour,wind a,1,3 a,2,4 b,1,5", r"scenario b has 1 periods \(it lacks hour 2\)"),
        ("scenario,hour,wind a,1,3 a,2,4 a,3,5", "3 periods, and the forecast has 2"),
        ("scenario,hour,wind a,1,3 a,1,4", "row 3: scenario a has hour 1 twice"),
        ("scenario,hour,wind a,1,3 a,2,4 b,1,3 b,3,4", "which others lack"),
        ("scenario,hour,wind a,0.5,3 a,1,4", "30 minutes long"),
        ("scenario,hour,wind a,1,3 a,2,-4", "scenario a, hour 2: wind is -4 MW"),
        ("scenario,hour,wind a,1,3 a,2,", "scenario a, hour 2: wind is missing"),
        ("scenario,hour,wnd a,1,3 a,2,4", "'wnd' is not a series.*meant 'wind'"),
        ("scenario,hour,wind a,1,3 ,2,4", "row 3: scenario is empty"),
        ("hour,wind 1,3 2,4", "'scenario' is missing"),
        ("scenario,wind a,3 a,4", "'hour' is missing"),
        ("scenario,hour,probability,wind a,1,0.5,3 a,2,0.5,4", "sum to 0.5"),
        ("scenario,hour,probability,wind a,1,1,3 a,2,0.5,4", "row 3: probability is '0.5'"),
    ],
)
def test_scenarios_that_do_not_fit_are_named(text, message, write):
    with pytest.raises(su.InputError, match=message):
        su.load_scenarios(write(text.replace(" ", "\n")), FORECAST)


def test_a_commitment_may_be_in_words_or_a_solvers_numbers(write):
    commitment = su.load_commitment(write("hour,A,B,C\n1,ON,TRUE,0.9999999\n2,off,FALSE,-1e-9"))
    assert commitment.to_numpy().tolist() == [[1, 1, 1], [0, 0, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,A,B 1,1,0 2,0.5,1", "row 3: A is '0.5'"),
        ("hour,A,B 1,1,0 2,,1", "row 3: A is empty"),
        ("hour,A,C 1,1,0", "no unit 'C'"),
        ("hour,A 1,1", "unit 'B' is missing"),
        ("A,B 1,1", "'hour' is missing"),
    ],
)
def test_a_bad_commitment_is_named(text, message, write):
    with pytest.raises(su.InputError, match=message):
        su.load_commitment(write(text.replace(" ", "\n")), units_named(["A", "B"]))


def test_a_case_s_own_rules_are_not_dropped_in_silence(tmp_path):
    case = su.Case(units_named(["G"]), FORECAST, rules=(su.Exchange("lake", 100),))
    with pytest.raises(su.InputError, match=r"cannot hold: .*lake"):
        su.save_case(case, tmp_path)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["wind_kw", "wind GW", "hydro_mwh", "wind_mw"])
def test_a_series_whose_name_ends_in_a_unit_is_not_converted_again(name, tmp_path, notes):
    forecast = su.Scenario({"load": [1, 2], name: [30, 40]}, step_hours=0.5)
    su.save_case(su.Case(su.load_case("ten-unit").units, forecast), tmp_path)
    su.save_scenarios(forecast, tmp_path / "scenarios.csv")
    assert su.load_case(tmp_path).forecast[name].tolist() == [30, 40]
    assert su.load_scenarios(tmp_path / "scenarios.csv", forecast)[0][name].tolist() == [30, 40]
    assert not notes()


def test_a_step_that_a_single_period_cannot_show_is_not_lost(tmp_path):
    case = su.Case(su.load_case("ten-unit").units, su.Scenario({"load": [1]}, step_hours=0.25))
    with pytest.raises(su.InputError, match=r"one period of 0\.25 hours"):
        su.save_case(case, tmp_path)


READERS_WORDS = ["day", "'day", "Month", "total", "Sum", "date", "he", "Time", "LOAD", "weight"]


@pytest.mark.parametrize("name", [*READERS_WORDS, "scenario", "probability"])
def test_a_name_that_the_reader_has_a_meaning_for_reads_back(name, tmp_path, notes):
    forecast = su.Scenario({"load": [5, 6], "wind": [1, 2], name: [6, 8]})
    su.save_case(su.Case(units_named(["G", name]), forecast), tmp_path)
    su.save_scenarios(forecast, tmp_path / "s.csv")
    case = su.load_case(tmp_path)
    assert case.units.names == ("G", name)
    assert case.forecast.table.equals(forecast.table)
    other = su.Scenario(forecast.table * 2)
    assert su.load_scenarios(tmp_path / "s.csv", other)[0].table.equals(forecast.table)
    assert "skipped" not in notes()


def test_the_cases_own_names_need_no_apostrophe_in_a_typed_file(write, notes):
    commitment = write("hour,day,B,total\n1,1,0,1\n2,0,1,1")
    on = su.load_commitment(commitment, units_named(["day", "B", "total"]))
    assert on.to_numpy().tolist() == [[1, 0, 1], [0, 1, 1]]
    forecast = su.Scenario({"load": [5, 6], "day": [0, 0]})
    scenarios = su.load_scenarios(write("scenario,hour,day\na,1,3\na,2,4"), forecast)
    assert scenarios[0]["day"].tolist() == [3, 4]
    assert not notes()


@pytest.mark.parametrize(("yes", "no"), [("Y", "n"), ("on", "OFF"), ("TRUE", "no")])
def test_every_table_takes_the_same_words_for_yes_and_no(yes, no, write):
    units = su.load_units(write(f"{UNITS},must_run\nA,1,2,3,4,{yes}\nB,1,2,3,4,{no}"))
    commitment = su.load_commitment(write(f"hour,A,B\n1,{yes},{no}"))
    assert units["must_run"].tolist() == commitment.iloc[0].tolist() == [1, 0]


def test_a_column_that_would_be_read_as_a_known_one_is_refused_when_saved(tmp_path):
    case = su.Case(units_named(["G"]).assign(Pmax=9), FORECAST)
    with pytest.raises(su.InputError, match="'Pmax' would be read back as 'p_max'"):
        su.save_case(case, tmp_path)
    assert not list(tmp_path.iterdir())
