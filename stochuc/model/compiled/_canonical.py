"""CVXPY's compiled matrices for a few constraints and expressions."""

import copy
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC, Zero

from stochuc._errors import InputError
from stochuc.data._arrays import Array
from stochuc.model.compiled._signature import signature
from stochuc.solvers._program import EAGER, Program

_MOST_ROWS = 20_000
_MOST_ENTRIES = 60_000
_MOST_REMEMBERED = 64
# By signature, the least recently used first.
_remembered: dict[bytes, tuple[Program, list[int], list[Array], list[tuple[sp.csr_array, Array]]]]
_remembered = {}
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Canonical:
    """Rows and expressions over the same columns. Entries are flattened in Fortran order.

    Attributes:
        program: The constraints, with no cost.
        variables: The variables behind the columns, in order: the caller's and CVXPY's own.
        rows: The program's rows for each of the caller's constraints, by id.
        expressions: A matrix and a constant for each expression. A convex one is bounded from
            above, and is exact wherever it is minimised.
    """

    program: Program
    variables: list[cp.Variable]
    rows: dict[int, Array]
    expressions: list[tuple[sp.csr_array, Array]]

    def columns(self, variable: cp.Variable) -> Array:
        sizes = [other.size for other in self.variables]
        position = [other.id for other in self.variables].index(variable.id)
        return sum(sizes[:position]) + np.arange(variable.size)


def canonicalise(
    constraints: Sequence[cp.Constraint], expressions: Sequence[cp.Expression]
) -> Canonical:
    """Small linear pieces are remembered: each window of a rolling run has most of the last's."""
    is_small = sum(each.size for each in (*constraints, *expressions)) <= _MOST_ROWS
    if not is_small or (signed := signature(constraints, expressions)) is None:
        return _by_cvxpy(constraints, expressions)
    key, variables = signed
    with _lock:
        known = _remembered.pop(key, None)
    if known is None:
        found = _by_cvxpy(constraints, expressions)
        places = {variable.id: place for place, variable in enumerate(variables)}
        entries = found.program.matrix.nnz + sum(matrix.nnz for matrix, _ in found.expressions)
        if entries > _MOST_ENTRIES or any(v.id not in places for v in found.variables):
            return found
        order, rows = (
            [places[v.id] for v in found.variables],
            [found.rows[c.id] for c in constraints],
        )
        known = found.program, order, rows, found.expressions
    with _lock:
        _remembered[key] = known
        if len(_remembered) > _MOST_REMEMBERED:
            del _remembered[next(iter(_remembered))]
    program, order, rows, compiled = copy.deepcopy(known)
    by_id = {constraint.id: own for constraint, own in zip(constraints, rows, strict=True)}
    return Canonical(program, [variables[place] for place in order], by_id, compiled)


def _by_cvxpy(
    constraints: Sequence[cp.Constraint], expressions: Sequence[cp.Expression]
) -> Canonical:
    # An expression is read off the rows of `expression <= 0`, which are then taken out.
    probes = [expression <= 0 for expression in expressions]
    # CVXPY compiles nothing for a problem without variables.
    anchor = cp.Variable(bounds=[0, 0])
    problem = cp.Problem(cp.Minimize(anchor), [*constraints, *probes])
    try:
        # CVXPY multiplies zeros by infinite bounds as it looks for bounds of its own variables.
        with np.errstate(invalid="ignore"):
            data, chain, _ = problem.get_problem_data(
                cp.SCIP, ignore_dpp=True, canon_backend="SCIPY"
            )
    except cp.SolverError as error:
        raise InputError(
            "it needs a cone that the solvers lack. Keep it linear or quadratic."
        ) from error
    except ValueError as error:
        raise InputError("it holds a missing or infinite number. Check its data.") from error
    if chain.compose_var_id_map():
        raise InputError("its variables may be bounded, integer or boolean, and no more.")
    compiled, matrix, limits = data["param_prob"], sp.csr_array(data["A"]), data["b"]
    matrix.eliminate_zeros()
    if np.isnan(limits).any() or not np.isfinite(matrix.data).all():
        raise InputError("it holds a missing or infinite number. Check its data.")

    ends = np.cumsum([constraint.size for constraint in compiled.constraints], dtype=int)
    spans = {
        constraint.id: np.arange(end - constraint.size, end)
        for constraint, end in zip(compiled.constraints, ends, strict=True)
    }
    equal, kept = np.zeros(len(limits), bool), np.ones(len(limits), bool)
    for constraint in compiled.constraints:
        equal[spans[constraint.id]] = isinstance(constraint, Zero | SOC)
    no_rows = np.zeros(0, int)
    probed = [spans.get(probe.id, no_rows) for probe in probes]
    kept[np.concatenate([no_rows, *probed])] = False

    variables = sorted(compiled.variables, key=lambda v: compiled.var_id_to_col[v.id])
    lower, upper, integer = _domains(data, matrix.shape[1])
    cone_rows, cone_sizes = (
        np.arange(len(limits) - sum(data["dims"].soc), len(limits)),
        data["dims"].soc,
    )
    cones: tuple[Array, ...] = ()
    if cone_sizes:
        # Each conic row gets a column of its own, so that a cone is a list of columns.
        count = len(cone_rows)
        entries = (np.ones(count), (cone_rows, np.arange(count)))
        cones = tuple(np.split(len(lower) + np.arange(count), np.cumsum(cone_sizes)[:-1]))
        matrix = sp.hstack([matrix, sp.csr_array(entries, shape=(len(limits), count))], "csr")
        lower, upper = np.r_[lower, np.full(count, -np.inf)], np.r_[upper, np.full(count, np.inf)]
        lower[[cone[0] for cone in cones]] = 0
        integer = np.r_[integer, np.zeros(count, bool)]
        variables.append(cp.Variable(count))

    program = Program(
        cost=np.zeros(len(lower)),
        matrix=matrix,
        row_lower=np.where(equal, limits, -np.inf),
        row_upper=limits,
        lower=lower,
        upper=upper,
        integer=integer,
        lazy=np.full(len(limits), EAGER),
        cones=cones,
    )
    real = np.repeat([v.id != anchor.id for v in variables], [v.size for v in variables])
    program = program.keeping_columns(np.flatnonzero(real))
    renumbered = np.cumsum(kept) - 1
    return Canonical(
        program.keeping_rows(kept),
        [variable for variable in variables if variable.id != anchor.id],
        {c.id: renumbered[spans.get(c.id, no_rows)] for c in constraints},
        [(program.matrix[rows], -limits[rows]) for rows in probed],
    )


def _domains(data: dict, count: int) -> tuple[Array, Array, Array]:
    lower, upper = (
        np.full(count, default) if data[key] is None else np.array(data[key], dtype=float)
        for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    boolean, general = (np.fromiter(data[key], int) for key in ("bool_vars_idx", "int_vars_idx"))
    lower[boolean], upper[boolean] = np.maximum(lower[boolean], 0), np.minimum(upper[boolean], 1)
    integer = np.zeros(count, bool)
    integer[boolean] = integer[general] = True
    # Rounding cuts measure an integer variable from its bounds, so those must be whole.
    lower[integer], upper[integer] = np.ceil(lower[integer] - 1e-9), np.floor(upper[integer] + 1e-9)
    return lower, upper, integer
