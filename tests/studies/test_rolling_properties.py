"""Random small systems, whose rolling runs must be schedules of the whole horizon."""

import numpy as np
import pytest

import stochuc as su
from stochuc.methods import _make_schedule, _solve
from tests.studies.schedules import joined
from tests.systems import solve, system, unit

PERIODS = 6


def random_units(rng):
    for name in "ABC":
        p_min, hours = rng.choice([10, 20]), rng.choice([-3, -1, 1, 3])
        yield unit(
            name,
            p_min,
            60,
            rng.integers(10, 60),
            no_load_cost=rng.integers(0, 400),
            min_up=rng.integers(1, 5),
            min_down=rng.integers(1, 4),
            ramp_up=rng.choice([15, 60]),
            ramp_down=rng.choice([15, 60]),
            startup_ramp=rng.choice([25, 60]),
            shutdown_ramp=rng.choice([25, 40, 60]),
            initial_hours=hours,
            initial_power=(hours > 0) * rng.integers(p_min, 60),
            co2=rng.uniform(0.3, 1),
        )
    yield unit("peaker", 0, 300, 150, must_run=1, co2=0.0, gives_reserve=0)


def random_rules(rng):
    def hourly(most):
        return rng.integers(0, most, PERIODS).astype(float)

    store = su.Storage(
        "battery",
        50,
        30,
        charge_efficiency=rng.choice([0.8, 1]),
        loss_per_hour=rng.choice([0, 0.05]),
        initial_loss=bool(rng.integers(2)),
        initial_mwh=[0, 30, "cyclic", "cyclic"][rng.integers(4)],
        final_mwh=[None, None, 20][rng.integers(3)],
    )
    shifting = su.Storage("late load", 0, 15, minimum_mwh=-20)
    dam = su.Storage("dam", 60, 20, charge_mw=0, inflow_mw=hourly(25), initial_mwh=10)
    gas = su.Budget("gas", at_most=rng.integers(200, 300), units=["A"], per_start=5)
    contract = su.Budget("contract", at_least=rng.integers(20, 120), units=["peaker"])
    co2 = su.Emissions(at_most=rng.integers(100, 300))
    floors = su.StartStopFloors(first={"B": 22}, last={"A": 24, "B": 24})
    limits = su.OutputLimits(shutdown_ramp={"B": 30 + hourly(30), "C": 25 + hourly(30)})
    edges = (floors, limits, su.MinUpDown(), su.Ramping())
    for rule in (store, shifting, dam, gas, contract, *edges):
        if rng.random() < 0.6:
            yield su.Soft(rule, rng.integers(1, 60)) if rng.random() < 0.35 else rule
    yield su.Soft(co2, rng.integers(5, 300))
    yield su.StartupCosts({"A": [(1, 50), (2, 200), (4, 500)]})
    yield su.DemandResponse("flexible", 40 + hourly(60), mw=10)
    yield su.Soft(su.Reserve("down", direction="down", mw=hourly(8)), 20)
    yield su.Exchange("export", 0, minimum=-200, price=-5)
    yield su.Soft(su.SpinningReserve(0, mw=hourly(25)), 30)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, *range(2, 16)])
def test_a_rolling_run_is_a_schedule_of_the_whole_horizon(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    load, wind = rng.integers(30, 170, PERIODS), rng.integers(0, 40, PERIODS)
    template, forecast = system(list(random_units(rng)), load, *random_rules(rng), wind=wind)
    optimum = solve(template, forecast).expected_cost
    # A soft rule's penalty at a window's edge shows only in the joined schedule.
    monkeypatch.setattr(_solve, "make_schedule", _make_schedule.make_schedule)
    window, ahead = int(rng.choice([2, 3, 4])), int(rng.choice([0, 0, 1, 2, PERIODS]))
    result = su.solve_rolling(template, forecast, window=window, look_ahead=ahead, gap=0)

    report = su.check(template, joined(result))
    assert report.ok, report
    assert result.realised_cost >= optimum - 1e-3
    if window + ahead >= PERIODS:
        assert result.realised_cost == pytest.approx(optimum, abs=0.01)

    def energy(name, column=slice(None)):
        return result.dispatch(name).loc[:, column].to_numpy().sum()

    given = ("power", "renewable_power", "demand_response", "exchange", "energy_not_served")
    supplied = sum(map(energy, given)) - energy("energy_surplus")
    for store in (getattr(rule, "rule", rule) for rule in template):
        if isinstance(store, su.Storage):
            net = energy("storage_discharge", store.name) - energy("storage_charge", store.name)
            end = result.dispatch("storage_level")[store.name].iloc[-1]
            drawn = 0 if store.initial_mwh == "cyclic" else store.initial_mwh - end
            assert net <= drawn + np.sum(store.inflow_mw) + 1e-5
            supplied += net
    assert supplied == pytest.approx(load.sum())
