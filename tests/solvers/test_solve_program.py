import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

from stochuc.search._milp import solve_program
from stochuc.solvers._program import EAGER, Search, relative_gap
from stochuc.solvers._scaling import in_larger_money
from stochuc.solvers._warm import WarmLP
from tests.solvers.programs import (
    every,
    hard_to_prove,
    program,
    with_bounds,
    with_cones,
    with_starts,
)


@every
def test_the_cost_and_the_bound_include_the_constant(solver):
    outcome = solve_program(program([3, 5, 4], [[2, 4, 3]], 5, offset=1000.0), solver)
    assert outcome.x.tolist() == pytest.approx([1, 0, 1])
    assert (outcome.objective, outcome.bound) == pytest.approx((1007, 1007))


@with_bounds
def test_the_solver_stops_on_a_gap_that_includes_the_constant(solver):
    search = Search(gap=0.01, deadline=time.monotonic() + 60)
    outcome = solve_program(hard_to_prove(1e6), solver, search)
    assert outcome.status == "optimal"
    assert 0 < relative_gap(outcome.objective, outcome.bound) <= 0.01


@with_bounds
def test_a_time_limit_is_told_from_a_proof(solver):
    outcome = solve_program(hard_to_prove(), solver, Search(deadline=time.monotonic() + 0.3))
    assert outcome.status == "time_limit"
    assert outcome.bound < outcome.objective


@every
def test_no_solution_yet_is_not_infeasible(solver):
    exact = hard_to_prove().keeping_columns(np.arange(60))
    outcome = solve_program(exact, solver, Search(deadline=time.monotonic() + 0.05))
    assert (outcome.status, outcome.x) == ("time_limit", None)


@with_starts
def test_a_start_reaches_the_solver(solver):
    exact = hard_to_prove().keeping_columns(np.arange(60))
    start = np.random.default_rng(1).integers(0, 2, 60).astype(float)
    needle = replace(exact, row_lower=exact.matrix @ start, row_upper=exact.matrix @ start)
    outcome = solve_program(needle, solver, Search(start=start, deadline=time.monotonic() + 10))
    assert outcome.x.tolist() == pytest.approx(start)


@every
@pytest.mark.parametrize("integer", [True, False])
def test_a_false_row_without_variables_is_infeasible(solver, integer):
    assert solve_program(program([1], [[0]], 1, integer=integer), solver).status == "infeasible"


@every
def test_bounds_on_integers_hold(solver):
    lower, upper = np.array([1, 0, -np.inf, 0]), [1, 0, 5, np.inf]
    bounded = program([1, -1, 1, -1], [[0, 0, 1, 0], [0, 0, 0, -1]], -7.5, upper=upper, lower=lower)
    assert solve_program(bounded, solver).x.tolist() == pytest.approx([1, 0, -7, 7])


@every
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


def test_a_warm_started_lp_gives_the_cost_of_raising_a_bound():
    lp = WarmLP(program([10, 50], [[1, 1]], 0, upper=100, integer=False))
    for load, cost, price in [(50, 500, 10), (150, 3500, 50)]:
        lp.set_row_bounds(np.array([0]), np.full(1, load, float), np.full(1, load, float))
        outcome = lp.solve()
        assert (outcome.objective, outcome.duals[0]) == pytest.approx((cost, price))


@with_cones
@pytest.mark.parametrize("integer", [True, False])
def test_a_cone_holds(solver, integer):
    lower = np.array([0.0, 2, 3])
    cone = program([1, 0, 0], [[1, 0, 0]], 0, upper=9, integer=integer, lower=lower)
    outcome = solve_program(replace(cone, cones=(np.arange(3),)), solver, Search(gap=1e-6))
    assert outcome.status == "optimal"
    assert (outcome.objective, outcome.bound) == pytest.approx(
        [4 if integer else 13**0.5] * 2, 1e-4
    )


@with_cones
def test_a_column_that_is_only_in_a_cone_stays_continuous(solver):
    sides = program([1, 1], [[1, 0], [0, 1]], [2, 3], upper=9).adding_columns(np.zeros(1))
    outcome = solve_program(replace(sides, cones=(np.array([2, 0, 1]),)), solver)
    assert outcome.objective == pytest.approx(5)


