"""Small programs whose answers are known, and the solvers to try them on."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from stochuc.solvers._program import EAGER, Program

INSTALLED = [name.lower() for name in cp.installed_solvers()]


def on(*names):
    """Run a test with each of these solvers that is installed."""
    marks = {n: pytest.mark.skipif(n not in INSTALLED, reason=f"needs {n}") for n in names}
    return pytest.mark.parametrize("solver", [pytest.param(n, marks=marks[n]) for n in names])


every = on("scip", "highs", "gurobi", "cplex", "scipy", "glpk_mi", "cbc")
with_bounds = on("scip", "highs", "gurobi", "cplex", "scipy")
with_starts = on("scip", "highs", "gurobi", "cplex")
with_cones = on("scip", "gurobi", "cplex")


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
