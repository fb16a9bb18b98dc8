import signal

import numpy as np
import psutil
import pytest

import stochuc as su
from stochuc.methods.workers._workers import Workers
from tests.faults import runs
from tests.faults.processes import HANG_SECONDS, is_gone, posix, started, wait_until, workers_of
from tests.faults.tasks import Dies, FailsAtWind, run_all

pytestmark = posix


@pytest.fixture
def workers():
    yield (workers := Workers(2))
    workers.close()


@pytest.mark.slow
def test_a_dead_workers_batch_is_tried_again(workers, tmp_path):
    squares = run_all(workers, Dies(25, tmp_path / "died"), range(60), long=True)
    assert squares == [n**2 for n in range(60)]
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_an_item_that_kills_every_worker_is_named(workers):
    with pytest.raises(su.NoScheduleError, match=r"Item 25 failed 3 times: .* signal 9"):
        run_all(workers, Dies(25), range(60), long=True)


def test_a_worker_killed_in_a_run_does_not_change_the_schedule():
    before, killed = workers_of(), []

    def kill(step):
        if step.done == 2 and not killed:
            killed.append(next(worker for worker in workers_of() if worker not in before))
            killed[0].kill()

    schedule, alone = runs.run("threshold", jobs=2, progress=kill), runs.run("threshold")
    assert killed
    assert schedule.commitment_probability.equals(alone.commitment_probability)
    assert schedule.scenario_costs.equals(alone.scenario_costs)
    assert workers_of() == before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*compiled again")
def test_the_scenario_whose_dispatch_kills_workers_is_named(monkeypatch):
    monkeypatch.setattr("stochuc.methods.workers._workers._SECONDS_PER_PROCESS", 1e-6)
    monkeypatch.setattr("stochuc.methods.workers._workers._WORTH_SENDING_SECONDS", 0)
    scenarios = runs.scenarios(22)
    template = runs.case().template() + FailsAtWind(scenarios[11]["wind"][0])
    with pytest.raises(su.NoScheduleError, match="The dispatch of scenario 12 failed"):
        su.evaluate(template, np.ones((6, 4), int), scenarios, jobs=2)


@pytest.mark.slow
def test_closing_ends_running_tasks_and_a_later_map_works(workers):
    before = workers_of()
    # The second item holds the interpreter for good.
    results = workers.map(lambda n: sum(range(n)), [0, 10**18], ["a", "b"], long=True)
    assert next(results) == (0, 0)
    assert len(workers_of()) == len(before) + 2
    workers.close()
    assert workers_of() == before
    assert run_all(workers, abs, [-1, -2], long=True) == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_workers_end_when_their_parent_is_killed(tmp_path, solver):
    code = (
        "import sys, pathlib; from stochuc.methods.workers._workers import Workers;"
        "from tests.faults.tasks import Endless, run_all;"
        "run_all(Workers(2), Endless(pathlib.Path(sys.argv[1]), sys.argv[2]), [0, 1], long=True)"
    )
    with started("-c", code, tmp_path, solver) as process:
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        children = psutil.Process(process.pid).children(recursive=True)
        assert len(workers_of(process.pid)) == 2
        process.kill()
        assert process.communicate(timeout=HANG_SECONDS) == ("", "")
        wait_until(lambda: all(map(is_gone, children)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["threshold", "partition", "backtest"])
def test_a_killed_run_resumes_to_the_same_answer(tmp_path, kind):
    with started("-m", "tests.faults.runs", kind, tmp_path) as process:
        assert process.wait(HANG_SECONDS) == -signal.SIGKILL, process.stderr.read()
    resumed, whole = runs.run(kind, checkpoint=tmp_path), runs.run(kind)
    said = {"threshold": "with 3 saved", "partition": "from a saved", "backtest": "with 2 saved"}
    assert f"Resumed {said[kind]}" in " ".join(resumed.notes)
    assert resumed.status == whole.status
    assert resumed.commitment.equals(whole.commitment)
    assert resumed.costs.equals(whole.costs)
