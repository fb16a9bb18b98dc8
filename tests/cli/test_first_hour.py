"""What a newcomer types first either does what it says, or is answered in the command's words."""

import re
from pathlib import Path

import pandas as pd
import pytest

from stochuc.cli._parser import COMMANDS

FORECAST = "solve small --method forecast"


@pytest.mark.slow
def test_shares_prices_and_times_are_read_as_people_write_them(stochuc):
    line = f"{FORECAST} --reserve 5% --voll 12,000 --time-limit 2m --solver HiGHS --out r"
    assert stochuc(line).status == 0
    settings = pd.read_json("r/summary.json", typ="series")["settings"]
    wanted = {"reserve": 0.05, "voll": 12_000, "time_limit": 120, "solver": "highs"}
    assert {name: settings[name] for name in wanted} == wanted


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve small --gap 0,001", "'0,001' is not a number"),
        ("solve small --count 2.5", "not a whole number"),
        ("solve small --time-limit soon", "Write 90, 90s, 5m or 2h"),
        ("solve small --load-error 3", "--load-error is 3.0"),
        ("solve small --series load", "such as --load-error 0.02"),
        ("solve small --scenarios 10", "give --count 10"),
        ("solve small --history history.csv --error 0.5", "--error has no effect"),
        ("solve small --history both.csv --history-capacity 9", "--history-capacity wind=VALUE"),
        ("slove", "'solve'? See"),
    ],
)
def test_a_slip_is_answered_with_flags(stochuc, history, line, message):
    outcome = stochuc(line)
    assert outcome.status == 2
    assert message in outcome.err


def test_an_option_given_twice_is_warned_of(stochuc):
    assert "--gap is given more than once" in stochuc(f"{FORECAST} --gap 0.1 --gap 0").err


@pytest.mark.parametrize("command", [command.__name__ for command in COMMANDS])
def test_each_help_has_an_example_and_names_its_values(stochuc, command):
    text = stochuc(f"{command} --help").out
    assert f"Example: stochuc {command}" in text
    assert not re.search("<(bool|int|float)>", text)


def test_the_summary_says_what_gave_power_and_what_was_not_read(stochuc, edit):
    for old, new in (("cost\n", "cost,owner\n"), ("10\nPeak", "10,a\nPeak"), ("30\n", "30,b\n")):
        edit("small/units.csv", old, new)
    out = stochuc(FORECAST).out
    assert "Renewables: wind. Spinning reserve: 10% of the load." in out
    assert "No rule reads these columns of the units: 'owner'." in out


def test_too_much_load_is_set_against_the_capacity(stochuc, edit):
    edit("small/forecast.csv", "2,170", "2,170000")
    err = stochuc(FORECAST).err
    assert "170,000 MW, against 20 MW of renewables and 200 MW of units. Is the load in MW?" in err
    assert "--allow-shortfall" in err
    assert "allow_shortfall" not in err


@pytest.mark.slow
def test_evaluate_keeps_the_reserve_of_a_result_unless_told_otherwise(stochuc, edit):
    # Base alone serves 100 MW in the second hour, with none of the 12 MW of reserve to spare.
    edit("small/forecast.csv", "2,170", "2,120")
    assert stochuc(f"{FORECAST} --reserve 0 --out r").status == 0
    line = "evaluate small --commitment r --scenarios r/scenarios.csv --json"
    assert stochuc(line).json["expected_cost"] == pytest.approx(2600 + 300)
    assert stochuc(f"{line} --reserve 0.1").json["expected_cost"] == pytest.approx(2900 + 12_000)


@pytest.mark.slow
def test_evaluate_draws_as_the_result_was_drawn(stochuc, history):
    assert stochuc("solve small --history history.csv --scale 1 --count 3 --out r").status == 0
    line = "evaluate small --count 5 --json --commitment"
    told = stochuc(f"{line} r --history history.csv --scale 1").json["costs"]
    assert stochuc(f"{line} r").json["costs"] == told
    assert stochuc(f"{line} r/commitment.csv").json["costs"] == told
    Path("alone.csv").write_text(Path("r/commitment.csv").read_text())
    assert stochuc(f"{line} alone.csv").json["costs"] != told
    assert (
        "Scenarios: the paper's generator." in stochuc("evaluate small --commitment alone.csv").out
    )
    Path("history.csv").unlink()
    assert "was made with --history history.csv" in stochuc(f"{line} r").err


def test_an_error_far_below_the_stated_one_is_noted(stochuc):
    line = "scenarios ten-unit --count 20 --draws 200 --out s.csv"
    assert "where --error is 20%" in stochuc(line).out
    assert "where --error" not in stochuc(f"{line} --proportional").out


@pytest.mark.slow
def test_compare_saves_its_table(stochuc):
    line = "compare small --method partition --count 3 --draws 9 --fresh 4 --foresight 0"
    found = stochuc(f"{line} --time-limit 10m --out table.csv --json").json["methods"]
    saved = pd.read_csv("table.csv", index_col="method")["expected_cost"]
    assert saved.to_dict() == pytest.approx(
        {name: row["expected_cost"] for name, row in found.items()}
    )


def test_a_backtests_start_is_never_guessed(stochuc, history):
    outcome = stochuc("backtest ten-unit --history history.csv --start 01/02/2024")
    assert (outcome.status, "Give the year first" in outcome.err) == (2, True)


def test_a_history_in_two_units_is_warned_of(stochuc, history):
    history["wind actual"] *= 1000
    history[["wind forecast", "wind actual"]].to_csv("mixed.csv")
    assert "both are in one unit" in stochuc("fit mixed.csv").err


def test_a_history_in_kilowatts_at_scale_one_is_warned_of(stochuc, history):
    (1000 * history[["wind forecast", "wind actual"]]).to_csv("kw.csv")
    line = "scenarios small --history kw.csv --scale 1 --count 2 --draws 9 --out s.csv"
    assert "Check --scale, --capacity and the history's unit" in stochuc(line).err


@pytest.mark.slow
def test_compare_says_when_it_judges_on_other_errors_than_it_chose_on(stochuc):
    line = "compare small --scenarios two.csv --method partition --fresh 3 --foresight 0"
    assert "judged on draws of the paper's generator" in stochuc(line).err
    assert "judged on draws" not in stochuc(f"{line} --error 0.3 --proportional").err


def test_each_guessed_scale_is_given_with_its_series(stochuc, history):
    err = stochuc("scenarios small --history both.csv --count 2 --draws 9 --out s.csv").err
    assert f"by {350 / 3 / history['load forecast'].mean():.4g} to the case's 'load'" in err
    # At an equal mean, the case's 20 MW would be above the record's highest value.
    assert f"'wind' by {20 / history.filter(like='wind').max().max():.4g}" in err
    assert "paired" not in err


def test_the_summary_names_the_further_rules_and_the_scenarios(stochuc):
    out = stochuc("solve small --scenarios two.csv --cvar-weight 0.5").out
    assert "Further rules: CVaR.\nScenarios: from two.csv." in out
