"""A compiled piece is reused only for constraints that are the same in all but their variables."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from stochuc.model.compiled import _canonical
from stochuc.model.compiled._signature import signature

A = np.arange(1.0, 10).reshape(3, 3)
# Each differs from another in one constant, index, axis, order, sense or variable.
PIECES = [
    lambda x, y: x <= 1,
    lambda x, y: x <= 1 + 1e-12,
    lambda x, y: x >= 1,
    lambda x, y: x == 1,
    lambda x, y: x + x <= 1,
    lambda x, y: x + y <= 1,
    lambda x, y: x - y <= 1,
    lambda x, y: x[0] <= 1,
    lambda x, y: x[1] <= 1,
    lambda x, y: x[:, 1] <= 1,
    lambda x, y: x[[0, 1]] <= 1,
    lambda x, y: x[[0, 2]] <= 1,
    lambda x, y: x[A > 5] <= 1,
    lambda x, y: x[A < 5] <= 1,
    lambda x, y: cp.sum(x, axis=0) <= 1,
    lambda x, y: cp.sum(x, axis=1) <= 1,
    lambda x, y: cp.reshape(x, 9, order="C") <= A.ravel(),
    lambda x, y: cp.reshape(x, 9, order="F") <= A.ravel(),
    lambda x, y: x <= A,
    lambda x, y: x.T <= A,
    lambda x, y: A @ x <= 1,
    lambda x, y: x @ A <= 1,
    lambda x, y: A.T @ x <= 1,
    lambda x, y: cp.multiply(A, x) <= 1,
    lambda x, y: x / A <= 1,
    lambda x, y: sp.csr_array(np.triu(A)) @ x <= 1,
    lambda x, y: sp.csr_array(np.tril(A)) @ x <= 1,
    lambda x, y: cp.hstack([x, y]) <= 1,
    lambda x, y: cp.vstack([x, y]) <= 1,
    lambda x, y: x + cp.Variable((3, 3), nonneg=True) <= 1,
    lambda x, y: x + cp.Variable((3, 3), boolean=True) <= 1,
    lambda x, y: x + cp.Variable((3, 3), bounds=[0, 2]) <= 1,
    lambda x, y: x + cp.Variable((3, 3), bounds=[0, 3]) <= 1,
]


def made(piece):
    return [piece(cp.Variable((3, 3)), cp.Variable((3, 3)))]


def numbers(found):
    program, (matrix, offset) = found.program, found.expressions[0]
    arrays = program.matrix.toarray(), program.row_lower, program.row_upper, program.lower
    arrays += program.upper, program.integer, matrix.toarray(), offset
    rows = {key: rows.tolist() for key, rows in found.rows.items()}
    return [array.tolist() for array in arrays], [each.id for each in found.variables], rows


def test_pieces_that_differ_have_different_signatures():
    first, second = ([signature(made(piece), [])[0] for piece in PIECES] for _ in range(2))
    assert first == second
    assert len(set(first)) == len(PIECES)


def test_a_remembered_piece_is_what_cvxpy_makes_of_the_new_variables(monkeypatch):
    by_cvxpy = _canonical._by_cvxpy
    for is_known, piece in itertools.product([False, True], PIECES):
        if is_known:
            monkeypatch.setattr(_canonical, "_by_cvxpy", None)
        constraints = made(piece)
        expressions = [2 * cp.sum(constraints[0].variables()[0]) + 1]
        found = _canonical.canonicalise(constraints, expressions)
        assert numbers(found) == numbers(by_cvxpy(constraints, expressions))
        found.program.row_upper[:] = found.program.matrix.data[:] = 0  # which must not last


@pytest.mark.parametrize(
    "piece",
    [
        lambda x, y: x <= cp.Parameter(value=1.0),
        lambda x, y: cp.abs(x) <= y,
        lambda x, y: cp.cumsum(x) <= 1,
    ],
)
def test_other_kinds_are_never_remembered(piece):
    assert signature(made(piece), []) is None
