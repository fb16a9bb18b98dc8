"""Keep the limits across scenarios under a given first stage, which couple the dispatches."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from stochuc.data._arrays import Array
from stochuc.methods._recourse import dispatch, replacing
from stochuc.methods._run import RunState
from stochuc.methods._unit_commitment import with_grace
from stochuc.model.compiled._dispatcher import TIE_BREAK, Dispatched, Table, Terms, read
from stochuc.model.compiled._limits import allowance, with_limits
from stochuc.model.compiled._matrices import Limit
from stochuc.model.compiled._risk import with_premium
from stochuc.model.compiled._stack import Stack, stack
from stochuc.search._milp import solve_program
from stochuc.solvers._program import EAGER, Program, Search

EXCESS_TOLERANCE = 1e-5
_MOST_PASSES = 60
# A limit that is still broken at this many times the highest price of a shortfall cannot be kept.
_PRICE_RANGE = 1e4


@dataclass(frozen=True, eq=False)
class KeptLimits:
    """How the limits across scenarios fare under a first stage.

    Attributes:
        kept: Whether each holds.
        prices: The shadow price of each column of the limits on a mean.
        unkeepable: For each chance limit that is broken, the scenarios that cannot keep it.
    """

    kept: Array
    prices: Array
    unkeepable: dict[int, Array] = field(default_factory=dict)

    @property
    def are_kept(self) -> bool:
        return bool(self.kept.all())


def keep_limits(
    run: RunState, first: Array, free: Dispatched, is_firm: Array
) -> tuple[Dispatched, KeptLimits]:
    """The cheapest dispatches that keep the limits, or else some that come near to it.

    `free` ignores them. A scenario that `is_firm` does not fall short in order to keep one.
    """
    matrices, weights = run.priced.matrices, run.scenarios.probabilities
    limits, prices = matrices.limits, np.zeros(len(matrices.averaged))
    found, unkeepable = free, dict[int, Array]()

    def kept(dispatched: Dispatched) -> Array:
        pairs = zip(limits, dispatched.excess, strict=True)
        return np.array([is_kept(limit, excess, weights) for limit, excess in pairs], bool)

    if not free.feasible.all() or kept(free).all():
        return free, KeptLimits(kept(free), prices)
    redispatch = _Redispatch(run, first, is_firm)
    chances = [number for number, limit in enumerate(limits) if limit.probability is not None]
    is_convex = not matrices.dispatch_program.integer.any() and run.priced.recompile is None
    if len(limits) == 1 and chances:
        found, unkeepable = _let_off(redispatch, free, limits[0], weights)
    elif not chances:
        found, prices = _price_means(redispatch, free, is_convex)
    is_exact = len(limits) == 1 if chances else is_convex
    may_be_kept = kept(found).all() or not is_exact
    if may_be_kept and not (is_exact and run.risk is None):
        found = _together(run, first, is_firm) or found
    return found, KeptLimits(kept(found), prices, unkeepable)


def is_kept(limit: Limit, excess: Array, weights: Array) -> bool:
    if limit.probability is not None:
        return bool(weights @ is_broken(limit, excess) <= allowance(limit))
    scale = 1e-7 * np.abs(excess).max(initial=0)
    return not is_broken(limit, (weights @ excess)[None], EXCESS_TOLERANCE + scale)[0]


def is_broken(limit: Limit, excess: Array, tolerance: float = EXCESS_TOLERANCE) -> Array:
    """For each row of `excess`, whether it breaks the rule."""
    sizes = excess if limit.probability is not None else np.where(limit.equal, abs(excess), excess)
    return np.asarray((sizes > tolerance).any(axis=1))


def limits_table(run: RunState, dispatched: Dispatched, found: KeptLimits) -> pd.DataFrame | None:
    """As `Schedule.limits`."""
    weights, rows = run.scenarios.probabilities, {}
    for limit, excess, kept in zip(
        run.priced.matrices.limits, dispatched.excess, found.kept, strict=True
    ):
        mean = np.where(limit.equal, np.abs(weights @ excess), weights @ excess)
        rows[limit.label] = {
            "probability": np.nan if limit.probability is None else limit.probability,
            "held": min(float(weights @ ~is_broken(limit, excess)), 1.0),
            "mean_excess": float(mean.max(initial=-np.inf)),
            "kept": bool(kept),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("limit") if rows else None


def broken_limits(table: pd.DataFrame | None) -> list[str]:
    return [
        f"{label} is not kept: its mean is {row.mean_excess:,.6g} past the limit."
        if np.isnan(row.probability)
        else f"{label} is not kept: it holds with probability {row.held:.4g}, "
        f"not {row.probability:.4g}."
        for label, row in ([] if table is None else table[~table["kept"]].iterrows())
    ]


@dataclass(frozen=True, eq=False)
class _Redispatch:
    run: RunState
    first: Array
    is_firm: Array

    def __call__(self, which: Array, terms: Terms) -> Dispatched:
        firm, lenient = which[self.is_firm[which]], which[~self.is_firm[which]]
        steps = ((firm, replace(terms, firm=self.run.firm_rules)), (lenient, terms))
        parts = [dispatch(self.run, self.first, some, own) for some, own in steps if len(some)]
        return Dispatched.joined(parts)[np.argsort(np.r_[firm, lenient])]


def _let_off(
    redispatch: _Redispatch, free: Dispatched, limit: Limit, weights: Array
) -> tuple[Dispatched, dict[int, Array]]:
    """One chance limit: the scenarios that cannot keep it, then a knapsack of the dearest."""
    broken = np.flatnonzero(is_broken(limit, free.excess[0]))
    held = redispatch(broken, Terms(held=[0]))
    room = allowance(limit) - weights[broken[~held.feasible]].sum()
    holds = held.feasible.copy()
    savings = weights[broken] * (held.costs.sum(axis=1) - free.costs[broken].sum(axis=1))
    if room >= 0 and len(tempting := np.flatnonzero(holds & (savings > 1e-9))):
        sizes = sp.csr_array(1e6 * weights[broken[tempting]][None])
        knapsack = _program(-savings[tempting], sizes, np.array([-np.inf]), np.array([1e6 * room]))
        ones = np.ones(len(tempting))
        chosen = solve_program(replace(knapsack, upper=ones, integer=ones > 0), "highs").x
        holds[tempting] = True if chosen is None else chosen < 0.5
    unkeepable = {0: broken[~held.feasible]} if room < 0 else {}
    return replacing(free, broken[holds], held[holds]), unkeepable


def _price_means(
    redispatch: _Redispatch, free: Dispatched, may_mix: bool
) -> tuple[Dispatched, Array]:
    """Dantzig-Wolfe: dispatch at a price on the limits, and mix each scenario's dispatches.

    The mix's duals give the next price. With integers each scenario takes its heaviest dispatch.
    """
    run = redispatch.run
    weights, count = run.scenarios.probabilities, len(run.scenarios)
    equal = np.concatenate([limit.equal for limit in run.priced.matrices.limits])
    passes, most = [free], max(run.prices.values())
    for _ in range(_MOST_PASSES):
        outcome = solve_program(_mixing(passes, weights, equal, most))
        assert outcome.x is not None and outcome.duals is not None
        shares, prices = outcome.x[2 * len(equal) :].reshape(-1, count), -outcome.duals[count:]
        latest = redispatch(np.arange(count), Terms(prices=prices))
        bound = weights @ (latest.costs.sum(axis=1) + np.hstack(latest.excess) @ prices)
        if not latest.feasible.all():
            break
        if outcome.objective - bound > 1e-9 * abs(bound) + 1e-7:
            passes.append(latest)
        elif outcome.x[: 2 * len(equal)].any() and most < _PRICE_RANGE * max(run.prices.values()):
            most *= 100
        else:
            break
    if not may_mix:
        shares = 1.0 * (np.arange(len(shares))[:, None] == shares.argmax(axis=0))
    return _mixed(passes[: len(shares)], shares), prices


def _mixing(passes: Sequence[Dispatched], weights: Array, equal: Array, most: float) -> Program:
    """Columns: what the means lack either way, at `most` a unit; then each pass's shares."""
    costs = np.concatenate([weights * each.costs.sum(axis=1) for each in passes])
    excess = np.hstack([np.hstack(each.excess).T * weights for each in passes])
    lacking, whole = np.eye(len(equal)), sp.hstack([sp.eye_array(len(weights))] * len(passes))
    rows = [[None, whole], [sp.csr_array(np.c_[-lacking, lacking]), sp.csr_array(excess)]]
    ones, zeros = np.ones(len(weights)), np.zeros(len(equal))
    return _program(
        np.r_[np.full(2 * len(equal), most), costs],
        sp.block_array(rows, format="csr"),
        np.r_[ones, np.where(equal, 0.0, -np.inf)],
        np.r_[ones, zeros],
    )


