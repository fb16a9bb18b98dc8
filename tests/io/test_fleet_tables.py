"""Case folders of version 2: trajectories, combined cycles, and stores with reserve and a value."""

import shutil
from pathlib import Path

import pytest

import stochuc as su
from tests.systems import close, solve

STORED = Path(__file__).with_name("case-v2")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "case")


@pytest.mark.slow
def test_a_case_of_version_2_opens_whole():
    case = su.load_case(STORED)
    template = case.template(reserve=0)
    assert template[su.Trajectory] == su.Trajectory("coal", (10, 30.5), (20,))
    moves = ["off <> 1x1 = 100", "1x1 <> 2x1 = 400"]
    assert template[su.CombinedCycle] == su.CombinedCycle("ccgt", ["1x1", "2x1"], moves, min_up=2)
    dam = template[su.Storage]
    assert (dam.reserve_hours, list(dam.final_value)) == (1, [60, 60, 70])
    # The water is worth more than any unit costs. 2x1 gives what coal and wind leave.
    hours = (10 * 10 + 90 * 25 + 90 * 50, 30.5 * 10 + 159.5 * 20, 100 * 10 + 90 * 20)
    assert solve(template, case.forecast).objective == close(sum(hours) + 100 + 400)


def test_a_case_is_saved_as_it_was_read(tmp_path):
    su.save_case(su.load_case(STORED), tmp_path)
    for name in ("trajectories.csv", "combined_cycles.csv", "storage.csv", "case_format.json"):
        assert (tmp_path / name).read_text() == (STORED / name).read_text()


def test_a_case_that_needs_nothing_new_keeps_version_1(tmp_path):
    su.save_case(su.load_case("ten-unit"), tmp_path)
    assert not (tmp_path / "case_format.json").exists()


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("case_format.json", '{"format_version": 3}', "version 3, from a newer stochuc"),
        ("case_format.json", "[", "is damaged"),
        ("trajectories.csv", 'unit,startup_mw\ncoal,"10,30"\n', "row 2.*no list of numbers"),
        ("trajectories.csv", "unit,startup_mw\ncoal,10; x\n", "row 2.*no list of numbers"),
        ("trajectories.csv", "unit,startup_mw (kW)\ncoal,10; 20\n", "not converted from kW"),
        ("trajectories.csv", "unit,startup_mw\nlignite,10\n", "lignite"),
        ("combined_cycles.csv", "name,modes,transitions\nc,1x1,off > 3x1\n", "row 2.*must join"),
    ],
)
def test_a_faulty_table_is_refused(folder, name, text, words):
    (folder / name).write_text(text)
    with pytest.raises(su.InputError, match=words):
        su.load_case(folder)


@pytest.mark.parametrize(
    "text", ["unit,startup_mw\ncoal,12.5\n", 'unit;startup_mw\ncoal;"12.5;"\n']
)
def test_a_list_may_have_one_number(folder, text):
    (folder / "trajectories.csv").write_text(text)
    assert su.load_case(folder).template()[su.Trajectory].startup_mw == (12.5,)


@pytest.mark.slow
def test_a_result_with_these_rules_is_saved_and_checked(folder, tmp_path):
    case = su.load_case(folder)
    su.save_schedule(schedule := solve(case.template(), case.forecast), tmp_path / "result")
    report = su.check_folder(case, tmp_path / "result")
    assert report.ok
    assert set(report.kinds.values()) == {"independent"}
    assert case.template().unit_commitment(case.forecast).solve() == close(schedule.objective)
