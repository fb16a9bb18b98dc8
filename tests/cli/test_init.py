"""`stochuc init --from TABLE`, on synthetic tables."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

import stochuc as su

TABLE = b"Plant;Capacity;Min load;Cost\r\nBase;100;0,2;10\r\nPeak;100;0,1;30\r\n"


@pytest.fixture(autouse=True)
def table(small_case):
    Path("fleet.csv").write_bytes(TABLE)


def forecast(folder="mine"):
    return su.load_forecast(f"{folder}/forecast.csv").table


def test_a_question_stops_the_run_until_it_is_answered(stochuc, edit):
    assert "init NEW --from fleet.csv" in stochuc("solve fleet.csv").err
    started = stochuc("init mine --from fleet.csv --load small/forecast.csv")
    assert '? p_min         = "Min load" * p_max' in started.out
    assert Path("mine/units.csv").read_bytes() == Path("fleet.csv").read_bytes() == TABLE
    stopped = stochuc("solve mine --method forecast")
    rows = Path("mine/units_mapping.txt").read_text().splitlines()
    number = next(at for at, row in enumerate(rows, 1) if row.startswith("?"))
    assert stopped.status == 2 and f"\n    Line {number}: delete the ?" in stopped.err
    edit("mine/units_mapping.txt", "? p_min", "p_min")
    solved = stochuc("solve mine --method forecast --count 2 --error 0 --jobs 1 --json")
    assert solved.json["expected_cost"] == pytest.approx(260 * 10 + 50 * 30)


def test_questions_may_be_answered_on_the_command_line(stochuc):
    assert "stand-in" in stochuc("init mine --from fleet.csv --accept").out
    assert su.load_case("mine").units["p_min"].tolist() == [20, 10]
    assert forecast()["load"].max() == 150
    stochuc("init other --from fleet.csv --set", 'p_min = "Min load" * 10')
    assert su.load_case("other").units["p_min"].tolist() == [2, 1]


def test_a_folders_own_table_gets_its_mapping_in_place(stochuc):
    Path("small/units.csv").write_bytes(TABLE)
    assert "`stochuc init small --from small/units.csv`" in stochuc("solve small").err
    assert stochuc("init small --from small/units.csv --accept").status == 0
    assert su.load_case("small").forecast["load"].tolist() == [90, 170, 90]
    assert "left as it is" in stochuc("init small --from small/units.csv").err


def test_a_day_is_taken_from_a_long_table_and_zones_add_up(stochuc):
    times = pd.date_range("2024-01-01", periods=240, freq="h", name="time")
    pd.DataFrame({"Demand_z1": range(240), "Demand_z2": 5, "Price": 9}, times).to_csv("year.csv")
    stochuc("init mine --from fleet.csv --load year.csv --date 2024-01-03 --hours 2")
    assert forecast().to_dict("list") == {"load": [53, 54]}
    stochuc("init half --from fleet.csv --forecast year.csv --column z1 --peak 46")
    assert forecast("half")["load"].tolist() == list(range(0, 48, 2))
    late = stochuc("init late --from fleet.csv --load year.csv --date 2025-01-01")
    assert "2024-01-01 to 2024-01-10" in late.err and not Path("late").exists()


@pytest.mark.slow
def test_the_command_that_is_printed_runs_on_the_history(stochuc):
    times = pd.date_range("2024-01-01", periods=480, freq="h", name="time")
    wind = pd.Series([40 + 7 * at % 31 for at in range(480)], times)
    pd.DataFrame({"Wind DA": wind, "Wind RT": wind + times.day % 5 - 2}).to_csv("wind.csv")
    out = stochuc(
        "init mine --from fleet.csv --accept --load small/forecast.csv --column load "
        "--history wind.csv --forecast DA --actual RT --peak wind=27"
    ).out
    assert forecast().to_dict("list") == {"load": [90, 170, 90], "wind": [20, 23.5, 27]}
    command = shlex.split(out.rpartition("Run: stochuc ")[2])
    assert "wind=0.5" in command
    assert stochuc("", *command, "--count", "3", "--draws", "30", "--jobs", "1").status == 0


def test_a_load_and_a_history_are_joined_on_time_in_the_loads_steps(stochuc):
    hours = pd.date_range("2024-01-01", periods=96, freq="h", name="time")
    pd.DataFrame({"wind forecast": range(96), "wind actual": range(1, 97)}, hours).to_csv("w.csv")
    Path("load.csv").write_text(
        "time,MW\n2024-01-02 00:00,50\n2024-01-02 00:30,40\n2024-01-02 01:00,30"
    )
    stochuc("init mine --from fleet.csv --load load.csv --history w.csv --peak 100 --peak wind=50")
    assert forecast().to_dict("list") == {"load": [100, 80, 60], "wind": [48, 48, 50]}


def test_a_workbooks_sheet_is_remembered(stochuc):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"about": ["a fleet"]}).to_excel(book, sheet_name="Notes")
        pd.DataFrame({"Pmax": [90], "Pmin": [9], "Cost": [7]}).to_excel(book, sheet_name="Gens")
    stochuc("init mine --from book.xlsx --sheet Gens")
    assert su.load_case("mine").units["marginal_cost"].tolist() == [7]


def test_init_may_be_repeated_until_the_case_is_edited(stochuc):
    assert "repeat this command with --accept" in stochuc("init mine --from fleet.csv").out
    assert stochuc("init mine --from fleet.csv --accept --peak 120").status == 0
    case = su.load_case("mine")
    assert (case.units["p_min"].tolist(), case.forecast["load"].max()) == ([20, 10], 120)
    for file in sorted(Path("mine").iterdir()):
        before = file.read_bytes()
        file.write_bytes(before + b"\n")
        assert "left as it is" in stochuc("init mine --from fleet.csv --peak 90").err
        assert file.read_bytes() == before + b"\n" and forecast()["load"].max() == 120
        file.write_bytes(before)


def test_the_sums_that_are_offered_for_zones_and_farms_can_be_pasted(stochuc):
    head = "Year,Month,Day,Period,"
    for name, titles, cells in (
        ("zones", "1,2", "60,50"),
        ("day_ahead", "A_WIND,B_WIND", "4,5"),
        ("real_time", "A_WIND,B_WIND", "3,7"),
    ):
        rows = "".join(f"2020,1,1,{period},{cells}\n" for period in range(1, 25))
        Path(f"{name}.csv").write_text(f"{head}{titles}\n{rows}")
    line = "init mine --from fleet.csv --load zones.csv --history day_ahead.csv real_time.csv"
    for _ in ("load", "wind"):
        line += " " + stochuc(line).err.rpartition("For their sum, give ")[2].strip().rstrip(".")
    assert stochuc("", *shlex.split(line)).status == 0
    assert forecast().iloc[0].to_dict() == {"load": 110, "wind": 9}


def test_no_sum_is_offered_that_would_count_a_total_twice(stochuc):
    Path("zones.csv").write_text("hour,North,South,All\n1,60,50,110\n2,70,50,120\n")
    told = stochuc("init mine --from fleet.csv --load zones.csv").err
    assert "'All' seems to be the total" in told and "+" not in told
