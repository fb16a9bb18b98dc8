"""Multiply out the products of data and decisions, into columns that are one of each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.model.compiled._matrices import NONE, DerivedData, LinearMap, Matrices


@dataclass(frozen=True, eq=False)
class PlacedProduct:
    """`result[out] += factor[left] * other[right]`, where the factor holds data alone."""

    size: int
    factor: LinearMap
    factor_period: Array
    other: LinearMap
    out: Array
    left: Array
    right: Array


def multiplied_out(
    matrices: Matrices,
    products: Sequence[PlacedProduct],
    functions: Callable[[Array], Array] | None,
) -> Matrices:
    """The matrices end in a stand-in column for each entry of the products, which are replaced."""
    decisions = len(matrices.program.cost) - matrices.data_columns - sum(p.size for p in products)
    terms = _Terms(decisions, matrices.column_period[decisions:][: matrices.data_columns])
    for product in products:
        terms.expand(product)
    program, maps = matrices.program, [matrices.costs, *matrices.records.values()]
    in_use = sum(abs(matrix).sum(axis=0) for matrix in (program.matrix, *(m.matrix for m in maps)))
    is_product = (terms.datum != NONE) & (terms.column != NONE)
    kept = np.flatnonzero(is_product & (in_use @ abs(terms.expansion) > 0))
    width = decisions + len(terms.period)
    place = np.where(terms.column == NONE, decisions + terms.datum, terms.column)
    place[is_product] = NONE
    place[kept] = width + np.arange(len(kept))
    placed = 1 + np.flatnonzero(place[1:] != NONE)
    placing = (np.ones(len(placed)), (placed, place[placed]))
    change = terms.expansion @ sp.csr_array(placing, shape=(len(place), width + len(kept)))

    def changed(matrix: sp.csr_array) -> sp.csr_array:
        matrix = sp.csr_array(matrix @ change)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix

    def extended(values: Array, fill: float) -> Array:
        added = np.full(change.shape[1] - decisions, fill, values.dtype)
        return np.r_[values[:decisions], added]

    costs, *records = (replace(each, matrix=changed(each.matrix)) for each in maps)
    column = terms.column[kept]
    return replace(
        matrices,
        program=replace(
            program,
            cost=costs.matrix.sum(axis=0),
            matrix=changed(program.matrix),
            lower=extended(program.lower, -np.inf),
            upper=extended(program.upper, np.inf),
            integer=extended(program.integer, False),
        ),
        costs=costs,
        records=dict(zip(matrices.records, records, strict=True)),
        data_columns=len(terms.period),
        derived_data=DerivedData(functions, tuple(terms.steps)),
        product_data=terms.datum[kept],
        product_column=column,
        column_period=np.r_[
            matrices.column_period[:decisions], terms.period, matrices.column_period[column]
        ],
        column_variable=extended(matrices.column_variable, NONE),
        column_rule=extended(matrices.column_rule, NONE),
    )


class _Terms:
    """Each term is a datum times a decision's column; either may be NONE. Term 0 is the number 1.

    Attributes:
        expansion: Each of the original columns so far, as a sum of terms.
        steps: How the data that were added here are worked out, as `DerivedData` has them.
        period: The period of each datum.
    """

    def __init__(self, decisions: int, period: Array):
        self.period, count = period, len(period)
        self.datum = np.r_[np.full(1 + decisions, NONE), np.arange(count)]
        self.column = np.r_[NONE, np.arange(decisions), np.full(count, NONE)]
        self.expansion = sp.eye_array(decisions + count, len(self.datum), k=1, format="csr")
        self.steps: list[LinearMap | Array] = []

    def expand(self, product: PlacedProduct) -> None:
        factor = self._in_terms(product.factor).tocoo()
        varies = factor.col > 0
        entries = (factor.data[varies], (factor.row[varies], self.datum[factor.col[varies]]))
        matrix = sp.csr_array(entries, shape=(factor.shape[0], len(self.period)))
        constant = np.bincount(factor.row[~varies], factor.data[~varies], factor.shape[0])
        first = self._add_data(LinearMap(matrix, constant, ()), product.factor_period)

        other = self._in_terms(product.other)[product.right].tocoo()
        datum, inner = first + product.left[other.row], self.datum[other.col]
        if (nested := inner != NONE).any():
            pairs, pair = np.unique([datum[nested], inner[nested]], axis=1, return_inverse=True)
            one, two = self.period[pairs]
            datum[nested] = self._add_data(pairs, np.where(one == two, one, NONE)) + pair.ravel()
        new, term = np.unique([datum, self.column[other.col]], axis=1, return_inverse=True)
        entries = (other.data, (product.out[other.row], len(self.datum) + term.ravel()))
        self.datum, self.column = np.r_[self.datum, new[0]], np.r_[self.column, new[1]]
        self.expansion.resize((self.expansion.shape[0], len(self.datum)))
        rows = sp.csr_array(entries, shape=(product.size, len(self.datum)))
        self.expansion = sp.vstack([self.expansion, rows], format="csr")

    def _in_terms(self, x: LinearMap) -> sp.csr_array:
        rows = np.flatnonzero(x.constant)
        shape = (len(x.constant), len(self.datum))
        constant = sp.csr_array((x.constant[rows], (rows, np.zeros(len(rows), int))), shape=shape)
        return sp.csr_array(x.matrix[:, : self.expansion.shape[0]] @ self.expansion + constant)

    def _add_data(self, step: LinearMap | Array, period: Array) -> int:
        first, self.period = len(self.period), np.r_[self.period, period]
        self.steps.append(step)
        return first
