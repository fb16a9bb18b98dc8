"""Limits and records that meet the edge of a window or a day."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import stochuc as su
from tests.studies.test_backtest import CASE, HISTORY, run, synthetic
from tests.systems import base, cheap, close, dear, system, unit

FLAT = su.Case(
    su.Units([base(), unit("B", 0, 200, 50, must_run=1)]),
    su.Scenario({"load": [90.0] * 24, "wind": [20] * 24}),
    rules=(su.SpinningReserve(0),),
)


@dataclass(frozen=True)
class Quota(su.DispatchRule):
    most: float
    mw_each: float = 1.0

    def for_window(self, window):
        return {"most": window.cap(self.most, "power", "N")}

    def constraints(self, dispatch):
        yield cp.sum(dispatch.power[:, 0]) / self.mw_each <= self.most


@dataclass(frozen=True)
class Allowance(Quota):
    def constraints(self, dispatch):
        bought = cp.Variable(nonneg=True)
        dispatch.add_cost(bought)
        yield cp.sum(dispatch.power[:, 0]) - bought <= self.most


@dataclass(frozen=True)
class LeastHours(su.CommitmentRule):
    hours: float

    def for_window(self, window):
        return {"hours": window.floor(self.hours, "on", "X")}

    def constraints(self, units):
        yield cp.sum(units.on[:, 1]) >= self.hours


@pytest.mark.slow
@pytest.mark.filterwarnings("error::stochuc.StochucWarning")
@pytest.mark.parametrize("quota", [Quota(1000), Quota(100, mw_each=10), su.Soft(Quota(1000), 500)])
def test_a_users_cap_is_planned_for_the_day_that_it_is_settled_on(quota):
    result = run(FLAT, template=FLAT.template() + quota, look_ahead=6, days=1)
    net = (result.actual["load"] - result.actual["wind"]).to_numpy()
    assert result.dispatch()["N"].sum() == close(1000)
    assert result.realised_cost == close(10 * 1000 + 50 * (net.sum() - 1000))


@pytest.mark.slow
def test_a_plan_does_not_lean_on_the_look_aheads_share_of_a_cap():
    # N alone could serve the day with the 30 hours' quota, and X would be left off.
    case = replace(FLAT, units=su.Units([base(), dear(p_min=0, no_load_cost=5)]))
    case = replace(case, forecast=su.Scenario({"load": [0.0] * 6 + [90] * 18, "wind": [20] * 24}))
    result = run(case, template=case.template() + Quota(1200), look_ahead=6, days=1)
    net = (result.actual["load"] - result.actual["wind"]).clip(0).sum()
    assert 1200 < net < 1500
    assert result.totals["energy_not_served"] == close(0)
    assert result.dispatch()["X"].sum() == close(net - 1200)


@pytest.mark.slow
def test_a_cap_that_is_only_an_allowance_stays_one():
    result = run(FLAT, template=FLAT.template() + Allowance(1000), look_ahead=6, days=1)
    net = (result.actual["load"] - result.actual["wind"]).sum()
    assert result.realised_cost == close(10 * net + (net - 1000))


@pytest.mark.slow
def test_a_users_floor_on_the_commitment_is_not_put_off_into_the_look_ahead():
    case = replace(FLAT, units=su.Units([base(), dear(p_min=0, no_load_cost=5)]))
    rules = [LeastHours(4), su.VaryingCosts(no_load_cost={"X": np.repeat([0, 9], [3, 21])})]
    result = run(case, template=case.template() + rules, look_ahead=3, days=1)
    assert result.commitment["X"].sum() == 4


@pytest.mark.slow
def test_a_soft_literal_run_cut_short_is_paid_for_in_later_windows():
    peaker = dear(min_up=4, initial_hours=-10)
    # A subclass, as the check of each solve sees one window and not the runs before it.
    rule = su.Soft(type("Literal", (su.LiteralMinUpDown,), {})(), 100)
    template, forecast = system([cheap(), peaker], [130, 50, 50, 50], rule)
    result = su.solve_rolling(template, forecast, window=2, gap=0)
    assert result.realised_cost == close(10 * 250 + 80 * 30 + 3 * 100)


@pytest.mark.slow
def test_a_window_that_an_earlier_one_made_infeasible_suggests_a_look_ahead():
    outage = su.FixedStatus(off={"A": [2]})
    template, forecast = system([cheap(shutdown_ramp=20), dear(p_min=0)], [50, 50], outage)
    with pytest.raises(su.InfeasibleError, match="longer look_ahead"):
        su.solve_rolling(template, forecast, window=1)


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [15, 30])
def test_the_hourly_days_of_a_history_whose_step_changes_are_settled(minutes):
    parts = synthetic(days=9), synthetic("2021-03-10", days=1, step="15min")
    history = su.History(
        *(pd.concat(side) for side in zip(*((p.forecast, p.actual) for p in parts), strict=True))
    )
    periods = 24 * 60 // minutes
    forecast = su.Scenario(
        {"load": [90] * periods, "wind": [20] * periods}, step_hours=minutes / 60
    )
    result = run(replace(CASE, forecast=forecast), history)
    wind = 0.1 * 24 * history.actual["wind"]["2021-03-09":].resample("D").mean()
    assert result.days["realised_cost"].tolist() == close((10 * (24 * 90 - wind)).tolist())


def test_a_backtest_with_decisions_of_format_version_2_still_opens():
    """The folder was written from synthetic data, and is never to be written again."""
    loaded = su.load_backtest(Path(__file__).parent / "backtest-v2")
    (bought,) = loaded.decisions.values()
    assert bought.squeeze().to_dict() == {1: 0, 2: 30, 3: 10}
    assert loaded.dispatch()["N"].tolist() == [50, 100, 100]
    assert loaded.realised_cost == 10 * 250 + 30 * 40


@pytest.mark.slow
def test_a_day_that_the_first_release_saved_after_another_is_resumed(tmp_path):
    saved = shutil.copytree(
        Path(__file__).parents[1] / "fixtures/backtest-checkpoint-v1", tmp_path / "saved"
    )
    case = replace(CASE, units=su.Units([cheap(p_max=200, shutdown_ramp=20)]), rules=())
    wind = pd.DataFrame({"wind": 200.0 + np.arange(288) % 7 * 10}, HISTORY.times)
    history = su.History(wind, wind + np.arange(288)[:, None] % 5 * 10)
    result = run(case, history, checkpoint=saved)
    assert result.notes[0] == "Resumed with 2 saved days."


@pytest.mark.slow
def test_a_case_that_begins_at_six_keeps_its_times_of_day():
    hours = np.arange(6, 30)
    day = su.Scenario({"hour": hours, "load": 50 + 30 * (hours == 18), "wind": [20] * 24})
    assert run(replace(CASE, forecast=day), days=1).actual["load"].idxmax().hour == 18
