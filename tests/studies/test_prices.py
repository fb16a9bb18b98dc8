import json
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest

import stochuc as su
from tests.studies.schedules import triangle
from tests.systems import backup, base, cheap, dear, solve, system, varied
from tests.user_rules import in_dispatch


def priced(template, scenarios):
    schedule = solve(template, scenarios)
    return schedule.expected_cost, su.prices(template, schedule, jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 0.25])
def test_prices_under_binaries_are_per_mwh_at_any_step(step):
    cost, prices = priced(*system([cheap(no_load_cost=100), backup()], [50, 150], step=step))
    assert cost == pytest.approx(4_200 * step)
    assert prices.expected_energy["system"].tolist() == pytest.approx([10, 50])
    assert prices.shadow_price("PowerBalance").tolist() == pytest.approx([10, 50])
    assert prices.shadow_price(su.PowerBalance).tolist() == pytest.approx([10, 50])
    assert (prices.profits.loc["A"] / step).tolist() == pytest.approx([5_500, 0, 1_700, 3_800, 0])


def test_a_ramp_makes_a_price_negative():
    units = [base(ramp_up=20, ramp_down=20, initial_power=40), backup()]
    cost, prices = priced(*system(units, [40, 100]))
    assert cost == pytest.approx(3_000)
    assert prices.energy["system"].tolist() == pytest.approx([-30, 50])
    ramps = prices.shadow_price("Ramping")
    assert ramps[ramps != 0].droplevel("constraint").to_dict() == {("N", 2): pytest.approx(40)}


@pytest.mark.slow
def test_a_better_reserve_earns_the_prices_of_those_it_counts_toward():
    products = su.Reserve("fast", mw=10), su.Reserve("slow", mw=30, includes="fast")
    cost, prices = priced(*system([base(), backup()], [90, 90], *products))
    assert cost == pytest.approx(3_400)
    assert prices.expected_energy.to_numpy() == pytest.approx(50)
    assert prices.expected_reserve[["Reserve(fast)", "Reserve(slow)"]].to_numpy() == pytest.approx(
        40
    )
    assert prices.shadow_price("Reserve(fast)").to_numpy() == pytest.approx(0)
    assert prices.profits.loc["N", "reserve_revenue"] == pytest.approx(2 * 30 * 40)


@pytest.mark.slow
def test_spinning_reserve_is_paid_its_lost_opportunity():
    _, prices = priced(*system([base(), backup()], [90], su.SpinningReserve(0.2)))
    # A MW more of load is priced with the requirement held as it is.
    assert prices.energy["system"].tolist() == pytest.approx([50])
    assert prices.reserve["SpinningReserve"].tolist() == pytest.approx([40])
    assert prices.profits.loc["N", "reserve_revenue"] == pytest.approx(18 * 40)


def test_a_loss_is_made_whole_in_each_scenario():
    units = [base(), dear(initial_hours=-9, hot_start_cost=300, marginal_cost=30), backup()]
    template, forecast = system(units, [100])
    scenarios = varied(forecast, [0.25, 0.75], load=[[60], [250]])
    prices = su.prices(template, su.evaluate(template, np.ones((1, 3)), scenarios))
    assert prices.energy["system"].tolist() == pytest.approx([10, 50])
    assert prices.expected_energy["system"].tolist() == pytest.approx([40])
    assert prices.scenario_profits["X"].tolist() == pytest.approx([-700, 1_700])
    assert prices.profits.loc["X", ["profit", "make_whole"]].tolist() == pytest.approx([1_100, 175])
    assert prices.shadow_price("PowerBalance", scenario="1").tolist() == pytest.approx([10])
    assert json.loads(json.dumps(prices.summary()))["make_whole"] == pytest.approx(175)


def test_shed_load_is_priced_at_the_schedules_voll():
    template, forecast = system([base()], [130])
    schedule = su.evaluate(template, {"N": [1]}, forecast, voll=700)
    assert su.prices(template, schedule).energy["system"].tolist() == pytest.approx([700])


def test_congestion_parts_the_prices_and_names_the_line():
    _, prices = priced(*triangle())
    expected = prices.expected_energy[["a", "b", "c"]].to_numpy()
    assert expected == pytest.approx(np.array([[10, 30, 50], [10, 10, 10]]))
    limits = prices.shadow_price("Network").drop(1, level="constraint")
    assert limits[limits != 0].droplevel("constraint").to_dict() == {("ac", 1): pytest.approx(60)}
    assert prices.profits["energy_revenue"].tolist() == pytest.approx([1_050, 1_500])


