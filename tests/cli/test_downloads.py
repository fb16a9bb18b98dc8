"""Synthetic histories in the layouts of operators' downloads."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stochuc as su

TIMES = pd.date_range("2023-10-30", periods=24 * 10, freq="h")
FORECAST = (1000 + 200 * np.sin(np.arange(len(TIMES)) * np.pi / 12)).round()
ACTUAL = FORECAST + np.random.default_rng(0).integers(-30, 30, len(TIMES))


def save(columns, **options):
    pd.DataFrame(columns).to_csv("history.csv", index=False, **options)


def assert_is_the_load(fit):
    assert fit["rows"] == len(TIMES) and fit["kind"] == "load"
    assert fit["forecast_mean"] == pytest.approx(FORECAST.mean())
    assert fit["actual_mean"] == pytest.approx(ACTUAL.mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "fit history.csv",
        "scenarios small --history history.csv --count 2 --draws 9 --out made.csv",
        "backtest small --history history.csv --method forecast --days 1 --jobs 1",
    ],
)
def test_lost_metering_is_named_with_the_option_that_leaves_it_out(command, stochuc):
    Path("small/forecast.csv").write_text("hour,load\n" + "".join(f"{n},90\n" for n in range(24)))
    lost = np.where(np.isin(np.arange(len(TIMES)), (9, 10, 11)), 200, ACTUAL)
    save({"time": TIMES, "load_forecast": FORECAST, "load_actual": lost})
    told = " ".join(stochuc(command).err.split())
    assert "2023-10-30 09:00 to 2023-10-30 11:00" in told and "--drop-suspect" in told
    cleaned = stochuc(command, "--drop-suspect", "--json")
    assert cleaned.status == 0 and "were left out" in " ".join(cleaned.err.split())
    assert cleaned.json.get("periods_used", len(TIMES) - 3) == len(TIMES) - 3


@pytest.mark.parametrize(
    "other", ["{}_price", "LMP {}", "{} (EUR/MWh)", "{} temperature", "Wind speed {} (m/s)"]
)
def test_what_is_no_power_is_skipped_beside_the_load(other, stochuc):
    columns = {other.format("forecast"): FORECAST / 20, other.format("actual"): ACTUAL[::-1] / 20}
    save({"time": TIMES, **columns, "forecast_ail": FORECAST, "actual_ail": ACTUAL})
    fitted = stochuc("fit history.csv --json")
    assert_is_the_load(fitted.json)
    assert "skipped" in fitted.err


def test_a_price_drives_no_source(stochuc):
    save({"time": TIMES, "forecast_price": FORECAST - 790, "actual_price": ACTUAL - 760})
    made = stochuc("scenarios small --history history.csv --out made.csv")
    assert made.status == 2 and "(a price)" in " ".join(made.err.split())


@pytest.mark.parametrize(
    "form", ["{h} {a}.m. {z}", "{h}:00 {a}. m.", "{h}\u202f{A}M {z}", "{h}.00{a}m US/Pacific"]
)
def test_hours_may_be_before_and_after_noon_and_name_their_zone(form, stochuc):
    local = TIMES.tz_localize("UTC").tz_convert("US/Pacific")
    cells = [
        f"{t:%m/%d/%Y} "
        + form.format(h=t.hour % 12 or 12, a="ap"[t.hour > 11], A="AP"[t.hour > 11], z=t.tzname())
        for t in local
    ]
    save({"time": cells, "forecast": FORECAST, "actual": ACTUAL})
    assert_is_the_load(stochuc("fit history.csv --json").json)
    with pytest.warns(su.StochucWarning):
        assert list(su.load_history("history.csv").times) == list(local.tz_localize(None))


def test_columns_that_are_given_by_position_need_no_header(stochuc):
    save({1: TIMES.strftime("%d.%m.%Y %H:%M"), 2: FORECAST, 3: ACTUAL}, header=False, sep=";")
    assert_is_the_load(stochuc("fit history.csv --forecast 2 --actual 3 --json").json)
    assert "has no header" in stochuc("fit history.csv").err


@pytest.mark.slow
@pytest.mark.parametrize("hourly", [40, 200])
@pytest.mark.parametrize(("title", "unit"), [("start", "MW"), ("end", "MWh")])
def test_a_step_that_changes_loses_no_hour(hourly, title, unit, stochuc):
    parts = np.where(np.arange(len(TIMES)) < hourly, 1, 4)
    hours = np.repeat(1 / parts, parts)
    ends = TIMES[0] + pd.to_timedelta(hours.cumsum(), "h")
    times = ends if title == "end" else ends - pd.to_timedelta(hours, "h")
    wiggle = np.where(hours < 1, np.resize([3, -1, -4, 2], len(hours)), 0)
    forecast, actual = (
        (np.repeat(side, parts) + wiggle) * (hours if unit == "MWh" else 1)
        for side in (FORECAST, ACTUAL)
    )
    save({title: times, f"forecast ({unit})": forecast, f"actual ({unit})": actual})
    fit = stochuc("fit history.csv --step-minutes 60 --json").json
    assert fit["periods_used"] == len(TIMES)
    assert fit["error_sd"] == pytest.approx(np.std(ACTUAL - FORECAST, ddof=1))
    fine = stochuc("fit history.csv --step-minutes 15 --json").json
    assert fine["periods_used"] == (4 * 200 if hourly == 40 else len(TIMES))


@pytest.mark.parametrize("name", ["Measured & Upscaled", "Tom's `farm`; (new)"])
def test_a_hint_can_be_pasted_into_a_shell(name, stochuc):
    sun = np.maximum(FORECAST - 1000, 0)
    save({"time": TIMES, "Day-ahead": sun, name: sun * ACTUAL / FORECAST})
    command = "scenarios small --history history.csv --forecast 2 --actual 3 --out made.csv"
    hint = re.search(r"--series .*(?=\.$)", " ".join(stochuc(command).err.split()))[0]
    assert shlex.split(hint) == ["--series", f"wind={name}"]
    assert stochuc(command, "--count", "2", "--draws", "9", *shlex.split(hint)).status == 0


def test_a_load_is_not_simply_told_to_follow_a_source(stochuc):
    Path("small/forecast.csv").write_text("hour,load\n1,90\n2,100")
    save({"time": TIMES, "wind forecast": FORECAST, "wind actual": ACTUAL})
    told = stochuc("scenarios small --history history.csv --out made.csv").err
    assert "Give a history of that. Only if 'wind' is no wind" in " ".join(told.split())


def test_a_load_is_not_paired_with_a_price(stochuc):
    save({"time": TIMES, "forecast_ail": FORECAST, "actual_price": ACTUAL / 20})
    assert "measure different things" in " ".join(stochuc("fit history.csv").err.split())


def test_a_spreadsheet_s_day_numbers_may_be_the_ends_of_hours(stochuc):
    days = (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    save({"date_he": days, "forecast": FORECAST, "actual": ACTUAL})
    with pytest.warns(su.StochucWarning):
        assert su.load_history("history.csv").times[1] == TIMES[0]
