"""CVXPY's other MILP solvers: SciPy's, which gives a bound, and the rest, which give a status."""

import re
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.defines import MI_SOCP_SOLVERS

from stochuc._interrupt import LeftRunningError, run_interruptibly
from stochuc.data._arrays import Array
from stochuc.solvers._program import Outcome, Program, Search, Status
from stochuc.solvers._solver import Backend, Solver, write_log

# Each solver's options for the relative gap and the time limit, and its units in a second.
_LIMITS = {
    "cbc": ("allowableFractionGap", "maximumSeconds", 1),
    "copt": ("RelGap", "TimeLimit", 1),
    "cuopt": ("mip_relative_gap", "time_limit", 1),
    "glpk_mi": ("mip_gap", "tm_lim", 1000),
    "knitro": ("mip_opt_gap_rel", "maxtime", 1),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME", 1),
    "xpress": ("miprelstop", "timelimit", 1),
}
_LOOSENS_OPTIMAL = re.compile("gap|stop|cutoff|eps", re.IGNORECASE)
# Some of these solvers keep their options or their memory in globals.
_one_at_a_time = threading.Lock()


class Scipy(Backend):
    """`scipy.optimize.milp`. It takes no start, and cannot be stopped."""

    title = "SciPy"

    def solve(self, program: Program, search: Search, log: str | None) -> Outcome:
        from scipy.optimize import Bounds, LinearConstraint, milp

        options: dict[str, Any] = {"mip_rel_gap": search.gap, "time_limit": np.inf}
        kinds = dict.fromkeys(options, int | float) | dict.fromkeys(("disp", "presolve"), bool)
        kinds["node_limit"] = int
        for name, value in self.solver.options.items():
            if name not in kinds:
                raise self.unknown_option(name, list(kinds))
            if not isinstance(value, kinds[name]) or float(value) < 0:
                raise self.bad_value(name)
            options[name] = value
        options["time_limit"] = float(min(options["time_limit"], search.seconds_left))
        whole = _with_constant_as_column(program)
        # Older releases of SciPy pass only 32-bit indices on.
        matrix = sp.csc_array(whole.matrix)
        matrix.indices, matrix.indptr = matrix.indices.astype("i"), matrix.indptr.astype("i")
        result = _waited_for(
            lambda: milp(
                whole.cost,
                integrality=whole.integer,
                bounds=Bounds(whole.lower, whole.upper),
                constraints=LinearConstraint(matrix, whole.row_lower, whole.row_upper),
                options=options,
            ),
            search,
        )
        if isinstance(result, Outcome):
            return result
        bound = -np.inf if result.mip_dual_bound is None else result.mip_dual_bound
        write_log(log or False, f"{result.message}\nObjective {result.fun}, bound {bound}\n")
        statuses: tuple[Status, ...] = ("optimal", "time_limit", "infeasible", "unbounded")
        if result.status < len(statuses):
            status = statuses[result.status]
        elif "unbounded" in result.message or "limit" in result.message:
            status = "unbounded" if "unbounded" in result.message else "time_limit"
        else:
            raise self.failure(result.message)
        if result.x is None:
            return Outcome(status)
        return Outcome(status, result.x[:-1], program.objective(result.x[:-1]), bound)


