"""Windows neither moves nor removes a file that is open. These tests mock that."""

import errno
import os
from itertools import count
from pathlib import Path

import pytest

import stochuc as su
from stochuc.io._files import write_new_file
from stochuc.io.results._folder import claim_folder
from tests.io.schedules import make_schedule

IN_USE = PermissionError(errno.EACCES, "The file is being used by another process")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.name != ".stochuc.lock")
    return {path.name: path.is_file() and path.read_bytes() for path in files}


def lock(monkeypatch, path, after=0):
    """The file is opened by another program once it has been moved `after` times."""
    replace, moves = os.replace, count()

    def refusing(source, target):
        if path in (Path(source), Path(target)) and next(moves) >= after:
            raise IN_USE
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize("name", ["commitment.csv", "dispatch.csv", "summary.json"])
@pytest.mark.parametrize("after", [0, 1, 2])
def test_an_open_file_is_named_and_the_earlier_result_stays_whole(
    name, after, tmp_path, monkeypatch
):
    su.save_schedule(make_schedule(count=2), tmp_path)
    with (tmp_path / "expected_output.csv").open("a") as edited:
        edited.write("mine")
    before = contents(tmp_path)
    lock(monkeypatch, tmp_path / name, after)
    with pytest.raises(su.InputError, match=f"{name} cannot be replaced: it is open in another"):
        su.save_schedule(make_schedule(count=3), tmp_path)
    assert contents(tmp_path) == before


def test_an_open_file_is_found_before_the_run(tmp_path, monkeypatch):
    su.save_schedule(make_schedule(), tmp_path)
    lock(monkeypatch, tmp_path / "dispatch.csv")
    with pytest.raises(su.InputError, match="open in another program"), claim_folder(tmp_path):
        pass


def test_an_open_scenario_file_is_named_and_kept(write, tmp_path, monkeypatch):
    lock(monkeypatch, path := write("mine"))
    with pytest.raises(su.InputError, match="open in another program"):
        su.save_scenarios(make_schedule().scenarios, path)
    assert contents(tmp_path) == {path.name: b"mine"}


def test_a_file_that_fails_is_closed_before_it_is_removed(tmp_path, monkeypatch):
    opened, open_file, unlink = [], Path.open, Path.unlink

    def remembering(path, mode):
        opened.append(open_file(path, mode))
        return opened[-1]

    def refusing(path):
        if not opened[-1].closed:
            raise IN_USE
        unlink(path)

    monkeypatch.setattr(Path, "open", remembering)
    monkeypatch.setattr(Path, "unlink", refusing)
    with pytest.raises(ZeroDivisionError):
        write_new_file(tmp_path / "new.csv", (bytes(1 // n) for n in (1, 0)))
    assert not list(tmp_path.iterdir())
