"""A unit in a column's title is converted or warned of, and never passed over."""

import warnings

import pandas as pd
import pytest

import stochuc as su


def read(write, title, value):
    row = {"name": "a", "p_min": 0, "p_max": 500, "no_load_cost": 0, "marginal_cost": 1}
    row.pop(column := title.split()[0], None)
    return su.load_units(write(pd.DataFrame([row | {title: value}]).to_csv(index=False)))[column][0]


@pytest.mark.parametrize(
    ("title", "factor"),
    [
        ("marginal_cost (ct/kWh)", 10),
        ("marginal_cost [p/kWh]", 10),
        ("marginal_cost (cents per kWh)", 10),
        ("marginal_cost (NOK/kWh)", 1000),
        ("marginal_cost (Euro per kWh)", 1000),
        ("no_load_cost (kCHF/h)", 1000),
        ("ramp_up (MW/15min)", 4),
        ("ramp_down (MW / 5 min)", 12),
        ("ramp_up (MW per minute)", 60),
    ],
)
def test_a_stated_unit_is_converted(write, title, factor):
    with pytest.warns(su.StochucWarning, match="multiplied by"):
        assert read(write, title, 2) == pytest.approx(2 * factor)


@pytest.mark.parametrize(
    "title",
    [
        "p_max [W]",
        "min_up (periods)",
        "ramp_up (MW/s)",
        "no_load_cost ($1000)",
        "marginal_cost (HUF/kWh)",
    ],
)
def test_an_unknown_unit_is_warned_of(write, title):
    with pytest.warns(su.StochucWarning, match="is unknown"):
        assert read(write, title, 2) == 2


@pytest.mark.parametrize("title", ["p_max (summer)", "p_max (MW, net)", "marginal_cost (2000)"])
def test_a_remark_in_brackets_is_no_unit(write, title):
    with warnings.catch_warnings():
        warnings.simplefilter("error", su.StochucWarning)
        assert read(write, title, 2) == 2


def test_a_column_of_forecast_errors_is_not_the_forecast(write):
    rows = "2024-01-01 00:00,50,55,5\n2024-01-01 01:00,60,58,-2"
    path = write(f"time,Load forecast,Load actual,Forecast error (MW)\n{rows}")
    with pytest.warns(su.StochucWarning, match="error"):
        assert su.load_history(path).forecast["load"].tolist() == [50, 60]


@pytest.mark.parametrize("title", ["marginal_cost (EUR/h)", "no_load_cost ($/MWh)"])
def test_a_cost_for_each_of_something_else_is_refused(write, title):
    with pytest.raises(su.InputError, match="must be per"):
        read(write, title, 2)


@pytest.mark.parametrize(
    ("title", "meant"),
    [
        ("min_down_hours", "min_down"),
        ("min_up_minutes", "min_up"),
        ("ramp_up_mw_per_min", "ramp_up"),
        ("ramp_down MW/15min", "ramp_down"),
        ("startup_cost_usd", "hot_start_cost"),
    ],
)
def test_a_known_name_with_a_unit_after_it_is_warned_of(write, title, meant):
    path = write(f"name,p_min,p_max,no_load_cost,marginal_cost,{title}\na,0,90,0,20,3")
    with pytest.warns(su.StochucWarning, match=f"If it is '{meant}'"):
        su.load_units(path)
