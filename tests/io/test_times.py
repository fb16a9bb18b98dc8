"""Ways of writing times. The records are synthetic, in layouts that operators use."""

import numpy as np
import pandas as pd
import pytest

import stochuc as su

HOUR = pd.Timedelta(hours=1)
# A header, a row's time cells from the start and end of its period, and minutes per period.
LAYOUTS = {
    "iso": ("time", "{s:%Y-%m-%dT%H:%M:%S}", 60),
    "fractions": ("time", "{s:%Y-%m-%d %H:%M:%S}.000", 5),
    "year slashes": ("time", "{s:%Y/%m/%d %H:%M:%S}", 30),
    "day first": ("time", "{s:%d/%m/%Y %H:%M}", 60),
    "month first": ("time", "{s.month}/{s.day}/{s:%y} {s.hour}:{s:%M}", 60),
    "twelve hours": ("time", "{s:%m/%d/%Y %I:%M:%S %p}", 60),
    "hour and pm": ("time", "{s:%m/%d/%Y %I %p}", 60),
    "month name": ("time", "{s:%d %B %Y %H:%M}", 15),
    "short month name": ("time", "{s:%d-%b-%y %H:%M}", 60),
    "month name first": ("time", "{s:%b %d, %Y %I:%M %p}", 60),
    "weekday": ("time", "{s:%a, %d %b %Y %H:%M}", 60),
    "german month": ("Zeit", "{s.day}. März {s:%Y %H:%M} Uhr", 60),
    "sas": ("time", "{s:%d%b%Y:%H:%M:%S}", 60),
    "dashes and colons": ("time", "{s:%d-%m-%Y %H:%M}", 60),
    "time before date": ("time", "{s:%H:%M %d/%m/%Y}", 60),
    "clock with a point": ("time", "{s:%d.%m.%Y %H.%M}", 60),
    "hour without minutes": ("time", "{s:%Y-%m-%d %H}", 60),
    "hour ending in the cell": ("Date (HE)", "{s:%m/%d/%Y} {he:02}", 60),
    "interval": ("MTU", "{s:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}", 15),
    "interval and zone": ("MTU (CET/CEST)", "{s:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M} (CET)", 60),
    "zone twice": ("MTU", "{s:%d/%m/%Y %H:%M:%S} (CET) - {e:%d/%m/%Y %H:%M:%S} (CET)", 15),
    "interval in a day": ("time", "{s:%Y-%m-%d %H:%M}-{e:%H:%M}", 60),
    "iso interval": ("time", "{s:%Y-%m-%dT%H:%M}/{e:%Y-%m-%dT%H:%M}", 60),
    "start and end": ("End;Start", "{e:%Y-%m-%d %H:%M};{s:%Y-%m-%d %H:%M}", 60),
    "end alone": ("Interval End", "{e:%Y-%m-%d %H:%M}", 5),
    "24:00": ("time", "{s:%m/%d/%Y} {he:02}:00", 60),
    "published first": ("Published;Start", "2024-02-28 09:00;{s:%Y-%m-%d %H:%M}", 60),
    "date and time": ("Date;Heures", "{s:%Y-%m-%d};{s:%H:%M}", 15),
    "date, from, to": ("Datum;von;Zeitzone;bis", "{s:%d.%m.%Y};{s:%H:%M};CET;{e:%H:%M}", 15),
    "date and interval": ("Date;Time", "{s:%d.%m.%Y};{s:%H:%M} - {e:%H:%M}", 15),
    "date and hours": ("Date;Hours", "{s:%d-%m-%Y};{s:%H} - {e:%H}", 60),
    "date and end": ("Date;Hour Ending", "{s:%m/%d/%Y};{e:%H:%M}", 60),
    "date and hour ending": ("OPR_DT;OPR_HR", "{s:%Y-%m-%d};{he}", 60),
    "date and named hour": ("Date;Hour", "{s:%Y-%m-%d};HE{he:02}", 60),
    "date and unknown name": ("Data;Godzina", "{s:%Y%m%d};{he}", 60),
    "midnight and hour": ("Date;HE", "{s:%Y-%m-%d} 00:00:00;{he}", 60),
    "date and hour from 0": ("date;hour", "{s:%Y-%m-%d};{s.hour}", 60),
    "date and military": ("Date;Time", "{s:%Y-%m-%d};{s:%H%M}", 30),
    "settlement period": ("SETTLEMENT_DATE;SETTLEMENT_PERIOD", "{s:%d-%b-%Y};{n}", 30),
    "hour and quarter": ("Date;DeliveryHour;DeliveryInterval", "{s:%m/%d/%Y};{he};{q}", 15),
    "calendar": ("Year;Month;Day;Period", "{s.year};{s.month};{s.day};{n}", 5),
    "calendar and minute": ("Year;Month;Day;Hour;Minute", "{s:%Y;%m;%d;%H;%M}", 10),
    "digits": ("timestamp", "{s:%Y%m%d%H%M}", 60),
    "serial": ("time", "{serial:.6f}", 15),
    "unix": ("timestamp", "{unix}", 60),
    "record tags": ("I;REGIONSUM;4;SETTLEMENTDATE", "D;REGIONSUM;4;{s:%Y/%m/%d %H:%M:%S}", 5),
}


