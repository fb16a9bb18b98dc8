"""Gurobi, through gurobipy."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from stochuc._errors import InputError
from stochuc._interrupt import run_interruptibly
from stochuc.solvers._program import Outcome, Program, Search, Status
from stochuc.solvers._solver import Backend, allowed_threads

if TYPE_CHECKING:
    import gurobipy

_STATUSES: dict[str, Status] = {
    "OPTIMAL": "optimal",
    "USER_OBJ_LIMIT": "optimal",
    "INFEASIBLE": "infeasible",
    "INF_OR_UNBD": "unbounded",
    "UNBOUNDED": "unbounded",
    "SUBOPTIMAL": "time_limit",
    "INTERRUPTED": "interrupted",
}


class Gurobi(Backend):
    title = "Gurobi"
    takes_cones = True
    reserved = ("cutoff",)

    def solve(self, program: Program, search: Search, log: str | None) -> Outcome:
        import gurobipy as gp

        try:
            # An environment of its own, since one is not to be shared between threads.
            model = gp.Model(env=(environment := gp.Env(params={"OutputFlag": 0})))
        except gp.GurobiError as error:
            raise InputError(f"Gurobi cannot start: {error}. Check its licence.") from None
        try:
            self._set_options(model, search, log)
            x = _load(model, program, search)
            interrupted = run_interruptibly(model.optimize, model.terminate)
            outcome = self._outcome(model, x, program, interrupted)
        except gp.GurobiError as error:
            model.dispose()
            environment.dispose()
            if error.errno == gp.GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise self.too_large_for_licence(program) from None
            raise self.failure(error) from error
        # Not in a `finally`: after Ctrl-C the model may still be running.
        model.dispose()
        environment.dispose()
        return outcome

    def _set_options(self, model: "gurobipy.Model", search: Search, log: str | None) -> None:
        import gurobipy as gp

        ours: dict[str, float | str] = {
            "LogToConsole": 0,
            "MIPGap": search.gap,
            "Threads": allowed_threads(),
            "BestBdStop": search.sufficient_bound,
            "BestObjStop": search.sufficient_cost,
        }
        ours |= {"NodeLimit": 500} if search.quick else {}
        ours |= {"LogFile": log, "OutputFlag": 1} if log else {}
        for name, setting in ours.items():
            model.setParam(name, setting)
        for name, value in self.solver.options.items():
            if "*" in name or "?" in name or model.getParamInfo(name) is None:
                raise self.unknown_option(name, [n for n in dir(gp.GRB.Param) if n[0] != "_"])
            try:
                model.setParam(name, value)
            except (gp.GurobiError, TypeError, ValueError, OverflowError) as error:
                raise self.bad_value(name, error) from None
        model.setParam("TimeLimit", min(model.Params.TimeLimit, search.seconds_left))

    def _outcome(
        self, model: "gurobipy.Model", x: "gurobipy.MVar", program: Program, interrupted: bool
    ) -> Outcome:
        import gurobipy as gp

        name = next(n for n in dir(gp.GRB.Status) if getattr(gp.GRB.Status, n) == model.Status)
        if name not in _STATUSES and not name.endswith("_LIMIT"):
            raise self.failure(name)
        status = "interrupted" if interrupted else _STATUSES.get(name, "time_limit")
        if status in ("infeasible", "unbounded"):
            return Outcome(status)
        if model.IsMIP:
            bound = getattr(model, "ObjBound", -np.inf)
            bound = bound if abs(bound) < gp.GRB.INFINITY else -np.inf
        elif name == "OPTIMAL":
            bound = model.ObjVal
        else:  # An unfinished barrier has neither a solution nor a bound.
            return Outcome(status)
        if not model.SolCount:
            return Outcome(status, bound=bound)
        values = np.array(x.X)
        return Outcome(status, values, program.objective(values), bound)


def _load(model: "gurobipy.Model", program: Program, search: Search) -> "gurobipy.MVar":
    kinds = np.where(program.integer, "I", "C")
    x = model.addMVar(len(kinds), program.lower, program.upper, program.cost, kinds)
    model.ObjCon = program.offset
    rows, senses, limits = program.one_sided_rows()
    if len(rows):
        model.addMConstr(sp.csr_matrix(program.matrix[rows]), x, senses, limits)
    variables = x.tolist()
    for radius, *sides in ([variables[column] for column in cone] for cone in program.cones):
        model.addQConstr(sum(side * side for side in sides) <= radius * radius)
    if search.start is not None and program.integer.any():
        whole = np.flatnonzero(program.integer)
        model.setAttr(
            "Start", [variables[n] for n in whole], np.round(search.start[whole]).tolist()
        )
    return x
