import subprocess
import sys
import time
from dataclasses import replace
from importlib.metadata import requires

import numpy as np
import pytest
import scipy.sparse as sp
from packaging.requirements import Requirement

from stochuc.search._milp import solve_program
from stochuc.solvers._program import EAGER, Program, Search, relative_gap
from stochuc.solvers._warm import WarmLP

both = pytest.mark.parametrize("solver", ["scip", "highs"])


def program(cost, rows, at_least=-np.inf, at_most=np.inf, *, upper=1.0, integer=True, **fields):
    count, height = len(cost), len(rows)
    plain = Program(
        cost=np.array(cost, float),
        matrix=sp.csr_array(np.array(rows, float)),
        row_lower=np.full(height, at_least, float),
        row_upper=np.full(height, at_most, float),
        lower=np.zeros(count),
        upper=np.full(count, upper, float),
        integer=np.full(count, integer),
        lazy=np.full(height, EAGER),
    )
    return replace(plain, **fields)


def hard_to_prove(offset=0.0):
    """Split 60 numbers evenly in six ways at once, paying for what is missed."""
    weights = np.random.default_rng(0).integers(1, 100, (6, 60))
    half, eye = weights.sum(axis=1) // 2, np.eye(6)
    split = program(np.zeros(60), weights, half, half, offset=offset)
    return split.adding_columns(np.ones(12), matrix=sp.csr_array(np.c_[eye, -eye]))


@both
def test_the_cost_and_the_bound_include_the_constant(solver):
    outcome = solve_program(program([3, 5, 4], [[2, 4, 3]], 5, offset=1000.0), solver)
    assert outcome.x.tolist() == pytest.approx([1, 0, 1])
    assert (outcome.objective, outcome.bound) == pytest.approx((1007, 1007))


@both
def test_the_solver_stops_on_a_gap_that_includes_the_constant(solver):
    search = Search(gap=0.01, deadline=time.monotonic() + 60)
    outcome = solve_program(hard_to_prove(1e6), solver, search)
    assert outcome.status == "optimal"
    assert 0 < relative_gap(outcome.objective, outcome.bound) <= 0.01


@both
def test_a_time_limit_is_told_from_a_proof(solver):
    outcome = solve_program(hard_to_prove(), solver, Search(deadline=time.monotonic() + 0.3))
    assert outcome.status == "time_limit"
    assert outcome.bound < outcome.objective


@both
def test_no_solution_yet_is_not_infeasible(solver):
    exact = hard_to_prove().keeping_columns(np.arange(60))
    outcome = solve_program(exact, solver, Search(deadline=time.monotonic() + 0.05))
    assert (outcome.status, outcome.x) == ("time_limit", None)


@both
def test_a_start_reaches_the_solver(solver):
    exact = hard_to_prove().keeping_columns(np.arange(60))
    start = np.random.default_rng(1).integers(0, 2, 60).astype(float)
    needle = replace(exact, row_lower=exact.matrix @ start, row_upper=exact.matrix @ start)
    outcome = solve_program(needle, solver, Search(start=start, deadline=time.monotonic() + 10))
    assert outcome.x.tolist() == pytest.approx(start)


@both
@pytest.mark.parametrize("integer", [True, False])
def test_a_false_row_without_variables_is_infeasible(solver, integer):
    assert solve_program(program([1], [[0]], 1, integer=integer), solver).status == "infeasible"


@both
def test_bounds_on_integers_hold(solver):
    lower, upper = np.array([1, 0, -np.inf, 0]), [1, 0, 5, np.inf]
    bounded = program([1, -1, 1, -1], [[0, 0, 1, 0], [0, 0, 0, -1]], -7.5, upper=upper, lower=lower)
    assert solve_program(bounded, solver).x.tolist() == pytest.approx([1, 0, -7, 7])


@both
@pytest.mark.parametrize("integer", [True, False])
def test_lazy_rows_hold_in_the_end(solver, integer):
    rows, limits = [[2, 2, 2], [1, 0, 0], [0, 1, 1]], [5, 0, 9]
    lazy = program(
        [-3, -2, -1], rows, at_most=limits, integer=integer, lazy=np.array([EAGER, 0, 1])
    )
    assert solve_program(lazy, solver).x.tolist() == pytest.approx([0, 1, 1])


def test_a_cone_goes_to_scip():
    lower = np.array([0.0, 2, 3])
    cone = program([1, 0, 0], [[1, 0, 0]], 0, upper=9, lower=lower, cones=(np.arange(3),))
    assert solve_program(cone).objective == pytest.approx(4)


def test_a_live_program_gives_the_cost_of_raising_a_bound():
    live = WarmLP(program([10, 50], [[1, 1]], 0, upper=100, integer=False))
    for load, cost, price in [(50, 500, 10), (150, 3500, 50)]:
        live.set_row_bounds(np.array([0]), np.full(1, load, float), np.full(1, load, float))
        outcome = live.solve()
        assert (outcome.objective, outcome.duals[0]) == pytest.approx((cost, price))


def test_the_faulty_release_of_highspy_is_excluded():
    (highspy,) = (r for r in map(Requirement, requires("stochuc")) if r.name == "highspy")
    assert "1.14.0" not in highspy.specifier


def test_highs_still_solves_after_another_library_ran_it_on_more_threads():
    script = """
import highspy, stochuc as su
other = highspy.Highs()
other.silent()
other.setOptionValue("threads", 3)
other.minimize(other.addVariable(lb=1))
unit = {"name": "A", "p_min": 0, "p_max": 99, "no_load_cost": 0, "marginal_cost": 10}
case = su.Case([unit], {"load": [50]})
print(su.solve(case.template(), case.forecast, solver="highs").expected_cost)
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.stdout.split() == ["500.0"], ran.stderr
