"""Other code in the process finds it as it left it, and may run beside a solve."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import highspy
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import stochuc as su
from stochuc._errors import warn, warning_once
from stochuc._process_state import ignoring, numpy_pools, single_threaded

UNIT = {"name": "A", "p_min": 10, "p_max": 99, "no_load_cost": 7, "marginal_cost": 10}


def cost_of(load, solver="highs", method="partition"):
    case = su.Case([UNIT], {"load": [load]})
    return su.solve(case.template(), case.forecast, method, solver=solver, jobs=1).expected_cost


def highs_runs_on(threads):
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", threads)
    other.addVariable(lb=1, obj=1)
    return other.run() == highspy.HighsStatus.kOk


def in_a_new_thread(work):
    """HiGHS keeps its number of threads for each thread that calls it."""

    def tidily():
        try:
            return work()
        finally:
            highspy.Highs.resetGlobalScheduler(True)

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(tidily).result()


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2, 3])
def test_after_a_solve_highs_runs_on_any_number_of_threads(threads):
    assert in_a_new_thread(lambda: (cost_of(50), highs_runs_on(threads))) == (507, True)


def test_a_solve_works_between_two_runs_of_another_library():
    def work():
        return highs_runs_on(3), cost_of(50), highs_runs_on(3)

    assert in_a_new_thread(work) == (True, 507, True)


@pytest.mark.slow
def test_solves_in_a_thread_pool_are_right_beside_another_user_of_highs():
    done = threading.Event()

    def other():
        runs = [highs_runs_on(2)]
        while not done.wait(0.002):
            runs.append(highs_runs_on(2))
        return all(runs)

    loads = range(20, 80, 10)
    with ThreadPoolExecutor(4) as pool:
        beside = pool.submit(in_a_new_thread, other)
        try:
            costs = list(pool.map(cost_of, loads, ["scip", "highs"] * 3))
        finally:
            done.set()
    assert costs == pytest.approx([7 + 10 * load for load in loads])
    assert beside.result()


def overlapping(context, look):
    """What `look` sees once the first of two has left, which nested contexts never do."""
    first, second = context(), context()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    seen = look()
    second.__exit__(None, None, None)
    return seen


def test_filters_that_overlap_leave_nothing_behind():
    before = list(warnings.filters)
    during = overlapping(partial(ignoring, message="noise"), lambda: list(warnings.filters))
    assert (during[0][0], during[1:], warnings.filters) == ("ignore", before, before)


def test_limits_on_threads_that_overlap_hold_until_the_last_has_left():
    def blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        if 2 not in (before := blas()):
            pytest.skip("needs a BLAS whose threads can be set")
        assert overlapping(single_threaded, blas) == {1}
        assert blas() == before


@pytest.mark.slow
def test_a_limit_that_one_thread_set_is_lifted_by_another():
    script = """
from concurrent.futures import ThreadPoolExecutor
from stochuc._process_state import numpy_pools, single_threaded

blas = numpy_pools().select(user_api="blas")
before, threads = blas.info(), [ThreadPoolExecutor(1), ThreadPoolExecutor(1)]
for order in (threads, threads[::-1]):
    limits = [(thread, single_threaded()) for thread in order]
    for thread, limit in limits:
        thread.submit(limit.__enter__).result()
    for thread, limit in limits:
        assert {pool["num_threads"] for pool in blas.info()} <= {1}
        thread.submit(limit.__exit__, None, None, None).result()
    assert blas.info() == before
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


def test_a_solve_runs_blas_on_one_thread():
    blas, during = numpy_pools().select(user_api="blas"), set()

    def threads():
        return {pool["num_threads"] for pool in blas.info()}

    unit = {"name": "A", "p_min": 10, "p_max": 99, "no_load_cost": 7, "marginal_cost": 10}
    case = su.Case([unit], {"load": [50, 60]})
    with threadpool_limits(2):
        if 2 not in (before := threads()):
            pytest.skip("needs a BLAS whose threads can be set")
        su.solve(case.template(), case.forecast, progress=lambda _: during.update(threads()))
        assert (during, threads()) == ({1}, before)


def test_a_warning_is_held_back_only_in_its_own_thread():
    with pytest.warns(su.StochucWarning) as caught, warning_once(set()):
        warn("again")
        warn("again")
        in_a_new_thread(partial(warn, "again"))
    assert len(caught) == 2


SCRIPT = """
import logging, multiprocessing, os, signal, warnings
from concurrent.futures import ThreadPoolExecutor
import cvxpy, sklearn.cluster, stochuc as su
from threadpoolctl import threadpool_info

def state():
    return {
        "filters": list(warnings.filters),
        "environment": dict(os.environ),
        "handlers": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "logging": (logging.root.level, list(logging.root.handlers), logging.root.manager.disable),
        "pools": sorted(pool["num_threads"] for pool in threadpool_info()),
        "start": multiprocessing.get_start_method(allow_none=True),
    }

unit = {"name": "A", "p_min": 10, "p_max": 99, "no_load_cost": 7, "marginal_cost": 10}
case = su.Case([unit], {"load": [50, 60], "wind": [5, 9]})
warnings.simplefilter("ignore", su.StochucWarning)
solvers = sorted({"SCIP", "HIGHS", "GUROBI", "CPLEX"} & {*cvxpy.installed_solvers()})

def run(number):
    scenarios = su.generate_scenarios(case, 3, draws=200, seed=1)
    method = ["partition", "extensive", "threshold"][number % 3]
    options = {"solver": solvers[number % len(solvers)], "jobs": 1 + (number == 2)}
    return round(su.solve(case.template(), scenarios, method, **options).expected_cost, 4)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
before = state()
with ThreadPoolExecutor(4) as pool:
    costs = {*pool.map(run, range(12)), *map(run, range(4))}
print(len(costs), [name for name, value in state().items() if value != before[name]])
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("Ctrl-C works")
"""


@pytest.mark.slow
def test_a_pool_of_solves_leaves_the_process_as_it_was():
    ran = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert ran.stdout.splitlines() == ["1 []", "Ctrl-C works"], ran.stderr