def _mixed(passes: Sequence[Dispatched], shares: Array) -> Dispatched:
    whole, shares = Dispatched.joined(passes), np.maximum(shares, 0) / np.maximum(shares, 0).sum(0)

    def mix(values: Array) -> Array:
        return np.einsum("ps,ps...->s...", shares, values.reshape(*shares.shape, *values.shape[1:]))

    return replace(
        passes[0],
        parts=whole.parts,
        costs=mix(whole.costs),
        records={
            name: Table(mix(each.values), each.columns) for name, each in whole.records.items()
        },
        slack=mix(whole.slack),
        sensitivity=mix(whole.sensitivity),
        excess=tuple(map(mix, whole.excess)),
    )


def _together(run: RunState, first: Array, is_firm: Array) -> Dispatched | None:
    """All scenarios as one program: for several kinds of limit, or one with integers or risk."""
    scenarios, model = run.scenarios, run.priced
    stacked = stack(model, scenarios.values, scenarios.probabilities)
    program = with_premium(run.risk, stacked, model.matrices, scenarios.probabilities)
    program = with_limits(program, stacked, scenarios).fixing(np.arange(len(first)), first)
    blocks = list(zip(stacked.starts, stacked.sources, strict=False))
    for start, own in (block for block, firm in zip(blocks, is_firm, strict=True) if firm):
        program.upper[
            start + np.flatnonzero(np.isin(own.column_rule[own.second], run.firm_rules))
        ] = 0
    search = Search(gap=run.settings.gap / 20, deadline=with_grace(run.deadline))
    if (x := solve_program(program, search=search).x) is None:
        return None
    if program.integer.any() and not program.cones:
        whole = np.flatnonzero(program.integer)
        exact = solve_program(program.fixing(whole, np.round(x[whole]))).x
        x = x if exact is None else exact
    if run.risk is not None or not scenarios.probabilities.all():
        x = _without_waste(program, stacked, x, search)
    parts = []
    for (start, own), values in zip(blocks, scenarios.values, strict=True):
        data = own.flatten(values[None])
        both = np.r_[first, x[start : start + len(own.dispatch_program.cost)]][None]
        parts.append(read(own, own.completed(both, data), np.ones(1, bool), data))
    return Dispatched.joined(parts)


