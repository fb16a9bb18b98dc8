"""A default VOLL or VRNS never undercuts a case's costs, and a stated one is respected."""

import pytest

import stochuc as su
from tests.systems import backup, base, close, solve, system, unit
from tests.user_rules import in_dispatch

YEN = [unit("coal", 0, 100, 12_000), unit("gas", 0, 100, 15_000)]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition", "extensive", "threshold", "forecast"])
@pytest.mark.parametrize("allow_shortfall", [False, True])
def test_a_case_in_yen_serves_its_load(method, allow_shortfall):
    schedule = solve(*system(YEN, [120, 120]), method, allow_shortfall=allow_shortfall)
    assert schedule.expected_cost == close(200 * 12_000 + 40 * 15_000)
    assert schedule.settings["voll"] > schedule.settings["vrns"] > 15_000


def test_the_dispatch_problem_and_priced_template_are_in_yen_too():
    template, forecast = system(YEN, [120])
    assert template.economic_dispatch([[1, 1]], forecast).solve() == close(1_500_000)
    assert template.with_shortfalls().unit_commitment(forecast).solve() == close(1_500_000)


def fuel(dispatch):
    burnt = dispatch.variable()
    dispatch.add_cost(4000 * burnt)
    return [burnt == 5 * dispatch.power[:, 0]]


def imports(dispatch):
    dispatch.inject(bought := dispatch.variable(upper=50))
    dispatch.add_cost(30_000 * bought)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "supplied"),
    [
        (su.PiecewiseCosts({"N": [(0, 0), (50, 4e5), (80, 6.7e5), (100, 9.5e5)]}), 100),
        (su.VaryingCosts(curves={"N": [[(0, 0), (100, 3e6)]]}), 100),
        (su.VaryingCosts(marginal_cost={"N": 30_000}), 100),
        (in_dispatch(fuel), 100),
        (in_dispatch(imports), 150),
    ],
)
def test_only_what_cannot_be_served_is_shed_whichever_rule_is_dear(rule, supplied):
    template, forecast = system([base()], [200], rule)
    assert su.evaluate(template, [[1]], forecast).expected_energy_not_served == close(
        200 - supplied
    )


def test_the_defaults_stay_where_they_undercut_nothing():
    limit = su.Soft(in_dispatch(lambda d: [d.power[:, 0] <= 90]), 1e6)
    schedule = solve(*system([base(), backup(marginal_cost=900)], [120], limit))
    assert (schedule.settings["voll"], schedule.settings["vrns"]) == (10_000, 1_000)
    assert not schedule.notes


@pytest.mark.slow
def test_load_that_can_be_served_is_served_at_any_cost():
    def dear_start(dispatch):
        lit = dispatch.variable(upper=1, integer=True)
        dispatch.add_cost(1e6 * lit)
        dispatch.inject(extra := dispatch.variable())
        return [extra <= 5 * lit]

    template, forecast = system([base()], [105], in_dispatch(dear_start))
    schedule = solve(template, forecast)
    assert (schedule.status, schedule.expected_cost) == ("optimal", close(1e6 + 1000))
    assert su.evaluate(template, [[1]], forecast).expected_cost == close(1e6 + 1000)
    su.prices(template, schedule, jobs=1)


def test_a_stated_price_is_respected_with_a_warning_and_no_proof():
    with pytest.warns(su.StochucWarning, match="voll is 13,000, below .* 15,000"):
        schedule = solve(*system(YEN, [120, 120]), voll=13_000)
    assert schedule.expected_cost == close(200 * 12_000 + 40 * 13_000)
    assert (schedule.status, schedule.lower_bound, schedule.gap) == ("feasible", None, None)


def test_load_is_not_shed_to_hold_reserve():
    template, forecast = system([base(marginal_cost=6000)], [100], su.SpinningReserve(0.1))
    schedule = su.evaluate(template, [[1]], forecast)
    assert schedule.expected_energy_not_served == 0
    assert schedule.expected_reserve_not_served == close(10)


@pytest.mark.slow
def test_a_day_that_stands_for_a_year_is_served_and_priced_per_mwh():
    pypsa = pytest.importorskip("pypsa")
    pypsa.options.general.allow_network_requests = False
    network = pypsa.Network()
    network.set_snapshots(range(2))
    network.snapshot_weightings["objective"] = [365.0, 100.0]
    network.add("Bus", "b")
    network.add("Load", "l", bus="b", p_set=[120, 120])
    network.add("Generator", ["coal", "gas"], bus="b", p_nom=100, marginal_cost=[20, 60])
    network.add("StorageUnit", "s", bus="b", p_nom=10)
    case = su.load_case(network)
    schedule = solve(case.template(), case.forecast)
    assert schedule.expected_cost == close(465 * (100 * 20 + 20 * 60))
    prices = su.prices(case.template(), schedule, jobs=1)
    assert prices.expected_energy.to_numpy() == pytest.approx(60)
