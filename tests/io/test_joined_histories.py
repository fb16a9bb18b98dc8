"""Histories in several files. The data are synthetic, in the layouts of operators' downloads."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

import stochuc as su

HOURS = pd.date_range("2024-01-30", periods=4, freq="h")


def table(head, times, *columns, form="%Y-%m-%d %H:%M"):
    stamps = [time if isinstance(time, str) else f"{time:{form}}" for time in times]
    rows = [",".join(map(str, row)) for row in zip(stamps, *columns, strict=True)]
    return "\n".join([head, *rows, ""])


def sides(history):
    """The only series' forecasts and actual values."""
    return [side.squeeze(axis=1).tolist() for side in (history.forecast, history.actual)]


@pytest.fixture
def pair(write):
    """Saves a forecast and the actual values, and gives their folder."""

    def save(forecast, actual):
        write(forecast, "forecast.csv")
        return write(actual, "actual.csv").parent

    return save


def test_a_folder_a_pattern_a_list_and_an_archive_give_one_record(write, tmp_path, notes):
    head = "time,wind forecast,wind actual"
    late = write(table(head, HOURS[1:], [2, 3, 4], [6, 7, 8]), "a.csv")
    early = write(gzip.compress(table(head, HOURS[:2], [1, 2], [5, 6]).encode()), "b.csv.gz")
    write("Terms of use.", "README.txt")
    write(head, "empty.csv")
    for path in (tmp_path, tmp_path / "?.csv*", [late, early], tmp_path.glob("?.csv*")):
        history = su.load_history(path)
        assert sides(history) == [[1, 2, 3, 4], [5, 6, 7, 8]]
        assert list(history.times) == list(HOURS)
    assert "no table was read from README.txt and empty.csv" in notes()
    assert "1 forecasts are given twice and agree" in notes()
    assert (
        "joined the forecasts ('wind forecast') with the actual values ('wind actual' in" in notes()
    )
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for file in (late, early):
            archive.write(file, file.name)
    assert sides(su.load_history(tmp_path / "all.zip"))[0] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("names", "titles"),
    [
        (("DAY_AHEAD_wind.csv", "REAL_TIME_wind.csv"), ("farm", "farm")),
        (("Prognostizierte.csv", "Realisierte.csv"), ("Wind [MWh]", "Wind [MWh]")),
        (("forecast/1.csv", "actual/1.csv"), ("MW", "MW")),
        (("z_fcst.csv", "wind.csv"), ("MW", "MW")),
        (("z.csv", "a.csv"), ("Forecast", "Actual")),
        (("z.csv", "a.csv"), ("Forecast", "Output")),
    ],
)
def test_names_or_titles_tell_the_sides_apart(names, titles, write, tmp_path):
    for name, title, values in zip(names, titles, ([1, 2, 3, 4], [5, 6, 7, 8]), strict=True):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write(table(f"time,{title}", HOURS, values), name)
    assert sides(su.load_history(tmp_path)) == [[1, 2, 3, 4], [5, 6, 7, 8]]


def test_sides_that_nothing_tells_apart_are_asked_for(write):
    a, b = (write(table("time,MW", HOURS, [n] * 4), f"{n}.csv") for n in (1, 2))
    for options in ({}, {"forecast": "MW", "actual": "MW"}):
        with pytest.raises(su.InputError, match=r'nothing tells whether.*"forecast": FILES'):
            su.load_history([a, b], **options)
    assert sides(su.load_history({"forecast": b, "actual": [a]})) == [[2] * 4, [1] * 4]


def test_one_side_is_never_taken_from_the_file_of_the_other(write):
    whole = write(table("time,forecast,actual", HOURS, [1] * 4, [2] * 4))
    with pytest.raises(su.InputError, match=r"empty.csv has no rows"):
        su.load_history({"forecast": whole, "actual": write("time,MW\n", "empty.csv")})


def test_a_stray_table_in_the_folder_is_not_passed_over(pair, write):
    folder = pair(table("time,MW", HOURS, [1] * 4), table("time,MW", HOURS, [2] * 4))
    write(table("time,other", HOURS + pd.Timedelta(days=1), [3] * 4), "other.csv")
    with pytest.raises(su.InputError, match=r"other.csv.*leave it out"):
        su.load_history(folder)


def test_shorter_periods_are_averaged_and_incomplete_ones_left_out(pair, notes):
    ends = pd.date_range("2024-01-30 00:15", periods=12, freq="15min").delete(5)
    energy = [1, 2, 3, 4, 9, 9, 9, 5, 5, 5, 6]
    folder = pair(
        table("Hour beginning,MW", HOURS, [10, 20, 30, 40]),
        table("Interval end,wind (MWh)", ends, energy),
    )
    history = su.load_history(folder)
    assert sides(history) == [[10, 30], [10, 21]]
    assert list(history.times) == list(HOURS[[0, 2]])
    assert "from 15 to 60 minutes. Left out 1 periods" in notes()
    assert "left out 2 of the forecasts" in notes()