def record(layout, starts):
    head, form, minutes = LAYOUTS[layout]
    lines = [f"{head};forecast;actual"]
    for at, start in enumerate(starts):
        cells = form.format(
            s=start,
            e=start + pd.Timedelta(minutes=minutes),
            he=start.hour + 1,
            n=(start.hour * 60 + start.minute) // minutes + 1,
            q=start.minute // 15 + 1,
            serial=(start - pd.Timestamp("1899-12-30")) / (24 * HOUR),
            unix=int(start.timestamp()),
        )
        lines.append(f"{cells};{at};{at + 1}")
    return "\n".join(lines)


def rows(times, head="time"):
    return f"{head},forecast,actual\n" + "".join(f"{t},{at},1\n" for at, t in enumerate(times))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_start_of_each_period(layout, write):
    step = f"{LAYOUTS[layout][2]}min"
    starts = pd.date_range("2024-03-04", "2024-03-07", freq=step, inclusive="left")
    history = su.load_history(write(record(layout, starts)))
    assert list(history.times) == list(starts)
    assert history.forecast.iloc[:, 0].tolist() == list(range(len(starts)))


def test_one_day_that_could_be_either_order_needs_the_option(write):
    path = write(rows(["03/04/2024 00:00", "03/04/2024 01:00"]))
    with pytest.raises(su.InputError, match=r"row 2: .*03/04/2024.*date_order='dmy' or .*'mdy'"):
        su.load_history(path)
    assert su.load_history(path, date_order="dmy").times[0] == pd.Timestamp("2024-04-03")
    assert su.load_history(path, date_order="mdy").times[0] == pd.Timestamp("2024-03-04")


def test_the_last_row_can_decide_the_order(write, notes):
    days = [f"01/02/2024 {hour}:00" for hour in range(24)] + ["13/02/2024 0:00"]
    assert su.load_history(write(rows(days))).times[0] == pd.Timestamp("2024-02-01")
    assert not notes()


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["13/01/2024 00:00", "14/01/2024 00:00", "01/15/2024 00:00"], "row 4.*day first"),
        (["2024-01-01 00:00", "2024-02-30 00:00"], "row 3.*not a date"),
        (["2024-01-01 00:00", "2024-01-01 25:00"], "row 3.*not a time of day"),
        (["2024-01-01 00:00", "", "2024-01-01 02:00"], "row 3: time is empty"),
        (["2024-01-01 00:00", "soon", "2024-01-01 02:00"], "row 3: time is 'soon'"),
        (["2024-01-01 00:00+01:00", "2024-01-01 01:00"], "row 3.*offset"),
    ],
)
def test_a_bad_time_is_named(times, message, write):
    with pytest.raises(su.InputError, match=message):
        su.load_history(write(rows(times)))


@pytest.mark.parametrize("zone", ["Europe/Brussels", "America/New_York", "Asia/Kolkata", "UTC"])
def test_offsets_give_even_steps_through_both_clock_changes(zone, write):
    times = pd.date_range("2023-03-01", "2023-11-10", freq="3h", tz=zone)
    assert list(su.load_history(write(rows(t.isoformat() for t in times))).times) == list(times)