def _without_waste(program: Program, stacked: Stack, x: Array, search: Search) -> Array:
    """Each scenario's cheapest dispatch within its share of the limits.

    The objective leaves a dispatch arbitrary where a risk rule or its probability gives it no
    weight.
    """
    own = stacked.program
    cost, width = stacked.dispatch_costs.sum(axis=0), len(own.cost)
    lower, upper = program.lower[:width].copy(), program.upper[:width].copy()
    for start, matrices in zip(stacked.starts, stacked.sources, strict=False):
        for limit in matrices.limits:
            columns = start + limit.columns - matrices.first_columns
            lower[columns[limit.equal]] = x[columns[limit.equal]]
            upper[columns] = np.maximum(x[columns], lower[columns])
            if limit.probability is not None and is_broken(limit, x[columns][None])[0]:
                upper[columns] = np.inf
            cost[columns] += TIE_BREAK
    lower[own.integer] = upper[own.integer] = np.round(x[:width][own.integer])
    alone = replace(own, cost=cost, lower=lower, upper=upper)
    found = solve_program(alone.relaxed(), search=replace(search, gap=0.0))
    return found.x if found.status == "optimal" and found.x is not None else x


def _program(cost: Array, matrix: sp.csr_array, lower: Array, upper: Array) -> Program:
    return Program(
        cost=cost,
        matrix=matrix,
        row_lower=lower,
        row_upper=upper,
        lower=np.zeros(len(cost)),
        upper=np.full(len(cost), np.inf),
        integer=np.zeros(len(cost), bool),
        lazy=np.full(len(lower), EAGER),
    )