def test_steps_that_do_not_divide_meet_at_their_least_multiple(pair):
    tens, quarters = (pd.date_range("2024-01-30", periods=n, freq=f"{60 // n}min") for n in (6, 4))
    folder = pair(table("time,MW", tens, range(6)), table("time,MW", quarters, range(4)))
    assert sides(su.load_history(folder)) == [[1, 4], [0.5, 2.5]]


def test_a_step_that_changes_is_followed(pair):
    quarters = pd.date_range("2024-01-30", periods=60, freq="15min")
    times = quarters[:48:4].append(quarters[48:])
    folder = pair(table("time,MW", times, [1] * 24), table("time,MW", quarters, range(60)))
    assert sides(su.load_history(folder))[1] == [*np.arange(1.5, 48, 4), *range(48, 60)]


AUTUMN = pd.date_range("2024-10-26 22:00", periods=6, freq="h", tz="UTC")
BERLIN = AUTUMN.tz_convert("Europe/Berlin")


@pytest.mark.parametrize(
    ("title", "form", "zone"),
    [
        ("time", "%Y-%m-%dT%H:%M%z", None),
        ("time", "%Y-%m-%d %H:%M %Z", None),
        ("Time (CET/CEST)", "%d.%m.%Y %H:%M", None),
        ("time", "%Y-%m-%d %H:%M", "Europe/Berlin"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_zones_are_matched_across_a_clock_change(title, form, zone, order, pair):
    local = table(f"{title},MW", BERLIN[::order], range(6)[::order], form=form)
    folder = pair(table("Time (UTC),MW", AUTUMN, range(6)), local)
    history = su.load_history(folder, time_zone=zone and {"actual": zone})
    assert sides(history) == [list(range(6))] * 2
    assert (history.times == AUTUMN).all()
    assert history.times[0].utcoffset() == pd.Timedelta(hours=1)


def test_one_zone_is_for_the_files_that_state_none(pair):
    folder = pair(table("time_utc,MW", AUTUMN, range(6)), table("time,MW", BERLIN, range(6)))
    with pytest.raises(su.InputError, match=r"times in UTC, and .*actual.csv states no zone"):
        su.load_history(folder)
    assert sides(su.load_history(folder, time_zone="Europe/Berlin")) == [list(range(6))] * 2
    with pytest.raises(su.InputError, match="'Mars/Base' is not known"):
        su.load_history(folder, time_zone="Mars/Base")


def test_a_shift_between_the_files_is_pointed_out_and_can_be_undone(pair, notes):
    times = pd.date_range("2024-01-30", periods=96, freq="h")
    load = (1000 + 200 * np.sin(np.arange(96) * np.pi / 12)).round()
    later = times + pd.Timedelta(hours=1)
    folder = pair(table("time,MW", times, load), table("time,MW", later, load))
    for options in ({"ending": "actual"}, {"time_zone": {"forecast": "UTC", "actual": "UTC+1"}}):
        assert sides(su.load_history(folder, **options)) == [load.tolist()] * 2
    assert "would fall" not in notes()
    su.load_history(folder)
    assert "to 0 MW if the actual values were 60 minutes earlier" in notes()


@pytest.fixture
def new_york(tmp_path):
    """Zips of daily files: forecasts by column, made again each day, and meters by row.

    A forecast is 100 plus its age in days in the north, and the meter counts the hours that pass.
    """
    zone = "America/New_York"
    start = pd.Timestamp("2019-11-02", tz=zone)
    with (
        zipfile.ZipFile(tmp_path / "20191101isolf_csv.zip", "w") as forecasts,
        zipfile.ZipFile(tmp_path / "20191101pal_csv.zip", "w") as meters,
    ):
        for day in (2, 3, 4):
            first, last = (f"2019-11-{n:02}" for n in (day, day + 1))
            hours = pd.date_range(first, f"{last} 23:00", freq="h", tz=zone)
            north = 100 + hours.day - day
            text = table("Time Stamp,N.Y.C.,West", hours, north, north * 2, form="%m/%d/%Y %H:%M")
            forecasts.writestr(f"201911{day:02}isolf.csv", text)
            halves = pd.date_range(first, f"{first} 23:30", freq="30min", tz=zone)
            rows = [
                f"{time:%m/%d/%Y %H:%M:%S,%Z},{name},{code},{(time - start) // pd.Timedelta('1h')}"
                for time in halves.insert(1, halves[0] + pd.Timedelta(seconds=47))
                for name, code in (("N.Y.C.", 61761), ("WEST", 61752))
            ]
            text = "\n".join(["Time Stamp,Time Zone,Name,PTID,Load", *rows])
            meters.writestr(f"201911{day:02}pal.csv", text)
    return tmp_path


def test_daily_files_by_column_and_by_row_are_joined(new_york, notes):
    with pytest.raises(su.InputError, match=r"region=.*2 'N.Y.C.', 3 'West'"):
        su.load_history(new_york)
    with pytest.raises(su.InputError, match=r"no region 'East'.*'Name' \(N.Y.C., WEST\)"):
        su.load_history(new_york, region="East")
    with pytest.raises(su.InputError, match=r"disagree in 49 periods.*101 in .*overlap='last'"):
        su.load_history(new_york, region="nyc")
    history = su.load_history(new_york, region="nyc", overlap="last")
    assert history.series == ("load",)
    assert sides(history) == [[100] * 73, list(range(73))]
    assert history.times.duplicated().sum() == 1
    assert "left out 3 actual values between the regular times" in notes()
    first = su.load_history(new_york, region="N.Y.C.+West", overlap="first")
    assert sides(first) == [[300] * 24 + [303] * 49, list(range(0, 146, 2))]


def test_regions_in_rows_are_listed_chosen_and_summed(write):
    zones = ["North", "South"] * 3 + ["North", "SOUTH"]
    path = write(table("time,zone,forecast,actual", HOURS.repeat(2), zones, range(8), range(1, 9)))
    with pytest.raises(su.InputError, match=r"'zone' \(North, South, SOUTH\). Choose with region="):
        su.load_history(path)
    with pytest.raises(su.InputError, match="Choose with region="):
        su.load_history(path, overlap="last")
    assert sides(su.load_history(path, region="south")) == [[1, 3, 5, 7], [2, 4, 6, 8]]
    assert sides(su.load_history(path, region="North + South"))[0] == [1, 5, 9, 13]
    both = su.load_history(path, region=["North", "South"]).forecast
    assert both.to_dict("list") == {"North": [0, 2, 4, 6], "South": [1, 3, 5, 7]}


def test_a_region_in_titles_is_not_one_whose_name_is_longer(write):
    head = "time,Far West forecast,Far West actual,West forecast,West actual"
    path = write(table(head, HOURS, *([n] * 4 for n in range(4))))
    assert sides(su.load_history(path, region="West")) == [[2] * 4, [3] * 4]
    assert sides(su.load_history(path, region="Far West")) == [[0] * 4, [1] * 4]


def test_a_region_may_have_files_of_its_own(write, tmp_path, notes):
    for name, value in (("NSW1", 1), ("VIC1", 2)):
        write(table("time,forecast,actual", HOURS, [value] * 4, [9] * 4), f"202401_{name}.csv")
    with pytest.raises(su.InputError, match=r"disagree in 4 periods.*region="):
        su.load_history(tmp_path)
    assert sides(su.load_history(tmp_path, region="VIC1"))[0] == [2] * 4
    assert "NSW1.csv, for lack of the region" in notes()


def test_a_file_of_another_region_does_not_stand_in(pair):
    folder = pair(
        table("time,North,South", HOURS, [1] * 4, [2] * 4),
        table("time,region,MW", HOURS, ["North"] * 4, [3] * 4),
    )
    with pytest.raises(su.InputError, match=r"actual.csv has no region 'South'"):
        su.load_history(folder, region="South")


def test_one_column_may_hold_every_market_hub_and_kind(write):
    rows = [
        f"{time:%Y-%m-%dT%H:%M:%S}-00:00,{time.hour + 1},{hub},{kind},{market},{value + time.hour}"
        for time in HOURS[::-1]
        for hub, kind, base in (("NP15", "Wind", 10), ("NP15", "Solar", 30), ("SP15", "Wind", 50))
        for market, value in (("DAM", base), ("ACTUAL", base + 5), ("HASP", 0))
    ]
    head = "INTERVALSTARTTIME_GMT,OPR_HR,TRADING_HUB,RENEWABLE_TYPE,MARKET_RUN_ID,MW"
    path = write("\n".join([head, *rows]))
    with pytest.raises(su.InputError, match=r"\(NP15, SP15\) and 'RENEWABLE_TYPE' \(Wind, Solar\)"):
        su.load_history(path)
    history = su.load_history(path, region="NP15,Wind")
    assert history.series == ("wind",)
    assert sides(history) == [[10, 11, 12, 13], [15, 16, 17, 18]]
    assert sides(su.load_history(path, region="SP15", forecast="HASP"))[0] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("options", "kept"),
    [({}, 3), ({"lead_hours": 12}, 2), ({"overlap": "first"}, 1), ({"overlap": "last"}, 4)],
)
def test_of_repeated_forecasts_the_last_before_the_day_is_kept(options, kept, pair):
    issues = {"28 17:45": 1, "30 00:45": 4, "29 11:45": 2, "29 23:45": 3}
    rows = [f"2024-01-{at},{time},{value}" for at, value in issues.items() for time in HOURS[1:]]
    forecast = "\n".join(["evaluated_at,hour_beginning,forecast_load_mw", *rows])
    folder = pair(forecast, table("time,mw", HOURS, [5] * 4))
    assert sides(su.load_history(folder, **options)) == [[kept] * 3, [5] * 3]


def test_one_file_settles_the_decimal_mark_of_another(write, tmp_path):
    write("time;forecast;actual\n2024-01-30 00:00;1.200;1.300\n", "1.csv")
    write("time;forecast;actual\n2024-01-30 01:00;1.200,5;1.300\n", "2.csv")
    assert sides(su.load_history(tmp_path)) == [[1200, 1200.5], [1300, 1300]]


def test_the_sheets_of_a_workbook_are_joined(tmp_path):
    with pd.ExcelWriter(tmp_path / "wind.xlsx") as book:
        for name, value in (("Actual", 2), ("Forecast", 1)):
            pd.DataFrame({"time": HOURS, "wind": value}).to_excel(
                book, sheet_name=name, index=False
            )
    assert sides(su.load_history(tmp_path / "wind.xlsx")) == [[1] * 4, [2] * 4]


def test_series_may_come_from_different_files(write, tmp_path):
    for name, value in (("wind", 1), ("load", 3)):
        head = f"time,{name} forecast,{name} actual"
        write(table(head, HOURS, [value] * 4, [value + 1] * 4), f"{name}.csv")
    forecast, actual = (
        {n: f"{n} {side}" for n in ("wind", "load")} for side in ("forecast", "actual")
    )
    history = su.load_history(tmp_path, forecast=forecast, actual=actual)
    assert history.actual.mean().to_dict() == {"wind": 2, "load": 4}


@pytest.mark.parametrize(
    ("actual", "message"),
    [
        (table("time,MW", HOURS + pd.Timedelta(days=9), [1] * 4), "no period has both.*2024-02-08"),
        (table("time,MW", HOURS + pd.Timedelta(minutes=30), [1] * 4), "no period has both"),
        ("hour,MW\n1,5\n2,6\n", "has no dates"),
        (table("time,MW", HOURS, ["-"] * 4), "'MW' has no values"),
    ],
)
def test_files_that_cannot_be_joined_say_why(actual, message, pair):
    with pytest.raises(su.InputError, match=message):
        su.load_history(pair(table("time,MW", HOURS, [1] * 4), actual))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": []}, "has no files"),
        ({"path": "none*.csv"}, "fits no table's file"),
        ({"path": {"wind": "a.csv"}}, r"given for \['wind'\]"),
        ({"overlap": "mean"}, "Give first or last"),
        ({"ending": "yes"}, "Give forecast, actual or both"),
        ({"lead_hours": -1}, "0 or more"),
        ({"lead_hours": 12}, "does not say when each forecast was issued"),
        ({"time_zone": {"wind": "UTC"}}, "is given for 'wind'"),
        ({"time": "Datum"}, "'Datum' is not a column"),
    ],
)
def test_a_wrong_argument_is_refused(options, message, pair):
    folder = pair(*[table("time,MW", HOURS, [1] * 4)] * 2)
    with pytest.raises(su.InputError, match=message):
        su.load_history(**{"path": folder} | options)


def test_a_side_that_fills_every_other_row_is_joined_on_request(write, notes):
    times = pd.date_range("2024-01-30", periods=20, freq="15min")
    path = write(table("time,forecast,actual", times, range(20), [7, ""] * 10))
    assert len(su.load_history(path)) == 20
    assert "'actual' has a value in one row of 2" in notes()
    history = su.load_history({"forecast": path, "actual": path})
    assert sides(history) == [list(np.arange(0.5, 20, 2)), [7] * 10]


def test_an_error_names_a_file_that_had_no_rows(tmp_path):
    (tmp_path / "a.csv").write_text("time,forecast\n")
    (tmp_path / "b.csv").write_text("time,actual\n2024-01-13 00:00,5\n2024-01-13 01:00,6\n")
    with pytest.raises(su.InputError, match=r"no table was read from a\.csv"):
        su.load_history([tmp_path / "a.csv", tmp_path / "b.csv"])