@dataclass(frozen=True)
class Cap(su.DispatchRule):
    def constraints(self, dispatch):
        yield cp.sum(dispatch.energy[:, 0]) <= 30
        dispatch.add_cost(7)


@pytest.mark.slow
def test_any_dispatch_rule_has_a_shadow_price_by_name():
    units = [base(co2=0.5), backup(co2=0.0)]
    template, forecast = system(units, [50, 50, 50], su.Emissions(at_most=10), step=0.5)
    assert priced(template, forecast)[1].shadow_price("Emissions(co2)").tolist() == pytest.approx(
        [80]
    )
    _, prices = priced(template.without(su.Emissions) + Cap(), forecast)
    assert prices.shadow_price("Cap").tolist() == pytest.approx([40])
    assert "costs of Cap are not counted" in prices.notes[0]
    with pytest.raises(su.InputError, match="commitment is fixed"):
        prices.shadow_price("MinUpDown")
    with pytest.raises(su.InputError, match="has no Kap"):
        prices.shadow_price("Kap")


@pytest.mark.slow
def test_integer_decisions_of_the_dispatch_are_fixed_at_their_optimum():
    curve = su.PiecewiseCosts({"N": [(0, 0), (50, 1_000), (100, 1_250)]})
    _, prices = priced(*system([base(), backup()], [30, 80], curve))
    assert prices.energy["system"].tolist() == pytest.approx([30, 15])
    assert prices.profits.loc["N", "cost"] == pytest.approx(1_100 + 600 + 1_150)
    assert "integer" in prices.notes[0]


@dataclass(frozen=True)
class Wear(su.DispatchRule):
    def constraints(self, dispatch):
        dispatch.add_cost(cp.sum_squares(dispatch.power) / 100)
        return ()


@pytest.mark.slow
def test_prices_are_refused_where_they_would_be_wrong():
    template, forecast = system([base(), backup()], [50])
    schedule = solve(template, forecast)
    with pytest.raises(su.InputError, match="Wear is in only one"):
        su.prices(template + Wear(), schedule)
    with pytest.raises(su.InputError, match="schedule states 500"):
        su.prices(template.replace(su.SpinningReserve(0, mw=70)), schedule)


@pytest.mark.slow
def test_a_quadratic_cost_is_priced_at_its_slope():
    template, forecast = system([base(), backup()], [50], Wear())
    cost, found = priced(template, forecast)
    assert cost == pytest.approx(10 * 50 + 50**2 / 100)
    assert found.energy.to_numpy().ravel() == pytest.approx([10 + 2 * 50 / 100], rel=1e-3)


@pytest.mark.slow
def test_the_energy_price_lies_between_the_costs_of_a_little_less_and_a_little_more_load():
    case = su.load_case("ten-unit")
    template = case.template().replace(su.SpinningReserve(0, mw=100))
    on = np.tile(np.arange(10) < 9, (24, 1))
    nudges = np.zeros((49, 24, 2))
    nudges[1:, :, 0] = np.vstack([np.eye(24), -np.eye(24)]) * 0.01
    schedule = su.evaluate(
        template, on, su.ScenarioSet(case.forecast, case.forecast.values + nudges)
    )
    costs = schedule.scenario_costs.sum(axis=1).to_numpy()
    price = su.prices(template, schedule, jobs=1).energy.loc["1", "system"].to_numpy()
    assert (price <= (costs[1:25] - costs[0]) / 0.01 + 1e-3).all()
    assert (price >= (costs[0] - costs[25:]) / 0.01 - 1e-3).all()


def test_reserve_held_outside_a_zone_does_not_earn_that_zones_price():
    # N gives up 10 MW at a loss of 40 for the north. S, in the south, is paid only its own 2.
    south = base(name="S", marginal_cost=60, zone="south")
    units = [base(zone="north"), south, backup(zone="south")]
    fast = su.Reserve("fast", mw=15, price={"N": 100, "S": 2})
    north = su.Reserve("north", mw=10, zone="north", includes="fast")
    _, prices = priced(*system(units, [150], fast, north))
    assert prices.profits["reserve_revenue"].tolist() == pytest.approx([10 * 40, 15 * 2, 0])


def test_a_users_own_energy_requirement_is_not_taken_for_the_balance():
    def local_supply(dispatch):
        yield dispatch.power >= dispatch.per_unit({"N": 0, "B": 20})

    rule = in_dispatch(local_supply, "Local", shortfall="energy", measure="MW")
    _, prices = priced(*system([base(), backup()], [70], rule))
    assert prices.energy["system"].tolist() == pytest.approx([10])
    assert prices.shadow_price("Local").tolist() == pytest.approx([0, 40])
