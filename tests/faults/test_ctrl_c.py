import json
import os
import signal
import sys
import threading
import time

import psutil
import pytest

import stochuc as su
from stochuc import _interrupt
from stochuc.methods import _unit_commitment
from stochuc.methods.workers._workers import Workers
from stochuc.search._milp import solve_program
from stochuc.solvers import _highs
from stochuc.solvers._program import Search
from tests.faults import runs
from tests.faults.processes import (
    HANG_SECONDS,
    is_gone,
    posix,
    press_when,
    started,
    wait_until,
    workers_of,
)
from tests.faults.tasks import Endless, market_split
from tests.solvers.programs import with_starts

pytestmark = posix


def press_once(condition):
    def press(*arguments):
        if not _interrupt.was_interrupted() and condition(*arguments):
            signal.raise_signal(signal.SIGINT)

    return press


@with_starts
def test_a_solver_stops_with_its_incumbent(solver):
    (program, start), threads = market_split(), set(threading.enumerate())
    press_when(lambda: any("(work)" in each.name for each in set(threading.enumerate()) - threads))
    with _interrupt.watching_ctrl_c():
        outcome = solve_program(program, solver, Search(start=start))
        assert _interrupt.was_interrupted()  # and not by a handler of the solver's own
    assert outcome.status == "interrupted"
    assert program.violation(outcome.x).max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["interrupted", "time_limit"])
def test_a_solver_that_does_not_stop_is_left_and_its_solution_kept(monkeypatch, cause):
    (program, start), release, stuck = market_split(), threading.Event(), threading.Event()

    def hang(event):
        if event.data_out.mip_primal_bound < program.objective(start):
            stuck.set()
            release.wait(HANG_SECONDS)

    def load(program, load=_highs.load):
        (highs := load(program)).cbMipInterrupt.subscribe(hang)
        return highs

    monkeypatch.setattr(_highs, "load", load)
    if cause == "interrupted":
        press_when(stuck.is_set)
    deadline = time.monotonic() + (HANG_SECONDS if cause == "interrupted" else 2)
    outcome = solve_program(program, "highs", Search(start=start, deadline=deadline))
    assert _interrupt.solver_still_runs()
    release.set()
    assert outcome.status == cause
    assert program.violation(outcome.x).max() < 1e-4
    assert outcome.bound <= outcome.objective < program.objective(start)
    wait_until(lambda: not _interrupt.solver_still_runs())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "stage"),
    [
        *((method, "dispatch") for method in ("partition", "extensive", "forecast", "threshold")),
        ("threshold", "unit commitments"),
        (su.Threshold("auto"), "gamma sweep"),
    ],
)
def test_the_best_schedule_so_far_is_dispatched_in_every_scenario(method, stage):
    press = press_once(lambda step: step.stage == stage and step.done >= 1)
    schedule = runs.run(method, progress=press)
    assert schedule.status == "interrupted"
    again = su.evaluate(runs.case().template(), schedule.commitment, runs.scenarios())
    assert schedule.expected_cost == pytest.approx(again.expected_cost)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition", "extensive", "threshold"])
def test_counts_of_alike_units_are_still_split_into_a_schedule(monkeypatch, method):
    press = press_once(lambda caller: caller == "split_counts")

    def solve(program, solver, search):
        press(sys._getframe(1).f_code.co_name)
        return solve_program(program, solver, search)

    monkeypatch.setattr(_unit_commitment, "solve_program", solve)
    assert runs.run(method).status == "interrupted"


def test_with_nothing_found_ctrl_c_is_raised():
    with pytest.raises(KeyboardInterrupt):
        runs.run("extensive", progress=press_once(lambda _: True))


def test_a_second_ctrl_c_ends_the_last_dispatch():
    def press_twice(step):
        if step.stage == "dispatch":
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.3)
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        runs.run("extensive", progress=press_twice)


@pytest.mark.slow
def test_a_backtest_keeps_its_finished_days():
    result = runs.run("backtest", progress=press_once(runs.is_midway))
    assert (result.status, len(result.days)) == ("interrupted", 2)


@pytest.mark.slow
def test_workers_hand_over_what_they_have_if_nothing_is_finished(tmp_path):
    workers, found = Workers(2), {}
    press_when(lambda: len(list(tmp_path.iterdir())) == 2)
    with _interrupt.watching_ctrl_c(), pytest.raises(KeyboardInterrupt):
        found.update(workers.map(Endless(tmp_path), range(5), [""] * 5, long=True))
    workers.close()
    assert sorted(found) == [0, 1]
    assert all(each.status == "interrupted" and each.x is not None for each in found.values())


@pytest.fixture
def long_run(tmp_path):
    su.save_case(runs.case(), tmp_path / "case")
    su.save_scenarios(runs.scenarios(3000), tmp_path / "many.csv")
    line = ["solve", tmp_path / "case", "--scenarios", tmp_path / "many.csv", "--json"]
    line += ["--method", "threshold", "--jobs", 2, "--out", tmp_path / "out"]
    with started("-m", "stochuc", *line) as process:
        yield process


@pytest.mark.slow
@pytest.mark.parametrize("send", ["kill", "killpg"])
def test_the_command_saves_its_schedule_and_leaves_no_process(long_run, tmp_path, send):
    wait_until(lambda: list(tmp_path.glob("out/checkpoint/*.npz")))
    children = psutil.Process(long_run.pid).children(recursive=True)
    getattr(os, send)(long_run.pid, signal.SIGINT)
    out, err = long_run.communicate(timeout=HANG_SECONDS)
    assert (long_run.returncode, json.loads(out)["status"]) == (0, "interrupted")
    assert "Traceback" not in err
    assert len(su.load_schedule(tmp_path / "out").scenario_costs) == 3000
    wait_until(lambda: all(map(is_gone, children)))


@pytest.mark.slow
def test_ctrl_c_as_the_workers_start_shows_no_traceback(long_run):
    wait_until(lambda: workers_of(long_run.pid))
    time.sleep(0.1)
    os.killpg(long_run.pid, signal.SIGINT)
    out, err = long_run.communicate(timeout=HANG_SECONDS)
    assert json.loads(out)["status"] == "interrupted"
    assert "Traceback" not in err


@pytest.mark.slow
def test_a_second_ctrl_c_ends_the_command(long_run):
    # Frozen workers cannot answer, so the command is still waiting for them.
    for worker in wait_until(lambda: len(found := workers_of(long_run.pid)) == 2 and found):
        worker.suspend()
    time.sleep(0.5)
    frozen = workers_of(long_run.pid)
    for _ in range(2):
        os.killpg(long_run.pid, signal.SIGINT)
        time.sleep(0.5)
    assert long_run.wait(HANG_SECONDS) == 130
    assert "Interrupted twice" in next(line for line in long_run.stderr if "error" in line)
    for worker in frozen:
        worker.resume()
    wait_until(lambda: all(map(is_gone, frozen)))
