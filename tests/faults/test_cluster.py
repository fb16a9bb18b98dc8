import json
import os
import signal
import socket
import time

import pytest

import stochuc as su
from stochuc._interrupt import watching_ctrl_c
from stochuc.methods.workers._workers import Workers
from tests.faults import runs
from tests.faults.processes import HANG_SECONDS, posix, press_when, started, wait_until
from tests.faults.tasks import Dies, Endless, run_all

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = posix
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}


@pytest.fixture(scope="module")
def client():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def workers(client):
    client.wait_for_workers(2, HANG_SECONDS)
    yield (workers := Workers(None, client))
    workers.close()


def is_idle(client):
    return not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values())


def assert_same(schedule, other):
    assert schedule.commitment.equals(other.commitment)
    assert schedule.scenario_costs.equals(other.scenario_costs)
    assert schedule.lower_bound == other.lower_bound


@pytest.mark.slow
def test_a_threaded_worker_gives_the_same_schedule():
    options = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "protocol": "tcp"}
    with distributed.LocalCluster(**options, **LOOPBACK) as cluster:
        schedule = runs.run("threshold", scheduler=cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count > 2
    assert_same(schedule, runs.run("threshold"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["threshold", "partition", "extensive"])
def test_a_cluster_gives_the_same_schedule_and_is_left_clean(client, method):
    assert_same(runs.run(method, scheduler=client), runs.run(method))
    assert client.status == "running"
    wait_until(lambda: not client.cluster.scheduler.tasks)


@pytest.mark.slow
def test_even_one_small_item_goes_to_the_cluster(client, workers):
    assert run_all(workers, lambda _: os.getpid(), [0])[0] in client.run(os.getpid).values()


@pytest.mark.slow
def test_a_task_is_unpacked_once_by_each_worker(workers):
    calls = []

    def count(_):
        time.sleep(0.02)
        calls.append(None)
        return os.getpid(), len(calls)

    found = run_all(workers, count, range(100))
    assert len(set(found)) == 100
    assert len({pid for pid, _ in found}) == 2


@pytest.mark.slow
def test_a_rule_from_a_script_travels(client):
    script = """
import sys, cvxpy as cp, stochuc as su
from tests.faults import runs

class Derated(su.DispatchRule):
    def constraints(self, dispatch):
        yield cp.multiply(1 + dispatch.series("wind").value / 100, dispatch.power[:, 0]) <= 150

template = runs.case().template() + Derated()
for where in ({"jobs": 1}, {"jobs": 2}, {"scheduler": sys.argv[1]}):
    print(su.solve(template, runs.scenarios(2), "threshold", **where).expected_cost)
print(su.solve(runs.case().template(), runs.scenarios(2), "threshold", jobs=1).expected_cost)
"""
    with started("-c", script, client.scheduler.address) as process:
        out, err = process.communicate(timeout=HANG_SECONDS)
    assert "compiled again" in err
    here, local, remote, without = map(float, out.split())
    assert here == local == remote > without


@pytest.mark.slow
def test_a_library_error_arrives_as_itself(workers):
    def refuse(_):
        raise su.InfeasibleError("No way.")

    with pytest.raises(su.InfeasibleError, match="No way"):
        run_all(workers, refuse, [0])


@pytest.mark.slow
def test_ctrl_c_reaches_the_solvers_and_frees_the_cluster(client, workers, tmp_path):
    found = {}
    press_when(lambda: list(tmp_path.iterdir()))
    with watching_ctrl_c(), pytest.raises(KeyboardInterrupt):
        found.update(workers.map(Endless(tmp_path), range(9), [""] * 9, long=True))
    workers.close()
    assert any(outcome.x is not None for outcome in found.values())
    wait_until(lambda: is_idle(client))
    assert run_all(workers, abs, [-1, -2]) == [1, 2]


@pytest.mark.slow
def test_a_killed_run_frees_the_cluster(client, tmp_path):
    code = (
        "import sys, pathlib; from stochuc.methods.workers._workers import Workers;"
        "from tests.faults.tasks import Endless, run_all;"
        "run_all(Workers(1, sys.argv[2]), Endless(pathlib.Path(sys.argv[1]), 'highs'), range(9))"
    )
    with started("-c", code, tmp_path, client.scheduler.address) as process:
        wait_until(lambda: list(tmp_path.iterdir()))
        assert not is_idle(client)
        process.kill()
    wait_until(lambda: is_idle(client))


@pytest.mark.slow
def test_a_dead_workers_batch_is_tried_again(workers, tmp_path):
    assert run_all(workers, Dies(25, tmp_path / "died"), range(60)) == [n**2 for n in range(60)]
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_an_item_that_kills_every_worker_is_named(workers):
    with pytest.raises(su.NoScheduleError, match=r"Item 25 failed 2 times: the Dask workers"):
        run_all(workers, Dies(25), range(60))


@pytest.mark.slow
def test_an_unreachable_scheduler_is_found_before_any_work():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(su.InputError, match=f"No Dask scheduler answers at {address}"):
            runs.run("extensive", scheduler=address, progress=pytest.fail)


@pytest.mark.parametrize("scheduler", ["", 8786])
def test_a_scheduler_must_be_an_address_or_a_client(scheduler):
    with pytest.raises(su.InputError, match="or an address such as"):
        runs.run("extensive", scheduler=scheduler)


@pytest.mark.slow
def test_a_scheduler_without_workers_and_one_that_dies_get_clear_errors(tmp_path):
    file = tmp_path / "scheduler.json"
    line = ["--host", "127.0.0.1", "--port", 0, "--dashboard-address", "127.0.0.1:0"]
    with started("-m", "dask", "scheduler", *line, "--scheduler-file", file) as scheduler:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with pytest.raises(su.NoScheduleError, match="has no workers, and the time is up"):
            runs.run("threshold", scheduler=address, time_limit=1)
        with pytest.raises(su.NoScheduleError, match="was lost"):
            runs.run(
                "threshold",
                scheduler=address,
                progress=lambda _: scheduler.send_signal(signal.SIGKILL),
            )
