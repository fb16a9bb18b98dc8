from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import stochuc as su
from stochuc.studies.rolling import _rivals, _settlement
from stochuc.studies.rolling._result import _half_width
from tests.studies.test_settlement import DAY, STEP, case_of, loads, run
from tests.systems import base, unit

# N alone covers the forecast of 90 MW. Beyond 100 MW it takes S, which costs 100 an hour to run.
SPARE = unit("S", 0, 100, 20, no_load_cost=100, initial_hours=-9)
CASE = case_of([base(), SPARE], load=90)
HISTORY = loads([90, 104, 90, 90], forecast=90, past=(12, -12) * 16)
ENERGY = STEP * 10 * 370
RIVALS = ["reserve-share=0.2", "foresight"]


@pytest.fixture(scope="module")
def result():
    return run(CASE, HISTORY, rivals=RIVALS)


def test_rivals_are_settled_on_the_same_day_against_the_same_reserve(result):
    table = result.comparison()
    shed, served = ENERGY + STEP * 4 * 10_000, ENERGY + STEP * 4 * 20
    costs = [shed, served + 24 * 100, served + STEP * 100]
    assert table["realised_cost"].to_dict() == pytest.approx(
        dict(zip(["forecast", *RIVALS], costs, strict=True))
    )
    assert table["energy_not_served"].tolist() == pytest.approx([4 * STEP, 0, 0])
    assert table["saving"].tolist()[1:] == pytest.approx([cost - shed for cost in costs[1:]])
    assert result.summary()["comparison"]["foresight"]["saving_low"] is None


def test_the_methods_own_margin_is_planned_and_not_settled():
    result = run(CASE, HISTORY, reserve_margin=0.2, rivals="forecast")
    costs = {"forecast": ENERGY + STEP * 4 * 20 + 24 * 100}
    costs["forecast (rival)"] = ENERGY + STEP * 4 * 10_000
    assert result.comparison()["realised_cost"].to_dict() == pytest.approx(costs)
    assert result.settings["reserve_margin"] == 0.2


@pytest.mark.parametrize("margin", [0.02, 0.2, 0.9, 0.99])
def test_a_soft_reserve_product_plans_as_a_margin_does(margin):
    firm = CASE.template().replace(su.SpinningReserve(0.3))
    planned = run(CASE, HISTORY, template=firm, reserve_margin=margin).days["planned_cost"].item()
    soft = su.Soft(su.Reserve("margin", mw=90 * 0.3, load_share=margin), 1000)
    # Both units run, and have 110 MW to spare.
    lacking = max(90 * (0.3 + margin) - 110, 0)
    assert planned == pytest.approx(24 * (10 * 90 + 100 + 1000 * lacking))
    assert su.solve(firm + soft, CASE.forecast, jobs=1).expected_cost == pytest.approx(planned)


@pytest.mark.parametrize("margin", [-0.1, 5, float("nan"), "5%", None])
def test_a_margin_that_is_no_share_is_refused(margin):
    with pytest.raises(su.InputError, match=r"reserve_margin is .* Give a share of the load"):
        run(CASE, HISTORY, reserve_margin=margin)


def test_rivals_are_saved_and_reported(result, tmp_path):
    su.save_backtest(result, tmp_path)
    loaded = su.load_backtest(tmp_path)
    assert list(loaded.rivals) == RIVALS
    pd.testing.assert_frame_equal(loaded.comparison(), result.comparison())
    assert [point.x[0] for point in result.plot_cost_and_shortfall().data] == [24, 0, 0]
    saving = result.comparison().loc["foresight", "saving"]
    assert result.plot_cumulative_saving().data[1].y[-1] == pytest.approx(saving)
    su.report.write_report(loaded, tmp_path / "page.html")
    assert "Against reserve-share=0.2. These days" in (tmp_path / "page.html").read_text("utf-8")
    with pytest.raises(su.InputError, match="has no rivals"):
        replace(result, rivals={}).plot_cumulative_saving()


@pytest.mark.parametrize(("loss", "visible"), [(990, True), (1010, "legendonly")])
def test_a_rival_that_loses_by_far_starts_hidden(result, loss, visible, tmp_path):
    own, more = result.days["realised_cost"], {"weak": loss, "strong": 20, "foresight": -100}
    rivals = {name: result.days.assign(realised_cost=own + cost) for name, cost in more.items()}
    result = replace(result, rivals=rivals)
    assert [each.visible for each in result.plot_cumulative_saving().data] == [visible, True, True]
    assert result.plot_cost_and_shortfall().data[1].visible == visible
    su.report.write_report(result, page := tmp_path / "page.html")
    assert ("click the legend: weak." in page.read_text("utf-8")) == (visible is not True)


