"""Join the rules' compiled pieces into one set of matrices."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from stochuc._errors import RuleError
from stochuc.data._arrays import Array
from stochuc.model._emit import blaming
from stochuc.model._stage import TEMPLATE, Contribution
from stochuc.model.compiled._canonical import Canonical, canonicalise
from stochuc.model.compiled._lifting import Lifter
from stochuc.model.compiled._matrices import NONE, Limit, LinearMap, Matrices, RuleInfo, row_ranges
from stochuc.model.compiled._products import PlacedProduct, multiplied_out
from stochuc.solvers._program import EAGER, Program


@dataclass(frozen=True, eq=False)
class Piece:
    contribution: Contribution
    canonical: Canonical


def compile_piece(contribution: Contribution, holding: Iterable[cp.Expression] = ()) -> Piece:
    """What it is `holding` is compiled last, even if nothing in the contribution uses it."""
    expressions = [cost for _, cost in contribution.costs] + [
        x for x, _ in contribution.records.values()
    ]
    with blaming(contribution.rule):
        return Piece(contribution, canonicalise(contribution.constraints, [*expressions, *holding]))


class _Columns:
    """Gives every variable its place, and carries each piece's matrices there."""

    def __init__(self, variables: Sequence[cp.Variable]):
        self.variables = variables
        starts = np.cumsum([0] + [variable.size for variable in variables])
        self.count = int(starts[-1])
        self._start = {v.id: start for v, start in zip(variables, starts, strict=False)}

    def of(self, *variables: cp.Variable) -> Array:
        spans = [self._start[v.id] + np.arange(v.size) for v in variables]
        return np.concatenate([np.zeros(0, int), *spans])

    def place(self, matrix: sp.csr_array, piece: Piece) -> sp.csr_array:
        indices = self.of(*piece.canonical.variables)[matrix.indices]
        return sp.csr_array((matrix.data, indices, matrix.indptr), (matrix.shape[0], self.count))


