import os
from pathlib import Path

import pandas as pd
import pytest

import stochuc as su
from stochuc.cli.commands import _solve


@pytest.mark.slow
def test_solve_rolls_a_forecast_in_windows(stochuc):
    ran = stochuc("solve small --window 2 --look-ahead 1 --reserve 0 --out rolled --json")
    assert (ran.json["days"], ran.json["realised_cost"]) == (2, pytest.approx(4_450))
    assert su.load_backtest("rolled").commitment["Peak"].tolist() == [0, 1, 0]


@pytest.mark.slow
def test_a_rolled_forecast_is_counted_in_windows(stochuc):
    printed = stochuc("solve small --window 2 --look-ahead 1 --reserve 0 --out rolled").out
    assert "2 of 2 windows settled" in printed and "in 0 windows" in printed
    assert "Cost by window" in Path("rolled/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--window 1 --count 5", "takes no --count"),
        ("--window 1 --scenarios two.csv", "takes no --scenarios"),
        ("--window 1 --method threshold", "takes no --method threshold"),
        ("--window 1.5", "--window is 1.5. Give hours"),
        ("--window 1 --look-ahead -1", "--look-ahead is -1"),
    ],
)
def test_windows_refuse_what_they_cannot_use(stochuc, options, words):
    ran = stochuc(f"solve small {options}")
    assert ran.status == 2 and words in ran.err


@pytest.mark.skipif(not hasattr(os, "sysconf"), reason="the system does not tell its memory")
def test_a_run_too_large_for_memory_suggests_windows(stochuc, monkeypatch):
    def run_out(*_, **__):
        raise MemoryError

    monkeypatch.setattr(su, "solve", run_out)
    pd.DataFrame({"load": [90] * 72}).to_csv("small/forecast.csv", index=False)
    assert stochuc("solve small --method forecast").err.count("--window 24") == 1
    monkeypatch.setattr(_solve, "_BYTES_PER_UNIT_PERIOD", 1e12)
    said = stochuc("solve small --method forecast").err
    assert "72 periods of 2 units need" in said and said.count("--window 24") == 2


@pytest.mark.slow
def test_backtest_settles_rivals_hourly_with_fast_starts_and_outages(stochuc, history):
    Path("small/units.csv").write_text(
        "name,p_min,p_max,no_load_cost,marginal_cost,fast_start,forced_outage_rate,repair_hours\n"
        "A,0,200,0,10,0,0.5,6\nB,0,200,1,30,1,0,1\n"
    )
    day = pd.DataFrame({"load": 100, "wind": 15}, pd.RangeIndex(1, 25, name="hour"))
    day.to_csv("small/forecast.csv")
    ran = stochuc(
        "backtest small --history history.csv --scale 1 --start 2024-02-01 --days 1 --jobs 1 "
        "--method forecast --rivals foresight --hourly --fast-start --forced-outages --out b"
    )
    assert "What forecast saves a day against each" in ran.out
    result = su.load_backtest("b")
    works, net = result.actual["in_service:A"], 100 - result.actual["wind"]
    cost = (works * 10 * net + (1 - works) * (30 * net + 1)).sum()
    assert 0 < works.mean() < 1
    assert result.comparison()["realised_cost"].tolist() == pytest.approx([cost, cost])


@pytest.mark.slow
def test_backtest_takes_a_margin_and_the_time_of_day(stochuc, history):
    pd.DataFrame({"load": [60] * 24, "wind": 15}).to_csv("small/forecast.csv", index=False)
    line = "backtest small --history history.csv --scale 1 --days 1 --count 2 --jobs 1 --out b"
    assert "--reserve-margin is 5.0" in stochuc(f"{line} --reserve-margin 5").err
    assert stochuc(f"{line} --reserve-margin 0.05 --time-of-day").status == 0
    settings = su.load_backtest("b").settings
    assert (settings["reserve_margin"], settings["time_of_day"]) == (0.05, True)


@pytest.mark.slow
@pytest.mark.parametrize(("start", "hours"), [("2020-07-06", 54), ("2020-12-30", 48)])
def test_backtest_reads_the_rts_tables_for_its_days(
    stochuc, shared_data, monkeypatch, start, hours
):
    def describe(case, *_, **__):
        raise su.InputError(f"{len(case.forecast)} hours from {case.forecast.periods[0]}")

    monkeypatch.setattr(su, "backtest", describe)
    folder = shared_data / "outside" / "rts-gmlc"
    record = str(folder / "rts_gmlc_wind_farms.csv")
    ran = stochuc(f"backtest --start {start} --days 2", str(folder), "--history", record)
    assert f"{hours} hours from {start}" in ran.err