def with_a_ray(total):
    """Whole numbers with 6a + 10b + 15c = total, beside a column that earns without end."""
    counted = program([1, 1, 1], [[6, 10, 15]], total, total, upper=9)
    return counted.adding_columns(np.array([-1.0]))


@every
@pytest.mark.parametrize("lazy", [EAGER, 0])
@pytest.mark.parametrize(("total", "status"), [(31, "unbounded"), (29, "infeasible")])
def test_a_ray_is_unbounded_only_if_there_is_a_whole_solution(solver, lazy, total, status):
    assert solve_program(replace(with_a_ray(total), lazy=np.array([lazy])), solver).status == status


@with_cones
@pytest.mark.parametrize(("total", "status"), [(31, "unbounded"), (29, "infeasible")])
def test_so_it_is_beside_a_cone(solver, total, status):
    conic = replace(with_a_ray(total).adding_columns(np.ones(1)), cones=(np.array([4, 0, 1]),))
    assert solve_program(conic, solver).status == status


@every
def test_bounds_that_cross_are_infeasible(solver):
    crossed = program([1, 1], [[1, 1]], 0, lower=np.array([0.0, 2]))
    assert solve_program(crossed, solver).status == "infeasible"


@every
@pytest.mark.parametrize("money", [1e-10, 1e-7, 1e9, 1e19])
def test_the_optimum_and_its_bound_hold_in_any_currency(solver, money):
    rng = np.random.default_rng(0)
    sizes = rng.integers(20, 99, 12)
    costs, need = sizes + rng.uniform(0, 9, 12), sizes.sum() // 2
    choices = np.array(list(itertools.product([0, 1], repeat=12)))
    least = (choices @ costs)[choices @ sizes >= need].min()
    outcome = solve_program(program(money * costs, [sizes], need), solver)
    assert outcome.status == "optimal"
    assert (outcome.objective / money, outcome.bound / money) == pytest.approx((least, least))


@pytest.mark.parametrize("money", [1e-10, 1e19])
def test_so_do_the_duals_of_an_lp(money):
    outcome = solve_program(
        program(money * np.array([50, 10, 30]), [[1, 1, 1]], 150, 150, upper=100, integer=False)
    )
    assert outcome.x.tolist() == pytest.approx([0, 100, 50])
    assert outcome.duals[0] / money == pytest.approx(30)


def test_a_sum_of_huge_costs_gets_a_larger_unit_and_the_answer_does_not():
    # The third column is the cost of 150 MW from two sources.
    rows, limits = [[1, 1, 0], [-1e12, -3e12, 1]], [150, 0]
    costed = program([0, 0, 1], rows, limits, upper=[100, 100, np.inf], integer=False)
    money = in_larger_money(costed)
    assert (money.rows > 1).tolist() == [False, True]
    assert (money.columns > 1).tolist() == [False, False, True]
    outcome = solve_program(costed)
    assert outcome.x.tolist() == pytest.approx([100, 50, 250e12])
    assert outcome.duals.tolist() == pytest.approx([3e12, 1])


def test_a_small_cost_has_a_gap_too():
    assert relative_gap(2e-6, 1.5e-6) == pytest.approx(0.25)
    assert relative_gap(0, -1e-7) == 0


@with_starts
def test_no_time_at_all_proves_nothing(solver):
    outcome = solve_program(hard_to_prove(-500.0), solver, Search(deadline=time.monotonic()))
    assert outcome.status == "time_limit"
    assert outcome.bound <= -500


@with_starts
def test_a_search_ends_at_a_sufficient_bound_or_cost(solver):
    search = Search(deadline=time.monotonic() + 60, sufficient_cost=1000)
    outcome = solve_program(hard_to_prove(), solver, search)
    assert outcome.status == "optimal"
    assert outcome.bound <= outcome.objective <= 1000
    small = program([3, 5, 4], [[2, 4, 3]], 5)
    outcome = solve_program(small, solver, Search(sufficient_bound=6))
    assert outcome.status == "optimal"
    assert 6 <= outcome.bound <= 7 + 1e-9


def test_a_start_that_breaks_a_row_is_no_incumbent(monkeypatch):
    monkeypatch.setattr("stochuc.search._milp.is_large", lambda _: True)
    search = Search(start=np.zeros(3), shape=(1, 3))
    assert solve_program(program([3, 5, 4], [[2, 4, 3]], 5), "highs", search).objective == 7
