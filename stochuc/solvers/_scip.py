"""SCIP, with settings measured on unit commitment problems."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyscipopt

from stochuc._interrupt import run_interruptibly
from stochuc.solvers import _highs
from stochuc.solvers._program import Outcome, Program, Search, Status
from stochuc.solvers._solver import Backend

_STATUSES: dict[str, Status] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "primallimit": "optimal",
    "infeasible": "infeasible",
    "inforunbd": "unbounded",
    "unbounded": "unbounded",
    "userinterrupt": "interrupted",
}
# Nearly all the time goes into the proof, so nodes are made cheap.
_TUNED = {
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 5,
    "separating/zerohalf/freq": -1,
    "branching/relpscost/inititer": 20,
    "branching/relpscost/maxlookahead": 3,
    "separating/maxrounds": 1,
    "separating/aggregation/freq": -1,
    "branching/relpscost/maxreliable": 1,
    "propagating/probing/maxprerounds": 0,
    "misc/usesymmetry": 0,
    "conflict/enable": False,
}
_FEW_ENTRIES = 50_000
_QUICK = {"separating/maxroundsroot": 3, "separating/maxrounds": 0, "limits/nodes": 500}


class Scip(Backend):
    title = "SCIP"
    takes_cones = True

    def solve(self, program: Program, search: Search, log: str | None) -> Outcome:
        model, variables = _load(program)
        self._set_options(model, program, search)
        counts = _add_counts(model, variables, search)
        if search.start is not None:
            start, values = model.createSol(), search.start
            if search.counts is not None:
                values = np.r_[values, search.counts @ np.round(values[: search.on_columns])]
            for variable, value in zip(variables + counts, values, strict=True):
                model.setSolVal(start, variable, value)
            model.addSol(start)
        if log:
            model.setLogfile(log)
        try:
            interrupted = run_interruptibly(model.optimizeNogil, model.interruptSolve)
        except Exception as error:  # PySCIPOpt raises nothing more specific.
            raise self.failure(error) from error
        if log:
            model.setLogfile(None)
        if (verdict := model.getStatus()) not in _STATUSES and not verdict.endswith("limit"):
            raise self.failure(verdict)
        status = "interrupted" if interrupted else _STATUSES.get(verdict, "time_limit")
        if status == "infeasible" and np.isfinite(search.sufficient_bound):
            return Outcome("optimal", bound=search.sufficient_bound)  # Nothing is cheaper.
        if status in ("infeasible", "unbounded"):
            return Outcome(status)
        bound = model.getDualbound()
        bound = -np.inf if model.isInfinity(-bound) else min(bound, search.sufficient_bound)
        if not model.getNSols():
            return Outcome(status, bound=bound)
        incumbent = model.getBestSol()
        x = np.array([incumbent[variable] for variable in variables])
        return Outcome(status, x, program.objective(x), bound)

    def _set_options(self, model: pyscipopt.Model, program: Program, search: Search) -> None:
        # In a small commitment problem the tree reaches good solutions sooner than heuristics do.
        small = search.on_columns and not search.quick and program.matrix.nnz < _FEW_ENTRIES
        effort = pyscipopt.SCIP_PARAMSETTING
        model.setHeuristics(effort.OFF if small else effort.FAST)
        model.setParams(_TUNED | (_QUICK if search.quick else {}))
        if search.has_priced_slack:
            # Cover cuts need rows of integers alone; with a priced slack it takes rounding cuts.
            model.setParam("separating/aggregation/freq", 10)
        model.setParams({"limits/gap": search.gap, "misc/catchctrlc": False})
        # SCIP takes this limit for a solution's cost, and measures its gap and its target by it.
        limit = replace(search, sufficient_cost=-np.inf).cost_proved_by(search.sufficient_bound)
        target = search.sufficient_cost
        if np.isfinite(limit):
            model.setObjlimit(limit)
            target = min(target, limit - 1e-7 * max(abs(limit), 1))
        if np.isfinite(target):
            model.setParam("limits/primal", target)
        for name, value in self.solver.options.items():
            try:
                # PySCIPOpt would cut off a fraction in silence.
                if isinstance(model.getParam(name), int) and float(value) % 1:
                    raise ValueError("it takes a whole number")
                model.setParam(name, value)
            except KeyError:
                raise self.unknown_option(name, list(model.getParams())) from None
            except (ValueError, TypeError, OverflowError) as error:
                raise self.bad_value(name, error) from None
        model.setParam("limits/time", min(model.getParam("limits/time"), search.seconds_left))


def _add_counts(
    model: pyscipopt.Model, variables: list[pyscipopt.Variable], search: Search
) -> list[pyscipopt.Variable]:
    """Have SCIP branch on the search's counts first, and next on the commitment."""
    for variable in variables[: search.on_columns]:
        model.chgVarBranchPriority(variable, 1)
    if search.counts is None:
        return []
    counts = []
    for members in np.split(search.counts.indices, search.counts.indptr[1:])[:-1]:
        counts.append(count := model.addVar(vtype="I"))
        model.addCons(count == pyscipopt.quicksum(variables[column] for column in members))
        model.chgVarBranchPriority(count, 2)
        model.markDoNotMultaggrVar(count)
    return counts


def _load(program: Program) -> tuple[pyscipopt.Model, list[pyscipopt.Variable]]:
    model = pyscipopt.Model()
    model.hideOutput()
    # A file is SCIP's only way in that does not cross into Python for each entry.
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "model.mps")
        _highs.load(program).writeModel(path)
        model.readProblem(path)
    by_name = {variable.name: variable for variable in model.getVars()}
    variables = [by_name[f"c{column}"] for column in range(len(program.cost))]
    # HiGHS 1.15 writes a costless column that is in no row with the type of the one before it.
    entries = np.bincount(program.matrix.indices, program.matrix.data != 0, len(variables))
    for column in np.flatnonzero(entries == 0):
        model.chgVarType(variables[column], "I" if program.integer[column] else "C")
        model.chgVarLb(variables[column], None)
        model.chgVarUb(variables[column], min(program.upper[column], model.infinity()))
        model.chgVarLb(variables[column], max(program.lower[column], -model.infinity()))
    for radius, *sides in program.cones:
        squares = pyscipopt.quicksum(variables[side] ** 2 for side in sides)
        model.addCons(squares <= variables[radius] ** 2)
    return model, variables