@pytest.mark.slow
def test_rivals_in_parallel_give_the_same_and_resume(result, tmp_path, monkeypatch):
    parallel = run(CASE, HISTORY, rivals=RIVALS, jobs=2, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(parallel.comparison(), result.comparison())
    monkeypatch.setattr(_settlement, "solve_run", None)
    resumed = run(CASE, HISTORY, rivals=RIVALS, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(resumed.comparison(), result.comparison())


@pytest.mark.slow
def test_a_stop_leaves_every_rival_with_the_same_days(monkeypatch):
    solve, calls = _settlement.solve_run, []

    def stopping(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return solve(*arguments)

    monkeypatch.setattr(_settlement, "solve_run", stopping)
    cut = run(CASE, loads([90] * 8, forecast=90), rivals="foresight")
    assert (cut.status, len(cut.days), len(cut.rivals["foresight"])) == ("interrupted", 1, 1)


@pytest.mark.slow
def test_no_rival_but_foresight_sees_the_future(monkeypatch):
    monkeypatch.setitem(_rivals.LEVELS, "reserve-share", (0.0, 0.2))
    monkeypatch.setitem(_rivals.LEVELS, "reserve-quantile", (0.1, 0.9))
    case = replace(CASE, forecast=su.Scenario({"load": [120] * 4, "wind": 30}, step_hours=STEP))
    times = pd.date_range("2021-03-01", periods=40, freq=f"{STEP}h")
    forecast = pd.DataFrame({"wind": 30 + np.arange(40) % 3}, times)
    actual = forecast + np.array([[15], [-15]] * 20)

    def outcome(future):
        history = su.History(forecast, actual.mask(actual.index.to_series() >= DAY, future, axis=0))
        options = {"count": 3, "days": 1, "tuning_days": 1, "look_ahead": STEP, "hourly": True}
        found = run(case, history, method="partition", rivals="all", **options)
        days = pd.concat({"partition": found.days, **found.rivals}).droplevel(1)
        return days["planned_cost"], days["realised_cost"], found.settings["reserve_levels"]

    (plans, costs, levels), (other_plans, other_costs, other_levels) = outcome(5), outcome(60)
    # The past fell 15 MW short of the forecast, so holding more reserve was cheaper than shedding.
    assert levels == other_levels == {"reserve-share": 0.2, "reserve-quantile": 0.9}
    assert len(plans) == 6 and list(plans.index[plans != other_plans]) == ["foresight"]
    assert (costs != other_costs).all()


@pytest.mark.slow
def test_an_hours_dispatch_does_not_depend_on_later_hours():
    case = case_of([base(ramp_up=2), SPARE | {"must_run": 1}], su.Storage("B", 100, 20))
    calm, peak = (
        run(case, loads([50, 70, *rest], past=np.linspace(-8, 8, 32)), hourly=True).dispatch()
        for rest in ([60, 60], [150, 150])
    )
    pd.testing.assert_frame_equal(calm[:2], peak[:2])
    assert not calm.equals(peak)


def test_the_interval_covers_the_mean_of_correlated_days():
    noise = np.random.default_rng(0).normal(size=(1_000, 180))
    days = lfilter([1], [1, -0.6], noise)
    covered = np.mean([abs(row.mean()) <= _half_width(row, 0.95) for row in days])
    as_if_independent = np.mean(abs(days.mean(1)) <= 1.97 * days.std(1, ddof=1) / 180**0.5)
    assert 0.92 <= covered <= 0.97 and as_if_independent < 0.75


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rivals": "oracle"}, "There is no rival 'oracle'. Use all, or forecast"),
        ({"rivals": "forecast"}, "is the method itself"),
        ({"rivals": "paper=3"}, "has no level"),
        ({"rivals": "reserve-share=ten"}, "as in reserve-share=0.1"),
        ({"rivals": "reserve-quantile=1"}, "less than 1"),
        ({"rivals": 3}, "Give a list of names"),
        ({"rivals": "all", "tuning_days": 8}, "only 7 have a past"),
        ({"forced_outages": True}, "needs a unit with a forced_outage_rate"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(su.InputError, match=words):
        run(CASE, HISTORY, **options)
