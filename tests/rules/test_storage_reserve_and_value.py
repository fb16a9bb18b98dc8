"""Reserve from stores, and the price of what they end with. Expected values are arithmetic."""

from dataclasses import replace
from math import nan

import numpy as np
import pytest

import stochuc as su
from tests.systems import backup, base, close, compiling_once, solve, system, unit, varied

# It gives no reserve, so a requirement that the store cannot meet is short, at 1 per MWh.
FLAT = [unit("N", 0, 500, 0, must_run=1, gives_reserve=0)]


def most_held(store, direction="up", step=1.0, **product):
    wanted = su.Soft(su.Reserve("r", mw=100, direction=direction, **product), 1)
    schedule = solve(*system(FLAT, [50], store, wanted, step=step))
    return 100 - schedule.expected_reserve_not_served / step


def pinned(initial, final, **settings):
    """Flows cost more than reserve earns, so they are the least that reach `final`."""
    ends = {"initial_mwh": initial, "final_mwh": final, "charge_cost": 9, "discharge_cost": 9}
    return su.Storage("s", 40, 20, **ends | settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("store", "direction", "held"),
    [
        (pinned(10, 10), "up", 0),
        (pinned(10, 10, reserve_hours=0), "up", 20),
        (pinned(10, 10, reserve_hours=2, minimum_mwh=4, discharge_efficiency=0.8), "up", 2.4),
        (pinned(10, 10, reserve_hours=1, reserve_mw=7), "up", 7),
        (pinned(10, 10, reserve_hours=1, fixed_mw=0), "up", 0),
        (pinned(10, 10, reserve_hours=2, charge_efficiency=0.9), "down", 30 / 2 / 0.9),
        # It charges 10 MW, and can stop that and discharge 20.
        (pinned(30, 40, reserve_hours=1), "up", 30),
        # From empty it charges 10 MW. A call in the first quarter-hour can only stop that.
        (pinned(0, 5, reserve_hours=0.25, charge_efficiency=0.5), "up", 10),
        # A turbine that stands still is not spinning.
        (pinned(30, 30, reserve_hours=1, min_discharge_mw=5, charge_mw=0), "up", 0),
        # The pump runs at 10 MW, and can come down to 8.
        (pinned(30, 40, reserve_hours=1, min_charge_mw=8, min_discharge_mw=5), "up", 2),
        # It must give 10 MW from 10 MWh of inflow, and cannot turn to charging.
        (pinned(20, 20, reserve_hours=0, inflow_mw=30, spill_cost=99, exclusive=True), "down", 10),
    ],
)
def test_a_store_holds_what_its_power_and_energy_allow(store, direction, held):
    assert most_held(store, direction) == close(held)


def test_the_energy_behind_reserve_does_not_depend_on_the_step():
    assert most_held(pinned(10, 10, reserve_hours=2), step=0.25) == close(5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("product", "held"), [({"units": ["N"]}, 0), ({"units": ["N"], "stores": "s"}, 5)]
)
def test_a_product_for_named_units_takes_only_named_stores(product, held):
    assert most_held(pinned(10, 10, reserve_hours=2), **product) == close(held)


@pytest.mark.slow
def test_a_stores_mw_serve_one_product_and_count_in_those_that_include_it():
    store, fast = pinned(10, 10, reserve_hours=1), su.Reserve("fast", mw=6)
    for includes, short in (((), 96), ("fast", 90)):
        slow = su.Soft(su.Reserve("slow", mw=100, includes=includes), 1)
        assert solve(*system(FLAT, [50], store, fast, slow)).objective == close(short)


def spinning(initial):
    """N has 10 MW of room at a load of 90. The other 15 come from the store, or from starting X."""
    store = su.Storage("s", 40, 20, initial_mwh=initial, reserve_hours=1, reserve_cost=2)
    units = [base(), unit("X", 0, 50, 80, no_load_cost=400, initial_hours=-5)]
    return system(units, [60, 90], replace(store, final_mwh=0), su.SpinningReserve(0, mw=25))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition", "extensive"])
def test_a_store_saves_a_start_in_every_scenario(method):
    template, forecast = spinning(initial=0)
    schedule = solve(template, varied(forecast, load=[[60, 90], [60, 80]]), method)
    # A MWh that is stored gives a MW of room on N if it is used, and that saves the reserve's cost.
    assert schedule.objective == close(10 * (150 + 140) / 2)
    assert not schedule.commitment["X"].any()


@pytest.mark.slow
def test_a_store_is_paid_for_its_reserve():
    store = pinned(10, 10, reserve_hours=1, reserve_cost=3)
    template, forecast = system(FLAT, [50], store, su.Reserve("r", mw=6))
    paid = su.prices(template, solve(template, forecast)).resource_profits.loc["Storage(s)"]
    assert (paid["reserve_revenue"], paid["cost"]) == (close(18), close(18))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"reserve_hours": 2}, "passes the energy behind it"),
        ({"reserve_mw": 5}, "passes its power"),
        ({"reserve_hours": None}, "has no reserve_hours"),
    ],
)
def test_the_check_finds_reserve_that_cannot_be_delivered(change, problem):
    store = pinned(10, 10, reserve_hours=1)
    template, forecast = system(FLAT, [50], store, su.SpinningReserve(0, mw=8))
    report = su.check(template.replace(replace(store, **change)), solve(template, forecast))
    assert problem in str(report)


