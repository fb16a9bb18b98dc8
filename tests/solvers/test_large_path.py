"""The shortcuts for large programs, forced onto programs small enough to enumerate."""

import itertools
import time
import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

import stochuc as su
from stochuc.model.compiled._compile import compile_rules
from stochuc.model.compiled._stack import stack
from stochuc.search import _decomposition
from stochuc.search._milp import solve_program
from stochuc.search._rounding import Rounder
from stochuc.solvers._program import EAGER, Program, Search
from stochuc.solvers._warm import WarmLP
from tests.systems import close, cost_or_infinity, least_cost, random_system


@pytest.mark.parametrize("seed", range(5))
def test_a_rounding_cut_removes_the_relaxed_point_and_no_whole_one(seed):
    # Capacity plus a slack covers the need. The last unit is a count of up to three.
    rng = np.random.default_rng(seed)
    sizes, upper = rng.uniform(20, 200, 4), np.array([1, 1, 1, 3, np.inf])
    need = sizes[0] + 0.4 * sizes[1]
    program = Program(
        cost=np.zeros(5),
        matrix=sp.csr_array(np.r_[sizes, 1][None]),
        row_lower=np.array([need]),
        row_upper=np.array([np.inf]),
        lower=np.zeros(5),
        upper=upper,
        integer=np.arange(5) < 4,
        lazy=np.array([EAGER]),
    )
    relaxed = np.array([1, 0.4, 0, 0, 0])
    cuts, limits = Rounder(program, 4).cuts(relaxed)
    assert len(limits) == 1
    assert cuts @ relaxed > limits + 1e-6
    for on in itertools.product([0, 1], [0, 1], [0, 1], range(4)):
        least = max(need - sizes @ on, 0)
        for slack in (least, least + 50):
            assert cuts @ np.r_[on, slack] <= limits + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("seed", range(4))
def test_counts_and_neighbourhoods_reach_the_enumerated_optimum(seed, solver, monkeypatch):
    monkeypatch.setattr("stochuc.search._milp.is_large", lambda _: True)
    drawn = random_system(seed)
    assert cost_or_infinity(drawn.template(), drawn.scenarios, solver=solver) == close(
        least_cost(drawn)
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["partition", "extensive"])
@pytest.mark.parametrize("seed", range(12))
def test_a_loose_gap_brackets_the_enumerated_optimum(seed, method, monkeypatch):
    monkeypatch.setattr("stochuc.search._milp._LEAST_INTEGERS", 0)
    drawn, options = random_system(seed), {"gap": 0.02, "voll": 1e5, "vrns": 1e5, "jobs": 1}
    if np.isinf(least := least_cost(drawn)):
        with pytest.raises(su.InfeasibleError):
            su.solve(drawn.template(), drawn.scenarios, method, **options)
        return
    found = su.solve(drawn.template(), drawn.scenarios, method, **options)
    assert found.status == "optimal"
    assert found.lower_bound - 1e-4 <= least <= found.expected_cost + 1e-4
    assert found.expected_cost - least <= 0.02 * abs(found.expected_cost) + 1e-4


@pytest.fixture
def forty_units(monkeypatch):
    """A program that is decomposed, and its relaxation's optimum by SciPy."""
    for name, value in (("_LEAST_UNITS", 30), ("_LEAST_ENTRIES", 0), ("_SAMPLED_UNITS", 10)):
        monkeypatch.setattr(_decomposition, name, value)
    rng, count = np.random.default_rng(0), 40
    p_max = rng.uniform(50, 200, count)
    units = {
        "name": [f"G{n}" for n in range(count)],
        "p_min": p_max / 3,
        "p_max": p_max,
        "no_load_cost": rng.uniform(100, 400, count),
        "marginal_cost": rng.uniform(15, 40, count),
        "hot_start_cost": rng.uniform(100, 900, count),
        "min_up": rng.integers(1, 4, count),
    }
    case = su.Case(units, {"load": p_max.sum() * np.array([0.4, 0.6, 0.7, 0.5])})
    model = compile_rules(case.template().rules, case.units, case.forecast)
    program = stack(model, case.forecast.values[None], np.ones(1)).program
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    optimum = milp(program.cost, constraints=rows, bounds=Bounds(program.lower, program.upper)).fun
    return program, optimum + program.offset


def test_the_decomposition_brackets_the_relaxation(forty_units):
    program, optimum = forty_units
    outcome = _decomposition.relax_by_units(program, Search(gap=1e-3, shape=(4, 40)))
    assert program.violation(outcome.x).max() < 1e-5
    assert outcome.bound - 1e-4 <= optimum <= outcome.objective + 1e-4
    assert outcome.objective - outcome.bound < 1e-4 * outcome.objective


def test_a_decomposition_takes_more_rows(forty_units):
    program, optimum = forty_units
    decomposition = _decomposition.Decomposition(program, Search(gap=1e-3, shape=(4, 40)))
    running = decomposition.solve(np.inf).x[:160].sum()
    more = sp.csr_array([np.arange(len(program.cost)) < 160], dtype=float), [running + 20], [np.inf]
    decomposition.add_rows(*more)
    outcome, program = decomposition.solve(np.inf), program.adding_rows(*more)
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    dearer = milp(program.cost, constraints=rows, bounds=Bounds(program.lower, program.upper)).fun
    assert optimum + 100 < outcome.bound <= dearer + program.offset + 1e-4
    assert outcome.objective == pytest.approx(dearer + program.offset, rel=1e-4)
    assert program.violation(outcome.x).max() < 1e-5


def test_a_decomposition_that_is_cut_short_still_gives_a_bound_and_a_schedule(
    forty_units, monkeypatch
):
    monkeypatch.setattr(_decomposition, "_SHARE_OF_TIME", 0)
    monkeypatch.setattr("stochuc.search._milp.is_large", lambda _: True)
    program, optimum = forty_units
    search = Search(gap=0.2, shape=(4, 40), deadline=time.monotonic() + 600, quick=True)
    early = _decomposition.relax_by_units(program, search)
    assert early.status == "time_limit"
    assert 0.8 * optimum < early.bound <= optimum + 1e-4
    outcome = solve_program(program, "highs", search)
    assert outcome.bound == early.bound
    assert program.violation(outcome.x).max() < 1e-5


def test_a_large_lp_is_freed_without_the_garbage_collector(forty_units, monkeypatch):
    monkeypatch.setattr("stochuc.solvers._warm._INTERRUPTIBLE_ENTRIES", 0)
    monkeypatch.setattr("stochuc.solvers._warm.run_interruptibly", lambda solve, _: solve())
    program, optimum = forty_units
    lp = WarmLP(program.relaxed())
    assert [lp.solve().objective for _ in range(2)] == pytest.approx([optimum] * 2)
    solver = weakref.ref(lp._highs)
    del lp
    assert solver() is None
