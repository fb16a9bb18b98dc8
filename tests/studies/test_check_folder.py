import json
import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import stochuc as su
from stochuc.cli._app import main
from tests.studies.schedules import found, with_value
from tests.systems import backup, cheap, dear, solve, varied

CASE = su.Case(
    su.Units([cheap(), dear(initial_hours=-5, min_up=2), backup()]),
    su.Scenario({"load": [50, 120, 60], "wind": [5, 5, 5]}),
)


@pytest.fixture(scope="module")
def schedule():
    scenarios = varied(CASE.forecast, wind=[[0, 0, 0], [10, 10, 10]])
    return solve(CASE.template(), scenarios, "threshold")


@pytest.fixture(scope="module")
def saved(schedule, tmp_path_factory):
    su.save_schedule(schedule, folder := tmp_path_factory.mktemp("result"))
    return folder


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "result")


def edit(path, column, row, change):
    table = pd.read_csv(path)
    table.iloc[row, table.columns.get_loc(column)] += change
    table.to_csv(path, index=False)


def test_an_untouched_folder_passes(saved):
    report = su.check_folder(CASE, saved)
    assert report.ok and len(report.checked) == 7


@pytest.mark.slow
def test_an_edit_to_any_table_is_caught_and_named(folder):
    tables = sorted(folder.glob("*.csv"))
    assert {"commitment.csv", "commitment_probability.csv", "dispatch.csv"} <= {
        t.name for t in tables
    }
    for path in tables:
        written = path.read_bytes()
        edit(path, pd.read_csv(path).columns[-1], 0, 1)
        report = su.check_folder(CASE, folder)
        assert [item for item, *_ in found(report, "Folder", "was written")] == [path.name]
        path.unlink()
        assert f"{path.name}: the file is missing" in str(su.check_folder(CASE, folder))
        path.write_bytes(written)


def test_an_edited_commitment_is_also_judged_by_the_rules(folder):
    edit(folder / "commitment.csv", "X", 0, 1)
    report = su.check_folder(CASE, folder)
    assert found(report, "MinUpDown", "min_up") == [("X", None, 2, 1)]
    assert ("X", "1", 1, 20) in found(report, "Generators", "p_min")


def test_figures_that_do_not_follow_from_the_tables_are_named(folder):
    edit(folder / "expected_output.csv", "A", 1, 4)
    summary = json.loads((folder / "summary.json").read_text())
    summary["expected_cost"] -= 100
    (folder / "summary.json").write_text(json.dumps(summary))
    report = su.check_folder(CASE, folder)
    assert found(report, "Folder", "mean of the dispatch") == [("A", None, 2, 4)]
    assert found(report, "Folder", "tables give") == [("expected_cost", None, None, 100)]


def test_a_wrong_result_is_caught_though_its_files_are_as_written(schedule, tmp_path):
    su.save_schedule(with_value(schedule, "power", "B", 1, 7), tmp_path)
    assert set(su.check_folder(CASE, tmp_path).violations["rule"]) == {
        "Generators",
        "PowerBalance",
        "SpinningReserve",
    }


def test_a_result_for_another_forecast_is_caught(saved):
    other = replace(CASE, forecast=CASE.forecast.table.assign(load=[50, 126, 60]))
    assert found(su.check_folder(other, saved), "Folder", "forecast") == [("load", None, 2, 6)]


def test_the_reserve_comes_from_the_settings_unless_it_is_given(tmp_path):
    schedule = solve(CASE.template(reserve=0), CASE.forecast)
    su.save_schedule(replace(schedule, settings={**schedule.settings, "reserve": 0}), tmp_path)
    assert su.check_folder(CASE, tmp_path).ok
    report = su.check_folder(CASE, tmp_path, reserve=0.1)
    assert (None, "forecast", 2, 12) in found(report, "SpinningReserve", "requirement")


def test_a_unit_switched_off_by_hand_is_reported_once_with_its_output(folder):
    edit(folder / "commitment.csv", "A", 0, -1)
    report = su.check_folder(CASE, folder)
    # A alone serves the load of 50 MW, less a wind of 0 or 10 MW.
    assert found(report, "Generators", "is off") == [("A", "1", 1, 50), ("A", "2", 1, 40)]
    assert [message for message in report.messages() if "is off" in message] == [
        "Generators, A, scenario 1 and 1 other, hour 1: "
        "the unit is off, and its output is above 0 by up to 50 MW."
    ]
    assert "more." not in str(report)
    assert "evaluate(template, load_commitment(" in report.notes[0]


def test_a_higher_reserve_is_said_to_be_asked_of_the_stored_dispatch(saved):
    assert not su.check_folder(CASE, saved).notes
    (note,) = su.check_folder(CASE, saved, reserve=0.9).notes
    assert "stored dispatch" in note and "evaluate(" in note


def test_a_result_with_units_called_like_columns_of_time_reads_back(tmp_path):
    case = su.Case(su.Units([cheap(name="day"), backup(name="hour")]), {"load": [50, 60]})
    su.save_schedule(schedule := solve(case.template(), case.forecast), tmp_path)
    assert su.check_folder(case, tmp_path).ok
    assert (
        su.load_commitment(tmp_path / "commitment.csv").to_dict() == schedule.commitment.to_dict()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule",
    [
        su.Storage("S", 10, 5),
        su.PiecewiseCosts({"A": [(0, 0), (200, 50)]}),
        su.FixedStatus(off={"X": [1]}),
    ],
    ids=lambda rule: rule.label,
)
def test_a_result_made_with_a_built_in_rule_that_the_case_lacks_fails(rule, tmp_path):
    richer = replace(CASE, rules=[rule])
    su.save_schedule(solve(richer.template(), CASE.forecast), tmp_path)
    assert su.check_folder(richer, tmp_path).ok
    report = su.check_folder(CASE, tmp_path)
    assert not report.ok
    assert [item for item, *_ in found(report, "Folder", "case does not have")] == [rule.label]


class Fee(su.CommitmentRule):
    def constraints(self, units):
        units.add_cost(1000 + 0 * units.on[0, 0])
        return ()


def test_a_cost_of_a_user_s_own_rule_is_said_to_be_trusted(tmp_path, capsys):
    su.save_case(CASE, tmp_path / "case")
    schedule = solve(CASE.template() + Fee(), CASE.forecast)
    su.save_schedule(schedule, tmp_path / "result")
    assert main(["check", str(tmp_path / "case"), str(tmp_path / "result")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert f"stated cost of {schedule.expected_cost:,.0f}" in said and "as stated" not in said
    assert re.search(r"and 1,000(\.00)? is taken on trust", said)