def assemble(
    first: Sequence[Piece],
    second: Sequence[Piece],
    states: Sequence[cp.Variable],
    shared: Mapping[str, cp.Variable],
    lifter: Lifter | None,
    dispatch_begins: int,
    rules: Mapping[str, RuleInfo],
) -> Matrices:
    """`dispatch_begins` is a CVXPY id: variables made before it belong to the first stage."""
    pieces = [*first, *second]
    data, products = (lifter.columns, lifter.products) if lifter else ([], [])
    stand_ins = [*data, *(product.variable for product in products)]
    # The products' factors are compiled beside the rules, and may hold variables of their own.
    factors = [x for product in products for x in (product.factor, product.other)]
    defining = [compile_piece(Contribution(TEMPLATE), factors)] if products else []
    used = {v.id: v for piece in (*pieces, *defining) for v in piece.canonical.variables}
    for placed in [*states, *stand_ins]:
        used.pop(placed.id, None)
    early = {v.id for piece in first for v in piece.canonical.variables}
    early |= {number for number in used if number < dispatch_begins}
    first_variables = [*states, *(used[n] for n in sorted(used) if n in early)]
    second_variables = [used[n] for n in sorted(used) if n not in early]
    columns = _Columns([*first_variables, *second_variables, *stand_ins])

    # A rule may also have kept a variable for the dispatch, and not shared it.
    decisions, named = dict(shared), {variable.id for variable in shared.values()}
    for piece in (*second, *defining):
        unnamed = [v for v in piece.canonical.variables if v.id in early - named and v.id in used]
        for number, variable in enumerate(sorted(unnamed, key=lambda v: v.id), 1):
            decisions[f"{piece.contribution.rule}.{number}"] = variable
            named.add(variable.id)

    periods = states[0].shape[0]
    costs = _costs(pieces, columns)
    program = _program([*pieces, *defining], columns, costs, states)
    labels = {n: names for piece in pieces for n, names in piece.contribution.labels.items()}
    items = tuple(dict.fromkeys(name for names in labels.values() for name in names))
    column_period, column_item = _describe_columns(columns, periods, labels, items)
    column_rule = np.full(columns.count, NONE)
    position = {label: number for number, label in enumerate(rules)}
    for piece in pieces:
        slacks = [slack for _, slack in piece.contribution.slacks if slack.size]
        for slack in slacks:
            is_allowed = slack.id in piece.contribution.allowed
            column_rule[columns.of(slack)] = position[
                TEMPLATE if is_allowed else piece.contribution.rule
            ]

    described = [_describe_rows(piece, states[0].shape) for piece in pieces]
    row_constraint, row_hard, row_period = map(np.concatenate, zip(*described, strict=True))
    sizes = [len(piece.canonical.program.lazy) for piece in pieces]
    earliest, latest = _labelled_range(program.matrix, column_period)
    lowest, highest = _labelled_range(program.matrix, column_item)
    whole_horizon = (earliest == 0) & (latest == periods - 1) & (periods > 1)
    matrices = Matrices(
        program=program,
        shape=states[0].shape,
        derived_columns=sum(variable.size for variable in states),
        first_columns=sum(variable.size for variable in first_variables),
        data_columns=sum(variable.size for variable in data),
        first_rows=sum(sizes[: len(first)]),
        decisions={
            name: columns.of(variable).reshape(variable.shape, order="F")
            for name, variable in decisions.items()
        },
        costs=costs,
        records=_records(second, columns),
        rules=tuple(rules.values()),
        items=items,
        row_rule=np.repeat([position[piece.contribution.rule] for piece in pieces], sizes),
        row_constraint=row_constraint,
        row_hard=row_hard,
        row_period=np.where(row_period != NONE, row_period, np.where(whole_horizon, NONE, latest)),
        row_item=np.where(lowest == highest, lowest, NONE),
        column_period=column_period,
        column_variable=np.repeat(
            np.arange(len(columns.variables)), [variable.size for variable in columns.variables]
        ),
        column_rule=column_rule,
        limits=tuple(limit for piece in second for limit in _limits(piece.contribution, columns)),
    )
    if lifter is None or not (products or lifter.functions):
        return matrices
    maps = [
        LinearMap(columns.place(matrix, piece), constant, ())
        for piece in defining
        for matrix, constant in piece.canonical.expressions
    ]
    factored = [
        PlacedProduct(
            p.variable.size, factor, _periods(p.factor, periods), other, p.out, p.left, p.right
        )
        for p, factor, other in zip(products, maps[::2], maps[1::2], strict=True)
    ]
    return multiplied_out(matrices, factored, lifter.functions)


def _limits(contribution: Contribution, columns: _Columns) -> Iterator[Limit]:
    for label, group in groupby(contribution.across, lambda excess: excess.limit):
        own = [excess for excess in group if excess.variable.size]
        sizes = [excess.variable.size for excess in own]
        yield Limit(
            contribution.rule if contribution.rule.startswith(f"{label}#") else label,
            columns.of(*(excess.variable for excess in own)),
            np.repeat([excess.is_equality for excess in own], sizes).astype(bool),
            own[0].probability if own else None,
        )


def _periods(x: cp.Expression, periods: int) -> Array:
    """Those of its entries, if it has a row per period."""
    return np.arange(x.size) % periods if x.shape[:1] == (periods,) else np.full(x.size, NONE)


