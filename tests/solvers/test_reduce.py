"""Presolve keeps the optimum, and its solutions and duals carry back to the whole program."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from stochuc.solvers._program import EAGER, Program
from stochuc.solvers._reduce import reduce
from stochuc.solvers._warm import WarmLP


def short_rows(rng):
    """Chains of bounds, convex costs as hinges, and two long rows that tie the columns together."""
    count, hinges = 8, 9
    point = rng.integers(0, 5, count).astype(float)
    rows, limits = [], []
    for _ in range(8):
        row = np.zeros(count + hinges)
        size = rng.integers(1, 3)
        row[rng.choice(count, size, replace=False)] = rng.choice([-2, -1, 1, 1.5], size)
        rows.append(row)
        limits.append(row[:count] @ point + rng.choice([0, 0, 1, 3]))
    for hinge in range(hinges):
        row = np.zeros(count + hinges)
        row[[rng.integers(count), count + hinge]] = rng.choice([1, 2]), -rng.choice([1, 0.5])
        rows.append(row)
        limits.append(rng.integers(-1, 7))
    sign = rng.choice([-1.0, 1.0], len(rows))
    long = np.c_[rng.integers(0, 3, (2, count)), np.zeros((2, hinges))]
    total = long[:, :count] @ point
    return Program(
        cost=np.r_[rng.integers(-6, 4, count), rng.integers(0, 4, hinges)].astype(float),
        matrix=sp.csr_array(np.vstack([sign[:, None] * rows, long])),
        row_lower=np.r_[np.where(sign > 0, -np.inf, sign * limits), total[0], -np.inf],
        row_upper=np.r_[np.where(sign > 0, limits, np.inf), total],
        lower=np.r_[point - rng.integers(0, 4, count), rng.choice([0, 0, 1], hinges)],
        upper=np.r_[point + rng.integers(0, 6, count), rng.choice([18, 20, np.inf], hinges)],
        integer=np.zeros(count + hinges, bool),
        lazy=np.full(len(rows) + 2, EAGER),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_solutions_and_duals_are_optimal_for_the_whole_program(seed):
    rng, rows_left = np.random.default_rng(seed), 0
    for _ in range(25):
        program = short_rows(rng)
        rows, sense, limit = program.one_sided_rows()
        sign = np.where(sense == ">", -1, 1)
        dense, equal = sign[:, None] * program.matrix[rows].toarray(), sense == "="
        expected = linprog(
            program.cost,
            dense[~equal],
            (sign * limit)[~equal],
            dense[equal],
            limit[equal],
            np.c_[program.lower, program.upper],
        ).fun
        varying = np.arange(len(program.lazy)) >= len(program.lazy) - 2
        reduced = reduce(program, varying, np.zeros(len(program.cost), bool))
        outcome = WarmLP(reduced.program).solve()
        rows_left += len(reduced.rows)

        x = reduced.restored(outcome.x)
        assert program.is_feasible(x)
        assert [program.objective(x), outcome.objective] == pytest.approx([expected] * 2)

        duals = np.zeros(len(program.lazy))
        duals[reduced.rows] = outcome.duals
        reduced.restore_duals(duals, program.cost - duals @ program.matrix)
        left, floor = program.cost - duals @ program.matrix, 0.0
        for weights, lower, upper in (
            (duals, program.row_lower, program.row_upper),
            (left, program.lower, program.upper),
        ):
            used = np.abs(weights) > 1e-9
            floor += weights[used] @ np.where(weights > 0, lower, upper)[used]
        assert floor == pytest.approx(expected)
    assert rows_left < 25 * 19 / 2
