"""evaluate, check, compare, backtest and export."""

import inspect
from pathlib import Path

import pandas as pd
import pytest

import stochuc as su

ALL_ON = "hour,Base,Peak\n1,1,1\n2,1,1\n3,1,1\n"
# Peak also runs at its minimum of 10 MW in the first and last hour, for 20 more per MWh.
ALL_ON_COST = 4450 + 2 * (50 + 10 * 20)


@pytest.fixture
def result():
    """The folder r, without the time that its report would take."""
    case = su.load_case("small")
    su.save_schedule(su.solve(case.template(), su.load_scenarios("two.csv", case)), "r")


def test_evaluate_prices_a_given_commitment_on_given_scenarios(stochuc):
    Path("on.csv").write_text(ALL_ON)
    found = stochuc(
        "evaluate small --commitment on.csv --scenarios two.csv --cvar-level 0.5 --json"
    ).json
    assert found["expected_cost"] == pytest.approx(ALL_ON_COST + 150)
    assert found["assessment"]["cvar"] == pytest.approx(ALL_ON_COST + 300)
    assert (found["lower_bound"], found["gap"], found["assessment"]["cost_interval"]) == (None,) * 3


@pytest.mark.slow
def test_evaluate_gives_intervals_on_fresh_draws(stochuc, result):
    line = "evaluate small --commitment r --count 40 --seed 2"
    assert "Out of sample" in stochuc(line).out
    found = stochuc(f"{line} --out e --json").json
    low, high = found["assessment"]["cost_interval"]
    assert low < found["expected_cost"] < high
    drawn = su.draw_scenarios(su.load_case("small"), 40, seed=2)
    assert su.load_schedule("e").scenarios.values == pytest.approx(drawn.values)


def test_evaluate_exits_1_on_a_commitment_that_breaks_a_rule(stochuc, edit):
    edit("small/units.csv", "marginal_cost", "marginal_cost,must_run")
    edit("small/units.csv", "100,10\n", "100,10,1\n")
    edit("small/units.csv", "50,30", "50,30,0")
    Path("on.csv").write_text(ALL_ON.replace("3,1,1", "3,0,1"))
    ran = stochuc("evaluate small --commitment on.csv --scenarios two.csv")
    assert ran.status == 1
    assert "Base" in ran.err


@pytest.mark.slow
def test_check_holds_a_result_to_the_settings_it_was_made_with(stochuc):
    stochuc("solve small --scenarios two.csv --reserve 0 --cvar-weight 0.5 --out r")
    ran = stochuc("check small r --json")
    assert (ran.status, ran.json["ok"], ran.json["unchecked"]) == (0, True, [])
    assert stochuc("check small r --reserve 0.5").status == 1


def test_check_exits_1_and_names_an_edit(stochuc, result, edit):
    assert "passes" in stochuc("check small r").out
    edit("r/commitment.csv", "2,1,1", "2,1,0")
    ran = stochuc("check small r")
    assert ran.status == 1
    assert [words for words in ("commitment.csv", "Peak", "hour 2") if words not in ran.out] == []
    assert stochuc("check small r --json").json["ok"] is False


def test_check_exits_2_without_a_result_of_that_case(stochuc, result):
    assert stochuc("check small small").status == 2
    assert stochuc("check ten-unit r").status == 2


@pytest.mark.slow
def test_compare_sets_the_methods_beside_the_forecast(stochuc):
    line = "compare small --scenarios two.csv --method extensive --fresh 20 --foresight 2 --jobs 1"
    found = stochuc(f"{line} --json").json
    assert list(found["methods"]) == ["forecast", "extensive"]
    # Both commit Peak for the second hour alone.
    assert found["values"]["stochastic_solution"]["value"] == pytest.approx(0)
    assert "Value of perfect information" in stochuc(line).out


@pytest.mark.slow
def test_backtest_settles_against_what_happened(stochuc, history):
    Path("small/units.csv").write_text(
        "name,p_min,p_max,no_load_cost,marginal_cost\nA,0,200,0,10\n"
    )
    day = pd.DataFrame({"load": 100, "wind": 15}, pd.RangeIndex(1, 25, name="hour"))
    day.to_csv("small/forecast.csv")
    line = "backtest small --history history.csv --scale 1 --start 2024-02-01 --days 2 --count 2"
    ran = stochuc(f"{line} --method forecast --out b --json")
    wind = history.loc["2024-02-01":"2024-02-02", "wind actual"]
    assert ran.json["realised_cost"] == pytest.approx(10 * (100 - wind).sum())
    assert "--count is ignored" in ran.err
    assert su.load_backtest("b").settings["history"] == "history.csv"
    assert "Cost by day" in Path("b/report.html").read_text(encoding="utf-8")
    assert "2 of 2 days settled" in stochuc(f"{line} --method forecast").out


def test_an_exported_case_keeps_its_optimum_and_the_reserve_asked_for(stochuc):
    assert stochuc("export small --reserve 0.15 --out small.json").status == 0
    found = stochuc("solve small.json --method forecast --json").json
    assert found["expected_cost"] == pytest.approx(4450)
    assert su.load_case("small.json").template()[su.SpinningReserve].mw[1] == pytest.approx(25.5)
    assert "cannot hold" in stochuc("init copy --from small.json").err


def test_backtest_leaves_the_count_to_the_library(stochuc, history, monkeypatch):
    def refuse(case, record, **options):
        raise su.InputError(f"count is {options.get('count')}")

    default = inspect.signature(su.backtest).parameters["count"].default
    monkeypatch.setattr(su, "backtest", refuse)
    assert "count is None" in stochuc("backtest small --history history.csv").err
    assert "count is 7" in stochuc("backtest small --history history.csv --count 7").err
    monkeypatch.setenv("COLUMNS", "200")
    assert f"a day. Default: {default}." in stochuc("backtest --help").out
