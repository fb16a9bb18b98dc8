"""No remedy for another source's table of units changes what a column means."""

import re

import pandas as pd
import pytest

import stochuc as su

BASE = "name,p_min,p_max,no_load_cost,marginal_cost"


def refusal(write, text, read=lambda path: su.Units(pd.read_csv(path))):
    with pytest.raises(su.InputError) as error:
        read(write(text))
    return str(error.value)


@pytest.mark.parametrize(
    ("title", "value", "step"),
    [
        ("Min_power", 0.4, "p_max to"),
        ("Min power (%)", 40, "p_max / 100 to"),
        ("min_load_pct", 40, "p_max / 100 to"),
    ],
)
def test_shares_and_costs_per_mw_are_named_at_once(title, value, step, write):
    head = f"name,p_max,{title},no_load_cost,marginal_cost,Ramp_Up_percentage,Start_cost_per_MW"
    message = refusal(write, f"{head}\nA,500,{value},0,20,1,80")
    assert "rename" not in message and f"multiply it by {step} get p_min" in message
    assert re.search("'Ramp_Up_percentage': It is per unit.*'ramp_up'", message)
    assert re.search("'Start_cost_per_MW': It is a cost per MW.*'hot_start_cost'", message)


@pytest.mark.parametrize(("curve", "constant"), [("0.002,15,800", "c"), ("800,15,0.002", "a")])
def test_a_cost_curve_is_told_by_the_size_of_its_terms(curve, constant, write):
    message = refusal(write, f"min_output,max_output,a,b,c,cold_cost\n100,400,{curve},4000")
    assert re.findall("rename '(.*?)'", message) == ["min_output", "max_output"]
    assert f"{constant!r} is no_load_cost, 'b' is marginal_cost" in message
    assert "'cold_cost': Give it as 'cold_start_cost'" in message


def test_a_fuel_price_is_not_offered_as_the_marginal_cost(write):
    message = refusal(write, "name,p_min,p_max,no_load_cost,fuel_cost,heat_rate\nA,10,90,0,3,9")
    assert "work it out from 'fuel_cost' and 'heat_rate'" in message


@pytest.mark.parametrize("title", ["ramp_up_cost", "warm_start_cost", "shutdown_time", "max_up"])
def test_a_column_with_another_meaning_is_not_taken_for_a_slip(title, write, notes):
    su.load_units(write(f"{BASE},{title}\nA,10,90,0,20,5"))
    assert "Rename" not in notes()


@pytest.mark.parametrize(
    "title", ["hot_start_cost ($/MW)", "ramp_up (%/min)", "ramp_up (% of capacity)"]
)
def test_a_known_column_that_is_relative_to_capacity_is_refused(title, write):
    assert re.search(
        "relative|absolute", refusal(write, f"{BASE},{title}\nA,10,90,0,20,5", su.load_units)
    )


def test_a_minimum_that_looks_like_a_share_is_warned_of_unless_it_says_mw(write, notes):
    su.load_units(write(f"{BASE.replace('p_min', 'p_min (MW)')}\nA,0.4,500,0,20"))
    assert not notes()
    su.load_units(write(f"{BASE}\nA,0.4,500,0,20"))
    assert "p_min never exceeds 1" in notes()


@pytest.mark.parametrize("title", ["UR", "t_up", "MDT", "Ini Status", "FOR", "num_units", "HC"])
def test_other_words_beside_the_required_columns_are_warned_of_once(title, write, notes):
    units = su.load_units(write(f"{BASE},{title},co2,fuel\nA,10,90,0,20,2,0.9,coal"))
    assert (notes().count(f"{title!r}"), "co2" in notes(), "fuel" in notes()) == (1, False, False)
    assert (len(units), units["min_up"].tolist()) == (1, [0])


def test_a_column_that_a_mapping_takes_is_not_warned_of(write, notes):
    units = su.load_units(write(f"{BASE},t_up\nA,10,90,0,20,2"), mapping={"min_up": '"t_up"'})
    assert (units["min_up"].tolist(), notes()) == ([2], "")