@pytest.mark.parametrize("backwards", [False, True])
def test_a_history_keeps_the_repeated_hour_in_its_order(backwards, write, notes):
    clocks = ["01:00", "02:00 (CEST)", "2B:00", "03:00"]
    lines = [f"29.10.2023 {clock},{at},1" for at, clock in enumerate(clocks)]
    path = write("\n".join(["time,forecast,actual", *lines[:: -1 if backwards else 1]]))
    history = su.load_history(path)
    assert history.times.hour.tolist() == [1, 2, 2, 3]
    assert history.forecast.iloc[:, 0].tolist() == [0, 1, 2, 3]
    assert "clocks were put back" in notes()


def test_numbered_periods_follow_the_clock_on_long_and_short_days(write):
    days = {"2023-03-25": 48, "2023-03-26": 46, "2023-10-29": 50, "2023-10-30": 48}
    cells = [f"{day},{n + 1}" for day, count in days.items() for n in range(count)]
    times = su.load_history(write(rows(cells, "date,period"))).times
    for day, count in days.items():
        assert (times.normalize() == day).sum() == count
        assert pd.Timestamp(f"{day} 23:30") in times


@pytest.mark.parametrize("day", ["2023-03-26", "2023-10-29"])
@pytest.mark.parametrize("step", ["1h", "15min"])
def test_a_forecast_in_local_time_runs_evenly_through_a_clock_change(day, step, write, notes):
    local = pd.date_range(day, periods=24, freq=step, tz="Europe/Berlin").tz_localize(None)
    lines = sorted(f"{time},{100 + at}" for at, time in enumerate(local))
    forecast = su.load_forecast(write("\n".join(["time,load", *lines])))
    assert forecast["load"].tolist() == list(range(100, 124))
    assert list(forecast.periods) == list(pd.date_range(day, periods=24, freq=step))
    assert "clocks change" in notes()


def test_an_empty_row_for_the_skipped_hour_is_no_gap(write):
    text = (
        "time,load\n26.03.2023 01:00,5\n26.03.2023 02:00,\n26.03.2023 03:00,6\n26.03.2023 04:00,7"
    )
    assert su.load_forecast(write(text))["load"].tolist() == [5, 6, 7]


def test_a_missing_hour_on_another_day_is_a_gap(write):
    text = "time,load\n2023-03-27 00:00,5\n2023-03-27 01:00,6\n2023-03-27 03:00,7"
    with pytest.raises(su.InputError, match="01:00 is followed by 2023-03-27 03:00"):
        su.load_forecast(write(text))


@pytest.mark.parametrize(
    "clocks", [("00:00", "00:30", "01:00"), ("0:00-0:30", "0:30-1:00", "1:00-1:30")]
)
def test_times_of_day_alone_become_the_same_hours(clocks, write):
    forecast = su.load_forecast(write("time,load\n" + "".join(f"{c},5\n" for c in clocks)))
    assert (list(forecast.periods), forecast.step_hours) == ([0, 0.5, 1], 0.5)


def test_the_time_option_picks_among_time_columns(write, notes):
    cells = [f"2024-01-20 {hour}:00,2024-01-20 {hour + 1}:00" for hour in (10, 11)]
    path = write(rows(cells, "HourUTC,HourDK"))
    assert su.load_history(path).times[0].hour == 10
    assert "'HourUTC' was used" in notes()
    assert su.load_history(path, time="hourdk").times[0].hour == 11
    with pytest.raises(su.InputError, match="time 'when' is not a column"):
        su.load_history(path, time="when")


def test_the_time_option_names_columns_in_any_language(write):
    path = write(rows([f"2024-01-20,7,{hour}" for hour in (3, 5)], "päivä,alue,tunti"))
    assert np.array_equal(su.load_history(path, time="päivä,tunti").times.hour, [2, 4])


def test_an_hour_beside_the_time_is_not_a_renewable_source(write, notes):
    forecast = su.load_forecast(write("time,hour,load\n2024-01-20 00:00,1,5\n2024-01-20 01:00,2,6"))
    assert forecast.series == ("load",)
    assert "skipped 'hour'" in notes()


def test_a_date_may_stand_in_its_first_row_only(write, notes):
    cells = ["20.01.2024,23", ",24", "21.01.2024,1", ",2"]
    times = su.load_history(write(rows(cells, "date,hour"))).times
    assert list(times) == list(pd.date_range("2024-01-20 22:00", periods=4, freq="h"))
    assert "the one above" in notes()
