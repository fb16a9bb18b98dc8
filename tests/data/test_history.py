import numpy as np
import pandas as pd
import pytest

import stochuc as su
from stochuc.data._history import as_read

DAYS = pd.DataFrame({"wind": 1.0}, pd.date_range("2026-01-01", periods=40))


def test_resampling_leaves_a_gap_as_a_gap():
    times = pd.date_range("2021-01-01", periods=12, freq="15min")
    table = pd.DataFrame({"wind": np.arange(12.0)}, times).drop(times[5])
    hourly = su.History(table, table).resample(1)
    assert hourly.forecast["wind"].tolist() == pytest.approx([1.5, np.nan, 9.5], nan_ok=True)
    assert as_read(hourly).rows == 11


@pytest.mark.parametrize("zone", [None, "Europe/Dublin"])
def test_a_repeated_hour_counts_twice_only_where_the_zone_tells_them_apart(zone):
    times = pd.date_range("2020-10-25", periods=16, freq="15min", tz="Europe/Dublin")
    table = pd.DataFrame({"wind": 1.0}, times if zone else times.tz_localize(None))
    record = su.History(table, table)
    assert record.step_hours == 0.25
    assert len(record.resample(1)) == (4 if zone else 3)
    assert len(record.between(end="2020-10-25 02:00")) == 12


@pytest.mark.parametrize("start", ["01/02/2026", "1.2.26", "01022026", "2026-13-01", "", 2026])
def test_a_date_that_is_not_year_first_is_refused(start):
    with pytest.raises(su.InputError, match="year first"):
        su.History(DAYS, DAYS).between(start)


@pytest.mark.parametrize(
    "start", ["2026-02-01", "2026/2/1 00:00", "20260201", "2026-02", pd.Timestamp(2026, 2, 1)]
)
def test_a_date_with_the_year_first_is_taken(start):
    assert len(su.History(DAYS, DAYS).between(start)) == 40 - 31


def test_equal_times_may_differ_in_resolution():
    times = pd.date_range("2024-01-01", periods=3, freq="h")
    forecast = pd.DataFrame({"wind": [10, 20, 30]}, times.as_unit("s"))
    actual = pd.DataFrame({"wind": [11, 22, 33]}, times.as_unit("ns"))
    history = su.History(forecast, actual)
    assert (history.actual - history.forecast)["wind"].tolist() == [1, 2, 3]
    with pytest.raises(su.InputError, match="different times"):
        su.History(forecast, actual.shift(freq="h"))
