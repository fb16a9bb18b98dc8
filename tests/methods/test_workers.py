import importlib
import os
import pickle
import subprocess
import sys
import threading
import time

import pytest

import stochuc as su
from stochuc.methods._evaluation import evaluate_first_stage
from stochuc.methods._first_stage import completed
from stochuc.methods._settings import Settings
from stochuc.methods._solve import start_run
from stochuc.methods._unit_commitment import ScenarioCommitment
from stochuc.methods.workers._backlog import Backlog
from stochuc.methods.workers._batch import Answer, pack
from stochuc.methods.workers._workers import Workers
from stochuc.model.compiled._dispatcher import Dispatcher
from tests.faults import runs
from tests.faults.tasks import run_all


@pytest.fixture(scope="module")
def workers():
    yield (workers := Workers(2))
    workers.close()


def test_quick_work_stays_in_this_process():
    assert run_all(Workers(2), lambda _: os.getpid(), [0, 1]) == [os.getpid()] * 2


def test_slow_work_moves_to_processes_after_the_first_item(workers):
    first, *rest = run_all(workers, lambda n: time.sleep(0.1 * (n == 0)) or os.getpid(), range(40))
    assert first == os.getpid()
    assert len(set(rest) - {first}) == 2


def test_the_processes_are_kept_between_maps(workers):
    pids = [set(run_all(workers, lambda _: os.getpid(), range(4), long=True)) for _ in range(2)]
    assert pids[0] == pids[1]
    assert len(pids[0] - {os.getpid()}) == 2


def test_a_task_reaches_each_worker_once(workers):
    class Counting:
        calls = None

        def __call__(self, _):
            self.calls = (self.calls or 0) + 1
            return os.getpid(), self.calls

    # A second copy would count from 1 again.
    assert len(set(run_all(workers, Counting(), range(300), long=True))) == 300


@pytest.mark.parametrize(("seconds", "size"), [(0.001, 200), (0.03, 6), (5.0, 1)])
def test_a_batch_holds_a_fifth_of_a_second_of_work(seconds, size):
    backlog, pool = Backlog([""] * 10_000), type("Two", (), {"slots": 2, "attempts": 3})
    assert backlog.take(pool, []) == [0]
    backlog.settle([0], Answer([None], seconds), 3)
    assert backlog.take(pool, []) == list(range(1, size + 1))


def test_workers_run_one_thread_each(monkeypatch):
    def threads(_):
        import numpy  # noqa: F401
        from threadpoolctl import threadpool_info

        return {pool["num_threads"] for pool in threadpool_info()}, os.environ["OMP_NUM_THREADS"]

    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    counts, asked = run_all(fresh := Workers(2), threads, [0, 1], long=True)[0]
    fresh.close()
    assert counts <= {1}
    assert asked == "1"


@pytest.mark.parametrize("long", [False, True])
def test_a_library_error_arrives_as_itself(workers, long):
    def refuse(_):
        raise su.RuleError("Rule X is wrong.")

    with pytest.raises(su.RuleError) as raised:
        run_all(workers, refuse, range(2), long=long)
    assert str(raised.value) == "Rule X is wrong."


@pytest.mark.parametrize("long", [False, True])
def test_an_item_that_keeps_raising_is_named(workers, long):
    with pytest.raises(su.NoScheduleError, match=r"Item 17 failed \d times: ZeroDivisionError"):
        run_all(workers, lambda n: 1 / (n - 17), range(40), long=long)


def test_a_task_that_cannot_travel_runs_here():
    lock = threading.Lock()
    with pytest.warns(su.StochucWarning, match="cannot be sent to workers"):
        assert run_all(Workers(2), lambda _: lock.locked(), [0, 1], long=True) == [False, False]


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(su.InputError, match=r'pip install "\.\[dask\]"'):
        Workers(None, "tcp://127.0.0.1:0")


def _in_new_python(packed, item, expression):
    code = (
        "import pickle, sys; task, item = pickle.load(sys.stdin.buffer);"
        f"[result] = task.run([item], bool).results; print({expression})"
    )
    sent = pickle.dumps((packed, item))
    return subprocess.check_output([sys.executable, "-c", code], input=sent).decode().strip()


def test_a_users_module_travels_with_the_task(tmp_path, monkeypatch):
    (tmp_path / "own_rules.py").write_text("FACTOR = 3\ndef times(n): return FACTOR * n\n")
    monkeypatch.syspath_prepend(tmp_path)
    packed = pack(importlib.import_module("own_rules").times)
    del sys.modules["own_rules"]
    assert _in_new_python(packed, 5, "result") == "15"


@pytest.mark.slow
def test_workers_need_neither_cvxpy_nor_pandas():
    with start_run(runs.case().template(), scenarios := runs.scenarios(), Settings()) as run:
        commit = ScenarioCommitment(run.choice, run.aggregation, run.solver, 0, float("inf"))
        chosen = completed(run, commit(scenarios.values[0]).on)
        dispatch = Dispatcher(
            run.priced, evaluate_first_stage(run, chosen).first, run.scenarios.values
        )
    both = pack(lambda values: (commit(values[0]), dispatch(values)))
    heavy = "{'cvxpy', 'pandas', 'sklearn', 'distributed'} & set(sys.modules)"
    assert _in_new_python(both, scenarios.values, f"result[0].status, {heavy}") == "optimal set()"