def _program(
    pieces: Sequence[Piece], columns: _Columns, costs: LinearMap, states: Sequence[cp.Variable]
) -> Program:
    lower, upper = np.full(columns.count, -np.inf), np.full(columns.count, np.inf)
    integer = np.zeros(columns.count, bool)
    binary = columns.of(*states)
    lower[binary], upper[binary], integer[binary] = 0, 1, True
    lazy, cones, groups = [], [], 0
    for piece in pieces:
        part, where = piece.canonical.program, columns.of(*piece.canonical.variables)
        lower[where], upper[where], integer[where] = part.lower, part.upper, part.integer
        cones += [where[cone] for cone in part.cones]
        lazy.append(part.lazy.copy())
        for constraint in piece.contribution.constraints:
            if constraint.id in piece.contribution.lazy:
                # A limit that binds in one period tends to bind in others.
                rows = piece.canonical.rows[constraint.id]
                height = constraint.shape[0] if constraint.ndim == 2 else 1
                lazy[-1][rows] = groups + np.arange(len(rows)) // height
                groups += len(rows) // max(height, 1)
    parts = [piece.canonical.program for piece in pieces]
    matrix = sp.vstack([columns.place(p.canonical.program.matrix, p) for p in pieces], "csr")
    matrix.sort_indices()
    return Program(
        cost=costs.matrix.sum(axis=0),
        offset=float(costs.constant.sum()),
        matrix=matrix,
        row_lower=np.concatenate([part.row_lower for part in parts]),
        row_upper=np.concatenate([part.row_upper for part in parts]),
        lower=lower,
        upper=upper,
        integer=integer,
        lazy=np.concatenate([np.full(0, EAGER), *lazy]),
        cones=tuple(cones),
    )


def _costs(pieces: Sequence[Piece], columns: _Columns) -> LinearMap:
    rows: dict[str, sp.csr_array] = {}
    constants: dict[str, float] = {}
    nothing = sp.csr_array((1, columns.count))
    for piece in pieces:
        compiled = piece.canonical.expressions
        for (name, _), (matrix, constant) in zip(piece.contribution.costs, compiled, strict=False):
            if matrix.shape[0]:
                rows[name] = rows.get(name, nothing) + columns.place(matrix, piece)
                constants[name] = constants.get(name, 0.0) + float(constant[0])
    names = tuple(sorted(rows))
    matrix = sp.vstack([nothing[:0], *(rows[name] for name in names)], "csr")
    return LinearMap(matrix, np.array([constants[name] for name in names]), names)


def _records(pieces: Sequence[Piece], columns: _Columns) -> dict[str, LinearMap]:
    records: dict[str, LinearMap] = {}
    for piece in pieces:
        compiled = piece.canonical.expressions[len(piece.contribution.costs) :]
        recorded = piece.contribution.records.items()
        for (name, (_, labels)), (matrix, constant) in zip(recorded, compiled, strict=True):
            matrix = columns.place(matrix, piece)
            if earlier := records.get(name):
                if repeated := set(earlier.names) & set(labels):
                    raise RuleError(
                        f"Rule {piece.contribution.rule}: {name!r} already has a column "
                        f"{min(repeated)!r}. Record it under another name or label."
                    )
                matrix = sp.vstack([earlier.matrix, matrix], "csr")
                constant, labels = np.r_[earlier.constant, constant], earlier.names + labels
            records[name] = LinearMap(matrix, constant, labels)
    return records


def _describe_columns(
    columns: _Columns, periods: int, labels: Mapping[int, tuple[str, ...]], items: Sequence[str]
) -> tuple[Array, Array]:
    period, item = np.full(columns.count, NONE), np.full(columns.count, NONE)
    position = {name: number for number, name in enumerate(items)}
    for variable in columns.variables:
        period[columns.of(variable)] = _periods(variable, periods)
        if variable.id in labels:
            named = [position[name] for name in labels[variable.id]]
            item[columns.of(variable)] = np.repeat(named, periods)
    return period, item


def _describe_rows(piece: Piece, shape: tuple[int, int]) -> tuple[Array, Array, Array]:
    count, (periods, units) = len(piece.canonical.program.lazy), shape
    number, hard, period = np.full(count, NONE), np.ones(count, bool), np.full(count, NONE)
    for position, constraint in enumerate(piece.contribution.constraints):
        rows = piece.canonical.rows[constraint.id]
        number[rows], hard[rows] = position, constraint.id in piece.contribution.hard
        could_be_by_unit = constraint.shape == (units,)
        if constraint.shape[:1] == (periods,) and not could_be_by_unit:
            period[rows] = np.arange(len(rows)) % periods
    return number, hard, period


def _labelled_range(matrix: sp.csr_array, labels: Array) -> tuple[Array, Array]:
    labelled = np.flatnonzero(labels != NONE)
    return row_ranges(matrix[:, labelled], labels[labelled])
