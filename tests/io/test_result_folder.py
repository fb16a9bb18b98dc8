"""Nothing is lost: each fault is caused, in this process or in a child of it."""

import errno
import multiprocessing
import os
import signal
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path

import pytest

import stochuc as su
from stochuc.io.results._folder import claim_folder
from stochuc.io.results._save import write_schedule
from tests.io.schedules import assert_same, make_schedule

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="the faults are caused in a fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
EARLIER, LATER = make_schedule(1), make_schedule(2, extras=False)


def start(work):
    child = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    child.start()
    return child


def exit_code(work):
    child = start(work)
    child.join(60)
    return child.exitcode


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != ".stochuc.lock"]
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def test_stale_files_go_and_other_peoples_stay(tmp_path):
    write_schedule(EARLIER, tmp_path / "out", "old")
    su.save_schedule(LATER, tmp_path / "clean")
    others = {"notes.txt": b"mine", "units.csv": b"a", os.path.join("checkpoint", "part"): b"b"}
    (tmp_path / "out" / "checkpoint").mkdir()
    for name, content in others.items():
        (tmp_path / "out" / name).write_bytes(content)
    su.save_schedule(LATER, tmp_path / "out")
    assert contents(tmp_path / "out") == contents(tmp_path / "clean") | others


def test_a_stale_file_that_was_edited_stays(tmp_path, notes):
    su.save_schedule(EARLIER, tmp_path)
    (tmp_path / "gamma_sweep.csv").write_text("my analysis")
    su.save_schedule(LATER, tmp_path)
    assert (tmp_path / "gamma_sweep.csv").read_text() == "my analysis"
    assert "gamma_sweep.csv is from an earlier result" in notes()


@pytest.mark.parametrize("name", ["commitment.csv", "dispatch.csv", "report.html", "summary.json"])
def test_an_edited_file_is_kept_aside_when_the_result_is_replaced(name, tmp_path, notes):
    path, edits = tmp_path / name, []
    write_schedule(EARLIER, tmp_path, "page")
    for mark in ("first", "second"):
        edits.append(path.read_text()[:-2] + f', "mine": "{mark}"}}')
        path.write_text(edits[-1])
        write_schedule(LATER, tmp_path, "page")
    kept = sorted(tmp_path.glob("*_edited*"))
    assert [file.read_text() for file in kept] == edits
    assert all(f"kept as {file.name}" in notes() for file in kept)
    assert_same(su.load_schedule(tmp_path), LATER)


@pytest.mark.parametrize("name", ["commitment.csv", "Scenarios.CSV", "summary.json"])
def test_someone_elses_file_is_found_before_the_run_and_never_overwritten(name, tmp_path):
    (tmp_path / name).write_text("{}")
    with pytest.raises(su.InputError, match=f"(?i){name}"), claim_folder(tmp_path):
        pass
    with pytest.raises(su.InputError):
        su.save_schedule(LATER, tmp_path)
    assert contents(tmp_path) == {name: b"{}"}


def test_a_quantity_gives_way_to_someone_elses_file(tmp_path):
    (tmp_path / "dispatch.csv").write_text("mine")
    su.save_schedule(LATER, tmp_path)
    assert (tmp_path / "dispatch.csv").read_text() == "mine"
    assert_same(su.load_schedule(tmp_path), LATER)


def test_a_backtest_s_quantity_gives_way_too(tmp_path):
    backtest = su.load_backtest(Path(__file__).parents[1] / "studies" / "backtest-v1")
    (tmp_path / "dispatch_available.csv").write_text("mine")
    su.save_backtest(backtest, tmp_path)
    assert (tmp_path / "dispatch_available.csv").read_text() == "mine"
    assert su.load_backtest(tmp_path).dispatch("available").equals(backtest.dispatch("available"))


