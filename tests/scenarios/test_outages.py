import numpy as np
import pytest

import stochuc as su
from stochuc.scenarios import reduce_scenarios, weigh_by_likelihood

TEN = su.load_case("ten-unit")


def fleet(rates, repair=10.0, periods=24, step=1.0, sizes=100.0, **series):
    names = [f"G{at}" for at in range(len(rates))]
    units = {"name": names, "p_min": 0, "p_max": sizes, "no_load_cost": 0, "marginal_cost": 1}
    units |= {"forced_outage_rate": rates, "repair_hours": repair}
    return su.Case(units, su.Scenario({"load": [50.0] * periods, **series}, step_hours=step))


def out(scenarios, unit):
    return 1 - scenarios.values[:, :, scenarios.forecast.series.index(f"in_service:{unit}")]


def rate(scenarios, unit):
    return scenarios.probabilities @ out(scenarios, unit).mean(axis=1)


@pytest.mark.parametrize("step", [0.25, 1.0, 3.0])
def test_draws_have_the_rate_and_the_mean_repair_time_at_any_step(step):
    drawn = su.draw_scenarios(fleet([0.2], 6.0, step=step), 20_000, forced_outages=True)
    down = out(drawn, "G0")
    assert down.mean(axis=0) == pytest.approx(0.2, abs=0.012)
    repairs = (np.diff(down, axis=1) < 0).sum()
    assert down[:, :-1].sum() * step / repairs == pytest.approx(6.0, rel=0.05)


def test_an_outage_shorter_than_a_period_keeps_its_rate():
    drawn = su.draw_scenarios(fleet([0.1, 0.9], 0.2), 2_000, forced_outages=True)
    assert [rate(drawn, "G0"), rate(drawn, "G1")] == pytest.approx([0.1, 0.9], abs=0.01)


@pytest.mark.parametrize("options", [{}, {"weights": "equal"}, {"proportional": True}])
def test_a_reduced_set_keeps_common_and_rare_failures_and_the_wind(options):
    rates = {"G1": 0.06, "G2": 0.0001, "G3": 0.02, "G4": 0.003}
    case = su.Case(TEN.units.assign(forced_outage_rate=rates, repair_hours=20), TEN.forecast)
    plain = su.generate_scenarios(case, 40, draws=400, **options)
    made = su.generate_scenarios(case, 40, draws=400, forced_outages=True, **options)
    assert made.forecast.series[2:] == tuple(f"in_service:{unit}" for unit in rates)
    assert {unit: rate(made, unit) for unit in rates} == pytest.approx(rates, rel=0.01)
    assert made.probabilities @ out(made, "G1") == pytest.approx(0.06, abs=0.025)
    assert np.array_equal(made.values[:, :, :2], plain.values)
    assert made.mean()["wind"] == pytest.approx(plain.mean()["wind"], rel=0.02)


def test_fresh_wind_does_not_change_with_outages():
    case = su.Case(TEN.units.assign(forced_outage_rate=0.1, repair_hours=20), TEN.forecast)
    drawn = su.draw_scenarios(case, 20, forced_outages=True)
    assert np.array_equal(drawn.values[:, :, :2], su.draw_scenarios(case, 20).values)


@pytest.mark.slow
@pytest.mark.parametrize(("series", "miss"), [({}, 0.05), ({"wind": TEN.forecast["wind"]}, 0.1)])
def test_fifty_scenarios_hold_the_capacity_out_of_seventy_three_units(series, miss):
    # With wind the weights are those of eq. 5, and the set is worth about a dozen scenarios.
    sizes = np.repeat([12, 20, 55, 76, 155, 350, 400], [7, 12, 27, 7, 7, 12, 1])
    rates = np.repeat([0.02, 0.1, 0.031, 0.02, 0.04, 0.04, 0.12], [7, 12, 27, 7, 7, 12, 1])
    made = su.generate_scenarios(
        fleet(rates, 50.0, sizes=sizes, **series), 50, draws=1_000, forced_outages=True
    )
    table = np.ones(1)
    for size, share in zip(sizes, rates, strict=True):
        table = np.convolve(table, np.r_[1 - share, np.zeros(size - 1), share])
    lost = sum(size * out(made, f"G{at}") for at, size in enumerate(sizes))
    for level in range(0, 1500, 50):
        found = made.probabilities @ (lost > level).mean(axis=1)
        assert found == pytest.approx(table[level + 1 :].sum(), abs=0.05)
    assert [rate(made, f"G{at}") for at in range(73)] == pytest.approx(rates, rel=miss)


def test_a_planned_outage_stays_and_prices_pass_through():
    given = {"in_service:G0": [0] * 4 + [1] * 20, "price:north": np.linspace(-20, 20, 24)}
    case = fleet([0.3], wind=np.linspace(20, 30, 24), **given)
    case = su.Case(case.units, case.forecast, rules=[su.Renewables(minimum={"wind": 19})])
    made = su.generate_scenarios(case, 20, draws=100, proportional=True, forced_outages=True)
    assert out(made, "G0")[:, :4].all()
    assert made.probabilities @ out(made, "G0")[:, 4:].mean(1) == pytest.approx(0.3, abs=0.03)
    assert all(np.array_equal(each["price:north"], given["price:north"]) for each in made)


def test_too_few_scenarios_for_the_rates_are_told():
    with pytest.warns(su.StochucWarning, match="too few to hold how often 'G0'"):
        su.generate_scenarios(fleet([0.001]), 1, forced_outages=True)


def test_missing_rates_are_named():
    with pytest.raises(su.InputError, match="the case has none"):
        su.draw_scenarios(TEN, 5, forced_outages=True)
    with pytest.raises(su.InputError, match="Pass the case"):
        su.draw_scenarios(TEN.forecast, 5, forced_outages=True)
    with pytest.raises(su.InputError, match=r"\(G0\): there is a forced_outage_rate and no repair"):
        su.draw_scenarios(fleet([0.1], np.nan), 5, forced_outages=True)


def test_a_rate_in_percent_warns_and_stops_only_a_run_that_draws_it():
    with pytest.warns(su.StochucWarning, match="forced_outage_rate is 4"):
        case = fleet([4])
    with pytest.raises(su.InputError, match=r"such as 0\.04 for 4%"):
        su.draw_scenarios(case, 5, forced_outages=True)


@pytest.mark.parametrize("reduction", ["centroids", "medoids", "tails"])
def test_reducing_a_given_set_keeps_its_failures(reduction):
    case = fleet([0.1, 0.002, 0.03], wind=np.linspace(20, 30, 24))
    full = su.draw_scenarios(case, 1_000, proportional=True, forced_outages=True)
    reduced = reduce_scenarios(full, 15, reduction=reduction)
    assert len(reduced) == 15
    for unit in case.units.names:
        assert rate(reduced, unit) == pytest.approx(rate(full, unit), rel=0.01)


def test_a_price_is_neither_weighed_as_wind_nor_drowned_by_its_unit_of_measure():
    forecast = su.Scenario({"load": [500], "wind": [100]})
    given = {"wind": [[99], [101], [99], [101]], "price:north": [[0], [0], [1e-3], [1e-3]]}
    scenarios = su.ScenarioSet(forecast, given | {"data:x": [[0], [0], [900], [900]]})
    assert weigh_by_likelihood(scenarios).probabilities == pytest.approx(0.25)
    reduced = reduce_scenarios(scenarios, 2)
    assert sorted(reduced.table["price:north"]) == [0, 1e-3]
    assert reduced._own_forecast.series == ("load", "wind", "data:x")
