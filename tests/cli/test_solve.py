import json
import time
from pathlib import Path

import pandas as pd
import pytest

import stochuc as su
from stochuc.io.results._folder import claim_folder

ON_THE_FORECAST = 260 * 10 + 50 * 30 + 350
ON_TWO_SCENARIOS = ON_THE_FORECAST + 30 * (0.75 * 10 - 0.25 * 10)
CONTRACT = {
    *("method", "status", "scenarios", "expected_cost", "costs", "lower_bound", "gap"),
    *("reserve_met_probability", "expected_energy_not_served", "expected_reserve_not_served"),
    *("solver", "seconds"),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition", "threshold", "extensive", "forecast"])
def test_each_method_prints_one_json_object_with_the_known_cost(stochuc, method):
    ran = stochuc(f"solve small --scenarios two.csv --method {method} --jobs 1 --json")
    assert ran.status == 0
    assert set(ran.json) >= CONTRACT
    assert (ran.json["method"], ran.json["scenarios"]) == (method, 2)
    assert ran.json["expected_cost"] == pytest.approx(ON_TWO_SCENARIOS)
    assert sum(ran.json["costs"].values()) == pytest.approx(ON_TWO_SCENARIOS)
    assert "warning" not in ran.err


@pytest.mark.slow
def test_the_default_is_the_partition_method_on_300_scenarios(stochuc):
    found = stochuc("solve small --draws 600 --jobs 1 --json").json
    assert (found["method"], found["scenarios"]) == ("partition", 300)
    assert found["reduction"]["scenarios"] == 300


@pytest.mark.slow
def test_the_forecast_method_uses_scenarios_only_when_they_are_asked_for(stochuc):
    alone = stochuc("solve small --method forecast --json").json
    assert (alone["scenarios"], alone["expected_cost"]) == (1, pytest.approx(ON_THE_FORECAST))
    assert (
        stochuc("solve small --method forecast --count 4 --draws 50 --json").json["scenarios"] == 4
    )


def test_the_summary_has_the_grid_the_costs_and_the_risks(stochuc):
    lines = [
        " ".join(line.split()) for line in stochuc("solve small --method forecast").out.split("\n")
    ]
    assert {"Base █████████", "Peak · ███·", "Generators.no_load 350.00 7.9%"} <= set(lines)
    assert "Expected cost 4,450.00 penalties included" in lines
    assert any(line.startswith("Reserve met 100.00%") for line in lines)


def test_an_infeasible_case_exits_1_and_names_the_place(stochuc, edit):
    edit("small/forecast.csv", "2,170", "2,200")
    ran = stochuc("solve small --scenarios two.csv --json")
    assert (ran.status, ran.json["status"]) == (1, "infeasible")
    for words in ("SpinningReserve", "hour 2", "calm", "10 MW", "--allow-shortfall"):
        assert words in ran.err


def test_allowed_shortfalls_are_priced_at_vrns(stochuc, edit):
    edit("small/forecast.csv", "2,170", "2,200")
    found = stochuc("solve small --scenarios two.csv --allow-shortfall --vrns 70 --json").json
    assert found["expected_reserve_not_served"] == pytest.approx(0.75 * 10)
    assert found["costs"]["SpinningReserve.shortfall"] == pytest.approx(0.75 * 10 * 70)


def test_cvar_adds_its_premium(stochuc):
    ran = stochuc("solve small --scenarios two.csv --cvar-weight 0.5 --cvar-level 0.5 --json")
    assert ran.json["risk_cost"] == pytest.approx(0.5 * (ON_THE_FORECAST + 300 - ON_TWO_SCENARIOS))


@pytest.mark.slow
def test_gamma_auto_shows_its_sweep(stochuc):
    line = "solve small --scenarios two.csv --method threshold --jobs 1"
    assert "chosen" in stochuc(f"{line} --gamma auto --reserve-probability 0.9").out
    found = stochuc(f"{line} --gamma 0.3 --sweep --json").json
    assert found["gamma"] == 0.3
    assert {0.0001, 0.5} < {row["gamma"] for row in found["gamma_sweep"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "ignored"),
    [
        ("--gamma 0.1", "--gamma"),
        ("--sweep", "--sweep"),
        ("--method threshold --jobs 1 --reserve-probability 0.9", "--reserve-probability"),
        ("--count 5 --seed 0", "--count, --seed"),
        ("--history none.csv", "--history"),
        ("--medoids", "--medoids"),
        ("--cvar-level 0.9", "--cvar-level"),
    ],
)
def test_a_flag_that_has_no_effect_is_named(stochuc, options, ignored):
    ran = stochuc(f"solve small --scenarios two.csv {options}")
    assert ran.status == 0
    assert f"warning: {ignored} " in ran.err


def test_the_folder_holds_the_result_its_settings_and_a_report(stochuc):
    ran = stochuc(
        "solve small --count 3 --draws 40 --seed 7 --phi 0.5 --reserve 0.05 --out r --json"
    )
    stored = su.load_schedule("r")
    assert stored.expected_cost == pytest.approx(ran.json["expected_cost"])
    assert {"seed": 7, "reserve": 0.05, "case": "small"}.items() <= stored.settings.items()
    assert {"count": 3, "draws": 40, "phi": 0.5}.items() <= stored.settings["generator"].items()
    assert list(pd.read_csv("r/commitment.csv")) == ["hour", "Base", "Peak"]
    assert "Dispatch" in Path("r/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_same_command_resumes_from_its_checkpoint(stochuc):
    line = "solve small --scenarios two.csv --method threshold --jobs 1 --out r"
    assert "Resumed" not in stochuc(line).out
    assert "Resumed with 2" in stochuc(line).out


@pytest.mark.parametrize("fault", [RuntimeError("broken"), KeyboardInterrupt()])
@pytest.mark.parametrize("part", ["stochuc.report._page.Page.html", "stochuc.prices"])
@pytest.mark.slow
def test_a_failure_after_the_solve_keeps_the_result(stochuc, monkeypatch, part, fault):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(part, fail)
    ran = stochuc("solve small --method forecast --out r")
    assert ran.status == 0
    assert "goes without" in ran.err
    assert su.load_schedule("r").expected_cost == pytest.approx(ON_THE_FORECAST)
    assert Path("r/report.html").exists() == (part == "stochuc.prices")


@pytest.mark.slow
def test_a_result_that_cannot_be_saved_is_still_printed(stochuc, monkeypatch):
    def full(*_, **__):
        raise su.InputError("r cannot be written: No space left on device.")

    monkeypatch.setattr("stochuc.io.results._save.write_schedule", full)
    ran = stochuc("solve small --method forecast --out r --json")
    assert ran.status == 2
    assert ran.json["expected_cost"] == pytest.approx(ON_THE_FORECAST)
    assert "No space" in ran.json["error"]


def test_the_folder_is_claimed_before_the_solve(stochuc, monkeypatch):
    monkeypatch.setattr("stochuc.solve", lambda *_, **__: pytest.fail("The solve began."))
    assert stochuc("solve small --method forecast --out two.csv/r").status == 2
    with claim_folder("r"):
        monkeypatch.setattr("stochuc.io.results._folder._claims", set())
        assert "in use by another run" in stochuc("solve small --method forecast --out r").err


@pytest.mark.slow
def test_the_solver_is_given_only_the_time_that_is_left(stochuc, monkeypatch):
    clock, load, solve, given = time.monotonic, su.load_case, su.solve, []

    def slow_load(*names, **options):
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 400)
        return load(*names, **options)

    def watched(*inputs, **options):
        given.append(options["time_limit"])
        return solve(*inputs, **options)

    monkeypatch.setattr("stochuc.load_case", slow_load)
    monkeypatch.setattr("stochuc.solve", watched)
    assert stochuc("solve small --method forecast --time-limit 1000 --out r").status == 0
    summary = json.loads(Path("r/summary.json").read_text())
    assert 0 < given[0] < 600
    assert summary["settings"]["time_limit"] == 1000
    assert summary["seconds"] > 400


def test_a_time_limit_that_is_spent_on_reading_exits_1(stochuc):
    ran = stochuc("solve small --method forecast --time-limit 1e-9 --json")
    assert (ran.status, ran.json["status"]) == (1, "no_schedule")
    assert "time limit of 1e-09 s" in ran.err


def test_names_stay_text_in_the_terminal(stochuc, edit):
    edit("small/units.csv", "Base", "[red]x")
    edit("small/units.csv", "Peak", "a\x1b[2Jb\u202e")
    out = stochuc("solve small --method forecast").out
    assert "[red]x" in out
    assert "\x1b" not in out
    assert "\u202e" not in out
    edit("small/units.csv", ",10,100", ",110,100")
    err = stochuc("solve small").err
    assert "p_min" in err
    assert "\x1b" not in err
