"""What a result folder holds, and what becomes of edits to it."""

import csv
import json

import numpy as np
import pandas as pd
import pytest

import stochuc as su
from stochuc.io.results import _save
from stochuc.io.results._load import read_stored_result
from tests.io.schedules import UNITS, assert_same, make_schedule

TABLES = [
    *("commitment", "expected_output", "scenarios", "scenario_costs", "forecast_used", "dispatch"),
    *("dispatch_available", "dispatch_flow", "commitment_probability", "bound_history"),
]


@pytest.fixture
def folder(tmp_path):
    _save.write_schedule(make_schedule(), tmp_path / "out", "<p>é")
    return tmp_path / "out"


def edit(path, change):
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    change(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def set_last_cell(value):
    return lambda rows: rows[-1].__setitem__(-1, value)


@pytest.mark.parametrize(
    "periods",
    [
        None,
        pd.Index([0.25]),
        pd.Index([0.25, 0.5, 0.75]),
        pd.date_range("2024-05-01", periods=3, freq="15min"),
        pd.date_range("2023-10-29", periods=16, freq="15min", tz="Europe/Berlin"),
        pd.date_range("2024-05-01T00:00+05:30", periods=3, freq="15min"),
    ],
)
def test_a_schedule_reads_back_whole(periods, tmp_path, notes):
    schedule = make_schedule(periods=periods)
    su.save_schedule(schedule, tmp_path)
    assert_same(su.load_schedule(tmp_path), schedule)
    assert not notes()


def test_the_files_serve_as_input_too(folder):
    schedule = make_schedule()
    commitment = su.load_commitment(folder / "commitment.csv")
    assert commitment.to_dict() == schedule.commitment.to_dict()
    scenarios = su.load_scenarios(folder / "scenarios.csv", schedule.scenarios.forecast)
    assert scenarios.table.equals(schedule.scenarios.table)
    assert (folder / "report.html").read_text(encoding="utf-8") == "<p>é"


def test_the_summary_has_the_version_figures_and_settings(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format_version"], summary["settings"]["seed"]) == (1, 0)
    assert make_schedule().summary().items() <= summary.items()


def test_no_cell_is_a_formula(folder):
    for path in folder.glob("*.csv"):
        with path.open(newline="", encoding="utf-8") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]


def test_a_large_quantity_is_stored_as_an_array(tmp_path, monkeypatch):
    monkeypatch.setattr(_save, "_MOST_CSV_VALUES", 30)
    su.save_schedule(make_schedule(), tmp_path)
    assert_same(su.load_schedule(tmp_path), make_schedule())
    path = tmp_path / "dispatch.npy"
    np.save(path, np.load(path) + 1)
    assert read_stored_result(tmp_path).changed == ("dispatch.npy",)
    np.save(path, np.array([{}]), allow_pickle=True)
    assert "dispatch.npy is damaged" in read_stored_result(tmp_path).fault


@pytest.mark.parametrize("table", TABLES)
def test_an_edit_to_any_table_is_caught_and_the_folder_still_loads_for_checking(table, folder):
    edit(folder / f"{table}.csv", set_last_cell("77.5"))
    stored = read_stored_result(folder)
    assert (stored.changed, stored.fault) == ((f"{table}.csv",), None)
    with pytest.raises(su.InputError, match=f"{table}.csv is damaged or was edited"):
        su.load_schedule(folder)


def test_the_checker_sees_the_edited_values(folder):
    for table, value in (("commitment", "0.5"), ("dispatch", "-3"), ("expected_output", "")):
        edit(folder / f"{table}.csv", set_last_cell(value))
    path = folder / "dispatch.csv"
    path.write_text(path.read_text().replace(",", ";").replace(".", ","), encoding="utf-16")
    stored = read_stored_result(folder)
    assert stored.schedule.commitment.loc[4, UNITS[-1]] == 0.5
    assert np.isnan(stored.expected_output.loc[4, UNITS[-1]])
    power = make_schedule().quantities["power"].values.ravel()
    assert stored.schedule.quantities["power"].values.ravel().tolist() == [*power[:-1], -3]


@pytest.mark.parametrize("table", ["commitment", "dispatch", "scenarios", "scenario_costs"])
@pytest.mark.parametrize("change", [list.pop, list.clear, set_last_cell("x"), None])
def test_a_table_that_no_longer_fits_is_named(table, change, folder):
    path = folder / f"{table}.csv"
    edit(path, change) if change else path.unlink()
    stored = read_stored_result(folder)
    assert (stored.schedule, stored.changed) == (None, (path.name,))
    assert path.name in stored.fault


def test_an_edit_to_the_summary_is_caught(folder):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"lower_bound": 9}))
    stored = read_stored_result(folder)
    assert (stored.changed, stored.schedule.lower_bound) == (("summary.json",), 9)


def test_other_line_ends_and_a_missing_report_are_no_damage(folder):
    (folder / "report.html").unlink()
    for path in folder.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert_same(su.load_schedule(folder), make_schedule())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "damaged.*not JSON"),
        (lambda text: "[]", "not the summary of a stochuc result"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 3'), "newer stochuc"),
        (lambda text: text.replace('"tables"', '"t"'), "damaged.*lacks 'tables'"),
        (lambda text: text.replace('"report.html"', '"../mine.txt"'), "list of files"),
    ],
)
def test_a_damaged_or_newer_summary_gets_a_clear_message(change, message, folder):
    path = folder / "summary.json"
    path.write_text(change(path.read_text()))
    with pytest.raises(su.InputError, match=message):
        su.load_schedule(folder)


def test_a_folder_without_a_result_is_named(tmp_path):
    with pytest.raises(su.InputError, match=r"has no summary\.json"):
        su.load_schedule(tmp_path)


@pytest.mark.slow
def test_a_solved_schedule_reads_back_whole(tmp_path):
    units = {
        "name": ["A", "B"],
        "p_min": 0,
        "p_max": 50,
        "no_load_cost": 1,
        "marginal_cost": [2, 3],
    }
    case = su.Case(units, {"load": [40, 70], "wind": [5, 5]})
    scenarios = su.ScenarioSet(case.forecast, [case.forecast.values, case.forecast.values * 1.1])
    schedule = su.solve(case.template(), scenarios, method=su.Threshold(gamma=0.01))
    su.save_schedule(schedule, tmp_path)
    assert_same(su.load_schedule(tmp_path), schedule)