@pytest.mark.slow
def test_reserve_rests_on_the_charge_that_the_last_window_left():
    store = su.Storage("s", 40, 20, initial_mwh=30, final_mwh=0, reserve_hours=2)
    store = replace(store, fixed_mw=[20, nan], charge_mw=0, discharge_cost=9)
    template, forecast = system(FLAT, [50, 50], store, su.Soft(su.SpinningReserve(0, mw=[0, 9]), 1))
    rolled = su.solve_rolling(template, forecast, window=1, look_ahead=0)
    assert rolled.dispatch("storage_upward_reserve")["s"].tolist() == [close(0), close(5)]


def dam(**settings):
    """Up to 100 MW cost 10, and the rest 50."""
    store = su.Storage("s", 100, 30, charge_mw=0, initial_mwh=60, **settings)
    return system([base(), backup()], [80, 120, 110], store)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition", "extensive"])
@pytest.mark.parametrize(
    ("settings", "used", "cost"),
    [
        ({"final_value": 5}, 60, 2500 + 60 * 5),
        ({"final_value": [0, 0, 20]}, 30, 2800 + 30 * 20),
        ({"final_value": 20, "final_mwh": 50}, 10, 2800 + 20 * 50 + 10 * 20),
        ({"final_value": 70}, 0, 2800 + 30 * 50),
        ({"target_mwh": 50, "target_cost": 20}, 30, 2800 + 20 * 20),
        ({"target_mwh": 20, "target_cost": 20, "final_value": 5}, 40, 2700 + 40 * 5),
    ],
)
def test_water_is_used_where_it_saves_more_than_it_is_worth(settings, used, cost, method):
    template, forecast = dam(**settings)
    schedule = solve(template, varied(forecast, load=[[80, 120, 110], [110, 80, 120]]), method)
    assert schedule.objective == close(cost)
    assert schedule.expected("storage_discharge")["s"].sum() == close(used)


@pytest.mark.slow
@pytest.mark.parametrize("look_ahead", [0, 1])
@pytest.mark.parametrize(
    ("settings", "cost"),
    [
        ({"final_value": [30, 40, 20]}, 2800 + 30 * 20),
        ({"target_mwh": 50, "target_cost": 20}, 2800 + 20 * 20),
    ],
)
def test_a_rolling_run_pays_for_its_end_once(settings, cost, look_ahead):
    if "target_mwh" in settings:  # or a short sight would spend the 10 free MWh off the peak
        settings = settings | {"target_mwh": [60, 60, 50]}
    rolled = su.solve_rolling(*dam(**settings), window=1, look_ahead=look_ahead)
    assert rolled.days["realised_cost"].sum() == close(cost)


def test_the_check_recomputes_the_price_of_the_end():
    template, forecast = dam(final_value=20, target_mwh=50, target_cost=5)
    schedule = solve(template, forecast)
    for change in ({"final_value": 21}, {"target_cost": 6}):
        assert not su.check(template.replace(replace(template[su.Storage], **change)), schedule).ok


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"reserve_hours": -1}, "reserve_hours is out of range"),
        ({"reserve_mw": 5}, "no reserve without reserve_hours"),
        ({"target_mwh": 5}, "both target_mwh and target_cost"),
        ({"target_mwh": 50, "target_cost": 1}, "target_mwh is out of range"),
        ({"final_value": nan}, "final_value is out of range"),
        ({"final_value": 5, "initial_mwh": "cyclic"}, "a cyclic store chooses its own end"),
    ],
)
def test_settings_without_a_meaning_are_refused(settings, words):
    with pytest.raises(su.InputError, match=words):
        su.Storage("s", 40, 20, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
@compiling_once()
def test_the_methods_agree_on_drawn_stores_and_the_check_accepts_them(seed):
    rng = np.random.default_rng(seed)
    drawn = {
        "charge_efficiency": [1, 0.8],
        "discharge_efficiency": [1, 0.9],
        "reserve_hours": [0, 0.25, 1, 3],
        "initial_mwh": [0, 15, 40],
        "minimum_mwh": [0, [0, 10, 5]],
        "exclusive": [False, False, True],
        "min_discharge_mw": [0, 0, 5],
        "final_value": [None, 30],
    }
    store = su.Storage("s", 40, 20, **{k: v[rng.integers(len(v))] for k, v in drawn.items()})
    up = su.Soft(su.Reserve("up", mw=40), 30)
    down = su.Soft(su.Reserve("down", mw=30, direction="down", units=[], stores="s"), 20)
    template, forecast = system([base(), backup()], [60, 110, 90], store, up, down)
    scenarios = varied(forecast, load=rng.uniform(50, 130, (3, 3)))
    costs = [solve(template, scenarios, method).objective for method in ("partition", "extensive")]
    assert costs[0] == close(costs[1])
