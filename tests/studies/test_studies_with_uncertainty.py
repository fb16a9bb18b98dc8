"""Prices, assessments, plots and saved results with roles, fast starts and limits."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import stochuc as su
from tests.studies.test_check_uncertainty import given
from tests.systems import backup, base, cheap, dear, solve, system


def test_a_unit_is_paid_and_charged_as_it_ran_and_at_the_scenarios_cost():
    template, forecast = system([cheap(no_load_cost=7, hot_start_cost=99), backup()], [120] * 3)
    scenarios = given(forecast, in_service__A=[[1, 0, 1]], marginal_cost__B=[[50, 60, 70]])
    found = su.prices(template, su.evaluate(template, {"A": 1, "B": 1}, scenarios))
    assert found.expected_energy["system"].tolist() == pytest.approx([50, 60, 70])
    assert found.profits["profit"].tolist() == pytest.approx([100 * (40 + 60) - 14, 0])
    assert found.notes == ()


@pytest.fixture(scope="module")
def fast():
    peaker = dear(initial_hours=-5, hot_start_cost=60, startup_ramp=45)
    rules = su.FastStart(["X"]), su.ShedLimit(lolp=0.25), su.SpinningReserve(0)
    template, forecast = system([base(), peaker], [90], *rules)
    return template, solve(template, given(forecast, [0.5, 0.25, 0.25], load=[[90], [130], [150]]))


def test_a_fast_start_sets_the_price_only_where_it_runs(fast):
    found = su.prices(*fast)
    assert found.energy["system"].tolist() == pytest.approx([10, 80, 10_000])
    assert found.scenario_profits["X"].tolist() == pytest.approx([0, -60, 45 * 9920 - 60])


def test_plots_show_a_fast_start_as_each_scenario_commits_it(fast):
    template, schedule = fast
    assert su.report.plot_commitment(schedule).data[0].z.tolist() == [[1], [0.5]]
    lines = {line.name: line.y for line in su.report.plot_reserve(schedule, template=template).data}
    assert lines["Within reach"][0] == pytest.approx(0.5 * 10 + 0.25 * 15)


def test_limits_and_fast_starts_are_saved_in_format_version_two(fast, tmp_path):
    su.save_schedule(fast[1], tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["format_version"] == 2
    loaded = su.load_schedule(tmp_path)
    pd.testing.assert_frame_equal(loaded.limits, fast[1].limits)
    pd.testing.assert_frame_equal(loaded.dispatch("committed"), fast[1].dispatch("committed"))


@pytest.mark.parametrize(
    ("settings", "version"),
    [
        ({"generator": {"history": "2024.csv"}}, 1),
        ({"generator": {"history": ["2023.csv", "2024.csv"]}}, 2),
        ({"generator": {"history": "2024.csv", "region": ["north"]}}, 2),
        ({"non_spinning_reserve": 0.05}, 2),
    ],
)
def test_settings_that_version_one_would_drop_need_version_two(settings, version, tmp_path):
    plain = su.load_schedule(Path(__file__).parents[1] / "io" / "result-arrays-v1")
    su.save_schedule(replace(plain, settings=settings), tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["format_version"] == version


def test_a_stored_result_with_limits_and_fast_starts_still_opens():
    schedule = su.load_schedule(Path(__file__).parents[1] / "io" / "result-limits-v2")
    assert schedule.dispatch("committed")["X"].tolist() == [0, 1, 1]
    assert schedule.limits.loc["ShedLimit(LOLP)"].tolist() == [0.75, 0.75, 1.25, True]
    assert schedule.settings["generator"]["history"] == ["2023.csv", "2024.csv"]


def capped(wrapper):
    template, forecast = system([cheap(p_min=0), backup()], [50])
    template += wrapper(su.Budget("A", at_most=50, units=["A"]))
    return template, solve(template, given(forecast, [0.5, 0.3, 0.2], load=[[40], [60], [95]]))


def test_a_limit_on_a_mean_has_one_price_in_all_scenarios():
    found = su.prices(*capped(su.OnAverage))
    assert found.energy["system"].tolist() == pytest.approx([50, 50, 50])
    assert found.shadow_price("Budget(A)").tolist() == pytest.approx([40])


def test_a_chance_limit_has_a_price_only_where_it_holds():
    found = su.prices(*capped(lambda rule: su.Chance(rule, 0.8)))
    assert found.energy["system"].tolist() == pytest.approx([10, 50, 10])


@pytest.mark.slow
def test_a_limit_on_a_mean_that_is_not_kept_has_no_price():
    template, forecast = system([cheap(), backup()], [50])
    template += su.OnAverage(su.Budget("A", at_most=5, units=["A"]))
    with pytest.raises(su.InputError, match="No price on the limits on a mean"):
        su.prices(template, su.evaluate(template, {"A": 1, "B": 1}, forecast))


def test_an_assessment_says_how_often_a_limit_holds_on_fresh_draws(fast):
    template, schedule = fast
    fresh = given(schedule.scenarios.forecast, load=[[100], [146], [160], [170]])
    found = su.assess(schedule, template=template, fresh=fresh)
    assert found.limits.loc["ShedLimit(LOLP)", ["held", "kept"]].tolist() == [0.25, False]
    assert found.summary()["limits"]["ShedLimit(LOLP)"]["held"] == 0.25
    assert "ShedLimit(LOLP): holds in 25.00%, and is not kept" in repr(found)


def test_an_assessment_says_that_its_draws_lack_the_outages():
    template, forecast = system([cheap(), backup()], [50])
    schedule = solve(template, given(forecast, in_service__A=[[1], [0]]))
    found = su.assess(schedule, template=template, fresh=given(forecast, load=[[40], [60]]))
    assert "in_service:A, which these draws lack. Draw them with forced_outages" in repr(found)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["extensive", "threshold", "forecast"])
def test_every_method_takes_fast_starts_and_outages(method):
    units = [cheap(no_load_cost=5), dear(initial_hours=-5, hot_start_cost=60)]
    template, forecast = system(units, [50], su.FastStart(["X"]))
    schedule = solve(template, given(forecast, [0.9, 0.1], in_service__A=[[1], [0]]), method)
    assert schedule.expected_cost == pytest.approx(0.9 * 505 + 0.1 * 4060)


@pytest.mark.parametrize("value", [1.5, -0.1, "95%", float("nan")])
def test_a_probability_outside_zero_to_one_is_refused(value):
    for make in (lambda: su.Chance(su.SpinningReserve(), value), lambda: su.ShedLimit(lolp=value)):
        with pytest.raises(su.InputError, match="Give 0 to 1"):
            make()
