import warnings

import numpy as np
import pandas as pd
import pytest

import stochuc as su
from stochuc.data._roles import is_power, role_of
from stochuc.data._scenario_set import net_load

FORECAST = su.Scenario({"load": [100, 120], "wind": [10, 20]})
ROLES = {"in_service:G1": [[1, 1], [1, 0]], "price:north": [[-10, 20], [30, 40]]}


def test_a_role_is_the_word_before_the_first_colon():
    assert role_of("p_max:DE:1") == ("p_max", "DE:1")
    assert all(map(is_power, ["load", "price", "wind:north", "DE:price:1"]))


@pytest.mark.parametrize(
    "name",
    ["data:x", "price:north", "marginal_cost:gas", "p_max:G1", "wind:north", "DE:solar", "Dana:pv"],
)
def test_roles_and_sources_with_a_colon_pass_without_a_word(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert su.Scenario({"load": [1], name: [2]})[name].tolist() == [2]


@pytest.mark.parametrize(
    ("name", "meant"),
    [("in_servce:G1", "in_service:G1"), ("outage:G1", "in_service:G1"), ("Pmax:G1", "p_max:G1")],
)
def test_a_slip_in_a_role_is_refused_with_the_near_one(name, meant):
    with pytest.raises(su.InputError, match=f"Did you mean '{meant}'"):
        su.Scenario({"load": [1], name: [1]})
    with pytest.raises(su.InputError, match=f"Did you mean '{meant}'"):
        su.ScenarioSet(FORECAST, {name: [[1, 1]]})


def test_a_word_that_a_source_may_bear_only_warns():
    with pytest.warns(su.StochucWarning, match="in_service:north"):
        su.Scenario({"load": [1], "available:north": [5]})


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("in_service:G1", 0.5, "scenario 2, hour 1: in_service:G1 is 0.5. Give 1"),
        ("p_max:G1", -1, "p_max:G1 is -1 MW"),
        ("data:x", np.inf, "data:x is inf"),
        ("data:", 1, "no name after its colon"),
    ],
)
def test_a_value_outside_its_role_is_named(name, value, message):
    with pytest.raises(su.InputError, match=message):
        su.ScenarioSet(FORECAST, {name: [[1, 1], [value, 1]]})


@pytest.mark.parametrize("form", ["arrays", "long", "wide", "list"])
def test_scenarios_may_hold_roles_that_the_forecast_lacks(form):
    arrays = su.ScenarioSet(FORECAST, ROLES)
    given = {
        "arrays": ROLES,
        "long": arrays.table,
        "wide": {name: pd.DataFrame(np.transpose(rows)) for name, rows in ROLES.items()},
        "list": [{"price:north": [-10, 20]}, arrays[1]],
    }[form]
    scenarios = su.ScenarioSet(FORECAST, given, [0.75, 0.25])
    assert scenarios[1]["in_service:G1"].tolist() == [1, 0]
    assert scenarios.forecast["in_service:G1"].tolist() == [1, 1]
    assert scenarios.forecast["price:north"].tolist() == [0, 25]
    assert net_load(scenarios).tolist() == [[90, 100]] * 2
    for each in (scenarios, scenarios[1:]):
        assert each._own_forecast.series == ("load", "wind", "in_service:G1")


def test_a_price_that_one_scenario_lacks_is_named():
    with pytest.raises(su.InputError, match="scenario 2, hour 1: price:north is missing"):
        su.ScenarioSet(FORECAST, [{"price:north": [1, 2]}, {"wind": [1, 2]}])


def test_the_mean_of_outages_is_a_scenario():
    mean = su.ScenarioSet(FORECAST, ROLES).mean()
    assert su.ScenarioSet(mean)._own_forecast["in_service:G1"].tolist() == [1, 0.5]
    assert "price:north" in su.ScenarioSet(mean)._own_forecast.series
