"""Fast starts, outages, limits and dated data from window to window, and the hourly settlement."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import stochuc as su
from stochuc.scenarios._outages import Chain
from stochuc.studies.rolling._failures import Failures
from tests.studies.schedules import joined
from tests.systems import base, system, unit

DAY = pd.Timestamp("2021-03-09")
# Periods of six hours keep the models small.
STEP = 6


def peaker(**columns):
    return unit("P", 0, 200, 50, must_run=1, **columns)


def case_of(units, *rules, load=60):
    forecast = su.Scenario({"load": [load] * 4}, step_hours=STEP)
    return su.Case(units, forecast, rules=(su.SpinningReserve(0), *rules))


def loads(actual, forecast=60.0, past=(3, -3) * 16):
    """Eight days whose errors are `past`, and then `actual`. By default no error persists."""
    values = np.r_[forecast + np.array(past), actual]
    times = pd.date_range("2021-03-01", periods=len(values), freq=f"{STEP}h")
    happened = pd.DataFrame({"load": values}, times)
    return su.History(happened.assign(load=forecast), happened)


def run(case, history, **options):
    usual = {"method": "forecast", "start": DAY, "look_ahead": 0, "scale": 1, "gap": 0, "jobs": 1}
    return su.backtest(case, history, **usual | options)


def rolled(template, forecast, window, **options):
    return su.solve_rolling(template, forecast, window=window, gap=0, **options)


@pytest.mark.slow
def test_a_fast_unit_owes_its_minimum_time_in_the_next_window():
    fast = unit("F", 20, 50, 30, min_up=3, hot_start_cost=100, initial_hours=-5)
    template, forecast = system([base(), fast], [50, 130, 50, 50], su.FastStart(["F"]))
    result = rolled(template, forecast, 2)
    assert result.commitment["F"].tolist() == [0, 1, 1, 1]
    assert result.days["realised_cost"].tolist() == pytest.approx([2_500, 2 * (600 + 300)])
    assert result.totals["starts"] == 1
    assert su.check(template, joined(result)).ok


@pytest.mark.slow
def test_a_unit_that_returns_in_a_new_window_ramps_as_from_a_start():
    slow = unit("N", 10, 100, 10, ramp_up=60, startup_ramp=20, must_run=1, initial_hours=9)
    template, forecast = system([slow, peaker()], [90] * 4, **{"in_service:N": [1, 0, 1, 1]})
    result = rolled(template, forecast, 2)
    assert result.dispatch()["N"].tolist() == pytest.approx([90, 0, 20, 80])
    assert su.check(template, joined(result)).ok


@pytest.mark.slow
def test_the_windows_share_a_limit_on_energy_not_served():
    # Half-hour periods: 10 MW that are shed make 5 MWh.
    problem = system([base()], [110, 50, 108, 50], su.ShedLimit(eens=10), step=0.5)
    assert rolled(*problem, 1).days["status"].tolist() == ["settled", "settled"]
    problem = system([base()], [110, 50, 112, 50], su.ShedLimit(eens=10), step=0.5)
    assert rolled(*problem, 1).days["status"].tolist() == ["settled", "shortfall_allowed"]


@pytest.mark.slow
def test_an_hourly_settlement_cannot_prepare_for_what_it_has_not_seen():
    store = su.Storage("S", 240, 40, holding_cost=0.001)
    case, history = case_of([base(), peaker()], store), loads([60, 60, 140, 60])
    whole, hourly = run(case, history), run(case, history, hourly=True, look_ahead=STEP)
    assert whole.dispatch()["P"].tolist() == pytest.approx([0] * 4, abs=1e-6)
    assert hourly.dispatch()["P"].tolist() == pytest.approx([0, 0, 40, 0], abs=1e-6)
    assert hourly.realised_cost == pytest.approx(STEP * (10 * 280 + 50 * 40))


@pytest.mark.slow
def test_an_hourly_settlement_expects_an_error_to_last_as_past_ones_did():
    # N gains 6 MW a period, and must rise early if the low load is soon to end.
    case = case_of([base(ramp_up=1), peaker()], su.Exchange("dump", 0, minimum=-50, price=0))

    def first_output(past):
        return run(case, loads([30] * 4, past=past), hourly=True).dispatch()["N"].iloc[0]

    assert first_output((3, -3) * 16) == pytest.approx(54)
    assert first_output(np.linspace(-8, 8, 32)) < 35


@pytest.mark.slow
def test_an_hourly_settlement_starts_a_fast_unit_and_keeps_its_rules():
    fast = unit("F", 20, 50, 30, min_up=3 * STEP, hot_start_cost=100, initial_hours=-9)
    case = case_of([base(), fast], su.FastStart(["F"]), su.NonSpinningReserve(0.1))
    result = run(case, loads([60, 60, 130, 60, 60, 60, 60, 60]), hourly=True, look_ahead=STEP)
    assert result.commitment["F"].tolist() == [0, 0, 1, 1, 1, 0, 0, 0]
    assert result.realised_cost == pytest.approx(100 + STEP * (30 * 70 + 10 * 480))
    assert su.check(case.template(), joined(result)).ok


@pytest.mark.slow
@pytest.mark.parametrize("hourly", [False, True])
def test_drawn_outages_are_suffered_and_the_joined_days_keep_the_rules(hourly):
    failing = {"forced_outage_rate": 0.4, "repair_hours": 15}
    slow = unit("N", 10, 100, 10, startup_ramp=20, must_run=1, initial_hours=9, **failing)
    case = case_of([slow, peaker(forced_outage_rate=0, repair_hours=1)])
    options = {"forced_outages": True, "hourly": hourly, "look_ahead": STEP, "seed": 1}
    result = run(case, loads([60] * 16), method="extensive", count=3, **options)
    works = result.actual["in_service:N"].to_numpy()
    returns = np.diff(works, prepend=1) > 0
    assert returns[::4].any() and 0 < works.mean() < 1
    assert result.dispatch()["N"].tolist() == pytest.approx(np.where(returns, 20, 60) * works)
    assert su.check(case.template(), joined(result)).ok


def test_outages_are_forecast_and_drawn_from_the_present_state():
    chains = [Chain(name, 100, 0.2, 0.25, 1) for name in ("up", "down")]
    failures = Failures(chains, 20_000, seed=0)
    assert failures.out.mean(axis=0) == pytest.approx([0.2, 0.2], abs=0.02)
    assert np.array_equal(Failures(chains, 50, seed=0).out, failures.out[:50])
    failures.out[0] = False, True
    # 0.75 squared is above a half, and cubed is below.
    assert failures.forecast(0, 3).T.tolist() == [[False] * 3, [True, True, False]]
    out = failures.scenarios(0, 6, np.full(4_000, 1 / 4_000), seed=0).mean(axis=0)
    fading = (1 - 0.25 - 0.0625) ** np.arange(1, 7)[:, None]
    assert out == pytest.approx(0.2 + fading * [-0.2, 0.8], abs=0.02)
    assert out[0] == pytest.approx([0.0625, 0.75], abs=1e-3)


@dataclass(frozen=True)
class Pipeline(su.DispatchRule):
    carries = {}  # noqa: RUF012

    def constraints(self, dispatch):
        yield cp.sum(dispatch.power[:, 0]) <= 50 * len(dispatch.periods)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [su.OnAverage(Pipeline()), su.Chance(Pipeline(), 0.9)])
def test_a_settlement_keeps_a_limit_unless_that_would_shed_load(limit):
    case = case_of([base(), unit("P", 0, 30, 50, must_run=1, initial_hours=9)], limit)
    result = run(case, loads([70] * 4 + [90] * 4))
    assert result.dispatch()["N"].resample("D").mean().tolist() == pytest.approx([50, 90])
    assert result.totals["energy_not_served"] == pytest.approx(0)
    assert "Pipeline held on 1 of 2 settled days." in result.notes


@pytest.mark.slow
def test_a_settlement_sheds_no_load_to_keep_the_reserve_under_a_shed_limit():
    case = replace(case_of([base()]), rules=(su.SpinningReserve(0, mw=10), su.ShedLimit(eens=99)))
    totals = run(case, loads([60, 95, 60, 60])).totals
    assert totals[["energy_not_served", "reserve_not_served"]].tolist() == pytest.approx([0, 30])


@pytest.mark.slow
def test_dated_data_apply_on_their_dates():
    times = pd.date_range(DAY, periods=8, freq=f"{STEP}h")
    table = pd.DataFrame({"load": 60, "sun": [0] * 4 + [10] * 4}, times)
    table["in_service:N"] = [1, 1, 0, 1, 1, 1, 1, 1]
    later = DAY + pd.Timedelta(days=2, hours=18)
    rules = (su.SpinningReserve(0), su.FixedStatus(off={"N": [times[1], later]}))
    case = su.Case([base(must_run=0), peaker()], table, rules=rules)
    result = run(case, loads([60] * 12))
    expected = [60, 0, 0, 60, 50, 50, 50, 50, 60, 60, 60, 0]
    assert result.dispatch()["N"].tolist() == pytest.approx(expected)
    assert "On 1 days that the case does not cover, its first day is repeated." in result.notes
    assert not any("every day" in note for note in result.notes)
