import pandas as pd
import pytest

import stochuc as su

TIMES = pd.date_range("2026-01-05", periods=2, freq="30min")
FORECAST = pd.DataFrame({"load": [10, 20], "wind": [1, 2]}, TIMES)
LOW, HIGH = FORECAST.assign(wind=[0, 1]), FORECAST.assign(wind=[3, 4])
EXPECTED = [[[10, 0], [20, 1]], [[10, 3], [20, 4]]]
LONG = pd.concat({"low": LOW, "high": HIGH}, names=["scenario", "time"])


@pytest.mark.parametrize(
    "values",
    [
        [LOW, HIGH],
        [LOW[["wind", "load"]], HIGH[::-1]],
        [su.Scenario(LOW), su.Scenario(HIGH)],
        [{"wind": [0, 1]}, {"wind": [3, 4]}],
        {"low": LOW, "high": HIGH},
        {"wind": [[0, 1], [3, 4]]},
        {"wind": pd.DataFrame({"low": LOW["wind"], "high": HIGH["wind"]})[::-1]},
        [LOW.set_axis(TIMES.astype(str)), HIGH.to_period()],
        LONG,
        LONG.reset_index(),
        LONG.reset_index().drop(columns="time"),
        EXPECTED,
    ],
)
def test_scenarios_are_aligned_by_label_in_any_usual_form(values):
    assert su.ScenarioSet(FORECAST, values).values.tolist() == EXPECTED


def test_names_pick_out_scenarios_and_their_probabilities():
    scenarios = su.ScenarioSet(FORECAST, LONG, {"high": 0.25, "low": 0.75})
    assert scenarios.probabilities.tolist() == [0.75, 0.25]
    assert scenarios["high"]["wind"].tolist() == [3, 4]
    assert scenarios[["high"]].names == ("high",)
    assert su.ScenarioSet(FORECAST, scenarios.table).names == ("low", "high")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([LOW, HIGH],), "takes the forecast first"),
        ((FORECAST, [LOW, HIGH.rename(columns={"wind": "Wind"})]), "scenario 2: 'Wind' is not"),
        ((FORECAST, [LOW, HIGH[:1]]), "scenario 2 has 1 periods"),
        ((FORECAST, [LOW.shift(1, freq="D")]), "no row for 2026-01-05 00:00"),
        ((FORECAST, LOW), "no column 'scenario'"),
        ((FORECAST, {"wind": [0, 1]}), "each of 2 periods"),
        ((FORECAST, LONG, {"low": 0.5, "hi": 0.5}), "with the scenarios' names"),
    ],
)
def test_scenarios_that_do_not_fit_the_forecast_are_explained(arguments, message):
    with pytest.raises(su.InputError, match=message):
        su.ScenarioSet(*arguments)


def test_a_column_of_times_labels_the_periods_whatever_its_name():
    forecast = su.Scenario(FORECAST.rename_axis("snapshot").reset_index())
    assert (forecast.series, forecast.step_hours) == (("load", "wind"), 0.5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FORECAST.assign(hour=[1, 2]), "both column 'hour' and the index"),
        (FORECAST.reset_index(drop=True).reset_index(), "'index' would count as a renewable"),
    ],
)
def test_period_labels_never_become_power(table, message):
    with pytest.raises(su.InputError, match=message):
        su.Scenario(table)


@pytest.mark.parametrize("name", ["price", "net_load", "wind_actual", "Reserve"])
def test_a_column_that_is_hardly_a_source_is_warned_of(name):
    with pytest.warns(su.StochucWarning, match=f"{name!r} counts as a renewable source"):
        su.Scenario(FORECAST.assign(**{name: 5}))


def test_a_source_that_is_also_a_unit_is_warned_of():
    unit = {"name": "Wind", "p_min": 0, "p_max": 9, "no_load_cost": 0, "marginal_cost": 0}
    with pytest.warns(su.StochucWarning, match="gives power twice"):
        su.Case([unit], FORECAST)


@pytest.mark.parametrize("index", [TIMES.astype(str), TIMES.to_period(), TIMES - TIMES[0]])
def test_pandas_other_labels_of_time_give_the_step(index):
    assert su.Scenario(FORECAST.set_axis(index)).step_hours == 0.5


def test_a_change_in_place_is_told_the_way_to_a_copy():
    case = su.load_case("ten-unit")
    for table in (case.units, case.forecast):
        with pytest.raises(su.InputError, match=r"assign\(x="):
            table["x"] = 1
