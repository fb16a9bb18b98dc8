"""Stores at the edges of their settings. Gas costs 10 up to 50 MW, and oil 100."""

from dataclasses import replace
from math import inf, nan

import pandas as pd
import pytest

import stochuc as su


def system(store, load):
    units = {"name": ["gas", "oil"], "p_min": [0, 0], "p_max": [50, 100]}
    units |= {"no_load_cost": [0, 0], "marginal_cost": [10, 100]}
    case = su.Case(units, {"load": load})
    return case.template(reserve=0) + store, case.forecast


@pytest.mark.slow
@pytest.mark.parametrize(
    ("capacity", "power", "settings", "cost"),
    [
        (100, 20, {"charge_mw": 0, "charge_efficiency": 0, "inflow_mw": [15, 0]}, 800 + 500),
        # 5 MWh leak away in each hour, so 10 of the 20 that are charged reach the peak.
        (100, 20, {"inflow_mw": -5}, 1000 + 1000),
        (100, 20, {"inflow_mw": [30, -5], "spill_cost": 1}, 750),
        (inf, inf, {}, 1000),
        (inf, inf, {"minimum_mwh": -inf, "initial_mwh": "cyclic"}, 1000),
        (0, 20, {"minimum_mwh": -15, "final_mwh": -inf}, 800 + 500),
        (10, 20, {"minimum_mwh": -15, "maximum_mwh": -5, "initial_mwh": "cyclic"}, 900 + 1000),
        # 15 MWh must go in the first hour, and the store ends at its maximum.
        (25, 20, {"initial_mwh": 25, "maximum_mwh": 10, "final_mwh": 10}, 650 + 2000),
        (100, 20, {"fixed_mw": [-5, nan]}, 850 + 1500),
        (100, 20, {"fixed_mw": pd.Series([nan, 5], [1, 2])}, 850 + 1500),
        (100, 20, {"minimum_mwh": [5, 0], "maximum_mwh": [5, 100]}, 850 + 1500),
    ],
)
def test_a_store_costs_what_arithmetic_gives_and_passes_the_check(capacity, power, settings, cost):
    template, forecast = system(su.Storage("s", capacity, power, **settings), [30, 70])
    schedule = su.solve(template, forecast, gap=0, jobs=1)
    assert schedule.expected_cost == pytest.approx(cost)
    assert su.check(template, schedule).ok


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"fixed_mw": [nan, 5]}, {"inflow_mw": [-1, 0]}])
def test_the_check_finds_a_fixed_power_or_an_outflow_that_was_ignored(change):
    store = su.Storage("s", 100, 20)
    schedule = su.solve(*system(store, [30, 70]), gap=0, jobs=1)
    assert len(su.check(system(replace(store, **change), [30, 70])[0], schedule).violations) == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"charge_efficiency": 0}, "charge_efficiency is out of range"),
        ({"inflow_mw": inf}, "inflow_mw is out of range. Give a finite number"),
        ({"fixed_mw": [nan, inf]}, "fixed_mw is out of range"),
        ({"charge_mw": inf, "exclusive": True}, "needs finite powers"),
    ],
)
def test_settings_without_a_meaning_are_refused(settings, words):
    with pytest.raises(su.InputError, match=words):
        su.Storage("s", 100, 20, **settings)


def test_a_store_that_begins_above_its_capacity_is_refused():
    with pytest.raises(su.InputError, match=r"initial_mwh is out of range\. Give 10 or less"):
        su.Storage("s", 10, 20, initial_mwh=100)


def test_the_check_reads_an_unlabelled_series_by_position():
    template, forecast = system(su.Storage("s", 100, pd.Series([20, 5]), charge_mw=20), [30, 70])
    schedule = su.solve(template, forecast, gap=0, jobs=1)
    assert schedule.expected_cost == pytest.approx(850 + 1500)
    assert su.check(template, schedule).ok


def test_no_more_than_the_whole_load_is_given_up():
    blocks = [su.DemandResponse(name, 5, mw=20) for name in "ab"]
    template, forecast = system([*blocks, su.Exchange("x", 0, minimum=-99, price=8)], [30, 30])
    assert su.solve(template, forecast, gap=0, jobs=1).expected_cost == pytest.approx(5 * 60)
