"""CPLEX, through its own Python package."""

from functools import partial, reduce
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from stochuc._interrupt import run_interruptibly
from stochuc.solvers._program import Outcome, Program, Search, Status
from stochuc.solvers._solver import Backend, allowed_threads, write_log

if TYPE_CHECKING:
    import cplex

_SIZE_LIMIT_ERROR = 1016
_LARGEST = 1e75
_STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "optimal_tolerance": "optimal",
    "infeasible": "infeasible",
    "infeasible_or_unbounded": "unbounded",
    "unbounded": "unbounded",
    # Whether it was our request or an objective limit, the bound shows what was proved.
    "abort_feasible": "optimal",
    "abort_infeasible": "optimal",
}


class Cplex(Backend):
    """Options are named by their path under `parameters`, as in "mip.strategy.search"."""

    title = "CPLEX"
    takes_cones = True
    reserved = ("mip.tolerances.uppercutoff", "mip.tolerances.objdifference")

    def solve(self, program: Program, search: Search, log: str | None) -> Outcome:
        import cplex

        try:
            model, stream = cplex.Cplex(), _LogFile(log) if log else None
            for kind in ("log", "results", "warning", "error"):
                getattr(model, f"set_{kind}_stream")(stream)
            self._set_options(model, search)
            _load(model, program, search)
            aborter = model.use_aborter(cplex.Aborter())
            interrupted = run_interruptibly(partial(_optimise, model), aborter.abort)
            outcome = self._outcome(model, program, interrupted)
        except cplex.exceptions.CplexError as error:
            if _SIZE_LIMIT_ERROR in error.args:
                raise self.too_large_for_licence(program) from None
            raise self.failure(error) from error
        model.end()
        return outcome

    def _set_options(self, model: "cplex.Cplex", search: Search) -> None:
        import cplex

        parameters = model.parameters
        parameters.mip.tolerances.mipgap.set(search.gap)
        parameters.threads.set(allowed_threads())
        parameters.mip.limits.lowerobjstop.set(max(search.sufficient_cost, -_LARGEST))
        if search.quick:
            parameters.mip.limits.nodes.set(500)
        known = [repr(each).removeprefix("parameters.") for each, _ in parameters.get_all()]
        for name, value in self.solver.options.items():
            if name not in known:
                raise self.unknown_option(name, known)
            try:
                reduce(getattr, name.split("."), parameters).set(value)
            except (cplex.exceptions.CplexError, TypeError, ValueError, OverflowError) as error:
                raise self.bad_value(name, error.args[0]) from None
        parameters.timelimit.set(min(parameters.timelimit.get(), search.seconds_left))

    def _outcome(self, model: "cplex.Cplex", program: Program, interrupted: bool) -> Outcome:
        solution = model.solution
        name = solution.status[solution.get_status()].removeprefix("MIP_")
        if name not in _STATUSES and "limit" not in name:
            raise self.failure(solution.get_status_string())
        status = "interrupted" if interrupted else _STATUSES.get(name, "time_limit")
        if status in ("infeasible", "unbounded"):
            return Outcome(status)
        bound = solution.MIP.get_best_objective()
        bound = bound if abs(bound) < 1e20 else -np.inf
        if not solution.is_primal_feasible():
            return Outcome(status, bound=bound)
        x = np.array(solution.get_values())
        return Outcome(status, x, program.objective(x), bound)


def _optimise(model: "cplex.Cplex") -> None:
    """`model.solve` takes Ctrl-C away from Python while it runs, so its inner call is made."""
    try:
        from cplex._internal._procedural import CR, check_status

        optimise, environment, problem = CR.CPXXmipopt, model._env._e, model._lp
    except (ImportError, AttributeError):
        model.solve()
    else:
        check_status(environment, optimise(environment, problem))


class _LogFile:
    def __init__(self, path: str):
        self._path = path

    def write(self, text: str) -> None:
        write_log(self._path, text)

    def flush(self) -> None:
        """Each write is flushed."""


def _load(model: "cplex.Cplex", program: Program, search: Search) -> None:
    # With types given it is a MIP to CPLEX, also where all are continuous.
    model.variables.add(
        obj=program.cost.tolist(),
        lb=np.maximum(program.lower, -1e20).tolist(),
        ub=np.minimum(program.upper, 1e20).tolist(),
        types="".join(np.where(program.integer, "I", "C")),
    )
    model.objective.set_offset(program.offset)
    rows, senses, limits = program.one_sided_rows()
    matrix = program.matrix[rows]
    matrix.sum_duplicates()
    columns, entries, ends = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    model.linear_constraints.add(
        lin_expr=[[columns[a:b], entries[a:b]] for a, b in pairwise(ends)],
        senses="".join(senses).translate(str.maketrans("<=>", "LEG")),
        rhs=limits.tolist(),
    )
    for cone in map(np.ndarray.tolist, program.cones):
        model.quadratic_constraints.add(quad_expr=[cone, cone, [-1.0] + [1.0] * (len(cone) - 1)])
    if search.start is not None and program.integer.any():
        whole = np.flatnonzero(program.integer)
        start = [whole.tolist(), np.round(search.start[whole]).tolist()]
        model.MIP_starts.add(start, model.MIP_starts.effort_level.solve_fixed)
