from dataclasses import replace

import pytest

import stochuc as su
from tests.systems import backup, base, cheap, close, everywhere, solve, system, varied

UNITS = [base(), backup()]


@everywhere
def test_both_efficiencies_take_their_share(check):
    store = su.Storage("S", 100, 50, charge_efficiency=0.8, discharge_efficiency=0.5)
    # 50 MW taken come back as 20.
    check(*system(UNITS, [20, 150], store), 700 + 1000 + 30 * 50)


@everywhere
def test_losses_compound_over_a_long_step(check):
    store = su.Storage("S", 100, 100, loss_per_hour=0.1)
    check(*system(UNITS, [0, 200], store, step=2), 1000 + 2000 + (200 - 81) * 50)


@everywhere
def test_a_cyclic_store_can_give_first_and_fill_later(check):
    store = su.Storage("S", 30, 50, initial_mwh="cyclic", charge_cost=1, discharge_cost=2)
    check(*system(UNITS, [150, 20], store), 1000 + 20 * 50 + 500 + 90)


@everywhere
def test_an_exclusive_store_cannot_burn_energy(check):
    store = su.Storage("S", 5, 100, charge_efficiency=0.5, exclusive=True)
    wind = su.Renewables(curtailment_cost=20)
    check(*system(UNITS, [10], store, wind, wind=[50]), 30 * 20)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "from_store"),
    [
        ({"initial_mwh": 40}, 0),
        ({"initial_mwh": 40, "final_mwh": 15}, 25),
        ({"initial_mwh": 40, "final_mwh": 0, "minimum_mwh": 10}, 30),
        ({"inflow_mw": [200, 0]}, 40),
        ({"initial_mwh": 40, "final_mwh": 0, "discharge_mw": [5, 10]}, 15),
    ],
)
def test_a_store_gives_what_its_limits_leave(settings, from_store):
    store = su.Storage(**{"name": "S", "capacity_mwh": 50, "discharge_mw": 20} | settings)
    schedule = solve(*system([backup()], [50, 50], store))
    assert schedule.expected_cost == close(50 * (100 - from_store))


def test_each_scenario_uses_the_store_in_its_own_way():
    template, forecast = system(UNITS, [100, 100], su.Storage("S", 30, 50, discharge_cost=1))
    schedule = solve(template, varied(forecast, load=[[50, 150], [150, 50]]))
    assert schedule.dispatch("storage_level")["S"].tolist() == close([30, 0, 0, 0])


@pytest.mark.parametrize(
    "settings", [{"charge_efficiency": 90}, {"final_mwh": 11}, {"initial_mwh": "full"}]
)
def test_impossible_stores_are_refused(settings):
    with pytest.raises(su.InputError, match=rf"Storage\(S\): {next(iter(settings))}"):
        su.Storage("S", 10, 5, **settings)


@everywhere
def test_demand_steps_back_only_above_its_price(check):
    blocks = su.DemandResponse("mill", 30, mw=20), su.DemandResponse("homes", 40, load_share=0.1)
    check(*system(UNITS, [50, 150], *blocks, step=0.5), (500 + 1000 + 600 + 600 + 15 * 50) / 2)


@everywhere
def test_demand_and_storage_can_stand_in_for_capacity(check):
    rules = su.DemandResponse("mill", 30, mw=20), su.Storage("S", 30, 30)
    check(*system([base()], [50, 150], *rules), 1800 + 600)


@pytest.mark.slow
def test_a_store_gives_nothing_or_its_minimum_and_the_check_knows():
    store = su.Storage("S", 20, 20, charge_mw=0, min_discharge_mw=15, initial_mwh=20, final_mwh=0)
    template, forecast = system([cheap(p_min=0), backup()], [110, 110], store)
    schedule = solve(template, forecast)
    # Of the two peaks of 10 MW, it can serve only one.
    assert schedule.expected_cost == pytest.approx(10 * (90 + 100) + 50 * 10)
    free = template.replace(replace(store, min_discharge_mw=0))
    assert "below its minimum" in str(su.check(template, solve(free, forecast)))


@pytest.mark.slow
def test_efficiencies_and_losses_by_period_move_with_the_window():
    store = su.Storage(
        "S",
        100,
        100,
        charge_efficiency=[0.5, 1, 1],
        loss_per_hour=[0, 0, 0.5],
        exclusive=[True, False, True],
        final_mwh=10,
    )
    costs = su.VaryingCosts(marginal_cost={"A": [90, 0, 90]})
    template, forecast = system([cheap(p_min=0)], [10, 10, 10], store, costs)
    # 40 MWh from the cheap hour are 20 by the last, which needs 10 and leaves 10.
    expected = pytest.approx(100 * 10 + 10 * 50)
    assert solve(template, forecast).expected_cost == expected
    assert (
        su.solve_rolling(template, forecast, window=1, look_ahead=2, gap=0).realised_cost
        == expected
    )
