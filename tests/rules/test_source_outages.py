"""Outages of sources and of must-run units. N costs 10 up to 100 MW, and the backup 50."""

import numpy as np
import pandas as pd
import pytest

import stochuc as su
from tests.systems import backup, base, close, solve, system

UNITS = "name,p_min,p_max,no_load_cost,marginal_cost,must_run\nN,60,100,5,10,1\nB,0,200,0,50,0\n"
FORECAST = "hour,load,wind\n1,100,30\n2,100,30\n3,100,30\n4,100,30\n"


def windy(*rules):
    template, forecast = system([base(), backup()], [120, 120], *rules, wind=[40, 40], sun=[5, 5])
    drawn = {"wind": [[40, 40], [80, 10], [0, 60]], "in_service:wind": [[1, 1], [0, 1], [1, 0]]}
    return template, su.ScenarioSet(forecast, drawn, [0.5, 0.25, 0.25])


# Net loads of 75 and 75, 115 and 105, and 115 and 115.
COST = 0.5 * 1500 + 0.25 * (2000 + 20 * 50) + 0.25 * (2000 + 30 * 50)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition", "extensive"])
def test_a_source_that_is_out_gives_nothing_and_is_not_curtailed(method):
    rule = su.Renewables(must_take={"wind": 1}, minimum={"sun": 5}, curtailment_cost=7)
    schedule = solve(*windy(rule), method)
    assert schedule.objective == close(COST)
    assert schedule.lower_bound == close(COST)
    assert schedule.dispatch("curtailment").to_numpy().max() == close(0)


@pytest.mark.slow
def test_it_owes_no_minimum_and_needs_no_reserve_while_it_is_out():
    reserve = su.Reserve("r", renewable_share={"wind": 0.5}, price=2)
    rules = su.Renewables(minimum={"wind": 30}), reserve
    template, forecast = system([base()], [70, 70], *rules, wind=[40, 40])
    schedule = solve(template, su.ScenarioSet(forecast, {"in_service:wind": [[1, 0]]}))
    assert schedule.objective == close(300 + 700 + 20 * 2)


def test_the_check_finds_power_from_a_source_that_is_out():
    template, scenarios = windy()
    schedule = solve(template, scenarios)
    used = schedule.quantities["renewable_power"]
    changed = np.array(used.values)
    changed[1, 0, used.columns.index("wind")] = 1
    schedule.quantities["renewable_power"] = su.Quantity(changed, used.columns)
    assert "passes what the scenario makes available" in str(su.check(template, schedule))


def folder(path, **tables):
    for name, text in ({"units": UNITS, "forecast": FORECAST} | tables).items():
        (path / f"{name}.csv").write_text(text)
    return path


@pytest.mark.slow
def test_planned_outages_of_a_must_run_unit_and_a_source_hold_across_windows(tmp_path):
    case = su.load_case(folder(tmp_path, outages="unit,start,end\nN,2,4\nwind,3,\nB,1,2\n"))
    cost = (5 + 700) + 70 * 50 + 100 * 50 + (5 + 1000)
    assert solve(case.template(reserve=0), case.forecast).objective == close(cost)
    rolled = su.solve_rolling(case.template(reserve=0), case.forecast, window=2)
    assert rolled.days["realised_cost"].sum() == close(cost)
    su.save_case(case, tmp_path / "again")
    assert su.load_case(tmp_path / "again").forecast.table.equals(case.forecast.table)
    assert (tmp_path / "again" / "case_format.json").exists()


def test_a_planned_outage_joins_the_forecasts_own_column(tmp_path):
    forecast = "hour,load,wind,In Service: Wind\n1,100,30,0\n2,100,30,1\n3,100,30,1\n"
    case = su.load_case(folder(tmp_path, forecast=forecast, outages="unit,start,end\nwind,3,4\n"))
    assert case.forecast["in_service:wind"].tolist() == [0, 1, 0]


@pytest.mark.parametrize("title", ["forced_outage_rate", "forced_outage_rate (%)"])
def test_a_sources_forced_outages_are_drawn_at_its_rate(tmp_path, title):
    rate = 20 if "%" in title else 0.2
    case = su.load_case(folder(tmp_path, sources=f"name,{title},repair_hours\nwind,{rate},3\n"))
    drawn = su.draw_scenarios(case, 4000, forced_outages=True, proportional=True)
    assert 1 - drawn.mean()["in_service:wind"].mean() == pytest.approx(0.2, abs=0.02)
    few = su.generate_scenarios(case, 10, draws=200, forced_outages=True, proportional=True)
    assert 1 - few.mean()["in_service:wind"].mean() == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize(
    ("row", "words"), [("wind,4,3", "row 2.*no share"), ("wind,0.1,", "row 2.*no repair_hours")]
)
def test_a_faulty_rate_is_refused(tmp_path, row, words):
    with pytest.raises(su.InputError, match=words):
        su.load_case(folder(tmp_path, sources=f"name,forced_outage_rate,repair_hours\n{row}\n"))


@pytest.mark.slow
@pytest.mark.parametrize("hourly", [False, True])
def test_a_backtest_suffers_a_sources_forced_outages(hourly):
    wind = su.Renewables(forced_outage_rate={"wind": 0.4}, repair_hours={"wind": 3})
    case = su.Case([base(), backup()], {"load": [120] * 24, "wind": 40}, rules=[wind])
    table = pd.DataFrame({"wind": [30, 50] * 24}, pd.date_range("2025-01-01", periods=48, freq="h"))
    history, template = su.History(table, table * 1.1), case.template(reserve=0)
    options = {"scale": 1, "look_ahead": 0, "forced_outages": True, "hourly": hourly}
    result = su.backtest(case, history, "forecast", template=template, **options)
    working = result.actual["in_service:wind"]
    assert 0 < working.mean() < 1
    used = result.dispatch("renewable_power")["wind"]
    assert used.to_numpy() == close((result.actual["wind"] * working).to_numpy())
    assert result.totals["curtailment"] == close(0)
