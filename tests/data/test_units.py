import warnings

import numpy as np
import pandas as pd
import pytest

import stochuc as su
from stochuc.data._units import units_from_file


def table(**changes):
    """Two sound units, with the second one's values changed."""
    sound = {"name": "G1", "p_min": 20, "p_max": 130, "no_load_cost": 700, "marginal_cost": 16.5}
    return pd.DataFrame([sound, sound | {"name": "G2"} | changes])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"p_min": 200}, "p_min 200 MW is above p_max 130 MW"),
        ({"p_max": None}, "p_max is empty"),
        ({"p_max": "big"}, "p_max is 'big'"),
        ({"p_max": np.inf}, "p_max is infinite"),
        ({"marginal_cost": -1}, "marginal_cost is negative"),
        ({"startup_ramp": 15}, "startup_ramp 15 MW is below p_min 20 MW.*never start"),
        ({"shutdown_ramp": 15}, "shutdown_ramp 15 MW is below p_min 20 MW.*never stop"),
        ({"initial_hours": 0}, "initial_hours is 0"),
        ({"initial_power": 50}, "initial_power is 50 MW, but the unit is off"),
        ({"initial_hours": 2, "initial_power": 5}, "initial_power 5 MW is outside 20 to 130"),
        ({"hot_start_cost": 9, "cold_start_cost": 5}, "cold_start_cost 5 is below"),
        ({"must_run": 2}, "must_run is 2.*Give 0 or 1"),
    ],
)
def test_an_impossible_unit_is_named_with_its_row_and_numbers(changes, message):
    with pytest.raises(su.InputError, match=rf"units\.csv, row 4 \(G2\): {message}"):
        units_from_file(table(**changes), "units.csv", [2, 4])


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (table(name="G1"), r"row 2 \(G1\): the name is repeated"),
        (table(name=" "), "row 2: the name is empty"),
        (table().drop(columns="name"), "'name' is missing"),
        (table().rename(columns={"p_max": "pmax"}), "'p_max' is missing.*rename 'pmax'"),
        (table().iloc[:0], "has no units"),
        (pd.concat([table(), table()["p_min"]], axis=1), "'p_min' appears twice"),
    ],
)
def test_a_malformed_table_is_explained(frame, message):
    with pytest.raises(su.InputError, match=message):
        su.Units(frame)


def test_a_near_miss_of_a_known_column_is_warned_of():
    with pytest.warns(su.StochucWarning, match="'ramp_upp'.*meant 'ramp_up'"):
        su.Units(table(ramp_upp=5))


def test_an_unknown_column_or_unit_is_named():
    units = su.Units(table())
    with pytest.raises(su.InputError, match=r"no column 'co2'.*units\.assign"):
        units["co2"]
    with pytest.raises(su.InputError, match="no unit named 'G9'"):
        units.assign(co2={"G9": 1})


def test_defaults_that_follow_another_column_follow_it_again_after_assign():
    units = su.Units(table()).assign(hot_start_cost=100, initial_hours={"G1": 4})
    assert list(units["cold_start_cost"]) == [100, 100]
    assert np.isnan(units["initial_power"][0])
    assert units["initial_power"][1] == 0


def test_assign_refuses_a_list_of_the_wrong_length():
    with pytest.raises(su.InputError, match="co2: there are 3 values for 2 units"):
        su.Units(table()).assign(co2=[1, 2, 3])


def test_a_warning_points_at_the_users_own_line():
    with pytest.warns(su.StochucWarning) as caught:
        su.Case(table(ramp_upp=5), {"load": [50]})
    assert caught[0].filename == __file__


def test_assign_warns_of_a_near_miss():
    with pytest.warns(su.StochucWarning, match="'marginal_costs'.*meant 'marginal_cost'"):
        su.Units(table()).assign(marginal_costs=5)


def test_a_transposed_table_is_called_so():
    with pytest.raises(su.InputError, match="Transpose"):
        su.Units(table().set_index("name").T)


def test_rules_in_the_place_of_a_cases_name_are_refused():
    with pytest.raises(su.InputError, match="rules="):
        su.Case(table(), {"load": [50]}, [su.Ramping()])


@pytest.mark.parametrize(
    ("column", "title"),
    [
        ("p_max", "p_nom"),
        ("p_max", "Capacity"),
        ("p_max", "Max output (MW)"),
        ("p_min", "min_stable_level"),
        ("marginal_cost", "cost"),
        ("no_load_cost", "stand_by_cost"),
        ("name", "GEN UID"),
    ],
)
def test_a_required_column_under_a_usual_name_is_pointed_out(column, title):
    with pytest.raises(su.InputError, match=f"'{column}' is missing") as error:
        su.Units(table(co2=1).rename(columns={column: title}))
    assert f"rename {title!r}" in str(error.value)


def test_all_missing_columns_are_named_at_once_with_their_meaning():
    frame = table().drop(columns="no_load_cost").rename(columns={"marginal_cost": "cost"})
    with pytest.raises(su.InputError, match=r"may be 0: add it.*per MWh: rename 'cost'"):
        su.Units(frame)


def test_a_share_of_the_capacity_is_never_offered_as_megawatts():
    frame = table(p_max_pu=1).rename(columns={"p_min": "p_min_pu"}).drop(columns="p_max")
    with pytest.raises(su.InputError, match="'p_min_pu' is per unit, so multiply") as error:
        su.Units(frame)
    assert "rename" not in str(error.value)


@pytest.mark.parametrize(
    ("title", "advice"),
    [
        ("ramp_limit_up", "multiply it by p_max.*'ramp_up', in MW/h"),
        ("ramp_limit_start_up", "multiply it by p_max.*'startup_ramp', in MW"),
        ("ramp_down_pct", "multiply it by p_max.*'ramp_down'"),
        ("ramp_rate", "'ramp_up' and 'ramp_down', in MW/h"),
        ("MUT", "'min_up', in hours"),
        ("MDT", "'min_down', in hours"),
        ("status", "'initial_hours'"),
        ("start_up_cost", "'hot_start_cost'"),
        ("fuel_cost", "'marginal_cost'"),
        ("vom", "'marginal_cost'"),
        ("availability", "'p_max'"),
        ("Must Run", "'must_run'"),
    ],
)
def test_a_usual_name_of_an_optional_column_is_warned_of_once(title, advice):
    with pytest.warns(su.StochucWarning, match=f"'{title}'.*{advice}") as caught:
        su.Units(table(**{title: 1})).assign(co2=1)
    assert len(caught) == 1


@pytest.mark.parametrize("title", ["co2", "fuel", "zone", "bus", "heat_rate", "owner", "capacity"])
def test_a_column_of_the_users_own_is_kept_in_silence(title):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert title in su.Units(table(**{title: 1}))