class ThroughCvxpy(Backend):
    """CVXPY passes on no dual bound, so the bound is what "optimal" means at the gap asked for.

    The log is the solver's own printing, to standard output.
    """

    def __init__(self, solver: Solver):
        super().__init__(solver)
        self.title = solver.name.upper()
        self.takes_cones = self.title in MI_SOCP_SOLVERS

    def solve(self, program: Program, search: Search, log: str | None) -> Outcome:
        problem, parts = _as_cvxpy(_with_constant_as_column(program))
        try:
            data, chain, inverse = problem.get_problem_data(self.title)

            def run() -> Any:
                with _one_at_a_time:
                    options = self._options(search)
                    answer = chain.solve_via_data(problem, data, False, bool(log), options)
                    return chain.invert(answer, inverse)

            solution = _waited_for(run, search)
        except Exception as error:  # CVXPY passes on whatever the solver's package raises.
            raise self.failure(error) from error
        if isinstance(solution, Outcome):
            return solution
        if solution.status == cp.INFEASIBLE:
            return Outcome("infeasible")
        if solution.status in cp.settings.INF_OR_UNB:
            return Outcome("unbounded")
        x = np.full(len(program.cost) + 1, np.nan)
        for columns, variable in parts:
            if (value := (solution.primal_vars or {}).get(variable.id)) is not None:
                x[columns] = np.ravel(value)
        # At a limit, some solvers return values that are no solution.
        if not program.is_feasible(x := x[:-1], 1e-4):
            if solution.status == cp.OPTIMAL or not np.isfinite(search.deadline):
                raise self.failure(f"{solution.status}, and no solution")
            return Outcome("time_limit")
        cost = program.objective(x)
        loosened = any(map(_LOOSENS_OPTIMAL.search, self.solver.options))
        if solution.status != cp.OPTIMAL or loosened or self.solver.name not in _LIMITS:
            return Outcome("time_limit", x, cost)
        return Outcome("optimal", x, cost, cost - 0.9 * self._gap(search) * abs(cost))

    def _gap(self, search: Search) -> float:
        # CBC and GLPK do not say "optimal" when they stop at a gap.
        return 0.0 if self.solver.name in ("cbc", "glpk_mi") else min(search.gap, 0.5)

    def _options(self, search: Search) -> dict[str, Any]:
        options: dict[str, Any] = dict(self.solver.options)
        if self.solver.name in _LIMITS:
            gap, time, per_second = _LIMITS[self.solver.name]
            # Half, since solvers differ in what they divide the gap by.
            options.setdefault(gap, self._gap(search) / 2)
            if np.isfinite(search.deadline):
                left = int(np.ceil(max(search.seconds_left, 1e-3) * per_second))
                options[time] = min(options.get(time, left), left)
        return {"mosek_params": options} if self.solver.name == "mosek" else options


def _waited_for(solve: Callable[[], Any], search: Search) -> Any:
    """The answer of a solver that cannot be stopped, or an `Outcome` if it is not waited for."""
    answers = []
    try:
        if run_interruptibly(lambda: answers.append(solve()), lambda: None, search.deadline + 1):
            return Outcome("interrupted")
    except LeftRunningError:
        return Outcome("time_limit")
    return answers[0]


def _with_constant_as_column(program: Program) -> Program:
    """So that the solver's gap counts the constant."""
    longer = program.adding_columns(np.array([program.offset]))
    return replace(longer.fixing(np.array([-1]), np.ones(1)), offset=0.0)


def _as_cvxpy(program: Program) -> tuple[cp.Problem, list[tuple[Array, cp.Variable]]]:
    """The problem, and the columns that each of its variables stands for."""
    kinds = [(np.flatnonzero(program.integer == whole), whole) for whole in (True, False)]
    parts = [(own, cp.Variable(len(own), integer=whole)) for own, whole in kinds if len(own)]
    picking = sp.eye_array(len(program.cost), format="csc")
    x = sum(picking[:, columns] @ variable for columns, variable in parts)
    # Some interfaces ignore a variable's bounds, and drop a row without variables. So bounds are
    # rows, and an empty row gets the last column, which is 1.
    program = program.adding_rows(picking, program.lower, program.upper)
    rows, senses, limits = program.one_sided_rows()
    matrix = program.matrix[rows]
    empty = np.flatnonzero(np.diff(matrix.indptr) == 0)
    last = np.full(len(empty), len(program.cost) - 1)
    matrix = matrix + sp.csr_array((np.ones(len(empty)), (empty, last)), shape=matrix.shape)
    limits[empty] += 1
    signs = np.where(senses == ">", -1.0, 1.0)
    matrix, limits, equal = sp.diags_array(signs) @ matrix, signs * limits, senses == "="
    constraints = [matrix[equal] @ x == limits[equal]]
    constraints += [matrix[~equal] @ x <= limits[~equal]] if not equal.all() else []
    for cone in program.cones:
        constraints.append(cp.SOC(picking[cone[:1]] @ x, picking[cone[1:]] @ x))
    return cp.Problem(cp.Minimize(program.cost @ x), constraints), parts
