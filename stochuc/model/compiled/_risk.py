"""A risk rule's premium, added to a stacked program or worked out for known costs."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from stochuc._errors import InputError, RuleError
from stochuc.data._arrays import Array
from stochuc.model._emit import blaming
from stochuc.model._rule import RiskRule
from stochuc.model.compiled._canonical import canonicalise
from stochuc.model.compiled._matrices import Matrices
from stochuc.model.compiled._stack import Stack, averaging
from stochuc.search._milp import solve_program
from stochuc.solvers._program import Program


def premium_expression(rule: RiskRule, costs: cp.Expression, weights: Array) -> cp.Expression:
    with blaming(rule.label):
        premium = cp.Expression.cast_to_const(rule.premium(costs, weights))
        if premium.size != 1 or not premium.is_convex():
            raise InputError("its premium must be one convex number.")
        return premium


def premium_of(rule: RiskRule | None, costs: Array, weights: Array) -> float:
    if rule is None:
        return 0.0
    program, columns = _premium_program(rule, weights)
    outcome = solve_program(program.fixing(columns, costs))
    if outcome.x is None:
        raise RuleError(f"Rule {rule.label}: its premium is {outcome.status}. Bound it.")
    return outcome.objective


def least_objective(rule: RiskRule | None, floors: Array, weights: Array) -> float:
    """The least that mean plus premium can be, where each scenario costs at least its floor."""
    if rule is None:
        return float(weights @ floors)
    program, columns = _premium_program(rule, weights)
    cost, lower = program.cost.copy(), program.lower.copy()
    cost[columns], lower[columns] = cost[columns] + weights, floors
    return solve_program(replace(program, cost=cost, lower=lower)).bound


def premium_slopes(rule: RiskRule, costs: Array, weights: Array) -> Array:
    """How the premium moves with each scenario's cost, per unit of its probability."""
    program, columns = _premium_program(rule, weights)
    picking = sp.eye_array(len(program.cost), format="csr")[columns]
    duals = solve_program(program.adding_rows(picking, costs, costs)).duals
    return np.zeros(len(costs)) if duals is None else duals[-len(costs) :] / (weights + 1e-300)


def with_premium(
    rule: RiskRule | None, stack: Stack, base: Matrices, weights: Array, group: Array | None = None
) -> Program:
    """The stack's program, with the premium's columns and rows appended.

    The stack has a dispatch for each `group` of the scenarios, whose probabilities are `weights`.
    The premium still sees a cost for every scenario, and only their mean in a group is tied to
    that dispatch. So the program is a relaxation whatever the premium is.
    """
    if rule is None:
        return stack.program
    premium, cost_columns = _premium_program(rule, weights)
    head, count = base.commitment_program, len(stack.constant_costs)
    # One column carries the commitment's cost, so that it is not repeated for each scenario.
    program = stack.program.adding_columns(np.zeros(1), -np.inf)
    shared = len(program.cost) - 1
    definition = sp.csr_array(np.r_[head.cost, np.zeros(shared - len(head.cost)), -1.0][None])
    program = program.adding_rows(definition, np.array([-head.offset]), np.array([-head.offset]))
    program = Program(
        cost=np.r_[program.cost, premium.cost],
        offset=program.offset + premium.offset,
        matrix=sp.block_diag([program.matrix, premium.matrix], format="csr"),
        cones=program.cones + tuple(cone + shared + 1 for cone in premium.cones),
        **{
            field: np.r_[getattr(program, field), getattr(premium, field)]
            for field in ("row_lower", "row_upper", "lower", "upper", "integer", "lazy")
        },
    )
    picking = sp.eye_array(len(premium.cost), format="csr")[cost_columns]
    if group is not None:
        picking = averaging(group, weights) @ picking
    links = sp.hstack([stack.dispatch_costs, sp.csr_array(np.ones((count, 1))), -picking])
    return program.adding_rows(links, -stack.constant_costs, -stack.constant_costs)


def _premium_program(rule: RiskRule, weights: Array) -> tuple[Program, Array]:
    costs = cp.Variable(len(weights))
    with blaming(rule.label):
        canonical = canonicalise([], [premium_expression(rule, costs, weights), costs])
    matrix, constant = canonical.expressions[0]
    program = replace(canonical.program, cost=matrix.toarray()[0], offset=float(constant[0]))
    return program, canonical.columns(costs)