def test_the_report_gives_way_to_one_that_the_user_wrote(tmp_path, notes):
    su.save_schedule(EARLIER, tmp_path)
    (tmp_path / "report.html").write_text("mine")
    for page in ("first", "second"):
        with claim_folder(tmp_path):
            write_schedule(LATER, tmp_path, page)
        pages = {path.name: path.read_text() for path in tmp_path.glob("*.html")}
        assert pages == {"report.html": "mine", "report_2.html": page}
    assert "This result's report is report_2.html" in notes()


def test_only_the_thread_that_holds_a_folder_can_write_it(tmp_path):
    with claim_folder(tmp_path), ThreadPoolExecutor() as pool:
        su.save_schedule(EARLIER, tmp_path)
        with pytest.raises(su.InputError, match="in use by another run"):
            pool.submit(su.save_schedule, LATER, tmp_path).result()
    assert_same(su.load_schedule(tmp_path), EARLIER)


@needs_fork
def test_a_folder_is_held_by_another_run_until_that_is_killed(tmp_path):
    held = multiprocessing.get_context("fork").Event()

    def hold():
        with claim_folder(tmp_path):
            held.set()
            signal.pause()

    child = start(hold)
    try:
        assert held.wait(30)
        with pytest.raises(su.InputError, match="in use by another run"):
            su.save_schedule(LATER, tmp_path)
    finally:
        child.kill()
        child.join()
    su.save_schedule(LATER, tmp_path)
    assert_same(su.load_schedule(tmp_path), LATER)


def test_a_file_in_place_of_the_folder_is_found_before_the_run(write):
    path = write("mine")
    for folder, message in ((path, "is a file"), (path / "out", "cannot be written")):
        with pytest.raises(su.InputError, match=message), claim_folder(folder):
            pass


@needs_fork
def test_a_read_only_folder_is_found_before_the_run():
    def claim():
        if os.getuid() == 0:
            os.setuid(65534)  # Permissions do not bind root.
        with pytest.raises(su.InputError, match="Permission denied"), claim_folder(folder):
            pass

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        su.save_schedule(EARLIER, folder)
        folder.chmod(0o555)
        assert exit_code(claim) == 0


@needs_fork
def test_a_write_that_the_system_cuts_short_leaves_the_earlier_files(tmp_path):
    def save():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
        large = make_schedule(count=100)
        with pytest.raises(su.InputError, match="cannot be written: File too large"):
            su.save_schedule(large, tmp_path)
        with pytest.raises(su.InputError, match="cannot be written: File too large"):
            su.save_scenarios(large.scenarios, tmp_path / "scenarios.csv")

    su.save_schedule(EARLIER, tmp_path)
    before = contents(tmp_path)
    assert exit_code(save) == 0
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch):
    def fsync(descriptor):
        if next(calls) >= 4:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    su.save_schedule(EARLIER, tmp_path)
    before, calls = contents(tmp_path), count()
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(su.InputError, match="No space left"):
        su.save_schedule(LATER, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.slow
@needs_fork
@pytest.mark.parametrize("stride", [9, 1])
def test_a_kill_at_any_step_leaves_one_whole_result(stride, tmp_path):
    def save_until_killed(step):
        steps = count()

        def kill_in_time(event, arguments):
            on_disk = event in ("open", "os.rename", "os.remove", "os.mkdir", "os.rmdir")
            if on_disk and str(folder) in str(arguments[0]) and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(kill_in_time)
        su.save_schedule(LATER, folder)

    folder, seeds = tmp_path / "out", []
    su.save_schedule(EARLIER, folder)
    (folder / "notes.txt").write_text("mine")
    before = contents(folder)
    for step in count(0, stride):
        if (code := exit_code(partial(save_until_killed, step))) == 0:
            break
        assert code == -signal.SIGKILL
        survivor = su.load_schedule(folder)
        seeds.append(survivor.settings["seed"])
        assert_same(survivor, EARLIER if seeds[-1] == 1 else LATER)
        su.save_schedule(EARLIER, folder)
        assert contents(folder) == before
    assert seeds == sorted(seeds) and set(seeds) == {1, 2}
