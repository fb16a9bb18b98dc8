import numpy as np
import pandas as pd
import pytest

import stochuc as su
from stochuc.data._history import as_read

EXPORTS = [
    ("eirgrid_wind", "FORECAST WIND(MW)", "ACTUAL WIND(MW)", 2884, 2037.163, 1854.697, 15, 4),
    ("entsoe_load_bg_2020", 2, "3", 7299, 4013.679, 4047.163, 60, 1),
    ("bpa_wind_2013", 2, 3, 2016, 387.345, 400.837, 5, 0),
    ("smard_forecast_2023", "Wind Onshore", 6, 2099, 17175.062, 17175.062, 60, 0),
    ("ercot_load_2023", "ERCOT", "ercot", 1999, 43691.854, 43691.854, 60, 0),
    ("ercot_load_2023_autumn", "ERCOT", 10, 721, 43506.737, 43506.737, 60, 1),
]


def record(*cells, head="forecast,actual", step="h"):
    times = pd.date_range("2024-01-15", periods=len(cells), freq=step)
    return f"time,{head}\n" + "".join(f"{t},{c}\n" for t, c in zip(times, cells, strict=True))


@pytest.mark.parametrize("export", EXPORTS, ids=lambda export: export[0])
def test_an_operators_file_gives_its_rows_and_means(export, shared_data):
    name, forecast, actual, rows, forecast_mean, actual_mean, minutes, repeats = export
    path = shared_data / "outside" / "exports" / f"{name}.csv"
    history = su.load_history(path, forecast=forecast, actual=actual)
    assert as_read(history).rows == len(history) == rows
    assert [
        *as_read(history).forecast_mean.values(),
        *as_read(history).actual_mean.values(),
    ] == pytest.approx([forecast_mean, actual_mean], abs=6e-4)
    assert history.step_hours * 60 == pytest.approx(minutes)
    assert history.times.duplicated().sum() == repeats


def test_several_series_keep_the_names_that_they_are_given(write):
    path = write(record("1,2,3,4", head="a_fc,a_act,b_fc,b_act"))
    history = su.load_history(
        path, forecast={"309_WIND_1": "a_fc", "=B": 4}, actual={"=B": "b_act", "309_WIND_1": 3}
    )
    assert history.forecast.iloc[0].to_dict() == {"309_WIND_1": 1, "=B": 3}
    assert history.actual.iloc[0].to_dict() == {"309_WIND_1": 2, "=B": 4}
    with pytest.raises(su.InputError, match="same series names"):
        su.load_history(path, forecast={"a": 2}, actual=3)


def test_a_row_of_groups_tells_repeated_names_apart(write):
    path = write(",North,,South,\n" + record("1,2,3,4", head="forecast,actual,forecast,actual"))
    history = su.load_history(path, forecast="South forecast", actual="north actual")
    assert (history.forecast.iloc[0, 0], history.actual.iloc[0, 0]) == (3, 2)


@pytest.mark.parametrize(
    ("column", "message"),
    [("wind", "fits several columns"), ("sun", "is not a column"), (0, "not a"), (4, "not a")],
)
def test_an_unclear_column_lists_the_choices(column, message, write):
    path = write(record("1,2", head="Wind plan,Wind metered"))
    with pytest.raises(su.InputError, match=f"actual .*{message}.* 3 'Wind metered'"):
        su.load_history(path, forecast=2, actual=column)


@pytest.mark.parametrize("mark", ["", "-", "N/A", "n/e", "NaN", "null", "#N/A", "#DIV/0!", "-9999"])
def test_the_usual_marks_are_missing_values(mark, write, notes):
    history = su.load_history(write(record(f"{mark},1", "4,2", "8,3")))
    assert np.isnan(history.forecast.iloc[0, 0])
    assert (as_read(history).rows, as_read(history).forecast_mean) == (3, {"power": 6})
    assert "no value in row 2" in notes()
    assert "no value in row 2" in " ".join(history.notes)


def test_energy_per_period_becomes_power_and_the_means_stay_as_read(write, notes):
    path = write(record("10,2", "30,4", head="forecast [MWh],actual (GW)", step="15min"))
    history = su.load_history(path)
    assert history.forecast.iloc[:, 0].tolist() == [40, 120]
    assert history.actual.iloc[:, 0].tolist() == [2000, 4000]
    assert (as_read(history).forecast_mean, as_read(history).actual_mean) == (
        {"power": 20},
        {"power": 3},
    )
    assert "converted to MW" in notes() and "multiplied by 1000" in notes()


def test_overlapping_downloads_are_counted_and_kept_once(write, notes):
    history = su.load_history(write(record("1,2", "3,4") + record("1,2", "3,4", "5,6")))
    assert (as_read(history).rows, history.forecast.iloc[:, 0].tolist()) == (5, [1, 3, 5])
    assert "skipped rows 5-6" in notes()


def test_regions_that_share_their_times_are_not_mixed(write):
    head = "region,forecast,actual"
    text = record("North,1,2", "North,3,4", head=head) + record("South,5,6", "South,7,8", head=head)
    with pytest.raises(su.InputError, match=r"differ in 'region' \(North, South\)"):
        su.load_history(write(text))


@pytest.mark.parametrize(
    ("last", "outcome"), [("n/a", np.nan), ('"1,234.5"', 1234.5), ("oops", None)]
)
def test_the_end_of_a_long_plain_file_is_read_as_carefully(last, outcome, write):
    path = write(record(*["1.25,2.5"] * 9000, f"{last},3") + "Source: synthetic\n")
    if outcome is None:
        with pytest.raises(su.InputError, match="row 9002: forecast is 'oops'"):
            su.load_history(path)
    else:
        values = su.load_history(path).forecast.iloc[:, 0]
        np.testing.assert_array_equal(values, [1.25] * 9000 + [outcome])


@pytest.mark.parametrize("columns", [(2, 3), (3, 2)])
def test_one_column_shows_the_decimal_mark_of_another(columns, write):
    path = write("time;a;b\n2024-01-31 00:00;1.204,5;1.153\n2024-01-31 01:00;7;1.172")
    history = su.load_history(path, forecast={"x": columns[0]}, actual={"x": columns[1]})
    assert {as_read(history).forecast_mean["x"], as_read(history).actual_mean["x"]} == {
        605.75,
        1162.5,
    }
