"""Recognise linear constraints that were compiled before, on other variables."""

import hashlib
import pickle
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine import binary_operators, hstack, index, vstack
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.broadcast_to import broadcast_to
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.constraints import Equality, Inequality

# Each is determined by its arguments and its `get_data`, and compiles without new variables.
_ATOMS = frozenset(
    {
        AddExpression,
        NegExpression,
        Promote,
        Sum,
        binary_operators.DivExpression,
        binary_operators.MulExpression,
        broadcast_to,
        cp.multiply,
        cp.reshape,
        cp.transpose,
        hstack.Hstack,
        index.index,
        index.special_index,
        vstack.Vstack,
    }
)


class _UnknownKindError(Exception):
    pass


def signature(
    constraints: Sequence[cp.Constraint], expressions: Sequence[cp.Expression]
) -> tuple[bytes, list[cp.Variable]] | None:
    """A digest of all but the variables' identities, and the variables in order of appearance.

    None where there is a kind of node that the digest might not describe in full.
    """
    digest, variables = hashlib.blake2b(), list[cp.Variable]()
    numbers: dict[int, int] = {}

    def number(node: Any) -> int:
        key = -1 - node.id if isinstance(node, cp.Variable) else id(node)
        if key not in numbers:
            arguments = [number(each) for each in node.args]
            digest.update(pickle.dumps((type(node).__name__, node.shape, arguments, _own(node))))
            numbers[key] = len(numbers)
            if isinstance(node, cp.Variable):
                variables.append(node)
        return numbers[key]

    try:
        roots = [[number(node) for node in nodes] for nodes in (constraints, expressions)]
    except (_UnknownKindError, RecursionError):
        return None
    digest.update(pickle.dumps(roots))
    return digest.digest(), variables


def _own(node: Any) -> object:
    kind = type(node)
    if kind in _ATOMS:
        return node.get_data()
    if kind is cp.Constant:
        return node.value
    if isinstance(node, cp.Variable):
        if any(isinstance(bound, cp.Expression) for bound in node.bounds or ()):
            raise _UnknownKindError
        return node.attributes
    if kind in (Equality, Inequality):
        return None
    raise _UnknownKindError
